//! Faults in time zones, the country and languages.

use dialtree_address::Numbering;
use dialtree_markup::nearest;
use jiff::tz::TimeZone;

use crate::site::languages::check_language;
use crate::site::settings::{Settings, Text};
use crate::site::toml_file::{MOVE_UP, TomlFile};

/// The abbreviations of winter time, each with a place that has it. Only `EST` and `MST` are zones,
/// and those stay on winter time all year.
const ABBREVIATIONS: [(&str, &str); 6] = [
    ("EST", "America/New_York"),
    ("CST", "America/Chicago"),
    ("MST", "America/Denver"),
    ("PST", "America/Los_Angeles"),
    ("GMT", "Europe/London"),
    ("AEST", "Australia/Sydney"),
];

pub(super) fn check_locale(settings: &Settings, toml: &mut TomlFile<'_>) {
    let zones = settings.mailbox.iter().map(|mailbox| &mailbox.timezone);
    for zone in zones.chain([&settings.timezone]).flatten() {
        check_zone(zone, toml);
    }

    let languages = settings.mailbox.iter().map(|mailbox| &mailbox.language);
    for language in languages.chain([&settings.language]).flatten() {
        check_language(settings, language, toml);
    }

    if let Some(country) = &settings.country
        && Numbering::of_country(country.get_ref()).is_none()
    {
        toml.error(
            country.span(),
            format!("there is no country \"{country}\""),
            "give its two letters, such as \"US\" or \"GB\"",
        );
    }

    if settings.timezone.is_none() {
        check_appended("timezone", toml);
    }
    if settings.language.is_none() {
        check_appended("language", toml);
    }
}

/// Some tables have a key of the same name as the site's. If the site lacks its own and the file
/// ends in that key, the line was most likely meant for the site.
fn check_appended(key: &str, toml: &mut TomlFile<'_>) {
    let text = toml.source().text();
    let is_blank = |line: &&str| line.trim().is_empty() || line.trim_start().starts_with('#');
    let key_in = |line: &str| line.split('=').next().unwrap_or_default().trim().to_owned();

    let lines = text.lines().rev().filter(|line| !is_blank(line));
    let mut last = lines.take_while(|line| ["timezone", "language"].contains(&&*key_in(line)));
    let Some(line) = last.find(|line| key_in(line) == key) else {
        return;
    };

    let at = text.rfind(line).unwrap_or_default();
    let mut before = text[..at].lines().rev().map(str::trim);
    let table = before
        .find(|line| line.starts_with('['))
        .unwrap_or_default();

    // A voice and a recogniser have their language as a matter of course.
    if table.starts_with("[[mailbox") {
        let message = format!("this is the `{key}` of the last [[mailbox]], and the site has none");
        toml.warning(at..at, message, MOVE_UP);
    }
}

pub(in crate::site) fn check_zone(zone: &Text, toml: &mut TomlFile<'_>) {
    let name = zone.get_ref();
    let mut abbreviations = ABBREVIATIONS.iter();
    let place = abbreviations.find(|(short, _)| name.eq_ignore_ascii_case(short));
    let place = place.map(|(_, place)| *place);

    if TimeZone::get(name).is_err() {
        let names: Vec<_> = jiff::tz::db()
            .available()
            .map(|name| name.to_string())
            .collect();
        let meant = place.or_else(|| nearest(name, names.iter().map(String::as_str)));
        let mend = meant.map_or("give a name such as \"America/New_York\"".into(), |name| {
            format!("did you mean `{name}`?")
        });

        let message = format!("there is no time zone \"{zone}\"");
        toml.error(zone.span(), message, mend);
    } else if let Some(place) = place {
        let message =
            format!("\"{zone}\" has no daylight saving time, so hours are wrong all summer");
        let help = format!("name a place, such as \"{place}\"");
        toml.warning(zone.span(), message, help);
    }
}
