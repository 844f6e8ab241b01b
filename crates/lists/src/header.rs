//! Finds the row of a table that has the columns' titles.

use crate::entry::Entry;
use crate::fault::EntryError;
use crate::rows::{Flaw, Row};
use crate::separator::Dialect;
use crate::title::{self, Title};
use crate::{cell, typing};

/// The header is among so many rows, not counting comments and empty ones.
const FIRST_ROWS: usize = 30;

/// How likely a row with no numbers is to be the header. The first field counts most.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    has_wanted_column: bool,
    /// A lone `Phone list` is the name of the table, and a wider row may follow.
    is_titled_table: bool,
    filled: usize,
    is_titled: bool,
}

/// The header, if there is one. The rows above it are titles and notes.
pub(crate) fn find<'a>(dialect: Dialect<'a>, wanted: Option<&str>) -> Option<Row<'a>> {
    let mut rows = dialect.rows();
    let mut best: Option<(Rank, Row)> = None;
    let mut widest_data = 0;

    for _ in 0..FIRST_ROWS {
        let Some(row) = rows.advance().filter(|row| row.flaw != Some(Flaw::TooWide)) else {
            break;
        };
        let filled = row.cells().filter(|cell| !cell.is_empty()).count();

        if row.cells().any(is_data) {
            widest_data = widest_data.max(filled);
            // Once a header has its data, a later row is no header, whatever it says.
            if best.as_ref().is_some_and(|(rank, _)| rank.is_titled_table) {
                break;
            }
            continue;
        }

        let is_titled = row.cells().any(|cell| Title::of(cell).speaks_of_numbers());
        let rank = Rank {
            has_wanted_column: wanted
                .is_some_and(|it| row.cells().any(|cell| title::is_same(cell, it))),
            is_titled_table: is_titled && filled > 1,
            filled,
            is_titled,
        };

        // A note such as `Account,12345678` may stand above the header, but is narrower.
        let may_lead = widest_data == 0
            || (filled > widest_data && (rank.is_titled_table || rank.has_wanted_column));
        let is_better = best
            .as_ref()
            .is_none_or(|(other, _)| rank > *other || (rank == *other && filled == 1));
        if may_lead && is_better {
            best = Some((rank, row.clone()));
        }
    }

    best.map(|(_, row)| row)
}

/// Whether a cell holds a number, be it a damaged one.
fn is_data(text: &str) -> bool {
    let is_number = |reading: &Result<Entry, EntryError>| match reading {
        Ok(_) | Err(EntryError::Destroyed(_) | EntryError::BadPrefix(_)) => true,
        Err(EntryError::Withheld(_) | EntryError::Date(_)) => false,
        Err(_) => typing::is_mostly_digits(text) && !text.split([' ', 'T']).any(typing::is_date),
    };

    cell::read(text).iter().any(is_number)
}
