//! Text and XML as people save them, with positions, limits and diagnostics.

mod diagnostic;
mod encoding;
mod entities;
mod escape;
mod lookalike;
mod parser;
mod report;
mod source;
mod spoken;
mod tree;

pub use diagnostic::{Diagnostic, Position, Severity, abridged, nearest};
pub use escape::xml_text;
pub use lookalike::{Lookalike, check_toml_typing, is_curly_quote, toml_lookalikes};
pub use parser::{Limits, parse};
pub use report::{Loaded, Report, suggest};
pub use source::Source;
pub use spoken::{Phrase, Reading, Style};
pub use tree::{Attribute, Doctype, Document, Element, Node, Text, XML_NAMESPACE};
