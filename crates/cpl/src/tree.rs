//! A loaded script: a graph with no cycle, in which every value has its type.

use std::time::Duration;

use dialtree_address::{Numbering, Uri};
use dialtree_markup::Position;
use jiff::tz::TimeZone;

use crate::switch::Switch;

/// The index of the node that follows. With none, the default behaviour of section 10 applies.
pub(crate) type Next = Option<usize>;

/// A valid script.
#[derive(Debug)]
pub struct Script {
    pub(crate) nodes: Vec<Node>,
    pub(crate) incoming: Next,
    pub(crate) outgoing: Next,
    pub(crate) numbering: Numbering,
    pub(crate) timezone: TimeZone,
}

impl Script {
    /// Each `<location>`, and where it stands.
    pub fn locations(&self) -> impl Iterator<Item = (Position, &Uri)> {
        self.nodes.iter().filter_map(|node| match &node.action {
            Action::Location { uri, .. } => Some((node.position, uri)),
            _ => None,
        })
    }

    /// Each `<location>` from which the way leads to a `<proxy>`, written or implied, rather than
    /// only to redirects.
    pub fn proxied_locations(&self) -> impl Iterator<Item = (Position, &Uri)> {
        self.nodes
            .iter()
            .enumerate()
            .filter_map(|(n, node)| match &node.action {
                Action::Location { uri, next, .. } if !self.ringers(n, *next).is_empty() => {
                    Some((node.position, uri))
                }
                _ => None,
            })
    }

    /// Where each `<mail>` stands.
    pub fn mail_nodes(&self) -> impl Iterator<Item = Position> {
        self.nodes
            .iter()
            .filter(|node| matches!(node.action, Action::Mail { .. }))
            .map(|node| node.position)
    }
}

#[derive(Debug)]
pub(crate) struct Node {
    pub position: Position,
    /// The element's name, as the script's dialect has it.
    pub name: &'static str,
    pub action: Action,
}

#[derive(Debug)]
pub(crate) enum Action {
    Switch(Switch),
    Location {
        uri: Uri,
        priority: f32,
        clear: bool,
        next: Next,
    },
    /// With no `source`, the lookup is of registrations.
    Lookup {
        source: Option<Uri>,
        timeout: Duration,
        clear: bool,
        success: Next,
        notfound: Next,
        failure: Next,
    },
    RemoveLocation {
        uri: Option<Uri>,
        next: Next,
    },
    Proxy(Proxy),
    Redirect {
        permanent: bool,
    },
    Reject {
        status: u16,
        reason: String,
    },
    Mail {
        url: Uri,
        comment: Option<String>,
        next: Next,
    },
    Log {
        name: Option<String>,
        comment: Option<String>,
        next: Next,
    },
    Sub {
        name: String,
        next: Next,
    },
}

impl Action {
    pub fn outputs(&self) -> Vec<Next> {
        match self {
            Self::Switch(switch) => switch
                .outputs
                .iter()
                .map(|output| output.next)
                .chain([switch.otherwise])
                .collect(),
            Self::Lookup {
                success,
                notfound,
                failure,
                ..
            } => vec![*success, *notfound, *failure],
            Self::Proxy(proxy) => {
                vec![proxy.busy, proxy.noanswer, proxy.redirection, proxy.failure]
            }
            Self::Redirect { .. } | Self::Reject { .. } => Vec::new(),
            Self::Location { next, .. }
            | Self::RemoveLocation { next, .. }
            | Self::Mail { next, .. }
            | Self::Log { next, .. }
            | Self::Sub { next, .. } => vec![*next],
        }
    }
}

/// A `<proxy>`, with `<default>` filled into the outputs that it stands for.
#[derive(Debug)]
pub(crate) struct Proxy {
    pub timeout: Option<Duration>,
    pub recurse: bool,
    pub ordering: Ordering,
    /// Draft 00 rings the registered phones when the location set is empty.
    pub falls_back_to_registrations: bool,
    pub busy: Next,
    pub noanswer: Next,
    pub redirection: Next,
    pub failure: Next,
}

/// In what order a `<proxy>` tries its locations.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ordering {
    Parallel,
    Sequential,
    FirstOnly,
}
