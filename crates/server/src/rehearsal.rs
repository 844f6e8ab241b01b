//! Routing with no socket: the real scripts and rules, over phones that are only described.

use std::collections::HashMap;
use std::sync::Arc;

use dialtree_address::{Address, Uri};
use dialtree_cpl::{Attempt, Call, Fork, Location, Lookup, Mail, Ordering, Provenance, Refusal, Router, Step};
use futures_util::future::BoxFuture;
use jiff::Timestamp;
use serde::Deserialize;
use url::Url;

use crate::content::MockReply;
use crate::site::{Controls, NamedScript, Service, Site, Target, Visited, resolve_target};

/// What a phone does when it is rung.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum CalleeBehaviour {
    #[default]
    Answer,
    Busy,
    NoAnswer,
    Failure,
}

/// Something that routing did.
#[derive(Clone, Debug)]
pub enum Act {
    Step(String, Step),
    /// A user's name, a number or an address.
    Ring(String),
    Request(String),
    Mail(String),
    /// Something that the operator would find in the log.
    Note(String),
}

/// What takes a call.
#[derive(Clone, Debug)]
pub enum Reached {
    Phone(String),
    /// With the location that names it, and what `session.voicemail` holds.
    Dialog(String, Url, serde_json::Value),
}

type Routed = Result<Reached, Refusal>;

/// One call that is only pretended.
pub struct Rehearsal {
    site: Arc<Site>,
    pub(crate) scripts: Arc<Controls>,
    call: Call,
    /// The users who have a phone.
    pub registered: Vec<String>,
    /// By a user's name, a number or an address. Any other answers.
    pub phones: HashMap<String, CalleeBehaviour>,
    pub replies: Vec<MockReply>,
    pub acts: Vec<Act>,
    visited: Visited,
    owner: Option<String>,
    was_busy: bool,
}

struct Running<'a>(&'a mut Rehearsal, &'a NamedScript);

impl Rehearsal {
    pub fn new(site: Arc<Site>, from: Address, to: Uri, at: Timestamp) -> Self {
        let (scripts, registered, phones, replies, acts, visited, owner, was_busy) = Default::default();
        Self {
            site,
            scripts,
            call: Call::new(from, to, at),
            registered,
            phones,
            replies,
            acts,
            visited,
            owner,
            was_busy,
        }
    }

    /// Routes the call as it comes from a trunk.
    pub async fn route(&mut self) -> Routed {
        self.own(self.call.destination.user().unwrap_or_default().into()).await
    }

    /// Routes it on, as a dialog's `<transfer>` does.
    pub async fn transfer(&mut self, dest: &str, is_remote: bool) -> Routed {
        let uri = dest.parse().map_err(|_| Refusal::new(404, ""))?;
        (self.visited, self.owner) = Default::default();
        let location = Location::new(uri, 1.0, if is_remote { Provenance::Elsewhere } else { Provenance::Script });
        match self.fork(&Fork::new(vec![location])).await {
            Attempt::Answered(reached) => Ok(reached),
            Attempt::Refused(refusal) => Err(refusal),
            Attempt::NoAnswer => Err(Refusal::new(408, "")),
        }
    }

    fn serve(&self, mut service: Service) -> Reached {
        if let Service::Leave { is_busy, .. } = &mut service {
            *is_busy |= self.was_busy;
        }
        let (url, voicemail) = self.site.start_of(&service);
        Reached::Dialog(self.site.location_of(&service), url, voicemail)
    }

    async fn own(&mut self, name: String) -> Routed {
        let site = self.site.clone();
        if !self.visited.is_empty() {
            self.call.destination = site.own_uri(&name).unwrap_or(self.call.destination.clone());
        }
        let stages = site.stages(&name, &mut self.visited)?;
        if stages.pattern.is_some_and(|it| self.scripts.blocks_number(it)) {
            return Err(Refusal::new(480, "Number Blocked"));
        }
        self.owner = stages.user.map(|user| user.name.get_ref().clone());
        if let Some(service) = stages.service {
            return Ok(self.serve(service));
        } else if let Some(decided) = self.run(stages.script.and_then(|path| site.script(path.get_ref()))).await {
            return decided;
        }
        let user = stages.user.ok_or(Refusal::new(404, ""))?;
        let (name, script) = (user.name.get_ref(), self.scripts.script_of(&site, user));
        let fallback = site.last_resort(user).filter(|_| script.is_none());
        let script = script.filter(|_| self.visited.add(format!("user {name}")));
        if let Some(decided) = self.run(script).await {
            return decided;
        }
        let rung = if self.registered.contains(name) { self.ring(name.clone()) } else { Err(Refusal::new(480, "")) };
        rung.or_else(|refusal| fallback.map(|service| self.serve(service)).ok_or(refusal))
    }

    async fn run(&mut self, script: Option<NamedScript>) -> Option<Routed> {
        let (named, call) = (script?, self.call.clone());
        named.run(&call, &mut Running(self, &named)).await
    }

    fn ring(&mut self, phone: String) -> Routed {
        let described = self.phones.iter().find(|(name, _)| self.site.canonical(name) == phone);
        let manner = described.map(|(_, manner)| *manner).unwrap_or_default();
        self.acts.push(Act::Ring(phone.clone()));
        self.was_busy = manner == CalleeBehaviour::Busy;
        match manner {
            CalleeBehaviour::Answer => Ok(Reached::Phone(phone)),
            CalleeBehaviour::Busy => Err(Refusal::new(486, "")),
            CalleeBehaviour::NoAnswer => Err(Refusal::new(408, "")),
            CalleeBehaviour::Failure => Err(Refusal::new(500, "")),
        }
    }

    async fn fork(&mut self, fork: &Fork) -> Attempt<Reached> {
        let (mut winner, mut best, mut rang_out) = (None, None, false);
        let mut waiting = std::collections::VecDeque::from(fork.locations.clone());
        waiting.truncate(if fork.ordering == Ordering::FirstOnly { 1 } else { usize::MAX });
        while let Some(location) =
            waiting.pop_front().filter(|_| winner.is_none() || fork.ordering == Ordering::Parallel)
        {
            match self.reach(&location).await {
                Ok(reached) => winner = winner.or(Some(reached)),
                Err(refusal) if refusal.status == 408 => rang_out = true,
                Err(moved) if fork.recurse && moved.status < 400 => match self.visited.add(location.uri.to_string()) {
                    true => moved.locations.into_iter().rev().for_each(|next| waiting.push_front(next)),
                    false => best = Some(Refusal::new(482, "").or_better(best)),
                },
                Err(refusal) => best = Some(refusal.or_better(best)),
            }
        }
        match (winner, best.filter(|_| !rang_out)) {
            (Some(reached), _) => Attempt::Answered(reached),
            (None, refusal) => refusal.map_or(Attempt::NoAnswer, Attempt::Refused),
        }
    }

    fn reach<'a>(&'a mut self, location: &'a Location) -> BoxFuture<'a, Routed> {
        Box::pin(async move {
            if let Some(owner) = self.owner.clone().filter(|_| location.provenance == Provenance::Registration) {
                return self.ring(owner);
            }
            match resolve_target(&self.site, &location.uri, location.provenance) {
                Ok(Target::Service(service)) => Ok(self.serve(service)),
                Ok(Target::Phone(number)) => self.ring(number.as_str().into()),
                Ok(Target::Sip(uri)) => self.ring(uri.bare().into()),
                Ok(Target::Own(name)) => {
                    let before = (self.visited.clone(), self.owner.clone(), self.call.clone());
                    let routed = self.own(name).await;
                    (self.visited, self.owner, self.call) = before;
                    routed
                }
                Err((refusal, why)) => {
                    self.acts.push(Act::Note(why));
                    Err(refusal)
                }
            }
        })
    }
}

impl Router for Running<'_> {
    type Answer = Reached;

    async fn ring(&mut self, fork: &Fork) -> Attempt<Reached> {
        self.0.fork(&self.1.fork(fork)).await
    }

    async fn lookup(&mut self, lookup: Lookup<'_>) -> Result<Vec<Location>, String> {
        let Rehearsal { site, owner, registered, replies, acts, .. } = &mut *self.0;
        let Lookup::Url(url, _) = lookup else {
            let phone = owner.iter().filter(|owner| registered.contains(owner)).filter_map(|owner| site.own_uri(owner));
            return Ok(phone.map(|uri| Location::new(uri, 1.0, Provenance::Registration)).collect());
        };
        acts.push(Act::Request(format!("GET {url}")));
        let reply = MockReply::find(replies, url.as_str()).filter(|reply| reply.status < 300);
        Location::from_uri_list(&reply.ok_or("a rehearsal fetches nothing")?.body)
    }

    fn mail(&mut self, mail: Mail) {
        self.0.acts.push(Act::Mail(mail.to.join(", ")));
    }

    // The step has what is logged.
    fn log(&mut self, _: Option<&str>, _: Option<&str>) {}

    fn trace(&mut self, step: Step) {
        self.0.acts.push(Act::Step(self.1.file.clone(), step));
    }
}
