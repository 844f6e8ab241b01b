//! Finds out what separates the cells of a table.

use std::collections::HashMap;

use crate::entry::Entry;
use crate::fault::EntryError;
use crate::rows::Rows;
use crate::typing;

/// Of two that do equally well, the later is taken, as it is less likely to be part of a cell.
const SEPARATORS: [u8; 4] = *b",|;\t";

const SAMPLE_BYTES: usize = 64 << 10;

/// How a file is split into rows.
#[derive(Clone, Copy)]
pub(crate) struct Dialect<'a> {
    text: &'a str,
    /// The offset after a `sep=` line.
    start: usize,
    separator: u8,
}

impl<'a> Dialect<'a> {
    pub fn of(text: &'a str) -> Self {
        Self::declared(text).unwrap_or_else(|| {
            let sample = &text[..text.floor_char_boundary(SAMPLE_BYTES)];
            let best = SEPARATORS.into_iter().max_by_key(|it| fit(sample, *it));

            Self {
                text,
                start: 0,
                separator: best.unwrap_or(b','),
            }
        })
    }

    pub fn rows(self) -> Rows<'a> {
        Rows::new(self.text, self.start, self.separator)
    }

    /// Reads Excel's `sep=;`.
    fn declared(text: &'a str) -> Option<Self> {
        let line = text.split_inclusive('\n').next()?;
        let (key, value) = line.trim_start_matches('"').split_once('=')?;
        let separator = *value.as_bytes().first()?;

        let is_separator = separator.is_ascii_punctuation() || b" \t".contains(&separator);
        (key.eq_ignore_ascii_case("sep") && is_separator).then_some(Self {
            text,
            start: line.len(),
            separator,
        })
    }
}

/// How well a separator suits a text: it gives rows of one width, and cells that are numbers.
fn fit(sample: &str, separator: u8) -> usize {
    let mut rows = Rows::new(sample, 0, separator);
    let mut rows_by_width = HashMap::<usize, usize>::new();
    let mut numbers = 0;

    while let Some(row) = rows.advance() {
        // The comma of `1,20256E+10` separates nothing.
        if row.width() > 1 && typing::numeric(row.raw().trim()).is_none() {
            *rows_by_width.entry(row.width()).or_default() += 1;
        }
        numbers += row.cells().filter(|cell| is_number(cell)).count();
    }

    let even_rows = rows_by_width.into_values().max().unwrap_or(0);
    2 * even_rows + numbers
}

fn is_number(cell: &str) -> bool {
    // A wrong separator cuts through quotes.
    let is_whole = cell.matches('"').count().is_multiple_of(2);

    is_whole
        && match Entry::read(cell) {
            Ok(entry) => !entry.is_extension(),
            Err(error) => matches!(error, EntryError::Destroyed(_)),
        }
}
