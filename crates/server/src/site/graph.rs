//! A number as one graph, from its script through its dialogs; and the branches that tests should reach.

use std::collections::{BTreeMap, HashMap};

use dialtree_address::Uri;
use dialtree_cpl::Provenance;
use dialtree_store::{TraceEntry, TraceEvent};
use dialtree_vxml::Lead;
use schemars::JsonSchema;
use serde::Serialize;
use url::Url;

use super::Site;
use super::controls::{Controls, NamedScript};
use super::dial_plan::{Target, resolve_target};
use super::files::file_key;
use super::resources::{Item, ResourceKind};
use super::schemes::{AppAddress, Outline};
use super::settings::{Number, User};

/// What lies beyond this many nodes is left out.
const MAX_NODES: usize = 200;

#[derive(Default, Serialize, JsonSchema)]
pub(crate) struct Node {
    kind: &'static str,
    title: String,
    text: String,
    file: Option<String>,
    line: Option<u32>,
}

/// The first node is the number.
#[derive(Default)]
pub(crate) struct Graph {
    pub nodes: Vec<Node>,
    pub edges: BTreeMap<(usize, usize), String>,
    pub is_cut: bool,
    /// By what a trace says of each.
    known: HashMap<String, usize>,
}

struct Walk<'a> {
    site: &'a Site,
    controls: &'a Controls,
    graph: Graph,
}

impl Graph {
    pub fn of(site: &Site, controls: &Controls, number: &Number) -> Self {
        let mut walk = Walk {
            site,
            controls,
            graph: Self::default(),
        };
        walk.number(number);
        walk.graph
    }

    /// The nodes that a call went through.
    pub fn path(&self, trace: &[TraceEntry]) -> Vec<usize> {
        let key = |entry: &TraceEntry| match (&entry.event, entry.file.as_deref().zip(entry.line)) {
            (TraceEvent::Route { node, .. }, Some((file, line))) => {
                Some(format!("{file}:{line} {node}"))
            }
            (TraceEvent::Dialog { .. }, Some((file, line))) => Some(format!("{file}:{line}")),
            (TraceEvent::Reach { place }, _) => Some(place.clone()),
            _ => None,
        };
        let mut path: Vec<_> = [0]
            .into_iter()
            .chain(
                trace
                    .iter()
                    .filter_map(|entry| self.known.get(&key(entry)?).copied()),
            )
            .collect();
        // A proxy is noted when it has ended, and so after the numbers and users that it rang.
        for n in 1..path.len() {
            let follows = |from: usize| self.edges.contains_key(&(path[from], path[n]));
            if let Some(from) = (0..n)
                .rev()
                .find(|from| follows(*from))
                .filter(|_| self.nodes[path[n]].title == "proxy")
            {
                path[from + 1..=n].rotate_right(1);
            }
        }
        path.dedup();
        path
    }
}

impl Walk<'_> {
    /// Adds a node, and with `follow` all that it leads to, unless it is there already.
    fn add(
        &mut self,
        key: String,
        node: Node,
        follow: impl FnOnce(&mut Self) -> Vec<(String, Option<usize>)>,
    ) -> Option<usize> {
        let from = self.graph.nodes.len();
        if let Some(known) = self.graph.known.get(&key) {
            return Some(*known);
        } else if from == MAX_NODES {
            self.graph.is_cut = true;
            return None;
        }
        self.graph.known.insert(key, from);
        self.graph.nodes.push(node);
        for (label, to) in follow(self)
            .into_iter()
            .filter_map(|(label, to)| Some((label, to.filter(|to| *to != from)?)))
        {
            let all = self.graph.edges.entry((from, to)).or_default();
            if all.len() < 400 && !all.contains(&label) {
                all.extend([if all.is_empty() { "" } else { ", " }, &label]);
            }
        }
        Some(from)
    }

    fn leaf(&mut self, kind: &'static str, title: &str, location: String) -> Option<usize> {
        self.add(
            location.clone(),
            Node {
                kind,
                title: title.into(),
                text: location,
                ..Node::default()
            },
            |_| Vec::new(),
        )
    }

    fn number(&mut self, number: &Number) -> Option<usize> {
        let (site, pattern) = (self.site, number.pattern.get_ref());
        self.add(
            format!("number:{pattern}"),
            Node {
                kind: "number",
                title: pattern.clone(),
                text: "number".into(),
                ..Node::default()
            },
            |walk| {
                let app = number
                    .app
                    .as_ref()
                    .and_then(|app| walk.app(site.apps.get(app.get_ref())?));
                let script = number
                    .route
                    .as_ref()
                    .and_then(|path| walk.script(&site.script(path.get_ref())?));
                let user = || walk.user(site.user(number.user.as_ref()?.get_ref())?);
                vec![(String::new(), app.or(script).or_else(user))]
            },
        )
    }

    fn user(&mut self, user: &User) -> Option<usize> {
        let name = user.name.get_ref();
        self.add(
            format!("user:{name}"),
            Node {
                kind: "phone",
                title: name.clone(),
                text: "user".into(),
                ..Node::default()
            },
            |walk| match (
                walk.controls.script_of(walk.site, user),
                walk.site.last_resort(user),
            ) {
                (Some(script), _) => vec![(String::new(), walk.script(&script))],
                (None, mailbox) => vec![(
                    "no answer".into(),
                    mailbox.and_then(|mailbox| walk.app(&mailbox)),
                )],
            },
        )
    }

    fn script(&mut self, named: &NamedScript) -> Option<usize> {
        let (first, sketches) = named.script.outline();
        self.script_node(&named.file, &sketches, first?)
    }

    fn script_node(
        &mut self,
        file: &str,
        sketches: &[dialtree_cpl::Sketch],
        mut index: usize,
    ) -> Option<usize> {
        while ["sub", "link"].contains(&sketches[index].node) {
            index = sketches[index].exits.first()?.1;
        }
        let dialtree_cpl::Sketch {
            line,
            node,
            label,
            exits,
            rings,
            ..
        } = &sketches[index];
        let drawn = Node {
            kind: "script",
            title: (*node).into(),
            text: label.clone(),
            file: Some(file.into()),
            line: Some(*line),
        };
        self.add(format!("{file}:{line} {node}"), drawn, |walk| {
            let mut next: Vec<_> = rings
                .iter()
                .map(|uri| (String::new(), walk.location(uri, false)))
                .collect();
            next.extend(
                exits
                    .iter()
                    .map(|(label, to)| (brief(label), walk.script_node(file, sketches, *to))),
            );
            next
        })
    }

    /// A script has shown an outside place already, as its `<location>`.
    fn location(&mut self, uri: &Uri, shows_phones: bool) -> Option<usize> {
        let site = self.site;
        match resolve_target(site, uri, Provenance::Script) {
            Ok(Target::App(app)) => self.app(&app),
            Ok(Target::Own(name))
                if site.numbers.exactly(&name).is_none() && site.user(&name).is_some() =>
            {
                self.user(site.user(&name)?)
            }
            Ok(Target::Own(name)) => self.number(&site.settings.number[site.numbers.find(&name)?]),
            _ => shows_phones.then(|| self.leaf("phone", "transfer", uri.bare().into()))?,
        }
    }

    fn app(&mut self, app: &AppAddress) -> Option<usize> {
        match &app.outline {
            Outline::Document(url) => self.dialog(url),
            Outline::Leaf { kind, title } => self.leaf(kind, title, app.location.clone()),
        }
    }

    fn dialog(&mut self, url: &Url) -> Option<usize> {
        let site = self.site;
        let Some(Item::Document(document)) =
            site.files.get(&(file_key(url), ResourceKind::Document))
        else {
            return self.leaf(
                "dialog",
                "fetched dialog",
                AppAddress::of_document(site, url.clone()).location,
            );
        };
        let (file, wanted) = (
            site.short_name(document.name()),
            url.fragment().filter(|id| !id.is_empty()),
        );
        let sketch = document
            .outline()
            .dialogs
            .iter()
            .find(|dialog| wanted.is_none() || dialog.id.as_deref() == wanted)?;
        let title = sketch.id.clone().unwrap_or_else(|| file.into());
        let node = Node {
            kind: "dialog",
            title,
            text: sketch.words.chars().take(200).collect(),
            file: Some(file.into()),
            line: Some(sketch.line),
        };
        self.add(format!("{file}:{}", sketch.line), node, |walk| {
            let mut follow = |lead: &Lead| match lead {
                Lead::Dialog(url) => walk.dialog(url),
                Lead::Transfer(dest) => walk.location(&dest.parse().ok()?, true),
            };
            sketch
                .exits
                .iter()
                .map(|(label, lead)| (label.clone(), follow(lead)))
                .collect()
        })
    }
}

/// An output's values alone, and of a time what tells it from others.
fn brief(output: &str) -> String {
    let value = |name: &str| {
        Some(
            output
                .split_once(&format!(" {name}=\""))?
                .1
                .split('"')
                .next()?
                .to_owned(),
        )
    };
    let clock = value("dtstart")
        .and_then(|start| Some(format!("{}:{}", start.get(9..11)?, start.get(11..13)?)));
    let day = || {
        value("dtstart")
            .and_then(|start| Some(format!("{}-{}", start.get(4..6)?, start.get(6..8)?)))
    };
    match (clock, value("byday").or_else(day)) {
        (Some(clock), Some(days)) => format!("{days} {clock}"),
        _ => output.split('"').nth(1).unwrap_or(output).into(),
    }
}

/// A place that a test can reach: its file, line, what tells it from others on that line, and a description.
pub type Branch = (String, u32, String, String);

/// Each branch of a script, and each choice, handler and branch of a dialog.
pub fn coverage_branches(site: &Site) -> Vec<Branch> {
    let mut all = Vec::new();
    for (file, script) in &site.scripts {
        let (_, sketches) = script.outline();
        for (label, to) in sketches
            .iter()
            .flat_map(|sketch| &sketch.exits)
            .filter(|(label, _)| !label.is_empty())
        {
            all.push((
                file.clone(),
                sketches[*to].line,
                sketches[*to].node.into(),
                format!("<{label}>"),
            ));
        }
    }
    for document in site.files.values().filter_map(|item| {
        if let Item::Document(it) = item {
            Some(it)
        } else {
            None
        }
    }) {
        let (file, branches) = (
            site.short_name(document.name()),
            &document.outline().branches,
        );
        all.extend(
            branches
                .iter()
                .map(|(at, label)| (file.into(), at.line, at.column.to_string(), label.clone())),
        );
    }
    all.sort();
    all.dedup_by(|a, b| (&a.0, a.1, &a.2) == (&b.0, b.1, &b.2));
    all
}
