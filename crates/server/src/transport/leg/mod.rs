//! One party of a call: its signalling and its media. It may be a SIP peer, a browser or a
//! simulated caller.

mod driver;
mod handset;
mod inbox;
mod info;
mod local;
mod rtcp;
mod sip;

use std::hash::Hash;
use std::sync::{Arc, Weak};
use std::time::Duration;

use dialtree_address::{Address, Uri};
use dialtree_cpl::Refusal;
use dialtree_media::{Clip, Codec, Event, Pipe, Session};
use dialtree_sip::Cause;
use dialtree_store::{FaultKind, LegRecord};

pub(crate) use self::handset::Handset;
use self::inbox::Inbox;
pub(crate) use self::inbox::LegEvent;
use self::info::InfoQueue;
pub(crate) use self::local::FarEnd;
pub(crate) use self::sip::{SipLegs, SipOptions};
use super::capacity::Permit;
use super::rtp::Stream;
use crate::trace::CallTrace;

/// Why we hang up, as Q.850 numbers it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ClearingCause {
    Normal = 16,
    AnsweredElsewhere = 26,
    TimerExpired = 102,
}

/// What a caller can be told while their call goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    Ringing = 180,
    EarlyMedia = 183,
    Answer = 200,
}

/// How a Replaces header names a leg.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct DialogId {
    pub call_id: String,
    pub our_tag: String,
}

/// Why no answer can be made to a peer's SDP offer, in the words of the negotiation.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct UnusableOffer(String);

/// What every kind of leg is told when it is made.
pub(crate) struct LegOptions {
    pub trace: Arc<CallTrace>,
    /// Whom it leads to, as others may be told.
    pub party: Address,
    /// It is hung up after this long.
    pub longest: Duration,
    /// Its place under the caps, which it gives up when it ends.
    pub permit: Option<Permit>,
}

/// What differs between the kinds of leg. What only SIP can do is nothing by default.
trait Signalling: Send + Sync {
    fn proceed(&self, progress: Progress);

    fn refuse(&self, refusal: &Refusal);

    fn hang_up(&self, cause: ClearingCause, text: &str);

    fn is_answered(&self) -> bool;

    fn acknowledge(&self) {}

    /// The codec that an answer would have, or why there can be none.
    fn offered_codec(&self) -> Result<Option<Codec>, UnusableOffer> {
        Ok(None)
    }

    fn dialog_id(&self) -> Option<DialogId> {
        None
    }

    fn takes_refer(&self) -> bool {
        false
    }

    fn refer(&self, _target: &Uri) {}

    fn report_referral(&self, _status: u16) {}
}

/// The parts that every kind of leg has.
#[derive(Clone)]
struct Core {
    trace: Arc<CallTrace>,
    inbox: Arc<Inbox>,
    info: Arc<InfoQueue>,
    stream: Arc<Stream>,
}

impl Core {
    fn new(trace: Arc<CallTrace>) -> Self {
        let inbox = Arc::<Inbox>::default();
        let info = Arc::<InfoQueue>::default();

        let events = inbox.clone();
        let digits = info.clone();
        let stream = Stream::new(move |event| match event {
            Event::SendInfo(digit) => digits.push(digit),
            event => events.push(LegEvent::Media(event)),
        });

        Self {
            trace,
            inbox,
            info,
            stream,
        }
    }

    fn note_length_limit(&self) {
        let why =
            "the call has reached its longest length ([limits] call_seconds, outgoing_seconds)";
        self.trace.fault(FaultKind::Limit, why);
    }

    /// Puts a leg that has ended into its call's record, with the quality of its media.
    fn record_end(&self, record: LegRecord, cause: &Cause, was_answered: bool) {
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

/// A handle on one party. The last clone to be dropped hangs up.
#[derive(Clone)]
pub(crate) struct Leg(Arc<Handle>);

/// A handle that does not keep a leg from hanging up.
pub(crate) struct WeakLeg(Weak<Handle>);

struct Handle {
    party: Address,
    core: Core,
    signalling: Box<dyn Signalling>,
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.signalling
            .hang_up(ClearingCause::Normal, NORMAL_CLEARING);
        // A SIP leg stays for half a minute, to answer retransmissions, and needs no media for
        // that.
        self.core.stream.with(|session| *session = Session::new(0));
    }
}

const NORMAL_CLEARING: &str = "Normal call clearing";

impl WeakLeg {
    /// The leg, unless its last handle has been dropped.
    pub fn upgrade(&self) -> Option<Leg> {
        self.0.upgrade().map(Leg)
    }
}

impl Leg {
    fn new(party: Address, core: Core, signalling: impl Signalling + 'static) -> Self {
        Self(Arc::new(Handle {
            party,
            core,
            signalling: Box::new(signalling),
        }))
    }

    /// A handle that does not keep the leg from hanging up.
    pub fn downgrade(&self) -> WeakLeg {
        WeakLeg(Arc::downgrade(&self.0))
    }

    /// Whom it leads to, as others may be told.
    pub fn party(&self) -> &Address {
        &self.0.party
    }

    /// Sends 100, unless there has been a better response (RFC 3261 section 17.2.1).
    pub fn acknowledge(&self) {
        self.0.signalling.acknowledge();
    }

    /// Tells the caller of ringing, early media or the answer. It does nothing once the call is
    /// answered.
    pub fn proceed(&self, progress: Progress) {
        self.0.signalling.proceed(progress);
    }

    /// Ends a call that has not been answered, perhaps with where to go instead.
    pub fn refuse(&self, refusal: &Refusal) {
        self.0.signalling.refuse(refusal);
    }

    /// Hangs up, with normal call clearing.
    pub fn hang_up(&self) {
        self.hang_up_with(ClearingCause::Normal, NORMAL_CLEARING);
    }

    /// Hangs up, and tells the peer why.
    pub fn hang_up_with(&self, cause: ClearingCause, text: &str) {
        self.0.signalling.hang_up(cause, text);
    }

    /// Whether the leg has been answered, even if it has ended since.
    pub fn is_answered(&self) -> bool {
        self.0.signalling.is_answered()
    }

    /// How a Replaces header names it. Only a SIP leg has such a name.
    pub fn dialog_id(&self) -> Option<DialogId> {
        self.0.signalling.dialog_id()
    }

    /// Whether the peer makes a transfer itself, when it is asked to.
    pub fn takes_refer(&self) -> bool {
        self.0.signalling.takes_refer()
    }

    /// Asks the peer to transfer itself to `target`, with a REFER.
    pub fn refer(&self, target: &Uri) {
        self.0.signalling.refer(target);
    }

    /// Tells the peer how the transfer went that it asked for.
    pub fn report_referral(&self, status: u16) {
        self.0.signalling.report_referral(status);
    }

    /// The codec in use, or that an answer would have; or why there can be none.
    pub fn codec(&self) -> Result<Option<Codec>, UnusableOffer> {
        match self.media(|session| session.codec()) {
            None => self.0.signalling.offered_codec(),
            in_use => Ok(in_use),
        }
    }

    /// Works on the leg's media session, which is where a tap or a feed is opened.
    pub fn media<T>(&self, work: impl FnOnce(&mut Session) -> T) -> T {
        self.0.core.stream.with(work)
    }

    /// Plays `clip` over and over, in place of whatever is playing.
    pub fn repeat(&self, clip: Arc<Clip>) {
        self.media(|session| {
            session.stop_playing();
            session.play(clip, 0, true);
        });
        self.0.core.stream.prepare_clips();
    }

    /// Bridges two legs, so that each hears the other, and nothing else.
    pub fn join(&self, other: &Self) {
        let towards_self = Pipe::default();
        let towards_other = Pipe::default();

        for (leg, hears, speaks) in [
            (self, &towards_self, &towards_other),
            (other, &towards_other, &towards_self),
        ] {
            leg.media(|session| {
                session.stop_playing();
                session.bridge(Some(hears.clone()), Some(speaks.clone()));
            });
        }
    }

    /// Ends a bridge, and whatever is playing.
    pub fn quieten(&self) {
        self.media(|session| {
            session.stop_playing();
            session.bridge(None, None);
        });
    }

    /// Waits for what next happens on the leg. It can be cancelled without losing an event.
    pub async fn next_event(&self) -> LegEvent {
        self.0.core.inbox.next().await
    }

    /// Why it has ended, if it has.
    pub fn end(&self) -> Option<Cause> {
        self.0.core.inbox.end()
    }

    /// Waits until the leg has ended, and gives why.
    pub async fn ended(&self) -> Cause {
        self.0.core.inbox.ended().await
    }
}
