//! REFER (RFC 3515), in both directions.

use std::time::Instant;

use dialtree_address::{Address, Uri};

use super::{Call, Event, State};
use crate::{Message, reason_phrase};

/// A peer's request to send the other party of its call elsewhere.
#[derive(Clone, Debug, PartialEq)]
pub struct Referral {
    pub target: Address,
    /// Who the peer says that it is (RFC 3892).
    pub referred_by: Option<Address>,
}

#[derive(Default)]
pub(super) struct Referrals {
    /// Whether a REFER of ours has no outcome yet.
    is_referring: bool,
    /// The Event value of the peer's REFER that has none.
    subscription: Option<String>,
    has_been_referred: bool,
}

impl Call {
    /// Asks the peer to call `target` in our place.
    pub fn refer(&mut self, now: Instant, target: &Uri) {
        self.now = now;
        self.referrals.is_referring = true;

        let contact = self.flow.contact("dialtree");
        self.request("REFER", |refer| {
            refer
                .with("Refer-To", &format!("<{target}>"))
                .with("Referred-By", &contact)
                .with("Contact", &contact)
        });
    }

    pub(super) fn conclude_own_referral(&mut self, status: u16) {
        if std::mem::take(&mut self.referrals.is_referring) {
            self.events.push_back(Event::ReferralEnded(status));
        }
    }

    pub(super) fn on_notify(&mut self, notify: &Message) {
        let begins = |name, start| notify.header(name).is_some_and(|it| it.starts_with(start));
        if !begins("Event", "refer") {
            return self.respond(notify, 489);
        }
        self.respond(notify, 200);

        let fragment = String::from_utf8_lossy(&notify.body);
        let status = fragment.split_whitespace().nth(1);
        let status = status.and_then(|status| status.parse().ok());

        // A peer that stops reporting before the outcome has taken the call over.
        let is_last = begins("Subscription-State", "terminated");
        let outcome = status.filter(|status| *status >= 200);
        if let Some(status) = outcome.or(is_last.then_some(200)) {
            self.conclude_own_referral(status);
        }
    }

    pub(super) fn on_refer(&mut self, refer: &Message) {
        let is_first = !std::mem::replace(&mut self.referrals.has_been_referred, true);
        let Some(target) = refer.address("Refer-To") else {
            return self.respond(refer, 400);
        };
        if self.referrals.subscription.is_some() || self.state != State::Confirmed {
            return self.respond(refer, 491);
        }

        let accepted = self.introduce(refer.response(202, &self.tag));
        self.transactions.respond(self.now, &accepted);

        // Section 2.4.6: reports on a dialog's later REFERs must say which they belong to.
        self.referrals.subscription = Some(if is_first {
            "refer".into()
        } else {
            format!("refer;id={}", refer.sequence())
        });
        self.report_referral(self.now, 100);

        let referral = Referral {
            target,
            referred_by: refer.address("Referred-By"),
        };
        self.events.push_back(Event::Referred(referral.into()));
    }

    /// Tells the peer how the call that its REFER asked for is going.
    pub fn report_referral(&mut self, now: Instant, status: u16) {
        let Some(event) = self.referrals.subscription.clone() else {
            return;
        };
        self.now = now;

        let state = if status < 200 {
            "active;expires=300"
        } else {
            self.referrals.subscription = None;
            "terminated;reason=noresource"
        };
        let contact = self.flow.contact("dialtree");
        let fragment = format!("SIP/2.0 {status} {}\r\n", reason_phrase(status));

        self.request("NOTIFY", |notify| {
            notify
                .with("Event", &event)
                .with("Subscription-State", state)
                .with("Contact", &contact)
                .with_body("message/sipfrag", fragment)
        });
    }
}
