//! A number as one graph, through its steps, scripts and dialogs.

use std::collections::{BTreeMap, HashMap, HashSet};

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
use super::flow::{FLOW_FILE, Logic, Step, StepTarget};
use super::people::leads_to_user;
use super::resources::{Item, ResourceKind};
use super::schemes::{AppAddress, Outline};
use super::settings::{Number, User};
use super::stages::Stages;
use crate::support::hide_logins;

/// What lies beyond this many nodes is left out.
const MAX_NODES: usize = 200;
/// The label of the edge from a group or a queue to each of its phones.
pub(crate) const RINGS: &str = "rings";
/// Of a node, in characters.
const LONGEST_TEXT: usize = 200;

#[derive(Default, Serialize, JsonSchema)]
pub(crate) struct Node {
    kind: &'static str,
    title: String,
    text: String,
    file: Option<String>,
    line: Option<u32>,
}

/// Where the calls to one number can go. The first node is the number.
#[derive(Default)]
pub(crate) struct Graph {
    pub nodes: Vec<Node>,
    pub edges: BTreeMap<(usize, usize), String>,
    pub is_cut: bool,
    /// By what a trace says of each. It cannot tell apart the like nodes of one line of a script.
    known: HashMap<String, Vec<usize>>,
}

impl Node {
    /// A node that stands in no file.
    fn new(kind: &'static str, title: &str, text: &str) -> Self {
        Self {
            kind,
            title: title.into(),
            text: text.into(),
            ..Self::default()
        }
    }
}

#[derive(PartialEq, Eq, Hash)]
struct NodeKey {
    in_trace: String,
    /// A node of a script has its place in that script too.
    index: Option<usize>,
}

impl From<String> for NodeKey {
    fn from(in_trace: String) -> Self {
        Self {
            in_trace,
            index: None,
        }
    }
}

struct Walk<'a> {
    site: &'a Site,
    controls: &'a Controls,
    graph: Graph,
    /// The nodes so far.
    drawn: HashMap<NodeKey, usize>,
    /// Whether the walk is on the branch of a group's member, for whom no application answers.
    is_in_member: bool,
    /// Each node that has been followed, with `is_in_member` as it then was.
    followed: HashSet<(usize, bool)>,
}

impl Graph {
    /// Follows a number through its scripts, users and dialogs.
    pub fn of(site: &Site, controls: &Controls, number: &Number) -> Self {
        let mut walk = Walk {
            site,
            controls,
            graph: Self::default(),
            drawn: HashMap::new(),
            is_in_member: false,
            followed: HashSet::new(),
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

        let mut path = vec![0];
        for alike in trace
            .iter()
            .filter_map(|entry| self.known.get(&key(entry)?))
        {
            let is_next = |node: &&usize| {
                let leads_there = |from: &usize| self.edges.contains_key(&(*from, **node));
                alike.len() > 1 && !path.contains(node) && path.iter().any(leads_there)
            };
            path.push(*alike.iter().find(is_next).unwrap_or(&alike[0]));
        }

        // A proxy is noted when it has ended, and so after the numbers and users that it rang.
        for n in 1..path.len() {
            let follows = |from: usize| self.edges.contains_key(&(path[from], path[n]));
            if self.nodes[path[n]].title == "proxy"
                && let Some(from) = (0..n).rev().find(|from| follows(*from))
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
        key: impl Into<NodeKey>,
        node: Node,
        follow: impl FnOnce(&mut Self) -> Vec<(String, Option<usize>)>,
    ) -> Option<usize> {
        let key = key.into();
        let count = self.graph.nodes.len();
        let from = self.drawn.get(&key).copied().unwrap_or(count);
        if from == MAX_NODES {
            self.graph.is_cut = true;
            return None;
        } else if from == count {
            self.graph
                .known
                .entry(key.in_trace.clone())
                .or_default()
                .push(from);
            self.drawn.insert(key, from);
            self.graph.nodes.push(node);
        }

        if !self.followed.insert((from, self.is_in_member)) {
            return Some(from);
        }

        for (label, to) in follow(self) {
            let Some(to) = to.filter(|to| *to != from) else {
                continue;
            };

            let all = self.graph.edges.entry((from, to)).or_default();
            if all.len() < 400 && !all.contains(&label) {
                all.extend([if all.is_empty() { "" } else { ", " }, &label]);
            }
        }
        Some(from)
    }

    fn leaf(&mut self, kind: &'static str, title: &str, location: String) -> Option<usize> {
        let node = Node::new(kind, title, &location);
        self.add(location, node, |_| Vec::new())
    }

    fn number(&mut self, number: &Number) -> Option<usize> {
        let site = self.site;
        let pattern = number.pattern.get_ref();
        let node = Node::new("number", pattern, "number");

        self.add(format!("number:{pattern}"), node, |walk| {
            let stages = Stages::of_number(site, number, None);
            let first = (stages.destination.and_then(|to| walk.location(to, true)))
                .or_else(|| walk.app(stages.app?))
                .or_else(|| walk.script(&site.script(stages.script?.get_ref())?))
                .or_else(|| walk.user(stages.user?));

            vec![(String::new(), first)]
        })
    }

    fn step(&mut self, step: &Step) -> Option<usize> {
        let (kind, text) = match &step.logic {
            Logic::List(list) => ("script", list.summary()),
            Logic::Hours(hours) => ("script", hours.summary()),
            Logic::Group(group) => ("script", group.summary()),
            Logic::Queue(queue) => ("script", queue.summary()),
            Logic::Menu(menu) => ("dialog", menu.say.clone().unwrap_or_default()),
        };
        let node = Node {
            kind,
            title: step.id.to_string(),
            text: text.chars().take(LONGEST_TEXT).collect(),
            file: Some(FLOW_FILE.into()),
            line: Some(step.at.line),
        };

        self.add(step.id.to_string(), node, |walk| {
            let mut next = Vec::new();
            for member in step.members() {
                let node = walk.as_member(|walk| walk.location(&member.uri, true));
                next.push((RINGS.into(), node));
            }

            for exit in &step.exits {
                let node = match step.calls_back_at(exit) {
                    true => walk.leaf("phone", "call back", exit.to.to_string()),
                    false => walk.location(&exit.to, true),
                };
                next.push((exit.label.to_string(), node));
            }
            next
        })
    }

    fn user(&mut self, user: &User) -> Option<usize> {
        let name = user.name.get_ref();
        let node = Node::new("phone", name, "user");

        self.add(format!("user:{name}"), node, |walk| {
            if let Some(script) = walk.controls.script_of(walk.site, user) {
                return vec![(String::new(), walk.script(&script))];
            }

            let mailbox = walk.site.last_resort(user);
            vec![("no answer".into(), mailbox.and_then(|it| walk.app(&it)))]
        })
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

        let mut text = label.clone();
        hide_logins(&mut text);
        let drawn = Node {
            kind: "script",
            title: (*node).into(),
            text,
            file: Some(file.into()),
            line: Some(*line),
        };
        let key = NodeKey {
            in_trace: format!("{file}:{line} {node}"),
            index: Some(index),
        };

        self.add(key, drawn, |walk| {
            let mut next: Vec<_> = rings
                .iter()
                .map(|uri| (String::new(), walk.branch(uri, rings.len() > 1)))
                .collect();
            for (label, to) in exits {
                next.push((brief(label), walk.script_node(file, sketches, *to)));
            }
            next
        })
    }

    /// Follows one location of a proxy. With `is_shared`, others are rung too.
    fn branch(&mut self, uri: &Uri, is_shared: bool) -> Option<usize> {
        let target = resolve_target(self.site, uri, Provenance::Script);

        if is_shared && target.is_ok_and(|it| leads_to_user(self.site, &it, None)) {
            self.as_member(|walk| walk.location(uri, false))
        } else {
            self.location(uri, false)
        }
    }

    fn as_member(&mut self, follow: impl FnOnce(&mut Self) -> Option<usize>) -> Option<usize> {
        let was_in_member = std::mem::replace(&mut self.is_in_member, true);
        let node = follow(self);
        self.is_in_member = was_in_member;

        node
    }

    /// A script has shown an outside place already, as its `<location>`.
    fn location(&mut self, uri: &Uri, shows_phones: bool) -> Option<usize> {
        let site = self.site;
        match resolve_target(site, uri, Provenance::Script) {
            Ok(Target::App(app)) => self.app(&app),
            Ok(Target::User(name)) => self.user(site.user(&name)?),
            Ok(Target::Step(StepTarget::Flow(id))) => self.step(site.flow.step(&id)?),
            Ok(Target::Step(StepTarget::Script(path))) => self.script(&site.script(&path)?),
            Ok(Target::Step(reject)) => self.leaf("script", "reject", reject.location()),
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
            _ if self.is_in_member => None,
            Outline::Document(url) => self.dialog(url),
            Outline::Step(id) => self.step(self.site.flow.step(id)?),
            Outline::Leaf { kind, title } => self.leaf(kind, title, app.location.clone()),
        }
    }

    fn dialog(&mut self, url: &Url) -> Option<usize> {
        let site = self.site;
        let Some(Item::Document(document)) =
            site.files.get(&(file_key(url), ResourceKind::Document))
        else {
            let location = AppAddress::of_document(site, url.clone()).location;
            return self.leaf("dialog", "fetched dialog", location);
        };

        let file = site.short_name(document.name());
        let wanted = url.fragment().filter(|id| !id.is_empty());
        let sketch = document
            .outline()
            .dialogs
            .iter()
            .find(|dialog| wanted.is_none() || dialog.id.as_deref() == wanted)?;
        let title = sketch.id.clone().unwrap_or_else(|| file.into());

        let node = Node {
            kind: "dialog",
            title,
            text: sketch.words.chars().take(LONGEST_TEXT).collect(),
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
        let (_, rest) = output.split_once(&format!(" {name}=\""))?;
        rest.split('"').next()
    };

    let start = value("dtstart").unwrap_or_default();
    let clock = || Some(format!("{}:{}", start.get(9..11)?, start.get(11..13)?));
    let day = || Some(format!("{}-{}", start.get(4..6)?, start.get(6..8)?));

    match (clock(), value("byday").map(String::from).or_else(day)) {
        (Some(clock), Some(days)) => format!("{days} {clock}"),
        _ => output.split('"').nth(1).unwrap_or(output).into(),
    }
}
