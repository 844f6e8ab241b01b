//! Undoes what keyboards, word processors and spreadsheets do to a number.

use std::borrow::Cow;

/// The zeros of the scripts whose digits phones write: Arabic, Persian, Devanagari, Bengali, Thai.
const ZEROS: [u32; 5] = [0x660, 0x6f0, 0x966, 0x9e6, 0xe50];

/// What spreadsheets show for a number that they took for a formula, or had no room for.
const SPREADSHEET_ERRORS: [&str; 8] = [
    "#ERROR!", "#NAME?", "#VALUE!", "#NUM!", "#REF!", "#WERT!", "#####", "Err:5",
];

/// `text` with ASCII for its digits, spaces and dashes, and with no invisible marks.
pub(crate) fn plain(text: &str) -> Cow<'_, str> {
    if text.bytes().all(|byte| (b' '..=b'~').contains(&byte)) {
        return text.into();
    }

    text.chars().filter_map(plain_char).collect()
}

fn plain_char(c: char) -> Option<char> {
    let code = u32::from(c);

    match c {
        '\n' => Some(c),
        '\u{ad}' | '\u{61c}' | '\u{feff}' | '\u{fe0f}' => None,
        '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' => None,
        '\u{2010}'..='\u{2015}' | '\u{2212}' | '\u{30fc}' | '\u{fe63}' | '·' => Some('-'),
        '‘' | '’' | '´' => Some('\''),
        '“' | '”' | '„' => Some('"'),
        // The full-width forms are in the order of ASCII.
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(code - 0xfee0),
        _ if c.is_whitespace() || c.is_control() => Some(' '),
        _ => match ZEROS
            .iter()
            .find(|zero| (**zero..**zero + 10).contains(&code))
        {
            Some(zero) => char::from_digit(code - zero, 10),
            None => Some(c),
        },
    }
}

/// Takes off the `="…"`, quotes and apostrophes that keep a spreadsheet from changing a number.
pub(crate) fn unwrapped(text: &str) -> &str {
    text.trim_start_matches([' ', '\n', '=', '"', '\'', '`'])
        .trim_end_matches([' ', '\n', '"', '\''])
}

/// What a spreadsheet made of a number that it did not treat as text.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Numeric {
    /// All digits are there, as in `2025550152.0`.
    Whole(String),
    /// Digits are lost, as in `1.20256E+10`.
    Destroyed,
    /// An amount, such as `1234567.50`.
    Fraction,
}

/// Reads the notations of spreadsheets. Gives nothing for any other text.
pub(crate) fn numeric(text: &str) -> Option<Numeric> {
    // Taken for a sum, +1-202-555-0150 comes to -906.
    let is_sum = text.strip_prefix('-').is_some_and(is_digits);
    if is_sum || is_spreadsheet_error(text) {
        return Some(Numeric::Destroyed);
    }

    if let Some((mantissa, exponent)) = text.split_once(['E', 'e']) {
        return scientific(mantissa, exponent);
    }

    let (whole, rest) = text.split_once(['.', ','])?;
    if is_digits(whole) && is_digits(rest) && rest.len() <= 2 {
        let is_whole = rest.bytes().all(|digit| digit == b'0');
        return Some(if is_whole {
            Numeric::Whole(whole.into())
        } else {
            Numeric::Fraction
        });
    }

    without_thousands(text.strip_suffix(".00").unwrap_or(text)).map(Numeric::Whole)
}

/// The digits of `2,025,550,150`.
fn without_thousands(text: &str) -> Option<String> {
    let (first, rest) = text.split_once(',')?;
    let is_grouped = is_digits(first)
        && first.len() <= 3
        && rest
            .split(',')
            .all(|group| group.len() == 3 && is_digits(group));

    is_grouped.then(|| text.replace(',', ""))
}

fn scientific(mantissa: &str, exponent: &str) -> Option<Numeric> {
    let exponent: usize = exponent.parse().ok()?;
    let (whole, decimals) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
    let digits = [whole, decimals].concat();
    if whole.len() != 1 || !is_digits(&digits) {
        return None;
    }

    let is_whole = decimals.len() >= exponent && decimals[exponent..].bytes().all(|b| b == b'0');
    Some(if is_whole {
        Numeric::Whole(digits[..=exponent].into())
    } else {
        Numeric::Destroyed
    })
}

pub(crate) fn is_spreadsheet_error(text: &str) -> bool {
    SPREADSHEET_ERRORS
        .iter()
        .any(|error| text.starts_with(error))
}

/// Whether it is a date in digits, with the year first or last.
pub(crate) fn is_date(text: &str) -> bool {
    let mut parts = text.split(['-', '/', '.']);
    let [Some(first), Some(middle), Some(last), None] = std::array::from_fn(|_| parts.next())
    else {
        return false;
    };

    let up_to = |part: &str, most: u8| {
        is_digits(part)
            && part.len() <= 2
            && part.parse().is_ok_and(|n: u8| (1..=most).contains(&n))
    };
    let is_day = |a: &str, b: &str| up_to(a, 31) && up_to(b, 31) && (up_to(a, 12) || up_to(b, 12));
    let is_year = |part: &str| {
        part.len() == 4 && is_digits(part) && (part.starts_with("19") || part.starts_with("20"))
    };
    let is_short_year = last.len() == 2 && is_digits(last);

    (is_year(first) && is_day(middle, last))
        || (is_day(first, middle) && (is_year(last) || is_short_year))
}

pub(crate) fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

pub(crate) fn count_digits(text: &str) -> usize {
    text.bytes().filter(u8::is_ascii_digit).count()
}

/// Whether it has more digits than letters, as a mistyped number has.
pub(crate) fn is_mostly_digits(text: &str) -> bool {
    count_digits(text) > text.chars().filter(|c| c.is_alphabetic()).count()
}
