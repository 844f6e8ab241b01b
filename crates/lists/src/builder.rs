//! Gathers the entries of a list.

use dialtree_address::Numbering;
use dialtree_markup::Diagnostic;

use crate::entries::Entries;
use crate::entry::Entry;
use crate::forms::Forms;
use crate::intake::{Batch, Intake};
use crate::{Doubt, EntryError, NumberList, file, table, vcard};

/// Takes entries and files, and makes a [`NumberList`] of them.
pub struct ListBuilder {
    forms: Forms,
    entries: Entries,
}

impl ListBuilder {
    /// An empty list, whose national numbers are read by `numbering`.
    pub fn new(numbering: Numbering) -> Self {
        Self {
            forms: Forms::new(numbering),
            entries: Entries::default(),
        }
    }

    /// Adds one number, extension, prefix or SIP address. An entry that gives a [`Doubt`] is on
    /// the list, and deserves a warning.
    pub fn add(&mut self, text: &str) -> Result<Option<Doubt>, EntryError> {
        let mut batch = Batch::new(&self.forms, self.entries.len());
        let doubt = batch.add(Entry::read(text)?)?;

        self.entries.append(batch.finish());
        Ok(doubt)
    }

    /// Adds the entries of a CSV, TSV, text or vCard file, which diagnostics call `name`. `column`
    /// is the title, letter or number of the only column to read.
    ///
    /// It gives either warnings, with which the other rows hold, or one error, with which nothing
    /// of the file is added.
    #[must_use]
    pub fn add_file(&mut self, name: &str, bytes: &[u8], column: Option<&str>) -> Vec<Diagnostic> {
        self.read(name, bytes, column)
            .unwrap_or_else(|error| vec![error])
    }

    pub fn finish(self) -> NumberList {
        NumberList::new(self.forms, self.entries)
    }

    fn read(
        &mut self,
        name: &str,
        bytes: &[u8],
        column: Option<&str>,
    ) -> Result<Vec<Diagnostic>, Diagnostic> {
        let source = file::decode(name, bytes)?;
        let mut intake = Intake::new(&source, &self.forms, self.entries.len());

        if !vcard::is_vcard(source.text()) {
            table::read(&mut intake, column)?;
        } else if column.is_some() {
            return Err(intake.error(0, "a vCard file has no columns", "remove `column`"));
        } else {
            vcard::read(&mut intake)?;
        }

        Ok(intake.finish(&mut self.entries))
    }
}
