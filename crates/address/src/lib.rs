//! The addresses of a call: URIs, the names that go with them, and phone numbers.

mod address;
mod number;
mod plan;
mod uri;

pub use address::{Address, parameter, quote, split_outside_quotes, unquote};
pub use number::{Number, NumberFormat, Numbering};
pub use plan::Plan;
pub use uri::{Error, Uri, escape_user};
