//! The man-machine language of CCITT Z.311 to Z.317.
//!
//! A [`Dialogue`] has no terminal or clock. It is given the operator's lines and the time, and
//! gives back what to print and which commands to carry out.

mod bind;
mod dialogue;
mod output;
mod query;
mod response;
mod syntax;
mod unit;

pub use bind::{Kind, Order, Slot, Spec};
pub use dialogue::{Dialogue, Effect, Priority};
pub use output::{Layout, Table};
pub use response::{Category, Fault};
pub use syntax::{Argument, Command, Condition, Parameter, Value};
pub use unit::Unit;
