//! Rings a set of locations, together or in turn. Dropping a branch cancels it.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use dialtree_address::Uri;
use dialtree_cpl::{Attempt, Fork, Location, Ordering, Provenance, Refusal};
use dialtree_store::FaultKind;
use futures_util::future::BoxFuture;
use futures_util::stream::{FuturesUnordered, StreamExt};
use tokio::time::{Instant, timeout_at};

use super::Winner;
use super::route::{IntoResult, Routed, Routing};
use crate::services::PhoneRoute;
use crate::site::{Service, Target, resolve_target};

/// Timer C of RFC 3261: how long a fork with no timeout rings.
const LONGEST_RING: Duration = Duration::from_secs(180);
/// How long each location but the last rings, in turn, when the fork has no timeout.
const TURN: Duration = Duration::from_secs(30);

impl Routing {
    pub fn fork<'a>(&'a self, fork: &'a Fork) -> BoxFuture<'a, Attempt<Winner>> {
        Box::pin(async move {
            let most = if fork.ordering == Ordering::FirstOnly {
                1
            } else {
                self.call.site.settings.limits.fork_branches.into()
            };
            if fork.locations.len() > most && fork.ordering != Ordering::FirstOnly {
                self.call.trace.fault(
                    FaultKind::Limit,
                    format!("only the first {most} locations are rung ([limits] fork_branches)"),
                );
            }
            let locations = &fork.locations[..fork.locations.len().min(most)];
            let turns: Vec<_> =
                locations.chunks(if fork.ordering == Ordering::Sequential { 1 } else { most.max(1) }).collect();
            let ends = fork.timeout.map(|timeout| Instant::now() + timeout);
            let (mut best, mut rang_out) = (None, false);
            for (n, turn) in turns.iter().enumerate() {
                let (now, left) = (Instant::now(), (turns.len() - n) as u32);
                let time = ends.map_or(if left > 1 { TURN } else { LONGEST_RING }, |ends| (ends - now) / left);
                match timeout_at(now + time, self.together(turn, fork.recurse, &mut best)).await {
                    Ok(Some(winner)) => return Attempt::Answered(winner),
                    Ok(None) if best.as_ref().is_some_and(|it: &Refusal| it.status >= 600) => {
                        rang_out = false;
                        break;
                    }
                    Ok(None) => {}
                    Err(_) => rang_out = true,
                }
            }
            let best = best.unwrap_or_else(|| Refusal::new(480, ""));
            self.call.was_busy.store(!rang_out && [486, 600].contains(&best.status), Relaxed);

            if rang_out { Attempt::NoAnswer } else { Attempt::Refused(best) }
        })
    }

    /// The first answer wins. A 6xx speaks for all of them.
    async fn together(&self, locations: &[Location], recurse: bool, best: &mut Option<Refusal>) -> Option<Winner> {
        let mut branches: FuturesUnordered<_> =
            locations.iter().map(|it| self.clone().reach(it.clone(), recurse)).collect();
        while let Some(outcome) = branches.next().await {
            match outcome {
                Ok(winner) => {
                    self.ringing.note_answer();
                    return Some(winner);
                }
                Err(refusal) => {
                    let better = refusal.or_better(best.take());
                    if best.insert(better).status >= 600 {
                        return None;
                    }
                }
            }
        }
        None
    }

    /// A URI that names this server by its address, or as the calling phone knows it, is one of the site's own.
    pub fn localised(&self, uri: &Uri) -> Uri {
        let call = &self.call;
        let home = call.origin.user(&call.site).and_then(|_| call.invite.address("From"));
        let is_home = home.is_some_and(|from| {
            uri.is_sip()
                && uri.port().is_none_or(|_| uri.ip().is_none())
                && from.uri.host().is_some_and(|host| uri.has_host(host))
        });
        let own = (is_home || call.server.sip.is_own_address(uri)).then(|| call.site.own_uri(&uri.user()?)).flatten();
        own.unwrap_or_else(|| uri.clone())
    }

    pub fn target(&self, location: &Location) -> Result<Target, Refusal> {
        resolve_target(&self.call.site, &self.localised(&location.uri), location.provenance).map_err(
            |(refusal, why)| {
                self.call.trace.fault(FaultKind::Destination, why);
                refusal
            },
        )
    }

    pub fn service(&self, mut service: Service) -> Winner {
        if let Service::Leave { is_busy, .. } = &mut service {
            *is_busy |= self.call.was_busy.load(Relaxed);
        }
        Winner::Service(service)
    }

    /// Takes the call to one location, and with `recurse` on to where that redirects it.
    pub fn reach(mut self, location: Location, recurse: bool) -> BoxFuture<'static, Routed> {
        Box::pin(async move {
            let (uri, call) = (&location.uri, self.call.clone());
            self.confirms |= uri.parameter("confirm").is_some();
            let owner = self.owner.as_deref().filter(|_| location.provenance == Provenance::Registration);
            let phone = owner.and_then(|name| call.site.user(name).zip(call.server.registrar.route_to(name, uri)));
            let routed = match phone {
                Some((user, PhoneRoute { flow, path })) => self.dial_user(user, uri, flow, &path).await,
                None => match self.target(&location)? {
                    Target::Service(service) => Ok(self.service(service)),
                    Target::Own(name) => self.clone().own(name).await,
                    Target::Phone(number) => self.dial_number(&number).await,
                    Target::Sip(uri) => self.dial_address(&uri).await,
                },
            };
            match routed {
                Err(moved) if recurse && moved.status < 400 => {
                    if !self.visited.add(uri.to_string()) || moved.locations.is_empty() {
                        call.trace.fault(
                            FaultKind::Loop,
                            format!("the redirects from {} lead nowhere, or in a loop", uri.bare()),
                        );
                        return Err(Refusal::new(482, ""));
                    }
                    self.fork(&Fork::new(moved.locations)).await.into_result()
                }
                routed => routed,
            }
        })
    }
}
