//! From a host to the addresses to try, in order (RFC 3263, without NAPTR).

use std::net::{IpAddr, SocketAddr};
use std::sync::LazyLock;
use std::time::Duration;

use dialtree_sip::Transport;
use hickory_resolver::TokioResolver;
use hickory_resolver::proto::rr::RData;
use tokio::time::timeout;

use crate::site::values::Host;

const TIMEOUT: Duration = Duration::from_secs(4);
pub(super) const MAX_ADDRESSES: usize = 16;

static RESOLVER: LazyLock<Option<TokioResolver>> =
    LazyLock::new(|| TokioResolver::builder_tokio().ok()?.build().ok());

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

async fn services(name: &str, transport: Transport) -> Option<Vec<Record>> {
    let service = ["_sip._udp", "_sip._tcp", "_sips._tcp"][transport as usize];
    let name = format!("{service}.{}.", name.trim_end_matches('.'));
    let lookup = timeout(TIMEOUT, RESOLVER.as_ref()?.srv_lookup(name)).await;
    let lookup = lookup.ok()?.ok()?;

    let records = lookup
        .answers()
        .iter()
        .filter_map(|answer| match &answer.data {
            RData::SRV(it) => Some(Record {
                priority: it.priority,
                weight: it.weight,
                name: it.target.to_ascii(),
                port: it.port,
            }),
            _ => None,
        });
    Some(in_order(records.collect(), fastrand::f64)).filter(|records| !records.is_empty())
}

/// The addresses of a host, in the order to try them. There are none if its name is unknown, or DNS
/// does not answer.
pub(crate) async fn resolve_host(host: &Host, transport: Transport) -> Vec<SocketAddr> {
    let port = host.port.unwrap_or(transport.default_port());
    if let Ok(ip) = host.bare().parse::<IpAddr>() {
        return vec![(ip, port).into()];
    }

    let may_have_services = host.port.is_none() && host.name.contains('.');
    let listed = if may_have_services {
        services(&host.name, transport).await
    } else {
        None
    };
    let servers = match listed {
        Some(records) => records.into_iter().map(|it| (it.name, it.port)).collect(),
        None => vec![(host.name.clone(), port)],
    };

    let lookups = servers
        .into_iter()
        .take(MAX_ADDRESSES)
        .map(|it| timeout(TIMEOUT, tokio::net::lookup_host(it)));
    let answers = futures_util::future::join_all(lookups).await;
    answers
        .into_iter()
        .filter_map(|answer| answer.ok()?.ok())
        .flatten()
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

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
