//! Messages and greetings.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use axum::Extension;
use axum::body::Bytes;
use axum::extract::State;
use dialtree_media::{Audio, NARROW};
use dialtree_store::{Greeting, Message, Store};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::http::Api;
use crate::http::access::{Identity, MailboxId, MailboxPath};
use crate::http::error::{ApiError, Resource};
use crate::http::extract::{FileKind, Path, Query, Upload};
use crate::http::logins::Role;
use crate::http::reply::{DONE, Done, Json, JsonResult, WantedRange, WavReply};
use crate::services::GREETINGS;
use crate::site::settings::Mailbox;
use crate::support::{blocking, clock, new_id};

const MAX_GREETING_SECONDS: u64 = 180;

#[derive(Deserialize, JsonSchema)]
pub struct MessagePath {
    mailbox: MailboxId,
    /// The id of the message.
    id: String,
}

#[derive(Deserialize, JsonSchema)]
pub struct GreetingPath {
    mailbox: MailboxId,
    /// Which greeting, or the owner's spoken name.
    #[schemars(extend("enum" = GREETINGS))]
    kind: String,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct GreetingQuery {
    /// The file's name, whose ending tells the format of audio that has no header.
    name: Option<String>,
}

/// A mailbox, and what it holds.
#[derive(Serialize, JsonSchema)]
pub struct MailboxSummary {
    id: String,
    /// Its owner's name, from the settings.
    name: Option<String>,
    /// How many messages have not been heard.
    new: u32,
    /// How many have been heard.
    saved: u32,
    /// The kinds of greeting that it has.
    greetings: Vec<String>,
}

/// Audio in any format that a prompt may have.
pub struct AudioFile;

impl FileKind for AudioFile {
    const MEDIA_TYPE: &str = "application/octet-stream";
}

/// Every mailbox, or for an owner the one.
pub async fn list(
    State(api): State<Arc<Api>>,
    Extension(identity): Extension<Identity>,
) -> JsonResult<Vec<MailboxSummary>> {
    let site = api.site.get();
    let may_see = move |mailbox: &&Mailbox| {
        identity.role != Role::Owner || identity.owns(mailbox.id.get_ref())
    };

    let summaries = api.store.run(move |store| {
        let visible = site.settings.mailbox.iter().filter(may_see);
        visible
            .map(|mailbox| summarise(store, mailbox))
            .collect::<Result<_, _>>()
    });
    Ok(Json(summaries.await?))
}

fn summarise(store: &Store, mailbox: &Mailbox) -> dialtree_store::Result<MailboxSummary> {
    let id = mailbox.id.get_ref();
    let counts = store.counts(id)?;
    let greetings = store.greetings(id, clock::now())?;

    Ok(MailboxSummary {
        id: id.clone(),
        name: mailbox.name.clone(),
        new: counts.new,
        saved: counts.saved,
        greetings: greetings
            .into_iter()
            .map(|greeting| greeting.kind)
            .collect(),
    })
}

/// A mailbox's messages, the newest first.
pub async fn messages(
    State(api): State<Arc<Api>>,
    Path(path): Path<MailboxPath>,
) -> JsonResult<Vec<Message>> {
    let mailbox = find_mailbox(&api, path.mailbox)?;

    let mut messages = api
        .store
        .run(move |store| store.messages(Some(&mailbox)))
        .await?;
    messages.reverse();
    Ok(Json(messages))
}

/// Fetching a message does not mark it as heard.
pub async fn audio(
    State(api): State<Arc<Api>>,
    Path(path): Path<MessagePath>,
    range: WantedRange,
) -> Result<WavReply, ApiError> {
    let Message { id, received, .. } = find_message(&api, path).await?;

    let wanted = id.clone();
    let wav = api.store.run(move |store| store.audio(&wanted)).await?;
    let wav = Bytes::from(wav);

    let part = |part: Range<u64>| wav.slice(part.start as usize..part.end as usize).into();
    let file = range.of(wav.len() as u64, part, WavReply::MEDIA_TYPE, &id);
    Ok(WavReply::named("voicemail", received, file))
}

/// Marks a message as heard, and tells the phones that watch its mailbox.
pub async fn mark_heard(
    State(api): State<Arc<Api>>,
    Path(path): Path<MessagePath>,
) -> JsonResult<Done> {
    let Message { id, mailbox, .. } = find_message(&api, path).await?;

    api.store.run(move |store| store.mark_heard(&id)).await?;
    api.mailboxes.update_mwi(&mailbox).await;
    Ok(DONE)
}

/// Deletes a message, and tells the phones that watch its mailbox.
pub async fn delete(
    State(api): State<Arc<Api>>,
    Path(path): Path<MessagePath>,
) -> JsonResult<Done> {
    let Message { id, mailbox, .. } = find_message(&api, path).await?;

    api.store
        .run(move |store| store.delete_message(&id))
        .await?;
    api.mailboxes.update_mwi(&mailbox).await;
    Ok(DONE)
}

/// Replaces a greeting with a file.
pub async fn set_greeting(
    State(api): State<Arc<Api>>,
    Path(path): Path<GreetingPath>,
    Query(query): Query<GreetingQuery>,
    file: Upload<AudioFile>,
) -> JsonResult<Done> {
    let mailbox = find_mailbox(&api, path.mailbox)?;
    let greeting = Greeting {
        kind: find_greeting_kind(path.kind)?,
        id: new_id(),
    };
    let wav = blocking(move || telephone_wav(file, &query.name.unwrap_or_default())).await?;

    api.store
        .run(move |store| store.set_greeting(&mailbox, &greeting, &wav[..], None))
        .await?;
    Ok(DONE)
}

/// Brings a file to the rate and the level of a call.
fn telephone_wav(file: Upload<AudioFile>, name: &str) -> Result<Vec<u8>, ApiError> {
    let longest = Duration::from_secs(MAX_GREETING_SECONDS);
    let decoded =
        Audio::decode_within(file.bytes.into(), name, file.media_type.as_deref(), longest);

    let audio = decoded.map_err(|why| {
        if why.is_too_long() {
            ApiError::GreetingTooLong {
                most_seconds: MAX_GREETING_SECONDS,
            }
        } else {
            ApiError::GreetingUnplayable {
                why: why.to_string(),
            }
        }
    })?;

    Ok(dialtree_speech::level_file(audio.at_rate(NARROW)).to_wav())
}

/// It is no error if the mailbox has no such greeting.
pub async fn remove_greeting(
    State(api): State<Arc<Api>>,
    Path(path): Path<GreetingPath>,
) -> JsonResult<Done> {
    let mailbox = find_mailbox(&api, path.mailbox)?;
    let kind = find_greeting_kind(path.kind)?;

    api.store
        .run(move |store| store.remove_greeting(&mailbox, &kind))
        .await?;
    Ok(DONE)
}

/// Goes back to the PIN in the settings, and unlocks the mailbox.
pub async fn reset_pin(
    State(api): State<Arc<Api>>,
    Path(path): Path<MailboxPath>,
) -> JsonResult<Done> {
    let mailbox = find_mailbox(&api, path.mailbox)?;

    api.store
        .run(move |store| store.reset_pin(&mailbox))
        .await?;
    Ok(DONE)
}

fn find_mailbox(api: &Api, MailboxId(id): MailboxId) -> Result<String, ApiError> {
    if api.site.get().has_mailbox(&id) {
        Ok(id)
    } else {
        Err(ApiError::NotFound(Resource::Mailbox))
    }
}

/// Access has been checked on the path's mailbox, so a message of another counts as missing.
async fn find_message(
    api: &Api,
    MessagePath { mailbox, id }: MessagePath,
) -> Result<Message, ApiError> {
    let mailbox = find_mailbox(api, mailbox)?;

    let found = api.store.run(move |store| store.message(&id)).await?;
    found
        .filter(|message| message.mailbox == mailbox)
        .ok_or(ApiError::NotFound(Resource::Message))
}

fn find_greeting_kind(kind: String) -> Result<String, ApiError> {
    if GREETINGS.contains(&kind.as_str()) {
        Ok(kind)
    } else {
        Err(ApiError::NotFound(Resource::GreetingKind))
    }
}
