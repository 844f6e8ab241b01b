//! The Replaces header (RFC 3891), by which a new call names the dialog whose place it takes.

use std::fmt;
use std::str::FromStr;

use dialtree_address::{Uri, parameter};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Replaces {
    pub call_id: String,
    /// The tag of the side that receives the header, and that of its peer.
    pub to_tag: String,
    pub from_tag: String,
    /// Whether a dialog that has been answered must be left alone.
    pub is_early_only: bool,
}

/// A Replaces value that lacks its Call-ID or one of its tags.
#[derive(Debug, PartialEq, Eq)]
pub struct MalformedReplaces;

impl Replaces {
    /// The header that a Refer-To asks for, if it asks for one.
    pub fn within(target: &Uri) -> Option<Result<Self, MalformedReplaces>> {
        let mut headers = target.headers();
        let (_, value) = headers.find(|(name, _)| name.eq_ignore_ascii_case("Replaces"))?;
        Some(value.parse())
    }
}

impl FromStr for Replaces {
    type Err = MalformedReplaces;

    fn from_str(value: &str) -> Result<Self, MalformedReplaces> {
        let word = |text: &str| {
            let is_part = |byte: u8| byte.is_ascii_graphic() && byte != b';';
            let is_word = !text.is_empty() && text.bytes().all(is_part);
            is_word.then(|| text.to_owned()).ok_or(MalformedReplaces)
        };
        let tag = |name| word(&parameter(value, name).unwrap_or_default());

        Ok(Self {
            call_id: word(value.split(';').next().unwrap_or_default().trim())?,
            to_tag: tag("to-tag")?,
            from_tag: tag("from-tag")?,
            is_early_only: parameter(value, "early-only").is_some(),
        })
    }
}

impl fmt::Display for Replaces {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            call_id,
            to_tag,
            from_tag,
            is_early_only,
        } = self;
        let flag = if *is_early_only { ";early-only" } else { "" };

        write!(f, "{call_id};to-tag={to_tag};from-tag={from_tag}{flag}")
    }
}
