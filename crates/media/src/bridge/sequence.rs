//! Gives relayed packets their sequence numbers, so that a loss stays a gap and a late packet
//! still fits into it.
//!
//! The offset is fixed, but for packets that only one side has: telephone events, comfort noise and
//! whatever the sending leg plays itself.

use std::collections::VecDeque;

/// A packet that is further behind than this is from a sender that has started afresh.
const MAX_MISORDER: u16 = 64;
/// As is one that is further ahead than this (RFC 3550 appendix A.1).
const MAX_DROPOUT: u16 = 3000;

/// Where a packet stands among those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Order {
    /// It is the newest, and this many before it have not come.
    Newest {
        missing: u16,
    },
    Late,
    Restart,
}

/// The newest packet of a source.
#[derive(Clone, Copy)]
pub(super) struct Newest {
    pub sequence: u16,
    pub timestamp: u32,
}

impl Newest {
    pub fn order_of(self, sequence: u16, timestamp: u32) -> Order {
        let ahead = sequence.wrapping_sub(self.sequence);
        let behind = self.sequence.wrapping_sub(sequence);
        let is_later_in_time = (timestamp.wrapping_sub(self.timestamp) as i32) > 0;

        if (1..=MAX_DROPOUT).contains(&ahead) {
            Order::Newest { missing: ahead - 1 }
        } else if behind <= MAX_MISORDER && !is_later_in_time {
            Order::Late
        } else {
            Order::Restart
        }
    }
}

/// The numbers that are kept free for packets which have not come.
#[derive(Default)]
pub(super) struct Gaps(VecDeque<Gap>);

struct Gap {
    theirs: u16,
    ours: u16,
}

impl Gaps {
    /// Keeps a number from `next` on for each of the `missing` packets before `newest`.
    pub fn reserve(&mut self, newest: u16, missing: u16, next: &mut u16) {
        *next = next.wrapping_add(missing);

        for before in (1..=missing.min(MAX_MISORDER)).rev() {
            self.0.push_back(Gap {
                theirs: newest.wrapping_sub(before),
                ours: next.wrapping_sub(before),
            });
        }
        self.0
            .retain(|gap| newest.wrapping_sub(gap.theirs) <= MAX_MISORDER);
    }

    /// The number for a late packet. A duplicate gets none, as SRTP must never use one twice.
    pub fn fill(&mut self, theirs: u16) -> Option<u16> {
        let n = self.0.iter().position(|gap| gap.theirs == theirs)?;
        self.0.remove(n).map(|gap| gap.ours)
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }
}
