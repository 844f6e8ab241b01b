//! Applies the site's numbering to a written number.
//!
//! [`Numbering::number`] is too slow to run on a million entries. The usual forms are therefore
//! told by their prefix and length, and only the rest is left to it.

use dialtree_address::{Numbering, Plan};

use crate::entry::{SHORTEST, Style, Written};

/// What the digits of a number mean.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Form {
    /// E.164, with no `+`.
    International(String),
    /// The digits as written: an extension, or a number that has lost its `+` or its `0`.
    Bare(String),
}

/// The E.164 digits that bare digits may stand for.
#[derive(Debug, Default)]
pub(crate) struct Readings {
    /// If they have lost their national prefix.
    pub home: Option<String>,
    /// If they have lost their `+` or their exit code.
    pub abroad: Option<String>,
}

impl Readings {
    pub fn iter(&self) -> impl Iterator<Item = &str> {
        self.home.iter().chain(&self.abroad).map(String::as_str)
    }
}

/// The ways in which numbers are written at a site.
#[derive(Clone, Debug)]
pub(crate) struct Forms {
    numbering: Numbering,
    home: Option<&'static Plan>,
    exit_code: Option<String>,
}

impl Forms {
    pub fn new(numbering: Numbering) -> Self {
        Self {
            numbering,
            home: Plan::of(numbering),
            exit_code: numbering.exit_code(),
        }
    }

    pub fn home(&self) -> Option<&'static Plan> {
        self.home
    }

    pub fn of_number(&self, written: &Written) -> Form {
        let digits = written.digits.as_str();
        if written.style == Style::Plus {
            return Form::International(international(digits).unwrap_or_else(|| digits.into()));
        }

        let known = (digits.len() >= SHORTEST).then(|| self.dialled(digits));
        known
            .flatten()
            .map_or_else(|| Form::Bare(digits.into()), Form::International)
    }

    pub fn of_prefix(&self, written: &Written) -> Form {
        let digits = written.digits.as_str();
        let abroad = match written.style {
            Style::Plus => Some(digits),
            _ => self.after_exit_code(digits).or(digits.strip_prefix("00")),
        };

        match abroad.filter(|digits| !digits.is_empty()) {
            Some(digits) => Form::International(without_stray_zero(digits)),
            None => Form::Bare(digits.into()),
        }
    }

    /// The E.164 digits of a number as it is dialled at the site.
    fn dialled(&self, digits: &str) -> Option<String> {
        if let Some(number) = self.after_exit_code(digits).and_then(international) {
            return Some(number);
        }

        let abroad = || international(digits.strip_prefix("00")?);
        let Some(home) = self.home else {
            return abroad();
        };

        let national = home
            .national_prefix()
            .and_then(|it| digits.strip_prefix(it));
        let usual = national.or(is_written_bare(home, digits).then_some(digits));
        if let Some(national) = usual.filter(|national| home.is_possible(national)) {
            return Some([home.country_code(), national].concat());
        }

        // Some countries dial a carrier's code within a number, or write mobiles in their own way.
        let is_special = digits.starts_with('0');
        is_special.then(|| {
            self.by_patterns(digits)
                .filter(|it| is_possible(it))
                .or_else(abroad)
        })?
    }

    /// The E.164 digits that the rest of the server takes `digits` for. This is slow.
    pub fn by_patterns(&self, digits: &str) -> Option<String> {
        let number = self.numbering.number(digits)?;
        number.as_str().strip_prefix('+').map(String::from)
    }

    fn after_exit_code<'a>(&self, digits: &'a str) -> Option<&'a str> {
        digits.strip_prefix(self.exit_code.as_deref()?)
    }

    /// The exit code as a spreadsheet leaves it: `11` for `011`. There is none for `00`.
    fn clipped_exit_code(&self) -> Option<&str> {
        let code = self
            .exit_code
            .as_deref()?
            .strip_prefix('0')?
            .trim_start_matches('0');
        (!code.is_empty()).then_some(code)
    }

    /// The whole numbers that `bare` is one of the [`bare_forms`](Self::bare_forms) of.
    pub fn readings(&self, bare: &str) -> Readings {
        if bare.len() < SHORTEST {
            return Readings::default();
        }

        let home = self.home.and_then(|home| {
            let clipped = bare.strip_prefix(clipped_prefix(home));
            let with_zero = home.keeps_zero().then(|| format!("0{bare}"));
            let mut nationals = [Some(bare), clipped, with_zero.as_deref()]
                .into_iter()
                .flatten();

            let national = nationals.find(|national| home.is_possible(national))?;
            Some([home.country_code(), national].concat())
        });

        let clipped = self
            .clipped_exit_code()
            .and_then(|it| bare.strip_prefix(it));
        let abroad = [Some(bare), clipped]
            .into_iter()
            .flatten()
            .find(|it| is_possible(it));

        Readings {
            home,
            abroad: abroad.map(String::from),
        }
    }

    /// What is left of a whole number when its `+` or its leading zeros are dropped.
    pub fn bare_forms(&self, number: &str) -> Vec<String> {
        let mut forms = vec![number.to_owned()];
        forms.extend(self.clipped_exit_code().map(|code| [code, number].concat()));

        if let Some((home, national)) = self.at_home(number) {
            forms.push(national.into());
            forms.push([clipped_prefix(home), national.trim_start_matches('0')].concat());
        }

        forms.retain(|form| form.len() >= SHORTEST);
        forms.dedup();
        forms
    }

    /// The forms of a whole number that a prefix with no `+` is held against. A number abroad has
    /// none, or `212*` would list Morocco along with Manhattan.
    pub fn national_forms(&self, number: &str) -> Vec<String> {
        match self.at_home(number) {
            Some((home, national)) => {
                let dialled = [home.national_prefix().unwrap_or_default(), national].concat();
                vec![number.into(), national.into(), dialled]
            }
            None if self.home.is_none() => vec![number.into()],
            None => Vec::new(),
        }
    }

    fn at_home<'a>(&self, number: &'a str) -> Option<(&'static Plan, &'a str)> {
        let home = self.home?;
        Some((home, number.strip_prefix(home.country_code())?))
    }
}

/// Whether E.164 digits have a country code, and a length that occurs under it.
pub(crate) fn is_possible(digits: &str) -> bool {
    Plan::split(digits).is_some_and(|(plan, national)| plan.is_possible(national))
}

fn international(digits: &str) -> Option<String> {
    // People write +0049 too.
    let digits = digits.strip_prefix("00").unwrap_or(digits);
    Some(without_stray_zero(digits)).filter(|digits| is_possible(digits))
}

/// Drops the 0 of `+49 (0)30`.
fn without_stray_zero(digits: &str) -> String {
    match Plan::split(digits) {
        Some((plan, national)) if !plan.keeps_zero() && national.len() > 1 => [
            plan.country_code(),
            national.strip_prefix('0').unwrap_or(national),
        ]
        .concat(),
        _ => digits.into(),
    }
}

/// Whether `digits` are the ordinary way to write a number at home, though they have no prefix.
fn is_written_bare(home: &Plan, digits: &str) -> bool {
    if home.keeps_zero() {
        return digits.starts_with('0') && !digits.starts_with("00");
    }

    match home.national_prefix() {
        // North America writes ten digits.
        Some(prefix) => prefix == "1",
        None => !digits
            .strip_prefix(home.country_code())
            .is_some_and(|it| home.is_possible(it)),
    }
}

/// The national prefix as a spreadsheet leaves it: nothing of `0`, and `6` of Hungary's `06`.
fn clipped_prefix(home: &Plan) -> &str {
    home.national_prefix()
        .unwrap_or_default()
        .trim_start_matches('0')
}
