//! The audio of a party in this process. It is a second media session, joined to the leg's own with
//! no socket between, so that the leg treats its speech and its DTMF as it does a SIP phone's.

use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use dialtree_media::{Codec, Feed, NegotiatedMedia, Session, Tap};
use dialtree_store::LegRecord;

use super::local::FarEnd;
use super::{Leg, LegOptions};
use crate::support::random;

const EVENT_PAYLOAD_TYPE: u8 = 101;
/// Of live speech, more than this is not kept waiting.
const MAX_BEHIND: Duration = Duration::from_millis(200);
/// Where each of the two sessions takes the other to be.
const PEER: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 2);

/// What a party in this process speaks into and listens to. Dropping it hangs up.
pub(crate) struct Handset {
    far_end: Arc<FarEnd>,
    session: Session,
    microphone: Feed,
    earpiece: Tap,
}

fn media() -> NegotiatedMedia {
    NegotiatedMedia {
        codec: Handset::CODEC,
        payload_type: 0,
        event_type: Some(EVENT_PAYLOAD_TYPE),
        receivable: vec![(0, Some(Handset::CODEC)), (EVENT_PAYLOAD_TYPE, None)],
        packet_time: 20,
        remote: PEER,
        remote_reports: PEER,
        signalling: PEER.ip(),
        sends: true,
        receives: true,
        srtp: None,
        dtmf_info: false,
    }
}

impl Handset {
    /// The codec between the two sessions.
    pub const CODEC: Codec = Codec::Pcmu;

    /// Makes a leg that is not answered yet, and that can play and hear at once.
    pub fn with_leg(options: LegOptions, record: LegRecord) -> (Self, Leg) {
        let (far_end, leg) = FarEnd::with_leg(options, Some(record));
        leg.media(|session| session.configure(media()));

        let mut session = Session::new(u128::from_be_bytes(random()));
        session.configure(media());

        let handset = Self {
            microphone: session.feed(MAX_BEHIND),
            earpiece: session.tap(),
            far_end,
            session,
        };
        (handset, leg)
    }

    /// Takes 8 kHz audio from the party.
    pub fn speak(&mut self, samples: &[i16]) {
        self.microphone.write(samples);
    }

    /// Sends a DTMF digit from the party.
    pub fn send_dtmf(&mut self, digit: char) {
        self.session.send_key(digit);
    }

    /// Moves both sessions on by one tick, and gives what the party hears, at 8 kHz.
    pub fn tick(&mut self) -> Vec<i16> {
        self.far_end.stream().with(|leg| {
            self.session.tick(|packet, _| leg.receive(PEER, packet));
            leg.tick(|packet, _| self.session.receive(PEER, packet));
        });
        if let Some(far) = self.far_end.stream().far() {
            far.send_relayed();
        }

        // The party has no use for the DTMF of whoever it is bridged to.
        while self.session.poll_event().is_some() {}
        self.earpiece.read()
    }

    /// Whether either side has ended the leg.
    pub fn has_ended(&self) -> bool {
        self.far_end.has_ended()
    }
}

impl Drop for Handset {
    fn drop(&mut self) {
        self.far_end.leave();
    }
}
