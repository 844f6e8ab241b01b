//! The mail and the webhooks that have not gone.

use std::sync::Arc;

use axum::extract::State;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::http::Api;
use crate::http::error::{ApiError, Resource};
use crate::http::extract::Path;
use crate::http::reply::{DONE, Done, Json, JsonResult};
use crate::services::{NoticeStatus, OutboxView};

const MAX_LISTED: usize = 1000;

#[derive(Deserialize, JsonSchema)]
pub struct NoticePath {
    /// The id of the notice.
    id: String,
}

/// The oldest notices.
pub async fn list(State(api): State<Arc<Api>>) -> JsonResult<Vec<NoticeStatus>> {
    let site = api.site.get();
    let listing = api.store.run(move |store| OutboxView(store).list(&site));

    let mut notices = listing.await?;
    notices.truncate(MAX_LISTED);
    Ok(Json(notices))
}

/// The reply does not wait for the attempt.
pub async fn retry(
    State(api): State<Arc<Api>>,
    Path(NoticePath { id }): Path<NoticePath>,
) -> JsonResult<Done> {
    let is_found = api.store.run(move |store| OutboxView(store).retry(&id));
    changed(&api, is_found.await?)
}

/// The reply does not wait for the attempts.
pub async fn retry_all(State(api): State<Arc<Api>>) -> JsonResult<Done> {
    api.store.run(|store| OutboxView(store).retry_all()).await?;
    api.outbox.wake();
    Ok(DONE)
}

/// An attempt that is under way is not called back.
pub async fn discard(
    State(api): State<Arc<Api>>,
    Path(NoticePath { id }): Path<NoticePath>,
) -> JsonResult<Done> {
    let is_found = api.store.run(move |store| OutboxView(store).discard(&id));
    changed(&api, is_found.await?)
}

fn changed(api: &Api, is_found: bool) -> JsonResult<Done> {
    if !is_found {
        return Err(ApiError::NotFound(Resource::Notice));
    }

    api.outbox.wake();
    Ok(DONE)
}
