//! How the server is doing.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use serde_json::json;
use tokio::sync::broadcast::error::RecvError;

use crate::http::{Asked, Fault, Reply, data, done, missing};
use crate::server::Server;
use crate::support::{clock, lock};

const LONGEST_MEASUREMENT: u32 = 3600;
/// A stream then ends, so that a login which has been withdrawn does not go on hearing. Clients open another.
const STREAM_LIFE: Duration = Duration::from_secs(300);

fn state(server: &Server) -> &'static str {
    match (server.is_stopping.load(Relaxed), server.is_draining.load(Relaxed)) {
        (true, _) => "stopping",
        (_, true) => "draining",
        _ => "ok",
    }
}

pub async fn health(Asked { server, .. }: Asked) -> Reply {
    let health = &server.health;
    // Anyone may ask, so a name that follows the kind of an alarm is left out.
    let mut alarms: Vec<_> =
        lock(&health.alarms).keys().map(|name| name.split(' ').take(2).collect::<Vec<_>>().join(" ")).collect();
    alarms.dedup();
    let mut response = data(json!({
        "status": state(&server),
        "calls": server.front.usage.calls(),
        "alarms": alarms,
        "malformed_sip": health.malformed_sip.load(Relaxed),
        "dropped_rtp": health.dropped_rtp.load(Relaxed),
    }))?;
    if state(&server) != "ok" {
        *response.status_mut() = http::StatusCode::SERVICE_UNAVAILABLE;
    }
    Ok(response)
}

pub async fn overview(Asked { server, .. }: Asked) -> Reply {
    data(json!({
        "status": state(&server),
        "node": server.node,
        "version": env!("CARGO_PKG_VERSION"),
        "started": server.started,
        "calls": server.front.usage.calls(),
        "most_calls": server.site().settings.limits.calls,
        "reload": *lock(&server.last_load),
    }))
}

pub async fn events(Asked { server, .. }: Asked) -> Reply {
    let ends = Instant::now() + STREAM_LIFE;
    let stream = futures_util::stream::unfold(server.health.events.subscribe(), move |mut events| async move {
        let event =
            match tokio::time::timeout_at(ends.into(), events.recv()).await.ok().filter(|_| Instant::now() < ends)? {
                Ok(event) => event,
                Err(RecvError::Lagged(count)) => json!({ "event": "missed", "count": count }).to_string().into(),
                Err(RecvError::Closed) => return None,
            };
        Some((Ok::<_, std::convert::Infallible>(Event::default().data(event)), events))
    });
    Ok(Sse::new(stream).keep_alive(KeepAlive::default()).into_response())
}

pub async fn alarms(asked: Asked) -> Reply {
    data(lock(&asked.server.health.alarms).values().collect::<Vec<_>>())
}

pub async fn acknowledge(asked: Asked) -> Reply {
    lock(&asked.server.health.alarms).get_mut(&asked.text("name")).ok_or_else(|| missing("alarm"))?.acknowledged = true;
    done()
}

pub async fn traffic(asked: Asked) -> Reply {
    let (health, seconds) = (&asked.server.health, asked.parsed::<u32>("seconds", "a whole number")?);
    if seconds.is_some_and(|seconds| !(1..=LONGEST_MEASUREMENT).contains(&seconds)) {
        return Err(Fault(400, format!("`seconds` must be from 1 to {LONGEST_MEASUREMENT}")));
    }
    let before = seconds.map(|_| health.traffic()).unwrap_or_default();
    tokio::time::sleep(Duration::from_secs(seconds.unwrap_or(0).into())).await;
    let period = seconds.map_or_else(|| clock::now().duration_since(asked.server.started).as_secs_f64(), f64::from);
    let row = |(outcome, (calls, length)): (String, (u64, f64))| {
        let (earlier, earlier_length) = before.get(&outcome).copied().unwrap_or_default();
        let (length, erlangs) =
            (length - earlier_length, ((length - earlier_length) / period * 1000.0).round() / 1000.0);
        (calls > earlier).then(
            || json!({ "outcome": outcome, "calls": calls - earlier, "seconds": length.round(), "erlangs": erlangs }),
        )
    };
    data(health.traffic().into_iter().filter_map(row).collect::<Vec<_>>())
}

pub async fn audit(asked: Asked) -> Reply {
    data(asked.server.with_store(|store| store.changes(200)).await?)
}
