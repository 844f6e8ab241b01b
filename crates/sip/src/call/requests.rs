//! Requests within a call: new offers, keys by INFO, and REFER (RFC 3515).

use std::time::Instant;

use dialtree_address::Uri;

use super::timer::LEAST_INTERVAL;
use super::{ALLOW, Call, Cause, Event, SDP, SUPPORTED, State};
use crate::{Flow, Message, reason_phrase};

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
                self.end(Cause::Bye);
            }
            "INVITE" | "UPDATE" => self.on_offer(request, flow),
            "PRACK" => self.on_prack(request),
            "INFO" => {
                self.events.extend(request.key().map(Event::Key));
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
        if awaited.is_some_and(|(_, brings_answer)| brings_answer) && self.state == State::Confirmed
        {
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

    pub fn send_key(&mut self, now: Instant, key: char) {
        self.now = now;
        if self.state == State::Confirmed {
            self.request("INFO", |info| {
                info.with_body(
                    "application/dtmf-relay",
                    format!("Signal={key}\r\nDuration=100\r\n"),
                )
            });
        }
    }

    /// Asks the peer to call `target` in our place.
    pub fn refer(&mut self, now: Instant, target: &Uri) {
        (self.now, self.is_referring) = (now, true);
        let contact = self.flow.contact("dialtree");
        self.request("REFER", |refer| {
            refer
                .with("Refer-To", &format!("<{target}>"))
                .with("Referred-By", &contact)
                .with("Contact", &contact)
        });
    }

    fn on_notify(&mut self, notify: &Message) {
        if !notify
            .header("Event")
            .is_some_and(|event| event.starts_with("refer"))
        {
            return self.respond(notify, 489);
        }
        self.respond(notify, 200);
        let status = String::from_utf8_lossy(&notify.body)
            .split_whitespace()
            .nth(1)
            .and_then(|status| status.parse().ok());
        let is_last = notify
            .header("Subscription-State")
            .is_some_and(|state| state.starts_with("terminated"));
        // A peer that stops reporting before the outcome has taken the call over.
        if let Some(status) = status
            .filter(|status| *status >= 200)
            .or(is_last.then_some(200))
            && std::mem::take(&mut self.is_referring)
        {
            self.events.push_back(Event::ReferralEnded(status));
        }
    }

    fn on_refer(&mut self, refer: &Message) {
        match refer.address("Refer-To") {
            None => self.respond(refer, 400),
            Some(_) if self.is_referred || self.state != State::Confirmed => {
                self.respond(refer, 491)
            }
            Some(target) => {
                let accepted = self.introduce(refer.response(202, &self.tag));
                self.transactions.respond(self.now, &accepted);
                self.is_referred = true;
                self.report_referral(self.now, 100);
                self.events.push_back(Event::Referred(target.into()));
            }
        }
    }

    /// Tells the peer how the call that its REFER asked for is going.
    pub fn report_referral(&mut self, now: Instant, status: u16) {
        if !self.is_referred {
            return;
        }
        (self.now, self.is_referred) = (now, status < 200);
        let state = if self.is_referred {
            "active;expires=300"
        } else {
            "terminated;reason=noresource"
        };
        let (contact, fragment) = (
            self.flow.contact("dialtree"),
            format!("SIP/2.0 {status} {}\r\n", reason_phrase(status)),
        );
        self.request("NOTIFY", |notify| {
            notify
                .with("Event", "refer")
                .with("Subscription-State", state)
                .with("Contact", &contact)
                .with_body("message/sipfrag", fragment)
        });
    }
}
