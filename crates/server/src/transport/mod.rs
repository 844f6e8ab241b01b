//! The ways to a party: SIP sockets, legs, and the threads that move RTP.

mod capacity;
mod leg;
mod rtp;
mod sip;
mod softphone;

pub(crate) use self::capacity::Capacity;
pub(crate) use self::leg::{ANSWERED_ELSEWHERE, Leg, LegEvent, LegOptions, NORMAL};
pub(crate) use self::rtp::{MediaEngine, Stream};
pub(crate) use self::sip::{Listener, Net, explain, reachable, unspecified};
pub(crate) use self::softphone::invitation;
pub use self::softphone::{PhoneEvent, Softphone};
