//! Placing a call, and what the responses to our requests mean.

use std::net::SocketAddr;
use std::time::Instant;

use super::{Call, Cause, Event, SDP, State};
use crate::{Credentials, Dialog, Flow, Ids, MediaSetup, Message};

/// Of a forking proxy's branches, this many are kept track of.
const MAX_FORKS: usize = 16;

impl Call {
    /// Sends `invite`, which [`Message::request`] made with a tag in From, with an offer of media
    /// at `address`.
    pub fn outgoing(
        now: Instant,
        invite: Message,
        flow: Flow,
        (setup, address): (MediaSetup, SocketAddr),
        credentials: Option<Credentials>,
        ids: Ids,
    ) -> Self {
        let tag = invite.from_tag().unwrap_or_default().into();
        let mut call = Self::new(now, State::Calling, tag, flow.clone(), setup, ids);
        (call.media.local, call.credentials) = (Some(address), credentials);
        let invite = call.introduce(invite).with_body(SDP, call.media.offer());
        call.invite = Some(call.send(invite, flow));
        call
    }

    pub(super) fn on_response(&mut self, response: &Message, request: &Message) {
        let (status, is_first) = (response.status(), request.to_tag().is_none());
        if request.method() == "CANCEL" || self.try_again(response, request) {
            return;
        }
        match (request.method(), status) {
            ("INVITE", ..200) if is_first => self.on_provisional(response, request),
            (_, ..200) => {}
            ("INVITE", ..300) => self.on_accepted(response, request),
            ("INVITE", _) if is_first => {
                (self.invite, self.farewell) = (None, None);
                self.end(Cause::Refused(response.clone().into()));
            }
            ("INVITE" | "UPDATE", 408 | 481) => {
                self.is_offering = false;
                self.end_with_bye(Cause::Lost, "SIP;cause=408".into());
            }
            ("INVITE" | "UPDATE", _) => {
                self.is_offering = false;
                self.timer
                    .conclude(self.now, response, self.ids.bytes::<1>()[0]);
            }
            ("REFER", 300..) if std::mem::take(&mut self.is_referring) => {
                self.events.push_back(Event::ReferralEnded(status))
            }
            _ => {}
        }
    }

    /// Repeats a request with a login, or with the session interval that the peer needs.
    fn try_again(&mut self, response: &Message, request: &Message) -> bool {
        let is_first = request.to_tag().is_none();
        let least = response
            .number("Min-SE")
            .filter(|least| response.status() == 422 && Some(*least) > request.number("Min-SE"));
        let again = match least {
            _ if self.state == State::Terminated && request.method() != "BYE" => None,
            Some(least) => {
                let mut again = request.clone();
                ["Session-Expires", "Min-SE"]
                    .into_iter()
                    .for_each(|name| again.set(name, &least.to_string()));
                Some(again)
            }
            None => self
                .credentials
                .as_ref()
                .and_then(|it| it.answer(request, response, &mut self.ids)),
        };
        let Some(mut again) = again else { return false };
        let (next, flow) = match self
            .dialog
            .as_mut()
            .filter(|_| !is_first)
            .map(|dialog| dialog.request(request.method()))
        {
            Some((numbered, flow)) => (numbered.sequence(), flow),
            None => (request.sequence() + 1, self.flow.clone()),
        };
        again.set("CSeq", &format!("{next} {}", request.method()));
        let sent = self.send(again, flow);
        if is_first {
            (self.invite, self.dialog, self.has_provisional) = (Some(sent), None, false);
        }
        true
    }

    /// The dialog of a response to the first INVITE. Its numbering goes on from the PRACKs before
    /// it.
    fn dialog_of(&self, response: &Message, invite: &Message) -> Option<Dialog> {
        let mut dialog = Dialog::as_client(invite, response, self.flow.clone())?;
        dialog.local_sequence = dialog
            .local_sequence
            .max(self.dialog.as_ref().map_or(0, |early| early.local_sequence));
        Some(dialog)
    }

    fn on_provisional(&mut self, response: &Message, invite: &Message) {
        self.has_provisional = true;
        if let Some(tag) = response.to_tag().filter(|_| response.status() > 100) {
            self.dialog = self.dialog_of(response, invite);
            if let Some(number) = response
                .number("RSeq")
                .filter(|_| response.lists("Require", "100rel"))
            {
                match self.early.iter().position(|(known, _)| *known == tag) {
                    Some(n) if Some(number) != self.early[n].1.checked_add(1) => return,
                    Some(n) => self.early[n].1 = number,
                    None if self.early.len() == MAX_FORKS => return,
                    None => self.early.push((tag.into(), number)),
                }
                self.request("PRACK", |prack| {
                    prack.with("RAck", &format!("{number} {} INVITE", invite.sequence()))
                });
            }
        }
        if self.state != State::Calling {
            return;
        } else if let Some(answer) = response
            .sdp()
            .filter(|answer| self.answer.as_ref() != Some(answer))
            && let Ok(agreement) = self.media.take_answer(&answer, self.flow.remote.ip())
        {
            self.answer = Some(answer);
            self.events.push_back(Event::Media(agreement.into()));
        }
        self.events.push_back(Event::Progress(response.status()));
    }

    fn on_accepted(&mut self, response: &Message, invite: &Message) {
        let key = (
            response.to_tag().unwrap_or_default().into_owned(),
            response.sequence(),
        );
        if let Some((_, ack)) = self.acks.iter().find(|(known, _)| *known == key) {
            return self.transactions.outbox.push_back(ack.clone());
        }
        let is_first = invite.to_tag().is_none();
        let dialog = if is_first {
            self.dialog_of(response, invite)
        } else {
            self.dialog.clone()
        };
        let Some(mut dialog) = dialog else { return };
        dialog.refresh_target(response, None);
        let (mut ack, flow) = dialog.request_numbered("ACK", response.sequence());
        ack.set("Via", &flow.via(&self.ids.token()));
        for name in ["Authorization", "Proxy-Authorization"] {
            invite
                .header(name)
                .into_iter()
                .for_each(|login| ack.add(name, login));
        }
        if self.acks.len() == MAX_FORKS {
            self.acks.remove(0);
        }
        self.acks.push((key, self.transactions.send(&ack, &flow)));
        if is_first && self.state != State::Calling {
            // It crossed our CANCEL, or is a second answer to a forked INVITE.
            if self.invite.take().is_some() {
                self.farewell = None;
            }
            let (bye, flow) = dialog.request("BYE");
            self.send(bye.with("Reason", "Q.850;cause=26"), flow);
            return;
        }
        (self.dialog, self.is_offering) = (Some(dialog), false);
        self.timer.conclude(self.now, response, 0);
        if is_first {
            (self.state, self.invite) = (State::Confirmed, None);
        }
        // An answer that came in a reliable provisional response need not come again.
        let early_answer = self.answer.take();
        if self.state == State::Confirmed
            && (response.sdp().is_some() || (is_first && early_answer.is_none()))
        {
            self.take_answer(response);
        }
        if is_first && self.state == State::Confirmed {
            self.events.push_back(Event::Answered);
        }
    }
}
