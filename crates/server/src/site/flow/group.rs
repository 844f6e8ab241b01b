//! `[group.NAME]`: phones to ring.

use std::time::Duration;

use dialtree_address::{Uri, escape_user};
use dialtree_markup::suggest;
use serde::Deserialize;

use super::address::{NoDestination, parse_destination};
use super::file::GroupTable;
use super::load::StepLoader;
use super::{ExitLabel, Place};
use crate::site::missed::MissedNotices;
use crate::site::settings::{Text, seconds};

const USUAL_SECONDS: u32 = 20;
/// Carriers give up on a call that rings for longer (RFC 3261, timer C).
const MAX_SECONDS: u32 = 180;

pub(crate) struct Group {
    pub members: Vec<Member>,
    pub order: RingOrder,
    /// For all together, or for each in turn.
    pub ring_time: Duration,
    /// Goes before the caller's name on the phones.
    pub label: Option<String>,
    /// Whether a call that a member answers is recorded.
    pub record: bool,
}

pub(crate) struct Member {
    pub uri: Uri,
    pub at: Place,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum RingOrder {
    #[default]
    Together,
    InTurn,
}

impl Group {
    /// How it rings, in a few words.
    pub fn summary(&self) -> String {
        let seconds = self.ring_time.as_secs();
        let recorded = if self.record { ", recorded" } else { "" };

        match self.order {
            RingOrder::Together => format!("together, for {seconds} s{recorded}"),
            RingOrder::InTurn => format!("in turn, for {seconds} s each{recorded}"),
        }
    }
}

impl StepLoader<'_, '_> {
    pub(super) fn group(&mut self, table: &GroupTable) -> Group {
        self.exit(ExitLabel::Otherwise, table.otherwise.as_ref());

        let written = self.texts(&table.ring);
        let most = self.site.settings.limits.fork_branches;
        if written.is_empty() {
            self.report_missing("ring", "[\"ann\", \"bob\"]");
        } else if let Some(extra) = written.get(usize::from(most)) {
            let message = format!("a group rings {most} members at most");
            let help = "raise [limits] fork_branches in dialtree.toml";
            self.toml.error(extra.span(), message, help);
        }

        if let Some(written) = &table.seconds
            && !(1..=MAX_SECONDS).contains(written.get_ref())
        {
            let message = format!("phones can ring for 1 to {MAX_SECONDS} seconds");
            let help = "one ring takes about 5 seconds";
            self.toml.error(written.span(), message, help);
        }

        if let Some(missed) = &table.missed {
            let secret = table.missed_secret.as_ref();
            let notices = MissedNotices::load(missed, secret, &self.site.settings, self.toml);
            self.site.missed.insert(self.id.to_string(), notices);
        }

        let ring_seconds = table.seconds.as_ref().map(|it| *it.get_ref());
        let label = table.label.as_ref().map(|it| it.get_ref().trim());
        Group {
            members: written.iter().filter_map(|it| self.member(it)).collect(),
            order: table.order,
            ring_time: seconds(ring_seconds.unwrap_or(USUAL_SECONDS)),
            label: label.map(|it| it.replace(char::is_control, " ")),
            record: table.record,
        }
    }

    fn member(&mut self, text: &Text) -> Option<Member> {
        match self.member_address(text.get_ref().trim()) {
            Ok(uri) => Some(Member {
                uri,
                at: self.place(text.span()),
            }),
            Err(NoDestination { message, help }) => {
                self.toml.error(text.span(), message, help);
                None
            }
        }
    }

    /// A user's name or a phone number needs no scheme here.
    fn member_address(&self, text: &str) -> Result<Uri, NoDestination> {
        let site = &*self.site;
        let (name, parameters) = text.split_at(text.find(';').unwrap_or(text.len()));

        let address = if site.has_user(name) {
            format!("user:{}{parameters}", escape_user(name))
        } else if name.contains(':') {
            text.into()
        } else if site.numbering.number(name).is_some() {
            format!("tel:{text}")
        } else {
            return Err(NoDestination {
                message: format!("there is no user {name:?}"),
                help: match site.user_names().as_slice() {
                    [] => "add a [[user]] of that name to dialtree.toml".into(),
                    known => suggest(name, known),
                },
            });
        };

        let uri = parse_destination(site, &address)?;
        if uri.has_scheme("user") || uri.has_scheme("tel") || uri.is_sip() {
            Ok(uri)
        } else {
            Err(NoDestination {
                message: format!("{text:?} is no phone that can ring"),
                help: "list users and tel: or sip: addresses, and put the rest in `otherwise`"
                    .into(),
            })
        }
    }
}
