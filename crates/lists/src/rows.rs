//! Splits text into rows of cells, and passes over comments and empty rows.

use csv_core::{ReadRecordResult, Reader, ReaderBuilder};

use crate::typing;

/// As many as a spreadsheet has.
pub(crate) const MAX_COLUMNS: usize = 16_384;

/// A row of a table. One is filled again and again, so that a row costs no allocation.
#[derive(Clone, Debug, Default)]
pub(crate) struct Row<'a> {
    /// The offset of its first byte in the file's text.
    pub start: usize,
    pub flaw: Option<Flaw>,
    raw: &'a str,
    cells: String,
    ends: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Flaw {
    /// A quote is opened and not closed. The row is read as if it had none.
    OpenQuote,
    /// It has more than [`MAX_COLUMNS`] cells, and is given with none.
    TooWide,
}

impl Row<'_> {
    /// Its text in the file.
    pub fn raw(&self) -> &str {
        self.raw
    }

    pub fn width(&self) -> usize {
        self.ends.len()
    }

    /// A cell, which is empty past the end of the row.
    pub fn cell(&self, column: usize) -> &str {
        let Some(end) = self.ends.get(column) else {
            return "";
        };
        let start = column.checked_sub(1).map_or(0, |before| self.ends[before]);

        self.cells.get(start..*end).unwrap_or_default().trim()
    }

    pub fn cells(&self) -> impl Iterator<Item = &str> {
        (0..self.width()).map(|column| self.cell(column))
    }

    /// Where a cell is in the file's text.
    pub fn offset_of(&self, column: usize) -> usize {
        // Quotes and separators only ever move a cell to the right.
        let earliest = column
            .checked_sub(1)
            .and_then(|it| self.ends.get(it))
            .map_or(0, |end| end + column);
        let from = self.raw.floor_char_boundary(earliest);

        self.start
            + self.raw[from..]
                .find(self.cell(column))
                .map_or(0, |at| from + at)
    }

    /// Whether a stray quote has swallowed the lines after it. A true cell of several lines stands
    /// in the file with a quote at each end.
    fn has_run_on(&self) -> bool {
        let mut rest = self.raw;
        let mut start = 0;

        self.cells.contains('\n')
            && self.ends.iter().any(|end| {
                let cell = &self.cells[std::mem::replace(&mut start, *end)..*end];
                if !cell.contains('\n') {
                    return false;
                }

                let quoted = format!("\"{}\"", cell.replace('"', "\"\""));
                rest.split_once(&quoted)
                    .map(|(_, after)| rest = after)
                    .is_none()
            })
    }
}

pub(crate) struct Rows<'a> {
    text: &'a str,
    offset: usize,
    separator: u8,
    quoted: Reader,
    unquoted: Reader,
    /// Up to this offset each line is a row, because a stray quote stands before it.
    single_lines_until: usize,
    bytes: Vec<u8>,
    ends: Vec<usize>,
    row: Row<'a>,
}

impl<'a> Rows<'a> {
    /// The rows of `text` from `offset` on. Its lines end in `\n`, and `separator` is ASCII.
    pub fn new(text: &'a str, offset: usize, separator: u8) -> Self {
        let reader = |quoting| {
            ReaderBuilder::new()
                .delimiter(separator)
                .quoting(quoting)
                .build()
        };

        Self {
            text,
            offset,
            separator,
            quoted: reader(true),
            unquoted: reader(false),
            single_lines_until: 0,
            bytes: vec![0; 1024],
            ends: vec![0; MAX_COLUMNS],
            row: Row::default(),
        }
    }

    /// The next row that has something in it.
    pub fn advance(&mut self) -> Option<&Row<'a>> {
        loop {
            let rest = &self.text[self.offset..];
            let line = rest.split_inclusive('\n').next()?;
            if line.trim().is_empty() || is_comment(line, self.separator.into()) {
                self.offset += line.len();
                continue;
            }

            if self.offset < self.single_lines_until {
                self.split_line(line);
            } else {
                self.split(rest, Quotes::Count);
                if self.row.has_run_on() {
                    self.single_lines_until = self.offset + self.row.raw.len();
                    self.split_line(line);
                }
            }

            self.offset += self.row.raw.len();
            if self.row.flaw.is_some() || self.row.cells().any(|cell| !cell.is_empty()) {
                return Some(&self.row);
            }
        }
    }

    fn split_line(&mut self, line: &'a str) {
        self.split(line, Quotes::Count);

        if self.row.has_run_on() {
            self.split(line, Quotes::AreText);
            self.row.flaw.get_or_insert(Flaw::OpenQuote);
        }
    }

    /// Fills the row from the start of `input`.
    fn split(&mut self, input: &'a str, quotes: Quotes) {
        let reader = match quotes {
            Quotes::Count => &mut self.quoted,
            Quotes::AreText => &mut self.unquoted,
        };
        reader.reset();

        let mut read = 0;
        let mut written = 0;
        let mut width = 0;
        self.row.flaw = None;
        loop {
            let (result, bytes_in, bytes_out, cells) = reader.read_record(
                &input.as_bytes()[read..],
                &mut self.bytes[written..],
                &mut self.ends[width..],
            );
            read += bytes_in;
            written += bytes_out;
            width += cells;

            match result {
                ReadRecordResult::Record | ReadRecordResult::End => break,
                ReadRecordResult::InputEmpty => {}
                ReadRecordResult::OutputFull => self.bytes.resize(self.bytes.len() * 2, 0),
                ReadRecordResult::OutputEndsFull => {
                    self.row.flaw = Some(Flaw::TooWide);
                    read = input.len();
                    width = 0;
                    written = 0;
                    break;
                }
            }
        }

        self.row.start = self.offset;
        self.row.raw = &input[..read];
        self.row.cells.clear();
        self.row.cells += &String::from_utf8_lossy(&self.bytes[..written]);
        self.row.ends.clear();
        self.row.ends.extend(&self.ends[..width]);
    }
}

#[derive(Clone, Copy)]
enum Quotes {
    Count,
    AreText,
}

fn is_comment(line: &str, separator: char) -> bool {
    // A spreadsheet puts a comment in quotes if it has a comma.
    let line = line.trim_start_matches([' ', '"']);
    let Some(rest) = line.strip_prefix('#') else {
        return line.starts_with("//");
    };

    // A table's first column may be headed `#`, and hold `#12`.
    let first_cell = rest
        .split_once(separator)
        .map(|(cell, _)| cell.trim_end_matches('"'));
    let is_row_number =
        first_cell.is_some_and(|it| it.is_empty() || (typing::is_digits(it) && it.len() <= 6));
    // A line of many `#` is a rule, and not a cell that was too narrow.
    let is_destroyed = typing::is_spreadsheet_error(line) && !rest.starts_with('#');

    !is_row_number && !is_destroyed
}
