//! Validates a script, and lowers either dialect to the one tree.

mod actions;
mod hidden_times;
mod links;
mod number_forms;
mod shadows;
mod switches;
mod wildcards;

use std::collections::{HashMap, HashSet};

use dialtree_address::{Numbering, Uri};
use dialtree_markup::{Element, Limits, Loaded, Report, Source, parse, suggest};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use self::hidden_times::HiddenTimes;
use crate::Script;
use crate::tree::{Next, Node};

const NAMESPACES: [&str; 2] = [
    "urn:ietf:params:xml:ns:cpl",
    "http://www.rfc-editor.org/rfc/rfcxxxx.txt",
];
const SCHEMA_INSTANCE: &str = "http://www.w3.org/2001/XMLSchema-instance";

/// What a script is loaded against.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The zone of times that name none.
    pub timezone: TimeZone,
    pub numbering: Numbering,
    /// Refuses whatever the standard forbids.
    pub strict: bool,
    /// With it, a time that will never come again draws a warning.
    pub now: Option<Timestamp>,
    pub limits: Limits,
}

impl Default for Options {
    fn default() -> Self {
        let (numbering, limits) = Default::default();
        Self {
            timezone: TimeZone::UTC,
            numbering,
            strict: false,
            now: None,
            limits,
        }
    }
}

impl Script {
    /// Loads a script of RFC 3880, or of draft 00, and reports all of its faults.
    pub fn load(source: &Source, options: &Options) -> Loaded<Self> {
        let document = match parse(source, &options.limits) {
            Ok(document) => document,
            Err(fault) => return fault.into(),
        };
        let mut report = Report::new(source, options.strict);
        report.deviations(document.warnings);
        let mut loader = Loader {
            report,
            options,
            is_draft: document.root.name == "call",
            nodes: Vec::new(),
            named: HashMap::new(),
            used: HashSet::new(),
            count_budget: 20_000_000,
            hidden_times: HiddenTimes::new(options.now),
        };
        let (incoming, outgoing) = loader.root(&document.root);
        let Loader { report, nodes, .. } = loader;
        let (numbering, timezone) = (options.numbering, options.timezone.clone());
        report.finish(Some(Self {
            nodes,
            incoming,
            outgoing,
            numbering,
            timezone,
        }))
    }
}

struct Loader<'a> {
    report: Report<'a>,
    options: &'a Options,
    is_draft: bool,
    nodes: Vec<Node>,
    /// Subactions, or the nodes of draft 00 that have an `id`.
    named: HashMap<String, Next>,
    used: HashSet<String>,
    count_budget: u64,
    hidden_times: HiddenTimes,
}

impl Loader<'_> {
    fn root(&mut self, root: &Element) -> (Next, Next) {
        self.refuse_extensions(root);
        if self.is_draft {
            let first = self.output(root);
            self.resolve_links();
            return (first, None);
        } else if root.name != "cpl" {
            self.report.error(
                root.position,
                format!("the root is <{}>", root.name),
                "a CPL script begins with <cpl>",
            );
            return (None, None);
        }
        self.attributes(root, "");
        let mut actions = [None, None];
        for child in self.children(root, &["ancillary", "subaction", "incoming", "outgoing"]) {
            match child.name.as_str() {
                "ancillary" => drop(self.children(child, &[])),
                "subaction" => self.subaction(child),
                name => {
                    if actions[usize::from(name == "outgoing")]
                        .replace(self.output(child))
                        .is_some()
                    {
                        self.report.error(
                            child.position,
                            format!("a second <{name}>"),
                            "keep one of them",
                        );
                    }
                }
            }
        }
        for subaction in root.elements().filter(|child| child.name == "subaction") {
            if let Some(id) = subaction
                .attribute("id")
                .filter(|id| !self.used.contains(*id))
            {
                let help = format!("add <sub ref=\"{id}\"/>, or remove it");
                self.report.warning(
                    subaction.position,
                    format!("the subaction `{id}` is never used"),
                    help,
                );
            }
        }
        (actions[0].flatten(), actions[1].flatten())
    }

    fn subaction(&mut self, element: &Element) {
        self.attributes(element, "id");
        let first = self.next(element);
        if let Some(id) = self.report.required(element, "id") {
            self.name(element, id, first);
        }
    }

    fn name(&mut self, element: &Element, id: &str, node: Next) {
        if self.named.insert(id.to_owned(), node).is_some() {
            self.report.error(
                element.position,
                format!("the id `{id}` is used twice"),
                "rename one of them",
            );
        }
    }

    /// Section 11.
    fn refuse_extensions(&mut self, element: &Element) {
        let attributes = element
            .attributes
            .iter()
            .map(|attribute| attribute.namespace.as_deref());
        for namespace in attributes.chain([element.namespace.as_deref()]).flatten() {
            if !NAMESPACES.contains(&namespace) && namespace != SCHEMA_INSTANCE {
                let help = format!(
                    "remove what belongs to it; CPL's own namespace is {}",
                    NAMESPACES[0]
                );
                return self.report.error(
                    element.position,
                    format!("the extension {namespace} is not supported"),
                    help,
                );
            }
        }
        element
            .elements()
            .for_each(|child| self.refuse_extensions(child));
    }

    /// The children that have one of the `known` names. Any other content is reported.
    fn children<'e>(&mut self, element: &'e Element, known: &[&str]) -> Vec<&'e Element> {
        if let Some(text) = element.texts().find(|run| !run.text.trim().is_empty()) {
            let at = text
                .position
                .after(&text.text[..text.text.len() - text.text.trim_start().len()]);
            self.report.deviation(
                at,
                format!("text in <{}> has no effect", element.name),
                "make it a <!-- comment -->",
            );
        }
        let own = element.elements().filter(|child| {
            child
                .namespace
                .as_deref()
                .is_none_or(|ns| NAMESPACES.contains(&ns))
        });
        let (kept, strange): (Vec<_>, Vec<_>) =
            own.partition(|child| known.contains(&child.name.as_str()));
        for child in strange {
            let message = format!("<{}> cannot stand in <{}>", child.name, element.name);
            self.report
                .error(child.position, message, suggest(&child.name, known));
        }
        kept
    }

    /// Reports each attribute that is not in `known`, a list with spaces between.
    fn attributes(&mut self, element: &Element, known: &str) {
        let known: Vec<_> = known
            .split_whitespace()
            .chain(self.is_draft.then_some("id"))
            .collect();
        for attribute in element
            .attributes
            .iter()
            .filter(|a| a.namespace.is_none() && !known.contains(&&*a.name))
        {
            let message = format!("<{}> has no attribute `{}`", element.name, attribute.name);
            // The drafts between had these for caller preferences, which RFC 3880 dropped.
            if ["use", "ignore", "param", "value"].contains(&&*attribute.name) {
                self.report
                    .deviation(element.position, message, "it has no effect: remove it");
            } else {
                self.report
                    .error(element.position, message, suggest(&attribute.name, &known));
            }
        }
    }

    /// The node in an output that takes no attributes.
    fn output(&mut self, element: &Element) -> Next {
        self.attributes(element, "");
        self.next(element)
    }

    /// The one node directly inside `element`.
    fn next(&mut self, element: &Element) -> Next {
        let known = if self.is_draft {
            actions::DRAFT_NODES
        } else {
            actions::NODES
        };
        let children = self.children(element, known);
        if let Some(second) = children.get(1) {
            let help = format!("put <{}> inside the node before it", second.name);
            self.report.error(
                second.position,
                format!("<{}> can hold only one node", element.name),
                help,
            );
        }
        let child = children.first()?;
        let name = known.iter().find(|name| **name == child.name)?;
        let action = self.action(child)?;
        self.nodes.push(Node {
            position: child.position,
            name,
            action,
        });
        let index = Some(self.nodes.len() - 1);
        if let Some(id) = child.attribute("id") {
            self.name(child, id, index);
        }
        index
    }

    fn uri(&mut self, element: &Element, name: &str) -> Option<Uri> {
        let written = element.attribute(name)?.trim();
        let text = written
            .strip_prefix("phone:")
            .map(|number| format!("tel:{}", number.trim_start_matches('/')));
        let fault = |why| {
            let help = "write an address as sip:ann@example.com, tel:+12025550100, vxml:menu.vxml or voicemail:300";
            self.report.error(
                element.position,
                format!("`{name}` cannot be \"{written}\": {why}"),
                help,
            );
        };
        text.as_deref()
            .unwrap_or(written)
            .parse()
            .map_err(fault)
            .ok()
    }
}
