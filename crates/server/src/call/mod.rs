//! One call, from its admission to its record, and what any application can do with it: play,
//! collect, record, dial and bridge.

mod agents;
mod app;
mod bridge;
mod line;
mod live;
mod originate;
mod recorder;
mod recording;
mod server_names;
mod switch;
mod transfer;

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock, Weak};

use dialtree_cpl::Refusal;
use dialtree_store::{CallOutcome, FaultKind};
use futures_util::future::BoxFuture;

pub(crate) use self::app::{App, Apps, Next, Visit};
pub(crate) use self::line::{Line, LineEvent, RingOptions, Ringback, Telephony};
pub(crate) use self::live::{LiveTelephony, sip_options};
pub(crate) use self::recorder::{Draft, Finished, Interruption, Recorder};
use self::recording::CallRecording;
pub(crate) use self::recording::RecordingState;
pub(crate) use self::switch::{Admitted, NoRoom, Switch, SwitchParts};
pub(crate) use self::transfer::{FailedTransfer, Handover};
use crate::routing::{AppEntry, CallSetup, Router, Search, Winner, status_line};
use crate::site::Site;
use crate::site::flow::{Speaker, StepId};
use crate::support::lock;
use crate::trace::{CallTrace, Observation};
use crate::transport::{ClearingCause, Leg, Progress, WeakLeg};

/// Transfers that one call may go through, so that two dialogs cannot hand it to each other for
/// ever.
const MAX_HANDOVERS: usize = 100;

/// What all the parts of a call know. It keeps no leg alive, so that each leg hangs up when nothing
/// needs it.
pub(crate) struct Call {
    pub site: Arc<Site>,
    pub trace: Arc<CallTrace>,
    pub router: Arc<Router>,
    switch: Arc<Switch>,
    legs: Arc<Mutex<Vec<WeakLeg>>>,
    /// The outgoing legs that it has tried.
    branches: AtomicU32,
    finish: OnceLock<Weak<Finish>>,
    pub menus: Mutex<MenuMemory>,
    recording: CallRecording,
}

/// What a call keeps of the menus that it has been through.
#[derive(Default)]
pub(crate) struct MenuMemory {
    pub speaker: Speaker,
    /// The last one that took keys.
    pub last: Option<StepId>,
}

/// Writes a call's record when its last task ends, even by a panic.
struct Finish(Arc<Call>);

impl Drop for Finish {
    fn drop(&mut self) {
        self.0.switch.finish(&self.0);
    }
}

impl Call {
    fn new(switch: Arc<Switch>, router: Arc<Router>) -> Self {
        Self {
            site: router.setup.site.clone(),
            trace: router.trace.clone(),
            router,
            switch,
            legs: Arc::default(),
            branches: 0.into(),
            finish: OnceLock::new(),
            menus: Mutex::default(),
            recording: CallRecording::default(),
        }
    }

    pub fn setup(&self) -> &CallSetup {
        &self.router.setup
    }

    /// This call as `site` would ring for it, with none of its branches used up. A caller may wait
    /// through a reload, and through more ringing than one search is allowed. It is for searches
    /// alone.
    pub fn afresh(&self, site: Arc<Site>) -> Arc<Self> {
        let router = self.router.afresh(site);
        Arc::new(Self {
            legs: self.legs.clone(),
            ..Self::new(self.switch.clone(), router)
        })
    }

    /// The language and the voice that the call's menus have set.
    pub fn speaker(&self) -> Speaker {
        lock(&self.menus).speaker.clone()
    }

    /// The user, the number or the address of a party.
    fn name_of(&self, party: &Leg) -> String {
        let user = party.user();
        user.unwrap_or_else(|| self.site.name_of(&party.party()))
    }

    /// Routes the caller on `leg`, in a task of the call's own.
    pub fn start(self: Arc<Self>, leg: Leg) {
        self.track(&leg);
        self.engage_caller(&leg);
        self.clone().spawn(async move { self.conduct(leg).await });
    }

    /// Connects the caller on `leg` to `winner`, with no routing.
    pub fn start_at(self: Arc<Self>, leg: Leg, winner: Winner) {
        self.track(&leg);
        self.spawn(self.clone().serve(leg, winner, 0));
    }

    /// Runs a task of the call's own. The call is over when all of those are.
    pub fn spawn(self: &Arc<Self>, life: impl Future<Output = ()> + Send + 'static) {
        let mut first = None;
        let shared = self
            .finish
            .get_or_init(|| Arc::downgrade(first.insert(Arc::new(Finish(self.clone())))));
        let finish = first.or_else(|| shared.upgrade());

        // A future that is moved into another takes its room twice, unless it is boxed.
        let life = Box::pin(life);
        self.switch.lifecycle().spawn(async move {
            let _finish = finish;
            life.await;
        });
    }

    /// Makes a leg one of those that [`Self::release`] hangs up.
    pub fn track(&self, leg: &Leg) {
        let mut legs = lock(&self.legs);
        legs.retain(WeakLeg::is_alive);
        legs.push(leg.downgrade());
    }

    /// Hangs up on every party, and tells them why.
    pub fn release(&self, why: &str) {
        for leg in self.legs() {
            leg.hang_up_with(ClearingCause::Normal.because(why));
        }
    }

    fn legs(&self) -> Vec<Leg> {
        let legs = lock(&self.legs);
        legs.iter().filter_map(WeakLeg::upgrade).collect()
    }

    /// Begins to look for someone to take the party on `waiting`.
    pub fn search(self: &Arc<Self>, waiting: &Leg, options: RingOptions) -> Search {
        let dialer = self.switch.telephony().dialer(self, waiting, options);
        Search::new(self.router.clone(), dialer, waiting.party())
            .after_answer(waiting.is_answered())
    }

    /// Opens the line on which an application talks with the party on `leg`.
    pub fn line(self: &Arc<Self>, leg: &Leg) -> Box<dyn Line> {
        self.switch.telephony().line(self, leg)
    }

    /// Whether what the caller says can be recognised.
    pub fn understands_speech(&self) -> bool {
        let language = self.speaker().language;
        self.switch
            .telephony()
            .understands(&self.site, language.as_deref())
    }

    async fn conduct(self: &Arc<Self>, leg: Leg) {
        if let Some(cause) = leg.end() {
            return self
                .trace
                .set_outcome(CallOutcome::Rejected, cause.to_string());
        }
        if let Some(invite) = &self.setup().invite
            && invite.header("Replaces").is_some()
        {
            leg.acknowledge();
            return Box::pin(self.replace(invite, leg)).await;
        }

        // A call that is decided at once needs no 100 before its final response.
        let acknowledge = async {
            leg.acknowledge();
            std::future::pending().await
        };
        let route = async {
            let routed = self.search(&leg, RingOptions::default()).first().await;
            self.follow_late_redirect(&leg, routed).await
        };
        let routed = tokio::select! {
            biased;
            _ = leg.ended() => return,
            routed = route => routed,
            never = acknowledge => never,
        };

        match routed {
            Ok(winner) => self.clone().serve(leg, winner, 0).await,
            Err(refusal) if self.is_answered_for_notice() => {
                Box::pin(self.refuse_late(&leg, refusal)).await;
            }
            // The caller has transferred somebody into their own place, while it rang.
            Err(refusal) if leg.is_answered() => {
                self.note_failed_transfer(&refusal);
                self.announce_failure(leg, &refusal).await;
            }
            Err(refusal) => self.refuse(&leg, refusal),
        }
    }

    /// Counts an attempt to ring somebody, and gives how many there were before it.
    pub fn count_branch(&self) -> u32 {
        self.branches.fetch_add(1, Relaxed)
    }

    fn refuse(&self, leg: &Leg, refusal: Refusal) {
        let refusal = match refusal.status {
            // A callee's challenge is not the caller's to answer.
            401 | 407 => Refusal::new(403, ""),
            // A callee's 503 would tell the carrier that this whole server is down (RFC 3261
            // section 16.7).
            503 if self.branches.load(Relaxed) > 0 => Refusal::new(500, ""),
            _ => refusal,
        };

        let outcome = match refusal.status {
            300..400 => CallOutcome::Redirected,
            486 | 600 => CallOutcome::Busy,
            408 | 480 => CallOutcome::Unanswered,
            500..600 => CallOutcome::Failed,
            _ => CallOutcome::Rejected,
        };

        self.trace.set_outcome(outcome, status_line(&refusal));
        leg.refuse(&refusal);
    }

    /// Answers, and connects `leg` to one thing after another. `depth` counts the applications that
    /// wait for this.
    pub fn serve(
        self: Arc<Self>,
        mut leg: Leg,
        mut winner: Winner,
        depth: u8,
    ) -> BoxFuture<'static, ()> {
        Box::pin(async move {
            leg.proceed(Progress::Answer);

            for _ in 0..MAX_HANDOVERS {
                if let Some(cause) = leg.end().filter(|_| !leg.is_answered()) {
                    return self
                        .trace
                        .set_outcome(CallOutcome::Failed, cause.to_string());
                }

                let next = match winner {
                    Winner::Leg(other) => Box::pin(self.bridge([leg, other])).await,
                    Winner::App(entry) => self
                        .run_app(&leg, entry, depth)
                        .await
                        .map(|winner| (leg, winner)),
                };
                match next {
                    Some(next) => (leg, winner) = next,
                    None => return,
                }
            }

            let why = format!("the call was transferred {MAX_HANDOVERS} times, and is ended");
            self.trace.fault(FaultKind::Limit, &why);
            self.trace.set_outcome(CallOutcome::Failed, why);
        })
    }

    /// Gives what takes the call next, if the application has sent it on.
    async fn run_app(self: &Arc<Self>, leg: &Leg, entry: AppEntry, depth: u8) -> Option<Winner> {
        leg.quieten();
        self.trace.stops_waiting();
        self.trace.reach(entry.address.location.clone());
        self.trace
            .observe(Observation::AppBegins(&entry.address.location));

        let app = self.switch.app(&entry.address);
        let next = app
            .run(Visit {
                call: self.clone(),
                leg: leg.clone(),
                entry,
                depth,
            })
            .await;

        let hands_over = !matches!(next, Next::End);
        self.trace.observe(Observation::AppEnded { hands_over });

        match next {
            Next::End => None,
            Next::Answered(winner) => Some(winner),
            Next::Ring {
                location,
                aai,
                typed_ahead,
            } => {
                let branches_before = self.branches.load(Relaxed);
                let search = self.search(
                    leg,
                    RingOptions {
                        aai,
                        ..RingOptions::default()
                    },
                );
                let mut routed = tokio::select! {
                    biased;
                    _ = leg.ended() => return None,
                    routed = search.reach(location, true) => routed,
                };

                // Keys from before the ringing, or during it, were meant for nothing that follows.
                if self.branches.load(Relaxed) != branches_before {
                    leg.drop_keys();
                } else if let Ok(Winner::App(entry)) = &mut routed {
                    entry.typed_ahead = typed_ahead;
                }

                if let Err(refusal) = &routed {
                    self.note_failed_transfer(refusal);
                    self.announce_failure(leg.clone(), refusal).await;
                }
                routed.ok()
            }
        }
    }
}
