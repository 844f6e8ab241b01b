//! Calls, live and past.

use std::cmp::Reverse;
use std::sync::Arc;

use axum::Extension;
use axum::extract::State;
use dialtree_store::{CallEvent, CallFilter, CallRecord};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{MAX_LISTED, USUAL_LISTED, WrittenTime, resolve_time};
use crate::http::Api;
use crate::http::access::Identity;
use crate::http::error::{ApiError, Resource};
use crate::http::extract::{JsonBody, Path, Query};
use crate::http::reply::{DONE, Done, Json, JsonResult};
use crate::inbound::{Origination, originate};

#[derive(Deserialize, JsonSchema)]
pub struct CallPath {
    /// The id of the call.
    pub id: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct CallQuery {
    /// Any part of the id, the parties or the outcome, in the latest 100,000 calls.
    search: Option<String>,
    /// Leaves out the calls that began before this time.
    since: Option<WrittenTime>,
    /// Leaves out the calls that began at this time or later.
    until: Option<WrittenTime>,
    /// The caller's number or user name.
    caller: Option<String>,
    /// The number that was dialled.
    number: Option<String>,
    /// What became of the call, such as `voicemail`.
    outcome: Option<String>,
    /// Only the calls that were missed, or with `false` only the others.
    missed: Option<bool>,
    /// How many calls to give: 100 unless this is set, and never more than 1,000.
    limit: Option<u32>,
}

/// Whom to call, and what they then hear.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct NewCall {
    /// A user of the site, or a number or an address that `[dial] allow` lists.
    pub to: String,
    /// A dialog file of the site, or a URL that `[dial] allow` lists.
    pub dialog: String,
    /// The caller to show, as a number or an address. The default is `dialtree`.
    from: Option<String>,
}

/// A call that has begun to ring.
#[derive(Serialize, JsonSchema)]
pub struct PlacedCall {
    id: String,
}

/// The calls under way, the newest first.
pub async fn live(State(api): State<Arc<Api>>) -> Json<Vec<CallRecord>> {
    let mut calls: Vec<_> = api
        .switch
        .calls()
        .iter()
        .map(|call| call.trace.summary())
        .collect();
    calls.sort_by_key(|call| Reverse(call.started));
    Json(calls)
}

/// Past calls, the newest first.
pub async fn list(
    State(api): State<Arc<Api>>,
    Query(query): Query<CallQuery>,
) -> JsonResult<Vec<CallRecord>> {
    let site = api.site.get();
    let filter = CallFilter {
        since: resolve_time(&site, "since", query.since)?,
        until: resolve_time(&site, "until", query.until)?,
        caller: query.caller.map(|caller| site.canonical(&caller)),
        number: query.number.map(|number| site.canonical(&number)),
        outcome: query.outcome,
        missed: query.missed,
        search: query.search,
        limit: query.limit.unwrap_or(USUAL_LISTED).min(MAX_LISTED),
    };

    Ok(Json(
        api.store.run(move |store| store.calls(&filter)).await?,
    ))
}

/// Looks among the calls under way, and then in the store.
pub(super) async fn find(api: &Api, id: String) -> Result<CallRecord, ApiError> {
    if let Some(call) = api.switch.call(&id) {
        return Ok(call.trace.so_far());
    }

    let stored = api.store.run(move |store| store.call(&id)).await?;
    stored.ok_or(ApiError::NotFound(Resource::Call))
}

/// One call, with its legs and its trace.
pub async fn show(
    State(api): State<Arc<Api>>,
    Path(CallPath { id }): Path<CallPath>,
) -> JsonResult<CallRecord> {
    Ok(Json(find(&api, id).await?))
}

/// Ends a call under way.
pub async fn hang_up(
    State(api): State<Arc<Api>>,
    Extension(identity): Extension<Identity>,
    Path(CallPath { id }): Path<CallPath>,
) -> JsonResult<Done> {
    let call = api
        .switch
        .call(&id)
        .ok_or(ApiError::NotFound(Resource::LiveCall))?;

    call.trace.event(CallEvent::Released { who: identity.name });
    call.release("Released by the operator");
    Ok(DONE)
}

/// Replies as soon as the call has begun, and does not wait for an answer.
pub async fn place(
    State(api): State<Arc<Api>>,
    Extension(identity): Extension<Identity>,
    JsonBody(call): JsonBody<NewCall>,
) -> JsonResult<PlacedCall> {
    let request = Origination {
        who: &identity.name,
        to: &call.to,
        from: call.from.as_deref().unwrap_or("dialtree"),
        app: &call.dialog,
    };

    Ok(Json(PlacedCall {
        id: originate(&api.switch, api.site.get(), &request)?,
    }))
}
