//! `flow.toml`: an office's routing as named steps.
//!
//! No step has an engine of its own. The router takes lists, hours and groups, a menu is
//! lowered to a VoiceXML document, and a queue is an application that rings through the router.

mod address;
mod dialogs;
mod feed;
mod file;
mod group;
mod hours;
mod hours_lints;
mod lints;
mod list;
mod load;
mod menu;
mod queue;

use std::collections::BTreeMap;
use std::fmt;
use std::ops::Range;

use dialtree_address::Uri;
use url::Url;

use self::address::is_callback;
pub(crate) use self::address::{DIRECTORY, HANGUP, StepTarget, is_hangup, option_of};
pub(super) use self::address::{NoDestination, parse_destination, resolve_step};
pub(crate) use self::dialogs::{FlowDialog, SWITCH};
pub(crate) use self::feed::{Feed, FeedCopy};
pub(crate) use self::group::{Group, Member, RingOrder};
pub(crate) use self::hours::{Hours, Override};
pub(super) use self::lints::lint_flow;
pub(crate) use self::list::{Caller, CallerList};
pub(super) use self::load::{load_flow, public_source};
pub(crate) use self::menu::{Menu, Speaker};
pub(crate) use self::queue::{PAUSE, Queue};
use super::Site;
use crate::trace::FlowExit;

/// The name of the file, which lies beside the settings.
pub(crate) const FLOW_FILE: &str = "flow.toml";

/// The steps of a site. A site with no `flow.toml` has none.
#[derive(Default)]
pub(crate) struct Flow {
    steps: BTreeMap<StepId, Step>,
    /// By the address that each stands for.
    dialogs: BTreeMap<String, FlowDialog>,
    /// Whether the file is no TOML, so that nobody can tell which steps it has.
    pub is_unreadable: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum StepKind {
    List,
    Hours,
    Menu,
    Group,
    Queue,
}

/// The address of a step, such as `menu:main`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct StepId {
    pub kind: StepKind,
    pub name: String,
}

pub(crate) struct Step {
    pub id: StepId,
    pub at: Place,
    pub logic: Logic,
    pub exits: Vec<Exit>,
}

/// Where something stands in the file.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub span: Range<usize>,
    pub line: u32,
}

/// What a step does with a call.
pub(crate) enum Logic {
    List(CallerList),
    Hours(Hours),
    Menu(Menu),
    Group(Group),
    Queue(Queue),
}

/// A way on from a step.
pub(crate) struct Exit {
    pub label: ExitLabel,
    pub to: Uri,
    /// That of the step, for an exit that has its default.
    pub at: Place,
    pub is_written: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum ExitLabel {
    Listed,
    WhenOpen,
    WhenClosed,
    WhenHoliday,
    Keys(String),
    Words(String),
    Otherwise,
}

impl StepKind {
    pub const ALL: [Self; 5] = [
        Self::List,
        Self::Hours,
        Self::Menu,
        Self::Group,
        Self::Queue,
    ];

    /// The scheme of its addresses, and the name of its tables in the file.
    pub const fn scheme(self) -> &'static str {
        match self {
            Self::List => "list",
            Self::Hours => "hours",
            Self::Menu => "menu",
            Self::Group => "group",
            Self::Queue => "queue",
        }
    }
}

impl StepId {
    pub fn new(kind: StepKind, name: &str) -> Self {
        Self {
            kind,
            name: name.into(),
        }
    }
}

impl fmt::Display for StepId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.kind.scheme(), self.name)
    }
}

impl fmt::Display for ExitLabel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Listed => f.write_str("listed"),
            Self::WhenOpen => f.write_str("when_open"),
            Self::WhenClosed => f.write_str("when_closed"),
            Self::WhenHoliday => f.write_str("when_holiday"),
            Self::Keys(keys) => write!(f, "key {keys}"),
            Self::Words(words) => write!(f, "\"{words}\""),
            Self::Otherwise => f.write_str("otherwise"),
        }
    }
}

impl Step {
    /// The exit with this label. Holidays that have none of their own are closed days.
    pub fn exit(&self, label: &ExitLabel) -> &Exit {
        match self.exits.iter().find(|exit| exit.label == *label) {
            Some(exit) => exit,
            None if *label == ExitLabel::WhenHoliday => self.exit(&ExitLabel::WhenClosed),
            None => unreachable!("{} is loaded with the exit {label}", self.id),
        }
    }

    /// What the trace says when a call takes `exit`.
    pub fn taking(&self, exit: &Exit, why: String) -> FlowExit {
        FlowExit {
            file: FLOW_FILE,
            line: exit.at.line,
            step: self.id.to_string(),
            why,
            label: exit.label.to_string(),
            to: exit.to.to_string(),
        }
    }

    pub fn menu(&self) -> Option<&Menu> {
        match &self.logic {
            Logic::Menu(menu) => Some(menu),
            _ => None,
        }
    }

    pub fn queue(&self) -> Option<&Queue> {
        match &self.logic {
            Logic::Queue(queue) => Some(queue),
            _ => None,
        }
    }

    /// The phones of a group or a queue. Other steps have none.
    pub fn members(&self) -> &[Member] {
        match &self.logic {
            Logic::Group(group) => &group.members,
            Logic::Queue(queue) => &queue.agents,
            Logic::List(_) | Logic::Hours(_) | Logic::Menu(_) => &[],
        }
    }

    /// Whether `exit` is a queue's key for a call back.
    pub fn calls_back_at(&self, exit: &Exit) -> bool {
        self.queue().is_some() && matches!(exit.label, ExitLabel::Keys(_)) && is_callback(&exit.to)
    }

    pub fn rings_phones(&self) -> bool {
        matches!(self.logic, Logic::Group(_) | Logic::Queue(_))
    }

    pub fn hours(&self) -> Option<&Hours> {
        match &self.logic {
            Logic::Hours(hours) => Some(hours),
            _ => None,
        }
    }
}

impl Flow {
    pub fn step(&self, id: &StepId) -> Option<&Step> {
        self.steps.get(id)
    }

    /// By kind, and then by name.
    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        self.steps.values()
    }

    /// Each `[hours.NAME]`.
    pub fn all_hours(&self) -> impl Iterator<Item = &Hours> {
        self.steps().filter_map(Step::hours)
    }

    pub fn hours(&self, name: &str) -> Option<&Hours> {
        self.step(&StepId::new(StepKind::Hours, name))?.hours()
    }

    /// Each `[queue.NAME]`.
    pub fn queues(&self) -> impl Iterator<Item = &Queue> {
        self.steps().filter_map(Step::queue)
    }

    pub fn queue(&self, name: &str) -> Option<&Queue> {
        self.step(&StepId::new(StepKind::Queue, name))?.queue()
    }

    /// The dialog that an address such as `menu:main` stands for.
    pub fn dialog(&self, address: &str) -> Option<&FlowDialog> {
        self.dialogs.get(address)
    }

    /// The URL of that dialog, for an address that has been resolved.
    pub fn url_of_dialog(&self, address: &str) -> Url {
        let dialog = self.dialog(address);
        dialog.expect("a site that has loaded has it").url.clone()
    }

    /// Whether a dialog is one of the flow's, which no file holds.
    pub fn has_dialog_at(&self, url: &Url) -> bool {
        self.dialogs.values().any(|dialog| dialog.url == *url)
    }
}

impl Site {
    /// The VoiceXML that a menu, or `directory:`, stands for.
    pub fn voicexml_of(&self, address: &str) -> Option<&str> {
        Some(&self.flow.dialog(address)?.text)
    }

    /// The addresses that [`Self::voicexml_of`] knows.
    pub fn flow_dialogs(&self) -> Vec<&str> {
        self.flow.dialogs.keys().map(String::as_str).collect()
    }

    /// The name of each `[hours.NAME]`.
    pub fn hours_names(&self) -> Vec<&str> {
        self.flow.all_hours().map(|it| it.name.as_str()).collect()
    }

    /// The name of each `[queue.NAME]`.
    pub fn queue_names(&self) -> Vec<&str> {
        self.flow.queues().map(|it| it.name.as_str()).collect()
    }

    /// The agents of all queues: users by name, and others by number or address.
    pub fn agent_names(&self) -> Vec<&str> {
        let members = self.flow.queues().flat_map(|it| &it.rules.members);
        members.map(|it| &*it.agent).collect()
    }

    /// The words of an audio file, if a menu that plays it has them.
    pub fn transcript_of(&self, audio: &Url) -> Option<&str> {
        let menus = self.flow.steps().filter_map(Step::menu);
        let mut playing =
            menus.filter(|menu| menu.play.as_ref().is_some_and(|it| it.url == *audio));
        playing.find_map(|menu| menu.say.as_deref())
    }
}
