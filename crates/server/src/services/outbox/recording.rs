//! The notices of a recorded call.

use dialtree_store::{RecordingNotice, Result, Store};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::NoticeKind;
use crate::site::Site;

/// What a webhook is told of a recording.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum RecordingEvent {
    Finished,
    Transcribed,
}

/// A webhook's notice, as the outbox keeps it. The rest is looked up when it is sent.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct RecordingPost {
    /// The id of the recording.
    pub recording: String,
    event: RecordingEvent,
}

impl RecordingEvent {
    /// Gives nothing if the site has no webhook for recordings.
    pub fn notice(self, site: &Site, id: &str) -> Option<RecordingNotice> {
        site.settings.recording.webhook.as_ref()?;

        let post = RecordingPost {
            recording: id.into(),
            event: self,
        };
        Some(RecordingNotice {
            kind: NoticeKind::Webhook.name(),
            payload: json!(post).to_string(),
        })
    }

    fn name(self) -> &'static str {
        match self {
            Self::Finished => "finished",
            Self::Transcribed => "transcribed",
        }
    }
}

impl RecordingPost {
    /// The id of the event, and its body. Gives nothing if the recording has been deleted.
    pub fn event(&self, store: &Store) -> Result<Option<(String, Value)>> {
        let Some(recording) = store.recording(&self.recording)? else {
            return Ok(None);
        };

        let mut data = json!(recording);
        if let RecordingEvent::Transcribed = self.event {
            data["transcript"] = json!(store.recording_transcript(&recording.id)?);
        }

        let name = self.event.name();
        let kind = format!("recording.{name}");
        let body = json!({ "type": kind, "timestamp": recording.started, "data": data });
        Ok(Some((format!("{}-{name}", recording.id), body)))
    }
}
