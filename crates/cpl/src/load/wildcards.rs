//! Finds a `*` that is meant as a wildcard, where CPL takes it as it stands.

use dialtree_markup::{Element, Report};

use crate::switch::{Field, Subfield, TextField, Variable};

/// `output` is an `<address>` or a `<string>` of a switch on `variable`.
pub(super) fn warn(output: &Element, variable: &Variable, report: &mut Report<'_>) {
    for operator in ["is", "subdomain-of"] {
        let Some(text) = output.attribute(operator).map(str::trim) else {
            continue;
        };

        if is_pattern(text, variable) {
            report.warning(
                output.position,
                format!("`*` is no wildcard in `{operator}`: it matches only a star"),
                mend(text, variable),
            );
        }
    }
}

fn is_pattern(text: &str, variable: &Variable) -> bool {
    match variable {
        Variable::Address(_, Subfield::Password) => false,

        // Prose has stars of its own, as in "*** SPAM ***" and "M*A*S*H".
        Variable::Address(_, Subfield::Display)
        | Variable::Text(_)
        | Variable::RawText(TextField::Name(_) | TextField::Subject | TextField::Organization) => {
            (text.starts_with('*') || text.ends_with('*')) && !text.contains("**")
        }

        Variable::Address(field, _) | Variable::RawText(TextField::Uri(field)) => {
            text.contains('*') && (*field == Field::Origin || !is_star_code(text))
        }

        _ => false,
    }
}

/// Whether the stars are keys that somebody dials, as in `*97`, `*21*` and `sip:100*2@example.com`.
fn is_star_code(address: &str) -> bool {
    let rest = address.split_once(':').map_or(address, |(_, rest)| rest);
    let (user, tail) = rest.split_once(['@', ';']).unwrap_or((rest, ""));
    let keys = user.replace("%23", "#");

    let is_dialled = keys.bytes().all(|key| b"0123456789*#+".contains(&key));
    let is_code = keys.len() > 1 && keys.starts_with(['*', '#']);

    is_dialled && !tail.contains('*') && (is_code || !keys.ends_with('*'))
}

fn mend(text: &str, variable: &Variable) -> String {
    if matches!(variable, Variable::RawText(_)) {
        return format!("write matches=\"{text}\"");
    }

    let fixed = text.trim_matches('*');
    if fixed.is_empty() {
        return "<otherwise> takes every call that is left".into();
    }

    let is_one_piece = !fixed.contains('*');
    let is_number_prefix = is_one_piece
        && !text.starts_with('*')
        && !fixed.contains(|c: char| c.is_alphabetic() || c == '@');

    match variable {
        Variable::Address(_, Subfield::Tel) if is_number_prefix => {
            format!("write subdomain-of=\"{fixed}\", which matches each number that begins so")
        }
        Variable::Address(_, Subfield::User) if is_number_prefix => {
            format!("write subdomain-of=\"{fixed}\", in a switch with subfield=\"tel\"")
        }
        Variable::Address(_, Subfield::Host) if is_one_piece && text.starts_with('*') => {
            format!("write subdomain-of=\"{}\"", fixed.trim_start_matches('.'))
        }
        Variable::Address(_, Subfield::Display) | Variable::Text(_) if is_one_piece => {
            format!("write contains=\"{}\"", fixed.trim())
        }
        Variable::Address(_, Subfield::Display) | Variable::Text(_) => {
            "use `contains`, with one part of the text".into()
        }
        _ => "use `subdomain-of` with subfield=\"tel\" for a prefix or subfield=\"host\" for a \
              domain, or `contains` with no subfield"
            .into(),
    }
}
