//! Phone numbers in the forms that carriers send.

use phonenumber::country;
use phonenumber::metadata::DATABASE;

use crate::uri::digits;

/// Shorter numbers are extensions or service codes, and have no international form.
const SHORTEST: usize = 7;
const LONGEST: usize = 24;

/// The country whose national numbers are turned into E.164. The default has none, and leaves
/// numbers as sent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Numbering(pub(crate) Option<country::Id>);

/// A phone number without its separators.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Number {
    canonical: String,
    /// The ways to write it that a prefix may be given in.
    forms: Vec<String>,
}

/// How a carrier wants a phone number written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum NumberFormat {
    /// `+493023125000`
    #[default]
    E164,
    /// `493023125000`
    Digits,
    /// `03023125000` at home, and as [`Self::International`] abroad.
    National,
    /// `00493023125000`
    International,
}

impl NumberFormat {
    /// The format that the settings call `name`.
    pub fn named(name: &str) -> Option<Self> {
        match name.to_ascii_lowercase().as_str() {
            "e164" => Some(Self::E164),
            "digits" => Some(Self::Digits),
            "national" => Some(Self::National),
            "international" => Some(Self::International),
            _ => None,
        }
    }
}

impl Numbering {
    /// For an ISO 3166 code of two letters.
    pub fn of_country(code: &str) -> Option<Self> {
        code.to_uppercase().parse().ok().map(|id| Self(Some(id)))
    }

    pub fn has_country(self) -> bool {
        self.0.is_some()
    }

    /// Whether it begins with this country's prefix for calls abroad.
    pub fn leads_abroad(self, digits: &str) -> bool {
        let prefix = self
            .0
            .and_then(|id| DATABASE.by_id(id.as_ref())?.international_prefix());
        prefix
            .and_then(|prefix| prefix.find(digits))
            .is_some_and(|found| found.start() == 0)
    }

    /// What is dialled before a country code. There is none where each carrier has its own, as in
    /// Brazil.
    pub fn exit_code(self) -> Option<String> {
        let home = DATABASE.by_id(self.0?.as_ref())?;
        if let Some(preferred) = home.preferred_international_prefix() {
            // A `~` in it stands for a wait for the dial tone.
            return Some(preferred.replace('~', ""));
        }

        let pattern = home.international_prefix()?;
        let fits = |code: &&str| {
            let is_digits = code.bytes().all(|b| b.is_ascii_digit());
            is_digits && pattern.find(code).is_some_and(|it| it.as_str() == *code)
        };
        let candidates = [pattern.as_str(), "00", "011", "001", "009"];
        candidates.into_iter().find(fits).map(String::from)
    }

    /// Writes a number in `format`. One with no E.164 form, such as a service code, stays as it is.
    /// One that needs an exit code keeps its `+` where there is none.
    pub fn write(self, number: &Number, format: NumberFormat) -> String {
        let Some(digits) = number.as_str().strip_prefix('+') else {
            return number.as_str().into();
        };
        let international = || format!("{}{digits}", self.exit_code().unwrap_or("+".into()));

        match format {
            NumberFormat::E164 => number.as_str().into(),
            NumberFormat::Digits => digits.into(),
            NumberFormat::National => self.national(digits).unwrap_or_else(international),
            NumberFormat::International => international(),
        }
    }

    /// The national form of E.164 digits, if they have this country's code.
    fn national(self, digits: &str) -> Option<String> {
        let home = DATABASE.by_id(self.0?.as_ref())?;
        let significant = digits.strip_prefix(&home.country_code().to_string())?;

        // North America writes ten digits. With its prefix, they would be the same as `Digits`.
        let prefix = home.national_prefix().filter(|prefix| *prefix != "1");
        Some(format!("{}{significant}", prefix.unwrap_or_default()))
    }

    /// Reads digits and separators, with or without `+`. Gives nothing for text that is no number.
    pub fn number(self, text: &str) -> Option<Number> {
        let sent: String = digits(text).collect();
        let bare = sent.strip_prefix('+').unwrap_or(&sent);
        if !bare.bytes().any(|b| b.is_ascii_digit())
            || !bare.bytes().all(|b| b"0123456789*#ABCD".contains(&b))
        {
            return None;
        }
        let mut forms = vec![bare.to_owned()];
        let Some(known) = self.recognise(&sent) else {
            return Some(Number {
                canonical: sent,
                forms,
            });
        };
        let Parsed { code, national, .. } = known;
        forms = vec![format!("{code}{national}")];
        let canonical = format!("+{code}{national}");
        if let Some(home) = self
            .0
            .and_then(|id| DATABASE.by_id(id.as_ref()))
            .filter(|home| home.country_code() == code)
        {
            forms.extend(
                home.national_prefix()
                    .map(|prefix| format!("{prefix}{national}")),
            );
            forms.push(national);
        }
        Some(Number { canonical, forms })
    }

    fn recognise(self, sent: &str) -> Option<Parsed> {
        let id = self.0?;
        if !(SHORTEST..=LONGEST).contains(&sent.len())
            || !sent.bytes().skip(1).all(|b| b.is_ascii_digit())
        {
            return None;
        }
        let international = || Parsed::of(None, &format!("+{}", sent.trim_start_matches('+')));
        if sent.starts_with('+') {
            return international();
        }
        let home = DATABASE.by_id(id.as_ref())?;
        let valid_abroad = || international().filter(|number| number.is_valid);
        // Where national numbers begin with a prefix, one without it is an international number
        // that lost its `+`.
        let lacks_prefix = home
            .national_prefix()
            .is_some_and(|prefix| prefix != "1" && !sent.starts_with(prefix));
        if lacks_prefix
            && sent.starts_with(&home.country_code().to_string())
            && let Some(number) = valid_abroad()
        {
            return Some(number);
        }
        // A range that is newer than the library's tables, or is kept for fiction, still has the
        // usual length.
        let has_usual_length = |number: &Parsed| {
            let length = number.national.len();
            let lines = home
                .descriptors()
                .fixed_line()
                .map(|lines| lines.possible_length())
                .unwrap_or_default();
            !lacks_prefix && length >= 9 && lines.contains(&(length as u16))
        };
        Parsed::of(Some(id), sent)
            .filter(|number| number.is_valid || has_usual_length(number))
            .or_else(valid_abroad)
    }
}

/// A number in its two parts.
struct Parsed {
    code: u16,
    national: String,
    is_valid: bool,
}

impl Parsed {
    fn of(home: Option<country::Id>, sent: &str) -> Option<Self> {
        let number = phonenumber::parse(home, sent).ok()?;
        let parsed = Self {
            code: number.code().value(),
            national: number.national().to_string(),
            is_valid: number.is_valid(),
        };

        Some(parsed.with_lost_digits(sent).unwrap_or(parsed))
    }

    /// The library also takes a national prefix off a number that merely begins with the same
    /// digits, such as the 8 of Saint Petersburg's 812. This puts them back.
    fn with_lost_digits(&self, sent: &str) -> Option<Self> {
        if self.is_valid {
            return None;
        }

        let plans = DATABASE.by_code(&self.code)?;
        plans.into_iter().find_map(|plan| {
            let national = format!("{}{}", plan.national_prefix()?, self.national);
            let kinds = plan.descriptors();
            let is_valid = [
                kinds.fixed_line(),
                kinds.mobile(),
                kinds.toll_free(),
                kinds.premium_rate(),
                kinds.shared_cost(),
            ]
            .into_iter()
            .flatten()
            .any(|kind| kind.is_match(&national));

            (is_valid && sent.ends_with(&national)).then_some(Self {
                code: self.code,
                national,
                is_valid,
            })
        })
    }
}

impl Number {
    /// E.164 with its `+` where that is known, and otherwise the digits as they were sent.
    pub fn as_str(&self) -> &str {
        &self.canonical
    }

    /// Every way to write it with no `+`: the E.164 digits, and at home the national number with
    /// and without prefix.
    pub fn forms(&self) -> impl Iterator<Item = &str> {
        self.forms.iter().map(String::as_str)
    }

    /// Whether both are one number. A `+` makes no difference.
    pub fn is(&self, other: &Self) -> bool {
        self.forms[0] == other.forms[0]
    }

    /// Whether it begins with `prefix`, which has no separators. One with `+` is held against E.164
    /// alone.
    pub fn starts_with(&self, prefix: &str) -> bool {
        match prefix.strip_prefix('+') {
            Some(international) => self.forms[0].starts_with(international),
            None => self.forms().any(|form| form.starts_with(prefix)),
        }
    }
}
