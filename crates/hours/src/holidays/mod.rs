//! The public holidays of a country or a region.

mod suggest;
mod table;

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use jiff::civil::Date;

pub use self::suggest::Suggestion;
use self::table::Place;
use crate::{Error, cursor};

/// The public holidays of one place, such as `US` or `DE-BY`, with the days on which they are
/// observed. `Display` gives the place's code.
#[derive(Clone, PartialEq, Eq)]
pub struct Holidays {
    place: Place,
    /// In order, with one entry for each date.
    days: Box<[(Date, Cow<'static, str>)]>,
}

impl Holidays {
    /// The code of each country and region in the table.
    pub fn codes() -> impl Iterator<Item = &'static str> {
        Place::all().map(|place| place.code)
    }

    /// The name of the place, such as `Germany` or `Bayern`.
    pub fn place_name(&self) -> &'static str {
        self.place.name()
    }

    /// The English name of the holiday on `date`. Several have `; ` between them.
    pub fn name_on(&self, date: Date) -> Option<&str> {
        let index = self.days.binary_search_by_key(&date, |day| day.0).ok()?;
        Some(&self.days[index].1)
    }

    /// The last day up to which the table has all of this place's holidays. It is earlier for a few
    /// places whose calendars are not known far ahead.
    pub fn last_day(&self) -> Date {
        jiff::civil::date(self.place.last_year, 12, 31)
    }

    fn of(place: Place) -> Result<Self, Error> {
        let mut named: Vec<_> = place.holidays().collect();
        if named.is_empty() {
            return Err(Error::NoHolidays(place.name()));
        }
        named.sort_unstable();

        let days = named.chunk_by(|one, other| one.0 == other.0).map(|day| {
            let name = match day {
                [(_, name)] => Cow::Borrowed(*name),
                _ => Cow::Owned(day.iter().map(|it| it.1).collect::<Vec<_>>().join("; ")),
            };
            (day[0].0, name)
        });

        Ok(Self {
            place,
            days: days.collect(),
        })
    }
}

impl FromStr for Holidays {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let text = cursor::plain(text)?;
        let parts: Vec<_> = text.split(SEPARATORS).filter(|it| !it.is_empty()).collect();

        match Place::find(&parts.join("-").to_ascii_uppercase()) {
            Some(place) => Self::of(place),
            None => Err(unknown(cursor::quote(&text))),
        }
    }
}

/// What may stand between a country and its region.
const SEPARATORS: [char; 4] = ['-', '_', '/', ' '];

fn unknown(text: String) -> Error {
    let (country, region) = text.split_once(SEPARATORS).unwrap_or_default();
    let region = region.trim_start_matches(SEPARATORS);

    // `La Rioja` is a name, and no region of Laos.
    let is_name = Place::all().any(|place| suggest::is_name_of(&text, place));
    let country = Place::find(&country.to_ascii_uppercase());

    if let Some(country) = country.filter(|_| !is_name && !region.is_empty()) {
        let within = || Place::all().filter(|place| place.country() == country.code);
        return Error::UnknownRegion {
            text: region.to_owned(),
            country: country.name(),
            nearest: suggest::nearest(region, within()),
            known: within().map(|place| place.code).collect(),
        };
    }

    // The last part is the one to go by in `UK-ENG`, `Germany/Bavaria` and `en_US`.
    let by_last_part = suggest::nearest(region, Place::all());
    let by_whole = suggest::nearest(&text, Place::all());
    let nearest = if is_name || by_last_part.is_empty() {
        by_whole
    } else {
        by_last_part
    };

    Error::UnknownCountry { text, nearest }
}

impl fmt::Display for Holidays {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.place.code)
    }
}

impl fmt::Debug for Holidays {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Holidays({self})")
    }
}
