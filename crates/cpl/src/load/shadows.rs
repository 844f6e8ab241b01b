//! Finds the outputs of a switch that can never be taken.

use std::cmp::Ordering;
use std::collections::HashMap;

use dialtree_markup::Report;

use super::hidden_times::HiddenTimes;
use crate::switch::{Field, Output, Subfield, Switch, Test, TextField, Variable};

/// Holding each output against every earlier prefix would be quadratic in a long block list.
const MAX_BROAD_TESTS: usize = 200;

pub(super) fn warn(switch: &Switch, times: &mut HiddenTimes, report: &mut Report<'_>) {
    let is_always_absent = matches!(
        switch.variable,
        Variable::Address(Field::Destination, Subfield::Display)
            | Variable::Address(_, Subfield::AliasType)
            | Variable::Text(TextField::Display)
    );
    let (mut seen, mut broad) = (HashMap::new(), Vec::<&Output>::new());
    for (index, output) in switch.outputs.iter().enumerate() {
        let key = match &output.test {
            Test::Is(text) => text.as_str(),
            Test::IsNumber(number) => number.as_str(),
            _ => &output.label,
        };
        let earlier = seen.get(key).copied().or_else(|| {
            broad
                .iter()
                .copied()
                .find(|wide| covers(&wide.test, &output.test))
        });
        let why = match (&output.test, earlier) {
            (_, Some(earlier)) => Some(format!(
                "line {} takes all of its calls first",
                earlier.position.line
            )),
            (Test::Priority(Ordering::Less, 0) | Test::Priority(Ordering::Greater, 3), _) => {
                Some("no priority is beyond that".into())
            }
            (Test::NotPresent, _) => None,
            _ => is_always_absent.then(|| "a SIP call never has this field".into()),
        };
        if let Some(why) = why {
            report.warning(
                output.position,
                format!("this branch can never be taken: {why}"),
                "move it or remove it",
            );
        } else {
            let hiders = times.hiders(&output.test, &switch.outputs[..index]);
            warn_of_time(output, &hiders, report);
        }

        seen.entry(key).or_insert(output);
        if broad.len() < MAX_BROAD_TESTS && covers(&output.test, &output.test) {
            broad.push(output);
        }
    }
}

/// `hiders` are the lines of the earlier times that leave no call to `output`, if they do.
fn warn_of_time(output: &Output, hiders: &[u32], report: &mut Report<'_>) {
    let who = match hiders {
        [] => return,
        [only] => format!("line {only} takes"),
        [first, second] => format!("lines {first} and {second} take"),
        [first, .., last] => format!("the times from line {first} to line {last} take"),
    };

    report.warning(
        output.position,
        format!("this branch can never be taken: {who} all of its calls first"),
        format!(
            "the first time that matches is taken, so move this one above line {}",
            hiders[0]
        ),
    );
}

/// Whether `wide` holds for every value for which `narrow` does.
fn covers(wide: &Test, narrow: &Test) -> bool {
    match (wide, narrow) {
        (Test::Contains(part), Test::Is(text) | Test::Contains(text)) => text.contains(part),
        (Test::Subdomain(domain), Test::Subdomain(host)) => host.ends_with(domain),
        (Test::Subdomain(domain), Test::Is(host)) => format!(".{host}").ends_with(domain),
        (Test::NumberPrefix(prefix), Test::NumberPrefix(longer)) => longer.starts_with(prefix),
        (Test::NumberPrefix(prefix), Test::IsNumber(number)) => number.starts_with(prefix),
        (Test::Priority(order, rank), Test::Priority(other, further)) => {
            order == other && rank.cmp(further) != *order
        }
        _ => false,
    }
}
