//! Requests within a call: new offers, keys by INFO, and the end.

use std::time::{Duration, Instant};

use super::timer::LEAST_INTERVAL;
use super::{ALLOW, Call, Cause, Event, SDP, SUPPORTED, State};
use crate::{Flow, Message, Reason};

impl Call {
    /// The refusal of a request that requires what this side cannot do.
    pub(super) fn objection(&self, request: &Message) -> Option<Message> {
        let is_supported = |option: &&str| {
            SUPPORTED
                .split(", ")
                .any(|known| known.eq_ignore_ascii_case(option))
        };
        let unsupported: Vec<_> = request
            .list("Require")
            .filter(|option| !is_supported(option))
            .collect();
        if !unsupported.is_empty() {
            return Some(
                request
                    .response(420, &self.tag)
                    .with("Unsupported", &unsupported.join(", ")),
            );
        }
        let is_brief = request
            .number("Session-Expires")
            .is_some_and(|seconds| seconds < LEAST_INTERVAL);
        (is_brief && request.lists("Supported", "timer")).then(|| {
            request
                .response(422, &self.tag)
                .with("Min-SE", &LEAST_INTERVAL.to_string())
        })
    }

    pub(super) fn on_request(&mut self, request: &Message, flow: Option<&Flow>) {
        match request.method() {
            "ACK" => return self.on_ack(request),
            "CANCEL" => return self.on_cancel(request),
            // Section 8.2.2.2: our own INVITE again, by another way.
            _ if request.to_tag().is_none() => return self.respond(request, 482),
            _ => {}
        }
        let is_open = self.state != State::Terminated
            || request.method() == "BYE"
            || request.method() == "NOTIFY";
        let Some(dialog) = self
            .dialog
            .as_mut()
            .filter(|dialog| is_open && dialog.remote_tag() == request.from_tag())
        else {
            return self.respond(request, 481);
        };
        // Section 12.2.2. A key whose first copy was lost comes out of order, and must still count.
        if Some(request.sequence()) < dialog.remote_sequence && request.method() != "INFO" {
            return self.respond(request, 500);
        }
        dialog.remote_sequence = dialog.remote_sequence.max(Some(request.sequence()));
        if let Some(refusal) = self.objection(request) {
            return drop(self.transactions.respond(self.now, &refusal));
        }
        match request.method() {
            "BYE" => {
                self.respond(request, 200);
                if self.state == State::Offered {
                    self.conclude_invite(487);
                }
                self.farewell.take_if(|_| self.invite.is_none());
                self.peers_reason = Reason::of(request).map(Box::new);
                self.end(Cause::Bye);
            }
            "INVITE" | "UPDATE" => self.on_offer(request, flow),
            "PRACK" => self.on_prack(request),
            "INFO" => {
                let key = request.key().map(|(key, length)| Event::Key(key, length));
                self.events.extend(key);
                self.respond(request, 200);
            }
            "OPTIONS" => drop(
                self.transactions
                    .respond(self.now, &Self::advertise(request.response(200, &self.tag))),
            ),
            "REFER" => self.on_refer(request),
            "NOTIFY" => self.on_notify(request),
            _ => drop(self.transactions.respond(
                self.now,
                &request.response(405, &self.tag).with("Allow", ALLOW),
            )),
        }
    }

    fn on_ack(&mut self, ack: &Message) {
        let awaited = self
            .awaited_ack
            .take_if(|(sequence, _)| *sequence == ack.sequence());
        let Some((_, brings_answer)) = awaited.filter(|_| self.state == State::Confirmed) else {
            return;
        };

        self.events.push_back(Event::Acknowledged);
        if brings_answer {
            self.take_answer(ack);
        }
    }

    fn on_cancel(&mut self, cancel: &Message) {
        let is_known = self.transactions.knows_invite(cancel);
        self.respond(cancel, if is_known { 200 } else { 481 });
        if is_known
            && self.state == State::Offered
            && self
                .invite
                .as_ref()
                .is_some_and(|it| it.branch() == cancel.branch())
        {
            self.conclude_invite(487);
            self.peers_reason = Reason::of(cancel).map(Box::new);
            self.end(Cause::Cancelled);
        }
    }

    /// A re-INVITE, an UPDATE or a PRACK, with or without an offer.
    pub(super) fn on_offer(&mut self, request: &Message, flow: Option<&Flow>) {
        let (offer, is_invite) = (request.sdp(), request.method() == "INVITE");
        if is_invite || offer.is_some() {
            let is_unanswered =
                self.state != State::Confirmed && (is_invite || self.answer.is_none());
            if self.is_offering
                || self
                    .awaited_ack
                    .is_some_and(|(_, brings_answer)| brings_answer)
            {
                return self.respond(request, 491);
            } else if is_unanswered {
                return drop(self.transactions.respond(
                    self.now,
                    &request.response(500, &self.tag).with("Retry-After", "2"),
                ));
            }
        }
        let source = flow.unwrap_or(&self.flow).remote.ip();
        let sdp = match offer.as_ref().map(|offer| self.media.answer(offer, source)) {
            Some(Ok((answer, agreement))) => {
                self.events.push_back(Event::Media(agreement.into()));
                Some(answer)
            }
            // The session goes on as it was, which is how a fax offer is turned down.
            Some(Err(_)) => return self.respond(request, 488),
            None => is_invite.then(|| self.media.offer()),
        };
        let mut response = self.introduce(request.response(200, &self.tag));
        if let Some(sdp) = sdp {
            self.answer = self.answer.take().map(|_| sdp.clone());
            response = response.with_body(SDP, sdp);
        }
        if request.method() != "PRACK" {
            self.dialog
                .iter_mut()
                .for_each(|dialog| dialog.refresh_target(request, flow));
            self.timer.grant(self.now, request, &mut response);
        }
        if is_invite {
            self.awaited_ack = Some((request.sequence(), offer.is_none()));
        }
        self.transactions.respond(self.now, &response);
    }

    /// Sends a key as INFO, which an early dialog takes too once it has media.
    pub fn send_key(&mut self, now: Instant, key: char, length: Duration) {
        self.now = now;
        let body = format!("Signal={key}\r\nDuration={}\r\n", length.as_millis());
        let send = |call: &mut Self| {
            call.request("INFO", |info| {
                info.with_body("application/dtmf-relay", body)
            });
        };

        match (self.state, self.heard_dialog()) {
            (State::Confirmed, _) => send(self),
            (State::Offered, _) if self.answer.is_some() => send(self),
            (State::Calling, Some(n)) => self.within_early(n, send),
            _ => {}
        }
    }
}
