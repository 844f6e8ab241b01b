//! DTMF on its way out as SIP INFO. A media thread may not wait for a leg's signalling, so it
//! leaves each digit here for the leg's driver.

use std::collections::VecDeque;
use std::sync::Mutex;

use tokio::sync::Notify;

use crate::support::lock;

/// A leg with no SIP takes none out.
const MAX_WAITING: usize = 256;

#[derive(Default)]
pub(super) struct InfoQueue {
    digits: Mutex<VecDeque<char>>,
    arrived: Notify,
}

impl InfoQueue {
    pub fn push(&self, digit: char) {
        let mut digits = lock(&self.digits);
        if digits.len() < MAX_WAITING {
            digits.push_back(digit);
            self.arrived.notify_one();
        }
    }

    /// It can be cancelled without losing a digit.
    pub async fn next(&self) -> char {
        loop {
            if let Some(digit) = lock(&self.digits).pop_front() {
                return digit;
            }
            self.arrived.notified().await;
        }
    }
}
