//! From a dialled number to what takes the call: scripts, users and dialogs.

use std::sync::Arc;
use std::time::Duration;

use dialtree_address::Uri;
use dialtree_cpl::{Attempt, Fork, Location, Lookup, Mail, Provenance, Refusal, Router, Step};
use dialtree_markup::Source;
use dialtree_store::FaultKind;
use futures_util::future::BoxFuture;

use super::ringing::Ringing;
use super::{Call, Winner};
use crate::content::Fetch;
use crate::site::settings::User;
use crate::site::{NOT_ALLOWED, NamedScript, Pattern, RING_TIME, Service, Site, Visited};
use crate::transport::Leg;

/// Over all the forks of a call.
const MAX_ENTRIES: u32 = 1024;
const MAX_LOOKUP_BYTES: usize = 64 << 10;

pub(super) type Routed = Result<Winner, Refusal>;

/// One search for someone to take a leg.
#[derive(Clone)]
pub(super) struct Routing {
    pub call: Arc<Call>,
    pub ringing: Arc<Ringing>,
    pub visited: Visited,
    /// The user whose registered phones are meant.
    pub owner: Option<String>,
    /// Data for the callee, from `<transfer aai>`.
    pub aai: Option<String>,
    /// Whether whoever answers must press 1.
    pub confirms: bool,
}

/// A script's view of the server.
struct Script<'a> {
    routing: &'a Routing,
    named: &'a NamedScript,
}

impl Routing {
    /// `audio` is heard in place of ringback.
    pub fn new(call: &Arc<Call>, leg: &Leg, audio: Option<Arc<dialtree_media::Clip>>) -> Self {
        Self {
            call: call.clone(),
            ringing: Ringing::new(leg.clone(), audio),
            visited: Default::default(),
            owner: None,
            aai: None,
            confirms: false,
        }
    }

    /// Routes a call that has just come in.
    pub async fn first(mut self) -> Routed {
        let call = self.call.clone();
        let (site, destination) = (&call.site, &call.identity.destination);
        if !destination.is_sip() && !destination.has_scheme("tel") {
            return Err(Refusal::new(416, ""));
        } else if let Some(url) = destination.parameter("voicexml").filter(|_| call.identity.dialled == "dialog") {
            return self.announced_dialog(&url);
        }
        let Some(user) = call.origin.user(site) else { return self.own(call.identity.dialled.clone()).await };
        self.owner = Some(user.name.get_ref().clone());
        if let Some(decided) =
            self.run_script(call.server.controls.current().get().script_of(site, user), destination, true).await
        {
            return decided;
        }
        self.reach(Location::new(destination.clone(), 1.0, Provenance::Elsewhere), true).await
    }

    /// RFC 5552: a PBX names the dialog itself.
    fn announced_dialog(&self, url: &str) -> Routed {
        let site = &self.call.site;
        let allowed = self.call.origin.trunk(site).map_or(&[][..], |trunk| &trunk.dialogs);
        let is_listed =
            |name: String| allowed.iter().any(|pattern| Pattern::new(pattern, site.numbering).matches(&name));
        match Site::url_of(&site.folder, url) {
            Some(url) if site.name_in_list(&url).is_some_and(is_listed) => Ok(Winner::Service(Service::Dialog(url))),
            _ => {
                self.call.trace.fault(
                    FaultKind::Destination,
                    format!("the dialog {url:?} is not listed in the trunk's `dialogs`"),
                );
                Err(Refusal::new(403, NOT_ALLOWED))
            }
        }
    }

    /// Routes to one of the site's own numbers or users.
    pub fn own(mut self, name: String) -> BoxFuture<'static, Routed> {
        Box::pin(async move {
            if self.call.entries.fetch_add(1, std::sync::atomic::Ordering::Relaxed) >= MAX_ENTRIES {
                return Err(Refusal::new(482, ""));
            }
            let site = self.call.site.clone();
            let is_first = self.visited.is_empty() && name == self.call.identity.dialled;
            let destination =
                site.own_uri(&name).filter(|_| !is_first).unwrap_or(self.call.identity.destination.clone());
            let trace = &self.call.trace;
            let stages = site
                .stages(&name, &mut self.visited)
                .inspect_err(|_| trace.fault(FaultKind::Loop, format!("routing comes back to {name:?} in a loop")))?;
            if let Some(pattern) = stages.pattern {
                trace.reach(format!("number:{pattern}"));
                if self.call.server.controls.current().get().blocks_number(pattern) {
                    return Err(Refusal::new(480, "Number Blocked"));
                }
            }
            self.owner = stages.user.map(|user| user.name.get_ref().clone());
            if let Some(service) = stages.service {
                return Ok(self.service(service));
            } else if let Some(decided) =
                self.run_script(stages.script.and_then(|path| site.script(path.get_ref())), &destination, false).await
            {
                return decided;
            }
            match stages.user {
                Some(user) => self.user(user, &destination).await,
                None => Err(Refusal::new(404, "")),
            }
        })
    }

    async fn user(mut self, user: &User, destination: &Uri) -> Routed {
        let name = user.name.get_ref();
        self.owner = Some(name.clone());
        self.call.trace.reach(format!("user:{name}"));
        let script = self.call.server.controls.current().get().script_of(&self.call.site, user);
        let mailbox = self.call.site.last_resort(user).filter(|_| script.is_none());
        // A script that leads to its own user means that user's phones.
        let script = script.filter(|_| self.visited.add(format!("user {name}")));
        if let Some(decided) = self.run_script(script, destination, false).await {
            return decided;
        }

        // A phone may have registered its own user as its contact.
        if !self.visited.add(format!("phones {name}")) {
            return Err(Refusal::new(482, ""));
        }
        let mut fork = Fork::new(self.call.server.registrar.locations(name));
        fork.timeout = mailbox.as_ref().map(|_| RING_TIME);
        match (self.fork(&fork).await.into_result(), mailbox) {
            (Err(_), Some(mailbox)) => Ok(self.service(mailbox)),
            (routed, _) => routed,
        }
    }

    /// Gives nothing if there is no script, or it decides nothing.
    async fn run_script(&self, named: Option<NamedScript>, destination: &Uri, is_outgoing: bool) -> Option<Routed> {
        let (call, named) = (&self.call, named?);
        let mut facts = dialtree_cpl::Call::new(self.ringing.leg.party().clone(), destination.clone(), call.now());
        (facts.original_destination, facts.outgoing) = (call.identity.original.clone(), is_outgoing);
        call.invite.all_headers().for_each(|(name, value)| facts.add_header(name, value));
        Box::pin(named.run(&facts, &mut Script { routing: self, named: &named })).await
    }

    async fn look_up(&self, uri: &Uri, timeout: Duration) -> Result<Vec<Location>, String> {
        let url = uri.as_str().parse().map_err(|_| "it is no URL")?;
        let mut fetch = Fetch::get(url, timeout, (MAX_LOOKUP_BYTES, "the most for a lookup"));
        fetch.set(http::header::ACCEPT, "text/uri-list");
        let page = fetch.run(&self.call.site, &mut Default::default()).await.map_err(|failure| failure.why)?;
        Location::from_uri_list(Source::decode("the list", &page.bytes, None).map_err(|fault| fault.message)?.text())
    }
}

impl Router for Script<'_> {
    type Answer = Winner;

    async fn ring(&mut self, fork: &Fork) -> Attempt<Winner> {
        self.routing.fork(&self.named.fork(fork)).await
    }

    async fn lookup(&mut self, lookup: Lookup<'_>) -> Result<Vec<Location>, String> {
        let Routing { call, owner, .. } = self.routing;
        match lookup {
            Lookup::Registration => {
                Ok(owner.as_ref().map(|user| call.server.registrar.locations(user)).unwrap_or_default())
            }
            Lookup::Url(uri, timeout) => {
                let found = Box::pin(self.routing.look_up(uri, timeout)).await;
                found.inspect_err(|why| {
                    call.trace.fault(FaultKind::Lookup, format!("{}: a lookup has failed: {why}", self.named.file))
                })
            }
        }
    }

    fn mail(&mut self, mail: Mail) {
        self.routing.call.server.outbox.queue_mail(&self.routing.call.site, mail);
    }

    fn log(&mut self, name: Option<&str>, comment: Option<&str>) {
        let Call { trace, identity, .. } = &*self.routing.call;
        let (name, comment, caller) =
            (name.unwrap_or("default"), comment.unwrap_or_default(), identity.caller.to_string());
        tracing::info!(
            "call {}: {}: log {name:?}: {comment:?}, from {caller:?} to {:?}",
            trace.id,
            self.named.file,
            identity.dialled
        );
    }

    fn trace(&mut self, step: Step) {
        self.routing.call.trace.script_step(&self.named.file, step);
    }
}

pub(super) trait IntoResult {
    fn into_result(self) -> Routed;
}

impl IntoResult for Attempt<Winner> {
    fn into_result(self) -> Routed {
        match self {
            Self::Answered(winner) => Ok(winner),
            Self::Refused(refusal) => Err(refusal),
            Self::NoAnswer => Err(Refusal::new(408, "")),
        }
    }
}
