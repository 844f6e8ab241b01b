//! The web console, its API, and the metrics.

mod access;
mod client;
mod listen;
mod metrics;
mod openapi;
mod ops;
mod pages;
mod routes;
mod webrtc;

use std::collections::HashMap;
use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;

use axum::body::{Body, Bytes};
use axum::extract::{RawPathParams, Request};
use axum::response::{IntoResponse, Response};
use axum::routing::{MethodFilter, on};
use axum::{Extension, Router};
use http::{HeaderValue, StatusCode, header};
use serde_json::json;

use self::access::{Access, Who};
pub(crate) use self::access::{Logins, console_url};
pub use self::client::{ApiClient, ApiFault};
pub(crate) use self::listen::serve_http;
use self::routes::{ROUTES, Route, Takes};
pub(crate) use self::webrtc::Keypads;
use crate::server::Server;
use crate::support::{AlarmId, ServerEvent, clock};

const MAX_JSON_BYTES: usize = 64 << 10;
const MAX_UPLOAD_BYTES: usize = 16 << 20;
const UPLOAD_TIME: std::time::Duration = std::time::Duration::from_secs(60);

/// The two ends of a connection.
#[derive(Clone, Copy)]
struct Peer {
    remote: IpAddr,
    local: SocketAddr,
    is_secure: bool,
}

/// A request that has been let in, and whose fields are those that its route names.
struct Asked {
    server: Arc<Server>,
    who: Who,
    peer: Peer,
    /// From the path, the query and a JSON body.
    fields: HashMap<String, String>,
    body: Bytes,
}

/// A status, and a sentence for the operator.
struct Fault(u16, String);

type Reply = Result<Response, Fault>;

fn data(value: impl serde::Serialize) -> Reply {
    Ok(([(header::CONTENT_TYPE, "application/json")], format!("{}\n", json!(value))).into_response())
}

fn done() -> Reply {
    data(json!({ "ok": true }))
}

fn missing(what: &str) -> Fault {
    Fault(404, format!("there is no such {what}"))
}

impl From<dialtree_store::Error> for Fault {
    fn from(error: dialtree_store::Error) -> Self {
        Self(503, format!("the store cannot be used: {error}"))
    }
}

impl IntoResponse for Fault {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.0).unwrap_or(StatusCode::BAD_REQUEST);
        let mut response = (status, data(json!({ "error": self.1 })).ok().unwrap_or_default()).into_response();
        if status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}

impl Asked {
    /// An empty field counts as none.
    fn given(&self, name: &str) -> Option<&str> {
        self.fields.get(name).map(String::as_str).filter(|text| !text.is_empty())
    }

    fn text(&self, name: &str) -> String {
        self.given(name).unwrap_or_default().into()
    }

    fn parsed<T: std::str::FromStr>(&self, name: &str, wanted: &str) -> Result<Option<T>, Fault> {
        self.given(name)
            .map(|text| text.parse().map_err(|_| Fault(400, format!("`{name}` must be {wanted}"))))
            .transpose()
    }
}

fn router(server: &Arc<Server>) -> Router {
    let add = |router: Router, route: &'static Route| {
        let (server, method) =
            (server.clone(), route.method.parse::<http::Method>().ok().and_then(|it| MethodFilter::try_from(it).ok()));
        let handler = move |Extension(peer), path: RawPathParams, request: Request| {
            let fields = path.iter().map(|(name, value)| (name.into(), value.into())).collect();
            answer(server, route, peer, fields, request)
        };
        router.route(route.path, on(method.expect("routes have the usual methods"), handler))
    };
    let unknown = async || Fault(404, "there is no such page".into());
    ROUTES
        .iter()
        .fold(Router::new(), add)
        .fallback(unknown)
        .layer(axum::middleware::map_response(async |response| pages::guard(response)))
}

async fn answer(
    server: Arc<Server>,
    route: &Route,
    peer: Peer,
    mut fields: HashMap<String, String>,
    request: Request,
) -> Reply {
    let (head, body) = request.into_parts();
    let who = match access::admit(&server, route, &head, peer) {
        Err(Fault(401, _)) if route.path == "/" => return Ok(axum::response::Redirect::to("login").into_response()),
        admitted => admitted?,
    };
    let body =
        read(body, if matches!(route.takes, Takes::File(_)) { MAX_UPLOAD_BYTES } else { MAX_JSON_BYTES }).await?;
    let (names, given): (&str, Vec<(String, String)>) = match route.takes {
        Takes::Query(names) => {
            (names, url::form_urlencoded::parse(head.uri.query().unwrap_or_default().as_bytes()).into_owned().collect())
        }
        Takes::Json(names) => {
            let object: HashMap<_, _> = serde_json::from_slice(&body)
                .map_err(|_| Fault(400, "the body must be a JSON object of strings".into()))?;
            (names, object.into_iter().collect())
        }
        Takes::File(_) | Takes::Nothing => ("", Vec::new()),
    };
    for (name, value) in given {
        if !routes::fields(names).any(|(known, _)| known == name) {
            return Err(Fault(400, format!("there is no field {name:?}; this takes: {names}")));
        }
        fields.insert(name, value);
    }
    if let Some((name, _)) = routes::fields(names).find(|(name, is_needed)| *is_needed && !fields.contains_key(*name)) {
        return Err(Fault(400, format!("`{name}` is missing")));
    } else if fields.values().any(|value| value.contains('\0')) {
        return Err(Fault(400, "a field holds a null character".into()));
    }
    let is_change = route.method != "GET"
        && matches!(route.access, Access::Admin | Access::OwnerOrAdmin)
        && !route.path.ends_with("/keys");
    let named: String = ["number", "to", "dialog"]
        .iter()
        .filter(|_| !names.is_empty())
        .filter_map(|name| Some(format!(" {name}={:?}", fields.get(*name)?)))
        .collect();
    let (name, door) = (
        who.name.clone(),
        if head.headers.get("dialtree-door").is_some_and(|it| it == "mml") { "mml" } else { who.door },
    );
    // A change goes through, and is audited, even if its client goes away.
    let (run, change) = (route.run, format!("{} {}{named}", route.method, head.uri.path()));
    let work = async move {
        let response = run(Asked { server: server.clone(), who, peer, fields, body }).await?;
        if is_change && response.status().is_success() {
            tracing::info!("audit: {name:?} by {door}: {change}");
            server.health.events.publish(|| ServerEvent::Change {
                who: name.clone(),
                door: door.into(),
                what: change.clone(),
            });
            let noted = server.store.run(move |store| store.audit(clock::now(), &name, door, &change)).await;
            server.health.watch(AlarmId::Audit, "a change is in the log alone", noted);
        }
        Ok(response)
    };
    if is_change { tokio::spawn(work).await.map_err(|_| Fault(500, "this has failed".into()))? } else { work.await }
}

async fn read(body: Body, most: usize) -> Result<Bytes, Fault> {
    let read = tokio::time::timeout(UPLOAD_TIME, axum::body::to_bytes(body, most)).await;
    read.map_err(|_| Fault(408, "the body comes too slowly".into()))?
        .map_err(|_| Fault(413, format!("the body may have {most} bytes at most")))
}
