//! The record of who has changed what, and who has listened to which recording.

use http::request::Parts;

use super::Api;
use super::access::{Door, Identity};
use super::error::ApiError;
use crate::support::{AlarmId, ServerEvent, clock};

/// The header by which `dialtree mml` makes itself known.
pub(super) const DOOR_HEADER: &str = "dialtree-door";

type BodyDetails = Box<dyn Fn(&[u8]) -> Result<String, ApiError> + Send + Sync>;

/// What a route's audit line names after its method.
pub(super) enum Audit {
    Path,
    PathAndBody(BodyDetails),
}

/// A change that has been asked for.
pub(super) struct AuditEntry {
    who: String,
    door: Door,
    what: String,
}

impl Audit {
    /// Words the entry before the handler takes the request away.
    pub fn entry(
        &self,
        identity: &Identity,
        head: &Parts,
        body: &[u8],
    ) -> Result<AuditEntry, ApiError> {
        let what = match self {
            Self::Path => format!("{} {}", head.method, head.uri.path()),
            Self::PathAndBody(details) => {
                format!("{} {} {}", head.method, head.uri.path(), details(body)?)
            }
        };

        let is_mml = head
            .headers
            .get(DOOR_HEADER)
            .is_some_and(|door| door == Door::Mml.name());
        let door = if is_mml { Door::Mml } else { identity.door };

        Ok(AuditEntry {
            who: identity.name.clone(),
            door,
            what,
        })
    }
}

impl AuditEntry {
    /// Tells the log, the consoles and the store that the change has been made.
    pub async fn record(self, api: &Api) {
        let Self { who, door, what } = self;
        let door = door.name();

        tracing::info!("audit: {who:?} by {door}: {what}");
        api.health.events.publish(|| ServerEvent::Change {
            who: who.clone(),
            door: door.into(),
            what: what.clone(),
        });

        let stored = api
            .store
            .run(move |store| store.audit(clock::now(), &who, door, &what))
            .await;
        api.health
            .watch(AlarmId::Audit, "a change is in the log alone", stored);
    }
}
