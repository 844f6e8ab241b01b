//! Rings a set of locations, together or in turn. Dropping a branch cancels it.

use std::time::Duration;

use dialtree_cpl::{Attempt, Fork, Location, Ordering, Refusal};
use dialtree_store::FaultKind;
use futures_util::future::BoxFuture;
use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::time::{Instant, timeout};

use super::Winner;
use super::group::Audience;
use super::search::Search;

/// Timer C of RFC 3261: how long a fork with no timeout rings.
const LONGEST_RING: Duration = Duration::from_secs(180);
/// How long each location but the last rings, in turn, when the fork has no timeout.
const TURN: Duration = Duration::from_secs(30);

/// What the branches that have not been answered add up to.
#[derive(Default)]
struct Responses {
    best: Option<Refusal>,
    has_rung_out: bool,
}

impl Responses {
    /// A 6xx speaks for every branch (RFC 3261 section 16.7).
    fn is_final(&self) -> bool {
        self.best
            .as_ref()
            .is_some_and(|refusal| refusal.status >= 600)
    }

    fn add(&mut self, refusal: Refusal) {
        self.best = Some(refusal.or_better(self.best.take()));
    }

    fn into_attempt(self) -> Attempt<Winner> {
        if self.has_rung_out && !self.is_final() {
            Attempt::NoAnswer
        } else {
            Attempt::Refused(self.best.unwrap_or_else(|| Refusal::new(480, "")))
        }
    }
}

impl Search {
    /// Rings until one location answers, all have refused, or the time is up.
    pub fn fork<'a>(&'a self, fork: &'a Fork) -> BoxFuture<'a, Attempt<Winner>> {
        self.fork_by_turns(fork, None)
    }

    /// The same. With `turn_time`, each turn has that long, however the others went.
    pub(super) fn fork_by_turns<'a>(
        &'a self,
        fork: &'a Fork,
        turn_time: Option<Duration>,
    ) -> BoxFuture<'a, Attempt<Winner>> {
        Box::pin(async move {
            let locations = self.within_limit(fork);
            self.announce_before_fork(locations).await;
            self.dialer.fork_begins(locations);

            let mut branch = self.clone();
            branch.audience = self.audience_of_fork(locations);

            let at_once = if fork.ordering == Ordering::Sequential {
                1
            } else {
                locations.len().max(1)
            };
            let mut turns = locations.chunks(at_once);
            let ends = fork.timeout.map(|timeout| Instant::now() + timeout);
            let mut responses = Responses::default();

            while let Some(turn) = turns.next().filter(|_| !responses.is_final()) {
                let ringing = branch.ring_together(turn, fork.recurse, &mut responses);
                let time = turn_time.unwrap_or_else(|| time_for_turn(ends, turns.len()));

                match timeout(time, ringing).await {
                    Ok(Some(winner)) => return Attempt::Answered(winner),
                    Ok(None) => {}
                    Err(_) => responses.has_rung_out = true,
                }
            }

            let attempt = responses.into_attempt();
            let is_busy =
                matches!(&attempt, Attempt::Refused(it) if matches!(it.status, 486 | 600));
            self.router.set_busy(is_busy);
            if let Some(member) = &self.member {
                member.note(&attempt);
            }

            attempt
        })
    }

    fn within_limit<'a>(&self, fork: &'a Fork) -> &'a [Location] {
        let is_first_only = fork.ordering == Ordering::FirstOnly;
        let most = if is_first_only {
            1
        } else {
            self.site().settings.limits.fork_branches.into()
        };

        if fork.locations.len() > most && !is_first_only {
            let why = format!("only the first {most} locations are rung ([limits] fork_branches)");
            self.router.trace.fault(FaultKind::Limit, why);
        }
        &fork.locations[..fork.locations.len().min(most)]
    }

    /// The first answer wins.
    async fn ring_together(
        &self,
        locations: &[Location],
        recurse: bool,
        responses: &mut Responses,
    ) -> Option<Winner> {
        let reach = |location: &Location| self.clone().reach(location.clone(), recurse);
        let mut branches: FuturesUnordered<_> = locations.iter().map(reach).collect();

        while let Some(routed) = branches.next().await {
            match routed {
                Ok(winner) => {
                    self.dialer.branch_has_won();
                    return Some(winner);
                }
                // A member's own script may ring for less time than the group does.
                Err(Refusal { status: 408, .. }) if self.audience == Audience::Group => {
                    responses.has_rung_out = true
                }
                Err(refusal) => responses.add(refusal),
            }

            if responses.is_final() {
                break;
            }
        }
        None
    }
}

/// The turns share what is left of the fork's time evenly.
fn time_for_turn(fork_ends: Option<Instant>, later_turns: usize) -> Duration {
    match fork_ends {
        Some(ends) => (ends - Instant::now()) / (later_turns as u32 + 1),
        None if later_turns > 0 => TURN,
        None => LONGEST_RING,
    }
}
