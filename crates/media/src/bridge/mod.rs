//! One direction of a bridge. The leg that receives puts each packet into a [`Pipe`] as it comes,
//! and the far leg's [`Relay`] gives it a place in the stream that it sends.

mod pipe;
mod relay;
mod sequence;
mod transcoder;

pub use self::pipe::Pipe;
pub(crate) use self::pipe::{Content, KeyChange};
pub(crate) use self::relay::Relay;
