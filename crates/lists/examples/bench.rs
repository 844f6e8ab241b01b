//! Loads lists of a million numbers and looks callers up, beside Python's `csv`, `phonenumbers`
//! and a `set`. Times are CPU time.
//!
//! `cargo run --release -p dialtree-lists --example bench`, after `pip install phonenumbers`.
//! With `-- --alone` the peer is left out.

use std::error::Error;
use std::process::Command;
use std::time::Duration;

use dialtree_address::{Numbering, Uri};
use dialtree_lists::{ListBuilder, MAX_BYTES, MAX_ENTRIES};
use fastrand::Rng;

const NUMBERS: usize = 1_000_000;
const CALLERS: usize = 100_000;

struct Case {
    name: &'static str,
    country: &'static str,
    header: &'static str,
    /// These two write the number with the given seven last digits.
    row: fn(u32) -> String,
    caller: fn(u32) -> String,
}

const CASES: [Case; 3] = [
    Case {
        name: "E.164, one to a line",
        country: "US",
        header: "Phone",
        row: |n| format!("+1202{n}"),
        caller: |n| format!("+1202{n}"),
    },
    Case {
        name: "national, four columns",
        country: "US",
        header: "Id,Name,Phone,Added",
        row: |n| {
            format!(
                "{},\"Doe, Zoë\",(202) {}-{:04},2026-01-05",
                n % 9973,
                n / 10_000,
                n % 10_000
            )
        },
        caller: |n| format!("202{n}"),
    },
    Case {
        name: "German, with the 0 lost",
        country: "DE",
        header: "Phone",
        row: |n| format!("302{n}"),
        caller: |n| format!("49302{n}"),
    },
];

fn main() -> Result<(), Box<dyn Error>> {
    let has_peer = !std::env::args().any(|argument| argument == "--alone");

    println!(
        "{:26}{:10}{:>8}{:>12}{:>8}{:>8}",
        "", "", "load s", "decide µs", "MB", "listed"
    );
    for case in CASES {
        run(&case, has_peer)?;
    }

    slowest_decision()?;
    refuse("too many bytes", &vec![b'1'; MAX_BYTES + 1]);
    refuse(
        "too many entries",
        "+12025550150\n".repeat(MAX_ENTRIES + 1).as_bytes(),
    );
    Ok(())
}

fn run(case: &Case, has_peer: bool) -> Result<(), Box<dyn Error>> {
    let mut rng = Rng::with_seed(1);
    // Every other number of the range is listed, and so about half of the callers are.
    let mut listed: Vec<u32> = (2_000_001..).step_by(2).take(NUMBERS).collect();
    rng.shuffle(&mut listed);

    let rows: Vec<_> = listed.into_iter().map(case.row).collect();
    let file = format!("{}\r\n{}\r\n", case.header, rows.join("\r\n"));
    let callers: Vec<_> = (0..CALLERS)
        .map(|_| (case.caller)(rng.u32(2_000_000..4_000_000)))
        .collect();
    let uris = callers
        .iter()
        .map(|it| format!("sip:{it}@carrier.example").parse());
    let uris = uris.collect::<Result<Vec<Uri>, _>>()?;

    let start = cpu_time();
    let mut builder =
        ListBuilder::new(Numbering::of_country(case.country).ok_or("no such country")?);
    let faults = builder.add_file("list.csv", file.as_bytes(), None);
    let list = builder.finish();
    let load = (cpu_time() - start).as_secs_f64();
    assert_eq!(list.len(), NUMBERS, "{faults:?}");

    let start = cpu_time();
    let found = uris.iter().filter(|caller| list.contains(caller)).count();
    let decide = (cpu_time() - start).as_secs_f64() * 1e6 / CALLERS as f64;

    let megabytes = list.heap_bytes() as f64 / 1e6;
    println!(
        "{:26}{:10}{load:8.2}{decide:12.2}{megabytes:8.1}{found:8}",
        case.name, "dialtree"
    );

    if has_peer {
        run_peer(case.country, &file, &callers)?;
    }
    Ok(())
}

fn run_peer(country: &str, file: &str, callers: &[String]) -> Result<(), Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("list.csv"), file)?;
    std::fs::write(folder.path().join("callers.txt"), callers.join("\n"))?;

    let status = Command::new("python3")
        .args(["-c", include_str!("bench_peer.py"), country])
        .arg(folder.path())
        .status()?;

    if status.success() {
        Ok(())
    } else {
        Err("the peer failed; it needs `pip install phonenumbers`".into())
    }
}

/// Digits that may be German or foreign, where a prefix fits only one meaning.
fn slowest_decision() -> Result<(), Box<dyn Error>> {
    let mut builder = ListBuilder::new(Numbering::of_country("DE").ok_or("no such country")?);
    builder.add("+44*")?;
    let list = builder.finish();
    let callers: Vec<_> = (0..CALLERS).map(|n| format!("4420794{n:05}")).collect();

    let start = cpu_time();
    for caller in &callers {
        std::hint::black_box(list.contains_number(caller));
    }
    let decide = (cpu_time() - start).as_secs_f64() * 1e6 / CALLERS as f64;

    println!(
        "{:26}{:18}{decide:12.2}",
        "two meanings, one prefix", "dialtree"
    );
    Ok(())
}

fn refuse(name: &str, file: &[u8]) {
    let start = cpu_time();
    let faults = ListBuilder::new(Numbering::default()).add_file("list.csv", file, None);
    let seconds = (cpu_time() - start).as_secs_f64();

    assert!(faults[0].is_error());
    println!("{name:26}{:10}{seconds:8.2}", "refused");
}

fn cpu_time() -> Duration {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: `time` is a valid place for the call to write to.
    unsafe { libc::clock_gettime(libc::CLOCK_PROCESS_CPUTIME_ID, &mut time) };

    Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}
