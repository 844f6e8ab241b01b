//! `[sip] public_address`: where peers on the internet find this server now.

use std::net::IpAddr;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dialtree_address::parameter;
use dialtree_sip::{Message, is_private};
use tokio::sync::watch;
use tokio::time::{Instant, sleep};

use super::dns::{MAX_ADDRESSES, addresses_of};
use crate::site::Site;
use crate::site::values::PublicAddress;
use crate::support::{AlarmId, Current, Health, lock};

const LOOKUP_INTERVAL: Duration = Duration::from_secs(30);
const RETRY_INTERVAL: Duration = Duration::from_secs(5);
/// How soon a reload that changes the setting is noticed.
const RELOAD_POLL: Duration = Duration::from_secs(1);
const MAX_SIGHTINGS: usize = 64;

/// Where a carrier's server has seen our requests come from.
struct Sighting {
    peer: IpAddr,
    public: IpAddr,
}

pub(crate) struct PublicIp {
    site: Current<Site>,
    health: Arc<Health>,
    /// What the name stands for. There is nothing until the first lookup has ended.
    named: watch::Sender<Option<Vec<IpAddr>>>,
    /// The newest first. Each peer has its own, as two carriers may be reached by two uplinks.
    sightings: Mutex<Vec<Sighting>>,
}

fn is_public(ip: IpAddr) -> bool {
    !is_private(ip) && !ip.is_unspecified() && !ip.is_multicast()
}

impl PublicIp {
    pub(super) fn new(site: Current<Site>, health: Arc<Health>) -> Self {
        Self {
            site,
            health,
            named: watch::Sender::new(None),
            sightings: Mutex::default(),
        }
    }

    /// Each address that the setting stands for, the likeliest first.
    pub fn addresses(&self) -> Vec<IpAddr> {
        match &self.site.get().settings.sip.public_address {
            None => Vec::new(),
            Some(PublicAddress::Fixed(ip)) => vec![*ip],
            Some(PublicAddress::Name(_)) => self.named.borrow().clone().unwrap_or_default(),
            Some(PublicAddress::Auto) => lock(&self.sightings).iter().map(|it| it.public).collect(),
        }
    }

    /// The address to give this peer, unless it is to have the local one.
    pub(super) fn towards(&self, peer: IpAddr) -> Option<IpAddr> {
        if is_private(peer) {
            return None;
        }

        if self.is_auto()
            && let Some(own) = lock(&self.sightings).iter().find(|it| it.peer == peer)
        {
            return Some(own.public);
        }
        let mut addresses = self.addresses().into_iter();
        addresses.find(|ip| ip.is_ipv4() == peer.is_ipv4())
    }

    /// Whether the address is learnt from the trunks.
    pub fn is_auto(&self) -> bool {
        self.site.get().settings.sip.public_address == Some(PublicAddress::Auto)
    }

    /// Takes note of `received` (RFC 3261 section 18.2.1) in a response from a trunk at `peer`.
    pub fn learn(&self, peer: IpAddr, response: &Message) {
        let via = response.list("Via").next().unwrap_or_default();
        let received = parameter(via, "received");
        let received = received.and_then(|it| it.trim_matches(['[', ']']).parse::<IpAddr>().ok());
        let Some(public) = received.map(|ip| ip.to_canonical()) else {
            return;
        };
        if !is_public(peer) || !is_public(public) || public.is_ipv4() != peer.is_ipv4() {
            return;
        }

        let mut sightings = lock(&self.sightings);
        if self.is_auto() && sightings.iter().all(|it| it.public != public) {
            tracing::info!("the public address is {public}, as {peer} sees it");
        }

        // Those who saw the old address are behind the same uplink, and need not each be asked.
        let old = sightings
            .iter()
            .find(|it| it.peer == peer)
            .map(|it| it.public);
        for sighting in sightings.iter_mut().filter(|it| Some(it.public) == old) {
            sighting.public = public;
        }

        sightings.retain(|it| it.peer != peer);
        sightings.insert(0, Sighting { peer, public });
        sightings.truncate(MAX_SIGHTINGS);
    }

    /// Waits until a name in the setting has been looked up once, whatever the result.
    pub async fn first_lookup(&self) {
        let _ = self.named.subscribe().wait_for(Option::is_some).await;
    }

    fn name(&self) -> Option<String> {
        match &self.site.get().settings.sip.public_address {
            Some(PublicAddress::Name(name)) => Some(name.clone()),
            _ => None,
        }
    }

    /// Keeps the addresses of the name fresh, whenever the setting is a name. It never ends.
    pub(super) async fn follow_name(self: Arc<Self>) {
        loop {
            let Some(name) = self.name() else {
                // If a reload brings a name, these serve until it has been looked up.
                self.named.send_replace(Some(self.addresses()));
                self.health.clear(AlarmId::PublicAddress);

                sleep(RELOAD_POLL).await;
                continue;
            };

            let next_lookup = Instant::now() + self.look_up(&name).await;
            while self.name().as_ref() == Some(&name) && Instant::now() < next_lookup {
                sleep(RELOAD_POLL).await;
            }
        }
    }

    /// Gives how long to wait before the next lookup.
    async fn look_up(&self, name: &str) -> Duration {
        let found = addresses_of(name, 0).await;
        let found = found.iter().map(|it| it.ip()).filter(|ip| is_public(*ip));
        let mut found: Vec<_> = found.take(MAX_ADDRESSES).collect();
        // Records that take turns must not move the registrations each time.
        found.sort_unstable();

        if found.is_empty() {
            self.named.send_modify(|known| {
                known.get_or_insert_default();
            });
            self.health.restate(
                AlarmId::PublicAddress,
                format_args!(
                    "DNS gives no public address for {name}, so calls may have no audio; check \
                     [sip] public_address, and this machine's name server"
                ),
            );
            return RETRY_INTERVAL;
        }

        if self.named.send_replace(Some(found.clone())).as_ref() != Some(&found) {
            tracing::info!("the public address is {}, as {name} has it", found[0]);
        }
        self.health.clear(AlarmId::PublicAddress);
        LOOKUP_INTERVAL
    }
}
