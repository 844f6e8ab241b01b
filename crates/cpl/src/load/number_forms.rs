//! Finds a phone number that is compared as text, and so is missed in its other forms.

use std::collections::{HashMap, HashSet};

use dialtree_address::Numbering;
use dialtree_markup::{Position, Report};

use crate::switch::{Subfield, Switch, Test, Variable};

/// Fewer digits after a `+` are no whole number.
const SHORTEST_INTERNATIONAL: usize = 7;
/// Fewer bare digits may be an extension or an account, unless the country says otherwise.
const SHORTEST_BARE: usize = 10;
const LONGEST_COUNTRY_CODE: usize = 3;

/// An output that tests for a phone number.
struct Listed<'a> {
    position: Position,
    text: &'a str,
    /// With no `+`, and none of the zeros that lead to another town or country.
    digits: String,
}

/// Warns once for a switch, since one change mends all of its outputs.
pub(super) fn warn(switch: &Switch, numbering: Numbering, report: &mut Report<'_>) {
    if !matches!(switch.variable, Variable::Address(_, Subfield::User)) {
        return;
    }

    let mut numbers = Vec::new();
    let mut has_names = false;
    for output in &switch.outputs {
        let Test::Is(text) = &output.test else {
            continue;
        };

        has_names |= numbering.number(text).is_none();
        numbers.extend(phone_digits(text, numbering).map(|digits| Listed {
            position: output.position,
            text,
            digits,
        }));
    }

    let Some(number) = first_in_one_form(&numbers) else {
        return;
    };

    let message = format!(
        "subfield=\"user\" matches {} only as it is written here, and carriers send other forms too",
        number.text
    );
    let mut help = String::from(if has_names {
        "move the numbers to a switch of their own, with subfield=\"tel\""
    } else {
        "write subfield=\"tel\" in the switch"
    });
    if !numbering.has_country() {
        help += ", and set `country` in dialtree.toml so that the national form matches too";
    }

    report.warning(number.position, message, help);
}

fn phone_digits(text: &str, numbering: Numbering) -> Option<String> {
    let number = numbering.number(text)?;
    let (digits, shortest) = match number.as_str().strip_prefix('+') {
        Some(digits) => (digits, SHORTEST_INTERNATIONAL),
        None => (number.as_str(), SHORTEST_BARE),
    };

    let is_whole = digits.len() >= shortest && digits.bytes().all(|b| b.is_ascii_digit());
    is_whole.then(|| digits.trim_start_matches('0').into())
}

/// An author who lists several forms of a number knows of them, and needs no warning.
fn first_in_one_form<'a>(numbers: &'a [Listed<'a>]) -> Option<&'a Listed<'a>> {
    let by_digits: HashMap<_, _> = numbers.iter().map(|it| (&*it.digits, it)).collect();

    let mut in_several_forms = HashSet::new();
    for number in numbers {
        let endings = (0..=LONGEST_COUNTRY_CODE).filter_map(|code| number.digits.get(code..));
        let twins = endings.filter_map(|ending| by_digits.get(ending));

        for twin in twins.filter(|twin| twin.text != number.text) {
            in_several_forms.extend([number.text, twin.text]);
        }
    }

    numbers
        .iter()
        .find(|number| !in_several_forms.contains(number.text))
}
