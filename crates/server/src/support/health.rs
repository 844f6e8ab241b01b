//! Alarms, and the counters that the metrics come from.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Mutex;
use std::sync::atomic::AtomicU64;

use dialtree_store::CallOutcome;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;

use super::events::{Events, ServerEvent};
use super::{clock, lock};

/// What an alarm is about. One of each can stand at a time.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum AlarmId {
    Audit,
    BlockedNumber(String),
    BlockedTrunk(String),
    /// With the name of the hours, as for `Holidays`.
    Calendar(String),
    Database,
    Disk,
    DiskLow,
    Drain,
    Holidays(String),
    Mail,
    /// With the mailbox.
    MessageMail(String),
    Outbox,
    PublicAddress,
    Queues,
    Recognition,
    Recording,
    RecordingReplication,
    Records,
    Reload,
    Replication,
    Store,
    Transcripts,
    UnreachableTrunk(String),
    UnregisteredTrunk(String),
    UnresolvedTrunk(String),
    Voice,
    /// With the mailbox, the address of the group or user whose calls are missed, or `recordings`.
    Webhook(String),
}

impl AlarmId {
    /// The alarm that a failure of the store raises.
    pub fn of(error: &dialtree_store::Error) -> Self {
        if matches!(error, dialtree_store::Error::Away(_)) {
            Self::Database
        } else {
            Self::Disk
        }
    }

    /// Its name, without the name of anything in the site. Anyone may be told this.
    pub fn kind(&self) -> &'static str {
        match self {
            Self::Audit => "audit",
            Self::BlockedNumber(_) => "blocked number",
            Self::BlockedTrunk(_) => "blocked trunk",
            Self::Calendar(_) => "calendar",
            Self::Database => "database",
            Self::Disk => "disk",
            Self::DiskLow => "disk space",
            Self::Drain => "drain",
            Self::Holidays(_) => "holidays",
            Self::Mail => "mail",
            Self::MessageMail(_) => "message mail",
            Self::Outbox => "outbox",
            Self::PublicAddress => "public address",
            Self::Queues => "queues",
            Self::Recognition => "recognition",
            Self::Recording => "recording",
            Self::RecordingReplication => "recording shipping",
            Self::Records => "records",
            Self::Reload => "reload",
            Self::Replication => "shipping",
            Self::Store => "store",
            Self::Transcripts => "transcripts",
            Self::UnreachableTrunk(_) => "unreachable trunk",
            Self::UnregisteredTrunk(_) => "unregistered trunk",
            Self::UnresolvedTrunk(_) => "unresolved trunk",
            Self::Voice => "voice",
            Self::Webhook(_) => "webhook",
        }
    }

    /// Its name in the log, the API and the metrics.
    pub fn name(&self) -> String {
        match self {
            Self::BlockedNumber(subject)
            | Self::BlockedTrunk(subject)
            | Self::Calendar(subject)
            | Self::Holidays(subject)
            | Self::MessageMail(subject)
            | Self::UnreachableTrunk(subject)
            | Self::UnregisteredTrunk(subject)
            | Self::UnresolvedTrunk(subject)
            | Self::Webhook(subject) => {
                format!("{} {subject}", self.kind())
            }
            _ => self.kind().into(),
        }
    }

    /// The name that the alarms of all mailboxes share, and that alerting rules may go by.
    fn common_name(&self) -> Option<&'static str> {
        matches!(self, Self::MessageMail(_) | Self::Webhook(_)).then(|| self.kind())
    }
}

/// An alarm that stands.
#[derive(Clone, Serialize, JsonSchema)]
pub(crate) struct Alarm {
    #[serde(skip)]
    pub kind: &'static str,
    #[serde(skip)]
    pub common_name: Option<&'static str>,
    pub name: String,
    pub text: String,
    #[schemars(with = "String", extend("format" = "date-time"))]
    pub since: Timestamp,
    pub acknowledged: bool,
}

/// The calls that have ended in one way.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Traffic {
    pub calls: u64,
    pub seconds: f64,
}

/// How the server is doing.
#[derive(Default)]
pub(crate) struct Health {
    /// By name.
    alarms: Mutex<BTreeMap<String, Alarm>>,
    traffic: Mutex<BTreeMap<CallOutcome, Traffic>>,
    pub malformed_sip: AtomicU64,
    pub dropped_rtp: AtomicU64,
    pub events: Events,
}

impl Health {
    /// Logs an alarm once, until it is cleared.
    pub fn raise(&self, id: AlarmId, why: impl fmt::Display) {
        let mut alarms = lock(&self.alarms);
        let name = id.name();
        if alarms.contains_key(&name) {
            return;
        }

        let text = why.to_string().replace(char::is_control, " ");
        tracing::error!("ALARM {name}: {text}");
        self.events.publish(|| ServerEvent::Alarm {
            name: name.clone(),
            text: text.clone(),
        });

        let alarm = Alarm {
            kind: id.kind(),
            common_name: id.common_name(),
            name: name.clone(),
            text,
            since: clock::now(),
            acknowledged: false,
        };
        alarms.insert(name, alarm);
    }

    /// Raises an alarm, or gives one that stands its present cause, whose cure may be another.
    pub fn restate(&self, id: AlarmId, why: impl fmt::Display) {
        if let Some(alarm) = lock(&self.alarms).get_mut(&id.name()) {
            alarm.text = why.to_string().replace(char::is_control, " ");
            return;
        }
        self.raise(id, why);
    }

    pub fn stands(&self, id: &AlarmId) -> bool {
        lock(&self.alarms).contains_key(&id.name())
    }

    /// Ends an alarm, if it stands.
    pub fn clear(&self, id: AlarmId) {
        let name = id.name();
        if lock(&self.alarms).remove(&name).is_some() {
            tracing::info!("the {name} alarm is over");
            self.events.publish(|| ServerEvent::Cleared { name });
        }
    }

    /// Raises or clears an alarm by how some work went. `consequence` says what a failure means.
    pub fn watch<T>(
        &self,
        id: AlarmId,
        consequence: &str,
        result: Result<T, impl fmt::Display>,
    ) -> Option<T> {
        match &result {
            Ok(_) => self.clear(id),
            Err(why) => self.raise(id, format_args!("{consequence}: {why}")),
        }
        result.ok()
    }

    /// Raises the alarm for a failure of the store.
    pub fn store_failed(&self, consequence: &str, error: &dialtree_store::Error) {
        self.raise(AlarmId::of(error), format_args!("{consequence}: {error}"));
    }

    /// The alarms that stand, in the order of their names.
    pub fn alarms(&self) -> Vec<Alarm> {
        lock(&self.alarms).values().cloned().collect()
    }

    /// Marks each alarm that goes by this name as seen, and gives whether any stands.
    pub fn acknowledge(&self, name: &str) -> bool {
        let mut stands = false;
        for alarm in lock(&self.alarms).values_mut() {
            if alarm.name == name || alarm.common_name == Some(name) {
                alarm.acknowledged = true;
                stands = true;
            }
        }
        stands
    }

    /// Counts a call that has ended.
    pub fn count_call(&self, outcome: CallOutcome, seconds: f64) {
        let mut all = lock(&self.traffic);
        let traffic = all.entry(outcome).or_default();
        traffic.calls += 1;
        traffic.seconds += seconds;
    }

    /// The calls since the start, by outcome.
    pub fn traffic(&self) -> BTreeMap<CallOutcome, Traffic> {
        lock(&self.traffic).clone()
    }
}
