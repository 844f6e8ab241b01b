//! Hold, and whether a peer sends more than silence.

use std::sync::Arc;
use std::time::Duration;

use super::{Session, TICK};
use crate::HoldMusic;

/// When a holding peer's own music has stopped for this long, ours begins again.
const MUSIC_PAUSE: Duration = Duration::from_secs(5);

impl Session {
    /// The music that it is to play, if it waits or the far side of its bridge holds it.
    pub fn hold_music(&self) -> Option<Arc<HoldMusic>> {
        self.sender.sources.music_now()
    }

    /// Plays this whenever no clip is playing, or with `None` stops.
    pub fn set_music(&mut self, music: Option<Arc<HoldMusic>>) {
        self.sender.sources.music = music;
    }

    /// Whether the peer has said that it does not listen, which is how a phone puts a call on hold.
    pub fn is_holding(&self) -> bool {
        self.agreed.as_ref().is_some_and(|(it, _)| !it.sends)
    }

    /// Keeps what the peer sends from a party whom it holds. A carrier or a PBX may send music of
    /// its own, but a phone might send what is said in the room.
    pub fn keep_private_on_hold(&mut self) {
        self.is_private_on_hold = true;
    }

    pub(super) fn update_hold(&mut self) {
        let may_send_music = self.is_holding() && !self.is_private_on_hold;
        self.receiver.minds_sound = self.watches_sound || may_send_music;

        let sends_music = may_send_music && self.silent_for().is_some_and(|it| it < MUSIC_PAUSE);
        if let Some(pipe) = &self.receiver.sinks.pipe {
            pipe.lock().is_on_hold = self.is_holding() && !sends_music;
        }

        let is_holding = self.is_holding();
        for track in &mut self.receiver.sinks.tracks {
            track.set_holding(is_holding);
        }
    }

    /// Begins or ends the watch that [`Self::silent_for`] needs.
    pub fn watch_sound(&mut self, watches: bool) {
        self.watches_sound = watches;
        self.update_hold();
    }

    /// How long ago the peer last sent more than silence, if it ever has.
    pub fn silent_for(&self) -> Option<Duration> {
        let last = self.receiver.last_sound?;
        Some(TICK * (self.ticks - last) as u32)
    }
}
