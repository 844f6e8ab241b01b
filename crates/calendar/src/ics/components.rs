//! Nests the lines of a file into its components (RFC 5545 sections 3.4 and 3.6).

use dialtree_markup::{Position, Report};

use super::decode::SMALLER;
use super::fault::{Fault, quoted};
use super::lines::{self, Property};
use crate::limits::MAX_EVENTS;

/// The standard nests four deep: a calendar, an event, an alarm and its location.
const MAX_DEPTH: usize = 8;

/// The components that stand directly in a calendar.
const OUTER: [&str; 5] = ["VEVENT", "VTIMEZONE", "VTODO", "VJOURNAL", "VFREEBUSY"];

/// What stands between a `BEGIN` and its `END`.
pub(super) struct Component<'a> {
    pub at: Position,
    /// In upper case.
    pub name: String,
    pub properties: Vec<Property<'a>>,
    pub children: Vec<Component<'a>>,
}

impl<'a> Component<'a> {
    /// The properties of this name that have a value.
    pub fn all(&self, name: &'static str) -> impl Iterator<Item = &Property<'a>> {
        self.properties
            .iter()
            .filter(move |property| property.is(name) && !property.value().is_empty())
    }

    pub fn first(&self, name: &'static str) -> Option<&Property<'a>> {
        self.all(name).next()
    }

    pub fn children(&self, name: &'static str) -> impl Iterator<Item = &Component<'a>> {
        self.children.iter().filter(move |child| child.name == name)
    }
}

/// The calendars of a file. Most files have one.
pub(super) fn calendars<'a>(report: &mut Report<'a>) -> Result<Vec<Component<'a>>, Fault> {
    let text = report.source().text();
    let mut nest = Nest::default();
    let mut last = Position::START;

    for line in lines::read(text) {
        last = line.at;

        match line.property() {
            Some(property) if property.is("BEGIN") => nest.begin(&property, report)?,
            Some(property) if property.is("END") => nest.end(&property, report),
            property => nest.add(property, last, report),
        }
    }

    if !nest.open.is_empty() {
        return Err(cut_short(last));
    }
    Ok(nest.calendars)
}

fn cut_short(at: Position) -> Fault {
    Fault::new(
        at,
        "this calendar is cut short, as it has no END:VCALENDAR",
        "download or export it again",
    )
}

#[derive(Default)]
struct Nest<'a> {
    /// The components that have begun and not ended, from the calendar inward.
    open: Vec<Component<'a>>,
    calendars: Vec<Component<'a>>,
    events: usize,
}

impl<'a> Nest<'a> {
    fn begin(&mut self, begin: &Property<'_>, report: &mut Report<'_>) -> Result<(), Fault> {
        let at = begin.at;
        let name = begin.value().to_ascii_uppercase();

        match (name == "VCALENDAR", self.open.is_empty()) {
            (true, false) => return Err(cut_short(at)),
            (false, true) => {
                let message = "this stands after the end of the calendar";
                return Err(Fault::new(at, message, "move it before END:VCALENDAR"));
            }
            _ => {}
        }
        if OUTER.contains(&name.as_str()) {
            self.abandon_after(0, report);
        }
        if self.open.len() == MAX_DEPTH {
            let message = format!("components are nested more than {MAX_DEPTH} deep here");
            return Err(Fault::new(at, message, "give each BEGIN its END"));
        }

        self.events += usize::from(name == "VEVENT");
        if self.events > MAX_EVENTS {
            let message = format!("this calendar has more than {MAX_EVENTS} events");
            return Err(Fault::new(at, message, SMALLER));
        }

        self.open.push(Component {
            at,
            name,
            properties: Vec::new(),
            children: Vec::new(),
        });
        Ok(())
    }

    fn end(&mut self, end: &Property<'_>, report: &mut Report<'_>) {
        let Some(depth) = self.open.iter().rposition(|open| end.says(&open.name)) else {
            let message = format!("{} ends here and never began", quoted(end.value()));
            return report.warning(end.at, message, "add its BEGIN line");
        };
        self.abandon_after(depth, report);

        let ended = self.open.pop();
        match self.open.last_mut() {
            Some(parent) => parent.children.extend(ended),
            None => self.calendars.extend(ended),
        }
    }

    fn add(&mut self, property: Option<Property<'a>>, at: Position, report: &mut Report<'_>) {
        match (self.open.last_mut(), property) {
            (Some(open), Some(property)) => open.properties.push(property),
            (Some(_), None) => report.warning(
                at,
                "this line is not of the form NAME:value, and is skipped",
                "if it goes on from the line above, begin it with a space",
            ),
            (None, _) => report.warning(
                at,
                "this line stands after the end of the calendar, and is skipped",
                "remove it",
            ),
        }
    }

    /// Drops what is still open inside the component at `depth`.
    fn abandon_after(&mut self, depth: usize, report: &mut Report<'_>) {
        for unended in self.open.drain(depth + 1..) {
            let message = format!("{} never ends, and is left out", quoted(&unended.name));
            report.warning(unended.at, message, "add its END line");
        }
    }
}
