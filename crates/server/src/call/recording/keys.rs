//! The keys by which whoever has answered pauses and resumes a recording.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use dialtree_media::{Audio, Channel, Clip};

use super::{RecordingState, Seating};
use crate::call::Call;
use crate::site::settings::{MAX_RECORDING_KEYS, Recording};
use crate::transport::Leg;

const NOTE: Duration = Duration::from_millis(120);
const LOW: f32 = 500.0;
const HIGH: f32 = 900.0;

/// Two notes, which fall for a pause and rise for its end.
fn signal_of(state: RecordingState) -> Arc<Clip> {
    static FALLING: LazyLock<Arc<Clip>> = LazyLock::new(|| notes(HIGH, LOW));
    static RISING: LazyLock<Arc<Clip>> = LazyLock::new(|| notes(LOW, HIGH));

    match state {
        RecordingState::Paused => FALLING.clone(),
        RecordingState::Running => RISING.clone(),
    }
}

fn notes(first: f32, second: f32) -> Arc<Clip> {
    let note = |hertz| Audio::tone(NOTE, &[hertz], 4000.0);

    let mut audio = note(first);
    audio.append(&note(second));
    Clip::new(audio)
}

/// What the latest `keys` ask for. A site may have one sequence for both.
fn asked_by(keys: &str, settings: &Recording, present: RecordingState) -> Option<RecordingState> {
    let ends_in = |sequence: &str| !sequence.is_empty() && keys.ends_with(sequence);

    match (
        ends_in(&settings.pause_keys),
        ends_in(&settings.resume_keys),
    ) {
        (true, true) if present == RecordingState::Paused => Some(RecordingState::Running),
        (true, _) => Some(RecordingState::Paused),
        (false, true) => Some(RecordingState::Running),
        (false, false) => None,
    }
}

impl Call {
    /// Takes a key that a party has pressed during a bridge.
    pub fn take_recording_key(self: &Arc<Self>, party: &Leg, key: char) {
        let Some(present) = self.state_of_recording() else {
            return;
        };

        let mut state = self.recording_state();
        let has_answered = |it: &Seating| it.channel_of(party) == Some(Channel::Right);
        if !state.recordings.iter().any(has_answered) {
            return;
        }

        if state.keys.len() >= MAX_RECORDING_KEYS {
            state.keys.remove(0);
        }
        state.keys.push(key);
        let Some(wanted) = asked_by(&state.keys, &self.site.settings.recording, present) else {
            return;
        };
        state.keys.clear();
        drop(state);

        self.set_recording(wanted, &self.name_of(party));
        party.play(signal_of(wanted));
    }
}
