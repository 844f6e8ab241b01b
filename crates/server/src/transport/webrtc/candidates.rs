//! The UDP sockets at which a browser is told to reach the gateway: its ICE candidates.

use std::future::poll_fn;
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::task::Poll;

use tokio::io::ReadBuf;
use tokio::net::UdpSocket;

use crate::site::values::Ports;
use crate::transport::sip::unspecified;

const PORT_ATTEMPTS: usize = 200;
/// Each takes a port, and a machine with containers may have hundreds of addresses.
const MAX_FURTHER_ADDRESSES: usize = 4;

/// There is at least one.
pub(super) struct Candidates(Vec<Candidate>);

struct Candidate {
    socket: UdpSocket,
    /// The socket's address, as the browser is told it.
    address: SocketAddr,
}

/// Where a datagram has come from and to.
pub(super) struct Arrival {
    pub source: SocketAddr,
    pub destination: SocketAddr,
}

impl Candidates {
    /// The browser is told `public` if there is one, and else `local`, by which it has come.
    pub async fn bind(local: IpAddr, public: Option<IpAddr>, ports: Ports) -> io::Result<Self> {
        let bound = public.map_or(local, unspecified);
        let mut all = vec![Candidate::bind(bound, public.unwrap_or(local), ports).await?];

        // Firefox sends no audio to a loopback address (RFC 8445, 5.1.1.1), so a browser on this
        // machine is offered its others too. They answer only to the password of the offer.
        if public.is_none() && local.is_loopback() {
            for ip in further_addresses(own_addresses(local)) {
                all.extend(Candidate::bind(ip, ip, ports).await);
            }
        }

        Ok(Self(all))
    }

    pub fn addresses(&self) -> impl Iterator<Item = SocketAddr> {
        self.0.iter().map(|candidate| candidate.address)
    }

    pub fn first_address(&self) -> SocketAddr {
        self.0[0].address
    }

    /// A packet that the system will not take is lost, as it might be anywhere on its way.
    pub fn send(&self, packet: &[u8], from: SocketAddr, to: SocketAddr) {
        if let Some(candidate) = self.0.iter().find(|it| it.address == from) {
            let _ = candidate.socket.try_send_to(packet, to);
        }
    }

    /// It can be cancelled without losing anything.
    pub async fn receive(&self, buffer: &mut ReadBuf<'_>) -> io::Result<Arrival> {
        poll_fn(|context| {
            for Candidate { socket, address } in &self.0 {
                if let Poll::Ready(source) = socket.poll_recv_from(context, buffer) {
                    return Poll::Ready(source.map(|source| Arrival {
                        source,
                        destination: *address,
                    }));
                }
            }
            Poll::Pending
        })
        .await
    }
}

impl Candidate {
    /// Takes a port of `[media] ports`, so that the firewall needs no further hole.
    async fn bind(ip: IpAddr, told: IpAddr, Ports { first, last }: Ports) -> io::Result<Self> {
        let mut attempts = 1;

        let socket = loop {
            match UdpSocket::bind((ip, fastrand::u16(first..=last))).await {
                Err(_) if attempts < PORT_ATTEMPTS => attempts += 1,
                bound => break bound?,
            }
        };

        let address = SocketAddr::new(told, socket.local_addr()?.port());
        Ok(Self { socket, address })
    }
}

fn own_addresses(local: IpAddr) -> Vec<IpAddr> {
    match if_addrs::get_if_addrs() {
        Ok(interfaces) => {
            let working = interfaces
                .iter()
                .filter(|it| it.is_oper_up() || it.is_p2p());
            working.map(|it| it.ip()).collect()
        }
        Err(why) => {
            tracing::warn!("a browser is offered {local} alone, which Firefox cannot use: {why}");
            Vec::new()
        }
    }
}

/// Those of a machine's addresses that a browser would send to, with IPv4 first.
fn further_addresses(mut own: Vec<IpAddr>) -> Vec<IpAddr> {
    own.retain(|ip| match ip {
        IpAddr::V4(ip) => !ip.is_loopback() && !ip.is_link_local(),
        IpAddr::V6(ip) => !ip.is_loopback() && !ip.is_unicast_link_local(),
    });
    own.sort_by_key(IpAddr::is_ipv6);
    own.truncate(MAX_FURTHER_ADDRESSES);
    own
}

#[cfg(test)]
mod tests {
    #[test]
    fn loopback_and_link_local_addresses_are_not_offered_and_ipv4_comes_first() {
        let parse = |text: &str| text.split(' ').map(|ip| ip.parse().unwrap()).collect();

        assert_eq!(
            super::further_addresses(parse(
                "127.0.0.1 ::1 fe80::1 2001:db8::5 169.254.0.7 192.0.2.5"
            )),
            parse("192.0.2.5 2001:db8::5")
        );
    }
}
