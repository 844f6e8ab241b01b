//! A phone of the user ann on one TCP connection. It has no audio.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};

use super::phone::{PASSWORD, authorization};
use super::{LONGEST_WAIT, Message, Server, until};

pub struct TcpPhone {
    stream: BufReader<TcpStream>,
    contact: String,
    inbox: Vec<Message>,
}

impl TcpPhone {
    fn on(stream: TcpStream, contact: &str) -> Self {
        stream.set_read_timeout(Some(LONGEST_WAIT)).unwrap();
        Self {
            stream: BufReader::new(stream),
            contact: contact.into(),
            inbox: Vec::new(),
        }
    }

    pub fn registered(server: &Server, contact: &str) -> Self {
        let mut phone = Self::on(TcpStream::connect(server.sip).unwrap(), contact);
        phone.log_in("REGISTER", &[]);
        phone
    }

    /// Waits for the server to connect to a listener that does not block.
    pub fn accept(listener: &TcpListener, contact: &str) -> Self {
        Self::on(until("a connection", || listener.accept().ok()).0, contact)
    }

    /// Closes the connection, and waits until the server has too.
    pub fn close(mut self) {
        self.stream.get_ref().shutdown(Shutdown::Write).unwrap();
        self.stream.read_to_end(&mut Vec::new()).unwrap();
    }

    /// Sends a request, answers its challenge, and expects it to be granted.
    pub fn log_in(&mut self, method: &str, headers: &[&str]) {
        let call_id = fastrand::u64(..);
        let local = self.stream.get_ref().local_addr().unwrap();
        let headers: String = headers.iter().map(|it| format!("{it}\r\n")).collect();
        let head = |sequence: u32| {
            format!(
                "{method} sip:ann@example.org SIP/2.0\r\n\
                 Via: SIP/2.0/TCP {local};branch=z9hG4bK{call_id}.{sequence}\r\n\
                 From: <sip:ann@example.org>;tag=phone\r\nTo: <sip:ann@example.org>\r\n\
                 Call-ID: {call_id}\r\nCSeq: {sequence} {method}\r\nMax-Forwards: 70\r\n{headers}"
            )
        };

        self.send(&head(1), "");
        let challenge = self.take(|message| message.status() >= 200);
        let login = authorization(&challenge, method, "ann", PASSWORD);

        self.send(&format!("{}{login}\r\n", head(2)), "");
        assert_eq!(self.take(|message| message.status() >= 200).status(), 200);
    }

    /// Waits for a request. Any but an INVITE or ACK is answered with 200.
    pub fn receives(&mut self, method: &str) -> Message {
        let request = self.take(|message| message.status() == 0 && message.method() == method);
        if !["INVITE", "ACK"].contains(&method) {
            self.answer(&request, "");
        }
        request
    }

    pub fn answer(&mut self, request: &Message, sdp: &str) {
        let mut head = String::from("SIP/2.0 200 OK\r\n");
        for name in ["Via", "From", "Call-ID", "CSeq"] {
            head += &format!("{name}: {}\r\n", request.header(name));
        }

        let to = request.header("To").trim_end_matches(";tag=phone");
        head += &format!("To: {to};tag=phone\r\n");
        if !sdp.is_empty() {
            head += "Content-Type: application/sdp\r\n";
        }
        self.send(&head, sdp);
    }

    fn send(&mut self, head: &str, body: &str) {
        let contact = &self.contact;
        let length = body.len();
        let text = format!("{head}Contact: <{contact}>\r\nContent-Length: {length}\r\n\r\n{body}");
        self.stream.get_mut().write_all(text.as_bytes()).unwrap();
    }

    fn take(&mut self, fits: impl Fn(&Message) -> bool) -> Message {
        loop {
            if let Some(index) = self.inbox.iter().position(&fits) {
                return self.inbox.remove(index);
            }
            let message = self.read();
            self.inbox.push(message);
        }
    }

    fn read(&mut self) -> Message {
        let mut message = Message {
            text: String::new(),
            source: self.stream.get_ref().peer_addr().unwrap(),
        };
        while !message.text.ends_with("\r\n\r\n") {
            let read = self.stream.read_line(&mut message.text).unwrap();
            assert!(read > 0, "the server has closed the connection");
        }

        let length = message.header("Content-Length").parse().unwrap();
        let mut body = self.stream.by_ref().take(length);
        body.read_to_string(&mut message.text).unwrap();
        message
    }
}
