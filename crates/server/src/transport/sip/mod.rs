//! SIP's sockets, and the way of each message to the call or request that it belongs to.

mod dns;
mod exchange;
mod listen;
mod log;
mod public;
mod responder;
mod streams;

use std::collections::HashMap;
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock, Weak};
use std::time::Duration;

use dialtree_address::Uri;
use dialtree_sip::{Flow, Message, Transmit, Transport};
use moka::sync::Cache;
use tokio::time::Instant;

pub(crate) use self::dns::{MAX_ADDRESSES, NextHop, TransportChoice, locate, resolve_host};
pub(crate) use self::exchange::{NotSent, send_request, try_request};
pub(crate) use self::listen::{Listener, explain};
use self::log::log_message;
use self::public::PublicIp;
pub(crate) use self::responder::Responder;
use self::streams::{Connections, send_on_stream};
use crate::site::Site;
use crate::site::values::Host;
use crate::support::{Current, Health, cache, lock};

const MAX_ROUTES: u64 = 4096;

/// How long the system's choice of a source address is trusted.
const ROUTE_LIFE: Duration = Duration::from_secs(30);

/// A transaction user of RFC 3261: a call leg, or a request of ours that waits for its response.
pub(crate) trait TransactionUser: Send + Sync {
    /// Takes a message that has its key.
    fn receive(self: Arc<Self>, message: Message, flow: &Flow);

    /// Is told that a message of its own could not leave.
    fn transport_failed(self: Arc<Self>);

    /// Whether a stop would cut it short.
    fn is_busy(&self) -> bool;
}

/// Whoever is above the transport, and takes what belongs to no call.
pub(crate) trait RequestHandler: Send + Sync {
    /// Takes a request that no call has claimed. Gives whether it came from a peer that is known.
    fn handle(self: Arc<Self>, request: Message, flow: Flow) -> bool;

    /// Is told that a TCP or TLS connection has ended.
    fn connection_ended(&self, flow: &Flow);
}

/// The address from which the system reaches a peer, and when that was asked.
#[derive(Clone, Copy)]
struct SourceRoute {
    source: IpAddr,
    as_of: Instant,
}

/// The server's SIP sockets and connections.
pub(crate) struct SipEndpoint {
    site: Current<Site>,
    health: Arc<Health>,
    listeners: Vec<Listener>,
    handler: OnceLock<Weak<dyn RequestHandler>>,
    /// By our tag; an incoming call also by its [`invite_key`].
    users: Mutex<HashMap<String, Arc<dyn TransactionUser>>>,
    connections: Connections,
    routes: Cache<IpAddr, SourceRoute>,
    public: Arc<PublicIp>,
}

/// Brings a transaction user its messages, until this is dropped.
pub(crate) struct Claim {
    sip: Arc<SipEndpoint>,
    key: String,
}

impl Drop for Claim {
    fn drop(&mut self) {
        // The user is dropped outside the lock.
        let user = lock(&self.sip.users).remove(&self.key);
        drop(user);
    }
}

/// What an INVITE, its retransmissions and its CANCEL have in common.
pub(crate) fn invite_key(request: &Message) -> String {
    let uri = request.uri().map(Uri::as_str).unwrap_or_default();
    format!(
        "{} {} {} {uri}",
        request.call_id(),
        request.from_tag().unwrap_or_default(),
        request.sequence()
    )
}

impl SipEndpoint {
    pub fn new(site: Current<Site>, health: Arc<Health>, listeners: Vec<Listener>) -> Arc<Self> {
        Arc::new(Self {
            public: PublicIp::new(site.clone(), health.clone()).into(),
            site,
            health,
            listeners,
            handler: OnceLock::new(),
            users: Mutex::default(),
            connections: Connections::default(),
            routes: cache::lru(MAX_ROUTES),
        })
    }

    /// Begins to read from every listener.
    pub fn start(self: &Arc<Self>, handler: Weak<dyn RequestHandler>) -> io::Result<()> {
        self.handler.get_or_init(|| handler);
        tokio::spawn(self.public.clone().follow_name());

        self.listeners
            .iter()
            .try_for_each(|listener| listener.start(self))
    }

    fn handler(&self) -> Option<Arc<dyn RequestHandler>> {
        self.handler.get()?.upgrade()
    }

    /// The sockets that listen, of which there is at least one.
    pub fn listeners(&self) -> &[Listener] {
        &self.listeners
    }

    /// Where the other nodes of the site reach this one. A socket that listens on every address is
    /// reached at the one that faces the proxy, or else the default route.
    pub fn uri_for_nodes(&self) -> String {
        // A certificate would not name the node's own address.
        let mut plain = self
            .listeners
            .iter()
            .filter(|it| it.transport != Transport::Tls);
        let listener = plain.next().unwrap_or(&self.listeners[0]);

        let mut address = listener.address;
        if address.ip().is_unspecified() {
            let site = self.site.get();
            let proxies = site
                .settings
                .sip
                .trusted_proxies
                .iter()
                .map(|it| it.0.addr());
            let own = proxies.chain([FAR_AWAY]).find_map(source_towards);
            address = own.map_or(reachable(address), |ip| SocketAddr::new(ip, address.port()));
        }
        format!(
            "sip:queue@{address};transport={}",
            listener.transport.name()
        )
    }

    /// What `[sip] public_address` stands for.
    pub fn public(&self) -> &PublicIp {
        &self.public
    }

    /// Has the messages with this key go to `user`.
    pub fn claim(self: &Arc<Self>, key: String, user: Arc<dyn TransactionUser>) -> Claim {
        lock(&self.users).insert(key.clone(), user);
        Claim {
            sip: self.clone(),
            key,
        }
    }

    /// Whether a leg has not ended, or its peer has not been told so.
    pub fn is_busy(&self) -> bool {
        let users: Vec<_> = lock(&self.users).values().cloned().collect();
        users.iter().any(|user| user.is_busy())
    }

    fn source_towards(&self, peer: IpAddr) -> Option<IpAddr> {
        if let Some(route) = self.routes.get(&peer)
            && route.as_of.elapsed() < ROUTE_LIFE
        {
            return Some(route.source);
        }

        let source = source_towards(peer)?;
        let as_of = Instant::now();
        self.routes.insert(peer, SourceRoute { source, as_of });
        Some(source)
    }

    /// The listener that suits a peer best. A connection can go out with none of its own kind.
    fn listener(
        &self,
        transport: Transport,
        peer: IpAddr,
        local: Option<SocketAddr>,
    ) -> Option<&Listener> {
        let usable = self
            .listeners
            .iter()
            .filter(|it| it.address.is_ipv4() == peer.is_ipv4());
        let usable = usable.filter(|it| it.transport == transport || transport != Transport::Udp);

        usable.min_by_key(|listener| {
            let address = listener.address;
            let ip = address.ip();
            let reaches = ip.is_unspecified() || ip.is_loopback() == peer.is_loopback();

            (
                listener.transport != transport,
                Some(address) != local,
                !reaches,
                Some(address.port()) != local.map(|it| it.port()),
            )
        })
    }

    /// The address that the sockets of a flow are bound to.
    pub fn bound_ip(&self, flow: &Flow) -> IpAddr {
        self.listener(flow.transport, flow.remote.ip(), Some(flow.local))
            .map_or(unspecified(flow.remote.ip()), |it| it.address.ip())
    }

    /// The way to a peer, from the socket at `bound` or else from the best one.
    pub fn flow(
        &self,
        transport: Transport,
        remote: SocketAddr,
        bound: Option<SocketAddr>,
    ) -> Option<Flow> {
        let bound = bound.or_else(|| Some(self.listener(transport, remote.ip(), None)?.address))?;

        let ip = match self.public.towards(remote.ip()) {
            Some(ip) => ip,
            None if bound.ip().is_unspecified() => self.source_towards(remote.ip())?,
            None => bound.ip(),
        };

        let local = SocketAddr::new(ip, bound.port());
        Some(Flow::new(transport, remote, local))
    }

    /// A flow that was made some time ago, with the public address as that is now.
    pub fn with_public_address(&self, mut flow: Flow) -> Flow {
        if let Some(ip) = self.public.towards(flow.remote.ip()) {
            flow.local.set_ip(ip);
        }
        flow
    }

    /// The ways to a host, in the order to try them.
    pub async fn flows_to(&self, host: &Host, transport: Transport) -> Vec<Flow> {
        let addresses = resolve_host(host, transport).await;
        let flows = addresses
            .into_iter()
            .filter_map(|address| self.flow(transport, address, None));
        flows
            .take(MAX_ADDRESSES)
            .map(|flow| Flow {
                server_name: Some(host.bare().into()),
                ..flow
            })
            .collect()
    }

    /// Whether a URI names this server by its address.
    pub fn is_own_address(&self, uri: &Uri) -> bool {
        let Some(ip) = uri.ip().filter(|_| uri.is_sip()) else {
            return false;
        };
        let transport = Transport::of(uri).unwrap_or(Transport::Udp);
        let port = uri.port().unwrap_or(transport.default_port());

        self.listeners
            .iter()
            .filter(|it| it.address.port() == port)
            .any(|it| {
                let is_here =
                    it.address.ip().is_unspecified() && self.source_towards(ip) == Some(ip);
                is_here || it.address.ip() == ip || self.public.addresses().contains(&ip)
            })
    }

    /// Sends a message, and never waits. `user` is told if it cannot leave.
    pub fn send(self: &Arc<Self>, transmit: Transmit, user: Option<Arc<dyn TransactionUser>>) {
        let Transmit { bytes, flow } = &transmit;
        log_message(&self.site.get(), "to", flow, bytes);
        if flow.transport != Transport::Udp {
            return send_on_stream(self, transmit, user);
        }

        let listener = self.listener(Transport::Udp, flow.remote.ip(), Some(flow.local));
        let sent = match listener.and_then(|it| it.udp.as_ref()) {
            Some(socket) => socket.send_to(bytes, flow.remote),
            None => Err(io::Error::other("no socket of that family listens")),
        };

        if let Err(error) = sent
            && error.kind() != io::ErrorKind::WouldBlock
            && let Some(user) = user
        {
            tracing::warn!(
                "cannot send to {flow}: {error}; [sip] listen must have an address that reaches it"
            );
            tokio::spawn(async move { user.transport_failed() });
        }
    }

    /// Sends a response, of whose failure nobody is told.
    pub fn reply(self: &Arc<Self>, response: &Message, flow: &Flow) {
        let transmit = Transmit {
            bytes: response.to_bytes(),
            flow: flow.clone(),
        };
        self.send(transmit, None);
    }

    /// Takes one message off the network. Gives whether it came from a peer that is known.
    fn receive(self: &Arc<Self>, bytes: &[u8], flow: Flow) -> bool {
        let is_padding = |byte: &u8| byte.is_ascii_whitespace() || *byte == 0;
        if bytes.iter().all(is_padding) {
            return false;
        }

        log_message(&self.site.get(), "from", &flow, bytes);
        // A bug that one message finds must not end the loop that reads them all.
        let handle = std::panic::AssertUnwindSafe(|| match Message::parse(bytes) {
            Ok(message) => self.dispatch(message, flow),
            Err(fault) => {
                self.health.malformed_sip.fetch_add(1, Relaxed);
                tracing::debug!("a malformed message from {flow}: {fault}");
                if let Some(mut request) = fault.request {
                    let flow = request.arrive(flow);
                    let status = if fault.why.starts_with("Version") {
                        505
                    } else {
                        400
                    };
                    let response = request.response(status, "bad").with_reason(fault.why);
                    self.reply(&response, &flow);
                }

                false
            }
        });
        std::panic::catch_unwind(handle).unwrap_or(false)
    }

    fn dispatch(self: &Arc<Self>, mut message: Message, mut flow: Flow) -> bool {
        let key = if message.is_request() {
            flow = message.arrive(flow);
            let is_call = ["INVITE", "CANCEL"].contains(&message.method());
            message
                .to_tag()
                .map(String::from)
                .or_else(|| is_call.then(|| invite_key(&message)))
        } else {
            let is_asked = |key: &String| lock(&self.users).contains_key(key);
            Some(exchange::key(&message))
                .filter(is_asked)
                .or(message.from_tag().map(String::from))
        };
        let user = key.and_then(|key| lock(&self.users).get(&key).cloned());

        match user {
            Some(user) => user.receive(message, &flow),
            None if message.is_request() => {
                return self.handler().is_some_and(|it| it.handle(message, flow));
            }
            None => return false,
        }

        true
    }
}

/// An address that only a default route leads to (RFC 5737).
const FAR_AWAY: IpAddr = IpAddr::V4(Ipv4Addr::new(203, 0, 113, 1));

/// The address of this machine from which the system reaches `peer`.
pub(crate) fn source_towards(peer: IpAddr) -> Option<IpAddr> {
    // Connecting a UDP socket sends nothing, and makes the system choose.
    let probe = UdpSocket::bind((unspecified(peer), 0)).ok()?;
    probe.connect((peer, 9)).ok()?;

    Some(probe.local_addr().ok()?.ip())
}

/// Where this machine itself reaches a socket that is bound to `address`.
pub(crate) fn reachable(mut address: SocketAddr) -> SocketAddr {
    match address.ip() {
        IpAddr::V4(Ipv4Addr::UNSPECIFIED) => address.set_ip(Ipv4Addr::LOCALHOST.into()),
        IpAddr::V6(Ipv6Addr::UNSPECIFIED) => address.set_ip(Ipv6Addr::LOCALHOST.into()),
        _ => {}
    }
    address
}

/// The address that stands for every interface, in the family of `like`.
pub(crate) fn unspecified(like: IpAddr) -> IpAddr {
    if like.is_ipv4() {
        [0_u8; 4].into()
    } else {
        [0_u8; 16].into()
    }
}
