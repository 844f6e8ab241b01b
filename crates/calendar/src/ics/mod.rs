//! Reads an iCalendar file: bytes to lines, lines to components, and those to occurrences.

mod budget;
mod components;
mod decode;
mod event;
mod expand;
mod family;
mod fault;
mod label;
mod lines;
mod load;
mod rrule;
mod time;
mod tzif;
mod vtimezone;
mod zones;

pub use load::Options;
pub(crate) use load::load;
