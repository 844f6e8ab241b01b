//! Numbers as words, by the rules in a language's file.

use std::collections::BTreeMap;

use serde::Deserialize;

/// Rules that refer to each other for ever end here.
const MAX_STEPS: u32 = 200;

/// Sets of rules by name. A rule holds from its number up to that of the next.
#[derive(Debug, Deserialize)]
pub(crate) struct Rules(BTreeMap<String, BTreeMap<Base, String>>);

/// Written `1000`, or `"1010/100"` where the divisor is not the number's power of ten.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
struct Base {
    from: u64,
    divisor: u64,
}

impl TryFrom<String> for Base {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let (from, divisor) = text
            .split_once('/')
            .map_or((&*text, None), |(from, divisor)| (from, Some(divisor)));
        let base = from.parse::<u64>().ok().and_then(|from| {
            let divisor = divisor.map_or(Some(10_u64.pow(from.max(1).ilog10())), |it| {
                it.parse().ok().filter(|it| *it > 0)
            })?;
            Some(Self { from, divisor })
        });
        base.ok_or_else(|| format!("`{text}` is no number for a rule to begin at"))
    }
}

impl Rules {
    /// A set that a language lacks is `cardinal`.
    pub fn spell(&self, set: &str, number: u64) -> String {
        self.apply(set, number, &mut { MAX_STEPS })
            .unwrap_or_else(|| number.to_string())
    }

    fn apply(&self, set: &str, number: u64, steps: &mut u32) -> Option<String> {
        *steps = steps.checked_sub(1)?;
        let rules = self.0.get(set).or(self.0.get("cardinal"))?;
        let (base, template) = rules
            .range(
                ..=Base {
                    from: number,
                    divisor: u64::MAX,
                },
            )
            .next_back()?;
        let (quotient, remainder) = (number / base.divisor, number % base.divisor);
        let choose =
            |(n, piece): (usize, &'_ str)| match piece.split_once('|').unwrap_or((piece, "")) {
                _ if n % 2 == 0 => piece.to_owned(),
                (with, without) => if remainder > 0 { with } else { without }.to_owned(),
            };
        let chosen: String = template.split(['[', ']']).enumerate().map(choose).collect();
        let mut words = String::new();
        for (n, piece) in chosen.split(['{', '}']).enumerate() {
            if n % 2 == 0 {
                words += piece;
                continue;
            }
            let (sign, other) = piece.split_at_checked(1)?;
            let value = [quotient, number, remainder]["<=>".find(sign)?];
            words += &self.apply(if other.is_empty() { set } else { other }, value, steps)?;
        }
        Some(words)
    }
}
