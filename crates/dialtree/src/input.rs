//! The lines of standard input, which may be a file in any common encoding.

use std::collections::VecDeque;
use std::io::{BufRead, Read};
use std::sync::Mutex;

use dialtree_markup::{Limits, Source};

/// Gives nothing at the end. Text that cannot be decoded ends the program, as its lines might do
/// the wrong thing.
pub fn line() -> Option<String> {
    static DECODED: Mutex<VecDeque<String>> = Mutex::new(VecDeque::new());
    let mut lines = DECODED.lock().ok()?;

    if lines.is_empty() {
        let most = Limits::default().max_bytes as u64;
        let mut input = std::io::stdin().lock().take(most);
        let mut bytes = Vec::new();
        if input.read_until(b'\n', &mut bytes).ok()? == 0 {
            return None;
        }

        // In UTF-16 that byte is half of a character.
        if bytes.contains(&0) || bytes.starts_with(b"\xff\xfe") {
            input.read_to_end(&mut bytes).ok()?;
        }

        let source = Source::decode("standard input", &bytes, None).unwrap_or_else(|fault| {
            let why = fault.message;
            eprintln!("error: standard input cannot be read: {why}; save it as UTF-8");
            std::process::exit(1)
        });
        lines.extend(source.text().lines().map(String::from));
    }

    lines.pop_front()
}
