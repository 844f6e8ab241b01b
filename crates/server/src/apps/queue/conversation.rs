//! The system's phrases to one party, and their keys.

use std::sync::Arc;
use std::time::Duration;

use dialtree_media::HoldMusic;
use dialtree_vxml::{Listening, Part, Prompt, Signal};
use tokio::time::{Instant, sleep_until};

use crate::call::{Call, Line, LineEvent};
use crate::content::{give_speaker, system_phrase};
use crate::site::Site;
use crate::site::flow::Speaker;
use crate::support::or_never;
use crate::transport::{Leg, LegEvent};

/// Dropping it ends the music, and whatever is being said.
pub(super) struct Conversation {
    line: Box<dyn Line>,
    leg: Leg,
    site: Arc<Site>,
    speaker: Speaker,
    /// The phrases that have not been played to their end.
    unplayed: usize,
}

pub(super) struct HungUp;

enum Heard {
    Key(char),
    /// All that was to be said has been.
    Silence,
}

/// Says one phrase in place of whatever is playing, and waits for its end.
pub(super) async fn tell(call: &Arc<Call>, leg: &Leg, speaker: Speaker, phrase: &str) {
    leg.quieten();

    let mut conversation = Conversation::new(call, leg, speaker);
    conversation.say(phrase, &[]);
    conversation.finish_speaking().await;
}

impl Conversation {
    pub fn new(call: &Arc<Call>, leg: &Leg, speaker: Speaker) -> Self {
        Self {
            line: call.line(leg),
            leg: leg.clone(),
            site: call.site.clone(),
            speaker,
            unplayed: 0,
        }
    }

    /// Plays `music` whenever nothing is said, or with `None` ends that.
    pub fn hold(&mut self, music: Option<Arc<HoldMusic>>) {
        self.line.hold(music);
    }

    /// Says a phrase after those before it, and does not wait.
    pub fn say(&mut self, name: &str, values: &[(&str, &str)]) {
        let language = self.speaker.language.as_deref();
        let Some(sound) = system_phrase(&self.site, name, language, values) else {
            return;
        };

        let mut part = Part::Audio(sound, None);
        give_speaker(&mut part, &self.speaker);
        self.line.play(Prompt::of(vec![part]));
        self.unplayed += 1;
    }

    pub fn is_speaking(&self) -> bool {
        self.unplayed > 0
    }

    pub fn stop_speaking(&mut self) {
        self.line.stop_playing();
        self.unplayed = 0;
    }

    /// Waits until all has been said, or the party has gone. Keys count for nothing meanwhile.
    pub async fn finish_speaking(&mut self) {
        while self.is_speaking() && self.hear(None).await.is_ok() {}
    }

    /// The next key, or nothing at `deadline`. What is being said goes on. It can be cancelled
    /// without losing a key.
    pub async fn key_before(&mut self, deadline: Instant) -> Result<Option<char>, HungUp> {
        while Instant::now() < deadline {
            if let Heard::Key(key) = self.hear(Some(deadline)).await? {
                return Ok(Some(key));
            }
        }
        Ok(None)
    }

    /// The key that answers what is being said, and cuts that short. Gives nothing after `patience`
    /// of silence.
    pub async fn answer(&mut self, patience: Duration) -> Result<Option<char>, HungUp> {
        self.line.listen(Some(&Listening::default()));

        let mut key = None;
        while self.is_speaking() && key.is_none() {
            if let Heard::Key(pressed) = self.hear(None).await? {
                key = Some(pressed);
                self.stop_speaking();
            }
        }
        if key.is_none() {
            key = self.key_before(Instant::now() + patience).await?;
        }

        self.line.listen(None);
        Ok(key)
    }

    /// With a `deadline`, it is also silence when that has come.
    async fn hear(&mut self, deadline: Option<Instant>) -> Result<Heard, HungUp> {
        loop {
            let event = tokio::select! {
                biased;
                event = self.line.next() => event,
                () = or_never(deadline.map(sleep_until)) => return Ok(Heard::Silence),
            };

            match event {
                LineEvent::Signal(Signal::Key(key)) => return Ok(Heard::Key(key)),
                LineEvent::Signal(Signal::Played) => {
                    self.unplayed = self.unplayed.saturating_sub(1);
                    if !self.is_speaking() {
                        return Ok(Heard::Silence);
                    }
                }
                LineEvent::Leg(LegEvent::Ended(_)) => return Err(HungUp),
                // There is no other party, whom a phone could transfer.
                LineEvent::Leg(LegEvent::Referred(_)) => self.leg.report_referral(603),
                _ => {}
            }
        }
    }
}

impl Drop for Conversation {
    fn drop(&mut self) {
        self.line.hold(None);
        self.line.listen(None);
        self.line.stop_playing();
    }
}
