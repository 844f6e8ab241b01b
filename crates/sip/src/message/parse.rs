//! From bytes to a message (RFC 3261 section 7).

use std::borrow::Cow;

use dialtree_address::Address;

use super::{Message, Start, one_line};

/// Names that are compared often, each with its compact form.
const NAMES: [(&str, &str); 17] = [
    ("Via", "v"),
    ("From", "f"),
    ("To", "t"),
    ("Call-ID", "i"),
    ("CSeq", ""),
    ("Contact", "m"),
    ("Content-Length", "l"),
    ("Content-Type", "c"),
    ("Content-Encoding", "e"),
    ("Max-Forwards", ""),
    ("Subject", "s"),
    ("Supported", "k"),
    ("Session-Expires", "x"),
    ("Event", "o"),
    ("Allow-Events", "u"),
    ("Refer-To", "r"),
    ("Referred-By", "b"),
];

#[derive(Debug, thiserror::Error)]
#[error("{why}")]
pub struct Malformed {
    pub why: &'static str,
    /// As much of a request as is needed to refuse it, if there was that much.
    pub request: Option<Box<Message>>,
}

/// What the bytes at the head of a stream are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Framing {
    Incomplete,
    /// A keep-alive of this length. One of four bytes wants a line end back (RFC 5626 section
    /// 4.4.1).
    Ping(usize),
    Message(usize),
    TooLarge,
}

impl Framing {
    pub fn of(bytes: &[u8], max_bytes: usize) -> Self {
        match bytes {
            [b'\r', b'\n', b'\r', b'\n', ..] => return Self::Ping(4),
            [b'\r', b'\n', ..] => return Self::Ping(2),
            _ => {}
        }
        let Some(end) = end_of_head(bytes) else {
            return if bytes.len() > max_bytes {
                Self::TooLarge
            } else {
                Self::Incomplete
            };
        };
        let headers = read_headers(String::from_utf8_lossy(&bytes[..end]).lines().skip(1)).0;
        let length = headers
            .iter()
            .find(|(name, _)| name == "Content-Length")
            .map_or(Ok(0), |(_, it)| it.parse::<usize>());
        match length.map(|length| end.saturating_add(length)) {
            Ok(whole) if whole <= max_bytes && whole <= bytes.len() => Self::Message(whole),
            Ok(whole) if whole <= max_bytes => Self::Incomplete,
            _ => Self::TooLarge,
        }
    }
}

/// The offset after the empty line.
pub(super) fn end_of_head(bytes: &[u8]) -> Option<usize> {
    let mut line_ends = bytes.iter().enumerate().filter(|(_, byte)| **byte == b'\n');
    line_ends.find_map(|(at, _)| match bytes[at + 1..] {
        [b'\r', b'\n', ..] => Some(at + 3),
        [b'\n', ..] => Some(at + 2),
        _ => None,
    })
}

fn is_token(text: &str) -> bool {
    !text.is_empty()
        && text
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"-.!%*_+`'~".contains(&byte))
}

/// Also gives whether every line was a header.
pub(super) fn read_headers<'a>(
    lines: impl Iterator<Item = &'a str>,
) -> (Vec<(Cow<'static, str>, String)>, bool) {
    let (mut headers, mut is_sound) = (Vec::<(Cow<'static, str>, String)>::with_capacity(16), true);
    for line in lines.filter(|line| !line.is_empty()) {
        if let Some((_, value)) = headers.last_mut().filter(|_| line.starts_with([' ', '\t'])) {
            value.extend([
                if value.is_empty() { "" } else { " " },
                &one_line(line.trim()),
            ]);
        } else if let Some((name, value)) = line
            .split_once(':')
            .filter(|(name, _)| is_token(name.trim_end()))
        {
            let name = name.trim_end();
            let known = NAMES.iter().find(|(long, short)| {
                long.eq_ignore_ascii_case(name) || short.eq_ignore_ascii_case(name)
            });
            headers.push((
                known.map_or_else(|| name.to_owned().into(), |(long, _)| (*long).into()),
                one_line(value.trim()),
            ));
        } else {
            is_sound = false;
        }
    }
    (headers, is_sound)
}

impl Message {
    /// Reads one datagram, or one frame of a stream.
    pub fn parse(bytes: &[u8]) -> Result<Self, Malformed> {
        let bytes = bytes.trim_ascii_start();
        let (head, rest) = bytes.split_at(end_of_head(bytes).unwrap_or(bytes.len()));
        let head = String::from_utf8_lossy(head);
        let mut lines = head.lines();
        let (start, fault) = read_start(lines.next().unwrap_or_default()).ok_or(Malformed {
            why: "Bad Start Line",
            request: None,
        })?;
        let (headers, is_sound) = read_headers(lines);
        let mut message = Self {
            start,
            headers,
            body: Vec::new(),
        };
        let length = message
            .header("Content-Length")
            .map_or(Some(rest.len()), |it| it.parse().ok());
        let body = length.and_then(|length| rest.get(..length));
        message.body = body.unwrap_or_default().into();
        let fault = fault
            .or((!is_sound).then_some("Bad Header Line"))
            .or(body.is_none().then_some("Bad Content-Length"));
        let Some(why) = fault.or_else(|| message.fault()) else {
            return Ok(message);
        };
        let can_refuse =
            message.is_request() && message.method() != "ACK" && message.header("Via").is_some();
        Err(Malformed {
            why,
            request: can_refuse.then(|| message.into()),
        })
    }

    fn fault(&self) -> Option<&'static str> {
        let mut sequence = self.header("CSeq").unwrap_or_default().split_whitespace();
        let is_address = |name: &str| {
            self.header(name)
                .is_some_and(|value| value.parse::<Address>().is_ok())
        };
        let checks = [
            (self.list("Via").next().is_some(), "Missing Via"),
            (!self.call_id().is_empty(), "Missing Call-ID"),
            (
                sequence.next().is_some_and(|it| it.parse::<u32>().is_ok())
                    && sequence.next() == Some(self.method()),
                "Bad CSeq",
            ),
            (is_address("From"), "Bad From"),
            (is_address("To"), "Bad To"),
        ];
        checks
            .into_iter()
            .find(|(holds, _)| !holds)
            .map(|(_, why)| why)
    }
}

/// With what is wrong with a request line that can still be refused.
fn read_start(line: &str) -> Option<(Start, Option<&'static str>)> {
    let (first, rest) = line.split_once(' ')?;
    if first.eq_ignore_ascii_case("SIP/2.0") {
        let (status, reason) = rest.split_once(' ').unwrap_or((rest, ""));
        let status = status
            .parse()
            .ok()
            .filter(|status| (100..700).contains(status))?;
        return Some((
            Start::Response {
                status,
                reason: one_line(reason.trim()),
            },
            None,
        ));
    }
    let (uri, version) = rest
        .trim()
        .rsplit_once(' ')
        .filter(|(_, version)| is_token(first) && version.to_uppercase().starts_with("SIP/"))?;
    let (uri, fault) = match uri.trim().parse() {
        Ok(uri) => (
            uri,
            (&version[4..] != "2.0").then_some("Version Not Supported"),
        ),
        Err(_) => ("sip:invalid".parse().ok()?, Some("Bad Request-URI")),
    };
    Some((
        Start::Request {
            method: first.into(),
            uri,
        },
        fault,
    ))
}
