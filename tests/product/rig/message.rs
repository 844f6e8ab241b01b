//! A SIP message as text.

use std::net::SocketAddr;

#[derive(Clone, Debug)]
pub struct Message {
    pub text: String,
    pub source: SocketAddr,
}

impl Message {
    pub fn first_line(&self) -> &str {
        self.text.lines().next().unwrap_or_default()
    }

    /// Zero for a request.
    pub fn status(&self) -> u16 {
        self.first_line()
            .strip_prefix("SIP/2.0 ")
            .map_or(0, |rest| rest[..3].parse().unwrap())
    }

    pub fn method(&self) -> &str {
        self.header("CSeq")
            .split_whitespace()
            .nth(1)
            .unwrap_or_default()
    }

    pub fn headers(&self, name: &str) -> Vec<&str> {
        let fields = self
            .text
            .lines()
            .take_while(|line| !line.is_empty())
            .filter_map(|line| line.split_once(':'));
        fields
            .filter(|(field, _)| field.eq_ignore_ascii_case(name))
            .map(|(_, value)| value.trim())
            .collect()
    }

    /// Empty when the header is absent.
    pub fn header(&self, name: &str) -> &str {
        self.headers(name).first().copied().unwrap_or_default()
    }

    pub fn body(&self) -> &str {
        self.text
            .split_once("\r\n\r\n")
            .map_or("", |(_, body)| body)
    }

    pub fn contact(&self) -> &str {
        let contact = self.header("Contact");
        contact.split(['<', '>']).nth(1).unwrap_or(contact)
    }

    pub fn media_port(&self) -> Option<u16> {
        self.body()
            .split_once("m=audio ")?
            .1
            .split(' ')
            .next()?
            .parse()
            .ok()
    }
}
