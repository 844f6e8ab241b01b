//! ECMAScript for one call: the scopes of VoiceXML, budgets for time and memory, and the meaning of
//! a parse.

mod code;
mod dom;
mod engine;
mod guards;
mod heap;
mod semantics;
mod value;

pub use code::Code;
pub use engine::{Engine, Level, Scopes};
pub use heap::{Error, Limits};
pub use semantics::tag_fault;
pub use value::{Object, Value};
