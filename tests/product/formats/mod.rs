//! Audio and text files as people bring them.

mod audio;
mod import;
mod text;

use crate::rig::dialtree;

/// Whether a command succeeds, and all that it prints.
fn run(arguments: &[&str]) -> (bool, String) {
    let output = dialtree(arguments);
    let printed = [output.stdout, output.stderr].concat();
    (output.status.success(), String::from_utf8(printed).unwrap())
}

/// One of the media crate's files, which has half a second of 600 Hz.
fn sample(name: &str) -> Vec<u8> {
    let crates = concat!(env!("CARGO_MANIFEST_DIR"), "/..");
    std::fs::read(format!("{crates}/media/tests/samples/{name}")).unwrap()
}

/// Asterisk's signed linear.
fn slin(samples: &[i16]) -> Vec<u8> {
    samples.iter().flat_map(|it| it.to_le_bytes()).collect()
}
