//! A carrier's servers: those that DNS names, the one that holds the registration, and the dead.

use std::net::IpAddr;
use std::time::Duration;

use tokio::time::Instant;

use crate::transport::NextHop;

/// How long a server still counts as the carrier's, once DNS has named others in its place. Some
/// name servers give one at a time.
const MEMORY: Duration = Duration::from_secs(15 * 60);
const MAX_KNOWN: usize = 256;

#[derive(Clone)]
struct Known {
    hop: NextHop,
    named_at: Instant,
}

#[derive(Clone, Default)]
pub(super) struct Servers {
    /// The last answer of DNS that had any, in the order to try them.
    latest: Vec<NextHop>,
    /// Of this and earlier answers, the newest first.
    known: Vec<Known>,
    dead: Vec<NextHop>,
    /// The one that holds the registration.
    pub registrar: Option<NextHop>,
}

impl Servers {
    /// Takes an answer of DNS. An empty one changes nothing, so that calls outlive an outage.
    pub fn update(&mut self, mut found: Vec<NextHop>, now: Instant) {
        if found.is_empty() {
            return;
        }
        found.truncate(MAX_KNOWN);

        self.known
            .retain(|it| !found.contains(&it.hop) && now - it.named_at < MEMORY);
        self.known
            .splice(..0, found.iter().map(|&hop| Known { hop, named_at: now }));
        self.known.truncate(MAX_KNOWN);
        self.latest = found;

        let mut dead = std::mem::take(&mut self.dead);
        dead.retain(|hop| self.is_known(*hop) || self.registrar == Some(*hop));
        self.dead = dead;
    }

    pub fn knows_any(&self) -> bool {
        !self.latest.is_empty()
    }

    fn is_known(&self, hop: NextHop) -> bool {
        self.known.iter().any(|it| it.hop == hop)
    }

    /// Whether DNS has lately named a server at this address.
    pub fn has_lately_had(&self, ip: IpAddr) -> bool {
        self.known.iter().any(|it| it.hop.address.ip() == ip)
    }

    pub fn is_dead(&self, hop: NextHop) -> bool {
        self.dead.contains(&hop)
    }

    /// Notes how a request to a server has gone.
    pub fn set_dead(&mut self, hop: NextHop, is_dead: bool) {
        self.dead.retain(|it| *it != hop);
        if is_dead {
            self.dead.push(hop);
        }
    }

    /// The registrar and then the others, but the dead ones last.
    pub fn for_calls(&self) -> Vec<NextHop> {
        self.after(self.registrar)
    }

    /// As for calls, but a registration leaves a server that DNS has long ceased to name.
    pub fn for_registration(&self) -> Vec<NextHop> {
        self.after(self.registrar.filter(|hop| self.is_known(*hop)))
    }

    fn after(&self, first: Option<NextHop>) -> Vec<NextHop> {
        let others = self
            .latest
            .iter()
            .copied()
            .filter(|hop| Some(*hop) != first);

        let mut hops: Vec<_> = first.into_iter().chain(others).collect();
        hops.sort_by_key(|hop| self.is_dead(*hop));
        hops
    }
}

#[cfg(test)]
mod tests {
    use dialtree_sip::Transport;

    use super::*;

    fn hop(n: u16) -> NextHop {
        let [high, low] = n.to_be_bytes();
        NextHop {
            transport: Transport::Udp,
            address: ([10, 0, high, low], 5060).into(),
        }
    }

    #[test]
    fn the_registrar_comes_first_unless_it_is_dead() {
        let mut servers = Servers::default();
        servers.update([1, 2, 3].map(hop).into(), Instant::now());
        servers.registrar = Some(hop(3));
        servers.set_dead(hop(1), true);
        assert_eq!(servers.for_calls(), [3, 2, 1].map(hop));

        servers.set_dead(hop(1), false);
        servers.set_dead(hop(3), true);
        assert_eq!(servers.for_calls(), [1, 2, 3].map(hop));
    }

    #[test]
    fn a_server_that_dns_drops_is_forgotten_in_time_but_not_in_an_outage() {
        let start = Instant::now();
        let mut servers = Servers::default();
        servers.update(vec![hop(1)], start);
        servers.registrar = Some(hop(1));

        servers.update(vec![hop(2)], start + MEMORY / 2);
        servers.update(Vec::new(), start + MEMORY * 2);
        assert!(servers.has_lately_had(hop(1).address.ip()));
        assert_eq!(servers.for_registration(), [1, 2].map(hop));

        servers.update(vec![hop(2)], start + MEMORY * 2);
        assert!(!servers.has_lately_had(hop(1).address.ip()));
        assert_eq!(servers.for_registration(), [hop(2)]);
        assert_eq!(servers.for_calls(), [1, 2].map(hop));
    }

    #[test]
    fn a_name_server_that_never_repeats_itself_fills_no_table() {
        let now = Instant::now();
        let mut servers = Servers::default();

        for n in 0..1000 {
            servers.update(vec![hop(n)], now);
            servers.set_dead(hop(n), true);
        }
        assert_eq!([servers.known.len(), servers.dead.len()], [MAX_KNOWN; 2]);
    }
}
