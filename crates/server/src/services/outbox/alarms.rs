//! One alarm for each mailbox whose notices are in trouble. They follow what the store holds, so
//! that another mailbox's success, or a restart, hides nothing.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::NoticeKind;
use super::notice::Notice;
use crate::support::{AlarmId, Health};

pub(super) struct Alarms {
    kind: NoticeKind,
    health: Arc<Health>,
    standing: Vec<AlarmId>,
}

impl Alarms {
    pub fn new(kind: NoticeKind, health: Arc<Health>) -> Self {
        Self {
            kind,
            health,
            standing: Vec::new(),
        }
    }

    /// Raises and clears alarms to fit the whole queue.
    pub fn follow(&mut self, notices: &[Notice]) {
        let mut troubled: BTreeMap<&str, Vec<(&Notice, String)>> = BTreeMap::new();
        for notice in notices {
            if let Some(why) = notice.progress.trouble() {
                let owner = notice.owner().unwrap_or_default();
                troubled.entry(owner).or_default().push((notice, why));
            }
        }

        let earlier = std::mem::take(&mut self.standing);
        for (owner, notices) in troubled {
            let (id, whose) = match self.kind {
                NoticeKind::Mail => (
                    AlarmId::Mail,
                    "the mail of a script or a missed call".into(),
                ),
                NoticeKind::Message => (
                    AlarmId::MessageMail(owner.into()),
                    format!("the mail of mailbox {owner}"),
                ),
                NoticeKind::Webhook if notices[0].0.missed.is_some() => (
                    AlarmId::Webhook(owner.into()),
                    format!("the webhook for the missed calls of {owner}"),
                ),
                NoticeKind::Webhook if notices[0].0.recording.is_some() => (
                    AlarmId::Webhook(owner.into()),
                    "the webhook of [recording]".into(),
                ),
                NoticeKind::Webhook => (
                    AlarmId::Webhook(owner.into()),
                    format!("the webhook of mailbox {owner}"),
                ),
            };

            // Those that have failed for good are last in the queue, and matter most.
            let (notice, why) = &notices[notices.len() - 1];
            let other = notices.iter().find(|(_, other)| other != why);
            let also = other.map_or(String::new(), |(_, why)| format!(". Also: {why}"));
            let outlook = if notice.has_failed() {
                "waits for new settings or `dialtree outbox retry`"
            } else {
                "will be tried again"
            };
            let count = notices.len();
            let text =
                format!("{whose} cannot be sent, and {outlook} ({count} in all): {why}{also}");

            self.health.restate(id.clone(), text);
            self.standing.push(id);
        }

        for id in earlier {
            if !self.standing.contains(&id) {
                self.health.clear(id);
            }
        }
    }
}
