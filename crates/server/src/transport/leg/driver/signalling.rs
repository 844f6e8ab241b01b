//! What a call can ask of a leg to a SIP peer.

use std::sync::Arc;

use dialtree_address::{Address, Uri, escape_user};
use dialtree_cpl::{Location, Refusal};
use dialtree_media::Codec;
use dialtree_sip::{Reason, Replaces};
use dialtree_store::{Direction, FaultKind};

use super::Driver;
use crate::support::lock;
use crate::transport::leg::{Progress, Signalling, UnusableOffer};

impl Signalling for Arc<Driver> {
    fn proceed(&self, progress: Progress) {
        if progress != Progress::Ringing
            && let Err(why) = self.open_media()
        {
            self.core.trace.fault(
                FaultKind::Media,
                format!("no media port can be opened: {why}"),
            );
            return self.refuse(&Refusal::new(503, ""));
        }

        self.drive(|call, now| call.proceed(now, progress as u16));
    }

    fn refuse(&self, refusal: &Refusal) {
        let contact = |it: &Location| {
            let q = (it.priority * 1000.0).round() / 1000.0;
            ("Contact", format!("<{}>;q={q}", it.uri))
        };
        let contacts: Vec<_> = refusal.locations.iter().map(contact).collect();
        self.drive(|call, now| call.refuse(now, refusal.status, &refusal.reason, &contacts));
    }

    fn hang_up(&self, reason: Reason) {
        self.drive(|call, now| call.hang_up(now, reason));
    }

    fn is_answered(&self) -> bool {
        lock(&self.state).is_answered
    }

    fn acknowledge(&self) {
        self.drive(|_, _| {});
    }

    fn offered_codec(&self) -> Result<Option<Codec>, UnusableOffer> {
        lock(&self.state)
            .call
            .offered_codec()
            .map_err(UnusableOffer)
    }

    fn is_named_by(&self, replaces: &Replaces) -> bool {
        lock(&self.state).call.is_named_by(replaces)
    }

    fn is_incoming(&self) -> bool {
        lock(&self.state).record.direction == Direction::In
    }

    fn user(&self) -> Option<&str> {
        self.user.as_deref()
    }

    fn peers_reason(&self) -> Option<Reason> {
        lock(&self.state).call.peers_reason().cloned()
    }

    fn introduce(&self, party: &Address) {
        if self.user.is_none() {
            return;
        }
        let earlier = lock(&self.state).shown.replace(party.clone().into());
        if earlier.is_none_or(|earlier| *earlier == *party) {
            return;
        }

        // The phone can call this address back, as it can the From of an INVITE.
        let name = self.legs.site.get().name_of(party);
        if let Ok(uri) = format!("sip:{}@{}", escape_user(&name), self.flow.local).parse() {
            let party = Address::new(party.name.clone(), uri);
            self.drive(|call, now| call.show_connected_party(now, &party));
        }
    }

    fn takes_refer(&self) -> bool {
        self.takes_refer
    }

    fn refer(&self, target: &Uri) {
        self.drive(|call, now| call.refer(now, target));
    }

    fn report_referral(&self, status: u16) {
        self.drive(|call, now| call.report_referral(now, status));
    }
}
