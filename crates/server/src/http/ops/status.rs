//! How the server is doing.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use axum::extract::State;
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use dialtree_store::{CallOutcome, Change};
use futures_util::stream;
use http::StatusCode;
use jiff::Timestamp;
use schemars::{JsonSchema, SchemaGenerator};
use serde::{Deserialize, Serialize};
use tokio::sync::broadcast::Receiver;
use tokio::sync::broadcast::error::RecvError;
use tokio::time::{Instant, sleep, timeout_at};

use super::site::LoadReport;
use crate::http::Api;
use crate::http::error::{ApiError, Resource};
use crate::http::extract::{Path, Query};
use crate::http::reply::{DONE, Done, Json, JsonResult};
use crate::http::signature::{Content, Outcome, Reply};
use crate::support::{Alarm, Phase, ServerEvent, Traffic, clock};

const MAX_MEASURED_SECONDS: u32 = 3600;
const MAX_CHANGES: u32 = 200;
/// A stream then ends, so that a login which has been withdrawn does not go on hearing. Clients
/// open another.
const STREAM_LIFE: Duration = Duration::from_secs(300);

/// What anyone may know of the server.
#[derive(Serialize, JsonSchema)]
pub struct HealthReport {
    status: Phase,
    /// Calls under way.
    calls: u32,
    /// The kinds of alarm that stand, without the name of anything in the site.
    alarms: Vec<&'static str>,
    /// SIP messages that could not be read, since the start.
    malformed_sip: u64,
    /// RTP packets that were malformed or a stranger's, since the start.
    dropped_rtp: u64,
}

impl IntoResponse for HealthReport {
    fn into_response(self) -> Response {
        let status = if self.status == Phase::Serving {
            StatusCode::OK
        } else {
            StatusCode::SERVICE_UNAVAILABLE
        };
        (status, Json(self)).into_response()
    }
}

impl Reply for HealthReport {
    fn outcomes() -> Vec<Outcome> {
        let content = Content::json::<Self>();
        vec![
            Outcome {
                status: StatusCode::OK,
                description: "Calls are taken",
                content,
            },
            Outcome {
                status: StatusCode::SERVICE_UNAVAILABLE,
                description: "New calls are refused",
                content,
            },
        ]
    }
}

/// The state and the load of the server.
#[derive(Serialize, JsonSchema)]
pub struct ServerStatus {
    status: Phase,
    /// The machine's name.
    node: String,
    version: &'static str,
    #[schemars(with = "String", extend("format" = "date-time"))]
    started: Timestamp,
    /// Calls under way.
    calls: u32,
    /// `[limits] calls`.
    most_calls: u32,
    reload: LoadReport,
}

/// The events from the time of the request until `ends`.
pub struct EventStream {
    events: Receiver<Arc<ServerEvent>>,
    ends: Instant,
}

impl EventStream {
    async fn next(&mut self) -> Option<Arc<ServerEvent>> {
        let received = timeout_at(self.ends, self.events.recv()).await.ok()?;

        // A timeout never comes while events are waiting.
        if Instant::now() >= self.ends {
            return None;
        }

        match received {
            Ok(event) => Some(event),
            Err(RecvError::Lagged(count)) => Some(Arc::new(ServerEvent::Missed { count })),
            Err(RecvError::Closed) => None,
        }
    }
}

impl IntoResponse for EventStream {
    fn into_response(self) -> Response {
        let events = stream::unfold(self, |mut source| async move {
            let data = serde_json::to_string(&source.next().await?);
            Some((data.map(|data| Event::default().data(data)), source))
        });

        Sse::new(events)
            .keep_alive(KeepAlive::default())
            .into_response()
    }
}

impl Reply for EventStream {
    fn outcomes() -> Vec<Outcome> {
        vec![Outcome {
            status: StatusCode::OK,
            description: "A stream that ends after five minutes. The schema is that of each event's data.",
            content: Content::Events(SchemaGenerator::subschema_for::<ServerEvent>),
        }]
    }
}

#[derive(Deserialize, JsonSchema)]
pub struct AlarmPath {
    /// The name of the alarm.
    name: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct TrafficQuery {
    /// Waits this long, and counts the calls that end meanwhile. Without it, the counts are since
    /// the start.
    #[schemars(range(min = 1, max = MAX_MEASURED_SECONDS))]
    seconds: Option<u32>,
}

/// The calls that have ended in one way.
#[derive(Serialize, JsonSchema)]
pub struct OutcomeTraffic {
    outcome: CallOutcome,
    calls: u64,
    /// Their length in all.
    seconds: f64,
    /// Their length, divided by that of the measurement.
    erlangs: f64,
}

/// Whether calls are taken.
pub async fn health(State(api): State<Arc<Api>>) -> HealthReport {
    let mut alarms: Vec<_> = api.health.alarms().iter().map(|alarm| alarm.kind).collect();
    alarms.dedup();

    HealthReport {
        status: api.lifecycle.phase(),
        calls: api.capacity.calls(),
        alarms,
        malformed_sip: api.health.malformed_sip.load(Relaxed),
        dropped_rtp: api.health.dropped_rtp.load(Relaxed),
    }
}

/// The load, and how the last reload went.
pub async fn overview(State(api): State<Arc<Api>>) -> Json<ServerStatus> {
    Json(ServerStatus {
        status: api.lifecycle.phase(),
        node: api.node.clone(),
        version: env!("CARGO_PKG_VERSION"),
        started: api.started,
        calls: api.capacity.calls(),
        most_calls: api.site.get().settings.limits.calls,
        reload: api.reloader.last_load().into(),
    })
}

/// What happens from now on.
pub async fn events(State(api): State<Arc<Api>>) -> EventStream {
    EventStream {
        events: api.health.events.subscribe(),
        ends: Instant::now() + STREAM_LIFE,
    }
}

/// The alarms that stand.
pub async fn alarms(State(api): State<Arc<Api>>) -> Json<Vec<Alarm>> {
    Json(api.health.alarms())
}

/// Marks an alarm as seen. It stands until its cause is gone.
pub async fn acknowledge(
    State(api): State<Arc<Api>>,
    Path(AlarmPath { name }): Path<AlarmPath>,
) -> JsonResult<Done> {
    if api.health.acknowledge(&name) {
        Ok(DONE)
    } else {
        Err(ApiError::NotFound(Resource::Alarm))
    }
}

/// Leaves out an outcome that no call has had.
pub async fn traffic(
    State(api): State<Arc<Api>>,
    Query(TrafficQuery { seconds }): Query<TrafficQuery>,
) -> JsonResult<Vec<OutcomeTraffic>> {
    let Some(seconds) = seconds else {
        let uptime = clock::now().duration_since(api.started).as_secs_f64();
        let rows = api
            .health
            .traffic()
            .into_iter()
            .map(|(outcome, total)| measure(outcome, total, uptime));
        return Ok(Json(rows.collect()));
    };
    if !(1..=MAX_MEASURED_SECONDS).contains(&seconds) {
        return Err(ApiError::invalid(
            "seconds",
            format!("from 1 to {MAX_MEASURED_SECONDS}"),
        ));
    }

    let before = api.health.traffic();
    sleep(Duration::from_secs(seconds.into())).await;

    let rows = api.health.traffic().into_iter().map(|(outcome, total)| {
        let earlier = before.get(&outcome).copied().unwrap_or_default();
        let added = Traffic {
            calls: total.calls - earlier.calls,
            seconds: total.seconds - earlier.seconds,
        };
        measure(outcome, added, seconds.into())
    });
    Ok(Json(rows.filter(|row| row.calls > 0).collect()))
}

fn measure(outcome: CallOutcome, traffic: Traffic, period_seconds: f64) -> OutcomeTraffic {
    OutcomeTraffic {
        outcome,
        calls: traffic.calls,
        seconds: traffic.seconds.round(),
        erlangs: (traffic.seconds / period_seconds * 1000.0).round() / 1000.0,
    }
}

/// The latest changes, the newest first.
pub async fn audit(State(api): State<Arc<Api>>) -> JsonResult<Vec<Change>> {
    Ok(Json(
        api.store.run(|store| store.changes(MAX_CHANGES)).await?,
    ))
}
