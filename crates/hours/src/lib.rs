//! Opening hours, closed dates and public holidays.

mod cursor;
mod error;
mod holidays;

pub use error::Error;
pub use holidays::{Holidays, Suggestion};
