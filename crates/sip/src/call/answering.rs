//! Taking a call: provisional responses, their PRACKs (RFC 3262), and the final response.

use std::time::Instant;

use dialtree_media::Codec;

use super::{Call, Cause, Event, SDP, State};
use crate::transaction::Repeater;
use crate::{Dialog, Flow, Ids, LIFETIME, MediaSetup, Message, Reason};

/// Reliable provisional responses, of which one is under way at a time.
#[derive(Default)]
pub(super) struct Reliable {
    number: u32,
    /// With when it is given up.
    unacknowledged: Option<(Repeater, Instant)>,
    /// The status that waits for it.
    waiting: Option<u16>,
}

impl Reliable {
    pub fn deadline(&self) -> Option<Instant> {
        self.unacknowledged
            .as_ref()
            .map(|(repeater, ends)| repeater.deadline().min(*ends))
    }
}

impl Call {
    /// Takes an INVITE that has been through [`Message::arrive`]. One that asks for the impossible
    /// is refused.
    pub fn incoming(
        now: Instant,
        invite: Message,
        flow: Flow,
        setup: MediaSetup,
        mut ids: Ids,
    ) -> Self {
        let mut call = Self::new(now, State::Offered, ids.token(), flow.clone(), setup, ids);
        call.transactions.receive(now, invite.clone(), &flow);
        call.dialog = Dialog::as_server(&invite, &call.tag, flow);
        match call.objection(&invite) {
            Some(refusal) => {
                call.transactions.respond(now, &refusal);
                call.end(Cause::Refused(refusal.into()));
            }
            None => {
                call.respond(&invite, 100);
                call.invite = Some(invite);
            }
        }
        call
    }

    /// Whether it is an incoming call that has no final response yet.
    pub fn is_offered(&self) -> bool {
        self.state == State::Offered
    }

    /// The codec that an answer would have, or why there can be none. It is unknown if the caller
    /// made no offer.
    pub fn offered_codec(&self) -> Result<Option<Codec>, String> {
        self.invite
            .as_ref()
            .and_then(Message::sdp)
            .map(|offer| self.media.codec_for(&offer))
            .transpose()
    }

    /// Sends 180, or 183 with early media, or 200.
    pub fn proceed(&mut self, now: Instant, status: u16) {
        self.now = now;
        let Some(invite) = self.invite.clone().filter(|_| self.state == State::Offered) else {
            return;
        };
        if self.reliable.unacknowledged.is_some() {
            self.reliable.waiting = self.reliable.waiting.max(Some(status));
            return;
        }
        let offer = invite.sdp();
        let is_reliable = status < 200 && invite.lists("Require", "100rel");
        // With no offer there is no early media, and a reliable response would have to make the
        // offer.
        let status = if status == 183 && offer.is_none() {
            180
        } else {
            status
        };
        if is_reliable && offer.is_none() {
            return;
        }
        if let Some(offer) = offer
            .as_ref()
            .filter(|_| status != 180 && self.answer.is_none())
        {
            match self.media.answer(offer, self.flow.remote.ip()) {
                Ok((answer, agreement)) => {
                    self.answer = Some(answer);
                    self.events.push_back(Event::Media(agreement.into()));
                }
                Err(why) => {
                    self.end(Cause::NoMedia(why));
                    return self.conclude_invite(488);
                }
            }
        }
        let mut response = self.introduce(invite.response(status, &self.tag));
        invite
            .headers("Record-Route")
            .for_each(|route| response.add("Record-Route", route));
        if let Some(sdp) = self
            .answer
            .clone()
            .or_else(|| (status == 200).then(|| self.media.offer()))
        {
            response = response.with_body(SDP, sdp);
        }
        if is_reliable {
            self.reliable.number += 1;
            response = response
                .with("Require", "100rel")
                .with("RSeq", &self.reliable.number.to_string());
        } else if status == 200 {
            self.timer.grant(now, &invite, &mut response);
            (self.state, self.invite, self.answer) = (State::Confirmed, None, None);
            self.awaited_ack = Some((invite.sequence(), offer.is_none()));
            self.events.push_back(Event::Answered);
        }
        let sent = self
            .transactions
            .respond(now, &response)
            .filter(|_| is_reliable);
        self.reliable.unacknowledged =
            sent.map(|sent| (Repeater::new(sent, now, LIFETIME), now + LIFETIME));
    }

    /// Sends a final response other than 200, or ends a call that is answered already.
    pub fn refuse(
        &mut self,
        now: Instant,
        status: u16,
        reason: &str,
        headers: &[(&'static str, String)],
    ) {
        self.now = now;
        let Some(invite) = self.invite.take_if(|_| self.state == State::Offered) else {
            return self.end_with_bye(Cause::Local, Reason::sip(status, ""));
        };
        let mut response = invite.response(status, &self.tag).with_reason(reason);
        headers
            .iter()
            .for_each(|(name, value)| response.add(name, value));
        self.transactions.respond(now, &response);
        self.end(Cause::Local);
    }

    pub(super) fn conclude_invite(&mut self, status: u16) {
        if let Some(invite) = self.invite.take() {
            self.respond(&invite, status);
        }
    }

    pub(super) fn on_prack(&mut self, prack: &Message) {
        let is_awaited = prack.number("RAck") == Some(self.reliable.number)
            && self.reliable.unacknowledged.take().is_some();
        if !is_awaited {
            return self.respond(prack, 481);
        }
        self.on_offer(prack, None);
        if let Some(status) = self.reliable.waiting.take() {
            self.proceed(self.now, status);
        }
    }

    pub(super) fn repeat_provisional(&mut self) {
        match &mut self.reliable.unacknowledged {
            Some((_, ends)) if self.now >= *ends => {
                self.conclude_invite(500);
                self.end(Cause::Lost);
            }
            Some((repeater, _)) => self.transactions.outbox.extend(repeater.poll(self.now)),
            None => {}
        }
    }
}
