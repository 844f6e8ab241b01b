//! What becomes of a SIP request that no call has claimed.

use std::sync::Arc;
use std::time::Duration;

use dialtree_sip::{Call, Flow, Message};

use super::authenticator::Authenticator;
use super::from_node::admit_from_node;
use super::register::answer_register;
use crate::call::{Admitted, Switch, sip_options};
use crate::routing::{CallSetup, Identity};
use crate::services::{Mwi, PASS_HEADER, Queues, Registrar, Trunks};
use crate::site::settings::User;
use crate::site::{Controls, Origin, Site};
use crate::support::{Current, Phase, Throttle};
use crate::transport::{RequestHandler, Responder, SipLegs};

/// What admission works with.
pub(crate) struct AdmissionParts {
    pub site: Current<Site>,
    pub controls: Current<Controls>,
    pub switch: Arc<Switch>,
    pub legs: Arc<SipLegs>,
    pub responder: Arc<Responder>,
    pub registrar: Arc<Registrar>,
    pub trunks: Arc<Trunks>,
    pub mwi: Arc<Mwi>,
    pub queues: Arc<Queues>,
    /// Whether other nodes serve the same site.
    pub is_clustered: bool,
}

pub(crate) struct Admission {
    parts: AdmissionParts,
    authenticator: Authenticator,
    /// The users whose refused emergency call has just been logged.
    unheard: Throttle<usize>,
}

impl RequestHandler for Admission {
    fn handle(self: Arc<Self>, request: Message, flow: Flow) -> bool {
        let site = self.parts.site.get();
        if let Some(is_known) = self.answer_without_login(&site, &request, &flow) {
            return is_known;
        }

        if self.parts.is_clustered
            && request.method() == "INVITE"
            && let Some(pass) = request.headers(PASS_HEADER).next()
        {
            let admitted = admit_from_node(&self.parts, site, pass, &request, &flow);
            let refused = admitted.inspect_err(|status| self.respond(&request, &flow, *status));
            return refused != Err(403);
        }

        match self.authenticator.identify(&site, &request, &flow) {
            Ok(origin) => {
                self.serve(site, origin, request, flow);
                true
            }
            Err(rebuff) => {
                if rebuff.status() == 403 {
                    self.note_refused_emergency_call(&site, &request, &flow);
                }
                self.parts.responder.send(&rebuff, &flow);
                false
            }
        }
    }

    fn connection_ended(&self, flow: &Flow) {
        self.parts.trunks.connection_ended(flow);
    }
}

fn dials_emergency_number(site: &Site, invite: &Message) -> bool {
    let dialled = invite.uri().and_then(|uri| uri.user());
    dialled.is_some_and(|name| site.emergency_number(&name).is_some())
}

impl Admission {
    pub fn new(parts: AdmissionParts) -> Arc<Self> {
        let authenticator = Authenticator::new(
            parts.registrar.clone(),
            parts.trunks.clone(),
            parts.responder.clone(),
        );
        Arc::new(Self {
            parts,
            authenticator,
            unheard: Throttle::once_in(Duration::from_secs(10)),
        })
    }

    /// Anybody can claim a user's name, so the call cannot go through. Somebody may need help all
    /// the same.
    fn note_refused_emergency_call(&self, site: &Site, request: &Message, flow: &Flow) {
        if request.method() != "INVITE" || !dials_emergency_number(site, request) {
            return;
        }

        if let Some(from) = request.address("From")
            && let Some(name) = from.uri.user()
            && site
                .user_index(&name)
                .is_some_and(|n| self.unheard.admit(n))
        {
            let peer = flow.remote.ip();
            tracing::error!("an emergency call of {name} from {peer} is refused: its login fails");
        }
    }

    fn respond(&self, request: &Message, flow: &Flow, status: u16) {
        let responder = &self.parts.responder;
        responder.send(&responder.response(request, flow, status), flow);
    }

    /// Responds with the methods and extensions that this server has.
    fn advertise(&self, request: &Message, flow: &Flow, status: u16) {
        let responder = &self.parts.responder;
        responder.send(
            &Call::advertise(responder.response(request, flow, status)),
            flow,
        );
    }

    /// Deals with a request whose sender does not matter, and gives whether that sender is known.
    fn answer_without_login(&self, site: &Site, request: &Message, flow: &Flow) -> Option<bool> {
        let method = request.method();
        let is_remembered = ["REGISTER", "SUBSCRIBE"].contains(&method);

        if is_remembered && self.parts.responder.repeat(request, flow) {
            return Some(true);
        }
        if method == "ACK" {
            return Some(false);
        }

        if method == "CANCEL" || request.to_tag().is_some() {
            let is_known =
                method == "SUBSCRIBE" && self.parts.mwi.renew_subscription(request, flow);
            if !is_known {
                self.respond(request, flow, 481);
            }
            return Some(is_known);
        }

        let is_probe_of_proxy = method == "OPTIONS"
            && site.is_proxy(flow.remote.ip())
            && request.list("Via").count() == 1;
        if !is_probe_of_proxy {
            return None;
        }

        match self.parts.switch.lifecycle().refuses_calls() {
            true => self.respond(request, flow, 503),
            false => self.advertise(request, flow, 200),
        }
        Some(true)
    }

    /// Takes a request from a trunk or a user.
    fn serve(self: &Arc<Self>, site: Arc<Site>, origin: Origin, request: Message, flow: Flow) {
        if self.parts.switch.lifecycle().phase() == Phase::Stopping {
            return self.respond(&request, &flow, 503);
        }

        let user = origin.user(&site);
        if let Some(user) = user
            && let Some(own) = request.address("From")
        {
            let names = &self.parts.switch.server_names;
            names.learn(user.name.get_ref(), &own);
        }

        match (request.method(), user) {
            // A phone may have no other server to try, though this one is being drained.
            ("INVITE", Some(_)) if dials_emergency_number(&site, &request) => {
                self.begin_call(site, origin, request, flow)
            }
            ("INVITE" | "OPTIONS", _) if !self.takes_calls(&site, origin) => {
                self.respond(&request, &flow, 503)
            }
            ("INVITE", _) => self.begin_call(site, origin, request, flow),
            ("OPTIONS", _) => self.advertise(&request, &flow, 200),
            ("REGISTER", Some(user)) => self.register(site.clone(), user, request, flow),
            ("SUBSCRIBE", _) => self.parts.mwi.subscribe(&site, origin, &request, &flow),
            // Carriers send these to keep NAT open, and for an MWI of their own.
            ("NOTIFY", _) => self.respond(&request, &flow, 200),
            ("BYE" | "INFO" | "UPDATE" | "PRACK", _) => self.respond(&request, &flow, 481),
            _ => self.advertise(&request, &flow, 405),
        }
    }

    fn takes_calls(&self, site: &Site, origin: Origin) -> bool {
        let AdmissionParts {
            controls,
            switch,
            trunks,
            is_clustered,
            ..
        } = &self.parts;
        let trunk = origin.trunk(site);

        // A carrier has nowhere else to send its calls until another node has registered.
        let is_needed = || *is_clustered && trunk.is_some_and(|trunk| trunks.is_registered(trunk));
        let is_blocked = trunk.is_some_and(|trunk| controls.get().blocks_trunk(trunk));

        !is_blocked && (!switch.lifecycle().refuses_calls() || is_needed())
    }

    fn begin_call(&self, site: Arc<Site>, origin: Origin, invite: Message, flow: Flow) {
        let Some(identity) = Identity::of(&invite, origin, &site) else {
            return self.turn_away(&invite, &flow, 400, "an address is malformed");
        };

        let sip = sip_options(&site, origin.trunk(&site), origin.user(&site), None);
        let invite = Arc::new(invite);

        match self
            .parts
            .switch
            .admit(CallSetup::of_invite(site, origin, identity, invite.clone()))
        {
            Ok(Admitted { call, leg_options }) => {
                call.start(self.parts.legs.incoming(&invite, flow, leg_options, sip))
            }
            Err(no_room) => self.turn_away(&invite, &flow, no_room.status(), &no_room.to_string()),
        }
    }

    fn turn_away(&self, invite: &Message, flow: &Flow, status: u16, why: &str) {
        if self.authenticator.is_news(flow.remote.ip()) {
            tracing::warn!("refusing calls from {flow}: {why}");
        }

        let responder = &self.parts.responder;
        responder.send(
            &responder
                .response(invite, flow, status)
                .with("Retry-After", "1"),
            flow,
        );
    }

    fn register(self: &Arc<Self>, site: Arc<Site>, user: &User, request: Message, flow: Flow) {
        let this = self.clone();
        let name = user.name.get_ref().clone();
        let wants_mwi = user.unsolicited_mwi;

        self.parts.responder.begin(&request, &flow);
        self.parts.switch.lifecycle().spawn(async move {
            let AdmissionParts {
                registrar,
                responder,
                mwi,
                ..
            } = &this.parts;

            let response =
                answer_register(registrar, responder, &site, &name, &request, &flow).await;
            responder.conclude(&request, &response, &flow);

            if response.status() == 200 && wants_mwi {
                tokio::spawn(mwi.clone().notify_unsolicited(name));
            }
        });
    }
}
