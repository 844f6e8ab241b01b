use dialtree_hours::{Error, Holidays};
use jiff::civil::date;

#[track_caller]
fn of(code: &str) -> Holidays {
    code.parse().expect(code)
}

#[track_caller]
fn refused(text: &str) -> Error {
    text.parse::<Holidays>().expect_err(text)
}

#[test]
fn observed_days_count_even_in_the_year_before() {
    let us = of("US");
    let observed = |month, day| us.name_on(date(2027, month, day));

    assert_eq!(observed(7, 4), Some("Independence Day"));
    assert_eq!(observed(7, 5), Some("Independence Day (observed)"));
    assert_eq!(observed(7, 6), None);
    assert_eq!(observed(12, 31), Some("New Year's Day (observed)"));
}

#[test]
fn a_region_has_its_own_days_and_not_those_of_others() {
    let epiphany = date(2027, 1, 6);
    let womens_day = date(2027, 3, 8);

    assert_eq!(of("DE-BY").name_on(epiphany), Some("Epiphany"));
    assert_eq!(of("DE-BY").name_on(womens_day), None);
    assert_eq!(of("DE-BE").name_on(womens_day), Some("Women's Day"));
    assert_eq!(of("DE").name_on(epiphany), None);
}

#[test]
fn two_holidays_on_one_day_are_both_named() {
    let both = "Constitution Day; Pentecost Monday";
    assert_eq!(of("NO").name_on(date(2027, 5, 17)), Some(both));
}

#[test]
fn a_code_may_have_any_case_and_separator() {
    for text in ["de-by", " De_By ", "DE BY", "DE \u{2013} BY", "de/by"] {
        assert_eq!(of(text).to_string(), "DE-BY");
    }
    assert_eq!(of("DE-BY").place_name(), "Bayern");
}

#[test]
fn the_table_ends_earlier_where_a_calendar_is_not_known_far_ahead() {
    assert!(of("US").last_day() >= date(2041, 12, 31));
    assert!(of("IN").last_day() < of("US").last_day());
}

#[test]
fn an_unknown_place_suggests_the_nearest() {
    for (text, meant) in [
        ("Germany", "`DE` (Germany)"),
        ("germny", "`DE` (Germany)"),
        ("UK", "`GB` (United Kingdom)"),
        ("usa", "`US` (United States)"),
        ("Österreich", "`AT` (Austria)"),
        ("en_US", "`US` (United States)"),
        ("England", "`GB-ENG` (England)"),
        ("UK-ENG", "`GB-ENG` (England)"),
        ("Bavaria", "`DE-BY` (Bayern)"),
        ("DE-Bayern", "`DE-BY` (Bayern)"),
        ("DEBY", "`DE-BY` (Bayern)"),
        ("DE-NRW", "`DE-NW` (Nordrhein-Westfalen)"),
        ("Thuringen", "`DE-TH` (Thüringen)"),
        ("US-Califronia", "`US-CA` (California)"),
        ("New York", "`US-NY` (New York)"),
        ("ny", "`US-NY` (New York)"),
        ("El Salvador", "`SV` (El Salvador)"),
        ("La Rioja", "`AR-F` (La Rioja) or `ES-RI` (La Rioja)"),
        ("Georgia", "`GE` (Georgia) or `US-GA` (Georgia)"),
    ] {
        let help = refused(text).help();
        assert_eq!(help, format!("did you mean {meant}?"), "{text}");
    }
}

#[test]
fn a_place_that_is_near_nothing_is_told_what_there_is() {
    let region = refused("GB-XX");
    assert_eq!(
        region.to_string(),
        "United Kingdom has no region with the code `XX`"
    );
    assert_eq!(
        region.help(),
        "its codes are GB, GB-ENG, GB-NIR, GB-SCT, GB-WLS"
    );

    assert!(refused("QQ").help().contains("ISO 3166"));
    assert!(refused("?").help().contains("ISO 3166"));
}

#[test]
fn every_place_is_found_and_has_holidays_in_its_last_year_or_says_that_it_has_none() {
    let mut without = Vec::new();
    for code in Holidays::codes() {
        let holidays: Holidays = match code.parse() {
            Err(Error::NoHolidays(_)) => {
                without.push(code);
                continue;
            }
            other => other.expect(code),
        };

        let last_year = holidays.last_day().series(jiff::Span::new().days(-1));
        let has_one = last_year.take(365).any(|it| holidays.name_on(it).is_some());
        assert!(has_one, "{code}");
    }

    assert_eq!(without, ["BV", "HM", "IO", "UA"]);
}
