//! `/metrics`, in the text format of Prometheus.

mod queues;

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use axum::extract::State;
use axum::response::{IntoResponse, Response};
use http::header;
use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, EncodeMetric, prometheus_text};
use prometheus_client::metrics::TypedMetric;
use prometheus_client::metrics::counter::ConstCounter;
use prometheus_client::metrics::gauge::ConstGauge;
use prometheus_client::registry::Registry;

use super::Api;
use super::error::ApiError;
use super::signature::{Content, Outcome, Reply};
use crate::services::{NoticeKind, RegistrationState};
use crate::support::Phase;

/// The text that a scraper reads.
pub(super) struct Exposition(String);

impl IntoResponse for Exposition {
    fn into_response(self) -> Response {
        (
            [(header::CONTENT_TYPE, prometheus_text::CONTENT_TYPE)],
            self.0,
        )
            .into_response()
    }
}

impl Reply for Exposition {
    fn outcomes() -> Vec<Outcome> {
        vec![Outcome::ok(Content::Text("text/plain"))]
    }
}

/// Every metric, as it is now.
pub(super) async fn report(State(api): State<Arc<Api>>) -> Result<Exposition, ApiError> {
    let mut registry = Registry::with_prefix("dialtree");
    registry.register_collector(Box::new(ServerMetrics(api)));

    let mut text = String::new();
    prometheus_text::encode(&mut text, &registry).map_err(|_| ApiError::Internal)?;
    Ok(Exposition(text))
}

/// Reads each value from its owner at the time of a scrape, so that no count is kept twice.
struct ServerMetrics(Arc<Api>);

impl fmt::Debug for ServerMetrics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("ServerMetrics")
    }
}

/// The encoder adds `_total` to the name of a counter.
impl Collector for ServerMetrics {
    fn encode(&self, encoder: DescriptorEncoder) -> fmt::Result {
        let api = &self.0;
        let site = api.site.get();
        let mut out = MetricWriter(encoder);

        out.single(
            "calls",
            "Calls under way.",
            ConstGauge::new(api.capacity.calls()),
        )?;

        let traffic = api.health.traffic();
        let calls = traffic
            .iter()
            .map(|(outcome, total)| (outcome.name(), ConstCounter::new(total.calls)));
        out.family("calls", "Calls that have ended.", "outcome", calls)?;

        let seconds = traffic
            .iter()
            .map(|(outcome, total)| (outcome.name(), ConstCounter::new(total.seconds)));
        out.family(
            "call_seconds",
            "The length of the calls that have ended.",
            "outcome",
            seconds,
        )?;

        let malformed = ConstCounter::new(api.health.malformed_sip.load(Relaxed));
        out.single(
            "malformed_sip",
            "SIP messages that could not be read.",
            malformed,
        )?;

        let dropped = ConstCounter::new(api.health.dropped_rtp.load(Relaxed));
        out.single(
            "dropped_rtp",
            "RTP packets that were malformed or a stranger's.",
            dropped,
        )?;

        let alarms = api.health.alarms();
        let names: BTreeSet<_> = alarms
            .iter()
            .flat_map(|alarm| alarm.common_name.into_iter().chain([alarm.name.as_str()]))
            .collect();
        let standing = names.into_iter().map(|name| (name, flag(true)));
        out.family("alarm", "Alarms that stand.", "name", standing)?;

        let backlogs = NoticeKind::ALL.map(|kind| (kind.name(), api.outbox.backlog(kind)));
        let waiting = backlogs.map(|(kind, it)| (kind, ConstGauge::new(it.waiting)));
        out.family(
            "outbox_waiting",
            "Mails and webhooks that will be tried.",
            "kind",
            waiting.into_iter(),
        )?;

        let failed = backlogs.map(|(kind, it)| (kind, ConstGauge::new(it.failed)));
        out.family(
            "outbox_failed",
            "Mails and webhooks that are not tried again by themselves.",
            "kind",
            failed.into_iter(),
        )?;

        let trunks = site.settings.trunk.iter();
        let up = trunks.map(|trunk| {
            (
                trunk.name.get_ref().as_str(),
                flag(!api.trunks.is_down(trunk)),
            )
        });
        out.family(
            "trunk_up",
            "Whether a trunk answers its probes.",
            "trunk",
            up,
        )?;

        // A node that stands by has no sample, since nothing is wrong with it.
        let registered = site.settings.trunk.iter().filter_map(|trunk| {
            let is_registered = match api.trunks.registration(trunk)? {
                RegistrationState::Registered => true,
                RegistrationState::Unregistered => false,
                RegistrationState::Standby => return None,
            };
            Some((trunk.name.get_ref().as_str(), flag(is_registered)))
        });
        out.family(
            "trunk_registered",
            "Whether a trunk that this node registers has its registration.",
            "trunk",
            registered,
        )?;

        let phones = site
            .settings
            .user
            .iter()
            .map(|user| api.registrar.bindings(user.name.get_ref()).len());
        out.single(
            "phones",
            "Registered phones.",
            ConstGauge::new(phones.sum::<usize>()),
        )?;

        out.queues(api)?;

        out.single(
            "draining",
            "Whether new calls are refused.",
            flag(api.lifecycle.phase() == Phase::Draining),
        )?;

        let on_sockets: usize = api
            .sip
            .listeners()
            .iter()
            .map(|listener| listener.tasks())
            .sum();
        let on_main_runtime = tokio::runtime::Handle::current()
            .metrics()
            .num_alive_tasks();
        out.single(
            "tasks",
            "Tasks of the runtimes.",
            ConstGauge::new(on_sockets + on_main_runtime),
        )
    }
}

fn flag(is_set: bool) -> ConstGauge<u32> {
    ConstGauge::new(is_set.into())
}

struct MetricWriter<'a>(DescriptorEncoder<'a>);

impl MetricWriter<'_> {
    fn single(&mut self, name: &str, help: &str, metric: impl EncodeMetric) -> fmt::Result {
        metric.encode(
            self.0
                .encode_descriptor(name, help, None, metric.metric_type())?,
        )
    }

    /// Each sample comes with its value of `label`. A family that has none is still described.
    fn family<'v, M: EncodeMetric + TypedMetric>(
        &mut self,
        name: &str,
        help: &str,
        label: &'v str,
        samples: impl Iterator<Item = (&'v str, M)>,
    ) -> fmt::Result {
        let labelled = samples.map(|(value, metric)| ([(label, value)], metric));
        self.labelled(name, help, labelled)
    }

    fn labelled<'l, M: EncodeMetric + TypedMetric, const N: usize>(
        &mut self,
        name: &str,
        help: &str,
        samples: impl Iterator<Item = ([(&'l str, &'l str); N], M)>,
    ) -> fmt::Result {
        let mut family = self.0.encode_descriptor(name, help, None, M::TYPE)?;
        for (labels, metric) in samples {
            metric.encode(family.encode_family(&labels)?)?;
        }
        Ok(())
    }
}
