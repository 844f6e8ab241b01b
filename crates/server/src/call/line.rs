//! The seam between a call and its parties: real ones who hear audio, or simulated ones who read
//! text.

use std::sync::Arc;
use std::time::Duration;

use dialtree_address::Address;
use dialtree_media::{Clip, Conversation, HoldMusic, Tap};
use dialtree_sip::Replaces;
use dialtree_vxml::{Event, Hypothesis, Listening, Prompt, Recording, Signal};
use futures_util::future::BoxFuture;

use super::Call;
use crate::content::{Sound, Web};
use crate::routing::Dialer;
use crate::services::{MissedCall, RecordingGuard};
use crate::site::Site;
use crate::transport::{Leg, LegEvent};

/// How calls reach the world.
pub(crate) trait Telephony: Send + Sync {
    /// What rings places for the party on `waiting`.
    fn dialer(
        self: Arc<Self>,
        call: &Arc<Call>,
        waiting: &Leg,
        options: RingOptions,
    ) -> Arc<dyn Dialer>;

    fn line(self: Arc<Self>, call: &Arc<Call>, leg: &Leg) -> Box<dyn Line>;

    fn web(&self) -> Web;

    /// Whether speech in this language, or else in the site's, can be recognised.
    fn understands(&self, _site: &Site, _language: Option<&str>) -> bool {
        false
    }

    /// Queues the notices of a missed call.
    fn tell_of_missed_call(&self, call: &Call, missed: MissedCall);

    /// Says one of the system's phrases to a party, in the call's language, and waits for its end.
    /// Gives whether they have had all of it.
    fn say(
        self: Arc<Self>,
        call: &Arc<Call>,
        leg: &Leg,
        phrase: &'static str,
    ) -> BoxFuture<'static, bool>;

    /// Stores `conversation` as the recording that `draft` describes. A simulation stores none.
    fn store_recording(
        &self,
        _call: &Call,
        _draft: dialtree_store::Recording,
        _conversation: Conversation,
    ) -> Option<RecordingGuard> {
        None
    }

    /// Tells the operator why a call is not recorded as it should be.
    fn report_unrecorded(&self, _call: &Call, _why: &str) {}

    /// Tells a party that their transfer has reached nobody. A simulated one has that in the call's
    /// story.
    fn announce_failure(
        self: Arc<Self>,
        _call: &Call,
        _leg: Leg,
        _is_busy: bool,
    ) -> BoxFuture<'static, ()> {
        Box::pin(async {})
    }
}

/// What an application can ask of the ringing.
#[derive(Default)]
pub(crate) struct RingOptions {
    pub ringback: Ringback,
    /// Whom the callee is shown in place of the party who waits, for a call of the site's own.
    pub shown: Option<Address>,
    /// A queue's pass, for the node that is rung.
    pub pass: Option<String>,
    /// Data for the callee: application-to-application information, in VoiceXML's words.
    pub aai: Option<String>,
    /// A dialog of the callee's, whose place the new call is to take.
    pub replaces: Option<Replaces>,
}

/// What the party who waits hears of the ringing.
#[derive(Clone, Default)]
pub(crate) enum Ringback {
    /// The country's tone, or early media.
    #[default]
    Usual,
    Audio(Arc<Clip>),
    /// The application goes on talking to them.
    Nothing,
}

/// What an application says to one party, and hears from them. All timing of input is the
/// application's.
pub(crate) trait Line: Send {
    /// Plays after whatever is playing. Each part gives one [`Signal::Played`] when it ends.
    fn play(&mut self, prompt: Prompt<Sound>);

    /// Stops what is playing, and drops what waits. No signal comes for them.
    fn stop_playing(&mut self);

    /// Has the party wait, with `music` between the prompts, or with `None` ends that.
    fn hold(&mut self, music: Option<Arc<HoldMusic>>);

    /// The next thing that happens. It can be cancelled without losing anything.
    fn next(&mut self) -> BoxFuture<'_, LineEvent>;

    /// Begins a turn of the party's, or with `None` ends it.
    fn listen(&mut self, listening: Option<&Listening>);

    /// The words of the speech that began this long ago, the likeliest first.
    fn recognise(&mut self, ago: Duration) -> BoxFuture<'_, Result<Vec<Hypothesis>, Event>>;

    /// The audio that was last recognised in this turn.
    fn utterance(&mut self) -> Option<Recording<Sound>>;

    /// The words of what has just been recorded, with no grammar.
    fn transcribe(
        &mut self,
        recording: Sound,
        language: Option<String>,
    ) -> BoxFuture<'_, Result<Hypothesis, Event>>;

    /// Opens a tap on what the party says, and reports when they speak and pause.
    fn start_capture(&mut self) -> Tap;

    /// Puts the last of the party's audio into that tap.
    fn stop_capture(&mut self);

    /// Sends DTMF to the party, and gives how long that takes.
    fn send_dtmf(&mut self, keys: &str) -> Duration;

    fn hang_up(&mut self);
}

pub(crate) enum LineEvent {
    /// A key, speech, or the end of a part of a prompt.
    Signal(Signal),
    /// Something in the signalling, such as a hang-up.
    Leg(LegEvent),
}
