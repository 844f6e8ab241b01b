//! The way to one party, of whatever kind: its signalling, its media and its events.

use std::sync::Arc;

use dialtree_address::{Address, Uri};
use dialtree_cpl::Refusal;
use dialtree_media::{Codec, Event, Session};
use dialtree_sip::{Cause, Reason, Replaces};
use dialtree_store::{FaultKind, LegRecord};

use super::inbox::{Inbox, LegEvent};
use super::info::InfoQueue;
use super::{Progress, UnusableOffer, normal_clearing};
use crate::trace::CallTrace;
use crate::transport::rtp::Stream;

/// Dropping it hangs up.
pub(super) struct Connection {
    pub party: Address,
    pub core: Core,
    pub signalling: Box<dyn Signalling>,
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.signalling.hang_up(normal_clearing());
        // A SIP leg stays for half a minute, to answer retransmissions, and needs no media for
        // that.
        self.core.stream.with(|session| *session = Session::new(0));
    }
}

/// What differs between the kinds of leg. What only SIP can do is nothing by default.
pub(super) trait Signalling: Send + Sync {
    fn proceed(&self, progress: Progress);

    fn refuse(&self, refusal: &Refusal);

    fn hang_up(&self, reason: Reason);

    fn is_answered(&self) -> bool;

    fn acknowledge(&self) {}

    /// The codec that an answer would have, or why there can be none.
    fn offered_codec(&self) -> Result<Option<Codec>, UnusableOffer> {
        Ok(None)
    }

    fn is_named_by(&self, _replaces: &Replaces) -> bool {
        false
    }

    fn is_incoming(&self) -> bool {
        false
    }

    fn user(&self) -> Option<&str> {
        None
    }

    fn peers_reason(&self) -> Option<Reason> {
        None
    }

    fn introduce(&self, _party: &Address) {}

    fn takes_refer(&self) -> bool {
        false
    }

    fn refer(&self, _target: &Uri) {}

    fn report_referral(&self, _status: u16) {}
}

/// The parts that every kind of leg has.
#[derive(Clone)]
pub(super) struct Core {
    pub trace: Arc<CallTrace>,
    pub inbox: Arc<Inbox>,
    pub info: Arc<InfoQueue>,
    pub stream: Arc<Stream>,
}

impl Core {
    pub fn new(trace: Arc<CallTrace>) -> Self {
        let inbox = Arc::<Inbox>::default();
        let info = Arc::<InfoQueue>::default();

        let events = inbox.clone();
        let digits = info.clone();
        let stream = Stream::new(move |event| match event {
            Event::SendInfo(digit, length) => digits.push(digit, length),
            event => events.push(LegEvent::Media(event)),
        });

        Self {
            trace,
            inbox,
            info,
            stream,
        }
    }

    pub fn note_length_limit(&self) {
        let why =
            "the call has reached its longest length ([limits] call_seconds, outgoing_seconds)";
        self.trace.fault(FaultKind::Limit, why);
    }

    /// Puts a leg that has ended into its call's record, with the quality of its media.
    pub fn record_end(&self, record: LegRecord, cause: &Cause, was_answered: bool) {
        let quality = self.stream.with(|session| session.quality());
        let record = LegRecord {
            end: cause.to_string(),
            packets_sent: quality.sent,
            packets_received: quality.received,
            packets_lost: quality.lost,
            packets_dropped: quality.dropped,
            packets_lost_by_peer: quality.lost_by_peer,
            jitter_ms: quality.jitter.as_millis() as u64,
            round_trip_ms: quality.round_trip.map(|it| it.as_millis() as u64),
            ..record
        };

        let hung_up = (was_answered && *cause == Cause::Bye) || *cause == Cause::Cancelled;
        self.trace.add_leg(record, hung_up);
    }
}
