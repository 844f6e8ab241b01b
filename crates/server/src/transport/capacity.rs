//! Call admission control: counts calls against the caps of the site, and of each trunk and user.

use std::collections::HashMap;
use std::fmt;
use std::hash::Hash;
use std::sync::{Arc, Mutex};

use tokio::time::Instant;

use crate::site::Account;
use crate::support::lock;

/// What a cap counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Counted {
    Calls,
    OutgoingCalls,
}

/// One count: an account's, or with none the whole site's.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
struct Counter {
    counted: Counted,
    account: Option<Account>,
}

/// A limit on a count.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Cap {
    counter: Counter,
    most: u32,
}

impl Cap {
    /// A cap on all of the site's calls together.
    pub fn of_site(counted: Counted, most: u32) -> Self {
        let counter = Counter {
            counted,
            account: None,
        };
        Self { counter, most }
    }

    /// A cap on the calls of one account. With no `most`, they are counted all the same.
    pub fn of_account(counted: Counted, account: Account, most: Option<u32>) -> Self {
        Self {
            counter: Counter {
                counted,
                account: Some(account),
            },
            most: most.unwrap_or(u32::MAX),
        }
    }

    /// Whether it is the whole site's, and no account's.
    pub fn is_of_site(&self) -> bool {
        self.counter.account.is_none()
    }
}

/// Names the setting, and its value.
impl fmt::Display for Cap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let setting = match self.counter.counted {
            Counted::Calls => "calls",
            Counted::OutgoingCalls => "outgoing_calls",
        };
        match &self.counter.account {
            Some(account) => write!(f, "limits.{setting} of {account} is {}", self.most),
            None => write!(f, "[limits] {setting} is {}", self.most),
        }
    }
}

type Counts = Arc<Mutex<HashMap<Counter, u32>>>;

/// A token bucket: how many new calls may come at once, as of when.
struct Allowance {
    left: f64,
    as_of: Instant,
}

/// The counts of the calls under way, and the rates at which new ones come.
#[derive(Default)]
pub(crate) struct Capacity {
    counts: Counts,
    allowances: Mutex<HashMap<Option<Account>, Allowance>>,
}

/// One call's place under some caps, until it is dropped.
pub(crate) struct Permit {
    counts: Counts,
    caps: Vec<Cap>,
}

impl Drop for Permit {
    fn drop(&mut self) {
        let mut counts = lock(&self.counts);
        for cap in &self.caps {
            if let Some(count) = counts.get_mut(&cap.counter) {
                *count -= 1;
            }
        }
    }
}

impl Capacity {
    /// The calls under way.
    pub fn calls(&self) -> u32 {
        self.count(None)
    }

    /// The calls under way that have come from `account`.
    pub fn calls_of(&self, account: Account) -> u32 {
        self.count(Some(account))
    }

    fn count(&self, account: Option<Account>) -> u32 {
        let counter = Counter {
            counted: Counted::Calls,
            account,
        };
        lock(&self.counts).get(&counter).copied().unwrap_or(0)
    }

    /// Takes a place under each cap. The error is the first that is reached.
    pub fn take(&self, wanted: impl IntoIterator<Item = Cap>) -> Result<Permit, Cap> {
        // A call may come and leave by one trunk, and counts once all the same.
        let mut caps = Vec::new();
        for cap in wanted {
            if !caps.contains(&cap) {
                caps.push(cap);
            }
        }

        let mut counts = lock(&self.counts);
        let is_reached = |cap: &&Cap| *counts.get(&cap.counter).unwrap_or(&0) >= cap.most;
        if let Some(reached) = caps.iter().find(is_reached) {
            return Err(reached.clone());
        }

        for cap in &caps {
            *counts.entry(cap.counter.clone()).or_default() += 1;
        }
        Ok(Permit {
            counts: self.counts.clone(),
            caps,
        })
    }

    /// Counts a new call against an account's rate, or with none the site's. A second's worth may
    /// come at once.
    pub fn is_within_rate(&self, account: Option<&Account>, per_second: u32) -> bool {
        let now = Instant::now();
        let rate = f64::from(per_second);

        let mut allowances = lock(&self.allowances);
        let allowance = allowances.entry(account.cloned()).or_insert(Allowance {
            left: rate,
            as_of: now,
        });
        allowance.left = (allowance.left + (now - allowance.as_of).as_secs_f64() * rate).min(rate);
        allowance.as_of = now;

        let is_within = allowance.left >= 1.0;
        if is_within {
            allowance.left -= 1.0;
        }
        is_within
    }
}
