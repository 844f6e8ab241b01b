//! The words that a recogniser's "7", "2nd", "$12.50" or "PM" may stand for.

use crate::language::Language;

impl Language {
    /// The likeliest first.
    pub(super) fn readings(&self, written: &str) -> Vec<String> {
        let apart = || {
            written
                .chars()
                .map(String::from)
                .collect::<Vec<_>>()
                .join(" ")
        };
        if !written.contains(|c: char| c.is_ascii_digit()) {
            return [written.into()]
                .into_iter()
                .chain((written.len() == 2).then(apart))
                .collect();
        }
        let said = |kind| self.say_as(kind, "", written);
        let mut readings: Vec<_> = match written {
            _ if written.ends_with(['.', ',', ':']) => return Vec::new(),
            _ if written.ends_with(char::is_alphabetic) => said("ordinal").into_iter().collect(),
            _ if !written.starts_with(|c: char| c.is_ascii_digit()) => {
                said("currency").into_iter().collect()
            }
            _ if written.contains(':') => self.clock_time(written).into_iter().collect(),
            _ => {
                let number = written.parse().ok().filter(|_| !written.starts_with('0'));
                let spelt = ["cardinal", "year", "day"]
                    .map(|set| number.map(|it| self.numbers.spell(set, it)));
                let quantity = said("number").filter(|_| written.contains(['.', ',']));
                spelt
                    .into_iter()
                    .chain([quantity, said("digits"), self.clock_time(written)])
                    .flatten()
                    .collect()
            }
        };
        readings.push(written.into());
        let mut seen = std::collections::HashSet::new();
        readings.retain(|words| seen.insert(words.clone()));
        readings
    }

    fn clock_time(&self, written: &str) -> Option<String> {
        let (hour, minute) = written
            .split_once([':', '.'])
            .filter(|(_, minute)| minute.len() == 2)?;
        let (hour, minute) = (
            self.numbers.spell("hour", hour.parse().ok()?),
            minute.parse().ok()?,
        );
        Some(if minute == 0 {
            hour
        } else {
            format!("{hour} {}", self.numbers.spell("minute", minute))
        })
    }
}
