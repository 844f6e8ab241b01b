//! Recordings of connected calls.

use std::sync::Arc;

use axum::Extension;
use axum::body::Body;
use axum::extract::State;
use dialtree_store::{Recording, RecordingFilter, Turn};
use futures_util::stream::{self, StreamExt, TryStreamExt};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::calls::CallPath;
use super::{MAX_LISTED, USUAL_LISTED, WrittenTime, resolve_time};
use crate::call::RecordingState;
use crate::http::Api;
use crate::http::access::Identity;
use crate::http::error::{ApiError, Resource};
use crate::http::extract::{Path, Query};
use crate::http::reply::{DONE, Done, Json, JsonResult, WantedRange, WavReply};
use crate::services::RecordingAudio;

#[derive(Deserialize, JsonSchema)]
pub struct RecordingPath {
    /// The id of the recording.
    id: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct RecordingQuery {
    /// The id of a call.
    call: Option<String>,
    /// Leaves out the recordings that began before this time.
    since: Option<WrittenTime>,
    /// Leaves out the recordings that began at this time or later.
    until: Option<WrittenTime>,
    /// How many to give: 100 unless this is set, and never more than 1,000.
    limit: Option<u32>,
}

/// The recording of a call under way.
#[derive(Serialize, JsonSchema)]
pub struct LiveRecording {
    /// Whether the call has one that has not ended.
    recording: bool,
    paused: bool,
}

/// The newest first.
pub async fn list(
    State(api): State<Arc<Api>>,
    Query(query): Query<RecordingQuery>,
) -> JsonResult<Vec<Recording>> {
    let site = api.site.get();
    let filter = RecordingFilter {
        call: query.call,
        since: resolve_time(&site, "since", query.since)?,
        until: resolve_time(&site, "until", query.until)?,
        limit: query.limit.unwrap_or(USUAL_LISTED).min(MAX_LISTED),
    };

    let found = api.store.run(move |store| store.recordings(&filter));
    Ok(Json(found.await?))
}

async fn find(api: &Api, RecordingPath { id }: RecordingPath) -> Result<Recording, ApiError> {
    let found = api.store.run(move |store| store.recording(&id)).await?;
    found.ok_or(ApiError::NotFound(Resource::Recording))
}

pub async fn show(
    State(api): State<Arc<Api>>,
    Path(path): Path<RecordingPath>,
) -> JsonResult<Recording> {
    Ok(Json(find(&api, path).await?))
}

/// It is decoded as it is sent, so a long one takes no more memory than a short one.
pub async fn audio(
    State(api): State<Arc<Api>>,
    Path(path): Path<RecordingPath>,
    range: WantedRange,
) -> Result<WavReply, ApiError> {
    let recording = find(&api, path).await?;
    let audio = RecordingAudio::of(&recording);
    let size = audio.size();

    let read = move |piece| {
        let (store, audio) = (api.store.clone(), audio.clone());
        async move { store.run(move |store| audio.read(store, piece)).await }
    };

    // Audio that is gone can still be told by a status.
    read(size - 1..size).await?;

    let id = recording.id.clone();
    let body = |part| {
        let pieces = stream::iter(RecordingAudio::pieces(part)).then(read);
        Body::from_stream(
            pieces.inspect_err(move |why| tracing::warn!("recording {id} is sent in part: {why}")),
        )
    };

    let file = range.of(size, body, WavReply::MEDIA_TYPE, &recording.id);
    Ok(WavReply::named("call", recording.started, file))
}

pub async fn transcript(
    State(api): State<Arc<Api>>,
    Path(RecordingPath { id }): Path<RecordingPath>,
) -> JsonResult<Vec<Turn>> {
    let turns = api.store.run(move |store| store.recording_transcript(&id));
    let turns = turns.await?;
    Ok(Json(turns.ok_or(ApiError::NotFound(Resource::Transcript))?))
}

pub async fn delete(
    State(api): State<Arc<Api>>,
    Path(path): Path<RecordingPath>,
) -> JsonResult<Done> {
    let Recording { id, .. } = find(&api, path).await?;

    api.store
        .run(move |store| store.delete_recording(&id))
        .await?;
    Ok(DONE)
}

pub async fn state(
    State(api): State<Arc<Api>>,
    Path(CallPath { id }): Path<CallPath>,
) -> JsonResult<LiveRecording> {
    let call = api.switch.call(&id);
    let call = call.ok_or(ApiError::NotFound(Resource::LiveCall))?;

    let state = call.state_of_recording();
    Ok(Json(LiveRecording {
        recording: state.is_some(),
        paused: state == Some(RecordingState::Paused),
    }))
}

pub async fn pause(
    State(api): State<Arc<Api>>,
    Extension(identity): Extension<Identity>,
    Path(path): Path<CallPath>,
) -> JsonResult<Done> {
    set(&api, &path.id, RecordingState::Paused, &identity)
}

pub async fn resume(
    State(api): State<Arc<Api>>,
    Extension(identity): Extension<Identity>,
    Path(path): Path<CallPath>,
) -> JsonResult<Done> {
    set(&api, &path.id, RecordingState::Running, &identity)
}

fn set(api: &Api, call: &str, wanted: RecordingState, identity: &Identity) -> JsonResult<Done> {
    let call = api.switch.call(call);
    let call = call.ok_or(ApiError::NotFound(Resource::LiveCall))?;

    let is_recorded = call.set_recording(wanted, &identity.name);
    is_recorded.then_some(DONE).ok_or(ApiError::NotRecorded)
}
