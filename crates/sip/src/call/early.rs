//! The early dialogs of an INVITE that a proxy has forked. Each has its own numbering, route and
//! media until one of them is confirmed (RFC 3261 section 12.1; RFC 6337 section 2.2).

use dialtree_media::NegotiatedMedia;

use super::{Call, Event, MAX_FORKS, State};
use crate::sdp::Negotiator;
use crate::{Dialog, Message};

pub(super) struct EarlyDialog {
    pub dialog: Dialog,
    pub negotiator: Negotiator,
    /// The peer's answer, and what that or a later UPDATE has settled.
    answer: Option<String>,
    pub agreement: Option<Box<NegotiatedMedia>>,
    /// The RSeq of its last reliable provisional response.
    reliable: Option<u32>,
}

impl Call {
    /// The place of the early dialog that has this remote tag.
    pub(super) fn early_dialog(&self, tag: Option<&str>) -> Option<usize> {
        let mut tags = self.early.iter().map(|early| early.dialog.remote_tag());
        tags.position(|known| known.as_deref() == tag)
    }

    /// The early dialog whose media is in use, which is the last to have settled any.
    pub(super) fn heard_dialog(&self) -> Option<usize> {
        self.early.iter().rposition(|it| it.agreement.is_some())
    }

    /// Does `work` as if the early dialog at `n` were the call's only one.
    pub(super) fn within_early(&mut self, n: usize, work: impl FnOnce(&mut Self)) {
        let mut early = self.early.remove(n);
        let earlier_events = self.events.len();

        self.dialog = Some(early.dialog);
        std::mem::swap(&mut self.media, &mut early.negotiator);
        std::mem::swap(&mut self.answer, &mut early.answer);
        work(self);
        std::mem::swap(&mut self.answer, &mut early.answer);
        std::mem::swap(&mut self.media, &mut early.negotiator);
        early.dialog = self.dialog.take().expect("a call never forgets its dialog");

        let mut new_events = self.events.range(earlier_events..).rev();
        let settled = new_events.find_map(|event| match event {
            Event::Media(agreement) => Some(agreement.clone()),
            _ => None,
        });
        if settled.is_some() {
            early.agreement = settled;
            self.early.push(early);
        } else {
            self.early.insert(n, early);
        }
    }

    pub(super) fn on_provisional(&mut self, response: &Message, invite: &Message) {
        self.has_provisional = true;
        if self.dialog.is_some() {
            return;
        }

        let is_in_dialog = response.status() > 100 && response.to_tag().is_some();
        if !is_in_dialog {
            return self.take_progress(response);
        }
        let Some(n) = self.open_early_dialog(response, invite) else {
            return;
        };

        let is_reliable = response.lists("Require", "100rel");
        let number = response.number("RSeq").filter(|_| is_reliable);
        if let Some(number) = number {
            let last = &mut self.early[n].reliable;
            if last.is_some_and(|last| last.checked_add(1) != Some(number)) {
                return;
            }
            *last = Some(number);
        }

        self.within_early(n, |call| {
            if let Some(number) = number {
                let acknowledged = format!("{number} {} INVITE", invite.sequence());
                call.request("PRACK", |prack| prack.with("RAck", &acknowledged));
            }
            call.take_progress(response);
        });
    }

    /// Finds the dialog of a provisional response, or makes it if there is room.
    fn open_early_dialog(&mut self, response: &Message, invite: &Message) -> Option<usize> {
        if let Some(n) = self.early_dialog(response.to_tag().as_deref()) {
            self.early[n].dialog.refresh_target(response, None);
            return Some(n);
        }
        if self.early.len() == MAX_FORKS {
            return None;
        }

        self.early.push(EarlyDialog {
            dialog: Dialog::as_client(invite, response, self.flow.clone())?,
            negotiator: self.media.clone(),
            answer: None,
            agreement: None,
            reliable: None,
        });
        Some(self.early.len() - 1)
    }

    fn take_progress(&mut self, response: &Message) {
        if self.state != State::Calling {
            return;
        }

        if let Some(answer) = response.sdp().filter(|it| self.answer.as_ref() != Some(it))
            && let Ok(agreement) = self.media.take_answer(&answer, self.flow.remote.ip())
        {
            self.answer = Some(answer);
            self.events.push_back(Event::Media(agreement.into()));
        }
        self.events.push_back(Event::Progress(response.status()));
    }
}
