//! The way of a request: the access check, the limits on its body, its handler, and the audit.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, Bytes};
use axum::extract::{Request, State};
use axum::middleware::map_response;
use axum::response::{IntoResponse, Redirect, Response};
use axum::routing::{MethodFilter, on};
use axum::{Extension, Router};

use super::access::{self, Access};
use super::error::{ApiError, Resource};
use super::extract::path_fields;
use super::listen::Peer;
use super::route::Route;
use super::routes::ROUTES;
use super::signature::Content;
use super::{Api, pages};

const MAX_JSON_BYTES: usize = 64 << 10;
const MAX_UPLOAD_BYTES: usize = 16 << 20;
const BODY_TIMEOUT: Duration = Duration::from_secs(60);

/// Serves every route. Each request must carry its `Peer` as an extension.
pub(super) fn router(api: Arc<Api>) -> Router {
    let mut router = Router::new();
    for route in ROUTES.iter() {
        let method =
            MethodFilter::try_from(route.method.clone()).expect("routes have the usual methods");
        let handler = move |State(api), Extension(peer), request: Request| {
            dispatch(api, route, peer, request)
        };
        router = router.route(route.path, on(method, handler));
    }

    router
        .fallback(async || ApiError::NotFound(Resource::Page))
        .method_not_allowed_fallback(async || ApiError::WrongMethod)
        .layer(map_response(async |response| {
            pages::with_security_headers(response)
        }))
        .with_state(api)
}

async fn dispatch(
    api: Arc<Api>,
    route: &'static Route,
    peer: Peer,
    request: Request,
) -> Result<Response, ApiError> {
    let (mut head, body) = request.into_parts();
    let parameters = path_fields(&mut head).await?;

    let identity = match access::admit(&api, route, &head, &parameters, peer) {
        Err(ApiError::NotLoggedIn | ApiError::WrongLogin) if route.access == Access::Page => {
            return Ok(Redirect::to("login").into_response());
        }
        admitted => admitted?,
    };

    // Only now, so that a stranger cannot make the server hold an upload.
    let body = read_body(route, body).await?;

    let entry = match (&route.audit, &identity) {
        (Some(audit), Some(identity)) => Some(audit.entry(identity, &head, &body)?),
        _ => None,
    };

    if let Some(identity) = identity {
        head.extensions.insert(identity);
    }
    let handling = (route.handler)(Request::from_parts(head, body.into()), api.clone());

    let Some(entry) = entry else {
        return Ok(handling.await);
    };

    // In a task of its own, a change goes through and is audited even if its client goes away.
    let change = tokio::spawn(async move {
        let response = handling.await;
        if response.status().is_success() {
            entry.record(&api).await;
        }
        response
    });
    change.await.map_err(|_| ApiError::Internal)
}

async fn read_body(route: &Route, body: Body) -> Result<Bytes, ApiError> {
    let most = match route.signature.body {
        Some(Content::File(_)) => MAX_UPLOAD_BYTES,
        _ => MAX_JSON_BYTES,
    };

    match tokio::time::timeout(BODY_TIMEOUT, axum::body::to_bytes(body, most)).await {
        Ok(Ok(bytes)) => Ok(bytes),
        Ok(Err(_)) => Err(ApiError::BodyTooLarge { most }),
        Err(_) => Err(ApiError::BodyTooSlow),
    }
}
