//! What Asterisk's `msgNNNN.txt` and its folder say of a message.

use std::collections::HashMap;
use std::path::Path;

use dialtree_address::unquote;
use dialtree_markup::{Limits, Source};
use jiff::Timestamp;

use super::spool::name_of;
use super::{Fault, read_file};

/// The folders whose messages have been heard, beside `Cust1` and its like.
const HEARD_FOLDERS: [&str; 5] = ["old", "work", "family", "friends", "deleted"];

pub struct Envelope {
    pub received: Timestamp,
    pub number: String,
    pub name: Option<String>,
    /// Where it was first left, which differs from where it is if it has been forwarded.
    pub first_mailbox: Option<String>,
    pub is_heard: bool,
    pub is_urgent: bool,
}

impl Envelope {
    pub fn read(file: &Path) -> Result<Self, Fault> {
        // A name has whatever bytes the carrier sent, and is no reason to lose the message.
        let bytes = read_file(file, Limits::default().max_bytes)?;
        let source = Source::decode("", &bytes, None)
            .unwrap_or_else(|_| Source::new("", String::from_utf8_lossy(&bytes)));

        let facts: HashMap<_, _> = source
            .text()
            .lines()
            .filter_map(|line| line.split_once('='))
            .map(|(key, value)| (key.trim().to_lowercase(), value.trim()))
            .collect();
        let fact = |key: &str| facts.get(key).copied();

        let received = fact("origtime")
            .and_then(|time| Timestamp::from_second(time.parse().ok()?).ok())
            .ok_or(Fault::NoTime)?;

        let caller = fact("callerid").unwrap_or_default();
        let (name, number) = match caller.rsplit_once('<') {
            Some((name, number)) => (unquote(name.trim()), number.trim_end_matches('>')),
            None => (Default::default(), caller),
        };
        let is_anonymous = number.is_empty() || number.eq_ignore_ascii_case("unknown");

        let folder = file
            .parent()
            .map(name_of)
            .unwrap_or_default()
            .to_lowercase();
        let is_flagged = fact("flag").is_some_and(|flag| flag.eq_ignore_ascii_case("urgent"));

        Ok(Self {
            received,
            number: if is_anonymous { "anonymous" } else { number }.into(),
            name: (!name.is_empty()).then(|| name.into()),
            first_mailbox: fact("origmailbox").map(String::from),
            is_heard: HEARD_FOLDERS.contains(&folder.as_str()) || folder.starts_with("cust"),
            is_urgent: folder == "urgent" || is_flagged,
        })
    }
}
