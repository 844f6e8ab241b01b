//! Opening hours, closed dates and public holidays, which `docs/hours.md` describes for users.
//!
//! ```
//! use dialtree_hours::{NoClosures, Schedule, State};
//!
//! let office = Schedule {
//!     open: Some(vec!["Mon-Fri 9am-5:30pm".parse()?]),
//!     holidays: Some("US".parse()?),
//!     ..Schedule::always_open(jiff::tz::TimeZone::get("America/New_York")?)
//! };
//!
//! let now = "2027-11-25T10:00-05:00".parse()?;
//! let reason = office.at(now, &NoClosures);
//! assert_eq!(reason.state(), State::Holiday);
//! assert_eq!(reason.to_string(), "closed for Thanksgiving Day");
//!
//! let opens = "2027-11-26T09:00-05:00".parse()?;
//! assert_eq!(office.next_change(now, &NoClosures), Some(opens));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod closures;
mod cursor;
mod date;
mod dated;
mod error;
mod holidays;
mod range;
mod reason;
mod schedule;
mod times;
mod wall_clock;
mod weekly;

pub use closures::{Closures, Event, NoClosures};
pub use dated::DatedHours;
pub use error::Error;
pub use holidays::{Holidays, Suggestion};
pub use reason::{Reason, State};
pub use schedule::{ClosedDay, Schedule};
pub use weekly::WeeklyHours;
