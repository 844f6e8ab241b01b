//! What can be wrong with an entry, and its mend.

use dialtree_markup::abridged;

use crate::MAX_ENTRIES;

/// Why some text is not on the list. A variant holds the start of that text.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum EntryError {
    #[error("this entry is empty")]
    Empty,
    #[error("`{0}` is not a phone number")]
    NotANumber(String),
    #[error("`{0}` is a date, and not a phone number")]
    Date(String),
    #[error("`{0}` has too many digits for a phone number")]
    TooLong(String),
    #[error("a spreadsheet has destroyed the digits of this number, and left `{0}`")]
    Destroyed(String),
    #[error("`{0}` is not a prefix")]
    BadPrefix(String),
    #[error("`{0}` is not a SIP address")]
    BadAddress(String),
    #[error("`{0}` stands for a caller who withholds the number")]
    Withheld(String),
    #[error("a list may have at most {MAX_ENTRIES} entries")]
    TooMany,
}

/// Why an entry, which is on the list, may not match the caller who is meant.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Doubt {
    #[error("`{0}` is not a whole phone number, and matches only a caller ID of just these digits")]
    Impossible(String),
    #[error("`{0}` looks like a national number, but the site has no country")]
    NoCountry(String),
    #[error("`{0}` ends in zeros, as a number does that a spreadsheet has rounded")]
    Rounded(String),
    #[error("`{digits}` may have lost a 0 or a +, so both +{home} and +{digits} are on the list")]
    Ambiguous {
        digits: String,
        /// The E.164 digits that it has as a national number.
        home: String,
    },
}

const AS_TEXT: &str = "format the column as text, and then type or import the number again";

impl EntryError {
    /// What to change.
    pub fn help(&self) -> &'static str {
        match self {
            Self::Empty | Self::NotANumber(_) | Self::Date(_) => {
                "write a number such as +12025550123 or a prefix such as +1900*, or remove it"
            }
            Self::TooLong(_) => "give each number a place of its own",
            Self::Destroyed(_) => AS_TEXT,
            Self::BadPrefix(_) => "write the first digits and then one `*`, as in +1900*",
            Self::BadAddress(_) => "write it as sip:ann@example.net, or as sip:*@example.net",
            Self::Withheld(_) => "remove it, and set `hidden = true` to list such callers",
            Self::TooMany => "write ranges of numbers as prefixes, or split the list in two",
        }
    }
}

impl Doubt {
    /// What to change.
    pub fn help(&self) -> &'static str {
        match self {
            Self::Impossible(_) => "check its digits and its area code, or end a prefix with `*`",
            Self::NoCountry(_) => "set `country`, or write numbers with + and their country code",
            Self::Rounded(_) => "if it is right, write it with + and spaces; if not, type it again",
            Self::Ambiguous { .. } => "format the column as text, and write each leading 0 or +",
        }
    }
}

/// As much of `text` as a message has room for, on one line.
pub(crate) fn shown(text: &str) -> String {
    const WIDTH: usize = 40;

    abridged(text.trim(), WIDTH)
}
