//! Whether the office is open, and overrides of that.

use std::sync::Arc;

use axum::extract::State;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::http::Api;
use crate::http::error::{ApiError, Resource};
use crate::http::extract::{Path, Query};
use crate::http::fields::FieldError;
use crate::http::reply::{Json, JsonResult};
use crate::services::{HoursSetting, HoursStatus};
use crate::site::Site;
use crate::site::flow::Hours;
use crate::support::{blocking, clock, parse_coming_time};

#[derive(Deserialize, JsonSchema)]
pub struct HoursPath {
    /// The name of the hours in `flow.toml`.
    name: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct HoursQuery {
    /// The time to ask about, such as `2027-01-04 10:14`. The default is now.
    at: Option<String>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct OverrideQuery {
    /// When it ends: RFC 3339, `2027-01-04 08:00`, `13:00`, `tomorrow` or `2h`. The default is the
    /// next change of the schedule.
    until: Option<String>,
}

/// An operator at a terminal may type the name in another case.
fn find<'a>(site: &'a Site, name: &str) -> Result<&'a Hours, ApiError> {
    let alike = || {
        site.flow
            .all_hours()
            .find(|it| it.name.eq_ignore_ascii_case(name))
    };
    let hours = site.flow.hours(name).or_else(alike);
    hours.ok_or(ApiError::NotFound(Resource::Hours))
}

fn unreadable(field: &'static str, why: impl ToString) -> FieldError {
    FieldError::Unreadable {
        field,
        why: why.to_string(),
    }
}

/// How each of the flow's hours stands now.
pub async fn list(State(api): State<Arc<Api>>) -> Json<Vec<HoursStatus>> {
    let site = api.site.get();
    let controls = api.controls.current().get();
    let now = clock::now();

    let status = move |hours: &Hours| HoursStatus::of(hours, &controls, now);
    Json(blocking(move || site.flow.all_hours().map(status).collect()).await)
}

pub async fn show(
    State(api): State<Arc<Api>>,
    Path(HoursPath { name }): Path<HoursPath>,
    Query(HoursQuery { at }): Query<HoursQuery>,
) -> JsonResult<HoursStatus> {
    let site = api.site.get();
    let controls = api.controls.current().get();
    let now = clock::now();

    blocking(move || {
        let hours = find(&site, &name)?;
        let at = at.map(|text| parse_coming_time(&text, now, &hours.schedule.zone));
        let at = at.transpose().map_err(|why| unreadable("at", why))?;
        Ok(Json(HoursStatus::of(hours, &controls, at.unwrap_or(now))))
    })
    .await
}

pub async fn open(
    api: State<Arc<Api>>,
    path: Path<HoursPath>,
    Query(query): Query<OverrideQuery>,
) -> JsonResult<HoursStatus> {
    set(api, path, HoursSetting::Open, query.until).await
}

pub async fn close(
    api: State<Arc<Api>>,
    path: Path<HoursPath>,
    Query(query): Query<OverrideQuery>,
) -> JsonResult<HoursStatus> {
    set(api, path, HoursSetting::Closed, query.until).await
}

pub async fn resume(api: State<Arc<Api>>, path: Path<HoursPath>) -> JsonResult<HoursStatus> {
    set(api, path, HoursSetting::Auto, None).await
}

async fn set(
    api: State<Arc<Api>>,
    path: Path<HoursPath>,
    setting: HoursSetting,
    until: Option<String>,
) -> JsonResult<HoursStatus> {
    let site = api.site.get();
    let hours = find(&site, &path.0.name)?;

    let forced = setting.until(hours, &api.controls.current().get(), until.as_deref());
    let forced = forced.map_err(|why| unreadable("until", why))?;
    api.controls
        .set_override(hours.name.clone(), forced)
        .await?;

    show(api, path, Query(HoursQuery { at: None })).await
}
