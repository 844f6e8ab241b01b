//! A script as a graph, for drawing it and for seeing what tests reach.

use std::collections::HashSet;

use dialtree_address::Uri;

use crate::switch::Variable;
use crate::tree::{Action, Next, Script};

/// A node, and the ways on from it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sketch {
    pub line: u32,
    /// As a [`crate::Step`] names it.
    pub node: &'static str,
    pub label: String,
    /// Each with the output that it is, if the node has several, and the index of the node that
    /// follows.
    pub exits: Vec<(String, usize)>,
    /// The locations that may be rung here.
    pub rings: Vec<Uri>,
}

impl Script {
    /// The first node of `<incoming>`, and every node.
    pub fn outline(&self) -> (Option<usize>, Vec<Sketch>) {
        let sketch = |node: &crate::tree::Node| {
            let (label, names) = node.action.describe();
            let exits = node
                .action
                .outputs()
                .into_iter()
                .zip(names.into_iter().chain([String::new()]));
            let exits = exits
                .filter_map(|(next, name)| Some((name, next?)))
                .collect();
            Sketch {
                line: node.position.line,
                node: node.name,
                label,
                exits,
                rings: Vec::new(),
            }
        };
        let mut sketches: Vec<_> = self.nodes.iter().map(sketch).collect();
        for (index, node) in self.nodes.iter().enumerate() {
            if let Action::Location { uri, next, .. } = &node.action {
                self.ringers(index, *next)
                    .into_iter()
                    .for_each(|at| sketches[at].rings.push(uri.clone()));
            }
        }
        (self.incoming, sketches)
    }

    /// Each `<proxy>` that a location can get to, and each node after which one is implied.
    pub(crate) fn ringers(&self, location: usize, next: Next) -> Vec<usize> {
        let (mut open, mut seen, mut found) = (vec![(location, next)], HashSet::new(), Vec::new());
        while let Some((from, next)) = open.pop() {
            match next.map(|index| (index, &self.nodes[index].action)) {
                None => found.push(from),
                Some((index, Action::Proxy(_))) => found.push(index),
                Some((_, Action::Location { clear: true, .. })) => {}
                Some((index, action)) if seen.insert(index) => {
                    open.extend(action.outputs().into_iter().map(|next| (index, next)))
                }
                Some(_) => {}
            }
        }
        found
    }
}

impl Action {
    /// What it does, and the names of its outputs.
    fn describe(&self) -> (String, Vec<String>) {
        let names = |names: &[&str]| names.iter().map(|name| (*name).to_owned()).collect();
        match self {
            Self::Switch(switch) => {
                let label = match &switch.variable {
                    Variable::Address(field, subfield) => {
                        format!("{field:?}, {subfield:?}").to_lowercase()
                    }
                    Variable::Text(field) | Variable::RawText(field) => {
                        format!("{field:?}").to_lowercase()
                    }
                    Variable::Time(zone) => zone.iana_name().unwrap_or_default().into(),
                    Variable::Language | Variable::Priority => String::new(),
                };
                (
                    label,
                    switch
                        .outputs
                        .iter()
                        .map(|output| output.label.clone())
                        .chain(["otherwise".into()])
                        .collect(),
                )
            }
            Self::Location { uri, .. } | Self::Mail { url: uri, .. } => {
                (uri.to_string(), Vec::new())
            }
            Self::Lookup { source, .. } => (
                source
                    .as_ref()
                    .map_or("registration".into(), |it| it.bare().into()),
                names(&["success", "notfound", "failure"]),
            ),
            Self::Proxy(proxy) => {
                let label = proxy
                    .timeout
                    .map(|time| format!("for {} s", time.as_secs()))
                    .unwrap_or_default();
                (
                    label,
                    names(&["busy", "noanswer", "redirection", "failure"]),
                )
            }
            Self::Reject { status, reason } => (format!("{status} {reason}"), Vec::new()),
            Self::Log { name, .. } => (name.clone().unwrap_or_default(), Vec::new()),
            Self::Sub { name, .. } => (name.clone(), Vec::new()),
            Self::RemoveLocation { .. } | Self::Redirect { .. } => Default::default(),
        }
    }
}
