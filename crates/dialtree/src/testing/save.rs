//! Makes a test of a walk, or of a stored call.

use std::io::Write;
use std::path::Path;

use dialtree_store::{InputMode, TraceEvent};

use crate::output::Unwritable;

/// What a trace has in place of a secret.
const SECRET: &str = "[secret]";

/// The step of a test that stands for something that happened.
fn step(event: &TraceEvent) -> Option<String> {
    match event {
        TraceEvent::Prompt { words, .. } => {
            // What follows a secret is left out with it.
            let words = words.split(SECRET).next()?.trim();
            (!words.is_empty()).then(|| format!("hear {words}"))
        }
        TraceEvent::Input { mode, input, .. } => {
            let verb = if *mode == InputMode::Voice {
                "say"
            } else {
                "press"
            };
            let input = match input.as_str() {
                "" => "#",
                SECRET => "$SECRET",
                input => input,
            };
            Some(format!("{verb} {input}"))
        }
        TraceEvent::Event { name, .. } if name == "noinput" => Some("silence".into()),
        TraceEvent::Event { name, .. } if name == "connection.disconnect.hangup" => {
            Some("hangup".into())
        }
        TraceEvent::Record { .. } => Some("say my message".into()),
        TraceEvent::Transfer { dest, .. } => Some(format!("transfer {dest}")),
        _ => None,
    }
}

/// Adds a test with these `keys` to the end of a file. `last` is the step that expects what came of the call.
pub fn append(
    path: &Path,
    keys: &[(&str, &str)],
    trace: &[TraceEvent],
    last: Option<&str>,
) -> Result<(), Unwritable> {
    let mut steps: Vec<_> = trace.iter().filter_map(step).collect();
    // A dialog that ends the call itself throws the same event as a caller who hangs up.
    steps.pop_if(|step| step == "hangup" && last == Some("end"));
    steps.extend(last.map(String::from));

    let quoted = |text: &str| toml::Value::from(text).to_string();
    let keys: String = keys
        .iter()
        .map(|(name, value)| format!("{name} = {}\n", quoted(value)))
        .collect();
    let steps: String = steps
        .iter()
        .map(|step| format!("  {},\n", quoted(step)))
        .collect();

    let file = std::fs::File::options()
        .create(true)
        .append(true)
        .open(path);
    file.and_then(|mut file| write!(file, "\n[[test]]\n{keys}steps = [\n{steps}]\n"))
        .map_err(|why| Unwritable {
            path: path.into(),
            why,
        })?;

    eprintln!("Added a test to {}.", path.display());
    if steps.contains("$SECRET") {
        eprintln!(
            "A secret is left out: set SECRET when you run it, or write a made-up one in its place."
        );
    }
    Ok(())
}
