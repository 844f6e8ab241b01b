//! `<say-as>`, and the values of VoiceXML's built-in types (appendix P). Text that does not fit its
//! kind is left as it is.

use crate::language::Language;

/// Longer runs of digits are no quantity.
const MAX_DIGITS: usize = 12;

impl Language {
    pub fn say_as(&self, kind: &str, format: &str, text: &str) -> Option<String> {
        let text = text.trim();
        match (kind, format) {
            (
                "digits" | "characters" | "spell-out" | "spell" | "letters" | "literal" | "acronym",
                _,
            )
            | ("number", "digits") => Some(self.spell(text)),
            ("telephone" | "phone", _) | ("number", "telephone") => self.telephone(text),
            ("ordinal", _) | ("number", "ordinal") => Some(self.numbers.spell(
                "ordinal",
                whole(text.trim_end_matches(|c: char| !c.is_ascii_digit()))?,
            )),
            ("number" | "cardinal", _) => self.number(text),
            ("boolean", _) => Some(
                self.word(["no", "yes"][usize::from(text.parse::<bool>().ok()?)])
                    .into(),
            ),
            ("date", _) => self.date(text, format),
            ("time", _) => self.time(text),
            ("currency" | "money", _) => self.money(text),
            _ => None,
        }
    }

    fn word<'a>(&'a self, name: &'a str) -> &'a str {
        self.words.get(name).map_or(name, String::as_str)
    }

    fn spell(&self, text: &str) -> String {
        let each = |c: char| match c {
            '*' => self.word("star").into(),
            '#' => self.word("pound").into(),
            '+' => self.word("plus").into(),
            '.' => self.word("point").into(),
            _ if c.is_alphabetic() => format!("{},", c.to_uppercase()),
            _ => c.to_digit(10).map_or_else(
                || ",".into(),
                |digit| self.numbers.spell("cardinal", digit.into()),
            ),
        };
        text.chars()
            .map(each)
            .collect::<Vec<_>>()
            .join(" ")
            .replace(" ,", ",")
            .trim_matches(',')
            .into()
    }

    fn telephone(&self, text: &str) -> Option<String> {
        let (number, extension) = text
            .split_once(['x', 'X'])
            .map_or((text, None), |(number, it)| (number, Some(it)));
        if !number
            .chars()
            .all(|c| c.is_ascii_digit() || "+*#()-. ".contains(c))
        {
            return None;
        }
        let mut groups: Vec<_> = number
            .split(['(', ')', '-', '.', ' '])
            .filter(|group| !group.is_empty())
            .collect();
        // With no grouping of its own, it is said as North Americans do: the last four, and threes
        // before them.
        if let [run] = groups[..]
            && run.len() > 5
        {
            let (head, last) = run.split_at(run.len() - 4);
            groups = head
                .as_bytes()
                .rchunks(3)
                .rev()
                .filter_map(|group| str::from_utf8(group).ok())
                .chain([last])
                .collect();
        }
        let extension = extension
            .map(|digits| format!("{} {}", self.word("extension"), self.spell(digits.trim())));
        Some(
            groups
                .into_iter()
                .map(|group| self.spell(group))
                .chain(extension)
                .collect::<Vec<_>>()
                .join(", "),
        )
    }

    fn number(&self, text: &str) -> Option<String> {
        if let Some(magnitude) = text.strip_prefix('-').filter(|rest| !rest.starts_with('-')) {
            return Some(format!(
                "{} {}",
                self.word("minus"),
                self.number(magnitude)?
            ));
        }
        let (before, after) = split_decimal(
            text.trim_start_matches('+'),
            if self.word("decimal_sign") == "," {
                ""
            } else {
                ","
            },
        );
        let words = whole(&before)
            .map(|it| self.numbers.spell("cardinal", it))
            .or_else(|| is_digits(&before).then(|| self.spell(&before)))?;
        if after.is_empty() {
            Some(words)
        } else {
            is_digits(after)
                .then(|| format!("{words} {} {}", self.word("point"), self.spell(after)))
        }
    }

    fn date(&self, text: &str, format: &str) -> Option<String> {
        let mut fields: Vec<_> = text
            .split(['-', '/', '.', ' '])
            .filter(|field| !field.is_empty())
            .collect();
        if fields.len() == 1 && text.len() == 8 && text.is_ascii() {
            let widths = if format.len() == 3 { format } else { "ymd" }
                .chars()
                .map(|c| if c == 'y' { 4 } else { 2 });
            fields = widths
                .scan(0, |at, width| {
                    text.get(std::mem::replace(at, *at + width)..*at)
                })
                .collect();
        }
        let order = match format {
            "" if fields.len() == 1 => "y".into(),
            "" if fields.first()?.len() == 4 => "ymd".get(..fields.len())?.into(),
            "" if fields.len() == 2 => self.dates.order.replace('y', ""),
            "" => self.dates.order.clone(),
            given => given.into(),
        };
        if order.len() != fields.len()
            || !fields
                .iter()
                .all(|field| is_digits(field) || field.chars().all(|c| c == '?'))
        {
            return None;
        }
        let [year, month, day] = ['y', 'm', 'd'].map(|letter| whole(fields[order.find(letter)?]));
        let month = month
            .map(|month| {
                self.dates
                    .months
                    .get((month as usize).wrapping_sub(1))
                    .cloned()
                    .ok_or(())
            })
            .transpose()
            .ok()?;
        let (year, day) = (
            year.map(|it| self.numbers.spell("year", it)),
            day.map(|it| self.numbers.spell("day", it)),
        );
        let template = match (&year, &month, &day) {
            (Some(_), Some(_), Some(_)) => &self.dates.date,
            (None, Some(_), Some(_)) => &self.dates.day_and_month,
            (Some(_), Some(_), None) => &self.dates.month_and_year,
            _ => return day.or(month).or(year),
        };
        Some(fill(
            template,
            &[("year", year), ("month", month), ("day", day)],
        ))
    }

    /// Takes `14:30`, `2:30 pm`, and VoiceXML's `0230p`, `1430h` and `0230?`.
    fn time(&self, text: &str) -> Option<String> {
        let text = text.to_ascii_lowercase();
        let (clock, suffix) = text.split_at(text.find(['a', 'p', 'h', '?']).unwrap_or(text.len()));
        let mut fields = clock.trim().split([':', '.']);
        let (hour, minute) = match (fields.next()?, fields.next()) {
            (run, None) if run.len() > 2 => run.split_at_checked(run.len() - 2)?,
            (hour, minute) => (hour, minute.unwrap_or("0")),
        };
        let (hour, minute) = whole(hour)
            .filter(|it| *it <= 24)
            .zip(whole(minute).filter(|it| *it < 60))?;
        let hour = match suffix.chars().next() {
            Some('a') => hour % 12,
            Some('p') => hour % 12 + 12,
            _ => hour % 24,
        };
        let half = (suffix != "?").then(|| self.dates.halves[usize::from(hour >= 12)].clone());
        let spell = |set, number| Some(self.numbers.spell(set, number));
        let values = [
            ("hour", spell("hour", hour)),
            ("hour12", spell("hour", (hour + 11) % 12 + 1)),
            ("minute", spell("minute", minute)),
            ("half", half),
        ];
        Some(fill(
            if minute == 0 {
                &self.dates.whole_hour
            } else {
                &self.dates.time
            },
            &values,
        ))
    }

    /// Takes `$12.50`, `12,50 €`, and VoiceXML's `USD12.50`.
    fn money(&self, text: &str) -> Option<String> {
        let (amount, unit): (String, String) = text
            .chars()
            .filter(|c| !c.is_whitespace() && *c != '-')
            .partition(|c| c.is_ascii_digit() || ".,".contains(*c));
        let code = match unit.as_str() {
            "" => self.money.usual.clone(),
            "$" => "USD".into(),
            "€" => "EUR".into(),
            "£" => "GBP".into(),
            code => code.to_uppercase(),
        };
        let sign = if text.contains('-') {
            format!("{} ", self.word("minus"))
        } else {
            String::new()
        };
        let Some(names) = self.money.names.get(&code) else {
            return Some(format!(
                "{sign}{} {}",
                self.number(&amount)?,
                self.spell(&code)
            ));
        };
        let (before, after) = split_decimal(&amount, if unit == "€" { ".," } else { "," });
        let rounded = whole(&before)? * 100 + (whole(format!("{after}000").get(..3)?)? + 5) / 10;
        let (units, hundredths) = (rounded / 100, rounded % 100);
        let count = |number: u64, names: &[String]| {
            format!(
                "{} {}",
                self.numbers.spell("count", number),
                names[usize::from(number != 1)]
            )
        };
        let (whole, part) = (count(units, &names[..2]), count(hundredths, &names[2..]));
        Some(
            sign + &match (units, hundredths) {
                (_, 0) => whole,
                (0, _) => part,
                _ => fill(
                    &self.money.amount,
                    &[("whole", Some(whole)), ("part", Some(part))],
                ),
            },
        )
    }
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn whole(text: &str) -> Option<u64> {
    text.parse()
        .ok()
        .filter(|_| is_digits(text) && text.len() <= MAX_DIGITS)
}

/// The last point or comma is the decimal sign, unless it is one of `grouping` before exactly three
/// digits.
fn split_decimal<'a>(text: &'a str, grouping: &str) -> (String, &'a str) {
    let sign = text
        .rfind(['.', ','])
        .filter(|at| !grouping.contains(&text[*at..=*at]) || text.len() - at != 4);
    let (before, after) = sign.map_or((text, ""), |at| (&text[..at], &text[at + 1..]));
    (
        if before.is_empty() && !after.is_empty() {
            "0".into()
        } else {
            before.replace(['.', ','], "")
        },
        after,
    )
}

fn fill(template: &str, values: &[(&str, Option<String>)]) -> String {
    let filled = values
        .iter()
        .fold(template.to_owned(), |text, (name, value)| {
            text.replace(&format!("{{{name}}}"), value.as_deref().unwrap_or_default())
        });
    filled.trim().into()
}
