//! Switches (section 4): the value that each takes from a call, and the tests of its outputs.

use std::borrow::Cow;
use std::cmp::Ordering;
use std::net::IpAddr;

use caseless::Caseless;
use dialtree_address::{Number, Numbering, Uri, parameter};
use dialtree_markup::Position;
use jiff::tz::TimeZone;
use unicode_normalization::UnicodeNormalization;
use wildmatch::WildMatch;

use crate::Call;
use crate::time::{Calendar, Periods};
use crate::tree::Next;

pub(crate) const PRIORITIES: [&str; 4] = ["non-urgent", "normal", "urgent", "emergency"];

#[derive(Debug)]
pub(crate) struct Switch {
    pub variable: Variable,
    pub outputs: Vec<Output>,
    pub otherwise: Next,
    pub has_otherwise: bool,
}

#[derive(Debug)]
pub(crate) struct Output {
    pub position: Position,
    /// The output as it was written, for the trace.
    pub label: String,
    pub test: Test,
    pub next: Next,
}

#[derive(Debug)]
pub(crate) enum Variable {
    Address(Field, Subfield),
    Text(TextField),
    /// A string of draft 00, which is compared as it stands.
    RawText(TextField),
    Language,
    Time(TimeZone),
    Priority,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Field {
    Origin,
    Destination,
    OriginalDestination,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Subfield {
    Entire,
    AddressType,
    User,
    Password,
    Host,
    Port,
    Tel,
    Display,
    /// Only H.323 calls have one.
    AliasType,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum TextField {
    Subject,
    Organization,
    UserAgent,
    /// Only H.323 calls have one.
    Display,
    Priority,
    Uri(Field),
    Name(Field),
}

#[derive(Debug)]
pub(crate) enum Test {
    NotPresent,
    Is(String),
    Contains(String),
    IsUri(Uri),
    IsNumber(Number),
    NumberPrefix(String),
    /// The domain with a dot before it.
    Subdomain(String),
    Draft {
        pattern: Pattern,
        ignore_case: bool,
    },
    Language(String),
    Priority(Ordering, usize),
    Periods(Box<Periods>),
    Calendar(Box<Calendar>),
}

#[derive(Debug)]
pub(crate) enum Pattern {
    Is(String),
    Contains(String),
    Glob(WildMatch),
}

/// What a switch takes from a call, in the form in which it is compared.
pub(crate) enum Value<'a> {
    Absent,
    Text(Cow<'a, str>),
    Uri(&'a Uri),
    Number(Number),
    Languages(Vec<String>),
    Time(jiff::ZonedDateTime),
}

impl Variable {
    pub fn value<'a>(&self, call: &'a Call, numbering: Numbering) -> Value<'a> {
        let text = |text: Option<Cow<'a, str>>| text.map_or(Value::Absent, Value::Text);
        match self {
            Self::Address(field, subfield) => {
                let (name, uri) = field.of(call);
                match subfield {
                    Subfield::Entire => Value::Uri(uri),
                    Subfield::AddressType => Value::Text(uri.scheme().to_lowercase().into()),
                    Subfield::User => text(uri.user()),
                    Subfield::Password => text(uri.password()),
                    Subfield::Host => text(uri.host().map(|host| canonical_host(host).into())),
                    Subfield::Port => text(uri.port().map(|port| port.to_string().into())),
                    Subfield::Tel => {
                        telephone_number(uri, numbering).map_or(Value::Absent, Value::Number)
                    }
                    Subfield::Display => text(name.map(|name| fold(name).into())),
                    Subfield::AliasType => Value::Absent,
                }
            }
            Self::Text(field) => text(field.of(call).map(|value| fold(value).into())),
            Self::RawText(TextField::Uri(field)) => Value::Uri(field.of(call).1),
            Self::RawText(field) => text(field.of(call).map(Cow::from)),
            Self::Language => call
                .languages
                .as_deref()
                .map_or(Value::Absent, |all| Value::Languages(ranges(all))),
            Self::Time(zone) => Value::Time(call.at.to_zoned_datetime(zone.clone())),
            Self::Priority => Value::Text(
                call.priority
                    .as_deref()
                    .unwrap_or("normal")
                    .to_lowercase()
                    .into(),
            ),
        }
    }

    pub fn describe(&self, value: &Value<'_>) -> String {
        match value {
            Value::Absent => "absent".into(),
            _ if matches!(self, Self::Address(_, Subfield::Password)) => "***".into(),
            Value::Text(text) => format!("{text:?}"),
            Value::Uri(uri) => uri.to_string(),
            Value::Number(number) => number.as_str().into(),
            Value::Languages(ranges) => format!("{:?}", ranges.join(", ")),
            Value::Time(time) => time.strftime("%a %Y-%m-%d %H:%M:%S %Z").to_string(),
        }
    }
}

impl Field {
    fn of(self, call: &Call) -> (Option<&str>, &Uri) {
        match self {
            Self::Origin => (call.origin.name.as_deref(), &call.origin.uri),
            Self::Destination => (None, &call.destination),
            Self::OriginalDestination => (
                call.original_destination.name.as_deref(),
                &call.original_destination.uri,
            ),
        }
    }
}

impl TextField {
    fn of(self, call: &Call) -> Option<&str> {
        match self {
            Self::Subject => call.subject.as_deref(),
            Self::Organization => call.organization.as_deref(),
            Self::UserAgent => call.user_agent.as_deref(),
            Self::Display => None,
            Self::Priority => call.priority.as_deref(),
            Self::Uri(field) => Some(field.of(call).1.as_str()),
            Self::Name(field) => field.of(call).0,
        }
    }
}

impl Test {
    pub fn holds(&self, value: &Value<'_>) -> bool {
        match (self, value) {
            (Self::NotPresent, Value::Absent) => true,
            (Self::Is(want), Value::Text(text)) => want == text,
            (Self::Contains(want), Value::Text(text)) => text.contains(want),
            (Self::Contains(want), Value::Uri(uri)) => uri.as_str().contains(want),
            (Self::IsUri(want), Value::Uri(uri)) => want.equivalent(uri),
            (Self::IsNumber(want), Value::Number(number)) => want.is(number),
            (Self::NumberPrefix(prefix), Value::Number(number)) => number.starts_with(prefix),
            (Self::Subdomain(domain), Value::Text(host)) => {
                let host = host.trim_start_matches('.');
                host == &domain[1..] || (host.ends_with(domain) && host.parse::<IpAddr>().is_err())
            }
            (
                Self::Draft {
                    pattern,
                    ignore_case,
                },
                Value::Text(text),
            ) => pattern.matches(text, *ignore_case),
            // The draft's own examples leave the scheme off.
            (
                Self::Draft {
                    pattern,
                    ignore_case,
                },
                Value::Uri(uri),
            ) => [uri.as_str(), uri.rest()]
                .iter()
                .any(|text| pattern.matches(text, *ignore_case)),
            (Self::Language(tag), Value::Languages(ranges)) => ranges
                .iter()
                .filter_map(|range| tag.strip_prefix(range))
                .any(|rest| rest.is_empty() || rest.starts_with('-')),
            (Self::Priority(order, rank), Value::Text(priority)) => {
                PRIORITIES
                    .iter()
                    .position(|known| known == priority)
                    .unwrap_or(1)
                    .cmp(rank)
                    == *order
            }
            (Self::Periods(periods), Value::Time(time)) => periods.contains(time.timestamp()),
            (Self::Calendar(calendar), Value::Time(time)) => calendar.contains(time.datetime()),
            _ => false,
        }
    }
}

impl Pattern {
    fn matches(&self, text: &str, ignore_case: bool) -> bool {
        let text = if ignore_case {
            Cow::from(text.to_ascii_lowercase())
        } else {
            text.into()
        };
        match self {
            Self::Is(want) => *want == text,
            Self::Contains(want) => text.contains(want),
            Self::Glob(glob) => glob.matches(&text),
        }
    }
}

/// The form in which section 4.2 compares strings.
pub(crate) fn fold(text: &str) -> String {
    if text.is_ascii() {
        text.to_ascii_lowercase()
    } else {
        text.nfkc().default_case_fold().nfkc().collect()
    }
}

pub(crate) fn canonical_host(host: &str) -> String {
    let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
    address.map_or_else(
        |_| host.trim_end_matches('.').to_lowercase(),
        |address| address.to_string(),
    )
}

/// Section 4.1.1. Carriers seldom send `user=phone`, so a `+` or a site with a country stands for
/// it.
fn telephone_number(uri: &Uri, numbering: Numbering) -> Option<Number> {
    let user = uri.user()?;
    let marked = uri
        .parameter("user")
        .is_some_and(|kind| kind.eq_ignore_ascii_case("phone"));
    let is_number = uri.has_scheme("tel")
        || (uri.is_sip() && (marked || user.starts_with('+') || numbering.has_country()));
    numbering.number(user.split(';').next().filter(|_| is_number)?)
}

fn ranges(accept_language: &str) -> Vec<String> {
    let wanted =
        |item: &&str| parameter(item, "q").and_then(|q| q.parse::<f32>().ok()) != Some(0.0);
    let ranges = accept_language
        .split(',')
        .filter(wanted)
        .filter_map(|item| item.split(';').next());
    ranges
        .map(|range| range.trim().to_lowercase())
        .filter(|range| !range.is_empty() && range != "*")
        .collect()
}
