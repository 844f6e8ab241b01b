//! Reads the entries of a table. A text file is a table of one column.

use dialtree_markup::{Diagnostic, suggest};

use crate::codes::PhoneColumn;
use crate::fault::{EntryError, shown};
use crate::intake::Intake;
use crate::rows::{Flaw, MAX_COLUMNS, Row};
use crate::separator::Dialect;
use crate::survey::Survey;
use crate::{cell, header, title, typing};

const NAME_A_COLUMN: &str = "set `column` to the title or the letter of the column that is meant";

pub(crate) fn read(intake: &mut Intake, wanted: Option<&str>) -> Result<(), Diagnostic> {
    if intake.source.text().trim().is_empty() {
        intake.warn(
            || 0,
            "this file is empty",
            "export it again, or write a comment such as `# nobody yet` in it",
        );
    }

    let dialect = Dialect::of(intake.source.text());
    let table = Table {
        dialect,
        header: header::find(dialect, wanted),
    };

    let mut survey = Survey::new(table.header.as_ref(), intake.forms);
    table.each_row(|row| {
        if row.flaw == Some(Flaw::TooWide) {
            let message = format!("this row has more than {MAX_COLUMNS} cells");
            return Err(intake.error(row.start, message, "put each number on a line of its own"));
        }

        survey.note(row);
        Ok(())
    })?;

    if let Some(header) = &table.header {
        survey.drop_caption(header);
    }

    let columns = match wanted {
        // An empty file is an empty list, whatever column it is to have one day.
        _ if survey.width() == 0 => return Ok(()),
        Some(name) => table.named(name, survey.width(), intake)?,
        None => table.found(&survey, intake)?,
    };

    let columns: Vec<_> = columns
        .into_iter()
        .map(|index| PhoneColumn::new(index, table.header.as_ref()))
        .collect();
    table.each_row(|row| table.read_row(row, &columns, intake))
}

struct Table<'a> {
    dialect: Dialect<'a>,
    header: Option<Row<'a>>,
}

impl Table<'_> {
    /// Visits the rows below the header.
    fn each_row(
        &self,
        mut visit: impl FnMut(&Row) -> Result<(), Diagnostic>,
    ) -> Result<(), Diagnostic> {
        let mut rows = self.dialect.rows();

        while let Some(row) = rows.advance() {
            // Files that were joined have their header several times.
            let is_data = self
                .header
                .as_ref()
                .is_none_or(|header| row.start > header.start && !row.cells().eq(header.cells()));
            if is_data {
                visit(row)?;
            }
        }

        Ok(())
    }

    fn titles(&self) -> impl Iterator<Item = &str> {
        self.header.iter().flat_map(Row::cells)
    }

    fn start(&self) -> usize {
        self.header.as_ref().map_or(0, |header| header.start)
    }

    /// The columns of a title, or else the one of a letter or a number.
    fn named(&self, name: &str, width: usize, intake: &Intake) -> Result<Vec<usize>, Diagnostic> {
        let titled = self
            .titles()
            .enumerate()
            .filter(|(_, it)| title::is_same(it, name));
        let columns: Vec<_> = titled.map(|(column, _)| column).collect();
        if !columns.is_empty() {
            return Ok(columns);
        }

        let place = match name.trim().to_ascii_uppercase().as_bytes() {
            [letter @ b'A'..=b'Z'] => Some(usize::from(letter - b'A')),
            _ => name
                .trim()
                .parse()
                .ok()
                .and_then(|number: usize| number.checked_sub(1)),
        };
        if let Some(column) = place.filter(|column| *column < width) {
            return Ok(vec![column]);
        }

        let titles: Vec<_> = self.titles().filter(|it| !it.is_empty()).collect();
        let help = if titles.is_empty() {
            format!("its columns have no titles, so give a number from 1 to {width}, or a letter")
        } else {
            suggest(name, &titles)
        };
        Err(intake.error(
            self.start(),
            format!("this file has no column `{}`", shown(name)),
            &help,
        ))
    }

    fn found(&self, survey: &Survey, intake: &mut Intake) -> Result<Vec<usize>, Diagnostic> {
        let choice = survey.choose();
        if choice.read.is_empty() && survey.has_rows() {
            return Err(intake.error(
                self.start(),
                "no column of this file seems to hold phone numbers",
                NAME_A_COLUMN,
            ));
        }

        let is_titled = self
            .titles()
            .any(|it| title::Title::of(it).speaks_of_numbers());
        if !survey.has_rows() && !is_titled {
            intake.warn(
                || self.start(),
                "this file has text, but no phone number",
                "put one number on each line",
            );
        }

        for column in &choice.doubtful {
            let name = match self.titles().nth(*column).filter(|it| !it.is_empty()) {
                Some(title) => format!("`{}`", shown(title)),
                None => (column + 1).to_string(),
            };
            let message = if choice.read.contains(column) {
                format!("column {name} is read as phone numbers, but may hold other numbers")
            } else {
                format!("column {name} is not read, but may hold phone numbers")
            };
            intake.warn(|| self.start(), message, NAME_A_COLUMN);
        }

        Ok(choice.read)
    }

    fn read_row(
        &self,
        row: &Row,
        columns: &[PhoneColumn],
        intake: &mut Intake,
    ) -> Result<(), Diagnostic> {
        if row.flaw == Some(Flaw::OpenQuote) {
            intake.warn(
                || row.start,
                "a quote in this row is not closed, and is passed over",
                "close it or remove it",
            );
        }

        if columns.iter().all(|column| column.index >= row.width()) {
            // Some programs leave out the empty cells at the end of a row.
            if row
                .cells()
                .any(|it| cell::read(it).iter().flatten().any(|it| !it.is_extension()))
            {
                intake.warn(
                    || row.start,
                    "this row ends before the column of phone numbers",
                    "move its number into that column",
                );
            }
            return Ok(());
        }

        // With no titles, a name may stand where other rows have a number.
        let has_number = || {
            columns
                .iter()
                .any(|it| cell::read(row.cell(it.index)).iter().any(Result::is_ok))
        };
        let allows_words = self.header.is_none() && columns.len() > 1 && has_number();

        for column in columns.iter().filter(|column| column.index < row.width()) {
            let text = column.text(row);
            for reading in cell::read(&text) {
                let is_words = matches!(reading, Err(EntryError::NotANumber(_)))
                    && !typing::is_mostly_digits(&text);
                if !(is_words && allows_words) {
                    intake.take(reading, || row.offset_of(column.index))?;
                }
            }
        }

        Ok(())
    }
}
