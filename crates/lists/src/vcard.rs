//! Reads the phone numbers and SIP addresses of vCards 2.1, 3.0 and 4.0.

use std::borrow::Cow;

use dialtree_address::split_outside_quotes;
use dialtree_markup::Diagnostic;
use quoted_printable::ParseMode;

use crate::cell;
use crate::intake::Intake;

/// Whether a card begins within the first lines.
pub(crate) fn is_vcard(text: &str) -> bool {
    let mut first = text.lines().filter(|line| !line.trim().is_empty()).take(10);
    first.any(|line| line.trim().eq_ignore_ascii_case("BEGIN:VCARD"))
}

pub(crate) fn read(intake: &mut Intake) -> Result<(), Diagnostic> {
    let mut lines = Lines {
        text: intake.source.text(),
        offset: 0,
    };
    let mut has_numbers = false;
    let mut open_card = None;

    while let Some(Line { start, text }) = lines.unfold() {
        let property = Property::of(&text);

        if property.is("BEGIN") {
            open_card = Some(start);
        } else if property.is("END") {
            open_card = None;
        } else if property.is("TEL") && property.value.is_none() {
            intake.warn(
                || start,
                "this line has no `:` before its number",
                "write it as TEL:+12025550123",
            );
        } else if let Some(value) = property.caller() {
            for reading in cell::read(&value) {
                has_numbers = true;
                intake.take(reading, || start)?;
            }
        }
    }

    if let Some(start) = open_card {
        intake.warn(
            || start,
            "this card has no end, so the file may be cut short",
            "export the contacts again",
        );
    } else if !has_numbers {
        intake.warn(
            || 0,
            "no card in this file has a phone number",
            "export the contacts with their numbers",
        );
    }

    Ok(())
}

/// A line with those that continue it.
struct Line<'a> {
    start: usize,
    text: Cow<'a, str>,
}

struct Lines<'a> {
    text: &'a str,
    offset: usize,
}

impl<'a> Lines<'a> {
    fn unfold(&mut self) -> Option<Line<'a>> {
        let start = self.offset;
        let mut text = Cow::from(self.physical()?);
        let is_encoded = Property::of(&text).is_quoted_printable();

        loop {
            if is_encoded && text.trim_end().ends_with('=') {
                let end = text.trim_end().len() - 1;
                text.to_mut().truncate(end);
                text.to_mut().push_str(self.physical().unwrap_or_default());
            } else if self.text[self.offset..].starts_with([' ', '\t']) && !text.is_empty() {
                text.to_mut().push_str(&self.physical()?[1..]);
            } else {
                return Some(Line { start, text });
            }
        }
    }

    fn physical(&mut self) -> Option<&'a str> {
        let line = self.text[self.offset..].split_inclusive('\n').next()?;
        self.offset += line.len();

        Some(line.trim_end_matches('\n'))
    }
}

/// `group.NAME;parameters:value`
struct Property<'a> {
    name: &'a str,
    parameters: &'a str,
    value: Option<&'a str>,
}

impl<'a> Property<'a> {
    fn of(line: &'a str) -> Self {
        let head = split_outside_quotes(line, ':').next().unwrap_or_default();
        let (name, parameters) = head.split_once(';').unwrap_or((head, ""));

        Self {
            name: name.rsplit('.').next().unwrap_or_default().trim(),
            parameters,
            value: line.get(head.len() + 1..),
        }
    }

    fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    fn is_quoted_printable(&self) -> bool {
        let mut words = self.parameters.split([';', '=']);
        words.any(|word| word.eq_ignore_ascii_case("QUOTED-PRINTABLE"))
    }

    /// Its value, if that is a number or a SIP address.
    fn caller(&self) -> Option<String> {
        let value = self.value?.trim();
        let scheme = value.split(':').next()?;
        let is_sip = ["sip", "sips"]
            .iter()
            .any(|it| it.eq_ignore_ascii_case(scheme));

        if self.is("TEL") || (is_sip && (self.is("IMPP") || self.is("X-SIP"))) {
            Some(self.decode(value))
        } else if self.is("X-SIP") && value.contains('@') {
            // Android leaves out the scheme.
            Some(format!("sip:{}", self.decode(value)))
        } else {
            None
        }
    }

    fn decode(&self, value: &str) -> String {
        let bytes = self
            .is_quoted_printable()
            .then(|| quoted_printable::decode(value, ParseMode::Robust));
        let text = match bytes {
            // Other code pages have their no-break space where Latin-1 has it.
            Some(Ok(bytes)) => String::from_utf8(bytes)
                .unwrap_or_else(|error| error.as_bytes().iter().copied().map(char::from).collect()),
            _ => value.into(),
        };

        text.replace("\\n", "\n").replace('\\', "")
    }
}
