//! SIP (RFC 3261) with no socket, clock or randomness of its own.
//!
//! A [`Call`] or an [`Exchange`] is given messages and the time. It gives back what to send, and
//! its next deadline.

mod call;
mod dialog;
mod digest;
mod exchange;
mod ids;
mod message;
mod reason;
mod registration;
mod replaces;
mod sdp;
mod transaction;
mod transport;

pub use call::{Call, Cause, Event, Referral};
pub use dialog::{Dialog, DialogParts};
pub use digest::{Algorithm, Credentials, DigestAuthenticator, Verdict};
pub use exchange::Exchange;
pub use ids::Ids;
pub use message::{Framing, Malformed, Message, reason_phrase};
pub use reason::Reason;
pub use registration::{Outcome, Registration};
pub use replaces::{MalformedReplaces, Replaces};
pub use sdp::{Encryption, MediaSetup};
pub use transaction::LIFETIME;
pub use transport::{Flow, Transmit, Transport, is_private};
