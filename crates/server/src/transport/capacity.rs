//! Counts calls against the caps of the site, and of each trunk and user.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use crate::support::lock;

const ALL_CALLS: &str = "[limits] calls";

/// By the name of the setting that caps them, which a refusal gives.
type Counts = Arc<Mutex<HashMap<String, u32>>>;

#[derive(Default)]
pub(crate) struct Capacity {
    counts: Counts,
    /// How many new calls may come at once, as of when.
    allowances: Mutex<HashMap<String, (f64, Instant)>>,
}

/// One call's place under some caps, until it is dropped.
pub(crate) struct Permit(Counts, Vec<String>);

impl Drop for Permit {
    fn drop(&mut self) {
        let mut counts = lock(&self.0);
        self.1.iter().for_each(|name| counts.get_mut(name).into_iter().for_each(|count| *count -= 1));
    }
}

impl Capacity {
    pub fn calls(&self) -> u32 {
        lock(&self.counts).get(ALL_CALLS).copied().unwrap_or(0)
    }

    pub fn calls_of(&self, account: &str) -> u32 {
        lock(&self.counts).get(&format!("limits.calls of {account}")).copied().unwrap_or(0)
    }

    /// Takes a place under the site's cap and under those of `accounts`. The error names the cap that is reached.
    pub fn take(&self, setting: &str, site: u32, accounts: &[(&str, Option<u32>)]) -> Result<Permit, String> {
        let own =
            accounts.iter().map(|(account, cap)| (format!("limits.{setting} of {account}"), cap.unwrap_or(u32::MAX)));
        let mut caps = Vec::new();
        // A call may come and leave by one trunk, and counts once all the same.
        for cap in own.chain([(format!("[limits] {setting}"), site)]) {
            if !caps.contains(&cap) {
                caps.push(cap);
            }
        }
        let mut counts = lock(&self.counts);
        if let Some((name, cap)) = caps.iter().find(|(name, cap)| counts.get(name).unwrap_or(&0) >= cap) {
            return Err(format!("{name} is {cap}"));
        }
        caps.iter().for_each(|(name, _)| *counts.entry(name.clone()).or_default() += 1);
        Ok(Permit(self.counts.clone(), caps.into_iter().map(|(name, _)| name).collect()))
    }

    /// Counts a new call against a rate. A second's worth may come at once.
    pub fn is_within_rate(&self, account: &str, per_second: u32) -> bool {
        let (mut allowances, now, rate) = (lock(&self.allowances), Instant::now(), f64::from(per_second));
        let (left, at) = allowances.entry(account.into()).or_insert((rate, now));
        (*left, *at) = ((*left + (now - *at).as_secs_f64() * rate).min(rate), now);
        (*left >= 1.0).then(|| *left -= 1.0).is_some()
    }
}
