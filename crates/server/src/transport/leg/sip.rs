//! How a leg to a SIP peer begins: with an INVITE that comes in, or with one that goes out.

use std::io;
use std::net::SocketAddr;
use std::sync::Arc;

use dialtree_sip::{Call, Credentials, Flow, Ids, MediaSetup, Message};
use dialtree_store::{Direction, SipDirection};

use super::driver::{Driver, Opening};
use super::{Core, Leg, LegOptions};
use crate::site::Site;
use crate::support::{Current, Health, clock, random};
use crate::transport::rtp::{MediaEngine, OpenPorts};
use crate::transport::sip::SipEndpoint;

/// What a SIP leg is told, beyond its [`LegOptions`].
pub(crate) struct SipOptions {
    pub media: MediaSetup,
    pub credentials: Option<Credentials>,
    /// Whether the peer takes a REFER.
    pub takes_refer: bool,
    /// Whether it may send one.
    pub may_refer: bool,
    /// The user whose phone it is.
    pub user: Option<String>,
}

/// Makes SIP legs.
pub(crate) struct SipLegs {
    pub(super) site: Current<Site>,
    pub(super) health: Arc<Health>,
    pub(super) sip: Arc<SipEndpoint>,
    media: MediaEngine,
}

impl SipLegs {
    pub fn new(
        site: Current<Site>,
        health: Arc<Health>,
        sip: Arc<SipEndpoint>,
        media: MediaEngine,
    ) -> Self {
        Self {
            site,
            health,
            sip,
            media,
        }
    }

    /// Takes an INVITE. The leg has no media ports until it sends early media, or answers.
    pub fn incoming(
        self: &Arc<Self>,
        invite: &Message,
        flow: Flow,
        options: LegOptions,
        sip: SipOptions,
    ) -> Leg {
        let ids = Ids::new(random());
        let mut call = Call::incoming(
            clock::instant(),
            invite.clone(),
            flow.clone(),
            sip.media.clone(),
            ids,
        );
        call.set_credentials(sip.credentials.clone());

        options.trace.sip(SipDirection::Received, &flow, "INVITE");
        let core = Core::new(options.trace.clone());
        let opening = Opening {
            invite,
            flow,
            direction: Direction::In,
        };

        let (leg, _) = Driver::start(self, core, call, opening, options, &sip);
        leg
    }

    /// Sends an INVITE.
    pub fn outgoing(
        self: &Arc<Self>,
        invite: &Message,
        flow: Flow,
        options: LegOptions,
        sip: SipOptions,
    ) -> io::Result<Leg> {
        let core = Core::new(options.trace.clone());
        let ports = self.open_ports(&core, &flow)?;

        let address = SocketAddr::new(flow.local.ip(), ports.rtp_port);
        let media = (sip.media.clone(), address);
        let credentials = sip.credentials.clone();
        let call = Call::outgoing(
            clock::instant(),
            invite.clone(),
            flow.clone(),
            media,
            credentials,
            Ids::new(random()),
        );

        let opening = Opening {
            invite,
            flow,
            direction: Direction::Out,
        };
        let (leg, driver) = Driver::start(self, core, call, opening, options, &sip);
        driver.attach_rtcp(ports.rtcp)?;

        Ok(leg)
    }

    /// Opens the RTP and RTCP ports of a leg, on the address that its SIP uses.
    pub(super) fn open_ports(&self, core: &Core, flow: &Flow) -> io::Result<OpenPorts> {
        let ip = self.sip.bound_ip(flow);
        let range = self.site.get().settings.media.ports;
        self.media.open(&core.stream, ip, range)
    }
}
