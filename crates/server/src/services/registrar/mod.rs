//! Where users' phones are (RFC 3261 section 10.3).

mod table;

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use dialtree_address::{Address, Uri};
use dialtree_cpl::{Location, Provenance};
use dialtree_sip::{Flow, Message, Transmit, Transport, is_private};
use dialtree_store::{Binding, Store};
use jiff::{SignedDuration, Timestamp};
use tokio::sync::Mutex;
use tokio::time::timeout;

use self::table::BindingTable;
use crate::site::Site;
use crate::support::{AsyncStore, Health, clock, subscriber};
use crate::transport::SipEndpoint;

/// Past this many phones for one user, the one that would expire first is dropped.
const MAX_BINDINGS: usize = 10;
const LONGEST_EXPIRY: u32 = 3600;
/// A REGISTER is answered after this long, whether or not the store has it. A phone repeats its
/// request after 500 ms, and a proxy soon takes a silent node for dead.
const LONGEST_SAVE_WAIT: Duration = Duration::from_millis(250);

/// The way to a registered phone.
pub(crate) struct PhoneRoute {
    pub flow: Flow,
    /// The proxies on the way (RFC 3327).
    pub path: Vec<String>,
}

/// Why a REGISTER changes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum RegisterError {
    /// It is malformed, or older than one that has been taken.
    BadRequest,
    /// It asks for less than `[sip] min_expires`.
    IntervalTooBrief,
}

/// What a REGISTER has led to.
pub(crate) struct Registered {
    pub bindings: Vec<Binding>,
    /// The time that their expiries count from.
    pub now: Timestamp,
}

/// Where a contact is reached.
struct Reach {
    /// A contact on another host has none, and is an outside place like any other.
    address: Option<SocketAddr>,
    is_behind_nat: bool,
}

impl Reach {
    const ELSEWHERE: Self = Self {
        address: None,
        is_behind_nat: false,
    };

    /// Back along the way that its REGISTER came.
    fn through_nat(source: SocketAddr) -> Self {
        Self {
            address: Some(source),
            is_behind_nat: true,
        }
    }
}

/// Keeps the bindings of users' phones, in memory and in the store.
pub(crate) struct Registrar {
    sip: Arc<SipEndpoint>,
    store: AsyncStore,
    pub(super) health: Arc<Health>,
    table: Arc<BindingTable>,
    /// Held while the table is saved or loaded, so that an older state cannot overtake a newer.
    turn: Arc<Mutex<()>>,
}

impl Registrar {
    /// It knows no phones until it is first refreshed.
    pub fn new(sip: Arc<SipEndpoint>, store: AsyncStore, health: Arc<Health>) -> Self {
        Self {
            sip,
            store,
            health,
            table: Arc::default(),
            turn: Arc::default(),
        }
    }

    /// A user's bindings that have not run out.
    pub fn bindings(&self, user: &str) -> Vec<Binding> {
        self.table.of_user(user)
    }

    /// A user's registered phones, as a script's lookup gives them.
    pub fn locations(&self, user: &str) -> Vec<Location> {
        let each = |it: Binding| {
            Some(Location::new(
                it.contact.parse().ok()?,
                it.q,
                Provenance::Registration,
            ))
        };
        self.bindings(user).into_iter().filter_map(each).collect()
    }

    /// Whether a phone of `user` is reached at this address.
    pub(crate) fn is_registered_at(&self, user: &str, address: SocketAddr) -> bool {
        self.bindings(user)
            .iter()
            .any(|binding| binding.address == Some(address))
    }

    /// Whether any user's phone is reached at this address.
    pub fn has_phones_at(&self, ip: IpAddr) -> bool {
        let is_there = |address: SocketAddr| subscriber(address.ip()) == subscriber(ip);
        let phones = self.table.matching(|it| it.address.is_some_and(is_there));

        !phones.is_empty()
    }

    /// Sends a packet to each phone behind NAT, whose way in would otherwise close.
    pub fn keep_nat_open(&self) {
        let hidden = self
            .table
            .matching(|it| it.is_behind_nat && it.path.is_empty() && it.transport == "udp");

        for binding in hidden {
            if let Some(address) = binding.address {
                let flow = Flow::new(Transport::Udp, address, binding.local);
                let bytes = b"\r\n\r\n"[..].into();
                self.sip.send(Transmit { bytes, flow }, None);
            }
        }
    }

    /// The way to the phone of `user` that registered `contact`, if it did so from where it is.
    pub fn route_to(&self, user: &str, contact: &Uri) -> Option<PhoneRoute> {
        let binding = self
            .bindings(user)
            .into_iter()
            .find(|binding| binding.contact == contact.as_str())?;
        self.route_of(binding, contact)
    }

    /// The latest connection over which a phone of `user` has registered, if the phone once had
    /// `contact` and `old`. Its ports change when it connects again, and its hosts do not.
    pub fn newest_connection(&self, user: &str, contact: &Uri, old: &Flow) -> Option<Flow> {
        let of_same_phone = |binding: Binding| {
            let current: Uri = binding.contact.parse().ok()?;
            let expires = binding.expires;
            let PhoneRoute { flow, path } = self.route_of(binding, &current)?;

            let is_same = path.is_empty()
                && current.host() == contact.host()
                && flow.transport == old.transport
                && flow.remote.ip() == old.remote.ip();
            is_same.then_some((expires, flow))
        };

        let connections = self.bindings(user).into_iter().filter_map(of_same_phone);
        connections
            .max_by_key(|(expires, _)| *expires)
            .map(|(_, flow)| flow)
    }

    fn route_of(&self, binding: Binding, contact: &Uri) -> Option<PhoneRoute> {
        let transport = Transport::named(&binding.transport)?;
        let address = binding.address?;

        // It may have registered at another node.
        let flow = if self.store.is_shared() {
            self.sip.flow(transport, address, None)?
        } else {
            let flow = Flow::new(transport, address, binding.local);
            self.sip.with_public_address(flow)
        };

        Some(PhoneRoute {
            flow: Flow {
                is_pinned: binding.is_behind_nat,
                listens_at: listening_address(contact, &flow).filter(|_| binding.path.is_empty()),
                ..flow
            },
            path: binding.path,
        })
    }

    /// Saves what could not be saved before, and takes in what the store has: the other nodes'
    /// phones too.
    pub async fn refresh(&self) -> dialtree_store::Result {
        let table = self.table.clone();
        self.in_turn(move |store| table.save(store).and_then(|()| table.load(store)))
            .await
    }

    /// Saves each change that the store lacks. If this is dropped once it has its turn, it still
    /// finishes, and still raises the alarm for a failure.
    pub async fn save(&self) {
        let table = self.table.clone();
        let health = self.health.clone();

        self.in_turn(move |store| {
            if let Err(why) = table.save(store) {
                health.store_failed("a registration is not saved yet", &why);
            }
        })
        .await;
    }

    async fn in_turn<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Store) -> T + Send + 'static,
    ) -> T {
        let turn = self.turn.clone().lock_owned().await;

        let working = self.store.run(move |store| {
            let _turn = turn;
            work(store)
        });
        working.await
    }

    /// Carries out a REGISTER of `user`.
    pub async fn register(
        &self,
        site: &Site,
        user: &str,
        request: &Message,
        flow: &Flow,
    ) -> Result<Registered, RegisterError> {
        let now = clock::now();
        let mut count_before = 0;

        let after = self.table.change(user, |before| {
            count_before = before.len();
            apply(before, request, flow, site, now)
        })?;
        if after.len() != count_before {
            tracing::info!(
                "user {user} has {} phone(s) registered, the latest change from {flow}",
                after.len()
            );
        }

        // What is left unsaved here goes with the next REGISTER, or the next round of upkeep.
        let _ = timeout(LONGEST_SAVE_WAIT, self.save()).await;

        Ok(Registered {
            bindings: after,
            now,
        })
    }
}

/// Where a phone takes a new connection, once the one that it registered over has closed.
///
/// That must be on the host that has registered, or a user could have the server connect anywhere.
fn listening_address(contact: &Uri, flow: &Flow) -> Option<SocketAddr> {
    let ip = contact.ip().filter(|ip| *ip == flow.remote.ip())?;
    let port = contact.port().unwrap_or(flow.transport.default_port());
    let is_same_transport = Transport::of(contact).is_none_or(|named| named == flow.transport);

    (flow.transport != Transport::Udp && is_same_transport).then_some((ip, port).into())
}

/// Where a contact is reached, and whether that is through NAT.
fn reach(contact: &Uri, request: &Message, flow: &Flow) -> Reach {
    let source = flow.remote;
    let sent_by = request
        .list("Via")
        .next()
        .and_then(|via| via.split(';').next())
        .unwrap_or_default();
    let keeps_port = sent_by.trim().ends_with(&format!(":{}", source.port()))
        || source.port() == 5060
        || source.ip().is_loopback();
    let names_sender = |host: &str| sent_by.contains(host) || host.ends_with(".invalid");

    match contact.ip() {
        _ if !contact.is_sip() => Reach::ELSEWHERE,
        _ if flow.transport != Transport::Udp => Reach::through_nat(source),
        Some(ip) if ip == source.ip() && keeps_port && !flow.is_pinned => Reach {
            address: Some((ip, contact.port().unwrap_or(5060)).into()),
            is_behind_nat: false,
        },
        Some(ip) if ip == source.ip() || is_private(ip) => Reach::through_nat(source),
        _ if flow.is_pinned || contact.host().is_some_and(names_sender) => {
            Reach::through_nat(source)
        }
        _ => Reach::ELSEWHERE,
    }
}

/// The bindings after `request`. It changes all or nothing.
fn apply(
    mut bindings: Vec<Binding>,
    request: &Message,
    flow: &Flow,
    site: &Site,
    now: Timestamp,
) -> Result<Vec<Binding>, RegisterError> {
    let contacts: Vec<_> = request.list("Contact").collect();
    let least = site.settings.sip.min_expires;
    let path: Vec<_> = request
        .list("Path")
        .filter(|_| site.is_proxy(flow.remote.ip()))
        .take(8)
        .map(String::from)
        .collect();
    let is_old = |binding: &Binding| {
        binding.call_id == request.call_id() && binding.sequence >= request.sequence()
    };

    if contacts.contains(&"*") {
        let is_well_formed = contacts.len() == 1 && request.number("Expires") == Some(0);
        if !is_well_formed || bindings.iter().any(is_old) {
            return Err(RegisterError::BadRequest);
        }
        return Ok(Vec::new());
    }

    for contact in contacts {
        let contact: Address = contact.parse().map_err(|_| RegisterError::BadRequest)?;
        let expires = contact
            .parameter("expires")
            .and_then(|it| it.parse().ok())
            .or(request.number("Expires"))
            .unwrap_or(LONGEST_EXPIRY);
        let is_same = |binding: &Binding| {
            binding
                .contact
                .parse()
                .is_ok_and(|known: Uri| known.equivalent(&contact.uri))
        };

        if (1..least.min(LONGEST_EXPIRY)).contains(&expires) {
            return Err(RegisterError::IntervalTooBrief);
        }
        if bindings.iter().any(|it| is_same(it) && is_old(it)) {
            return Err(RegisterError::BadRequest);
        }

        bindings.retain(|binding| !is_same(binding));
        if expires == 0 {
            continue;
        }

        let reach = if path.is_empty() {
            reach(&contact.uri, request, flow)
        } else {
            Reach::through_nat(flow.remote)
        };

        let q = contact.parameter("q").and_then(|it| it.parse().ok());
        bindings.push(Binding {
            contact: contact.uri.to_string(),
            q: q.filter(|q| (0.0..=1.0).contains(q)).unwrap_or(1.0),
            expires: now + SignedDuration::from_secs(expires.min(LONGEST_EXPIRY).into()),
            call_id: request.call_id().into(),
            sequence: request.sequence(),
            transport: flow.transport.name().into(),
            address: reach.address,
            local: flow.local,
            is_behind_nat: reach.is_behind_nat,
            path: path.clone(),
        });
    }

    bindings.sort_by_key(|binding| std::cmp::Reverse(binding.expires));
    bindings.truncate(MAX_BINDINGS);
    Ok(bindings)
}
