//! From a host to the addresses to try, in order (RFC 3263).

use std::net::{IpAddr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dialtree_sip::Transport;
use futures_util::future::join_all;
use hickory_resolver::TokioResolver;
use hickory_resolver::proto::rr::rdata::NAPTR;
use hickory_resolver::proto::rr::{RData, RecordType};
use tokio::time::{Instant, timeout};

use crate::site::values::Host;
use crate::support::lock;

const TIMEOUT: Duration = Duration::from_secs(4);
/// Of one host, this many addresses are tried.
pub(crate) const MAX_ADDRESSES: usize = 16;
const MAX_SERVICES: usize = 4;
/// A resolver keeps the name servers that the system had when it was made, and the refusals that it
/// has had. At a boot, both are often wrong.
const RESOLVER_LIFE: Duration = Duration::from_secs(60);

/// With the time when it was made.
static RESOLVER: Mutex<Option<(Arc<TokioResolver>, Instant)>> = Mutex::new(None);

/// A server, and the transport to reach it by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct NextHop {
    pub transport: Transport,
    pub address: SocketAddr,
}

/// Who chooses the transport to a host.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum TransportChoice {
    Fixed(Transport),
    /// The host's NAPTR records do. It is UDP where there are none.
    ByDns {
        allows_tls: bool,
    },
}

/// The name of some SRV records, and the transport that they are for.
#[derive(Clone, Debug, PartialEq)]
struct Service {
    transport: Transport,
    name: String,
}

impl Service {
    /// The one that a host has where no NAPTR record names another.
    fn usual(host: &Host, transport: Transport) -> Self {
        let prefix = ["_sip._udp", "_sip._tcp", "_sips._tcp"][transport as usize];
        let name = format!("{prefix}.{}", absolute(host));
        Self { transport, name }
    }

    /// Gives nothing for a record that is not about SIP over a transport of ours.
    fn of(record: &NAPTR) -> Option<Self> {
        let transport = match record.services.to_ascii_uppercase().as_slice() {
            b"SIP+D2U" => Transport::Udp,
            b"SIP+D2T" => Transport::Tcp,
            b"SIPS+D2T" => Transport::Tls,
            _ => return None,
        };

        let names_srv = record.flags.eq_ignore_ascii_case(b"s") && !record.replacement.is_root();
        let name = record.replacement.to_ascii();
        names_srv.then_some(Self { transport, name })
    }
}

#[derive(Clone, Debug, PartialEq)]
struct Record {
    priority: u16,
    weight: u16,
    name: String,
    port: u16,
}

/// RFC 2782: by priority, and within one at random by weight. `random` gives a number from 0 to 1.
fn in_order(records: Vec<Record>, mut random: impl FnMut() -> f64) -> Vec<Record> {
    let mut drawn: Vec<_> = records
        .into_iter()
        .map(|it| (random().powf(1.0 / (f64::from(it.weight) + 0.01)), it))
        .collect();
    drawn
        .sort_by(|(a_lot, a), (b_lot, b)| a.priority.cmp(&b.priority).then(b_lot.total_cmp(a_lot)));
    drawn.into_iter().map(|(_, record)| record).collect()
}

/// RFC 3263 section 4.1 takes the first service alone. The others are kept here for when a firewall
/// bars it, but nothing falls back from TLS to a transport that would show the keys of SRTP.
fn usable_services(mut records: Vec<NAPTR>, allows_tls: bool) -> Vec<Service> {
    let is_tls = |service: &Service| service.transport == Transport::Tls;
    records.sort_by_key(|record| (record.order, record.preference));

    let mut services: Vec<_> = records.iter().filter_map(Service::of).collect();
    let takes_tls = allows_tls && services.first().is_some_and(is_tls);
    services.retain(|service| is_tls(service) == takes_tls);
    services.truncate(MAX_SERVICES);
    services
}

fn absolute(host: &Host) -> String {
    format!("{}.", host.name.trim_end_matches('.'))
}

fn may_have_services(host: &Host) -> bool {
    host.port.is_none() && host.name.contains('.') && host.bare().parse::<IpAddr>().is_err()
}

fn resolver() -> Option<Arc<TokioResolver>> {
    let mut kept = lock(&RESOLVER);
    kept.take_if(|(_, made)| made.elapsed() > RESOLVER_LIFE);

    if kept.is_none() {
        let made = TokioResolver::builder_tokio().ok()?.build().ok()?;
        *kept = Some((made.into(), Instant::now()));
    }
    kept.as_ref().map(|(resolver, _)| resolver.clone())
}

async fn query(name: &str, kind: RecordType) -> Vec<RData> {
    let Some(resolver) = resolver() else {
        return Vec::new();
    };

    match timeout(TIMEOUT, resolver.lookup(name, kind)).await {
        Ok(Ok(lookup)) => lookup.answers().iter().map(|it| it.data.clone()).collect(),
        Ok(Err(why)) if why.is_no_records_found() => Vec::new(),
        _ => {
            // The system may have other name servers by the next time.
            *lock(&RESOLVER) = None;
            Vec::new()
        }
    }
}

/// The A and AAAA records of a name, as the system finds them.
pub(super) async fn addresses_of(name: &str, port: u16) -> Vec<SocketAddr> {
    match timeout(TIMEOUT, tokio::net::lookup_host((name, port))).await {
        Ok(Ok(addresses)) => addresses.collect(),
        _ => Vec::new(),
    }
}

/// The addresses that a service's SRV records lead to, or nothing if it has no such record.
async fn servers_of(service: &Service) -> Option<Vec<SocketAddr>> {
    let answers = query(&service.name, RecordType::SRV).await;
    let records = answers.into_iter().filter_map(|answer| match answer {
        RData::SRV(it) => Some(Record {
            priority: it.priority,
            weight: it.weight,
            name: it.target.to_ascii(),
            port: it.port,
        }),
        _ => None,
    });

    let records = in_order(records.collect(), fastrand::f64);
    if records.is_empty() {
        return None;
    }

    let lookups = records.iter().take(MAX_ADDRESSES);
    let lookups = lookups.map(|record| addresses_of(&record.name, record.port));
    Some(join_all(lookups).await.concat())
}

/// The addresses of a host, in the order to try them. There are none if its name is unknown, or DNS
/// does not answer.
pub(crate) async fn resolve_host(host: &Host, transport: Transport) -> Vec<SocketAddr> {
    if may_have_services(host)
        && let Some(servers) = servers_of(&Service::usual(host, transport)).await
    {
        return servers;
    }

    addresses_of(host.bare(), host.port.unwrap_or(transport.default_port())).await
}

/// As [`resolve_host`], with the transport of each address.
pub(crate) async fn locate(host: &Host, choice: TransportChoice) -> Vec<NextHop> {
    let allows_tls = match choice {
        TransportChoice::ByDns { allows_tls } if may_have_services(host) => allows_tls,
        TransportChoice::ByDns { .. } => return locate_by(host, Transport::Udp).await,
        TransportChoice::Fixed(transport) => return locate_by(host, transport).await,
    };

    let answers = query(&absolute(host), RecordType::NAPTR).await;
    let records = answers.into_iter().filter_map(|answer| match answer {
        RData::NAPTR(record) => Some(record),
        _ => None,
    });
    let services = usable_services(records.collect(), allows_tls);

    let mut found = join_all(services.iter().map(locate_service)).await.concat();
    if found.is_empty() {
        found = locate_by(host, Transport::Udp).await;
    }
    if found.is_empty() {
        found = locate_service(&Service::usual(host, Transport::Tcp)).await;
    }
    found
}

async fn locate_by(host: &Host, transport: Transport) -> Vec<NextHop> {
    next_hops(transport, resolve_host(host, transport).await)
}

async fn locate_service(service: &Service) -> Vec<NextHop> {
    let addresses = servers_of(service).await.unwrap_or_default();
    next_hops(service.transport, addresses)
}

fn next_hops(transport: Transport, addresses: Vec<SocketAddr>) -> Vec<NextHop> {
    let hop = |address| NextHop { transport, address };
    addresses.into_iter().map(hop).collect()
}

#[cfg(test)]
mod tests {
    use hickory_resolver::proto::rr::Name;

    use super::*;

    fn naptr(order: u16, preference: u16, flags: &str, service: &str) -> NAPTR {
        let name = Name::from_ascii(format!("n{order}-{preference}.example.")).unwrap();
        let bytes = |text: &str| text.as_bytes().into();
        NAPTR::new(
            order,
            preference,
            bytes(flags),
            bytes(service),
            bytes(""),
            name,
        )
    }

    #[test]
    fn naptr_records_go_by_order_and_then_by_preference() {
        let records = vec![
            naptr(20, 1, "s", "SIP+D2U"),
            naptr(10, 2, "S", "sip+d2t"),
            naptr(10, 1, "s", "SIP+D2U"),
            naptr(1, 1, "s", "SIPS+D2T"),
            naptr(2, 1, "s", "SIP+D2S"),
            naptr(3, 1, "u", "SIP+D2U"),
        ];
        let names = |allows_tls| -> Vec<_> {
            let services = usable_services(records.clone(), allows_tls);
            services.into_iter().map(|service| service.name).collect()
        };

        assert_eq!(
            names(false),
            ["n10-1.example.", "n10-2.example.", "n20-1.example."]
        );
        assert_eq!(names(true), ["n1-1.example."]);
    }

    #[test]
    fn no_naptr_records_mix_tls_with_a_clear_transport() {
        let mut random = fastrand::Rng::with_seed(1);
        let kinds = ["SIP+D2U", "SIP+D2T", "SIPS+D2T", "SIPS+D2U", "E2U+sip", ""];

        for _ in 0..1000 {
            let allows_tls = random.bool();
            let records = (0..random.usize(..12))
                .map(|_| {
                    naptr(
                        random.u16(..3),
                        random.u16(..3),
                        "s",
                        kinds[random.usize(..6)],
                    )
                })
                .collect();

            let services = usable_services(records, allows_tls);
            let secure = services
                .iter()
                .filter(|it| it.transport == Transport::Tls)
                .count();
            assert!(secure == 0 || (allows_tls && secure == services.len()));
            assert!(services.len() <= MAX_SERVICES);
        }
    }

    #[test]
    fn records_go_by_priority_and_then_by_weight() {
        let record = |priority, weight, port| Record {
            priority,
            weight,
            name: String::new(),
            port,
        };

        let mut random = fastrand::Rng::with_seed(1);
        let orders: Vec<_> = (0..1000)
            .map(|_| {
                in_order(
                    vec![record(2, 100, 3), record(1, 75, 1), record(1, 25, 2)],
                    || random.f64(),
                )
            })
            .collect();
        assert!(orders.iter().all(|order| order[2].port == 3));
        assert!((700..800).contains(&orders.iter().filter(|order| order[0].port == 1).count()));
    }
}
