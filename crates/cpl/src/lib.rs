//! The Call Processing Language of RFC 3880, and its first draft.
//!
//! [`Script::load`] validates a script once. [`Script::run`] takes a [`Call`] through it, and asks
//! a [`Router`] to ring, look up, mail and log.

mod call;
mod load;
mod mail;
mod outline;
mod run;
mod switch;
mod time;
mod tree;

pub use call::Call;
pub use load::Options;
pub use mail::Mail;
pub use outline::Sketch;
pub use run::{Attempt, Decision, Fork, Location, Lookup, Provenance, Refusal, Router, Step};
pub use tree::{Ordering, Script};
