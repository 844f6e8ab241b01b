//! `[group.NAME]`: phones to ring. A queue names its phones in the same way.

use std::time::Duration;

use dialtree_address::{Uri, escape_user};
use dialtree_markup::suggest;
use serde::Deserialize;
use toml::Spanned;

use super::address::{NoDestination, parse_destination};
use super::file::{Entries, GroupTable};
use super::load::StepLoader;
use super::{ExitLabel, Place};
use crate::site::dial_plan::SHORTEST_PHONE_NUMBER;
use crate::site::missed::MissedNotices;
use crate::site::secret::Secret;
use crate::site::settings::{Secrets, Text, seconds};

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

pub(super) fn label_of(written: &Option<Text>) -> Option<String> {
    let label = written.as_ref()?.get_ref().trim();
    Some(label.replace(char::is_control, " "))
}

impl StepLoader<'_, '_> {
    pub(super) fn group(&mut self, table: &GroupTable) -> Group {
        self.exit(ExitLabel::Otherwise, table.otherwise.as_ref());

        let most = self.site.settings.limits.fork_branches;
        if let Some(extra) = self.texts(&table.ring).get(usize::from(most)) {
            let message = format!("a group rings {most} members at most");
            let help = "raise [limits] fork_branches in dialtree.toml";
            self.toml.error(extra.span(), message, help);
        }
        self.missed(&table.missed, &table.missed_secret);

        Group {
            members: self.members("ring", &table.ring),
            order: table.order,
            ring_time: self.ring_time(&table.seconds, USUAL_SECONDS),
            label: label_of(&table.label),
            record: table.record,
        }
    }

    pub(super) fn ring_time(&mut self, written: &Option<Spanned<u32>>, usual: u32) -> Duration {
        if let Some(written) = written
            && !(1..=MAX_SECONDS).contains(written.get_ref())
        {
            let message = format!("phones can ring for 1 to {MAX_SECONDS} seconds");
            let help = "one ring takes about 5 seconds";
            self.toml.error(written.span(), message, help);
        }
        seconds(written.as_ref().map_or(usual, |it| *it.get_ref()))
    }

    pub(super) fn missed(&mut self, missed: &Option<Secrets>, secret: &Option<Secret>) {
        if let Some(missed) = missed {
            let settings = &self.site.settings;
            let notices = MissedNotices::load(missed, secret.as_ref(), settings, self.toml);
            self.site.missed.insert(self.id.to_string(), notices);
        }
    }

    /// The phones that `key` lists.
    pub(super) fn members(&mut self, key: &str, entries: &Option<Spanned<Entries>>) -> Vec<Member> {
        let written = self.texts(entries);
        if written.is_empty() {
            self.report_missing(key, "[\"ann\", \"bob\"]");
        }
        written.iter().filter_map(|it| self.member(it)).collect()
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

        // A few digits that are none of the site's numbers are a mistyped extension.
        let is_number = site.numbering.number(name).is_some()
            && (name.len() >= SHORTEST_PHONE_NUMBER
                || site.numbers.find(name).is_some()
                || site.lists_as_allowed(name));

        let address = if site.has_user(name) {
            format!("user:{}{parameters}", escape_user(name))
        } else if name.contains(':') {
            text.into()
        } else if is_number {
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
