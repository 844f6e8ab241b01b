//! How long calendars take to load and to answer: `cargo bench -p dialtree-calendar`.

use std::hint::black_box;
use std::time::Instant;

use dialtree_calendar::{Calendar, Options};
use jiff::civil::date;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, ToSpan};

const LOOKUPS: u32 = 200;

fn main() {
    measure("300 whole days", &file(300, ""));
    measure("50,000 whole days", &file(50_000, ""));
    measure("100 weekly series", &file(100, "RRULE:FREQ=WEEKLY\r\n"));
    measure("1,000 yearly series", &file(1_000, "RRULE:FREQ=YEARLY\r\n"));

    let costly = "DURATION:P9990D\r\nRRULE:FREQ=DAILY\r\n";
    measure("rules at the limit of a lookup", &file(10, costly));
}

/// Events on the days from 1990 on, which start over after 30 years.
fn file(events: usize, more: &str) -> String {
    let days = date(1990, 1, 1).series(1.day()).take(11_000).cycle();
    let mut file = String::from("BEGIN:VCALENDAR\r\n");

    for (number, day) in days.take(events).enumerate() {
        let day = day.strftime("%Y%m%d");
        file += &format!(
            "BEGIN:VEVENT\r\nUID:{number}\r\nSUMMARY:Event {number}\r\n\
             DTSTART;VALUE=DATE:{day}\r\n{more}END:VEVENT\r\n"
        );
    }

    file + "END:VCALENDAR\r\n"
}

fn measure(name: &str, file: &str) {
    let options = Options {
        zone: TimeZone::get("Europe/Berlin").expect("the database has it"),
        matching: None,
    };

    let began = Instant::now();
    let loaded = Calendar::parse(name, file.as_bytes(), &options);
    let load = began.elapsed();

    assert_eq!(loaded.diagnostics, []);
    let calendar = loaded.value.expect("it has no error");
    let first: Timestamp = "2019-01-01T00:00Z".parse().expect("it is a time");

    let began = Instant::now();
    for step in 0..LOOKUPS {
        let at = first + SignedDuration::from_hours(i64::from(step) * 41);
        black_box(calendar.event_at(black_box(at)));
    }
    let lookup = began.elapsed() / LOOKUPS;

    println!("{name:32} load {load:>9.1?}   lookup {lookup:>9.1?}");
}
