//! Counts the work that a file causes, and stops it at the limits.

use dialtree_markup::Position;

use super::fault::Fault;
use crate::limits::{MAX_LOAD_STEPS, MAX_LOOKUP_STEPS, MAX_SERIES_STEPS, MAX_TASK_STEPS};

/// The steps that loading has taken so far, and that a lookup may take.
#[derive(Default)]
pub(super) struct Budget {
    load: u64,
    lookup: u64,
}

impl Budget {
    /// Charges for work during loading. A task that is too large alone is refused free of charge,
    /// so that the other events hold.
    pub fn spend(&mut self, steps: u64, at: Position) -> Result<(), Fault> {
        if steps > MAX_TASK_STEPS {
            return Err(Self::too_slow(at));
        }

        self.load += steps;
        self.check(at)
    }

    /// Charges for the work that a rule adds to each lookup.
    pub fn reserve(&mut self, steps: u64, at: Position) -> Result<(), Fault> {
        if steps > MAX_SERIES_STEPS {
            return Err(Fault::new(
                at,
                "it lasts too long for an event that repeats so often",
                "DTEND ends one occurrence, and UNTIL ends the rule",
            ));
        }

        self.lookup += steps;
        self.check(at)
    }

    /// Fails once the file as a whole has passed a limit.
    pub fn check(&self, at: Position) -> Result<(), Fault> {
        if self.load <= MAX_LOAD_STEPS && self.lookup <= MAX_LOOKUP_STEPS {
            return Ok(());
        }

        Err(Fault::new(
            at,
            "this calendar has too many repeating events, listed dates or zones to work out",
            "use a calendar that holds only the closures",
        ))
    }

    /// The fault of a task that is too large.
    pub fn too_slow(at: Position) -> Fault {
        Fault::new(
            at,
            "its repetitions take too long to work out",
            "give it a simpler rule, fewer listed dates or an earlier end",
        )
    }
}
