//! Finds the zone that a `TZID` names.

use std::collections::HashMap;

use dialtree_markup::{Position, nearest};
use jiff::tz::{self, TimeZone};
use windows_timezones::WindowsTimezone;

use super::budget::Budget;
use super::components::Component;
use super::fault::{Fault, quoted};
use super::vtimezone;

/// What an unknown name is charged, since it is compared with every known one.
const STEPS_PER_UNKNOWN_NAME: u64 = 20_000;

/// The zones of one calendar. A definition is read only when an event needs it.
pub(super) struct Zones<'c> {
    defined: HashMap<String, &'c Component<'c>>,
    found: HashMap<String, Result<TimeZone, Missing>>,
}

/// Why a name gives no zone.
#[derive(Clone)]
enum Missing {
    Unknown { help: String },
    Unreadable(Fault),
}

impl<'c> Zones<'c> {
    pub fn new(calendar: &'c Component<'c>) -> Self {
        let defined = calendar
            .children("VTIMEZONE")
            .filter_map(|zone| Some((key(&zone.first("TZID")?.text()), zone)))
            .collect();

        Self {
            defined,
            found: HashMap::new(),
        }
    }

    pub fn get(
        &mut self,
        name: &str,
        at: Position,
        budget: &mut Budget,
    ) -> Result<TimeZone, Fault> {
        let found = match self.found.get(name) {
            Some(found) => found.clone(),
            None => {
                budget.check(at)?;
                let found = self.find(name, budget);
                if let Err(Missing::Unknown { .. }) = found {
                    budget.spend(STEPS_PER_UNKNOWN_NAME, at)?;
                }

                self.found.insert(name.to_owned(), found.clone());
                found
            }
        };

        found.map_err(|missing| match missing {
            Missing::Unknown { help } => {
                let message = format!("the time zone {} is unknown", quoted(name));
                Fault::new(at, message, help)
            }
            Missing::Unreadable(fault) => Fault {
                message: format!("in the time zone {}, {}", quoted(name), fault.message),
                ..fault
            },
        })
    }

    /// A place's name goes before the file's definition, which knows only the law of the day on
    /// which it was written. A short name such as `EST` goes after, as files mean other things by it
    /// than the database does.
    fn find(&self, name: &str, budget: &mut Budget) -> Result<TimeZone, Missing> {
        if let Some(zone) = place(name) {
            return Ok(zone);
        }
        if let Some(definition) = self.defined.get(&key(name)) {
            return vtimezone::read(definition, budget).map_err(Missing::Unreadable);
        }

        from_database(name).ok_or_else(|| Missing::Unknown { help: mend(name) })
    }
}

/// A parameter cannot escape its commas as a value does, and writers differ in what they do then.
fn key(name: &str) -> String {
    name.replace(['\\', '"'], "").to_lowercase()
}

/// The zone for a name of Windows, or for one of IANA's with any prefix, as in
/// `/mozilla.org/20070129_1/Europe/Berlin`.
fn place(name: &str) -> Option<TimeZone> {
    if let Ok(windows) = name.parse::<WindowsTimezone>() {
        return from_database(windows.tzdb_id());
    }

    // A name has up to three parts, as America/Indiana/Knox does.
    let tails = name.rmatch_indices('/').skip(1).take(2);
    let tails = tails.map(|(slash, _)| &name[slash + 1..]);

    std::iter::once(name)
        .chain(tails)
        .filter(|name| name.contains('/'))
        .find_map(from_database)
}

/// The database answers to `Etc/Unknown` with a zone that acts as UTC.
fn from_database(name: &str) -> Option<TimeZone> {
    TimeZone::get(name).ok().filter(|zone| !zone.is_unknown())
}

fn mend(name: &str) -> String {
    let known: Vec<_> = tz::db().available().collect();

    match nearest(name, known.iter().map(|known| known.as_str())) {
        Some(meant) => format!("did you mean `{meant}`?"),
        None => "use a name such as Europe/Berlin, or add a VTIMEZONE with this TZID".into(),
    }
}
