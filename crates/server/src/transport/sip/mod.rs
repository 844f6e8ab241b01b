//! SIP's sockets, and the way of each message to the call or request that it belongs to.

mod dns;
mod exchange;
mod listen;
mod log;
mod streams;

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr, UdpSocket};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

use dialtree_address::Uri;
use dialtree_sip::{Flow, Message, Transmit, Transport, is_private};
use moka::sync::Cache;

pub(crate) use self::listen::{Listener, explain};
use self::streams::Connections;
use crate::server::Server;
use crate::support::{cache, lock};

const MAX_ROUTES: u64 = 4096;

/// A call leg, or a request of ours that waits for its response.
pub(crate) trait SipUser: Send + Sync {
    fn receive(self: Arc<Self>, message: Message, flow: &Flow);
    fn transport_failed(self: Arc<Self>);
    fn hang_up(self: Arc<Self>, why: &str);
    /// The id of the call that it belongs to. It is empty for a request outside any call.
    fn call_id(&self) -> &str {
        ""
    }
    /// Whether a stop would cut it short.
    fn is_busy(&self) -> bool;
}

pub(crate) struct Net {
    pub listeners: Vec<Listener>,
    /// By our tag; an incoming call also by its [`invite_key`].
    parties: Mutex<HashMap<String, Arc<dyn SipUser>>>,
    connections: Connections,
    /// The address from which the system reaches each peer, and when that was asked.
    routes: Cache<IpAddr, (IpAddr, std::time::Instant)>,
}

/// What an INVITE, its retransmissions and its CANCEL have in common.
pub(crate) fn invite_key(request: &Message) -> String {
    let uri = request.uri().map(Uri::as_str).unwrap_or_default();
    format!("{} {} {} {uri}", request.call_id(), request.from_tag().unwrap_or_default(), request.sequence())
}

impl Net {
    pub fn new(listeners: Vec<Listener>) -> Self {
        Self {
            listeners,
            parties: Mutex::default(),
            connections: Connections::default(),
            routes: cache::lru(MAX_ROUTES),
        }
    }

    pub fn join(&self, key: String, party: Arc<dyn SipUser>) {
        lock(&self.parties).insert(key, party);
    }

    pub fn leave(&self, key: &str) {
        let party = lock(&self.parties).remove(key);
        drop(party);
    }

    pub fn parties(&self) -> Vec<Arc<dyn SipUser>> {
        lock(&self.parties).values().cloned().collect()
    }

    fn source_towards(&self, peer: IpAddr) -> Option<IpAddr> {
        if let Some((ip, _)) = self.routes.get(&peer).filter(|(_, at)| at.elapsed().as_secs() < 30) {
            return Some(ip);
        }
        let ip = source_towards(peer)?;
        self.routes.insert(peer, (ip, std::time::Instant::now()));
        Some(ip)
    }

    /// The listener that suits a peer best. A connection can go out with none of its own kind.
    fn listener(&self, transport: Transport, peer: IpAddr, local: Option<SocketAddr>) -> Option<&Listener> {
        let usable = self.listeners.iter().filter(|it| it.address.is_ipv4() == peer.is_ipv4());
        let usable = usable.filter(|it| it.transport == transport || transport != Transport::Udp);
        usable.min_by_key(|Listener { address, transport: own, .. }| {
            let reaches = address.ip().is_unspecified() || address.ip().is_loopback() == peer.is_loopback();
            (*own != transport, Some(*address) != local, !reaches, Some(address.port()) != local.map(|it| it.port()))
        })
    }

    /// The address that the sockets of a flow are bound to.
    pub fn bound_ip(&self, flow: &Flow) -> IpAddr {
        self.listener(flow.transport, flow.remote.ip(), Some(flow.local))
            .map_or(unspecified(flow.remote.ip()), |it| it.address.ip())
    }
}

pub(crate) fn source_towards(peer: IpAddr) -> Option<IpAddr> {
    // Connecting a UDP socket sends nothing, and makes the system choose.
    let probe = UdpSocket::bind((unspecified(peer), 0)).ok()?;
    Some(probe.connect((peer, 9)).and_then(|()| probe.local_addr()).ok()?.ip())
}

/// Where this machine itself reaches a socket that is bound to `address`.
pub(crate) fn reachable(mut address: SocketAddr) -> SocketAddr {
    if address.ip().is_unspecified() {
        address.set_ip(if address.is_ipv4() {
            std::net::Ipv4Addr::LOCALHOST.into()
        } else {
            std::net::Ipv6Addr::LOCALHOST.into()
        });
    }
    address
}

/// A call that the API places has a caller at port 0, to whom nothing is sent.
pub(crate) fn leads_nowhere(flow: &Flow) -> bool {
    flow.remote.port() == 0
}

pub(crate) fn unspecified(like: IpAddr) -> IpAddr {
    if like.is_ipv4() { [0_u8; 4].into() } else { [0_u8; 16].into() }
}

impl Server {
    /// The way to a peer, from the socket at `bound` or else from the best one.
    pub fn flow(&self, transport: Transport, remote: SocketAddr, bound: Option<SocketAddr>) -> Option<Flow> {
        let bound = bound.or_else(|| Some(self.net.listener(transport, remote.ip(), None)?.address))?;
        let public = self
            .site()
            .settings
            .sip
            .public_address
            .filter(|ip| !is_private(remote.ip()) && ip.is_ipv4() == remote.is_ipv4());
        let ip = public.or_else(|| {
            if bound.ip().is_unspecified() { self.net.source_towards(remote.ip()) } else { Some(bound.ip()) }
        })?;
        Some(Flow::new(transport, remote, SocketAddr::new(ip, bound.port())))
    }

    /// Whether a URI names this server by its address.
    pub fn is_own_address(&self, uri: &Uri) -> bool {
        let Some(ip) = uri.ip().filter(|_| uri.is_sip()) else { return false };
        let port = uri.port().unwrap_or(Transport::of(uri).unwrap_or(Transport::Udp).default_port());
        self.net.listeners.iter().filter(|it| it.address.port() == port).any(|it| {
            let is_here = it.address.ip().is_unspecified() && self.net.source_towards(ip) == Some(ip);
            is_here || it.address.ip() == ip || self.site().settings.sip.public_address == Some(ip)
        })
    }

    /// It never waits. `party` is told if the message cannot leave.
    pub fn send(self: &Arc<Self>, transmit: Transmit, party: Option<Arc<dyn SipUser>>) {
        let Transmit { bytes, flow } = &transmit;
        if leads_nowhere(flow) {
            return;
        }
        self.trace_sip("to", flow, bytes);
        if flow.transport != Transport::Udp {
            return self.send_on_stream(transmit, party);
        }
        let socket =
            self.net.listener(Transport::Udp, flow.remote.ip(), Some(flow.local)).and_then(|it| it.udp.as_ref());
        let sent = socket
            .ok_or_else(|| std::io::Error::other("no socket of that family listens"))
            .and_then(|it| it.send_to(bytes, flow.remote));
        if let Some((error, party)) = sent.err().filter(|it| it.kind() != std::io::ErrorKind::WouldBlock).zip(party) {
            tracing::warn!("cannot send to {flow}: {error}; [sip] listen must have an address that reaches it");
            tokio::spawn(async move { party.transport_failed() });
        }
    }

    pub fn reply(self: &Arc<Self>, response: &Message, flow: &Flow) {
        self.send(Transmit { bytes: response.to_bytes(), flow: flow.clone() }, None);
    }

    /// Takes one message off the network. Gives whether it came from a peer that is known.
    fn receive(self: &Arc<Self>, bytes: &[u8], flow: Flow) -> bool {
        if bytes.iter().all(|byte| byte.is_ascii_whitespace() || *byte == 0) {
            return false;
        }
        self.trace_sip("from", &flow, bytes);
        // A bug that one message finds must not end the loop that reads them all.
        let handle = std::panic::AssertUnwindSafe(|| match Message::parse(bytes) {
            Ok(message) => self.dispatch(message, flow),
            Err(fault) => {
                self.health.malformed_sip.fetch_add(1, Relaxed);
                tracing::debug!("a malformed message from {flow}: {fault}");
                if let Some(mut request) = fault.request {
                    let flow = request.arrive(flow);
                    let status = if fault.why.starts_with("Version") { 505 } else { 400 };
                    self.reply(&request.response(status, "bad").with_reason(fault.why), &flow);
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
            message.to_tag().map(String::from).or_else(|| is_call.then(|| invite_key(&message)))
        } else {
            let is_asked = |key: &String| lock(&self.net.parties).contains_key(key);
            Some(exchange::key(&message)).filter(is_asked).or(message.from_tag().map(String::from))
        };
        let party = key.and_then(|key| lock(&self.net.parties).get(&key).cloned());
        match party {
            Some(party) => party.receive(message, &flow),
            None if message.is_request() => return self.admit(message, flow),
            None => return false,
        }
        true
    }
}
