//! Matching what was dialled against the patterns of `[[number]]` and `[dial]`.

use std::collections::HashMap;

use dialtree_address::{Number, Numbering};
use wildmatch::WildMatchPattern;

/// Stands for a star that is no wildcard.
const STAR: &str = "\u{e000}";

/// Text in which `*` stands for any run of characters.
pub(crate) struct Pattern {
    wild: WildMatchPattern<'*', '\0'>,
    /// What it names, if it is one whole number.
    number: Option<Number>,
    has_scheme: bool,
    /// Whether its host is digits, dots and wildcards, which a name must not match.
    pub names_an_address: bool,
}

impl Pattern {
    /// Reads a pattern, whose numbers are written as `numbering` has them.
    pub fn new(text: &str, numbering: Numbering) -> Self {
        let text = &text
            .strip_prefix("tel:")
            .unwrap_or(text)
            .replace("\\*", STAR);

        let after_user = text.rsplit('@').next().unwrap_or_default();
        let with_port = after_user
            .trim_start_matches("sips:")
            .trim_start_matches("sip:");
        let host = with_port.split(':').next().unwrap_or_default();
        let names_an_address = host.contains(char::is_numeric)
            && host.chars().all(|c| c.is_numeric() || ".*".contains(c));
        let is_number = text
            .chars()
            .all(|c| c.is_ascii_digit() || "+*-.() ".contains(c));

        let plain: String = text
            .chars()
            .filter(|c| !is_number || !"-.() ".contains(*c))
            .collect();
        let number = numbering.number(text).filter(|_| !text.contains('*'));

        Self {
            wild: WildMatchPattern::new(&plain),
            number,
            has_scheme: text.contains(':'),
            names_an_address,
        }
    }

    /// Whether the pattern matches the whole of `text`.
    pub fn matches(&self, text: &str) -> bool {
        if text.contains('*') {
            self.wild.matches(&text.replace('*', STAR))
        } else {
            self.wild.matches(text)
        }
    }

    /// Whether it is `*` alone.
    pub fn takes_all(&self) -> bool {
        self.wild.pattern() == "*"
    }

    /// The digits of a number abroad never match a national pattern such as `2*`.
    pub fn matches_number(&self, number: &Number) -> bool {
        let digits = number.as_str().trim_start_matches('+');
        let is_at_home = number.forms().any(|form| form != digits);
        let mut national = number.forms().filter(|_| is_at_home);
        let is_listed = || self.matches(number.as_str()) || national.any(|form| self.matches(form));

        !self.has_scheme
            && self
                .number
                .as_ref()
                .map_or_else(is_listed, |own| own.is(number))
    }
}

/// The patterns of `[[number]]`. Those with no wildcard are found at once, however many there are.
pub(crate) struct Numbers {
    numbering: Numbering,
    exact: HashMap<String, usize>,
    wild: Vec<(usize, Pattern)>,
}

impl Numbers {
    pub fn new<'a>(patterns: impl Iterator<Item = &'a str>, numbering: Numbering) -> Self {
        let mut numbers = Self {
            numbering,
            exact: HashMap::new(),
            wild: Vec::new(),
        };

        for (n, pattern) in patterns.enumerate() {
            // A star code, such as *97, is written with `\*`.
            if pattern.replace("\\*", "").contains('*') {
                numbers.wild.push((n, Pattern::new(pattern, numbering)));
            } else {
                let key = numbers.key(&pattern.replace("\\*", "*"));
                numbers.exact.entry(key).or_insert(n);
            }
        }

        numbers
    }

    fn key(&self, text: &str) -> String {
        self.numbering.number(text).map_or(text.into(), |number| {
            number.as_str().trim_start_matches('+').into()
        })
    }

    /// The first entry that names just this.
    pub fn exactly(&self, dialled: &str) -> Option<usize> {
        self.exact.get(&self.key(dialled)).copied()
    }

    /// The first entry that matches.
    pub fn find(&self, dialled: &str) -> Option<usize> {
        let exact = self.exactly(dialled);
        let number = self.numbering.number(dialled);
        let mut earlier = self
            .wild
            .iter()
            .take_while(|(n, _)| exact.is_none_or(|exact| *n < exact));
        let found = earlier.find(|(_, it)| {
            it.matches(dialled)
                || number
                    .as_ref()
                    .is_some_and(|number| it.matches_number(number))
        });
        found.map(|(n, _)| *n).or(exact)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_match_wins_in_any_form_of_a_number() {
        let us = Numbering::of_country("US").unwrap();
        let numbers = Numbers::new(
            [
                "\\*97",
                "+1202555011*",
                "(202) 555-0100",
                "+12025550111",
                "sales",
                "*",
            ]
            .into_iter(),
            us,
        );

        let found = [
            "*97",
            "2025550111",
            "+12025550100",
            "12025550100",
            "sales",
            "197",
        ]
        .map(|dialled| numbers.find(dialled));
        assert_eq!(found, [0, 1, 2, 2, 4, 5].map(Some));

        assert_eq!(
            ["*97", "197"].map(|it| Numbers::new(["\\*9*"].into_iter(), us).find(it)),
            [Some(0), None]
        );
    }

    #[test]
    fn a_national_pattern_lets_no_foreign_number_through() {
        let us = Numbering::of_country("US").unwrap();
        let allows =
            |pattern, number| Pattern::new(pattern, us).matches_number(&us.number(number).unwrap());
        assert!(
            allows("202*", "+12025550100")
                && allows("+1*", "2025550100")
                && allows("+1 202 *", "12025550100")
        );

        assert!(
            !allows("202*", "+20227950000")
                && !allows("+1*", "011442079460000")
                && !allows("sip:*", "2025550100")
        );
    }
}
