//! The time of one decision: `cargo bench -p dialtree-cpl`.

#[path = "../tests/cpl/desk.rs"]
mod desk;

use std::time::Instant;

fn measure(name: &str, body: &str) {
    const ROUNDS: u32 = 2000;
    let (script, mut call) = (
        desk::incoming(body),
        desk::call("sip:2025550123@example.org"),
    );
    let started = Instant::now();
    for _ in 0..ROUNDS {
        call.at += jiff::SignedDuration::from_secs(15_773);
        std::hint::black_box(desk::Desk::default().decide(&script, &call));
    }
    println!("{name:<52} {:>9.1?}", started.elapsed() / ROUNDS);
}

fn main() {
    for (subfield, prefix) in [
        ("subfield='tel'", "+1303"),
        ("subfield='user'", "+1303"),
        ("", "sip:a@h"),
    ] {
        let entry = |n| {
            format!(
                "<address is='{prefix}{}'><reject status='reject'/></address>",
                5_550_000 + n
            )
        };
        let entries: String = (0..10_000).map(entry).collect();
        let body = format!("<address-switch field='origin' {subfield}>{entries}</address-switch>");
        measure(&format!("block list of 10,000, no hit {subfield}"), &body);
    }
    let all = |from: i32, to: i32| {
        (from..=to)
            .filter(|n| *n != 0)
            .map(|n| n.to_string())
            .collect::<Vec<_>>()
            .join(",")
    };
    let clock = format!(
        "byhour='{}' byminute='{}' bysecond='{1}'",
        all(0, 23),
        all(0, 59)
    );
    for (name, parts) in [
        (
            "office hours",
            "duration='PT8H' freq='weekly' byday='MO,TU,WE,TH,FR'".into(),
        ),
        (
            "by the second since 1970",
            "duration='PT1S' freq='secondly' interval='7'".into(),
        ),
        (
            "every list full, 732 positions",
            format!(
                "duration='PT1S' freq='yearly' byweekno='{}' byday='MO,TU,WE,TH,FR,SA,SU' {clock} bysetpos='{}'",
                all(1, 53),
                all(-366, 366)
            ),
        ),
        (
            "longest period of a rule that never occurs",
            "duration='P1100D' freq='daily' bymonth='2' bymonthday='30'".into(),
        ),
        (
            "by the second, once a day",
            "duration='P1D' freq='secondly' interval='7' byhour='3' byminute='0' bysecond='0'"
                .into(),
        ),
        (
            "most steps of a rule that never occurs",
            "duration='P1D' freq='secondly' interval='2' bysecond='1'".into(),
        ),
    ] {
        measure(
            name,
            &format!(
                "<time-switch tzid='America/New_York'><time dtstart='19700101T000000' {parts}/></time-switch>"
            ),
        );
    }
}
