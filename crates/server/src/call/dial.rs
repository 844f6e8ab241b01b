//! Outgoing legs: to a registered phone, to a SIP address, and by a trunk to a phone number.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use dialtree_address::{Address, Number, Uri, escape_user};
use dialtree_cpl::{Location, Provenance, Refusal};
use dialtree_media::Event;
use dialtree_sip::{Cause, Flow, Message, Transport};
use dialtree_store::{CallEvent, FaultKind};
use dialtree_vxml::Part;
use tokio::time::timeout;

use super::ringing::Branch;
use super::route::{Routed, Routing};
use super::{Winner, media_setup};
use crate::content::{pieces, system_phrase};
use crate::site::Origin;
use crate::site::settings::{Trunk, User, seconds};
use crate::site::values::Host;
use crate::support::{hex, new_id};
use crate::transport::{Cap, Counted, Leg, LegEvent, LegOptions, SipOptions};

/// Of one call, over all its forks, redirects and transfers.
const MAX_BRANCHES: u32 = 256;
/// How long an address has to show any sign of life, when there is another to try.
const FAILOVER: Duration = Duration::from_secs(4);
/// How often a callee is asked to press 1, and for how long each time.
const ASKINGS: usize = 3;
const ANSWER_TIME: Duration = Duration::from_secs(7);

#[derive(Clone, Copy)]
enum Via<'a> {
    /// With the proxies on the way to it.
    Phone(&'a User, &'a [String]),
    Trunk(&'a Trunk),
    Open,
}

impl Routing {
    pub async fn dial_user(&self, user: &User, contact: &Uri, flow: Flow, path: &[String]) -> Routed {
        self.dial(vec![(contact.without(&[]), flow, Via::Phone(user, path))]).await
    }

    pub async fn dial_address(&self, uri: &Uri) -> Routed {
        let (host, transport) =
            (Host::of(uri).ok_or(Refusal::new(404, ""))?, Transport::of(uri).unwrap_or(Transport::Udp));
        let flows = self.call.server.sip.flows_to(&host, transport).await;
        if flows.is_empty() {
            self.call.trace.fault(FaultKind::Destination, format!("{host} has no address that [sip] listen can reach"));
        }
        self.dial(flows.into_iter().map(|flow| (uri.without(&["confirm", "maddr"]), flow, Via::Open)).collect()).await
    }

    /// Trunks are tried in their order, but those that are down last.
    pub async fn dial_number(&self, number: &Number) -> Routed {
        let server = &self.call.server;
        let mut trunks: Vec<_> = self.call.site.settings.trunk.iter().filter(|trunk| trunk.host.is_some()).collect();
        trunks.retain(|trunk| !server.controls.current().get().blocks_trunk(trunk));
        trunks.sort_by_key(|trunk| server.trunks.is_down(trunk));
        let found = futures_util::future::join_all(trunks.iter().map(|trunk| server.trunks.flows_of(trunk))).await;
        let ways = trunks.into_iter().zip(found).flat_map(|(trunk, flows)| {
            flows.into_iter().filter_map(move |flow| Some((trunk.uri(Some(number.as_str()))?, flow, Via::Trunk(trunk))))
        });
        let ways: Vec<_> = ways.collect();
        if ways.is_empty() {
            self.call.trace.fault(
                FaultKind::Destination,
                format!("no [[trunk]] has a `host` that can be reached, to call {} by", number.as_str()),
            );
        }
        self.dial(ways).await
    }

    /// Tries each way until one gives an answer that speaks for the callee.
    async fn dial(&self, ways: Vec<(Uri, Flow, Via<'_>)>) -> Routed {
        if let Err(why) = self.ringing.leg.codec() {
            self.call.trace.fault(FaultKind::Destination, why);
            return Err(Refusal::new(488, ""));
        }
        let (mut last, count) = (Refusal::new(503, ""), ways.len());
        for (n, (uri, flow, via)) in ways.into_iter().enumerate() {
            let mut has_rung = false;
            let attempt = async { self.await_answer(self.place(&uri, flow, via)?, n + 1 < count, &mut has_rung).await };
            match Box::pin(attempt).await {
                Ok(leg) => return Ok(Winner::Leg(leg)),
                Err(refusal) => last = refusal,
            }
            self.call.trace.event(CallEvent::Refused {
                to: uri.bare().into(),
                status: last.status,
                reason: last.reason.clone(),
            });
            if has_rung || ![408, 500, 502, 503, 504].contains(&last.status) {
                break;
            }
        }
        Err(last)
    }

    fn place(&self, uri: &Uri, flow: Flow, via: Via<'_>) -> Result<Branch, Refusal> {
        let (call, limits) = (&self.call, &self.call.site.settings.limits);
        let refuse = |status, why: String| {
            call.trace.fault(FaultKind::Destination, format!("{} is not called: {why}", uri.bare()));
            Refusal::new(status, "")
        };
        let hops = call
            .invite
            .number("Max-Forwards")
            .unwrap_or(70)
            .min(70)
            .checked_sub(1)
            .ok_or_else(|| refuse(483, "no hops are left".into()))?;
        if call.branches.fetch_add(1, Relaxed) >= MAX_BRANCHES {
            return Err(refuse(482, format!("the call has tried {MAX_BRANCHES} places")));
        }
        let (trunk, user) = match via {
            Via::Phone(user, _) => (None, Some(user)),
            Via::Trunk(trunk) => (Some(trunk), None),
            Via::Open => (None, None),
        };
        let owner = self.owner.as_ref().and_then(|name| call.site.user_index(name));
        // Ringing the site's own phones costs nothing, and is not capped.
        let trunk_origin = trunk.and_then(|it| call.site.settings.trunk.iter().position(|known| known == it));
        let payers = [Some(call.origin), owner.map(Origin::User), trunk_origin.map(Origin::Trunk)];
        let payers: Vec<_> = payers.into_iter().flatten().filter(|_| user.is_none()).collect();
        let cap = |it: &Origin| {
            Cap::of_account(Counted::OutgoingCalls, it.account(&call.site), it.caps(&call.site).outgoing_calls)
        };
        let caps = payers
            .iter()
            .map(cap)
            .chain(user.is_none().then(|| Cap::of_site(Counted::OutgoingCalls, limits.outgoing_calls)));
        let permit = Some(call.server.capacity.take(caps).map_err(|why| refuse(503, why.to_string()))?);
        let longest = payers
            .iter()
            .map(|it| it.caps(&call.site).outgoing_seconds.unwrap_or(u32::MAX).min(limits.outgoing_seconds))
            .min();
        let (srtp, keys_by_info) = trunk
            .map(|it| (it.srtp, it.keys_by_info))
            .or(user.map(|it| (it.srtp, it.keys_by_info)))
            .unwrap_or_default();
        let callee =
            user.and_then(|user| sip_uri(user.name.get_ref(), &flow)).unwrap_or_else(|| uri.without(&["transport"]));
        let terms = SipOptions {
            media: media_setup(&call.site, srtp, keys_by_info, self.ringing.leg.codec().ok().flatten()),
            credentials: trunk.and_then(Trunk::credentials),
            takes_refer: trunk.is_some_and(|trunk| trunk.refer),
            may_refer: trunk.is_none_or(|trunk| trunk.refer),
        };
        let options = LegOptions {
            trace: call.trace.clone(),
            party: callee.clone().into(),
            longest: seconds(longest.unwrap_or(limits.call_seconds)),
            permit,
        };
        let mut invite = self.invite(uri, &callee, &flow, trunk);
        invite.set("Max-Forwards", &hops.to_string());
        if let Via::Phone(_, path) = via {
            path.iter().for_each(|hop| invite.add("Route", hop));
        }
        call.trace.event(CallEvent::Calling { to: uri.bare().into(), peer: flow.to_string() });
        let leg =
            call.server.legs.outgoing(&invite, flow, options, terms).map_err(|why| refuse(503, why.to_string()))?;
        call.server.track(&call.trace.id, &leg);
        Ok(self.ringing.branch(leg))
    }

    fn invite(&self, uri: &Uri, callee: &Uri, flow: &Flow, trunk: Option<&Trunk>) -> Message {
        let (call, caller) = (&self.call, self.ringing.leg.party());
        let at_home = |user: &str| trunk.map_or_else(|| sip_uri(user, flow), |trunk| trunk.address(user));
        let withheld = call.identity.withheld.as_ref().filter(|_| *caller == call.identity.caller);
        let real = withheld.unwrap_or(caller);
        let user = call.origin.user(&call.site);
        let fixed = trunk.and_then(|trunk| {
            trunk.caller_id.clone().or(user.and_then(|it| it.caller_id.clone().or(trunk.username.clone())))
        });
        let number = fixed.unwrap_or_else(|| call.site.canonical(&real.uri.user().unwrap_or("unknown".into())));
        let known = Address::new(real.name.clone(), at_home(&number).unwrap_or(real.uri.clone()));
        let from = format!("{};tag={}{}", if withheld.is_some() { caller } else { &known }, new_id(), new_id());
        let mut invite =
            Message::request("INVITE", uri.clone(), &from, &format!("<{callee}>"), &(new_id() + &new_id()), 1);
        if trunk.is_some_and(|trunk| trunk.trust_identity != Some(false)) {
            invite.add("P-Asserted-Identity", &known.to_string());
        }
        if withheld.is_some() {
            invite.add("Privacy", "id");
        }
        let is_direct = user.is_some()
            && callee.user().is_some_and(|it| call.site.canonical(&it) == call.site.canonical(&call.identity.dialled));
        if let Some(dialled) = at_home(&call.site.canonical(&call.identity.dialled)).filter(|_| !is_direct) {
            let reason = if call.was_busy.load(Relaxed) { "user-busy" } else { "unconditional" };
            invite.add("Diversion", &format!("<{dialled}>;reason={reason};counter=1"));
            call.invite.list("Diversion").take(8).for_each(|earlier| invite.add("Diversion", earlier));
        }
        if let Some(aai) = &self.aai {
            invite.add("User-to-User", &format!("{};encoding=hex", hex(&aai.as_bytes()[..aai.len().min(512)])));
        }
        invite
    }

    async fn await_answer(
        &self,
        mut branch: Branch,
        has_alternative: bool,
        has_rung: &mut bool,
    ) -> Result<Leg, Refusal> {
        let mut patience = if has_alternative { FAILOVER } else { Duration::MAX };
        loop {
            let event = timeout(patience, branch.next_event()).await.map_err(|_| Refusal::new(408, ""))?;
            *has_rung |= matches!(event, LegEvent::Progress(180 | 183));
            match event {
                LegEvent::Progress(100) => {}
                LegEvent::Progress(_) if self.confirms => self.ringing.ring(),
                LegEvent::Progress(status) => branch.relay_early_media(status),
                LegEvent::Answered if self.confirms && !self.is_accepted(&branch.leg).await => {
                    return Err(Refusal::new(480, "Not Accepted"));
                }
                LegEvent::Answered => return Ok(branch.leg.clone()),
                LegEvent::Ended(Cause::Refused(response)) => return Err(refusal(&response)),
                LegEvent::Ended(Cause::NoMedia(_)) => return Err(Refusal::new(488, "")),
                LegEvent::Ended(_) => return Err(Refusal::new(480, "")),
                _ => {}
            }
            patience = Duration::MAX;
        }
    }

    /// Asks whoever has answered to press 1, which a mobile's own voicemail will not do.
    async fn is_accepted(&self, callee: &Leg) -> bool {
        self.ringing.ring();
        let (site, tts) = (&self.call.site, &self.call.server.tts);
        let Some((question, codec)) = system_phrase(&site, "confirm", None, &[]).zip(callee.codec().ok().flatten())
        else {
            return false;
        };
        for _ in 0..ASKINGS {
            for piece in pieces(&site, Part::Audio(question.clone(), None)) {
                let clip = tts.clone().prepare(piece, codec).await;
                callee.media(|session| session.play(clip, 0, false));
            }
            let reply = async {
                loop {
                    match callee.next_event().await {
                        LegEvent::Media(Event::Key(key)) => return key == '1',
                        LegEvent::Ended(_) => return false,
                        _ => {}
                    }
                }
            };
            if let Ok(is_accepted) = timeout(ANSWER_TIME, reply).await {
                return is_accepted;
            }
        }
        false
    }
}

/// A user at this side of a flow.
fn sip_uri(user: &str, flow: &Flow) -> Option<Uri> {
    format!("sip:{}@{}", escape_user(user), flow.local).parse().ok()
}

fn refusal(response: &Message) -> Refusal {
    let mut refusal = Refusal::new(response.status(), response.reason());
    let contacts = response
        .list("Contact")
        .filter(|_| response.status() < 400)
        .filter_map(|contact| contact.parse::<Address>().ok());
    refusal.locations.extend(contacts.map(|contact| {
        let priority = contact.parameter("q").and_then(|q| q.parse().ok()).filter(|q| (0.0..=1.0).contains(q));
        Location::new(contact.uri, priority.unwrap_or(1.0), Provenance::Elsewhere)
    }));
    refusal
}
