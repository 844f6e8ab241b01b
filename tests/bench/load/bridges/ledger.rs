//! Tells which packet has come out of a bridge, and how long it was in there.
//!
//! A server may rewrite every header and transcode, so a packet's number is in its audio, as the
//! signs of its samples. Both laws of G.711 keep the sign in the top bit.

use serde_json::{Value, json};

pub const FRAME_BYTES: usize = 160;
/// The number and its complement, which silence and other audio do not pass for.
const MARK_BITS: usize = 64;
const SIGN: u8 = 0x80;
/// Far from zero in both laws, so that no rounding changes a sign.
const MAGNITUDE: u8 = 0x30;

#[derive(Default)]
pub struct Ledger {
    /// Whether the packets that are sent now count.
    pub is_open: bool,
    /// By number, when each packet left. It is `None` if that has arrived, or does not count.
    awaited: Vec<Option<i64>>,
    /// In microseconds.
    delays: Vec<i64>,
}

impl Ledger {
    /// The audio of the packet that [`Ledger::note_sent`] will be told of next.
    pub fn next_audio(&self) -> [u8; FRAME_BYTES] {
        let number = self.awaited.len() as u32;
        let mark = (u64::from(number) << 32) | u64::from(!number);

        let mut audio = [MAGNITUDE; FRAME_BYTES];
        for (bit, sample) in audio[..MARK_BITS].iter_mut().enumerate() {
            if (mark >> bit) & 1 == 1 {
                *sample |= SIGN;
            }
        }
        audio
    }

    pub fn note_sent(&mut self, at: i64) {
        self.awaited.push(self.is_open.then_some(at));
    }

    /// A packet that a server repeats counts once.
    pub fn note_arrival(&mut self, audio: &[u8], at: i64) {
        let entry = number_in(audio).and_then(|number| self.awaited.get_mut(number));
        if let Some(sent) = entry.and_then(Option::take) {
            self.delays.push(at - sent);
        }
    }

    pub fn report(mut self) -> Value {
        self.delays.sort_unstable();
        let milliseconds_at = |percent: usize| {
            let delay = self.delays.get(self.delays.len() * percent / 100)?;
            Some(*delay as f64 / 1000.0)
        };

        let lost = self.awaited.iter().flatten().count();
        json!({
            "sent": self.delays.len() + lost,
            "lost": lost,
            "delay_ms_50": milliseconds_at(50),
            "delay_ms_99": milliseconds_at(99),
        })
    }
}

fn number_in(audio: &[u8]) -> Option<usize> {
    let samples = audio.get(..MARK_BITS)?.iter().rev();
    let mark = samples.fold(0, |mark, sample| {
        (mark << 1) | u64::from(sample & SIGN != 0)
    });

    let (number, complement) = ((mark >> 32) as u32, mark as u32);
    (number == !complement).then_some(number as usize)
}
