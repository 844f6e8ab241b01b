//! Who waits, and how each agent stands.

use std::sync::Arc;

use axum::extract::State;
use schemars::JsonSchema;
use serde::Deserialize;

use crate::http::Api;
use crate::http::error::{ApiError, Resource};
use crate::http::extract::Path;
use crate::http::reply::{Json, JsonResult};
use crate::services::{AgentStatus, CallerStatus, QueueStatus};

#[derive(Deserialize, JsonSchema)]
pub struct AgentPath {
    /// A user's name, a phone number or an address, as `agents` gives it.
    name: String,
}

pub async fn list(State(api): State<Arc<Api>>) -> Json<Vec<QueueStatus>> {
    Json(api.queues.status())
}

/// The callers of all queues.
pub async fn callers(State(api): State<Arc<Api>>) -> Json<Vec<CallerStatus>> {
    let queues = api.queues.status().into_iter();
    Json(queues.flat_map(|queue| queue.callers).collect())
}

pub async fn agents(State(api): State<Arc<Api>>) -> Json<Vec<AgentStatus>> {
    Json(api.queues.agents())
}

pub async fn pause(api: State<Arc<Api>>, Path(path): Path<AgentPath>) -> JsonResult<AgentStatus> {
    set_paused(&api, &path.name, true).await
}

pub async fn resume(api: State<Arc<Api>>, Path(path): Path<AgentPath>) -> JsonResult<AgentStatus> {
    set_paused(&api, &path.name, false).await
}

async fn set_paused(api: &Api, name: &str, is_paused: bool) -> JsonResult<AgentStatus> {
    let agent = find(api, name)?;
    api.queues.set_paused(agent.name, is_paused).await?;
    find(api, name).map(Json)
}

/// An operator at a terminal may type a name in another case, and a number in another form.
fn find(api: &Api, name: &str) -> Result<AgentStatus, ApiError> {
    let number = api.site.get().canonical(name);
    let mut agents = api.queues.agents();

    agents.retain(|it| it.name.eq_ignore_ascii_case(name) || *it.name == *number);
    let best = agents.into_iter().min_by_key(|it| *it.name != *name);
    best.ok_or(ApiError::NotFound(Resource::Agent))
}
