//! Judges one column of a table by its title and its first cells.

use dialtree_address::Plan;

use crate::cell;
use crate::entry::{Entry, Style};
use crate::fault::EntryError;
use crate::forms::{self, Form, Forms};
use crate::title::Title;

/// A column is judged by so many of its cells that are not empty.
const SAMPLE_CELLS: usize = 200;

/// So many plain numbers of a column are held against the ranges in use, which is slow.
const SAMPLE_RANGES: usize = 9;

/// What is known of a column.
pub(crate) struct Column {
    pub title: Title,
    pub filled: usize,
    /// Written as only a phone number is: with `+`, a leading 0 or separators.
    pub marked: usize,
    /// Digits alone, as many as a phone number has. An id may look the same.
    pub plain: usize,
    /// The first few of those.
    examples: Vec<Form>,
    /// A whole number with words or other numbers beside it.
    embedded: usize,
    pub extensions: usize,
}

impl Column {
    pub fn new(title: Title) -> Self {
        Self {
            title,
            filled: 0,
            marked: 0,
            plain: 0,
            examples: Vec::new(),
            embedded: 0,
            extensions: 0,
        }
    }

    pub fn note(&mut self, text: &str, forms: &Forms) {
        if text.is_empty() || self.filled == SAMPLE_CELLS {
            return;
        }
        self.filled += 1;

        match Entry::read(text) {
            Ok(Entry::Number(written)) if written.is_short() => self.extensions += 1,
            Ok(Entry::Number(written)) => {
                let form = forms.of_number(&written);
                let is_marked = written.style != Style::Plain || written.digits.starts_with('0');

                match &form {
                    Form::International(_) if is_marked => self.marked += 1,
                    _ if !is_whole(&form, forms) => {}
                    _ => {
                        self.plain += 1;
                        if self.examples.len() < SAMPLE_RANGES {
                            self.examples.push(form);
                        }
                    }
                }
            }
            Ok(Entry::Prefix(_) | Entry::Address(_)) => self.marked += 1,
            // A small negative amount looks like a number that was taken for a sum.
            Err(EntryError::Destroyed(_)) if !text.starts_with('-') => self.plain += 1,
            Err(_) => {
                let is_whole = |entry: &Entry| match entry {
                    Entry::Number(written) => is_whole(&forms.of_number(written), forms),
                    _ => true,
                };
                self.embedded += usize::from(cell::read(text).iter().flatten().any(is_whole));
            }
        }
    }

    pub fn numbers(&self) -> usize {
        self.marked + self.plain + self.embedded
    }

    pub fn is_half(&self, count: usize) -> bool {
        count > 0 && count * 2 >= self.filled
    }

    /// Whether its title or the way that its cells are written leave no doubt.
    pub fn is_sure(&self) -> bool {
        let whole = self.marked + self.plain;

        match self.title {
            // It may stay empty, but `Phone verified` is full of something else.
            Title::Phone => self.filled == 0 || self.numbers() > 0 || self.is_half(self.extensions),
            Title::Caller | Title::Vague | Title::Extension => self.is_half(whole),
            Title::Unknown => self.is_half(whole) && self.marked > 0 && self.marked * 4 >= whole,
            Title::AreaCode | Title::CountryCode | Title::Other => false,
        }
    }

    pub fn is_plain(&self) -> bool {
        self.title == Title::Unknown && !self.is_sure() && self.is_half(self.marked + self.plain)
    }

    /// Whether most of its plain numbers lie in ranges that are in use.
    pub fn is_assigned(&self, forms: &Forms) -> bool {
        let is_assigned = |form: &&Form| match form {
            Form::International(digits) => Plan::is_assigned(digits),
            Form::Bare(digits) => forms.readings(digits).iter().any(Plan::is_assigned),
        };

        self.examples.iter().filter(is_assigned).count() * 2 >= self.examples.len()
    }
}

fn is_whole(form: &Form, forms: &Forms) -> bool {
    match form {
        Form::International(digits) => forms::is_possible(digits),
        Form::Bare(digits) => {
            forms.home().is_none() || forms.readings(digits).iter().next().is_some()
        }
    }
}
