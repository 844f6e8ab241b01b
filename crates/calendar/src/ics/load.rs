//! Takes a file through each stage, and decides what a fault costs.

use std::collections::BTreeMap;

use dialtree_markup::{Loaded, Position, Report};
use jiff::tz::TimeZone;

use super::budget::Budget;
use super::components::{self, Component};
use super::decode::decode;
use super::event::{Event, Reader, is_cancelled};
use super::expand::Contents;
use super::family;
use super::fault::{Fault, quoted};
use super::label::Filter;
use super::zones::Zones;
use crate::Calendar;

/// How a file is read.
#[derive(Clone, Debug)]
pub struct Options {
    /// The zone of whole days. It is also that of floating times, unless the file has an
    /// `X-WR-TIMEZONE`.
    pub zone: TimeZone,
    /// Keeps only the events whose summary, description, categories or location hold this text,
    /// without regard to case.
    pub matching: Option<String>,
}

/// What the events of one series have in common.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Identity {
    Uid(String),
    /// An event with no `UID` stands alone.
    Place(Position),
}

type Families = BTreeMap<Identity, Vec<Event>>;

pub(crate) fn load(name: &str, bytes: &[u8], options: &Options) -> Loaded<Calendar> {
    let source = match decode(name, bytes) {
        Ok(source) => source,
        Err(error) => return error.into(),
    };

    let mut report = Report::new(&source, false);
    let calendar = match read(options, &mut report) {
        Ok(calendar) => calendar,
        // What else is wrong with a file that is refused would only hide the cause.
        Err(fault) => {
            let error = source.error(fault.at, fault.message);
            return error.with_help(fault.help).into();
        }
    };

    let mut loaded = report.finish(Some(calendar));
    loaded
        .diagnostics
        .splice(..0, source.encoding_warning().cloned());

    // This goes past the report, which may be full.
    if let (Some(calendar), Some(matching)) = (&loaded.value, &options.matching)
        && calendar.is_empty()
    {
        let message = format!("no event of this calendar holds {}", quoted(matching));
        let warning = source.warning(Position::START, message).without_excerpt();
        let help = "give `calendar_match` words from the title or description of the closures";
        loaded.diagnostics.insert(0, warning.with_help(help));
    }

    loaded
}

fn read(options: &Options, report: &mut Report<'_>) -> Result<Calendar, Fault> {
    let filter = Filter::new(options.matching.as_deref());
    let mut budget = Budget::default();
    let mut families = Families::new();

    for calendar in components::calendars(report)? {
        check_version(&calendar)?;

        let mut reader = reader(&calendar, options, &mut budget, report);
        for component in calendar.children("VEVENT") {
            if let Some(event) = event(component, &mut reader, &filter, report)? {
                families.entry(identity(component)).or_default().push(event);
            }
        }
    }

    let mut contents = Contents::default();
    for events in families.into_values() {
        family::add(events, &mut contents, &mut budget, report)?;
    }

    Ok(Calendar::new(
        contents.singles,
        contents.series,
        contents.events,
    ))
}

/// The older format looks the same, but writes its rules and zones in other ways.
fn check_version(calendar: &Component<'_>) -> Result<(), Fault> {
    match calendar.first("VERSION") {
        Some(version) if version.says("1.0") => Err(Fault::new(
            version.at,
            "this is a vCalendar 1.0 file, which is not read",
            "export the calendar as iCalendar (.ics)",
        )),
        _ => Ok(()),
    }
}

fn reader<'c>(
    calendar: &'c Component<'c>,
    options: &'c Options,
    budget: &'c mut Budget,
    report: &mut Report<'_>,
) -> Reader<'c> {
    let mut zones = Zones::new(calendar);
    let calendar_zone = calendar
        .first("X-WR-TIMEZONE")
        .map(|property| zones.get(&property.text(), property.at, budget));

    if let Some(Err(fault)) = &calendar_zone {
        report.warning(fault.at, &fault.message, &fault.help);
    }

    Reader {
        zones,
        budget,
        site_zone: &options.zone,
        calendar_zone,
    }
}

/// An event, unless it is left out. It fails only if the file has passed a limit.
fn event(
    component: &Component<'_>,
    reader: &mut Reader<'_>,
    filter: &Filter,
    report: &mut Report<'_>,
) -> Result<Option<Event>, Fault> {
    let label = filter.label(component);
    let summary = label.summary.clone();

    // A change matters even if it is not kept, since it takes an occurrence away.
    let matters =
        (label.is_match && !is_cancelled(component)) || component.first("RECURRENCE-ID").is_some();

    match reader.event(component, label) {
        Ok(event) => {
            if event.is_kept() && !event.takes_time() {
                let help = "give it a later end, or make it a whole day";
                Fault::new(event.at, "it takes no time", help).leave_out(&summary, report);
            }
            Ok(Some(event))
        }
        Err(fault) => {
            reader.budget.check(component.at)?;
            if matters {
                fault.leave_out(&summary, report);
            }
            Ok(None)
        }
    }
}

fn identity(event: &Component<'_>) -> Identity {
    event.first("UID").map_or(Identity::Place(event.at), |uid| {
        Identity::Uid(uid.value().to_owned())
    })
}
