//! The numbers that reach the emergency services from this site.

use dialtree_address::{Number, Numbering};

use super::Site;
use super::numbers::Pattern;
use super::settings::Settings;
use super::toml_file::TomlFile;

const BY_COUNTRY: &str = include_str!("emergency_numbers.txt");
/// Every mobile network takes these (3GPP TS 22.101 section 10.1.1), so people dial them anywhere.
const OF_NO_COUNTRY: &str = "112 911";

/// Those of `[dial] emergency`, or else of `country`.
pub(super) fn emergency_numbers(settings: &Settings) -> Vec<String> {
    if let Some(listed) = &settings.dial.emergency {
        return listed.iter().map(|it| it.get_ref().clone()).collect();
    }

    let country = settings.country.as_ref().map(|it| it.get_ref().as_str());
    let numbers = country.and_then(of_country).unwrap_or(OF_NO_COUNTRY);
    numbers.split_whitespace().map(String::from).collect()
}

fn of_country(country: &str) -> Option<&'static str> {
    let rows = BY_COUNTRY.lines().filter(|line| !line.starts_with('#'));
    let (_, numbers) = rows
        .filter_map(|line| line.split_once(':'))
        .find(|(countries, _)| {
            countries
                .split(' ')
                .any(|it| it.eq_ignore_ascii_case(country))
        })?;
    Some(numbers)
}

impl Site {
    /// The emergency number that a user means by dialling `name`, as it was dialled. A user or a
    /// number of that very name comes first, but a wildcard does not.
    pub(crate) fn emergency_number(&self, name: &str) -> Option<Number> {
        let name = name.split(';').next()?;
        let is_meant = self.emergency.iter().any(|it| it == name) && !self.has_own(name);

        is_meant.then(|| Numbering::default().number(name))?
    }

    fn has_own(&self, name: &str) -> bool {
        self.has_user(name) || self.numbers.exactly(name).is_some()
    }
}

/// Reports what would keep a user's emergency call from leaving, or send a call there by mistake.
pub(super) fn check_emergency_numbers(site: &Site, toml: &mut TomlFile<'_>) {
    let settings = &site.settings;

    for number in settings.dial.emergency.iter().flatten() {
        let digits = number.get_ref().trim_start_matches('+');
        if digits.is_empty() || !digits.bytes().all(|it| it.is_ascii_digit()) {
            let help = "write its digits as they are dialled, with no space and no wildcard";
            toml.error(number.span(), "this is no emergency number", help);
        }
    }

    // Only users can make such a call.
    if settings.user.is_empty() {
        return;
    }

    let users = settings.user.iter().map(|user| &user.name);
    let numbers = settings.number.iter().map(|number| &number.pattern);
    for own in users.chain(numbers).filter(|it| it.get_ref() != "*") {
        let pattern = Pattern::new(own.get_ref(), site.numbering);

        for number in site.emergency.iter().filter(|it| pattern.matches(it)) {
            let message = if own.get_ref() == number {
                format!("a user who dials {number} comes here, and not to the emergency services")
            } else if site.has_own(number) {
                continue;
            } else {
                format!("a user who dials {number} reaches the emergency services, and not this")
            };
            let help = "choose another number, or leave that one out of [dial] emergency";
            toml.warning(own.span(), message, help);
        }
    }
}
