//! Reads the table that `holidays/generate.py` writes.
//!
//! The table is text, so it needs no relocation when the program starts. Its rows are sorted and
//! found by bisection, so the system need not even page in those of other countries.

use jiff::ToSpan;
use jiff::civil::Date;

/// A code, the last year that is complete, and names with `|` between them.
const PLACES: &str = include_str!("../../holidays/places.tsv");

/// A country, a holiday's name, a key of [`DATES`], and the regions that keep the holiday.
const HOLIDAYS: &str = include_str!("../../holidays/holidays.tsv");

/// A key, a first date, and the number of days from each date to the next.
const DATES: &str = include_str!("../../holidays/dates.tsv");

/// Stands for the country itself in a list of regions.
const NO_REGION: &str = "*";

const WELL_FORMED: &str = "the tests read every row of the table";

/// A country, or a region of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Place {
    pub code: &'static str,
    pub last_year: i16,
    names: &'static str,
}

impl Place {
    pub fn find(code: &str) -> Option<Self> {
        rows_of(PLACES, code).next().map(Self::from_row)
    }

    pub fn all() -> impl Iterator<Item = Self> {
        PLACES.lines().map(Self::from_row)
    }

    fn from_row(row: &'static str) -> Self {
        let [code, last_year, names] = fields(row);
        Self {
            code,
            last_year: last_year.parse().expect(WELL_FORMED),
            names,
        }
    }

    pub fn country(self) -> &'static str {
        self.code.split_once('-').map_or(self.code, |it| it.0)
    }

    pub fn region(self) -> Option<&'static str> {
        Some(self.code.split_once('-')?.1)
    }

    pub fn name(self) -> &'static str {
        self.names().next().unwrap_or(self.code)
    }

    pub fn names(self) -> impl Iterator<Item = &'static str> {
        self.names.split('|')
    }

    /// Each date of each holiday, with its name.
    pub fn holidays(self) -> impl Iterator<Item = (Date, &'static str)> {
        rows_of(HOLIDAYS, self.country())
            .map(fields)
            .filter(move |[_, _, _, regions]| self.is_among(regions))
            .flat_map(|[_, name, key, _]| dates(key).map(move |date| (date, name)))
    }

    /// `regions` lists those that are meant after `+`, or those that are not after `-`.
    fn is_among(self, regions: &str) -> bool {
        let (sign, list) = regions.split_at(1);
        let region = self.region().unwrap_or(NO_REGION);

        let is_listed = list.split(' ').any(|it| it == region);
        is_listed == (sign == "+")
    }
}

fn dates(key: &str) -> impl Iterator<Item = Date> {
    let [_, first, gaps] = fields(rows_of(DATES, key).next().expect(WELL_FORMED));
    let first: Date = first.parse().expect(WELL_FORMED);

    let later = gaps.split_whitespace().scan(first, |date, gap| {
        *date += gap.parse::<i16>().expect(WELL_FORMED).days();
        Some(*date)
    });
    std::iter::once(first).chain(later)
}

/// The first fields of a row. Those that it lacks are empty.
fn fields<const N: usize>(row: &str) -> [&str; N] {
    let mut fields = row.split('\t');
    std::array::from_fn(|_| fields.next().unwrap_or_default())
}

/// The rows whose first field is `key`.
fn rows_of(table: &'static str, key: &str) -> impl Iterator<Item = &'static str> {
    let key_of = |row| fields::<1>(row)[0];

    // Both bounds are always at the start of a row.
    let mut low = 0;
    let mut high = table.len();
    while low < high {
        let middle = table.floor_char_boundary(low.midpoint(high));
        let start = table[..middle].rfind('\n').map_or(0, |at| at + 1);
        let row = table[start..]
            .split_inclusive('\n')
            .next()
            .unwrap_or_default();

        if key_of(row) < key {
            low = start + row.len();
        } else {
            high = start;
        }
    }

    table[low..]
        .lines()
        .take_while(move |row| key_of(row) == key)
}
