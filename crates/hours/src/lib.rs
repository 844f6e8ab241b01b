//! Opening hours, closed dates and public holidays.

mod cursor;
mod error;
mod holidays;

pub use error::Error;
pub use holidays::{Holidays, Suggestion};

mod range;
mod times;
mod weekly;

pub use weekly::WeeklyHours;

mod date;
mod dated;

pub use dated::DatedHours;
