//! Key and speech grammars.
//!
//! Every syntax is read into a [`Syntax`]. A [`Linker`] joins it to the grammars that it refers to,
//! and compiles them to a [`Grammar`]. A [`Matcher`] takes keys or words one at a time, and gives a
//! [`Parse`].

mod builtin;
mod compile;
mod matcher;
mod network;
mod parse;
mod read;
mod syntax;

pub use compile::Linker;
pub use matcher::Matcher;
pub use network::Grammar;
pub use parse::{Node, Parse};
pub use read::{Options, is_supported_type};
pub use syntax::{Mode, Semantics, Syntax, TagFormat, is_key};
