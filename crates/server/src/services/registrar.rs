//! Where users' phones are (RFC 3261 section 10.3).

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::{Arc, Mutex};

use dialtree_address::{Address, Uri};
use dialtree_cpl::{Location, Provenance};
use dialtree_sip::{Flow, Message, Transport, is_private};
use dialtree_store::Binding;
use jiff::{SignedDuration, Timestamp};

use crate::inbound::Origin;
use crate::server::Server;
use crate::site::Site;
use crate::support::{clock, lock};

/// Past this many phones for one user, the one that would expire first is dropped.
const MAX_BINDINGS: usize = 10;
const LONGEST_EXPIRY: u32 = 3600;

pub(crate) struct Registrar {
    bindings: Mutex<HashMap<String, Vec<Binding>>>,
    /// Changes reach the store in the order that they were made. It holds the users whose last change has not,
    /// each with the bindings from before.
    writing: tokio::sync::Mutex<HashMap<String, Vec<Binding>>>,
}

impl Registrar {
    pub fn new(stored: Vec<(String, Binding)>) -> Self {
        let mut bindings = HashMap::<_, Vec<_>>::new();
        stored.into_iter().for_each(|(user, binding)| bindings.entry(user).or_default().push(binding));
        Self { bindings: bindings.into(), writing: Default::default() }
    }

    pub fn bindings(&self, user: &str) -> Vec<Binding> {
        let now = Timestamp::now();
        lock(&self.bindings).get(user).into_iter().flatten().filter(|binding| binding.expires > now).cloned().collect()
    }

    pub fn locations(&self, user: &str) -> Vec<Location> {
        let each = |it: Binding| Some(Location::new(it.contact.parse().ok()?, it.q, Provenance::Registration));
        self.bindings(user).into_iter().filter_map(each).collect()
    }

    pub(crate) fn is_registered_at(&self, user: &str, address: SocketAddr) -> bool {
        self.bindings(user).iter().any(|binding| binding.address == Some(address))
    }

    /// The addresses behind NAT that need a packet now and then to stay open.
    pub fn behind_nat(&self) -> Vec<Flow> {
        let (now, bindings) = (Timestamp::now(), lock(&self.bindings));
        let hidden = bindings
            .values()
            .flatten()
            .filter(|it| it.is_behind_nat && it.path.is_empty() && it.transport == "udp" && it.expires > now);
        hidden.filter_map(|it| Some(Flow::new(Transport::Udp, it.address?, it.local))).collect()
    }
}

/// Where a contact is reached, and whether that is through NAT. One on another host is an outside place like any other.
fn reach(contact: &Uri, request: &Message, flow: &Flow) -> (Option<SocketAddr>, bool) {
    let source = flow.remote;
    let sent_by = request.list("Via").next().and_then(|via| via.split(';').next()).unwrap_or_default();
    let keeps_port =
        sent_by.trim().ends_with(&format!(":{}", source.port())) || source.port() == 5060 || source.ip().is_loopback();
    match contact.ip() {
        _ if !contact.is_sip() => (None, false),
        _ if flow.transport != Transport::Udp => (Some(source), true),
        Some(ip) if ip == source.ip() && keeps_port && !flow.is_pinned => {
            (Some((ip, contact.port().unwrap_or(5060)).into()), false)
        }
        Some(ip) if ip == source.ip() || is_private(ip) => (Some(source), true),
        _ if flow.is_pinned
            || contact.host().is_some_and(|host| sent_by.contains(host) || host.ends_with(".invalid")) =>
        {
            (Some(source), true)
        }
        _ => (None, false),
    }
}

/// The bindings after `request`, or the status that refuses it. It changes all or nothing.
fn apply(
    mut bindings: Vec<Binding>,
    request: &Message,
    flow: &Flow,
    site: &Site,
    now: Timestamp,
) -> Result<Vec<Binding>, u16> {
    let (contacts, least): (Vec<_>, _) = (request.list("Contact").collect(), site.settings.sip.min_expires);
    let path: Vec<_> =
        request.list("Path").filter(|_| site.is_proxy(flow.remote.ip())).take(8).map(String::from).collect();
    let is_old = |binding: &Binding| binding.call_id == request.call_id() && binding.sequence >= request.sequence();
    if contacts.contains(&"*") {
        return if contacts.len() == 1 && request.number("Expires") == Some(0) && !bindings.iter().any(is_old) {
            Ok(Vec::new())
        } else {
            Err(400)
        };
    }
    for contact in contacts {
        let contact: Address = contact.parse().map_err(|_| 400_u16)?;
        let expires = contact
            .parameter("expires")
            .and_then(|it| it.parse().ok())
            .or(request.number("Expires"))
            .unwrap_or(LONGEST_EXPIRY);
        let is_same =
            |binding: &Binding| binding.contact.parse().is_ok_and(|known: Uri| known.equivalent(&contact.uri));
        if (1..least.min(LONGEST_EXPIRY)).contains(&expires) {
            return Err(423);
        } else if bindings.iter().any(|binding| is_same(binding) && is_old(binding)) {
            return Err(400);
        }
        bindings.retain(|binding| !is_same(binding));
        let (address, is_behind_nat) =
            if path.is_empty() { reach(&contact.uri, request, flow) } else { (Some(flow.remote), true) };
        bindings.extend((expires > 0).then(|| Binding {
            contact: contact.uri.to_string(),
            q: contact.parameter("q").and_then(|it| it.parse().ok()).filter(|q| (0.0..=1.0).contains(q)).unwrap_or(1.0),
            expires: now + SignedDuration::from_secs(expires.min(LONGEST_EXPIRY).into()),
            call_id: request.call_id().into(),
            sequence: request.sequence(),
            transport: flow.transport.name().into(),
            address,
            local: flow.local,
            is_behind_nat,
            path: path.clone(),
        }));
    }
    bindings.sort_by_key(|binding| std::cmp::Reverse(binding.expires));
    bindings.truncate(MAX_BINDINGS);
    Ok(bindings)
}

impl Server {
    /// The way to the phone of `user` that registered `contact`, if it did so from where it is, and its Path.
    pub fn way_to_phone(&self, user: &str, contact: &Uri) -> Option<(Flow, Vec<String>)> {
        let binding =
            self.front.registrar.bindings(user).into_iter().find(|binding| binding.contact == contact.as_str())?;
        let (transport, address) = (Transport::named(&binding.transport)?, binding.address?);
        // It may have registered at another node.
        let flow = if self.store.is_shared() {
            self.flow(transport, address, None)?
        } else {
            Flow::new(transport, address, binding.local)
        };
        Some((Flow { is_pinned: binding.is_behind_nat, ..flow }, binding.path))
    }

    /// Takes in the registrations of the other nodes.
    pub async fn share_bindings(&self) -> dialtree_store::Result {
        let registrar = &self.front.registrar;
        let mut unsaved = registrar.writing.lock().await;
        let own: Vec<_> =
            unsaved.iter().map(|(user, before)| (user.clone(), before.clone(), registrar.bindings(user))).collect();
        let all = self.store.run(move |store| {
            own.iter()
                .try_for_each(|(user, before, after)| store.change_bindings(user, before, after, clock::now()))?;
            store.bindings().map(Registrar::new)
        });
        let all = all.await?;
        unsaved.clear();
        std::mem::swap(&mut *lock(&registrar.bindings), &mut lock(&all.bindings));
        Ok(())
    }

    pub(crate) async fn register(self: Arc<Self>, site: Arc<Site>, origin: Origin, request: Message, flow: Flow) {
        let Some(user) = origin.user(&site) else { return };
        let (name, registrar) = (user.name.get_ref(), &self.front.registrar);
        let (mut unsaved, now) = (registrar.writing.lock().await, Timestamp::now());
        let before = registrar.bindings(name);
        let is_own = request.address("To").is_some_and(|to| to.uri.user().as_deref() == Some(name));
        let outcome = if is_own { apply(before.clone(), &request, &flow, &site, now) } else { Err(403) };
        let mut response =
            self.front.response(&request, &flow, outcome.as_ref().map_or_else(|status| *status, |_| 200));
        match outcome {
            Ok(bindings) => {
                for Binding { contact, q, expires, .. } in &bindings {
                    response.add(
                        "Contact",
                        &format!("<{contact}>;q={q};expires={}", expires.duration_since(now).as_secs()),
                    );
                }
                request
                    .list("Path")
                    .filter(|_| site.is_proxy(flow.remote.ip()))
                    .for_each(|hop| response.add("Path", hop));
                if bindings.len() != before.len() {
                    tracing::info!(
                        "user {name} has {} phone(s) registered, the latest change from {flow}",
                        bindings.len()
                    );
                }
                lock(&registrar.bindings).insert(name.clone(), bindings.clone());
                let before = unsaved.remove(name).unwrap_or(before);
                let (own, old) = (name.clone(), before.clone());
                if let Err(why) = self.store.run(move |store| store.change_bindings(&own, &old, &bindings, now)).await {
                    unsaved.insert(name.clone(), before);
                    self.health.store_failed("a registration was not saved", &why);
                }
            }
            Err(423) => response.add("Min-Expires", &site.settings.sip.min_expires.to_string()),
            Err(_) => {}
        }
        self.conclude(&request, &response, &flow);
        if response.status() == 200 && user.unsolicited_lamp {
            tokio::spawn(self.clone().notify_unsolicited(name.clone()));
        }
    }
}
