//! How fast a line has lately moved.

use std::collections::VecDeque;
use std::time::Duration;

use tokio::time::Instant;

const MOST_SAMPLES: usize = 20;
const FEWEST_SAMPLES: usize = 5;
/// An older wait says little, as other agents are at work by then.
const OLDEST: Duration = Duration::from_secs(3600);

/// The waits of the latest callers who had to wait, and were answered. It goes by those and not by
/// the length of calls, so it also holds where agents have other queues and other work.
#[derive(Default)]
pub(crate) struct History(VecDeque<Sample>);

struct Sample {
    answered: Instant,
    /// Where in the line the caller began.
    position: usize,
    waited: Duration,
}

impl History {
    pub fn add(&mut self, position: usize, waited: Duration, now: Instant) {
        if self.0.len() == MOST_SAMPLES {
            self.0.pop_front();
        }
        self.0.push_back(Sample {
            answered: now,
            position,
            waited,
        });
    }

    /// Gives nothing until there is enough to go by.
    pub fn likely_wait(&self, position: usize, now: Instant) -> Option<Duration> {
        let recent = || self.0.iter().filter(|it| now - it.answered < OLDEST);
        if recent().count() < FEWEST_SAMPLES {
            return None;
        }

        let places: usize = recent().map(|it| it.position).sum();
        let waited: Duration = recent().map(|it| it.waited).sum();
        Some(waited.mul_f64(position as f64 / places as f64))
    }
}
