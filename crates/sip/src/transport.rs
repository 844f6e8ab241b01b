//! The way between this side and a peer.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use dialtree_address::Uri;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Transport {
    Udp,
    Tcp,
    Tls,
}

impl Transport {
    pub fn name(self) -> &'static str {
        ["udp", "tcp", "tls"][self as usize]
    }

    pub fn named(name: &str) -> Option<Self> {
        [Self::Udp, Self::Tcp, Self::Tls]
            .into_iter()
            .find(|it| it.name().eq_ignore_ascii_case(name))
    }

    /// The one that a URI asks for.
    pub fn of(uri: &Uri) -> Option<Self> {
        if uri.has_scheme("sips") {
            Some(Self::Tls)
        } else {
            Self::named(&uri.parameter("transport")?)
        }
    }

    pub fn default_port(self) -> u16 {
        if self == Self::Tls { 5061 } else { 5060 }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Flow {
    pub transport: Transport,
    pub remote: SocketAddr,
    /// This side, as the peer must address it.
    pub local: SocketAddr,
    /// What the peer's certificate must name.
    pub server_name: Option<Arc<str>>,
    /// Whose certificate this side shows, if the peer asks for one. Flows that differ in this share
    /// no connection.
    pub client_identity: Option<Arc<str>>,
    /// Whether the peer is behind NAT, so that the addresses in its messages are of no use.
    pub is_pinned: bool,
    /// Where to connect to, once the connection to `remote` has closed.
    pub listens_at: Option<SocketAddr>,
}

impl Flow {
    pub fn new(transport: Transport, remote: SocketAddr, local: SocketAddr) -> Self {
        Self {
            transport,
            remote,
            local,
            server_name: None,
            client_identity: None,
            is_pinned: false,
            listens_at: None,
        }
    }

    /// A Contact value at which the peer reaches this side.
    pub fn contact(&self, user: &str) -> String {
        let user = dialtree_address::escape_user(user);
        match self.transport {
            Transport::Udp => format!("<sip:{user}@{}>", self.local),
            other => format!("<sip:{user}@{};transport={}>", self.local, other.name()),
        }
    }

    pub(crate) fn via(&self, branch: &str) -> String {
        format!(
            "SIP/2.0/{} {};rport;branch=z9hG4bK{branch}",
            self.transport.name().to_uppercase(),
            self.local
        )
    }

    /// The way to `hop`, which a message on this flow named. A connection, a host name or NAT keeps
    /// the flow.
    pub(crate) fn towards(&self, hop: &Uri) -> Self {
        let is_datagram = self.transport == Transport::Udp
            && Transport::of(hop).is_none_or(|it| it == Transport::Udp);
        let here = self.remote.ip();
        let is_reachable = |ip: &IpAddr| {
            let is_same_kind =
                ip.is_ipv4() == here.is_ipv4() && ip.is_loopback() == here.is_loopback();
            is_same_kind
                && !ip.is_unspecified()
                && !ip.is_multicast()
                && (!is_private(*ip) || is_private(here))
        };
        let named = hop.ip().filter(|ip| !self.is_pinned && is_reachable(ip));
        match named
            .map(|ip| SocketAddr::new(ip, hop.port().unwrap_or(self.transport.default_port())))
        {
            Some(remote) if is_datagram => Self {
                remote,
                ..self.clone()
            },
            listens_at => Self {
                listens_at: listens_at.or(self.listens_at),
                ..self.clone()
            },
        }
    }
}

impl fmt::Display for Flow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.transport.name(), self.remote)
    }
}

/// Whether an address means nothing on the open internet.
pub fn is_private(ip: IpAddr) -> bool {
    match ip.to_canonical() {
        IpAddr::V4(ip) => {
            ip.is_private()
                || ip.is_loopback()
                || ip.is_link_local()
                || matches!(ip.octets(), [100, 64..128, ..])
        }
        IpAddr::V6(ip) => ip.is_loopback() || ip.is_unique_local() || ip.is_unicast_link_local(),
    }
}

/// A message to send.
#[derive(Clone, Debug)]
pub struct Transmit {
    pub bytes: Arc<[u8]>,
    pub flow: Flow,
}
