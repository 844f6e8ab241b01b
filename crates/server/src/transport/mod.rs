//! The ways to a party: SIP sockets, legs, and the threads that move RTP.

mod capacity;
mod leg;
mod rtp;
mod sip;
mod socket;
mod softphone;
mod webrtc;

pub(crate) use self::capacity::{Cap, Capacity, Counted, Permit};
pub(crate) use self::leg::{
    ClearingCause, FarEnd, Handset, Leg, LegEvent, LegOptions, Loan, Progress, SipLegs, SipOptions,
    WeakLeg,
};
pub(crate) use self::rtp::MediaEngine;
pub(crate) use self::sip::{
    Listener, MAX_ADDRESSES, NextHop, NotSent, RequestHandler, Responder, SipEndpoint,
    TransportChoice, explain, locate, reachable, send_request, try_request,
};
pub use self::socket::{Network, VirtualNetwork, VirtualSocket};
pub use self::softphone::{PhoneEvent, Softphone};
pub(crate) use self::webrtc::{GatewayError, WebRtcGateway};
