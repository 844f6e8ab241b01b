//! DTMF on its way out as SIP INFO. A media thread may not wait for a leg's signalling, so it
//! leaves each digit here for the leg's driver.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::time::Duration;

use tokio::sync::Notify;

use crate::support::lock;

/// A leg with no SIP takes none out.
const MAX_WAITING: usize = 256;

#[derive(Default)]
pub(super) struct InfoQueue {
    /// Each with its length.
    digits: Mutex<VecDeque<(char, Duration)>>,
    arrived: Notify,
}

impl InfoQueue {
    pub fn push(&self, digit: char, length: Duration) {
        let mut digits = lock(&self.digits);
        if digits.len() < MAX_WAITING {
            digits.push_back((digit, length));
            self.arrived.notify_one();
        }
    }

    /// It can be cancelled without losing a digit.
    pub async fn next(&self) -> (char, Duration) {
        loop {
            if let Some(digit) = lock(&self.digits).pop_front() {
                return digit;
            }
            self.arrived.notified().await;
        }
    }
}
