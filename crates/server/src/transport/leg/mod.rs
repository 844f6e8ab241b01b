//! One party of a call: its signalling and its media. It may be a SIP peer, a browser or a
//! simulated caller.

mod connection;
mod driver;
mod handset;
mod inbox;
mod info;
mod local;
mod replace;
mod rtcp;
mod sip;

use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::time::Duration;

use dialtree_address::{Address, Uri};
use dialtree_cpl::Refusal;
use dialtree_media::{Clip, Codec, HoldMusic, Pipe, Session};
use dialtree_sip::{Cause, Reason};
use tokio::sync::{Notify, oneshot};

use self::connection::{Connection, Core, Signalling};
pub(crate) use self::handset::Handset;
pub(crate) use self::inbox::LegEvent;
pub(crate) use self::local::FarEnd;
pub(crate) use self::replace::Loan;
pub(crate) use self::sip::{SipLegs, SipOptions};
use super::capacity::Permit;
use crate::support::lock;
use crate::trace::CallTrace;

/// Why we hang up, as Q.850 numbers it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ClearingCause {
    Normal = 16,
    TemporaryFailure = 41,
    TimerExpired = 102,
}

impl ClearingCause {
    pub fn because(self, text: &str) -> Reason {
        Reason::q850(self as u16, text)
    }
}

pub(super) fn normal_clearing() -> Reason {
    ClearingCause::Normal.because("Normal call clearing")
}

/// What a caller can be told while their call goes on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Progress {
    Ringing = 180,
    EarlyMedia = 183,
    Answer = 200,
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

/// A party's place in a call. The last clone to be dropped hangs up.
///
/// A transfer can put another party in that place, and whatever has the leg then goes on with them.
#[derive(Clone)]
pub(crate) struct Leg(Arc<Handle>);

/// A handle that does not keep a leg from hanging up.
#[derive(Clone, Default)]
pub(crate) struct WeakLeg(Weak<Handle>);

struct Handle {
    seat: Mutex<Seat>,
    replaced: Notify,
}

struct Seat {
    connection: Arc<Connection>,
    /// The leg that it is bridged to.
    partner: WeakLeg,
    /// The leg of another call, which has this party for now.
    lent_to: Option<WeakLeg>,
    /// If the party is borrowed, dropping this gives them back.
    borrowing: Option<oneshot::Sender<()>>,
    /// Whether nobody else may take this place.
    is_personal: bool,
}

impl Seat {
    fn new(connection: Arc<Connection>) -> Self {
        Self {
            connection,
            partner: WeakLeg::default(),
            lent_to: None,
            borrowing: None,
            is_personal: false,
        }
    }
}

impl WeakLeg {
    /// The leg, unless its last handle has been dropped.
    pub fn upgrade(&self) -> Option<Leg> {
        self.0.upgrade().map(Leg)
    }

    pub fn is_alive(&self) -> bool {
        self.0.strong_count() > 0
    }

    /// Whether it is a handle on `leg`.
    pub fn is(&self, leg: &Leg) -> bool {
        self.0.as_ptr() == Arc::as_ptr(&leg.0)
    }
}

impl Leg {
    fn new(party: Address, core: Core, signalling: impl Signalling + 'static) -> Self {
        let connection = Connection {
            party,
            core,
            signalling: Box::new(signalling),
        };

        Self(Arc::new(Handle {
            seat: Seat::new(connection.into()).into(),
            replaced: Notify::new(),
        }))
    }

    fn seat(&self) -> MutexGuard<'_, Seat> {
        lock(&self.0.seat)
    }

    fn connection(&self) -> Arc<Connection> {
        self.seat().connection.clone()
    }

    /// A handle that does not keep the leg from hanging up.
    pub fn downgrade(&self) -> WeakLeg {
        WeakLeg(Arc::downgrade(&self.0))
    }

    /// Whom it leads to, as others may be told.
    pub fn party(&self) -> Address {
        self.connection().party.clone()
    }

    /// The user whose phone it is. Unlike the party's name, this has been proved by a password.
    pub fn user(&self) -> Option<String> {
        self.connection().signalling.user().map(String::from)
    }

    /// Sends 100, unless there has been a better response (RFC 3261 section 17.2.1).
    pub fn acknowledge(&self) {
        self.connection().signalling.acknowledge();
    }

    /// Tells the caller of ringing, early media or the answer. It does nothing once the call is
    /// answered.
    pub fn proceed(&self, progress: Progress) {
        self.connection().signalling.proceed(progress);
    }

    /// Ends a call that has not been answered, perhaps with where to go instead.
    pub fn refuse(&self, refusal: &Refusal) {
        self.connection().signalling.refuse(refusal);
    }

    /// Hangs up, with normal call clearing.
    pub fn hang_up(&self) {
        self.hang_up_with(normal_clearing());
    }

    /// Hangs up, and tells the peer why.
    pub fn hang_up_with(&self, reason: Reason) {
        self.connection().signalling.hang_up(reason);
    }

    /// Why the peer has cancelled or hung up, if it has said.
    pub fn peers_reason(&self) -> Option<Reason> {
        self.connection().signalling.peers_reason()
    }

    /// Whether the leg has been answered, even if it has ended since.
    pub fn is_answered(&self) -> bool {
        self.connection().signalling.is_answered()
    }

    /// Whether the peer has called us, by SIP.
    pub fn is_incoming(&self) -> bool {
        self.connection().signalling.is_incoming()
    }

    /// Notes whom the party is connected to. A user's phone is told when that changes.
    pub fn introduce(&self, party: &Address) {
        self.connection().signalling.introduce(party);
    }

    /// Whether the peer makes a transfer itself, when it is asked to.
    pub fn takes_refer(&self) -> bool {
        self.connection().signalling.takes_refer()
    }

    /// Asks the peer to transfer itself to `target`, with a REFER.
    pub fn refer(&self, target: &Uri) {
        self.connection().signalling.refer(target);
    }

    /// Tells the peer how the transfer went that it asked for.
    pub fn report_referral(&self, status: u16) {
        self.connection().signalling.report_referral(status);
    }

    /// The codec in use, or that an answer would have; or why there can be none.
    pub fn codec(&self) -> Result<Option<Codec>, UnusableOffer> {
        match self.media(|session| session.codec()) {
            None => self.connection().signalling.offered_codec(),
            in_use => Ok(in_use),
        }
    }

    /// Works on the leg's media session, which is where a tap or a feed is opened.
    pub fn media<T>(&self, work: impl FnOnce(&mut Session) -> T) -> T {
        self.seat().connection.core.stream.with(work)
    }

    /// Plays `clip` once, after whatever else is playing.
    pub fn play(&self, clip: Arc<Clip>) {
        self.media(|session| session.play(clip, 0, false));
        self.connection().core.stream.prepare_clips();
    }

    /// Plays `clip` over and over, in place of whatever else is playing.
    pub fn repeat(&self, clip: Arc<Clip>) {
        let is_new = self.media(|session| {
            let is_new = !session.repeats(&clip);
            if is_new {
                session.stop_playing();
                session.play(clip, 0, true);
            }
            is_new
        });

        if is_new {
            self.connection().core.stream.prepare_clips();
        }
    }

    /// Plays `music` whenever nothing else is playing, or with `None` stops.
    pub fn set_music(&self, music: Option<Arc<HoldMusic>>) {
        self.media(|session| session.set_music(music));
        self.connection().core.stream.prepare_clips();
    }

    /// Drops `guard` when the party who is now on this leg has gone, whichever call has them by then.
    pub fn keep_until_end(&self, guard: impl Send + 'static) {
        self.connection().core.inbox.keep(Box::new(guard));
    }

    /// Bridges two legs, so that each hears the other, or `music` while the other holds them.
    pub fn join(&self, other: &Self, music: &Arc<HoldMusic>) {
        let pipes = [(); 2].map(|()| Pipe::with_hold_music(music.clone()));
        self.connect(other, pipes);

        for (leg, partner) in [(self, other), (other, self)] {
            leg.media(Session::stop_playing);
            leg.introduce(&partner.party());
        }
    }

    /// Bridges two legs before an answer. A peer that only sends is then making an announcement, and
    /// holds nobody.
    pub fn join_early(&self, other: &Self) {
        self.connect(other, Default::default());
    }

    fn connect(&self, other: &Self, [towards_self, towards_other]: [Pipe; 2]) {
        let ends = [
            (self, other, &towards_self, &towards_other),
            (other, self, &towards_other, &towards_self),
        ];

        for (leg, partner, hears, speaks) in ends {
            leg.seat().partner = partner.downgrade();
            leg.media(|session| session.bridge(Some(hears.clone()), Some(speaks.clone())));
        }
        self.link_streams(other);
    }

    fn link_streams(&self, other: &Self) {
        let [near, far] = [self, other].map(|leg| leg.connection().core.stream.clone());

        for (stream, partner) in [(&near, &far), (&far, &near)] {
            stream.link(Some(partner));
            stream.prepare_clips();
        }
    }

    /// The leg that it is bridged to.
    pub fn partner(&self) -> Option<Self> {
        self.seat().partner.upgrade()
    }

    /// Takes the leg out of its bridge.
    pub fn part(&self) {
        self.seat().partner = WeakLeg::default();
        self.media(|session| session.bridge(None, None));
        self.connection().core.stream.link(None);
    }

    /// Ends a bridge, and whatever is playing.
    pub fn quieten(&self) {
        self.part();
        self.media(Session::stop_playing);
    }

    /// Forgets the keys that have been pressed, and that nothing has taken.
    pub fn drop_keys(&self) {
        self.connection().core.inbox.drop_keys();
    }

    /// Waits for what next happens on the leg. It can be cancelled without losing an event.
    pub async fn next_event(&self) -> LegEvent {
        loop {
            let replaced = self.0.replaced.notified();
            let inbox = self.connection().core.inbox.clone();

            let event = tokio::select! {
                biased;
                () = replaced => continue,
                event = inbox.next() => event,
            };
            // The hang-up of a party who has just been replaced is not the leg's end.
            if !matches!(event, LegEvent::Ended(_)) || self.end().is_some() {
                return event;
            }
        }
    }

    /// Waits until its party has gone or such an event waits, and takes nothing.
    pub async fn until_waiting(&self, is_wanted: impl Fn(&LegEvent) -> bool) {
        let inbox = self.connection().core.inbox.clone();
        inbox.until_waiting(is_wanted).await;
    }

    /// Why it has ended, if it has.
    pub fn end(&self) -> Option<Cause> {
        self.connection().core.inbox.end()
    }

    /// Waits until the leg has ended, and gives why.
    pub async fn ended(&self) -> Cause {
        loop {
            let replaced = self.0.replaced.notified();
            if let Some(cause) = self.end() {
                return cause;
            }

            let inbox = self.connection().core.inbox.clone();
            tokio::select! {
                () = replaced => {}
                _ = inbox.ended() => {}
            }
        }
    }
}
