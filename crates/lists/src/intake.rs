//! Takes in the entries of one file, and keeps its warnings.

use std::collections::HashSet;
use std::mem::{Discriminant, discriminant};

use dialtree_address::Plan;
use dialtree_markup::{Diagnostic, Position, Source};

use crate::entries::Entries;
use crate::entry::{Entry, Style, Written};
use crate::fault::{Doubt, EntryError};
use crate::forms::{self, Form, Forms};
use crate::{MAX_ENTRIES, MAX_WARNINGS};

/// So many numbers are tried for two meanings. It is slow, and changes nothing but a warning.
const AMBIGUITY_CHECKS: usize = 200;

/// Entries on their way into a list.
pub(crate) struct Batch<'a> {
    forms: &'a Forms,
    entries: Entries,
    room: usize,
    ambiguity_checks: usize,
}

impl<'a> Batch<'a> {
    /// For a list that has `taken` entries so far.
    pub fn new(forms: &'a Forms, taken: usize) -> Self {
        Self {
            forms,
            entries: Entries::default(),
            room: MAX_ENTRIES - taken,
            ambiguity_checks: AMBIGUITY_CHECKS,
        }
    }

    pub fn add(&mut self, entry: Entry) -> Result<Option<Doubt>, EntryError> {
        self.room = self.room.checked_sub(1).ok_or(EntryError::TooMany)?;

        match entry {
            Entry::Address(address) => self.entries.addresses.push(address.into()),
            Entry::Prefix(written) => self.entries.prefixes.push(&self.forms.of_prefix(&written)),
            Entry::Number(written) => {
                let form = self.forms.of_number(&written);
                self.entries.numbers.push(&form);
                return Ok(self.doubt(&written, &form));
            }
        }

        Ok(None)
    }

    pub fn finish(self) -> Entries {
        self.entries
    }

    fn doubt(&mut self, written: &Written, form: &Form) -> Option<Doubt> {
        if written.is_short() {
            return None;
        }
        if is_rounded(written) {
            return Some(Doubt::Rounded(written.digits.clone()));
        }

        let digits = match form {
            Form::International(digits) if forms::is_possible(digits) => return None,
            Form::International(digits) => return Some(Doubt::Impossible(format!("+{digits}"))),
            Form::Bare(digits) => digits,
        };

        let readings = self.forms.readings(digits);
        let Some(plan) = self.forms.home() else {
            let is_whole = readings.abroad.is_some() && digits.len() > 10;
            return (!is_whole).then(|| Doubt::NoCountry(digits.clone()));
        };

        match (readings.home, readings.abroad) {
            (None, None) => Some(Doubt::Impossible(digits.clone())),
            (Some(home), Some(abroad)) if may_be_either(written, plan) => {
                self.ambiguity_checks = self.ambiguity_checks.checked_sub(1)?;
                let is_either = Plan::is_assigned(&home) && Plan::is_assigned(&abroad);
                is_either.then_some(Doubt::Ambiguous {
                    digits: abroad,
                    home,
                })
            }
            _ => None,
        }
    }
}

/// Where there is no national prefix to lose, or the site's own country code leads, one meaning is
/// far more likely than the other.
fn may_be_either(written: &Written, home: &Plan) -> bool {
    written.style == Style::Plain
        && home.national_prefix().is_some()
        && !written.digits.starts_with(home.country_code())
}

/// A spreadsheet keeps six digits of a long number, and shows zeros for the rest when asked to.
fn is_rounded(written: &Written) -> bool {
    let digits = &written.digits;

    written.style == Style::Plain
        && digits.len() >= 12
        && !digits.starts_with('0')
        && digits.trim_end_matches('0').len() <= 6
}

/// The entries and the warnings of a file.
pub(crate) struct Intake<'a> {
    pub source: &'a Source,
    pub forms: &'a Forms,
    batch: Batch<'a>,
    warnings: Vec<Diagnostic>,
    unshown: Option<Unshown>,
    /// Doubts that concern the whole file, and have been told.
    told: HashSet<Discriminant<Doubt>>,
}

/// The warnings past [`MAX_WARNINGS`].
struct Unshown {
    first: Position,
    count: usize,
}

impl<'a> Intake<'a> {
    pub fn new(source: &'a Source, forms: &'a Forms, taken: usize) -> Self {
        Self {
            source,
            forms,
            batch: Batch::new(forms, taken),
            warnings: Vec::new(),
            unshown: None,
            told: HashSet::new(),
        }
    }

    /// Adds an entry or warns of it. `offset` finds its place in the text, which is seldom needed.
    pub fn take(
        &mut self,
        reading: Result<Entry, EntryError>,
        offset: impl Fn() -> usize,
    ) -> Result<(), Diagnostic> {
        match reading.and_then(|entry| self.batch.add(entry)) {
            Ok(None) => {}
            Ok(Some(doubt)) => {
                let is_of_file = matches!(doubt, Doubt::NoCountry(_) | Doubt::Ambiguous { .. });
                if !is_of_file || self.told.insert(discriminant(&doubt)) {
                    self.warn(offset, &doubt, doubt.help());
                }
            }
            Err(error @ EntryError::TooMany) => {
                return Err(self.error(offset(), &error, error.help()));
            }
            Err(error) => self.warn(offset, &error, error.help()),
        }

        Ok(())
    }

    pub fn warn(&mut self, offset: impl Fn() -> usize, message: impl ToString, help: &str) {
        if let Some(unshown) = &mut self.unshown {
            unshown.count += 1;
            return;
        }

        let at = self.source.position(offset());
        if self.warnings.len() < MAX_WARNINGS {
            let warning = self.source.warning(at, message.to_string());
            self.warnings.push(warning.with_help(help));
        } else {
            self.unshown = Some(Unshown {
                first: at,
                count: 1,
            });
        }
    }

    /// A fault that keeps the whole file out of the list.
    pub fn error(&self, offset: usize, message: impl ToString, help: &str) -> Diagnostic {
        let at = self.source.position(offset);
        self.source.error(at, message.to_string()).with_help(help)
    }

    /// Moves the entries into `list`, and gives the warnings.
    pub fn finish(mut self, list: &mut Entries) -> Vec<Diagnostic> {
        if let Some(Unshown { first, count }) = self.unshown {
            let message = format!("the warnings from here on are not shown, and number {count}");
            let warning = self.source.warning(first, message);
            self.warnings
                .push(warning.with_help("mend those above, and check again"));
        }

        list.append(self.batch.finish());
        self.warnings
    }
}
