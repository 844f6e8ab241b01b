//! Time switches (section 4.4).

mod calendar;
mod parse;
mod spans;

pub(crate) use calendar::Calendar;
pub(crate) use dialtree_calendar::recurrence::Periods;
pub(crate) use parse::{ATTRIBUTES, periods};
pub(crate) use spans::{Span, Spans, spend};
