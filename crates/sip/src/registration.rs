//! Staying registered with a carrier (RFC 3261 section 10.2).

use std::time::Duration;

use dialtree_address::{Address, Uri, parameter};

use crate::{Flow, Ids, Message};

const LONGEST_BACK_OFF: Duration = Duration::from_secs(120);
const LONGEST_EXPIRY: u32 = 86_400;

pub struct Registration {
    registrar: Uri,
    record: Address,
    call_id: String,
    tag: String,
    sequence: u32,
    expires: u32,
    contact: Option<Address>,
    failures: u32,
}

/// What a response means, and how long to wait before the next request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    Registered {
        granted: Duration,
        wait: Duration,
    },
    /// The registrar wants a longer expiry, which the next request has.
    AskAgain,
    Failed {
        wait: Duration,
    },
}

impl Registration {
    pub fn new(registrar: Uri, record: Address, expires: u32, ids: &mut Ids) -> Self {
        Self {
            registrar,
            record,
            call_id: ids.token(),
            tag: ids.token(),
            sequence: 0,
            expires,
            contact: None,
            failures: 0,
        }
    }

    pub fn request(&mut self, flow: &Flow) -> Message {
        self.sequence += 1;
        let contact = flow.contact(&self.record.uri.user().unwrap_or_default());
        self.contact = contact.parse().ok();
        let (from, to) = (
            format!("{};tag={}", self.record, self.tag),
            self.record.to_string(),
        );
        let request = Message::request(
            "REGISTER",
            self.registrar.clone(),
            &from,
            &to,
            &self.call_id,
            self.sequence,
        );
        request
            .with("Contact", &contact)
            .with("Expires", &self.expires.to_string())
    }

    /// The request that ends it. The one before may have been cut off after a challenge, which took
    /// a number.
    pub fn withdrawal(&mut self, flow: &Flow) -> Message {
        (self.sequence, self.expires) = (self.sequence + 2, 0);
        self.request(flow)
    }

    pub fn conclude(&mut self, response: &Message) -> Outcome {
        self.sequence = self.sequence.max(response.sequence());
        match (response.status(), response.number("Min-Expires")) {
            (200..300, _) => {
                // The response lists every binding of the account, and another's expiry is not
                // ours.
                let is_ours = |contact: &&str| {
                    let pair = contact.parse::<Address>().ok().zip(self.contact.as_ref());
                    pair.is_some_and(|(theirs, ours)| {
                        theirs.uri.bare().eq_ignore_ascii_case(ours.uri.bare())
                    })
                };
                let expiry = |contact: &str| parameter(contact, "expires")?.parse::<u32>().ok();
                let own = response
                    .list("Contact")
                    .find(is_ours)
                    .and_then(expiry)
                    .or(response.number("Expires"));
                let granted = own
                    .or_else(|| response.list("Contact").filter_map(expiry).min())
                    .unwrap_or(self.expires);
                if granted == 0 {
                    return self.fail(None);
                }
                self.failures = 0;
                let granted = Duration::from_secs(granted.min(LONGEST_EXPIRY).into());
                Outcome::Registered {
                    granted,
                    wait: granted.saturating_sub(2 * crate::LIFETIME).max(granted / 2),
                }
            }
            (423, Some(least)) if least > self.expires && least <= LONGEST_EXPIRY => {
                self.expires = least;
                Outcome::AskAgain
            }
            _ => self.fail(response.number("Retry-After")),
        }
    }

    /// It never gives up: a carrier's fault passes, and a password is mended.
    pub fn fail(&mut self, retry_after: Option<u32>) -> Outcome {
        self.failures = (self.failures + 1).min(16);
        let back_off = Duration::from_secs(1 << self.failures).min(LONGEST_BACK_OFF);
        Outcome::Failed {
            wait: back_off.max(Duration::from_secs(
                retry_after.unwrap_or(0).min(600).into(),
            )),
        }
    }
}
