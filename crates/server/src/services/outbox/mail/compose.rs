//! What a mail says (RFC 5322, and RFC 2047 for its subject).

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use dialtree_store::Message;
use lettre::message::header::{ContentType, HeaderName, HeaderValue};
use lettre::message::{Attachment, Mailbox, MultiPart, SinglePart};
use serde::{Deserialize, Serialize};
use url::Url;

use super::super::progress::one_line;
use super::names::parse_list;
use crate::site::{Site, settings};

const LONGEST_SUBJECT: usize = 200;
/// With "Subject: " before it, an encoded word of this many bytes fits into 76 columns.
const WORD_BYTES: usize = 39;

/// A mail without its sender. A script's is kept in the outbox in this form.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Letter {
    /// It stays the same over retries, so that a mail that went twice is shown once.
    pub id: String,
    pub to: Vec<String>,
    pub cc: Vec<String>,
    pub reply_to: Option<String>,
    pub subject: String,
    pub body: String,
}

/// The audio of a message, as an attachment.
pub(super) struct Recording {
    pub name: String,
    pub wav: Vec<u8>,
}

/// The addresses in a list of texts, each once.
pub(super) fn addresses<'a>(texts: impl IntoIterator<Item = &'a String>) -> Vec<Mailbox> {
    let mut found: Vec<Mailbox> = Vec::new();
    for mailbox in texts.into_iter().filter_map(|it| parse_list(it)).flatten() {
        if found.iter().all(|known| known.email != mailbox.email) {
            found.push(mailbox);
        }
    }
    found
}

impl Letter {
    /// The mail that tells of a message.
    pub fn about(site: &Site, mailbox: &settings::Mailbox, message: &Message) -> Self {
        let caller = match &message.caller_name {
            Some(name) => format!("{name} ({})", message.caller),
            None => message.caller.clone(),
        };
        let caller = one_line(&caller, LONGEST_SUBJECT);
        let subject = if message.urgent {
            format!("Urgent voicemail from {caller}")
        } else {
            format!("Voicemail from {caller}")
        };

        let received = message.received.to_zoned_datetime(site.zone_of(mailbox));
        let mut body = format!(
            "Mailbox: {}\nCaller: {caller}\nTime: {}\nLength: {:.0} seconds\n",
            message.mailbox,
            received.strftime("%a %Y-%m-%d %H:%M %Z"),
            message.seconds
        );
        if let Some(transcript) = &message.transcript {
            body += &format!("\n{transcript}\n");
        }

        Self {
            id: message.id.clone(),
            to: mailbox.emails().into(),
            cc: Vec::new(),
            reply_to: None,
            subject,
            body,
        }
    }

    /// Says why a message's audio is missing, and where it can be heard.
    pub fn pointing_to(mut self, site: &Site, message: &Message, why: &str) -> Self {
        self.body += &format!("\n{why} The message is kept in its mailbox.\n");
        self.body += &match link(site, &message.mailbox) {
            Some(url) => format!("Listen to it by phone, or at\n{url}\n"),
            None => format!(
                "Listen to it by phone or in the console, or ask for message {}.\n",
                message.id
            ),
        };
        self
    }

    /// Every text that names recipients.
    pub fn addressees(&self) -> impl Iterator<Item = &String> {
        self.to.iter().chain(&self.cc)
    }

    /// The mail as it is sent. It takes a while with a long recording.
    pub fn format(
        self,
        from: Mailbox,
        recording: Option<Recording>,
    ) -> Result<Vec<u8>, lettre::error::Error> {
        // This keeps an absent reader's automatic replies away (RFC 3834).
        let automatic = HeaderName::new_from_ascii_str("Auto-Submitted");
        let mut builder = lettre::Message::builder()
            .message_id(Some(format!("<{}@{}>", self.id, from.email.domain())))
            .from(from)
            .raw_header(subject(&self.subject))
            .raw_header(HeaderValue::new(automatic, "auto-generated".into()));

        for address in addresses(&self.to) {
            builder = builder.to(address);
        }
        for address in addresses(&self.cc) {
            builder = builder.cc(address);
        }
        for address in addresses(&self.reply_to) {
            builder = builder.reply_to(address);
        }

        let text = SinglePart::plain(self.body);
        let mail = match recording {
            Some(Recording { name, wav }) => {
                let kind = ContentType::parse("audio/wav").expect("this is a media type");
                let parts = MultiPart::mixed()
                    .singlepart(text)
                    .singlepart(Attachment::new(name).body(wav, kind));
                builder.multipart(parts)?
            }
            None => builder.singlepart(text)?,
        };
        Ok(mail.formatted())
    }
}

/// A mailbox's page in the console, if other machines have an address for that.
fn link(site: &Site, mailbox: &str) -> Option<Url> {
    let http = &site.settings.http;
    let scheme = site.https.as_ref().map_or("http", |_| "https");
    let listener = http
        .listen
        .filter(|it| !it.ip().is_loopback() && !it.ip().is_unspecified());

    let base = match &http.public_url {
        Some(url) => url.get_ref().clone(),
        None => format!("{scheme}://{}", listener?),
    };
    let id = percent_encoding::utf8_percent_encode(mailbox, percent_encoding::NON_ALPHANUMERIC);

    let mut url = Url::parse(&base).ok()?;
    url.set_fragment(Some(&format!("voicemail/{id}")));
    Some(url)
}

/// A reader would decode a caller's text that looks like an encoded word, so such a subject is
/// itself encoded, from end to end.
fn subject(text: &str) -> HeaderValue {
    let name = HeaderName::new_from_ascii_str("Subject");
    let text = one_line(text, LONGEST_SUBJECT);
    if text.is_ascii() && !text.contains("=?") {
        return HeaderValue::new(name, text);
    }

    let encoded = encoded_words(&text);
    HeaderValue::dangerous_new_pre_encoded(name, text, encoded)
}

fn encoded_words(mut text: &str) -> String {
    let mut words = Vec::new();
    while !text.is_empty() {
        let (word, rest) = text.split_at(text.floor_char_boundary(WORD_BYTES));
        words.push(format!("=?utf-8?b?{}?=", STANDARD.encode(word)));
        text = rest;
    }
    words.join("\r\n ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn encoded_words_are_short_and_whole_and_read_back() {
        let mut random = fastrand::Rng::with_seed(1);
        let pieces = ["=?", "?=", "utf-8?q?", " ", "é", "電", "📞", "a"];

        for _ in 0..2000 {
            let text: String = (0..random.usize(1..80))
                .map(|_| pieces[random.usize(..pieces.len())])
                .collect();

            let mut read = String::new();
            for word in encoded_words(&text).split("\r\n ") {
                assert!("Subject: ".len() + word.len() <= 76, "{word}");
                let inner = word.strip_prefix("=?utf-8?b?").unwrap();
                let bytes = STANDARD.decode(inner.strip_suffix("?=").unwrap()).unwrap();
                read += &String::from_utf8(bytes).unwrap();
            }
            assert_eq!(read, text);
        }
    }
}
