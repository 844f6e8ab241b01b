//! Chooses the columns of a table that hold callers.

use crate::column::Column;
use crate::forms::Forms;
use crate::rows::Row;
use crate::title::{self, Title};

/// A lone row with more plain numbers than this is a list on one line.
const FEW_COLUMNS: usize = 9;

/// The columns to read.
#[derive(Debug, Default)]
pub(crate) struct Choice {
    pub read: Vec<usize>,
    /// Columns that may hold callers or other numbers, whether they are read or not.
    pub doubtful: Vec<usize>,
}

/// What is known of all columns.
pub(crate) struct Survey<'a> {
    forms: &'a Forms,
    columns: Vec<Column>,
    /// The caller's column, if dialtree wrote the file.
    own_caller: Option<usize>,
    rows: usize,
}

impl<'a> Survey<'a> {
    pub fn new(header: Option<&Row>, forms: &'a Forms) -> Self {
        let titles = || header.into_iter().flat_map(Row::cells);
        let find = |name| titles().position(|it| title::is_same(it, name));

        Self {
            forms,
            columns: titles().map(Title::of).map(Column::new).collect(),
            own_caller: find("id")
                .and(find("caller_name").or(find("mailbox")))
                .and(find("caller")),
            rows: 0,
        }
    }

    pub fn note(&mut self, row: &Row) {
        self.rows += 1;
        if self.columns.len() < row.width() {
            self.columns
                .resize_with(row.width(), || Column::new(Title::Unknown));
        }

        for (column, text) in self.columns.iter_mut().zip(row.cells()) {
            column.note(text, self.forms);
        }
    }

    /// A lone title above several columns, such as `Blocked callers`, is that of the whole table.
    pub fn drop_caption(&mut self, header: &Row) {
        let is_lone = header.cells().skip(1).all(str::is_empty);

        if is_lone && self.those(|it| it.filled > 0) != [0] {
            self.columns[0].title = Title::Unknown;
        }
    }

    pub fn has_rows(&self) -> bool {
        self.rows > 0
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    pub fn choose(&self) -> Choice {
        let only = |read| Choice {
            read,
            doubtful: Vec::new(),
        };

        // A log of calls also has the number that was called, which must stay off the list.
        let callers = match self.own_caller {
            Some(column) => vec![column],
            None => self
                .those(|it| it.title == Title::Caller && it.is_half(it.numbers() + it.extensions)),
        };
        if !callers.is_empty() {
            let phones = self.those(|it| it.title == Title::Phone && it.is_sure());
            return Choice {
                read: callers,
                doubtful: phones,
            };
        }

        let sure = self.those(Column::is_sure);
        let plain = self.those(Column::is_plain);
        if self.rows == 1 && plain.len() > FEW_COLUMNS {
            return only([sure, plain].concat());
        }

        let mut likely = plain.clone();
        likely.retain(|column| self.columns[*column].is_assigned(self.forms));

        if sure.iter().any(|column| self.columns[*column].filled > 0) {
            // Beside a `Phone`, numbers under another title may be someone else's.
            if sure
                .iter()
                .any(|column| self.columns[*column].title == Title::Phone)
            {
                likely.extend(self.those(|it| it.title == Title::Unknown && it.is_sure()));
            }
            return Choice {
                read: sure,
                doubtful: likely,
            };
        }

        let read = if likely.is_empty() { plain } else { likely };
        match read.len() {
            0 => only(
                [sure, self.last_resort()]
                    .into_iter()
                    .find(|it| !it.is_empty())
                    .unwrap_or_default(),
            ),
            1 => only(read),
            _ if self.rows == 1 => only(read),
            _ => Choice {
                doubtful: read.clone(),
                read,
            },
        }
    }

    /// For lists of extensions, lines of free text, and files with few good rows.
    fn last_resort(&self) -> Vec<usize> {
        let is_open = |column: &Column| {
            !matches!(
                column.title,
                Title::AreaCode | Title::CountryCode | Title::Other
            )
        };
        let is_alone = self.those(|it| it.filled > 0).len() == 1;
        let one = |columns: Vec<usize>| {
            if columns.len() == 1 {
                columns
            } else {
                Vec::new()
            }
        };

        let attempts = [
            self.those(|it| is_open(it) && it.is_half(it.numbers())),
            self.those(|it| it.title == Title::Extension && it.extensions > 0),
            self.those(|it| it.title == Title::Phone),
            self.those(|it| is_open(it) && it.marked > 0),
            one(self.those(|it| it.title == Title::Vague && it.filled > 0)),
            // A lone column has no rival, and its title may be the name of the list.
            self.those(|it| is_alone && it.filled > 0 && (is_open(it) || it.is_half(it.numbers()))),
        ];

        attempts
            .into_iter()
            .find(|columns| !columns.is_empty())
            .unwrap_or_default()
    }

    fn those(&self, test: impl Fn(&Column) -> bool) -> Vec<usize> {
        (0..self.columns.len())
            .filter(|column| test(&self.columns[*column]))
            .collect()
    }
}
