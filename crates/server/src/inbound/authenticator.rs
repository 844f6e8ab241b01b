//! Who has sent a request: a trunk, by its address; or a user, by digest authentication.

use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dialtree_address::{Uri, parameter};
use dialtree_sip::{DigestAuthenticator, Flow, Ids, Message, Verdict};

use super::guard::{Attempt, LoginGuard, Registration};
use crate::services::{Registrar, Trunks};
use crate::site::{Origin, Site};
use crate::support::{Throttle, clock, lock, random, subscriber};
use crate::transport::Responder;

/// One refusal of an address is logged in this time.
const QUIET: Duration = Duration::from_secs(60);

pub(super) struct Authenticator {
    registrar: Arc<Registrar>,
    trunks: Arc<Trunks>,
    responder: Arc<Responder>,
    digest: Mutex<DigestAuthenticator>,
    guard: LoginGuard,
    logged_refusals: Throttle<IpAddr>,
    hasher: RandomState,
}

/// A request, with who it says that it is from.
struct Claimant<'a> {
    request: &'a Message,
    flow: &'a Flow,
    source: IpAddr,
    name: &'a str,
    /// The site's user of that name.
    user: Option<usize>,
}

/// The response for a request that is not let in: a challenge, or a refusal.
type Rebuff = Box<Message>;

impl Authenticator {
    pub fn new(registrar: Arc<Registrar>, trunks: Arc<Trunks>, responder: Arc<Responder>) -> Self {
        let digest = DigestAuthenticator::new(clock::instant(), &mut Ids::new(random())).into();
        Self {
            registrar,
            trunks,
            responder,
            digest,
            guard: LoginGuard::default(),
            logged_refusals: Throttle::once_in(QUIET),
            hasher: RandomState::new(),
        }
    }

    /// Whether a refusal of this source is the first in a while, and so is worth logging.
    pub fn is_news(&self, source: IpAddr) -> bool {
        self.logged_refusals.admit(subscriber(source))
    }

    pub fn identify(&self, site: &Site, request: &Message, flow: &Flow) -> Result<Origin, Rebuff> {
        let method = request.method();
        let source = sender(site, request, flow);
        let from = request
            .address(if method == "REGISTER" { "To" } else { "From" })
            .map(|address| address.uri);
        let name = from.as_ref().and_then(|uri| uri.user()).unwrap_or_default();
        let user = site.user_index(&name);

        // A phone may share its address with a trunk, while a carrier's caller may happen to share
        // a user's name.
        let is_at_home =
            source == flow.remote.ip() && self.registrar.is_registered_at(&name, flow.remote);
        let has_login = ["Authorization", "Proxy-Authorization"]
            .iter()
            .any(|name| request.header(name).is_some());
        let has_own_host = from.as_ref().is_some_and(|uri| site.is_own_host(uri));
        let is_phone =
            method == "REGISTER" || (user.is_some() && (is_at_home || has_login || has_own_host));

        if let Some(trunk) = self
            .trunks
            .accepting(site, source, request)
            .filter(|_| !is_phone || method == "OPTIONS")
        {
            return Ok(Origin::Trunk(trunk));
        }
        if let Some(user) = user.filter(|_| is_at_home && ["OPTIONS", "NOTIFY"].contains(&method)) {
            return Ok(Origin::User(user));
        }

        let can_log_in =
            ["INVITE", "REGISTER", "SUBSCRIBE"].contains(&method) && !site.settings.user.is_empty();
        if can_log_in {
            return self.log_in(
                site,
                &Claimant {
                    request,
                    flow,
                    source,
                    name: &name,
                    user,
                },
            );
        }

        if self.is_news(source) {
            tracing::warn!(
                "refused {method} from {source}, which is in no [[trunk]] accept_from, and is \
                 no [[user]]"
            );
        }
        Err(self.responder.response(request, flow, 403).into())
    }

    fn log_in(&self, site: &Site, claimant: &Claimant<'_>) -> Result<Origin, Rebuff> {
        let Claimant {
            request,
            flow,
            source,
            ..
        } = *claimant;
        let forbidden = || Box::new(self.responder.response(request, flow, 403));

        // A name that is locked is treated as one that does not exist. Each is challenged and then
        // refused, so no response tells of a password, a user or a registration.
        let account = |name: &str| {
            let is_locked = self.guard.is_locked(&self.attempt(site, claimant, name));
            site.user(name)
                .filter(|_| !is_locked)
                .map(|user| (user.password.expose(), user.algorithms()))
        };

        // The lock is held until a failure is counted, so that guesses at once cannot outrun that.
        let mut digest = lock(&self.digest);
        let verdict = digest.verify(clock::instant(), source, site.realm(), request, account);
        if let Verdict::Wrong(name) = &verdict {
            let attempt = self.attempt(site, claimant, name);
            self.guard
                .note_refusal(&attempt, || self.registrar.has_phones_at(source));
        }
        drop(digest);

        match &verdict {
            Verdict::Valid(name) => {
                self.guard.note_success(source, name);
                site.user_index(name)
                    .map(Origin::User)
                    .ok_or_else(forbidden)
            }
            Verdict::Wrong(_) => Err(forbidden()),
            Verdict::Absent | Verdict::Stale => {
                Err(self.challenge(site, claimant, verdict == Verdict::Stale))
            }
        }
    }

    /// `name` is that of the digest, which need not be the one in From.
    fn attempt<'a>(&self, site: &Site, claimant: &Claimant<'_>, name: &'a str) -> Attempt<'a> {
        let Claimant { flow, source, .. } = *claimant;
        let bindings = self.registrar.bindings(name);
        let phones = || bindings.iter().filter_map(|binding| binding.address);

        let registration = if source == flow.remote.ip() && phones().any(|it| it == flow.remote) {
            Registration::AtPort(flow.remote.port())
        } else if phones().any(|it| subscriber(it.ip()) == subscriber(source)) {
            Registration::AtAddress
        } else {
            Registration::None
        };

        Attempt {
            source,
            name,
            is_user: site.user(name).is_some(),
            registration,
        }
    }

    fn challenge(&self, site: &Site, claimant: &Claimant<'_>, is_stale: bool) -> Rebuff {
        let Claimant {
            request,
            flow,
            source,
            name,
            user,
        } = *claimant;
        if request.method() == "INVITE" && user.is_none() && self.is_news(source) {
            tracing::warn!("asked {source} to log in, as it is in no [[trunk]] accept_from");
        }

        // An unknown name is challenged as some user is, and always as the same one.
        let users = &site.settings.user;
        let model = &users[user.unwrap_or(self.hasher.hash_one(name) as usize % users.len())];

        let mut response = self.responder.response(request, flow, 401);
        lock(&self.digest).challenge(
            clock::instant(),
            source,
            site.realm(),
            model.algorithms(),
            is_stale,
            &mut response,
        );
        response.into()
    }
}

/// Where a proxy has seen a Via come from. The sender wrote all the rest of it, so a Via that the
/// proxy may have read in another way tells nothing.
fn source_of(via: &str) -> Option<IpAddr> {
    if via.contains(['<', '"', '(']) || via.to_ascii_lowercase().matches("received").count() > 1 {
        return None;
    }

    match parameter(via, "received") {
        Some(received) => received.trim_matches(['[', ']']).parse().ok(),
        None => {
            let sent_by = via.split(';').next()?.split_whitespace().last()?;
            format!("sip:{sent_by}").parse::<Uri>().ok()?.ip()
        }
    }
}

/// Who has sent a request: the first, from here backwards, who is no trusted proxy.
fn sender(site: &Site, request: &Message, flow: &Flow) -> IpAddr {
    let mut sender = flow.remote.ip();
    let mut earlier_hops = request.list("Via").skip(1);

    while site.is_proxy(sender)
        && let Some(via) = earlier_hops.next()
    {
        // One that cannot be told must not pass for the proxy.
        sender = source_of(via).unwrap_or([0, 0, 0, 0].into());
    }
    sender
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_via_that_its_sender_has_made_ambiguous_names_no_source() {
        let source = |rest| {
            source_of(&format!("SIP/2.0/UDP 192.0.2.1:5060;branch=1{rest}"))
                .map(|ip| ip.to_string())
        };
        let plain =
            ["", ";received=192.0.2.2", ";RECEIVED=[::1]"].map(|rest| source(rest).unwrap());
        assert_eq!(plain, ["192.0.2.1", "192.0.2.2", "::1"]);
        let forged = [
            ";received=192.0.2.2;Received=192.0.2.3",
            ";x=<;received=192.0.2.3",
            ";x=\"",
            " (a",
            ";received=b",
        ];
        assert_eq!(forged.map(source), [const { None }; 5]);
    }
}
