//! Outgoing SIP legs: to a registered phone, to an address, and by a trunk to a phone number.

mod ways;

use std::fmt::Display;
use std::sync::Arc;
use std::time::Duration;

use dialtree_address::{Address, Uri};
use dialtree_cpl::{Location, Mail, Provenance, Refusal};
use dialtree_queue::Activity;
use dialtree_sip::{Cause, Message, Replaces};
use dialtree_store::{CallEvent, FaultKind};
use futures_util::future::BoxFuture;
use tokio::time::timeout;

use super::confirm::is_accepted;
use super::invite::{Invitation, Way};
use super::ringing::{Branch, BranchKind, Ringing};
use super::{LiveTelephony, sip_options};
use crate::call::Call;
use crate::call::line::RingOptions;
use crate::routing::{Dialer, Ring};
use crate::site::Origin;
use crate::site::settings::seconds;
use crate::transport::{Cap, Counted, Leg, LegEvent, LegOptions};

/// Of one call, over all its forks, redirects and transfers.
const MAX_BRANCHES: u32 = 256;
const MAX_FORWARDS: u32 = 70;
/// How long an address has to show any sign of life, when there is another to try.
const FAILOVER: Duration = Duration::from_secs(4);

pub(super) struct SipDialer {
    telephony: Arc<LiveTelephony>,
    call: Arc<Call>,
    ringing: Arc<Ringing>,
    aai: Option<String>,
    replaces: Option<Replaces>,
    shown: Option<Address>,
    pass: Option<String>,
}

/// Why one way to a callee has not been answered.
struct Unanswered {
    refusal: Refusal,
    has_rung: bool,
}

impl Unanswered {
    /// Whether it says more of the way than of the callee, so that another way is worth a try.
    fn is_failure_of_way(&self) -> bool {
        !self.has_rung && matches!(self.refusal.status, 408 | 500 | 502 | 503 | 504)
    }
}

impl Dialer for SipDialer {
    fn ring(self: Arc<Self>, ring: Ring) -> BoxFuture<'static, Result<Leg, Refusal>> {
        Box::pin(async move {
            // The caller would otherwise hear nothing while a name is looked up.
            if self.ringing.leg.is_answered() {
                self.ringing.ring();
            }

            let ways = self.ways_to(&ring.callee).await?;
            let leg = self.dial(&ways, &ring).await?;

            self.call
                .engage_callee(&ring.callee, &leg, Activity::Talking);

            let callee = ring.callee.name().into();
            self.call.trace.event(CallEvent::Answered { callee });
            Ok(leg)
        })
    }

    fn phones(&self, user: &str) -> Vec<Location> {
        self.telephony.registrar.locations(user)
    }

    fn is_phone(&self, user: &str, contact: &Uri) -> bool {
        self.way_to_phone(user, contact).is_some()
    }

    fn mail(&self, mail: Mail) {
        self.telephony.outbox.queue_mail(&self.call.site, mail);
    }

    fn is_own_address(&self, uri: &Uri) -> bool {
        self.telephony.sip.is_own_address(uri)
    }

    fn is_home_of(&self, user: &str, uri: &Uri) -> bool {
        self.call.switch.server_names.is_home_of(user, uri)
    }

    fn announce_recording(self: Arc<Self>) -> BoxFuture<'static, ()> {
        Box::pin(async move {
            let _hush = self.ringing.hush();
            self.call.announce_recording(&self.ringing.leg).await;
        })
    }

    fn branch_has_won(&self) {
        self.ringing.note_answer();
    }
}

impl SipDialer {
    pub fn new(
        telephony: Arc<LiveTelephony>,
        call: Arc<Call>,
        waiting: Leg,
        options: RingOptions,
    ) -> Self {
        Self {
            telephony,
            ringing: Ringing::new(waiting, options.ringback, call.site.tones),
            call,
            aai: options.aai,
            replaces: options.replaces,
            shown: options.shown,
            pass: options.pass,
        }
    }

    fn fault(&self, why: impl Display) {
        self.call.trace.fault(FaultKind::Destination, why);
    }

    /// Tries each way until one gives an answer that speaks for the callee.
    async fn dial(&self, ways: &[Way<'_>], ring: &Ring) -> Result<Leg, Refusal> {
        if let Err(why) = self.ringing.leg.codec() {
            self.fault(why);
            return Err(Refusal::new(488, ""));
        }

        let mut last = Refusal::new(503, "");
        for (n, way) in ways.iter().enumerate() {
            let has_alternative = n + 1 < ways.len();
            let attempt = match self.place(way, ring) {
                Ok(branch) => Box::pin(self.await_answer(branch, ring, has_alternative)).await,
                Err(refusal) => Err(Unanswered {
                    refusal,
                    has_rung: false,
                }),
            };
            let unanswered = match attempt {
                Ok(leg) => return Ok(leg),
                Err(unanswered) => unanswered,
            };

            let Refusal { status, reason, .. } = &unanswered.refusal;
            self.call.trace.event(CallEvent::Refused {
                to: way.uri.bare().into(),
                status: *status,
                reason: reason.clone(),
            });

            if matches!(status, 488 | 606) {
                let why = format!(
                    "{} does not take the audio that it is offered; if it requires encryption, give \
                     its [[user]] or [[trunk]] srtp = true, and else look at `codecs`",
                    way.uri.bare()
                );
                self.call.trace.fault(FaultKind::Media, why);
            }

            // One carrier's refusal of an emergency number says nothing of the next.
            if !unanswered.is_failure_of_way() && !ring.callee.is_emergency() {
                return Err(unanswered.refusal);
            }
            last = unanswered.refusal;
        }
        Err(last)
    }

    /// Sends the INVITE.
    fn place(&self, way: &Way<'_>, ring: &Ring) -> Result<Branch, Refusal> {
        let call = &self.call;
        let refuse = |status, why: &dyn Display| {
            self.fault(format_args!("{} is not called: {why}", way.uri.bare()));
            Refusal::new(status, "")
        };

        let hops = call
            .setup()
            .invite
            .as_ref()
            .and_then(|invite| invite.number("Max-Forwards"));
        let hops = hops.unwrap_or(MAX_FORWARDS).min(MAX_FORWARDS);
        let max_forwards = hops
            .checked_sub(1)
            .ok_or_else(|| refuse(483, &"no hops are left"))?;
        if call.count_branch() >= MAX_BRANCHES {
            return Err(refuse(
                482,
                &format_args!("the call has tried {MAX_BRANCHES} places"),
            ));
        }

        let options = self
            .leg_options(way, ring)
            .map_err(|cap| refuse(503, &cap))?;
        let waiting = &self.ringing.leg;
        let sip = sip_options(
            &call.site,
            way.trunk(),
            way.user(),
            waiting.codec().ok().flatten(),
        );
        let invitation = Invitation {
            router: &call.router,
            way,
            caller: &self.shown.clone().unwrap_or_else(|| waiting.party()),
            label: ring.label.as_deref().filter(|_| way.trunk().is_none()),
            max_forwards,
            aai: self.aai.as_deref(),
            diverted_from: ring
                .diverted_from
                .as_deref()
                .filter(|_| self.shown.is_none()),
            pass: self.pass.as_deref(),
            // A phone of the site's has no dialogs but those with this server.
            replaces: self.replaces.as_ref().filter(|_| way.user().is_none()),
        };

        call.trace.event(CallEvent::Calling {
            to: way.uri.bare().into(),
            peer: way.flow.to_string(),
            callee: ring.callee.name().into(),
        });
        let leg =
            self.telephony
                .legs
                .outgoing(&invitation.message(), way.flow.clone(), options, sip);
        let leg = leg.map_err(|why| refuse(503, &why))?;

        call.track(&leg);
        call.engage_callee(&ring.callee, &leg, Activity::Ringing);
        leg.introduce(invitation.caller);

        let kind = match way.user() {
            _ if ring.confirms => BranchKind::Confirming,
            Some(_) => BranchKind::OwnPhone,
            None => BranchKind::Outside,
        };
        Ok(self.ringing.branch(leg, kind))
    }

    /// Takes the leg's place under the caps of everyone who pays for it. The error is a cap that is
    /// reached.
    fn leg_options(&self, way: &Way<'_>, ring: &Ring) -> Result<LegOptions, Cap> {
        let site = &self.call.site;
        let limits = &site.settings.limits;
        let mut options = LegOptions {
            trace: self.call.trace.clone(),
            party: way.callee().into(),
            longest: limits.longest_call(ring.callee.is_emergency()),
            permit: None,
        };

        // Ringing the site's own phones and nodes costs nothing, and no cap stops an emergency call.
        if !ring.callee.is_capped() {
            return Ok(options);
        }

        let owner = ring.owner.as_ref().and_then(|name| site.user_index(name));
        let trunk = way
            .trunk()
            .and_then(|trunk| site.settings.trunk.iter().position(|known| known == trunk));
        let payers = [
            Some(self.call.setup().origin),
            owner.map(Origin::User),
            trunk.map(Origin::Trunk),
        ];

        let mut caps = Vec::new();
        let mut longest = limits.outgoing_seconds;
        for payer in payers.into_iter().flatten() {
            let own = payer.caps(site);
            caps.push(Cap::of_account(
                Counted::OutgoingCalls,
                payer.account(site),
                own.outgoing_calls,
            ));
            longest = longest.min(own.outgoing_seconds.unwrap_or(u32::MAX));
        }
        caps.push(Cap::of_site(Counted::OutgoingCalls, limits.outgoing_calls));

        options.permit = Some(self.telephony.capacity.take(caps)?);
        options.longest = seconds(longest);
        Ok(options)
    }

    async fn await_answer(
        &self,
        mut branch: Branch,
        ring: &Ring,
        has_alternative: bool,
    ) -> Result<Leg, Unanswered> {
        let mut wait = if has_alternative {
            FAILOVER
        } else {
            Duration::MAX
        };
        let mut has_rung = false;

        let refusal = loop {
            let Ok(event) = timeout(wait, branch.next_event()).await else {
                break Refusal::new(408, "");
            };
            wait = Duration::MAX;
            has_rung |= matches!(event, LegEvent::Progress(180 | 183));

            match event {
                LegEvent::Answered if ring.confirms && !self.confirm(&branch.leg).await => {
                    break Refusal::new(480, "Not Accepted");
                }
                LegEvent::Answered => return Ok(branch.leg.clone()),
                LegEvent::Ended(Cause::Refused(response)) => {
                    self.learn_server_name(&branch.leg, &response);
                    break refusal_in(&response);
                }
                LegEvent::Ended(Cause::NoMedia(_)) => break Refusal::new(488, ""),
                LegEvent::Ended(_) => break Refusal::new(480, ""),
                _ => {}
            }
        };

        Err(Unanswered { refusal, has_rung })
    }

    /// A phone that forwards a call may give its own address, as it was set up.
    fn learn_server_name(&self, callee: &Leg, response: &Message) {
        if let Some((user, own)) = callee.user().zip(response.address("Diversion")) {
            self.call.switch.server_names.learn(&user, &own);
        }
    }

    /// The waiting party goes on hearing ringback while the callee is asked.
    async fn confirm(&self, callee: &Leg) -> bool {
        self.ringing.ring();
        is_accepted(callee, &self.call.site, &self.telephony.tts).await
    }
}

/// A final response, with where it redirects to.
fn refusal_in(response: &Message) -> Refusal {
    let mut refusal = Refusal::new(response.status(), response.reason());
    if refusal.status >= 400 {
        return refusal;
    }

    for contact in response
        .list("Contact")
        .filter_map(|contact| contact.parse::<Address>().ok())
    {
        let q = contact.parameter("q").and_then(|q| q.parse().ok());
        let priority = q.filter(|q| (0.0..=1.0).contains(q)).unwrap_or(1.0);
        refusal
            .locations
            .push(Location::new(contact.uri, priority, Provenance::Elsewhere));
    }
    refusal
}
