//! Prints the holidays of the places that are named, or of all places, as the crate reads them.
//!
//! Each row has a code, a date and a name, with tabs between them. `tests/peers/test_holidays.py`
//! holds these against the package from which the table is generated.

use std::io::{self, BufWriter, Write};

use dialtree_hours::Holidays;
use jiff::ToSpan;
use jiff::civil::{Date, date};

/// Before the table starts.
const FROM: Date = date(2020, 1, 1);

fn main() -> io::Result<()> {
    let mut codes: Vec<_> = std::env::args().skip(1).collect();
    if codes.is_empty() {
        codes.extend(Holidays::codes().map(String::from));
    }

    let mut out = BufWriter::new(io::stdout().lock());
    for code in codes {
        match code.parse() {
            Ok(holidays) => print(&holidays, &mut out)?,
            Err(error) => eprintln!("{code}: {error} ({})", error.help()),
        }
    }

    out.flush()
}

fn print(holidays: &Holidays, out: &mut impl Write) -> io::Result<()> {
    let last_day = holidays.last_day();

    for day in FROM.series(1.day()).take_while(|day| *day <= last_day) {
        if let Some(name) = holidays.name_on(day) {
            writeln!(out, "{holidays}\t{day}\t{name}")?;
        }
    }
    Ok(())
}
