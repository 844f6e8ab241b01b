//! Staying registered with a carrier (RFC 3261 section 10.2).

use std::time::Duration;

use dialtree_address::{Address, Uri, parameter};

use crate::{Flow, Ids, Message};

const LONGEST_BACK_OFF: Duration = Duration::from_secs(120);
const LONGEST_EXPIRY: u32 = 86_400;
const MAX_SERVICE_HOPS: usize = 16;

pub struct Registration {
    registrar: Uri,
    record: Address,
    call_id: String,
    tag: String,
    sequence: u32,
    expires: u32,
    contact: Option<Address>,
    failures: u32,
    service_route: Vec<String>,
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
            service_route: Vec::new(),
        }
    }

    /// The proxies that the registrar wants calls to pass, in order (RFC 3608).
    pub fn service_route(&self) -> &[String] {
        &self.service_route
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

    /// The request that removes the binding of `flow`. A later [`Self::request`] makes a new one.
    pub fn withdrawal(&mut self, flow: &Flow) -> Message {
        // The request before may have been cut off after a challenge, which took a number. This one
        // may be challenged too, and its response is not brought here.
        self.sequence += 2;
        let mut request = self.request(flow);
        self.sequence += 2;

        request.set("Expires", "0");
        request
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
                self.service_route = service_route_in(response).unwrap_or_default();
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
        self.service_route.clear();
        let back_off = Duration::from_secs(1 << self.failures).min(LONGEST_BACK_OFF);
        Outcome::Failed {
            wait: back_off.max(Duration::from_secs(
                retry_after.unwrap_or(0).min(600).into(),
            )),
        }
    }
}

/// A part of a route would lead somewhere else, so one that is malformed or too long is none.
fn service_route_in(response: &Message) -> Option<Vec<String>> {
    let is_hop = |text: &String| text.parse().is_ok_and(|hop: Address| hop.uri.is_sip());

    let hops = response.list("Service-Route").take(MAX_SERVICE_HOPS + 1);
    let hops: Vec<_> = hops.map(String::from).collect();
    (hops.len() <= MAX_SERVICE_HOPS && hops.iter().all(is_hop)).then_some(hops)
}
