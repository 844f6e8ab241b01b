//! `flow.toml`, key by key. `docs/flow.md` says what each means.
//!
//! Every key is optional here, so that a step with a fault is still there for others to name.

use std::collections::BTreeMap;
use std::fmt;

use dialtree_queue::Strategy;
use serde::Deserialize;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{Deserializer, Error, MapAccess, SeqAccess, Visitor};
use toml::{Spanned, Value};

use super::group::RingOrder;
use crate::site::secret::Secret;
use crate::site::settings::{Secrets, Text};

/// The keys whose values may be `{ env = … }` or `{ file = … }`, and are never shown.
pub(super) const SECRET_KEYS: [&str; 3] = ["calendar", "missed", "missed_secret"];

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct FlowFile {
    pub list: BTreeMap<Text, ListTable>,
    pub hours: BTreeMap<Text, HoursTable>,
    pub menu: BTreeMap<Text, MenuTable>,
    pub group: BTreeMap<Text, GroupTable>,
    pub queue: BTreeMap<Text, QueueTable>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct ListTable {
    pub numbers: Option<Spanned<Entries>>,
    pub file: Option<Spanned<Entries>>,
    pub column: Option<Text>,
    pub hidden: bool,
    pub listed: Option<Text>,
    pub otherwise: Option<Text>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct HoursTable {
    pub open: Option<Spanned<Entries>>,
    pub closed: Option<Spanned<Entries>>,
    pub also_open: Option<Spanned<Entries>>,
    pub holidays: Option<Text>,
    pub calendar: Option<Secrets>,
    pub calendar_match: Option<Text>,
    pub timezone: Option<Text>,
    pub when_open: Option<Text>,
    pub when_closed: Option<Text>,
    pub when_holiday: Option<Text>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct MenuTable {
    pub say: Option<Text>,
    pub play: Option<Text>,
    pub keys: BTreeMap<Text, Text>,
    pub words: BTreeMap<Text, Text>,
    pub extensions: Option<Spanned<bool>>,
    pub language: Option<Text>,
    pub voice: Option<Text>,
    pub tries: Option<Spanned<u8>>,
    pub otherwise: Option<Text>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct GroupTable {
    pub ring: Option<Spanned<Entries>>,
    pub order: RingOrder,
    pub seconds: Option<Spanned<u32>>,
    pub label: Option<Text>,
    pub missed: Option<Secrets>,
    pub missed_secret: Option<Secret>,
    pub record: bool,
    pub otherwise: Option<Text>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(super) struct QueueTable {
    pub agents: Option<Spanned<Entries>>,
    pub strategy: Strategy,
    pub seconds: Option<Spanned<u32>>,
    pub wrap_up_seconds: Option<Spanned<u32>>,
    pub pause_after: Option<Spanned<u32>>,
    pub wait_when_paused: Option<bool>,
    pub music: Option<Text>,
    pub announce_seconds: Option<Spanned<u32>>,
    pub keys: BTreeMap<Text, Text>,
    pub max_callers: Option<Spanned<u32>>,
    pub max_wait_seconds: Option<Spanned<u32>>,
    pub service_level_seconds: Option<Spanned<u32>>,
    pub callback_tries: Option<Spanned<u32>>,
    pub callback_retry_seconds: Option<Spanned<u32>>,
    pub callback_max_seconds: Option<Spanned<u32>>,
    pub label: Option<Text>,
    pub missed: Option<Secrets>,
    pub missed_secret: Option<Secret>,
    pub record: bool,
    pub otherwise: Option<Text>,
}

/// One value, or a list of them. People leave the quotes off numbers and dates, so any value is
/// taken.
pub(super) enum Entries {
    One(Value),
    List(Vec<Spanned<Value>>),
}

impl Entries {
    /// Each as text, with its place in `source`. What has no quotes is taken as it is written.
    pub fn texts(entries: Option<&Spanned<Self>>, source: &str) -> Vec<Text> {
        let text = |span: std::ops::Range<usize>, value: &Value| {
            let text = value.as_str().unwrap_or(&source[span.clone()]);
            Spanned::new(span, text.to_owned())
        };

        match entries.map(|it| (it.span(), it.get_ref())) {
            Some((span, Self::One(value))) => vec![text(span, value)],
            Some((_, Self::List(values))) => {
                let each = values.iter().map(|it| text(it.span(), it.get_ref()));
                each.collect()
            }
            None => Vec::new(),
        }
    }
}

impl<'de> Deserialize<'de> for Entries {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Any;

        impl<'de> Visitor<'de> for Any {
            type Value = Entries;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("text, or a list of texts")
            }

            fn visit_str<E: Error>(self, text: &str) -> Result<Entries, E> {
                Ok(Entries::One(text.into()))
            }

            fn visit_i64<E: Error>(self, number: i64) -> Result<Entries, E> {
                Ok(Entries::One(number.into()))
            }

            // This is how a date comes.
            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Entries, A::Error> {
                Value::deserialize(MapAccessDeserializer::new(map)).map(Entries::One)
            }

            fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Entries, A::Error> {
                Vec::deserialize(SeqAccessDeserializer::new(list)).map(Entries::List)
            }
        }

        deserializer.deserialize_any(Any)
    }
}
