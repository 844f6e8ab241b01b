//! Finds each packet's place in a recording.
//!
//! RTP timestamps keep one party's audio whole through jitter and loss, but say nothing of the other
//! party's, and may leap, stand still or drift. So they are followed for as long as they agree with
//! the recording's own clock. Places and lengths are in samples at 8 kHz.

use super::milliseconds;
use crate::NARROW;

/// Audio this near to the clock is in step.
const TOLERANCE: i64 = milliseconds(50);
/// No packet is put further behind the clock than this, or further ahead.
pub(super) const MAX_LAG: i64 = milliseconds(400);
const MAX_LEAD: i64 = milliseconds(300);
/// A network that has held packets up lets them go in a burst. Those that stay late for this long
/// come from a slow clock, or by a longer route.
const SETTLING: i64 = milliseconds(500);
/// A packet that seems as late as this has a timestamp that has stood still.
const STANDSTILL: i64 = milliseconds(1000);

/// What a packet says of itself.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stamp {
    pub ssrc: u32,
    pub clock_rate: u32,
    pub timestamp: u32,
    /// Whether it begins a talkspurt.
    pub marker: bool,
    pub length: i64,
    /// Whether it can be left out unheard.
    pub is_quiet: bool,
}

#[derive(Clone, Copy)]
struct Placed {
    stamp: Stamp,
    at: i64,
}

/// A run of packets that have all been late.
#[derive(Clone, Copy)]
struct Lateness {
    since: i64,
    least: i64,
}

#[derive(Default)]
pub(super) struct Aligner {
    last: Option<Placed>,
    lateness: Option<Lateness>,
}

impl Aligner {
    /// Where a packet begins that has come at `now`. If that is before the end of the last one, the
    /// overlap is to be left out.
    pub fn place(&mut self, stamp: Stamp, now: i64) -> i64 {
        let on_time = now - stamp.length;

        let stamped = self.by_timestamp(stamp).filter(|at| {
            let lag = on_time - at;
            lag < STANDSTILL && (lag <= TOLERANCE || !stamp.marker)
        });
        let at = stamped.unwrap_or(on_time);
        let at = at + self.settled_lag(on_time - at, now);

        let at = self.without_lead(at, stamp, on_time);
        let at = at.clamp(on_time - MAX_LAG, on_time + MAX_LEAD);

        self.last = Some(Placed { stamp, at });
        at
    }

    /// Gives nothing for the first packet of a stream.
    fn by_timestamp(&self, stamp: Stamp) -> Option<i64> {
        let last = self.last?;
        let is_same_stream =
            last.stamp.ssrc == stamp.ssrc && last.stamp.clock_rate == stamp.clock_rate;

        let ticks = i64::from(stamp.timestamp.wrapping_sub(last.stamp.timestamp) as i32);
        let samples = ticks * i64::from(NARROW) / i64::from(stamp.clock_rate);
        (is_same_stream && ticks > 0).then_some(last.at + samples)
    }

    /// How much silence brings a stream back in step, once it has shown that it stays behind.
    fn settled_lag(&mut self, lag: i64, now: i64) -> i64 {
        let earlier = self.lateness.take();
        if lag <= TOLERANCE {
            return 0;
        }

        let lateness = Lateness {
            since: earlier.map_or(now, |it| it.since),
            least: earlier.map_or(lag, |it| it.least.min(lag)),
        };
        if now - lateness.since >= SETTLING {
            return lateness.least;
        }

        self.lateness = Some(lateness);
        0
    }

    /// A stream that is ahead of the clock gives up its gaps and its quiet packets, and no word.
    fn without_lead(&self, at: i64, stamp: Stamp, on_time: i64) -> i64 {
        let Some(last) = self.last else { return at };
        let end = last.at + last.stamp.length;

        let at = at.max(end);
        if at - on_time <= TOLERANCE {
            return at;
        }

        let spare = if stamp.is_quiet { stamp.length } else { 0 };
        on_time.max(end - spare)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FRAME: i64 = milliseconds(20);

    fn stamp(timestamp: u32, is_quiet: bool) -> Stamp {
        Stamp {
            ssrc: 1,
            clock_rate: NARROW,
            timestamp,
            marker: false,
            length: FRAME,
            is_quiet,
        }
    }

    #[test]
    fn jitter_and_loss_move_no_packet() {
        for seed in 0..200 {
            let mut random = fastrand::Rng::with_seed(seed);
            let first = u32::MAX - random.u32(..20_000);
            let mut aligner = Aligner::default();
            let mut now = FRAME;
            assert_eq!(aligner.place(stamp(first, false), now), 0);

            for n in 1..1000 {
                // Now and then the network stalls, and lets a burst go.
                let stall = if n % 100 == 0 { MAX_LAG } else { TOLERANCE };
                now = now.max((n + 1) * FRAME + random.i64(0..stall));
                if random.f64() < 0.1 {
                    continue;
                }

                let timestamp = first.wrapping_add((n * FRAME) as u32);
                let at = aligner.place(stamp(timestamp, random.bool()), now);
                assert_eq!(at, n * FRAME, "seed {seed}, packet {n}");
            }
        }
    }

    #[test]
    fn a_clock_that_drifts_stays_in_step_and_loses_no_word() {
        for seed in 0..20 {
            let mut random = fastrand::Rng::with_seed(seed);
            let pace = 1.0 + (random.f64() - 0.5) / 250.0;
            let mut aligner = Aligner::default();
            let mut end = 0;

            // An hour, with a pause after each four seconds of speech.
            for n in 0..180_000 {
                let now = FRAME + ((n * FRAME) as f64 * pace) as i64;
                let is_quiet = n % 220 >= 200;
                let at = aligner.place(stamp((n * FRAME) as u32, is_quiet), now);

                assert!((now - FRAME - at).abs() < milliseconds(70), "seed {seed}");
                assert!(is_quiet || at >= end, "seed {seed}, packet {n}");
                end = at + FRAME;
            }
        }
    }

    #[test]
    fn whatever_the_timestamps_do_it_is_back_in_step_within_a_second() {
        for seed in 0..2000 {
            let mut random = fastrand::Rng::with_seed(seed);
            let mut aligner = Aligner::default();
            let mut next = stamp(random.u32(..), false);
            let mut now = 0;
            let mut end = 0;

            for _ in 0..10 {
                match random.u8(..5) {
                    0 => next.ssrc += 1,
                    1 => next.clock_rate = NARROW + 48_000 - next.clock_rate,
                    2 => next.timestamp = random.u32(..),
                    3 => next.timestamp = next.timestamp.wrapping_add(random.u32(..8000)),
                    _ => now += random.i64(0..2 * STANDSTILL),
                }

                let mut lag = 0;
                for _ in 0..50 {
                    now += FRAME;
                    next.timestamp = next.timestamp.wrapping_add(next.clock_rate / 50);
                    let at = aligner.place(next, now);

                    lag = now - FRAME - at;
                    assert!((-TOLERANCE..=MAX_LAG).contains(&lag), "seed {seed}");
                    assert!(at >= end, "seed {seed}");
                    end = at + FRAME;
                }
                assert!(lag <= TOLERANCE, "seed {seed}");
            }
        }
    }
}
