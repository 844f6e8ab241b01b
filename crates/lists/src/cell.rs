//! Finds the entries in a cell or a line, which may hold several, and words beside them.

use crate::entry::{Entry, SHORTEST, Written};
use crate::fault::{EntryError, shown};
use crate::typing;

/// A longer cell is not searched, which bounds what it can give.
const LONGEST_CELL: usize = 64 << 10;

type Reading = Result<Entry, EntryError>;

/// Each entry of a cell, and each part that is meant as one and cannot be read. An empty cell
/// gives nothing, and any other gives something.
pub(crate) fn read(cell: &str) -> Vec<Reading> {
    let error = match Entry::read(cell) {
        Ok(entry) => return vec![Ok(entry)],
        Err(EntryError::Empty) => return Vec::new(),
        Err(error) => error,
    };

    let is_compound = cell.len() <= LONGEST_CELL
        && !matches!(error, EntryError::Destroyed(_) | EntryError::Date(_));
    let found = if is_compound {
        parts(&typing::plain(cell))
    } else {
        Vec::new()
    };

    if found.is_empty() {
        vec![Err(error)]
    } else {
        found
    }
}

fn parts(cell: &str) -> Vec<Reading> {
    let cell = without_comment(cell);
    // Google joins the numbers of one label with `:::`.
    let parts = cell
        .split(":::")
        .flat_map(|it| it.split(['\n', ';', ',', '|']));

    let mut found = Vec::new();
    let mut extensions = Vec::new();
    let mut has_words = false;
    for part in parts {
        match Entry::read(part) {
            Ok(entry) if entry.is_extension() => extensions.push(Ok(entry)),
            Err(EntryError::Empty | EntryError::Date(_)) => {}
            Err(EntryError::NotANumber(_) | EntryError::TooLong(_)) => {
                has_words = true;
                found.extend(among_words(part));
            }
            reading => found.push(reading),
        }
    }

    // After a whole number, a few digits are what the phone dials after a pause. With only a comma
    // between them, they are an amount.
    let is_amount = typing::numeric(cell.trim()).is_some();
    if found.is_empty() && !has_words && !is_amount {
        extensions
    } else {
        found
    }
}

fn without_comment(cell: &str) -> &str {
    let start = [" #", " //"]
        .iter()
        .filter_map(|mark| cell.find(mark))
        .min();

    match start {
        // In `Ann #2 202 555 0150` the number is still to come.
        Some(start) if typing::count_digits(&cell[..start]) > 0 && !cell.contains('\n') => {
            &cell[..start]
        }
        _ => cell,
    }
}

/// The whole numbers in text such as `Ann: 202 555 0150 (mobile)`.
fn among_words(text: &str) -> Vec<Reading> {
    let mut found = Vec::new();
    let mut run = Vec::new();

    for word in text.split_whitespace() {
        let word = without_label(word);
        let is_time = word.contains(':');
        let is_number = !typing::is_date(word)
            && (Written::read(word).is_some() || ["+", "-", "/", "*"].contains(&word));

        if is_number {
            if word.starts_with('+') {
                found.extend(numbers_of(&std::mem::take(&mut run)));
            }
            run.push(word);
            continue;
        }

        match Entry::read(word) {
            Ok(entry) if entry.is_extension() => {}
            Err(EntryError::Date(_)) => {}
            Ok(Entry::Address(address)) => found.push(Ok(Entry::Address(address))),
            // The last group of a prefix, or one with an extension after it.
            Ok(_) => run.push(word),
            Err(error @ EntryError::Destroyed(_)) => found.push(Err(error)),
            // The groups before a mistyped one must not pass for a number.
            Err(_) if !is_time && typing::is_mostly_digits(word) => {
                found.push(Err(EntryError::NotANumber(shown(text))));
                return found;
            }
            Err(_) => {}
        }
        found.extend(numbers_of(&std::mem::take(&mut run)));
    }

    found.extend(numbers_of(&run));
    found
}

/// The number in `mobile:2025550150`.
fn without_label(word: &str) -> &str {
    match word.split_once(':') {
        Some((label, rest))
            if label.chars().all(char::is_alphabetic) && Written::read(rest).is_some() =>
        {
            rest
        }
        _ => word,
    }
}

/// Reads groups of digits as one number, unless each is a number by itself.
fn numbers_of(groups: &[&str]) -> Vec<Reading> {
    let text = groups.join(" ");
    let text = text
        .trim_start_matches([' ', '-', '/', '*'])
        .trim_end_matches([' ', '-', '/']);
    if typing::count_digits(text) < SHORTEST && !text.ends_with('*') {
        return Vec::new();
    }

    for separator in ["/", " - ", " "] {
        if text
            .split(separator)
            .all(|part| typing::count_digits(part) >= SHORTEST)
            && text.contains(separator)
        {
            return text.split(separator).map(Entry::read).collect();
        }
    }

    vec![Entry::read(text)]
}
