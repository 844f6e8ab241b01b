//! A scripted SIP phone. It makes or takes one call.

use std::collections::HashSet;
use std::net::SocketAddr;

use super::handset::{EVENT_TYPE, Handset};
use super::lab::Socket;
use super::{Message, Server, sound, until};

/// Of every user of a test's site.
pub const PASSWORD: &str = "right";

pub struct Phone {
    socket: Socket,
    handset: Handset,
    inbox: Vec<Message>,
    seen: HashSet<String>,
    peer: Option<SocketAddr>,
    target: String,
    local: String,
    remote: String,
    call_id: String,
    sequence: u32,
}

fn sha256(text: &str) -> String {
    let digest = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, text.as_bytes());
    digest
        .as_ref()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

/// The header that answers a challenge.
pub(super) fn authorization(
    challenge: &Message,
    method: &str,
    user: &str,
    password: &str,
) -> String {
    let field = |name: &str| {
        let rest = challenge
            .header("WWW-Authenticate")
            .split(&format!("{name}=\""))
            .nth(1)
            .unwrap_or_default();
        rest.split('"').next().unwrap_or_default()
    };
    let realm = field("realm");
    let nonce = field("nonce");

    let secret = sha256(&format!("{user}:{realm}:{password}"));
    let response = sha256(&format!(
        "{secret}:{nonce}:00000001:c:auth:{}",
        sha256(&format!("{method}:sip:x"))
    ));
    format!(
        "Authorization: Digest username=\"{user}\", realm=\"{realm}\", nonce=\"{nonce}\", uri=\"sip:x\", \
         algorithm=SHA-256, qop=auth, nc=00000001, cnonce=\"c\", response=\"{response}\""
    )
}

impl Phone {
    pub fn new() -> Self {
        Self::on("127.0.0.1", 0)
    }

    /// A phone on another loopback address, or with another G.711 payload type.
    pub fn on(host: &str, payload_type: u8) -> Self {
        Self {
            socket: Socket::bind(host),
            handset: Handset::new(payload_type),
            inbox: Vec::new(),
            seen: HashSet::new(),
            peer: None,
            target: String::new(),
            local: "<sip:+12025550123@example.org>;tag=phone".into(),
            remote: String::new(),
            call_id: format!("call-{}", fastrand::u64(..)),
            sequence: 0,
        }
    }

    /// Sets the From value.
    pub fn named(mut self, from: &str) -> Self {
        self.local = format!("{from};tag=phone");
        self
    }

    pub fn address(&self) -> SocketAddr {
        self.socket.address()
    }

    pub fn uri(&self) -> String {
        format!("sip:phone@{}", self.address())
    }

    pub fn sdp(&self) -> String {
        let port = self.handset.port;
        let payload_type = self.handset.state().payload_type;
        format!(
            "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n\
             m=audio {port} RTP/AVP {payload_type} {EVENT_TYPE}\r\na=rtpmap:{EVENT_TYPE} telephone-event/8000\r\n"
        )
    }

    /// Points the next requests at a user part of the server, outside any dialog.
    pub fn aim(&mut self, server: &Server, number: &str) {
        self.peer = Some(server.sip);
        self.target = format!("sip:{number}@{}", server.sip);
        self.remote = format!("<{}>", self.target);
    }

    /// Points the next requests into the dialog of a request that has come from the server.
    pub fn aim_within(&mut self, server: &Server, request: &Message) {
        self.peer = Some(server.sip);
        self.target = request.contact().into();
        self.remote = request.header("From").into();
    }

    pub fn add_to_target(&mut self, parameter: &str) {
        self.target += parameter;
    }

    /// Sends and offers another G.711 payload type from now on.
    pub fn change_codec(&self, payload_type: u8) {
        self.handset.state().payload_type = payload_type;
    }

    /// Stops sending RTP.
    pub fn mute(&self) {
        self.handset.state().peer = None;
    }

    /// Sends an INVITE, and does not wait.
    pub fn start_call(&mut self, server: &Server, number: &str, headers: &[&str]) {
        self.aim(server, number);
        self.request(
            "INVITE",
            &[headers, &["Content-Type: application/sdp"]].concat(),
            &self.sdp(),
        );
    }

    /// Waits for the final response to the INVITE, and acknowledges it.
    #[track_caller]
    pub fn outcome(&mut self) -> Message {
        let response = self.response("INVITE");
        self.remote = response.header("To").into();
        if response.status() == 200 {
            self.target = response.contact().into();
            self.handset.state().peer = response.media_port();
        }
        self.send(
            "ACK",
            if response.status() == 200 { "ack" } else { "" },
            &[],
            "",
        );
        response
    }

    #[track_caller]
    pub fn dial(&mut self, server: &Server, number: &str) -> Message {
        self.start_call(server, number, &[]);
        self.outcome()
    }

    /// A phone whose call has been answered.
    #[track_caller]
    pub fn calling(server: &Server, number: &str) -> Self {
        let mut phone = Self::new();
        assert_eq!(phone.dial(server, number).status(), 200);
        phone
    }

    /// A phone of the user `name`, on an address that no trunk has.
    pub fn registered(server: &Server, name: &str) -> Self {
        let mut phone = Self::on("127.0.0.2", 0);
        phone.register_as(server, name);
        phone
    }

    pub fn register_as(&mut self, server: &Server, name: &str) {
        self.local = format!("<sip:{name}@example.org>;tag=phone");
        let contact = format!("Contact: <sip:{name}@{}>", self.address());

        self.log_in(server, "REGISTER", name, PASSWORD, &[&contact]);
        assert_eq!(self.response("REGISTER").status(), 200);
    }

    /// Sends a request, and then sends it again with the answer to its challenge. Gives that
    /// header.
    pub fn log_in(
        &mut self,
        server: &Server,
        method: &str,
        to: &str,
        password: &str,
        headers: &[&str],
    ) -> String {
        let body = if method == "INVITE" {
            self.sdp()
        } else {
            String::new()
        };
        self.aim(server, to);
        self.request(method, headers, &body);

        let challenge = self.response(method);
        let user = self.local.split([':', '@']).nth(1).unwrap();
        let login = authorization(&challenge, method, user, password);

        self.request(method, &[headers, &[&login]].concat(), &body);
        login
    }

    pub fn cancel(&self) {
        self.cancel_with(&[]);
    }

    pub fn cancel_with(&self, headers: &[&str]) {
        self.send("CANCEL", "", headers, "");
    }

    #[track_caller]
    pub fn hang_up(&mut self) {
        self.request("BYE", &[], "");
        assert_eq!(self.response("BYE").status(), 200);
    }

    pub fn request(&mut self, method: &str, headers: &[&str], body: &str) {
        self.sequence += 1;
        self.send(method, "", headers, body);
    }

    fn send(&self, method: &str, branch: &str, headers: &[&str], body: &str) {
        let Self {
            target,
            local,
            remote,
            call_id,
            sequence,
            ..
        } = self;
        let address = self.address();
        let mut head = format!(
            "{method} {target} SIP/2.0\r\nVia: SIP/2.0/UDP {address};rport;branch=z9hG4bK{}.{sequence}{branch}\r\n\
             From: {local}\r\nTo: {remote}\r\nCall-ID: {call_id}\r\nCSeq: {sequence} {method}\r\n",
            address.port()
        );
        if !headers
            .iter()
            .any(|header| header.starts_with("Max-Forwards"))
        {
            head += "Max-Forwards: 70\r\n";
        }
        self.transmit(head, headers, body, self.peer.unwrap());
    }

    fn transmit(&self, mut text: String, headers: &[&str], body: &str, to: SocketAddr) {
        if !headers.iter().any(|header| header.starts_with("Contact")) {
            text += &format!("Contact: <{}>\r\n", self.uri());
        }
        text.extend(headers.iter().map(|header| format!("{header}\r\n")));
        text += &format!("Content-Length: {}\r\n\r\n{body}", body.len());
        self.socket.send_to(text.as_bytes(), to);
    }

    pub fn reply(&self, request: &Message, status: u16, headers: &[&str], body: &str) {
        let mut head = format!("SIP/2.0 {status} Test\r\n");
        for name in ["Via", "From", "Call-ID", "CSeq"] {
            head.extend(
                request
                    .headers(name)
                    .iter()
                    .map(|value| format!("{name}: {value}\r\n")),
            );
        }
        let to = request.header("To");
        head += &format!(
            "To: {to}{}\r\n",
            if to.contains("tag=") {
                ""
            } else {
                ";tag=phone"
            }
        );
        self.transmit(head, headers, body, request.source);
    }

    /// Responds to an INVITE with our session description, and starts sending audio.
    pub fn reply_with_audio(&mut self, invite: &Message, status: u16) {
        self.peer = Some(invite.source);
        self.target = invite.contact().into();
        self.local = format!("{};tag=phone", invite.header("To"));
        self.remote = invite.header("From").into();
        self.call_id = invite.header("Call-ID").into();
        self.handset.state().peer = invite.media_port();
        self.reply(
            invite,
            status,
            &["Content-Type: application/sdp"],
            &self.sdp(),
        );
    }

    /// Waits for an INVITE, and rings.
    #[track_caller]
    pub fn rings(&mut self) -> Message {
        let invite = self.receives("INVITE");
        self.reply(&invite, 180, &[], "");
        invite
    }

    #[track_caller]
    pub fn picks_up(&mut self) -> Message {
        let invite = self.receives("INVITE");
        self.reply_with_audio(&invite, 200);
        self.receives("ACK");
        invite
    }

    /// Waits for a request. Any but an INVITE, REFER or ACK is answered with 200.
    #[track_caller]
    pub fn receives(&mut self, method: &str) -> Message {
        let request = until(method, || {
            self.take(|message| message.status() == 0 && message.method() == method)
        });
        if !["INVITE", "REFER", "ACK"].contains(&method) {
            self.reply(&request, 200, &[], "");
        }
        request
    }

    /// Waits for a final response.
    #[track_caller]
    pub fn response(&mut self, method: &str) -> Message {
        until("a final response", || {
            self.take(|message| message.status() >= 200 && message.method() == method)
        })
    }

    /// Waits for a provisional response, and listens to any early media.
    #[track_caller]
    pub fn progress(&mut self, status: u16) {
        let response = until("a provisional response", || {
            self.take(|message| message.status() == status)
        });
        self.handset.state().peer = response.media_port();
    }

    /// Takes the first message so far that fits. Retransmissions are dropped.
    pub fn take(&mut self, fits: impl Fn(&Message) -> bool) -> Option<Message> {
        self.read_socket();
        self.inbox
            .iter()
            .position(fits)
            .map(|index| self.inbox.remove(index))
    }

    /// Whether a request has come that has not been taken.
    pub fn has_got(&mut self, method: &str) -> bool {
        self.read_socket();
        self.inbox
            .iter()
            .any(|message| message.status() == 0 && message.method() == method)
    }

    /// Whether the INVITE has had its final response.
    pub fn has_outcome(&mut self) -> bool {
        self.read_socket();
        self.inbox
            .iter()
            .any(|message| message.status() >= 200 && message.method() == "INVITE")
    }

    fn read_socket(&mut self) {
        while let Some((datagram, source)) = self.socket.receive() {
            let text = String::from_utf8_lossy(&datagram).into_owned();
            if self.seen.insert(text.clone()) {
                self.inbox.push(Message { text, source });
            }
        }
    }

    pub fn press(&self, keys: &str) {
        keys.chars().for_each(|key| self.handset.queue_key(key));
        until("the keys to be sent", || {
            self.handset.is_idle().then_some(())
        });
    }

    pub fn start_talking(&self, seconds: f64, hertz: f64) {
        self.handset.queue_audio(&sound::tone(seconds, hertz));
    }

    pub fn talk(&self, seconds: f64, hertz: f64) {
        self.send_audio(&sound::tone(seconds, hertz));
    }

    pub fn send_audio(&self, samples: &[i16]) {
        self.handset.queue_audio(samples);
        until("the audio to be sent", || {
            self.handset.is_idle().then_some(())
        });
    }

    /// Waits for 100 ms of a tone, and forgets what was heard up to there.
    #[track_caller]
    pub fn hears(&self, hertz: f64) {
        self.hears_frames(&format!("{hertz} Hz"), 5, |frame| {
            sound::is_tone(frame, hertz)
        });
    }

    /// The same, for two frequencies at once.
    #[track_caller]
    pub fn hears_pair(&self, hertz: [f64; 2]) {
        self.hears_frames(&format!("{hertz:?} Hz"), 10, |frame| {
            sound::is_pair(frame, hertz)
        });
    }

    /// Takes all that has been heard and not yet waited for.
    pub fn heard(&self) -> Vec<i16> {
        std::mem::take(&mut self.handset.state().heard).concat()
    }

    #[track_caller]
    pub fn hears_sound(&self) {
        self.hears_frames("sound", 5, sound::is_loud);
    }

    /// Waits for sound, and then for a second of silence.
    #[track_caller]
    pub fn hears_out(&self) {
        self.hears_sound();
        self.hears_silence();
    }

    #[track_caller]
    pub fn hears_silence(&self) {
        self.hears_frames("silence", 50, |frame| !sound::is_loud(frame));
    }

    #[track_caller]
    fn hears_frames(&self, what: &str, count: usize, fits: impl Fn(&[i16]) -> bool) {
        let mut run = 0;
        until(what, || {
            let heard = &mut self.handset.state().heard;
            let end = heard.iter().position(|frame| {
                run = if fits(frame) { run + 1 } else { 0 };
                run == count
            });
            heard.drain(..end.map_or(heard.len(), |end| end + 1));
            end
        });
    }

    #[track_caller]
    pub fn gets_keys(&self, keys: &str) {
        until("keys", || {
            (self.handset.state().keys.len() >= keys.len()).then_some(())
        });
        assert_eq!(self.handset.state().keys, keys);
    }
}
