//! The Reason header (RFC 3326), which says why a call is cancelled or hung up.

use std::fmt;

use dialtree_address::{parameter, quote};

use crate::Message;

const LONGEST_TEXT: usize = 120;

/// Whose numbers a cause has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Protocol {
    Sip,
    Q850,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reason {
    protocol: Protocol,
    cause: u16,
    text: String,
}

impl Reason {
    /// `cause` is a status of SIP.
    pub fn sip(cause: u16, text: &str) -> Self {
        Self::new(Protocol::Sip, cause, text)
    }

    /// `cause` is of Q.850, where 16 is normal clearing.
    pub fn q850(cause: u16, text: &str) -> Self {
        Self::new(Protocol::Q850, cause, text)
    }

    /// With this, a phone lists no missed call.
    pub fn completed_elsewhere() -> Self {
        Self::sip(200, "Call completed elsewhere")
    }

    pub fn is_q850(&self, cause: u16) -> bool {
        self.protocol == Protocol::Q850 && self.cause == cause
    }

    fn new(protocol: Protocol, cause: u16, text: &str) -> Self {
        Self {
            protocol,
            cause,
            text: text.chars().take(LONGEST_TEXT).collect(),
        }
    }

    /// The reason that a request gives. Of one for each protocol it is that of SIP, as phones act
    /// on that.
    pub(crate) fn of(request: &Message) -> Option<Self> {
        let reasons = request.list("Reason").filter_map(Self::parse);
        reasons.min_by_key(|reason| reason.protocol != Protocol::Sip)
    }

    fn parse(value: &str) -> Option<Self> {
        let protocol = match value
            .split(';')
            .next()?
            .trim()
            .to_ascii_uppercase()
            .as_str()
        {
            "SIP" => Protocol::Sip,
            "Q.850" => Protocol::Q850,
            _ => return None,
        };

        let cause = parameter(value, "cause")?.parse().ok()?;
        let text = parameter(value, "text").unwrap_or_default();
        Some(Self::new(protocol, cause, &text))
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let protocol = match self.protocol {
            Protocol::Sip => "SIP",
            Protocol::Q850 => "Q.850",
        };
        write!(f, "{protocol};cause={}", self.cause)?;

        if !self.text.is_empty() {
            write!(f, ";text={}", quote(&self.text))?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_text_stays_within_its_quotes_and_reads_back() {
        const PIECES: [&str; 8] = ["a", "é", "\"", "\\", ";cause=1", ",", " ", "\r\n"];
        let mut random = fastrand::Rng::with_seed(1);

        for _ in 0..2000 {
            let pieces = (0..random.usize(..8)).map(|_| PIECES[random.usize(..PIECES.len())]);
            let written = Reason::q850(16, &pieces.collect::<String>()).to_string();

            assert!(!written.contains(char::is_control), "{written:?}");
            assert_eq!(Reason::parse(&written).unwrap().to_string(), written);
        }
    }
}
