//! Loads a list, prints its faults and its size, and says which of some callers are on it.
//!
//! `cargo run -p dialtree-lists --example show -- US blocked.csv +12025550150`

use std::error::Error;
use std::process::ExitCode;

use dialtree_address::Numbering;
use dialtree_lists::ListBuilder;
use dialtree_markup::Diagnostic;

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [country, file, callers @ ..] = arguments.as_slice() else {
        return Err("usage: show COUNTRY FILE [CALLER]...".into());
    };
    let numbering = Numbering::of_country(country).ok_or("unknown country")?;

    let mut builder = ListBuilder::new(numbering);
    let faults = builder.add_file(file, &std::fs::read(file)?, None);
    for fault in &faults {
        eprintln!("{fault:#}");
    }
    if faults.iter().any(Diagnostic::is_error) {
        return Ok(ExitCode::FAILURE);
    }

    let list = builder.finish();
    println!("{} entries, {} warnings", list.len(), faults.len());
    for caller in callers {
        let verdict = if list.contains_number(caller) {
            "listed"
        } else {
            "not listed"
        };
        println!("{caller}: {verdict}");
    }

    Ok(ExitCode::SUCCESS)
}
