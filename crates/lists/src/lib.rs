//! Lists of callers, from settings and from files as spreadsheets and phones save them.
//!
//! A [`ListBuilder`] takes entries and files, and gives a [`NumberList`], which decides whether a
//! caller is on it.

mod builder;
mod cell;
mod codes;
mod column;
mod entries;
mod entry;
mod fault;
mod file;
mod forms;
mod header;
mod intake;
mod list;
mod rows;
mod separator;
mod survey;
mod table;
mod title;
mod typing;
mod vcard;

pub use builder::ListBuilder;
pub use fault::{Doubt, EntryError};
pub use list::NumberList;

/// The most bytes that one file may have.
pub const MAX_BYTES: usize = 64 << 20;

/// The most entries that one list may be given. One that is given twice counts twice.
pub const MAX_ENTRIES: usize = 2_000_000;

/// The most warnings that one file gives. One more then counts the rest.
pub const MAX_WARNINGS: usize = 50;
