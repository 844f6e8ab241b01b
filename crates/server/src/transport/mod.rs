//! The ways to a party: SIP sockets, legs, and the threads that move RTP.

mod capacity;
mod leg;
mod rtp;
mod sip;
mod socket;
mod softphone;

pub(crate) use self::capacity::{Cap, Capacity, Counted};
pub(crate) use self::leg::{ClearingCause, FarEnd, Leg, LegEvent, LegOptions, Progress, SipLegs, SipOptions, WeakLeg};
pub(crate) use self::rtp::MediaEngine;
pub(crate) use self::sip::{
    Listener, RequestHandler, Responder, SipEndpoint, explain, leads_nowhere, reachable, resolve_host, send_request,
    unspecified,
};
pub use self::socket::{Network, VirtualNetwork, VirtualSocket};
pub(crate) use self::softphone::invitation;
pub use self::softphone::{PhoneEvent, Softphone};
