//! What routing would do with a call.

use std::sync::Arc;

use axum::extract::State;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{TrialCall, WrittenTime};
use crate::http::Api;
use crate::http::extract::Query;
use crate::http::reply::{Json, JsonResult};
use crate::routing::CallSetup;
use crate::simulation::{DryRunStep, dry_run};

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

impl From<DryRunStep> for RouteStep {
    fn from(DryRunStep { source, text }: DryRunStep) -> Self {
        let (file, line) = source.unzip();
        Self { file, line, text }
    }
}

/// Nothing is sent, and no phone rings.
pub async fn try_route(
    State(api): State<Arc<Api>>,
    Query(query): Query<RouteQuery>,
) -> JsonResult<Vec<RouteStep>> {
    let site = api.site.get();
    let TrialCall { from, to, at } =
        TrialCall::new(&site, &query.number, query.from.as_deref(), query.at)?;

    let users = site
        .settings
        .user
        .iter()
        .map(|user| user.name.get_ref().clone());
    let registered = users
        .filter(|user| !api.registrar.bindings(user).is_empty())
        .collect();

    let steps = dry_run(
        CallSetup::of_simulation(site, from, to, at),
        api.controls.current().clone(),
        registered,
    )
    .await;
    Ok(Json(steps.into_iter().map(RouteStep::from).collect()))
}
