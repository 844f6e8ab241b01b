//! The front door: who may send requests, and what becomes of those that belong to no call.

mod identity;
mod register;

use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use dialtree_address::{Uri, parameter};
use dialtree_sip::{Call, DigestAuthenticator, Flow, Ids, Message, Verdict};
use moka::sync::Cache;

pub(crate) use self::identity::Identity;
use self::register::answer_register;
use crate::call::{ERRAND_HEADER, Errand};
use crate::server::Server;
use crate::site::{Origin, Site};
use crate::support::{Phase, Throttle, cache, lock, random};
use crate::transport::RequestHandler;

pub(crate) struct Front {
    /// By a ticket that an INVITE from the console shows once.
    pub errands: Cache<String, Errand>,
    gate: Mutex<DigestAuthenticator>,
    throttle: Throttle,
    hasher: RandomState,
}

impl Front {
    pub fn new() -> Self {
        let gate = DigestAuthenticator::new(Instant::now(), &mut Ids::new(random())).into();
        Self { errands: cache::lru(16), gate, throttle: Throttle::default(), hasher: RandomState::new() }
    }
}

impl RequestHandler for Server {
    fn handle(self: Arc<Self>, request: Message, flow: Flow) -> bool {
        self.admit(request, flow)
    }

    fn connection_ended(&self, flow: &Flow) {
        self.trunks.connection_ended(flow);
    }
}

/// Where a proxy has seen a Via come from. The sender wrote all the rest of it, so a Via that the proxy may have read
/// in another way tells nothing.
fn source_of(via: &str) -> Option<IpAddr> {
    if via.contains(['<', '"', '(']) || via.to_ascii_lowercase().matches("received").count() > 1 {
        return None;
    }
    match parameter(via, "received") {
        Some(received) => received.trim_matches(['[', ']']).parse().ok(),
        None => format!("sip:{}", via.split(';').next()?.split_whitespace().last()?).parse::<Uri>().ok()?.ip(),
    }
}

/// Who has sent a request: the first, from here backwards, who is no trusted proxy.
fn sender(site: &Site, request: &Message, flow: &Flow) -> IpAddr {
    // One that cannot be told must not pass for the proxy.
    let mut hops = request.list("Via").skip(1).map(|via| source_of(via).unwrap_or([0, 0, 0, 0].into()));
    std::iter::successors(Some(flow.remote.ip()), |ip| site.is_proxy(*ip).then(|| hops.next())?)
        .last()
        .unwrap_or(flow.remote.ip())
}

impl Server {
    /// Takes a request that no call has claimed. Gives whether it came from a trunk or a user.
    pub fn admit(self: &Arc<Self>, request: Message, flow: Flow) -> bool {
        let (site, front) = (self.site(), &self.front);
        let refuse = |response: Message| self.responder.send(&response, &flow);
        let response = |status| self.responder.response(&request, &flow, status);
        let is_remembered = ["REGISTER", "SUBSCRIBE"].contains(&request.method());
        if is_remembered && self.responder.repeat(&request, &flow) {
            return true;
        } else if request.method() == "ACK" {
            return false;
        } else if request.method() == "CANCEL" || request.to_tag().is_some() {
            let is_known = request.method() == "SUBSCRIBE" && self.mwi.renew_subscription(&request, &flow);
            if !is_known {
                refuse(response(481));
            }
            return is_known;
        }
        if request.method() == "OPTIONS" && site.is_proxy(flow.remote.ip()) && request.list("Via").count() == 1 {
            refuse(if self.lifecycle.refuses_calls() { response(503) } else { Call::advertise(response(200)) });
            return true;
        }
        let errand = request.header(ERRAND_HEADER).and_then(|ticket| front.errands.remove(ticket));
        let origin =
            match errand.as_ref().map_or_else(|| self.identify(&site, &request, &flow), |_| Ok(Origin::Console)) {
                Ok(origin) => origin,
                Err(refusal) => {
                    refuse(*refusal);
                    return false;
                }
            };
        let is_blocked = origin.trunk(&site).is_some_and(|it| self.controls.current().get().blocks_trunk(it));
        // A carrier has nowhere else to send its calls until another node has registered.
        let is_needed =
            || self.store.is_shared() && origin.trunk(&site).is_some_and(|it| self.trunks.is_registered(it));
        match (request.method(), origin.user(&site)) {
            _ if self.lifecycle.phase() == Phase::Stopping => refuse(response(503)),
            ("INVITE" | "OPTIONS", _) if is_blocked || (self.lifecycle.refuses_calls() && !is_needed()) => {
                refuse(response(503))
            }
            ("INVITE", _) => drop(crate::call::begin(self, site, origin, request, flow, errand)),
            ("OPTIONS", _) => refuse(Call::advertise(response(200))),
            ("REGISTER", Some(user)) => {
                self.responder.begin(&request, &flow);
                let (this, user, site) = (self.clone(), user.clone(), site.clone());
                self.lifecycle.spawn(async move {
                    let name = user.name.get_ref();
                    let response =
                        answer_register(&this.registrar, &this.responder, &site, name, &request, &flow).await;
                    this.responder.conclude(&request, &response, &flow);
                    if response.status() == 200 && user.unsolicited_lamp {
                        tokio::spawn(this.mwi.clone().notify_unsolicited(name.clone()));
                    }
                });
            }
            ("SUBSCRIBE", _) => self.mwi.subscribe(&site, origin, &request, &flow),
            // Carriers send these to keep NAT open, and to light a lamp of their own.
            ("NOTIFY", _) => refuse(response(200)),
            ("BYE" | "INFO" | "UPDATE" | "PRACK", _) => refuse(response(481)),
            _ => refuse(Call::advertise(response(405))),
        }
        true
    }

    fn identify(&self, site: &Site, request: &Message, flow: &Flow) -> Result<Origin, Box<Message>> {
        let (front, source, method) = (&self.front, sender(site, request, flow), request.method());
        let from = request.address(if method == "REGISTER" { "To" } else { "From" }).map(|address| address.uri);
        let name = from.as_ref().and_then(|uri| uri.user()).unwrap_or_default();
        let (user, is_at_home) =
            (site.user_index(&name), source == flow.remote.ip() && self.registrar.is_registered_at(&name, flow.remote));
        // A phone may share its address with a trunk, while a carrier's caller may happen to share a user's name.
        let has_login = ["Authorization", "Proxy-Authorization"].iter().any(|name| request.header(name).is_some());
        let is_phone = method == "REGISTER"
            || (user.is_some() && (is_at_home || has_login || from.as_ref().is_some_and(|it| site.is_own_host(it))));
        if let Some(trunk) = self.trunks.accepting(site, source, request).filter(|_| !is_phone || method == "OPTIONS") {
            return Ok(Origin::Trunk(trunk));
        } else if let Some(user) = user.filter(|_| is_at_home && ["OPTIONS", "NOTIFY"].contains(&method)) {
            return Ok(Origin::User(user));
        }
        let forbid = || Box::new(self.responder.response(request, flow, 403));
        if !["INVITE", "REGISTER", "SUBSCRIBE"].contains(&method)
            || site.settings.user.is_empty()
            || front.throttle.is_blocked(source)
        {
            if front.throttle.is_news(source) {
                tracing::warn!(
                    "refused {method} from {source}, which is in no [[trunk]] accept_from, and is no [[user]]"
                );
            }
            return Err(forbid());
        }
        let (now, mut gate) = (Instant::now(), lock(&front.gate));
        let account = |name: &str| site.user(name).map(|user| (user.password.expose(), user.algorithms()));
        let verdict = gate.verify(now, source, site.realm(), request, account);
        match &verdict {
            Verdict::Valid(name) => site.user_index(name).map(Origin::User).ok_or_else(forbid),
            Verdict::Wrong(name) => {
                front.throttle.note_failure(source, name);
                Err(forbid())
            }
            Verdict::Absent | Verdict::Stale => {
                if method == "INVITE" && user.is_none() && front.throttle.is_news(source) {
                    tracing::warn!("asked {source} to log in, as it is in no [[trunk]] accept_from");
                }
                // An unknown name is challenged as some user is, and always as the same one.
                let users = &site.settings.user;
                let model = &users[user.unwrap_or(front.hasher.hash_one(&name) as usize % users.len())];
                let mut challenge = self.responder.response(request, flow, 401);
                gate.challenge(
                    now,
                    source,
                    site.realm(),
                    model.algorithms(),
                    verdict == Verdict::Stale,
                    &mut challenge,
                );
                Err(challenge.into())
            }
        }
    }

    /// Refuses a call for which there is no room.
    pub fn turn_away(self: &Arc<Self>, invite: &Message, flow: &Flow, status: u16, why: &str) {
        if self.front.throttle.is_news(flow.remote.ip()) {
            tracing::warn!("refusing calls from {flow}: {why}");
        }
        self.responder.send(&self.responder.response(invite, flow, status).with("Retry-After", "1"), flow);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_via_that_its_sender_has_made_ambiguous_names_no_source() {
        let source = |rest| source_of(&format!("SIP/2.0/UDP 192.0.2.1:5060;branch=1{rest}")).map(|ip| ip.to_string());
        let plain = ["", ";received=192.0.2.2", ";RECEIVED=[::1]"].map(|rest| source(rest).unwrap());
        assert_eq!(plain, ["192.0.2.1", "192.0.2.2", "::1"]);
        let forged =
            [";received=192.0.2.2;Received=192.0.2.3", ";x=<;received=192.0.2.3", ";x=\"", " (a", ";received=b"];
        assert_eq!(forged.map(source), [const { None }; 5]);
    }
}
