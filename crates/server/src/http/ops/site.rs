//! The site as a whole, and its trunks, numbers and phones.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::State;
use dialtree_markup::Diagnostic;
use jiff::Timestamp;
use schemars::JsonSchema;
use serde::Serialize;

use crate::http::Api;
use crate::http::error::ApiError;
use crate::http::reply::{Json, JsonResult};
use crate::services::{Load, RegistrationState};
use crate::site::Account;
use crate::site::settings::{Number, Trunk};
use crate::support::AlarmId;

/// How the site was last loaded.
#[derive(Serialize, JsonSchema)]
pub struct LoadReport {
    #[schemars(with = "String", extend("format" = "date-time"))]
    pub at: Timestamp,
    /// If one of these is an error, the site from before is in service.
    pub diagnostics: Vec<Diagnostic>,
}

/// The load that remains.
#[derive(Serialize, JsonSchema)]
pub struct CallCount {
    /// Calls under way.
    calls: u32,
}

/// A trunk, and how it is doing.
#[derive(Serialize, JsonSchema)]
pub struct TrunkStatus {
    name: String,
    /// Where calls leave by it, if they do.
    host: Option<String>,
    state: TrunkState,
    /// Its calls under way.
    calls: u32,
}

/// Whether a trunk can be used.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum TrunkState {
    /// An operator has blocked it.
    Blocked,
    /// It does not answer its probes.
    Down,
    Registered,
    Unregistered,
    /// Another node holds its registration.
    Standby,
    /// It is in service, and needs no registration.
    Ready,
}

/// A number of the site.
#[derive(Serialize, JsonSchema)]
pub struct NumberStatus {
    /// Its `match`.
    number: String,
    /// The dialog, script or user that it leads to.
    to: String,
    state: NumberState,
}

/// Whether a number takes calls.
#[derive(Serialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum NumberState {
    Blocked,
    Ready,
}

/// A registered phone.
#[derive(Serialize, JsonSchema)]
pub struct Phone {
    user: String,
    contact: String,
    /// Where it is reached. With none, the contact names a host elsewhere.
    address: Option<SocketAddr>,
    transport: String,
    #[schemars(with = "String", extend("format" = "date-time"))]
    expires: Timestamp,
}

impl From<Load> for LoadReport {
    fn from(Load { at, diagnostics }: Load) -> Self {
        Self { at, diagnostics }
    }
}

/// Loads the site's files again.
pub async fn reload(State(api): State<Arc<Api>>) -> JsonResult<LoadReport> {
    let report = LoadReport::from(api.reloader.reload().await);

    match report.diagnostics.iter().find(|fault| fault.is_error()) {
        Some(fault) => Err(ApiError::ReloadRefused(fault.clone().into())),
        None => Ok(Json(report)),
    }
}

/// Refuses new calls from now on.
pub async fn drain(State(api): State<Arc<Api>>) -> JsonResult<CallCount> {
    if !api.lifecycle.set_draining(true) {
        return Err(ApiError::AlreadyDraining);
    }

    api.health.raise(
        AlarmId::Drain,
        "new calls are refused: the server is draining",
    );
    Ok(Json(CallCount {
        calls: api.capacity.calls(),
    }))
}

/// Ends a drain.
pub async fn resume(State(api): State<Arc<Api>>) -> JsonResult<CallCount> {
    if !api.lifecycle.set_draining(false) {
        return Err(ApiError::AlreadyServing);
    }

    api.health.clear(AlarmId::Drain);
    Ok(Json(CallCount {
        calls: api.capacity.calls(),
    }))
}

/// The trunks, in the order of the settings.
pub async fn trunks(State(api): State<Arc<Api>>) -> Json<Vec<TrunkStatus>> {
    let status = |trunk: &Trunk| TrunkStatus {
        name: trunk.name.get_ref().clone(),
        host: trunk.host.as_ref().map(ToString::to_string),
        state: trunk_state(&api, trunk),
        calls: api
            .capacity
            .calls_of(Account::Trunk(trunk.name.get_ref().clone())),
    };

    Json(api.site.get().settings.trunk.iter().map(status).collect())
}

fn trunk_state(api: &Api, trunk: &Trunk) -> TrunkState {
    if api.controls.current().get().blocks_trunk(trunk) {
        return TrunkState::Blocked;
    }
    if api.trunks.is_down(trunk) {
        return TrunkState::Down;
    }

    match api.trunks.registration(trunk) {
        Some(RegistrationState::Registered) => TrunkState::Registered,
        Some(RegistrationState::Unregistered) => TrunkState::Unregistered,
        Some(RegistrationState::Standby) => TrunkState::Standby,
        None => TrunkState::Ready,
    }
}

/// The numbers, in the order of the settings.
pub async fn numbers(State(api): State<Arc<Api>>) -> Json<Vec<NumberStatus>> {
    let controls = api.controls.current().get();

    let status = |number: &Number| {
        let pattern = number.pattern.get_ref();
        let state = if controls.blocks_number(pattern) {
            NumberState::Blocked
        } else {
            NumberState::Ready
        };
        NumberStatus {
            number: pattern.clone(),
            to: number.leads_to().into(),
            state,
        }
    };

    Json(api.site.get().settings.number.iter().map(status).collect())
}

/// Each registration of each user.
pub async fn phones(State(api): State<Arc<Api>>) -> Json<Vec<Phone>> {
    let site = api.site.get();

    let mut phones = Vec::new();
    for user in site.settings.user.iter().map(|user| user.name.get_ref()) {
        phones.extend(
            api.registrar
                .bindings(user)
                .into_iter()
                .map(|binding| Phone {
                    user: user.clone(),
                    contact: binding.contact,
                    address: binding.address,
                    transport: binding.transport,
                    expires: binding.expires,
                }),
        );
    }

    Json(phones)
}
