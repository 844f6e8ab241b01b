//! VoiceXML 1.0, 2.0 and 2.1.
//!
//! [`Document::load`] gives a validated tree that calls share. [`run`] interprets it over a
//! [`Platform`], which is all that it knows of the caller, the network and the clock. Section
//! numbers are those of VoiceXML 2.0.

mod event;
mod load;
mod model;
mod platform;
mod properties;
mod run;
mod secrets;
mod trace;

pub use event::Event;
pub use load::{Lead, Options, Outline, Sketch};
pub use model::{Document, Reference, Resource};
pub use platform::{
    Datum, Fields, Filler, GrammarRequest, Hypothesis, Listening, Method, Part, Platform, Prompt,
    Record, Recording, Request, Signal, Transfer, TransferKind, TransferOutcome,
};
pub use run::{End, Limits, Reason, run};
pub use secrets::Secrets;
pub use trace::{Happening, InputMode, Step};

/// The fragment of a URL, as its author wrote it.
fn unescaped(fragment: &str) -> String {
    percent_encoding::percent_decode_str(fragment)
        .decode_utf8_lossy()
        .into()
}
