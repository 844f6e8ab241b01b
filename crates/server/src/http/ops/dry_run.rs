//! What routing would do with a call.

use std::sync::Arc;

use axum::extract::State;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{TrialCall, WrittenTime};
use crate::http::extract::Query;
use crate::http::reply::{Json, JsonResult};
use crate::http::{Api, interim};

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RouteQuery {
    /// One of the site's numbers or users.
    number: String,
    /// The caller to pretend, as a number or an address. The default is `console`.
    from: Option<String>,
    /// The time to pretend. The default is now.
    at: Option<WrittenTime>,
}

/// One step of a dry run. The last tells where the call ends up.
#[derive(Serialize, JsonSchema)]
pub struct RouteStep {
    /// The script that took the step, if one did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub file: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line: Option<u32>,
    pub text: String,
}

impl RouteStep {
    /// A step that stands in no script.
    pub fn note(text: String) -> Self {
        Self { file: None, line: None, text }
    }
}

/// Nothing is sent, and no phone rings.
pub async fn try_route(State(api): State<Arc<Api>>, Query(query): Query<RouteQuery>) -> JsonResult<Vec<RouteStep>> {
    let site = api.site.get();
    let call = TrialCall::new(&site, &query.number, query.from.as_deref(), query.at)?;

    Ok(Json(interim::dry_run(&api, site, call).await))
}
