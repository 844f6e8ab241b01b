//! One party takes the place of another (RFC 3891).
//!
//! The newcomer is lent by their own call to the leg that is replaced. Whatever had that leg goes on
//! with them as it was: a bridge, a phone that still rings, or a menu in the middle of a prompt.

use std::sync::Arc;

use dialtree_cpl::Refusal;
use dialtree_media::Session;
use dialtree_sip::{Cause, Reason, Replaces};
use tokio::sync::oneshot;

use super::connection::{Connection, Core, Signalling};
use super::{ClearingCause, Leg, LegEvent, Progress, Seat};

/// A party whom another call has. Dropping it takes them back, and for that call they have hung up.
pub(crate) struct Loan {
    lender: Leg,
    returned: oneshot::Receiver<()>,
}

impl Leg {
    /// Whether a Replaces header names it. A party who is lent is found in the call that has them.
    pub fn is_named_by(&self, replaces: &Replaces) -> bool {
        let is_lent = self.seat().lent_to.is_some();
        !is_lent && self.connection().signalling.is_named_by(replaces)
    }

    /// Keeps others out of this leg's place, since its party has logged in to something of their own.
    pub fn make_personal(&self) {
        self.seat().is_personal = true;
    }

    pub fn is_personal(&self) -> bool {
        self.seat().is_personal
    }

    /// Puts the party on `newcomer` in this leg's place, and hangs up on the party who had it. Gives
    /// nothing if that party has already gone.
    pub fn replace_with(&self, newcomer: &Self) -> Option<Loan> {
        let new = newcomer.connection();
        let (borrowing, returned) = oneshot::channel();

        let mut seat = self.seat();
        let old = seat.connection.clone();
        if old.core.inbox.end().is_some() {
            return None;
        }

        let attachments = old.core.stream.with(Session::detach);
        new.core.stream.with(|session| session.attach(attachments));
        old.core.inbox.pass_media_to(&new.core.inbox);
        seat.connection = new.clone();
        seat.borrowing = Some(borrowing);
        let partner = seat.partner.upgrade();
        drop(seat);

        newcomer.seat().lent_to = Some(self.downgrade());
        self.0.replaced.notify_waiters();
        new.core.stream.prepare_clips();
        if let Some(partner) = partner {
            self.link_streams(&partner);
            partner.introduce(&new.party);
            self.introduce(&partner.party());
        }

        match (old.signalling.is_answered(), old.signalling.is_incoming()) {
            (true, _) => old
                .signalling
                .hang_up(ClearingCause::Normal.because("Replaced")),
            (false, true) => old.signalling.refuse(&Refusal::new(487, "")),
            (false, false) => {
                old.signalling.hang_up(Reason::completed_elsewhere());
                new.core.inbox.push(LegEvent::Answered);
            }
        }

        Some(Loan {
            lender: newcomer.clone(),
            returned,
        })
    }

    /// Waits until another party takes this leg's place.
    pub fn replaced(&self) -> impl Future<Output = ()> {
        self.0.replaced.notified()
    }

    /// Takes `borrowed` away from this leg, and from any that it has been lent on to.
    fn give_up(&self, borrowed: &Arc<Connection>) {
        let mut seat = self.seat();
        if !Arc::ptr_eq(&seat.connection, borrowed) {
            return;
        }

        let core = Core::new(seat.connection.core.trace.clone());
        core.inbox.push(LegEvent::Ended(Cause::Local));
        let nobody = Connection {
            party: seat.connection.party.clone(),
            core,
            signalling: Box::new(Gone),
        };
        let vacated = std::mem::replace(&mut *seat, Seat::new(nobody.into()));
        drop(seat);

        self.0.replaced.notify_waiters();
        if let Some(next) = vacated.lent_to.and_then(|leg| leg.upgrade()) {
            next.give_up(borrowed);
        }
    }
}

impl Loan {
    /// Waits until the other call is done with the party, or they hang up.
    pub async fn ended(mut self) {
        tokio::select! {
            _ = &mut self.returned => {}
            _ = self.lender.ended() => {}
        }
    }
}

impl Drop for Loan {
    fn drop(&mut self) {
        let borrower = self.lender.seat().lent_to.take();

        // A call that sees a real hang-up knows more of it than one that is told of a made-up one.
        if let Some(borrower) = borrower.and_then(|leg| leg.upgrade())
            && self.lender.end().is_none()
        {
            borrower.give_up(&self.lender.connection());
        }
    }
}

/// The signalling of a leg whose party has been taken back.
struct Gone;

impl Signalling for Gone {
    fn proceed(&self, _: Progress) {}

    fn refuse(&self, _: &Refusal) {}

    fn hang_up(&self, _: Reason) {}

    fn is_answered(&self) -> bool {
        true
    }
}
