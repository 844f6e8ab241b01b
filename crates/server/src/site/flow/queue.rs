//! `[queue.NAME]`: a line in which callers wait for an agent.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use dialtree_address::{Number, Uri};
use dialtree_cpl::Provenance;
use dialtree_media::HoldMusic;
use dialtree_queue::{Member as Agent, Rules, Strategy};
use toml::Spanned;

use super::file::QueueTable;
use super::group::{Member, label_of};
use super::load::StepLoader;
use super::{ExitLabel, Flow};
use crate::site::dial_plan::SHORTEST_PHONE_NUMBER;
use crate::site::hold_music::load_music;
use crate::site::settings::seconds;
use crate::site::{Site, Stages, Target, resolve_target};

/// What follows the address of a queue, for an agent's call that pauses or returns.
pub(crate) const PAUSE: &str = "?pause";

const USUAL_RING_SECONDS: u32 = 15;
const DAY: u32 = 86_400;
const MAX_AGENTS: usize = 1000;

pub(crate) struct Queue {
    pub name: String,
    /// In the order of [`Rules::members`].
    pub agents: Vec<Member>,
    pub rules: Rules,
    pub ring_time: Duration,
    /// Goes before the caller's name on the phones.
    pub label: Option<String>,
    /// With none, it is the site's.
    pub music: Option<Arc<HoldMusic>>,
    pub announcement_interval: Option<Duration>,
    pub max_wait: Duration,
    pub callbacks: CallbackRules,
    /// Whether a call that an agent answers is recorded.
    pub record: bool,
}

pub(crate) struct CallbackRules {
    /// How often the caller's number is dialled.
    pub tries: u32,
    pub retry_interval: Duration,
    /// From when the caller came into the line.
    pub max_age: Duration,
}

impl Queue {
    /// How it rings, in a few words.
    pub fn summary(&self) -> String {
        let order = match self.rules.strategy {
            Strategy::LongestIdle => "the longest idle",
            Strategy::Together => "all who are free",
            Strategy::InOrder => "the first who is free",
        };
        let recorded = if self.record { ", recorded" } else { "" };
        format!(
            "waits for {order}, for up to {} s{recorded}",
            self.max_wait.as_secs()
        )
    }

    /// Whether a call is recorded that this agent answers.
    pub fn records(&self, site: &Site, agent: &str) -> bool {
        self.record || site.user(agent).is_some_and(|user| user.record)
    }

    pub fn records_any_agent(&self, site: &Site) -> bool {
        let mut members = self.rules.members.iter();
        members.any(|it| self.records(site, &it.agent))
    }

    /// The address at which an agent is rung.
    pub fn address_of(&self, agent: &str) -> Option<&Uri> {
        let mut members = self.rules.members.iter().zip(&self.agents);
        let (_, member) = members.find(|(it, _)| *it.agent == *agent)?;
        Some(&member.uri)
    }
}

impl Flow {
    /// Whether a phone number or an address is that of an agent.
    pub fn has_outside_agent(&self, name: &str) -> bool {
        let mut members = self.queues().flat_map(|queue| &queue.rules.members);
        members.any(|it| it.is_outside && *it.agent == *name)
    }
}

impl Site {
    /// The number that `text` is, if a queue may call it back. A caller chooses it, so it is never a
    /// service code, an emergency number or one of the site's own.
    pub(crate) fn callback_number(&self, text: &str) -> Option<Number> {
        let number = self.numbering.number(text)?;
        let digits = number.as_str().trim_start_matches('+');
        let is_plain = digits.len() >= SHORTEST_PHONE_NUMBER
            && digits.bytes().all(|it| it.is_ascii_digit())
            && self.emergency_number(text).is_none();

        let uri = format!("tel:{}", number.as_str()).parse().ok()?;
        match resolve_target(self, &uri, Provenance::Elsewhere) {
            Ok(Target::Phone(number)) if is_plain => Some(number),
            _ => None,
        }
    }
}

/// One person has one name, however each queue writes their address.
fn agent_at(site: &Site, uri: &Uri) -> Agent {
    let (name, is_outside) = match resolve_target(site, uri, Provenance::Script) {
        Ok(Target::User(name)) => (name, false),
        Ok(Target::Own(name)) => match Stages::of(site, &name).user {
            Some(user) => (user.name.get_ref().clone(), false),
            None => (site.canonical(&name), true),
        },
        Ok(Target::Phone(number)) => (number.as_str().into(), true),
        _ => (uri.bare().into(), true),
    };

    Agent {
        agent: name.into(),
        is_outside,
    }
}

impl StepLoader<'_, '_> {
    pub(super) fn queue(&mut self, table: &QueueTable) -> Queue {
        self.keys(&table.keys);
        self.exit(ExitLabel::Otherwise, table.otherwise.as_ref());
        self.missed(&table.missed, &table.missed_secret);

        let (agents, members) = self.agents(table);
        let rules = Rules {
            members,
            strategy: table.strategy,
            wrap_up: seconds(self.within(&table.wrap_up_seconds, 0..=3600).unwrap_or(0)),
            pause_after: self
                .within(&table.pause_after, 0..=100)
                .filter(|it| *it > 0),
            waits_when_paused: table.wait_when_paused.unwrap_or(true),
            max_callers: self.within(&table.max_callers, 0..=10_000).unwrap_or(100) as usize,
            service_level: self.time(&table.service_level_seconds, 20),
        };
        let callbacks = CallbackRules {
            tries: self.within(&table.callback_tries, 1..=10).unwrap_or(3),
            retry_interval: self.time(&table.callback_retry_seconds, 300),
            max_age: self.time(&table.callback_max_seconds, 4 * 3600),
        };

        let announce_seconds = self.within(&table.announce_seconds, 0..=DAY).unwrap_or(45);
        let music = table.music.as_ref();
        Queue {
            name: self.id.name.clone(),
            agents,
            rules,
            ring_time: self.ring_time(&table.seconds, USUAL_RING_SECONDS),
            label: label_of(&table.label),
            music: music.map(|it| load_music(self.site, it, self.toml)),
            announcement_interval: (announce_seconds > 0).then(|| seconds(announce_seconds)),
            max_wait: self.time(&table.max_wait_seconds, 1800),
            callbacks,
            record: table.record,
        }
    }

    fn agents(&mut self, table: &QueueTable) -> (Vec<Member>, Vec<Agent>) {
        let (mut members, mut agents) = (Vec::new(), Vec::<Agent>::new());

        for member in self.members("agents", &table.agents) {
            let agent = agent_at(self.site, &member.uri);
            let at = member.at.span.clone();

            if agents.len() == MAX_AGENTS {
                let message = format!("a queue has {MAX_AGENTS} agents at most");
                self.toml.error(at, message, "divide them between queues");
                break;
            } else if agents.contains(&agent) {
                let message = format!("{} is listed twice", agent.agent);
                self.toml.warning(at, message, "remove one");
            } else {
                members.push(member);
                agents.push(agent);
            }
        }
        (members, agents)
    }

    fn time(&mut self, written: &Option<Spanned<u32>>, usual: u32) -> Duration {
        seconds(self.within(written, 1..=DAY).unwrap_or(usual))
    }

    fn within(
        &mut self,
        written: &Option<Spanned<u32>>,
        range: RangeInclusive<u32>,
    ) -> Option<u32> {
        let written = written.as_ref()?;
        if !range.contains(written.get_ref()) {
            let message = format!("this must be from {} to {}", range.start(), range.end());
            let help = "change it, or remove the line to have the default";
            self.toml.error(written.span(), message, help);
        }
        Some(*written.get_ref())
    }
}
