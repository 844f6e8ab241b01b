//! A plain HTTP client for the console and its API.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use serde_json::Value;

use super::Server;

pub struct Answer {
    pub status: u16,
    pub head: String,
    pub body: String,
    /// The body, where that is no text.
    pub bytes: Vec<u8>,
}

impl Answer {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).unwrap()
    }

    /// The value of a header that must be there. `name` is in lower case.
    #[track_caller]
    pub fn header(&self, name: &str) -> &str {
        self.head
            .lines()
            .find_map(|line| line.strip_prefix(name)?.strip_prefix(": "))
            .unwrap()
    }
}

impl Server {
    /// `line` is a method and a path, and `headers` has a line end after each.
    pub fn http(&self, line: &str, headers: &str, body: impl AsRef<[u8]>) -> Answer {
        let mut reply = Vec::new();
        self.send_http(line, headers, body.as_ref())
            .read_to_end(&mut reply)
            .unwrap();

        let text = String::from_utf8_lossy(&reply);
        let (head, body) = text.split_once("\r\n\r\n").unwrap();
        Answer {
            status: head[9..12].parse().unwrap(),
            head: head.into(),
            body: body.into(),
            bytes: reply[head.len() + 4..].into(),
        }
    }

    fn send_http(&self, line: &str, headers: &str, body: &[u8]) -> TcpStream {
        let host = if headers.contains("Host:") {
            String::new()
        } else {
            format!("Host: {}\r\n", self.http)
        };
        let head = format!(
            "{line} HTTP/1.0\r\n{host}{headers}Content-Length: {}\r\n\r\n",
            body.len()
        );

        let mut stream = TcpStream::connect(self.http).unwrap();
        stream.write_all(&[head.as_bytes(), body].concat()).unwrap();
        stream
    }

    /// The header, with its line end, that logs in as the administrator.
    pub fn admin_header(&self) -> String {
        let token = std::fs::read_to_string(self.site.file("data/token")).unwrap();
        format!("Authorization: Bearer {}\r\n", token.trim())
    }

    /// Asks the API as the administrator.
    pub fn api(&self, method: &str, path: &str, body: &str) -> Answer {
        self.http(
            &format!("{method} /api/v1/{path}"),
            &self.admin_header(),
            body,
        )
    }

    /// The data of each server-sent event from now on.
    pub fn events(&self) -> impl Iterator<Item = Value> + use<> {
        let stream = self.send_http("GET /api/v1/events", &self.admin_header(), b"");
        stream
            .set_read_timeout(Some(Duration::from_secs(40)))
            .unwrap();

        let mut lines = BufReader::new(stream).lines().map(Result::unwrap);
        let head: Vec<_> = lines.by_ref().take_while(|line| !line.is_empty()).collect();
        assert!(
            head.contains(&"content-type: text/event-stream".into()),
            "{head:?}"
        );

        // The comments that keep the stream alive must not keep a failing test alive too.
        let mut comments = 0;
        lines.filter_map(move |line| {
            comments += usize::from(line.starts_with(':'));
            assert!(comments < 4, "gave up waiting for an event");
            Some(serde_json::from_str(line.strip_prefix("data: ")?).unwrap())
        })
    }
}
