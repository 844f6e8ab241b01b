//! Requests and responses. Headers stay text until they are asked for.

mod body;
mod parse;

use std::borrow::Cow;
use std::net::SocketAddr;
use std::sync::Arc;

use dialtree_address::{Address, Uri, parameter, split_outside_quotes};

pub use self::parse::{Framing, Malformed};
use crate::{Flow, Transport};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    start: Start,
    /// Under their long names.
    headers: Vec<(Cow<'static, str>, String)>,
    pub body: Vec<u8>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Start {
    Request { method: String, uri: Uri },
    Response { status: u16, reason: String },
}

/// Text from anywhere stays within its line.
fn one_line(text: &str) -> String {
    text.replace(['\r', '\n', '\0'], " ")
}

impl Message {
    /// A request outside a dialog. It gets its Via when it is sent.
    pub fn request(
        method: &str,
        uri: Uri,
        from: &str,
        to: &str,
        call_id: &str,
        sequence: u32,
    ) -> Self {
        Self {
            start: Start::Request {
                method: method.into(),
                uri,
            },
            headers: Vec::new(),
            body: Vec::new(),
        }
        .with("Max-Forwards", "70")
        .with("From", from)
        .with("To", to)
        .with("Call-ID", call_id)
        .with("CSeq", &format!("{sequence} {method}"))
    }

    /// A response to this request. `tag` goes into To unless that has one.
    pub fn response(&self, status: u16, tag: &str) -> Self {
        let is_copied = |name: &str| ["Via", "From", "To", "Call-ID", "CSeq"].contains(&name);
        let headers = self
            .headers
            .iter()
            .filter(|(name, _)| is_copied(name))
            .cloned()
            .collect();
        let mut response = Self {
            start: Start::Response {
                status,
                reason: reason_phrase(status).into(),
            },
            headers,
            body: Vec::new(),
        };
        if let Some(to) = self
            .header("To")
            .filter(|_| status > 100 && self.to_tag().is_none())
        {
            response.set("To", &format!("{to};tag={tag}"));
        }
        response
    }

    #[must_use]
    pub fn with_reason(mut self, text: &str) -> Self {
        if let Start::Response { reason, .. } = &mut self.start
            && !text.trim().is_empty()
        {
            *reason = text
                .trim()
                .chars()
                .take(200)
                .map(|c| if c.is_control() { ' ' } else { c })
                .collect();
        }
        self
    }

    #[must_use]
    pub fn with(mut self, name: &'static str, value: &str) -> Self {
        self.add(name, value);
        self
    }

    #[must_use]
    pub fn with_body(mut self, media_type: &str, body: impl Into<Vec<u8>>) -> Self {
        self.body = body.into();
        self.with("Content-Type", media_type)
    }

    pub fn add(&mut self, name: &'static str, value: &str) {
        self.headers.push((name.into(), one_line(value)));
    }

    /// Adds a header whose name is not known in advance. The name must be a token.
    pub fn add_extension(&mut self, name: &str, value: &str) {
        self.headers.push((one_line(name).into(), one_line(value)));
    }

    /// Replaces the first header of this name, or adds one.
    pub fn set(&mut self, name: &'static str, value: &str) {
        match self
            .headers
            .iter_mut()
            .find(|(known, _)| known.eq_ignore_ascii_case(name))
        {
            Some((_, old)) => *old = one_line(value),
            None if name == "Via" => self.headers.insert(0, (name.into(), one_line(value))),
            None => self.add(name, value),
        }
    }

    pub fn is_request(&self) -> bool {
        self.uri().is_some()
    }

    /// Of a response, the method of its request.
    pub fn method(&self) -> &str {
        match &self.start {
            Start::Request { method, .. } => method,
            Start::Response { .. } => self
                .header("CSeq")
                .and_then(|it| it.split_whitespace().nth(1))
                .unwrap_or_default(),
        }
    }

    pub fn uri(&self) -> Option<&Uri> {
        if let Start::Request { uri, .. } = &self.start {
            Some(uri)
        } else {
            None
        }
    }

    /// Zero for a request.
    pub fn status(&self) -> u16 {
        if let Start::Response { status, .. } = self.start {
            status
        } else {
            0
        }
    }

    pub fn reason(&self) -> &str {
        if let Start::Response { reason, .. } = &self.start {
            reason
        } else {
            ""
        }
    }

    pub fn all_headers(&self) -> impl Iterator<Item = (&str, &str)> {
        self.headers
            .iter()
            .map(|(name, value)| (name.as_ref(), value.as_str()))
    }

    /// Each line of this name.
    pub fn headers<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.all_headers()
            .filter(move |(known, _)| known.eq_ignore_ascii_case(name))
            .map(|(_, value)| value)
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers(name).next()
    }

    /// Each of the comma-separated values, over all lines of this name.
    pub fn list<'a>(&'a self, name: &str) -> impl Iterator<Item = &'a str> {
        self.headers(name)
            .flat_map(|line| split_outside_quotes(line, ','))
            .map(str::trim)
            .filter(|it| !it.is_empty())
    }

    pub fn lists(&self, name: &str, token: &str) -> bool {
        self.list(name)
            .any(|value| value.eq_ignore_ascii_case(token))
    }

    /// The number that a header begins with.
    pub fn number(&self, name: &str) -> Option<u32> {
        let digits = self
            .header(name)?
            .split(|c: char| !c.is_ascii_digit())
            .next()
            .filter(|it| !it.is_empty())?;
        Some(digits.parse().unwrap_or(u32::MAX))
    }

    pub fn address(&self, name: &str) -> Option<Address> {
        let whole = self.header(name).filter(|_| ["From", "To"].contains(&name));
        whole.or_else(|| self.list(name).next())?.parse().ok()
    }

    pub fn call_id(&self) -> &str {
        self.header("Call-ID").unwrap_or_default()
    }

    pub fn sequence(&self) -> u32 {
        self.number("CSeq").unwrap_or(0)
    }

    pub fn from_tag(&self) -> Option<Cow<'_, str>> {
        parameter(self.header("From")?, "tag")
    }

    pub fn to_tag(&self) -> Option<Cow<'_, str>> {
        parameter(self.header("To")?, "tag")
    }

    pub fn branch(&self) -> Cow<'_, str> {
        self.list("Via")
            .next()
            .and_then(|via| parameter(via, "branch"))
            .unwrap_or_default()
    }

    /// Notes in the top Via where this request came from (RFC 3581), and gives the flow that its
    /// responses take.
    pub fn arrive(&mut self, mut flow: Flow) -> Flow {
        let Some(line) = self.header("Via") else {
            return flow;
        };
        let top = split_outside_quotes(line, ',').next().unwrap_or_default();
        let mut parts = split_outside_quotes(top, ';').map(str::trim);
        let head = parts.next().unwrap_or_default();
        let sent_by: String = head
            .rsplit('/')
            .next()
            .unwrap_or_default()
            .split_whitespace()
            .skip(1)
            .collect();
        let sender = format!("sip:{sent_by}").parse::<Uri>().ok();
        let (ip, port) = (
            sender.as_ref().and_then(Uri::ip),
            sender.as_ref().and_then(Uri::port).unwrap_or(5060),
        );
        let (source, wants_port) = (flow.remote, parameter(top, "rport").is_some());
        let is_stamp = |part: &&str| {
            ["rport", "received"].iter().any(|name| {
                part.split('=')
                    .next()
                    .is_some_and(|it| it.trim().eq_ignore_ascii_case(name))
            })
        };
        let mut stamped = parts
            .filter(|part| !is_stamp(part))
            .fold(head.to_owned(), |via, part| via + ";" + part);
        if wants_port || ip != Some(source.ip()) {
            stamped += &format!(";received={}", source.ip());
        }
        if wants_port {
            stamped += &format!(";rport={}", source.port());
        }
        stamped += &line[top.len()..];
        self.set("Via", &stamped);
        // A private address that is not the source is behind NAT, where the port in Via leads
        // nowhere.
        flow.is_pinned = ip.is_some_and(|ip| ip != source.ip() && crate::is_private(ip));
        if flow.transport == Transport::Udp && !wants_port && !flow.is_pinned {
            flow.remote = SocketAddr::new(source.ip(), port);
        }
        flow
    }

    pub fn to_bytes(&self) -> Arc<[u8]> {
        let mut head = match &self.start {
            Start::Request { method, uri } => format!("{method} {uri} SIP/2.0\r\n"),
            Start::Response { status, reason } => format!("SIP/2.0 {status} {reason}\r\n"),
        };
        head.reserve(600);
        for (name, value) in self
            .all_headers()
            .filter(|(name, _)| *name != "Content-Length")
        {
            head.extend([name, ": ", value, "\r\n"]);
        }
        head.extend(["Content-Length: ", &self.body.len().to_string(), "\r\n\r\n"]);
        [head.as_bytes(), &self.body].concat().into()
    }
}

pub fn reason_phrase(status: u16) -> &'static str {
    match status {
        100 => "Trying",
        180 => "Ringing",
        183 => "Session Progress",
        200 => "OK",
        202 => "Accepted",
        301 => "Moved Permanently",
        302 => "Moved Temporarily",
        400 => "Bad Request",
        401 => "Unauthorized",
        403 => "Forbidden",
        404 => "Not Found",
        405 => "Method Not Allowed",
        407 => "Proxy Authentication Required",
        408 => "Request Timeout",
        415 => "Unsupported Media Type",
        416 => "Unsupported URI Scheme",
        420 => "Bad Extension",
        422 => "Session Interval Too Small",
        423 => "Interval Too Brief",
        480 => "Temporarily Unavailable",
        481 => "Call/Transaction Does Not Exist",
        482 => "Loop Detected",
        483 => "Too Many Hops",
        486 => "Busy Here",
        487 => "Request Terminated",
        488 => "Not Acceptable Here",
        489 => "Bad Event",
        491 => "Request Pending",
        501 => "Not Implemented",
        503 => "Service Unavailable",
        505 => "Version Not Supported",
        513 => "Message Too Large",
        600 => "Busy Everywhere",
        603 => "Decline",
        300..400 => "Redirection",
        500..600 => "Server Internal Error",
        _ => "Refused",
    }
}
