//! The warning of a time that earlier ones always hide.

use std::time::{Duration, Instant};

use dialtree_cpl::Options;
use fastrand::Rng;
use jiff::SignedDuration;

use crate::desk::{Desk, call, incoming};
use crate::faults::warnings;

const OPEN: &str = "dtstart='20240101T090000' duration='PT8H' freq='weekly' byday='MO,TU,WE,TH,FR'";
const LUNCH: &str =
    "dtstart='20240101T120000' duration='PT1H' freq='weekly' byday='MO,TU,WE,TH,FR'";
const CHRISTMAS: &str = "dtstart='20241225T000000' duration='P1D' freq='yearly'";

fn options() -> Options {
    let mut options = Options::default();
    options.now = Some("2027-01-04T00:00:00Z".parse().unwrap());
    options
}

/// The first time stands on line 2, and each rejects with its own line as the reason.
fn switch(times: &[&str]) -> String {
    let output = |(index, time)| {
        let line = index + 2;
        format!("\n<time {time}><reject status='403' reason='{line}'/></time>")
    };
    let outputs: String = times.iter().enumerate().map(output).collect();

    format!("<time-switch tzid='America/New_York'>{outputs}</time-switch>")
}

/// Each warning, as its line and its message.
fn found(times: &[&str]) -> Vec<String> {
    let script = format!("<cpl><incoming>{}</incoming></cpl>", switch(times));
    let faults = warnings(&script, &options());

    faults
        .iter()
        .map(|it| format!("{}: {}", it.line, it.message))
        .collect()
}

#[test]
fn lunch_after_the_opening_hours_is_hidden_and_the_mend_works() {
    let script = format!(
        "<cpl><incoming>{}</incoming></cpl>",
        switch(&[CHRISTMAS, OPEN, LUNCH])
    );

    for options in [options(), Options::default()] {
        let faults = warnings(&script, &options);
        assert_eq!(faults.len(), 1);
        assert_eq!(faults[0].line, 4);

        let text = format!("{:#}", faults[0]);
        assert!(text.contains("line 3 takes all of its calls"), "{text}");
        assert!(text.contains("move this one above line 3"), "{text}");
    }

    assert_eq!(found(&[CHRISTMAS, LUNCH, OPEN]), [""; 0]);
}

#[test]
fn a_time_is_hidden_however_the_rules_are_written() {
    let morning = "dtstart='20240101T080000' duration='PT4H30M' freq='daily'";
    let afternoon = "dtstart='20240101T123000' dtend='20240101T180000' freq='daily'";
    let always = "dtstart='20240101T000000' duration='P1D' freq='daily'";
    let night = "dtstart='20240101T220000' duration='PT10H' freq='daily'";
    let backup = "dtstart='20240102T030000' duration='PT1H' freq='monthly'";
    let meeting = "dtstart='20270310T150000Z' duration='PT1H'";
    let older_lunch = &LUNCH.replace("20240101", "20200106");

    for (times, wanted) in [
        (&[morning, afternoon, LUNCH][..], "lines 2 and 3 take"),
        (&[always, CHRISTMAS], "line 2 takes"),
        (&[night, backup], "line 2 takes"),
        (&[OPEN, meeting], "line 2 takes"),
        (&[OPEN, older_lunch], "line 2 takes"),
        (&[OPEN, OPEN], "line 2 takes"),
    ] {
        let line = times.len() + 1;
        let message = "this branch can never be taken";

        assert_eq!(
            found(times),
            [format!(
                "{line}: {message}: {wanted} all of its calls first"
            )]
        );
    }
}

#[test]
fn a_time_that_is_ever_reached_draws_no_warning() {
    let weekdays = "dtstart='20240101T000000' duration='P5D' freq='weekly'";
    let leap_day = "dtstart='20240229T100000' duration='PT1H' freq='yearly'";
    // These four hours end at three on the night when the clocks go back.
    let small_hours = "dtstart='20240101T000000' duration='PT4H' freq='daily'";
    let three = "dtstart='20240101T030000' duration='PT30M' freq='daily'";

    for times in [
        [OPEN, CHRISTMAS],
        [OPEN, &LUNCH.replace("FR", "FR,SA")],
        [OPEN, &LUNCH.replace("T120000", "T160001")],
        [&format!("{OPEN} until='20400101'"), LUNCH],
        [&format!("{OPEN} until='20400101T000000Z'"), LUNCH],
        [&format!("{OPEN} count='2000'"), LUNCH],
        [&format!("{OPEN} interval='2'"), LUNCH],
        [&OPEN.replace("20240101", "20280103"), LUNCH],
        [weekdays, leap_day],
        [small_hours, three],
    ] {
        assert_eq!(found(&times), [""; 0], "{times:?}");
    }
}

#[test]
fn a_time_that_is_over_is_not_also_called_hidden() {
    let past = "dtstart='20250310T120000' duration='PT1H'";

    assert_eq!(found(&[OPEN, past]), ["3: this time never matches again"]);
}

#[test]
fn the_times_of_the_first_draft_hide_each_other_too() {
    for (first, second, is_hidden) in [
        (
            "day='1-5' timeofday='0900-1700'",
            "day='1,3' timeofday='1200-1300'",
            true,
        ),
        (
            "timeofday='2200-0600'",
            "month='12' timeofday='2300-0100'",
            true,
        ),
        (
            "day='1-5' timeofday='0900-1700'",
            "timeofday='1200-1300'",
            false,
        ),
        ("timeofday='0100-2300'", "timeofday='2200-0200'", false),
    ] {
        let script =
            format!("<call><time-switch><time {first}/>\n<time {second}/></time-switch></call>");
        let lines: Vec<_> = warnings(&script, &options())
            .iter()
            .map(|it| it.line)
            .collect();

        assert_eq!(lines, Vec::from_iter(is_hidden.then_some(2)), "{script}");
    }
}

/// Each rule repeats after a week, and keeps to whole hours away from the changes of the clock.
#[test]
fn the_warning_agrees_with_what_calls_meet() {
    let mut random = Rng::with_seed(3880);
    let mut hidden = 0;

    for _ in 0..60 {
        let times = [12, 12, 3].map(|longest| {
            let days = ["MO", "MO,TU", "TU,WE,TH", "MO,TU,WE,TH,FR"][random.usize(..4)];
            let hour = random.u8(8..16);
            let hours = random.u8(1..=longest);
            format!("dtstart='20240101T{hour:02}0000' duration='PT{hours}H' freq='weekly' byday='{days}'")
        });
        let times = times.each_ref().map(String::as_str);

        let script = incoming(&switch(&times));
        let is_reached = (0..7 * 24).any(|hour| {
            let mut call = call("sip:ann@example.org");
            call.at += SignedDuration::from_hours(hour);
            Desk::default().decide(&script, &call) == "403 4"
        });

        let is_warned_of = found(&times).iter().any(|it| it.starts_with("4:"));
        assert_eq!(is_warned_of, !is_reached, "{times:?}");
        hidden += usize::from(is_warned_of);
    }

    assert!((10..50).contains(&hidden), "{hidden}");
}

#[test]
fn hostile_rules_are_given_up_on() {
    let list = |range: std::ops::Range<u32>| Vec::from_iter(range.map(|n| n.to_string())).join(",");
    let clock = format!(
        "byhour='{}' byminute='{}' bysecond='{}'",
        list(0..24),
        list(0..60),
        list(0..60)
    );

    let each_second = format!("duration='PT1S' freq='daily' {clock}");
    let picked = format!("{each_second} bysetpos='{}'", list(1..367));
    let never = "duration='PT1S' freq='daily' bymonth='2' bymonthday='30'";
    let always = "duration='P1D' freq='daily'";

    for rule in [&each_second, &picked, never, always] {
        let times: String = (0..300)
            .map(|n| format!("<time dtstart='{}0101T000000' {rule}/>", 1700 + n))
            .collect();
        let script = format!("<cpl><incoming><time-switch>{times}</time-switch></incoming></cpl>");

        let began = Instant::now();
        let faults = warnings(&script, &Options::default());

        assert!(faults.len() < 100, "{rule}");
        assert!(began.elapsed() < Duration::from_secs(60), "{rule}");
    }
}
