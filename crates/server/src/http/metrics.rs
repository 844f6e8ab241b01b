//! `/metrics`, in the text format of Prometheus.

use std::sync::atomic::Ordering::Relaxed;

use axum::response::IntoResponse;

use super::{Asked, Reply};
use crate::support::Phase;

fn label(name: &str, value: &str) -> String {
    format!("{{{name}=\"{}\"}}", value.replace('\\', "\\\\").replace('"', "\\\"").replace('\n', "\\n"))
}

pub(super) async fn report(Asked { server, .. }: Asked) -> Reply {
    let (site, health, mut text) = (server.site(), &server.health, String::new());
    let mut add = |name: &str, help: &str, samples: Vec<(String, f64)>| {
        let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
        text += &format!("# HELP dialtree_{name} {help}\n# TYPE dialtree_{name} {kind}\n");
        text.extend(samples.iter().map(|(labels, value)| format!("dialtree_{name}{labels} {value}\n")));
    };
    let (one, traffic) = (|value: f64| vec![(String::new(), value)], health.traffic());
    add("calls", "Calls under way.", one(server.capacity.calls().into()));
    add(
        "calls_total",
        "Calls that have ended.",
        traffic.iter().map(|(outcome, it)| (label("outcome", outcome.name()), it.calls as f64)).collect(),
    );
    add(
        "call_seconds_total",
        "Their length.",
        traffic.iter().map(|(outcome, it)| (label("outcome", outcome.name()), it.seconds)).collect(),
    );
    add("malformed_sip_total", "SIP messages that could not be read.", one(health.malformed_sip.load(Relaxed) as f64));
    add(
        "dropped_rtp_total",
        "RTP packets that were malformed or a stranger's.",
        one(health.dropped_rtp.load(Relaxed) as f64),
    );
    add("alarm", "Alarms that stand.", health.alarms().iter().map(|it| (label("name", &it.name), 1.0)).collect());
    let trunks = site
        .settings
        .trunk
        .iter()
        .map(|it| (label("trunk", it.name.get_ref()), f64::from(u8::from(!server.trunks.is_down(it)))));
    add("trunk_up", "Whether a trunk answers its probes.", trunks.collect());
    let phones = site.settings.user.iter().map(|user| server.registrar.bindings(user.name.get_ref()).len());
    add("phones", "Registered phones.", one(phones.sum::<usize>() as f64));
    add(
        "draining",
        "Whether new calls are refused.",
        one(u8::from(server.lifecycle.phase() == Phase::Draining).into()),
    );
    let on_sockets: usize = server.sip.listeners().iter().map(|listener| listener.tasks()).sum();
    let tasks = on_sockets + tokio::runtime::Handle::current().metrics().num_alive_tasks();
    add("tasks", "Tasks of the runtimes.", one(tasks as f64));
    Ok(([(http::header::CONTENT_TYPE, "text/plain; version=0.0.4")], text).into_response())
}
