//! One call, from its INVITE to its record.

mod bridge;
mod dial;
mod dialog;
mod errand;
mod fork;
mod ringing;
mod route;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

use dialtree_cpl::Refusal;
use dialtree_media::Codec;
use dialtree_sip::{Flow, MediaSetup, Message};
use dialtree_store::{CallOutcome, CallRecord, FaultKind};
use futures_util::future::BoxFuture;

pub(crate) use self::bridge::Bridges;
pub use self::dialog::transfer::transfer_outcome;
pub(crate) use self::errand::{ERRAND_HEADER, Errand};
use self::route::Routing;
use crate::inbound::Identity;
use crate::server::Server;
use crate::site::settings::{encryption, seconds};
use crate::site::{Origin, Service, Site};
use crate::support::{clock, lock, new_id};
use crate::trace::CallTrace;
use crate::transport::{Cap, Counted, FarEnd, Leg, LegOptions, Progress, SipOptions, leads_nowhere};

/// Transfers that one call may go through, so that two dialogs cannot hand it to each other for ever.
const MAX_HANDOVERS: usize = 100;

/// What all the parts of a call know. It holds no leg, so that each leg hangs up when nothing needs it.
pub(crate) struct Call {
    pub server: Arc<Server>,
    pub site: Arc<Site>,
    pub trace: Arc<CallTrace>,
    pub identity: Identity,
    origin: Origin,
    invite: Message,
    /// From the real time to the one that a call from the console pretends.
    clock_shift: jiff::SignedDuration,
    /// Outgoing legs that it has tried.
    branches: AtomicU32,
    /// How often routing has come to one of the site's own numbers or users.
    entries: AtomicU32,
    /// Whether the last phone to be rung was busy, which chooses a mailbox's greeting.
    was_busy: AtomicBool,
}

/// What has taken a call.
enum Winner {
    Leg(Leg),
    Service(Service),
}

pub(super) fn media_setup(site: &Site, srtp: bool, keys_by_info: bool, preferred: Option<Codec>) -> MediaSetup {
    let mut codecs: Vec<_> = site.settings.media.codecs.iter().map(|codec| codec.0).collect();
    codecs.sort_by_key(|codec| Some(*codec) != preferred);
    MediaSetup { codecs, encryption: encryption(srtp), dtmf_info: keys_by_info }
}

/// Takes an INVITE, and gives whether there was room for it.
pub(crate) fn begin(
    server: &Arc<Server>,
    site: Arc<Site>,
    origin: Origin,
    invite: Message,
    flow: Flow,
    errand: Option<Errand>,
) -> bool {
    let turn_away = |status, why: &str| {
        server.turn_away(&invite, &flow, status, why);
        false
    };
    let (limits, usage, account, caps) =
        (&site.settings.limits, &server.capacity, origin.account(&site), origin.caps(&site));
    let Some(identity) = Identity::of(&invite, origin, &site) else {
        return turn_away(400, "an address is malformed");
    };
    let own_rate = caps.calls_per_second.is_none_or(|rate| usage.is_within_rate(Some(&account), rate));
    if !own_rate || !usage.is_within_rate(None, limits.calls_per_second) {
        return turn_away(503, "they come faster than `calls_per_second` allows");
    }
    let permit = match usage.take([
        Cap::of_account(Counted::Calls, account.clone(), caps.calls),
        Cap::of_site(Counted::Calls, limits.calls),
    ]) {
        Ok(permit) => permit,
        Err(why) => return turn_away(if why.is_of_site() { 503 } else { 486 }, &why.to_string()),
    };
    let record = CallRecord {
        id: errand.as_ref().map_or_else(new_id, |errand| errand.id.clone()),
        started: clock::now(),
        caller: site.name_of(&identity.caller),
        caller_name: identity.caller.name.clone(),
        number: site.canonical(&identity.dialled),
        source: account.to_string(),
        ..CallRecord::default()
    };
    let trace = Arc::new(CallTrace::new(record, server.health.clone(), None));
    lock(&server.live).insert(trace.id.clone(), trace.clone());
    let clock_shift = errand.as_ref().map(|errand| errand.introduce(&trace)).unwrap_or_default();
    let (trunk, user) = (origin.trunk(&site), origin.user(&site));
    let (srtp, keys_by_info) =
        trunk.map(|it| (it.srtp, it.keys_by_info)).or(user.map(|it| (it.srtp, it.keys_by_info))).unwrap_or_default();
    let terms = SipOptions {
        media: media_setup(&site, srtp, keys_by_info, None),
        credentials: trunk.and_then(|trunk| trunk.credentials()),
        takes_refer: trunk.is_some_and(|trunk| trunk.refer),
        // Or any outside caller could have this site dial for them.
        may_refer: trunk.is_none_or(|trunk| trunk.refer),
    };
    let options = LegOptions {
        trace: trace.clone(),
        party: identity.caller.clone(),
        longest: seconds(limits.call_seconds),
        permit: Some(permit),
    };
    let leg = if leads_nowhere(&flow) {
        FarEnd::with_leg(options, None).1
    } else {
        server.legs.incoming(&invite, flow, options, terms)
    };
    server.track(&trace.id, &leg);
    let (branches, entries, was_busy) = Default::default();
    let call = Arc::new(Call {
        server: server.clone(),
        site,
        trace,
        identity,
        origin,
        invite,
        clock_shift,
        branches,
        entries,
        was_busy,
    });
    server.lifecycle.spawn(async move {
        match errand.and_then(|errand| errand.callee) {
            Some((uri, service)) => Box::pin(call.call_out(leg, uri, service)).await,
            None => call.conduct(leg).await,
        }
        call.finish();
    });
    true
}

impl Call {
    fn now(&self) -> jiff::Timestamp {
        clock::now().checked_add(self.clock_shift).unwrap_or_else(|_| clock::now())
    }

    async fn conduct(self: &Arc<Self>, leg: Leg) {
        if let Some(cause) = leg.end() {
            return self.trace.set_outcome(CallOutcome::Rejected, cause.to_string());
        } else if let Some(replaced) = self.invite.header("Replaces") {
            leg.acknowledge();
            return self.replace(replaced, leg).await;
        }
        let routed = Routing::new(self, &leg, None).first();
        let routed = tokio::select! {
            biased;
            _ = leg.ended() => return,
            routed = routed => routed,
            never = async {
                leg.acknowledge();
                std::future::pending().await
            } => never,
        };
        match routed {
            Ok(winner) => self.clone().serve(leg, winner, 0).await,
            Err(refusal) => self.refuse(&leg, refusal),
        }
    }

    fn refuse(&self, leg: &Leg, Refusal { status, reason, locations, .. }: Refusal) {
        let (status, reason) = match status {
            // A callee's challenge is not the caller's to answer.
            401 | 407 => (403, String::new()),
            // A callee's 503 would tell the carrier that this whole server is down (RFC 3261 section 16.7).
            503 if self.branches.load(Ordering::Relaxed) > 0 => (500, String::new()),
            _ => (status, reason),
        };
        let outcome = match status {
            300..400 => CallOutcome::Redirected,
            486 | 600 => CallOutcome::Busy,
            408 | 480 => CallOutcome::Unanswered,
            500..600 => CallOutcome::Failed,
            _ => CallOutcome::Rejected,
        };
        let phrase = if reason.is_empty() { dialtree_sip::reason_phrase(status) } else { &reason };
        self.trace.set_outcome(outcome, format!("{status} {phrase}"));
        let mut refusal = Refusal::new(status, reason);
        refusal.locations = locations;
        leg.refuse(&refusal);
    }

    /// Answers, and connects `leg` to one thing after another. `depth` counts the bridge transfers that wait for this.
    fn serve(self: Arc<Self>, mut leg: Leg, mut winner: Winner, depth: u8) -> BoxFuture<'static, ()> {
        Box::pin(async move {
            leg.proceed(Progress::Answer);
            for _ in 0..MAX_HANDOVERS {
                if let Some(cause) = leg.end().filter(|_| !leg.is_answered()) {
                    return self.trace.set_outcome(CallOutcome::Failed, cause.to_string());
                }
                let next = match winner {
                    Winner::Leg(other) => Box::pin(self.bridge([leg, other])).await,
                    Winner::Service(service) => {
                        Box::pin(self.run_dialog(&leg, service, depth)).await.map(|winner| (leg, winner))
                    }
                };
                let Some(next) = next else { return };
                (leg, winner) = next;
            }
            self.trace.fault(FaultKind::Limit, format!("the call was transferred {MAX_HANDOVERS} times, and is ended"));
        })
    }

    fn finish(&self) {
        lock(&self.server.call_legs).remove(&self.trace.id);
        lock(&self.server.live).remove(&self.trace.id);
        let record = self.trace.finish();
        let CallRecord { id, caller, number, source, outcome, detail, seconds, .. } = &record;
        tracing::info!("call {id} from {caller:?} to {number:?} by {source}: {outcome} ({detail}), {seconds} s");
        if self.site.settings.store.record_calls {
            self.server.records.push(record);
        }
    }
}
