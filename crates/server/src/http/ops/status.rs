//! How the server is doing.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use axum::response::IntoResponse;
use axum::response::sse::{Event, KeepAlive, Sse};
use dialtree_store::CallOutcome;
use serde_json::json;
use tokio::sync::broadcast::error::RecvError;

use crate::http::{Asked, Fault, Reply, data, done, missing};
use crate::support::{Phase, ServerEvent, Traffic, clock, lock};

const LONGEST_MEASUREMENT: u32 = 3600;
/// A stream then ends, so that a login which has been withdrawn does not go on hearing. Clients open another.
const STREAM_LIFE: Duration = Duration::from_secs(300);

pub async fn health(Asked { server, .. }: Asked) -> Reply {
    let health = &server.health;
    // Anyone may ask, so a name that follows the kind of an alarm is left out.
    let mut alarms: Vec<_> = health.alarms().iter().map(|alarm| alarm.kind).collect();
    alarms.dedup();
    let mut response = data(json!({
        "status": server.lifecycle.phase(),
        "calls": server.capacity.calls(),
        "alarms": alarms,
        "malformed_sip": health.malformed_sip.load(Relaxed),
        "dropped_rtp": health.dropped_rtp.load(Relaxed),
    }))?;
    if server.lifecycle.phase() != Phase::Serving {
        *response.status_mut() = http::StatusCode::SERVICE_UNAVAILABLE;
    }
    Ok(response)
}

pub async fn overview(Asked { server, .. }: Asked) -> Reply {
    data(json!({
        "status": server.lifecycle.phase(),
        "node": server.node,
        "version": env!("CARGO_PKG_VERSION"),
        "started": server.started,
        "calls": server.capacity.calls(),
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
                Err(RecvError::Lagged(count)) => Arc::new(ServerEvent::Missed { count }),
                Err(RecvError::Closed) => return None,
            };
        Some((Ok::<_, std::convert::Infallible>(Event::default().data(json!(*event).to_string())), events))
    });
    Ok(Sse::new(stream).keep_alive(KeepAlive::default()).into_response())
}

pub async fn alarms(asked: Asked) -> Reply {
    data(asked.server.health.alarms())
}

pub async fn acknowledge(asked: Asked) -> Reply {
    asked.server.health.acknowledge(&asked.text("name")).then_some(()).ok_or_else(|| missing("alarm"))?;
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
    let row = |(outcome, Traffic { calls, seconds: length }): (CallOutcome, Traffic)| {
        let Traffic { calls: earlier, seconds: earlier_length } = before.get(&outcome).copied().unwrap_or_default();
        let (length, erlangs) =
            (length - earlier_length, ((length - earlier_length) / period * 1000.0).round() / 1000.0);
        (calls > earlier).then(
            || json!({ "outcome": outcome, "calls": calls - earlier, "seconds": length.round(), "erlangs": erlangs }),
        )
    };
    data(health.traffic().into_iter().filter_map(row).collect::<Vec<_>>())
}

pub async fn audit(asked: Asked) -> Reply {
    data(asked.server.store.run(|store| store.changes(200)).await?)
}
