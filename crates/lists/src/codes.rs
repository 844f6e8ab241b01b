//! Puts together a number whose country code or area code has a column of its own.

use std::borrow::Cow;

use crate::entry::{Entry, Style, Written};
use crate::forms;
use crate::rows::Row;
use crate::title::Title;

/// A column of phone numbers, with the columns of codes just left of it.
pub(crate) struct PhoneColumn {
    pub index: usize,
    area_code: Option<usize>,
    country_code: Option<usize>,
}

impl PhoneColumn {
    pub fn new(index: usize, header: Option<&Row>) -> Self {
        let left_of = |column: usize, title| {
            let left = column.checked_sub(1)?;
            (Title::of(header?.cell(left)) == title).then_some(left)
        };

        let area_code = left_of(index, Title::AreaCode);
        let country_code = left_of(area_code.unwrap_or(index), Title::CountryCode);
        Self {
            index,
            area_code,
            country_code,
        }
    }

    /// Its cell in `row`, with the codes that the cell lacks.
    pub fn text<'a>(&self, row: &'a Row) -> Cow<'a, str> {
        self.joined(row)
            .map_or(row.cell(self.index).into(), Cow::Owned)
    }

    fn joined(&self, row: &Row) -> Option<String> {
        let area = self.area_code.and_then(|column| number(row.cell(column)));
        let country = self
            .country_code
            .and_then(|column| number(row.cell(column)));
        if area.is_none() && country.is_none() {
            return None;
        }

        let local = number(row.cell(self.index))?;
        if local.style == Style::Plus || local.digits.starts_with("00") {
            return None;
        }

        let mut digits = local.digits;
        // No number has ten digits without its area code.
        if let Some(area) = area.filter(|_| digits.len() < 10 && !digits.starts_with('0')) {
            let plus = if area.style == Style::Plus { "+" } else { "" };
            digits = [plus, &area.digits, &digits].concat();
        }

        let Some(country) = country.filter(|_| !digits.starts_with('+')) else {
            return Some(digits);
        };
        let code = country.digits.trim_start_matches('0');
        let has_code = digits.starts_with(code) && forms::is_possible(&digits);

        Some(["+", if has_code { "" } else { code }, &digits].concat())
    }
}

fn number(cell: &str) -> Option<Written> {
    match Entry::read(cell) {
        Ok(Entry::Number(written)) => Some(written),
        _ => None,
    }
}
