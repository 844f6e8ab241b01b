//! Placing a call, and what the responses to our requests mean.

use std::net::SocketAddr;
use std::time::Instant;

use super::{Call, Cause, Event, MAX_FORKS, SDP, State};
use crate::{Credentials, Dialog, Flow, Ids, MediaSetup, Message, Reason};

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

    /// With `is_made_up`, the peer has not sent the response: it stands for a timeout, or for a
    /// transport that has failed.
    pub(super) fn on_response(&mut self, response: &Message, request: &Message, is_made_up: bool) {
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
            ("INVITE" | "UPDATE", _)
                if matches!(status, 408 | 481) || (is_made_up && self.timer.is_probing()) =>
            {
                self.is_offering = false;
                self.end_with_bye(Cause::Lost, Reason::sip(408, ""));
            }
            ("INVITE" | "UPDATE", _) => {
                self.is_offering = false;
                self.timer
                    .conclude(self.now, response, self.ids.bytes::<1>()[0]);
            }
            ("REFER", 300..) => self.conclude_own_referral(status),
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
            self.invite = Some(sent);
            self.has_provisional = false;
            self.early.clear();
        }
        true
    }

    fn on_accepted(&mut self, response: &Message, invite: &Message) {
        let key = (
            response.to_tag().unwrap_or_default().into_owned(),
            response.sequence(),
        );
        if let Some((_, ack)) = self.acks.iter().find(|(known, _)| *known == key) {
            return self.transactions.outbox.push_back(ack.clone());
        }

        if invite.to_tag().is_none() {
            return self.on_answered(response, invite, key);
        }

        let Some(mut dialog) = self.dialog.take() else {
            return;
        };
        dialog.refresh_target(response, None);
        self.acknowledge(&dialog, invite, key);
        self.dialog = Some(dialog);

        self.is_offering = false;
        self.timer.conclude(self.now, response, 0);
        if self.state == State::Confirmed && response.sdp().is_some() {
            self.take_answer(response);
        }
    }

    /// Takes a 2xx to the first INVITE.
    fn on_answered(&mut self, response: &Message, invite: &Message, key: (String, u32)) {
        let Some(mut dialog) = Dialog::as_client(invite, response, self.flow.clone()) else {
            return;
        };
        let early = self.early_dialog(response.to_tag().as_deref());
        let early = early.map(|n| self.early.remove(n));

        // The numbering goes on from the PRACKs and UPDATEs before it.
        if let Some(early) = &early {
            dialog.local_sequence = early.dialog.local_sequence;
            dialog.remote_sequence = early.dialog.remote_sequence;
        }
        self.acknowledge(&dialog, invite, key);

        if self.state != State::Calling {
            // It crossed our CANCEL, or is a second answer to a forked INVITE.
            if self.invite.take().is_some() {
                self.farewell = None;
            }
            let (bye, flow) = dialog.request("BYE");
            self.send(bye.with("Reason", &Reason::q850(26, "").to_string()), flow);
            return;
        }

        self.state = State::Confirmed;
        self.invite = None;
        self.dialog = Some(dialog);
        self.timer.conclude(self.now, response, 0);

        let has_untagged_answer = self.answer.take().is_some();
        let early_agreement = early.and_then(|early| {
            self.media = early.negotiator;
            early.agreement
        });

        // An answer that came in a provisional response need not come again. A peer that has given
        // its 2xx another tag by mistake has only one answer that it can mean.
        let only_other = match &self.early[..] {
            [only] => only.agreement.clone(),
            _ => None,
        };
        match early_agreement.or(only_other) {
            _ if response.sdp().is_some() => self.take_answer(response),
            Some(agreement) => self.events.push_back(Event::Media(agreement)),
            None if has_untagged_answer => {}
            None => self.take_answer(response),
        }

        if self.state == State::Confirmed {
            self.events.push_back(Event::Answered);
        }
    }

    /// Sends the ACK of a 2xx, and keeps it under `key` for when that comes again.
    fn acknowledge(&mut self, dialog: &Dialog, invite: &Message, key: (String, u32)) {
        let (mut ack, flow) = dialog.request_numbered("ACK", invite.sequence());
        ack.set("Via", &flow.via(&self.ids.token()));
        for name in ["Authorization", "Proxy-Authorization"] {
            if let Some(login) = invite.header(name) {
                ack.add(name, login);
            }
        }

        if self.acks.len() == MAX_FORKS {
            self.acks.remove(0);
        }
        self.acks.push((key, self.transactions.send(&ack, &flow)));
    }
}
