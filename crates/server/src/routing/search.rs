//! From a dialled name to what takes the call: numbers, users, and the places that they lead to.

use std::sync::Arc;
use std::time::Duration;

use dialtree_address::{Address, Uri};
use dialtree_cpl::{Fork, Location, Provenance, Refusal};
use dialtree_store::{CallEvent, FaultKind};
use futures_util::future::BoxFuture;

use super::dialer::{Callee, Dialer, Ring};
use super::diversion::Addressees;
use super::group::{Audience, Member, soften};
use super::recording::RecordScope;
use super::steps::own_location;
use super::users_call::Dialled;
use super::{Routed, Router, Winner, into_routed, loop_detected};
use crate::site::settings::User;
use crate::site::{AppAddress, Objection, Pattern, Site, Stages, Target};
use crate::transport::Leg;

/// How long a user with a mailbox and no script is rung, in a call for that user alone.
const RING_TIME: Duration = Duration::from_secs(25);
/// How many numbers, users, steps and redirects may lie on the way to one branch.
const MAX_DEPTH: usize = 48;

/// Somewhere that routing must not come to twice.
#[derive(Clone, PartialEq, Eq)]
pub(super) enum Place {
    Number(String),
    Script(String),
    Phones(String),
    Redirect(String),
    Step(String),
}

/// One search for someone to take a party. Each branch of a fork goes on with a clone of it.
#[derive(Clone)]
pub(crate) struct Search {
    pub(super) router: Arc<Router>,
    pub(super) dialer: Arc<dyn Dialer>,
    /// The party who waits.
    pub(super) caller: Arc<Address>,
    /// The user whose registered phones are meant.
    pub(super) owner: Option<String>,
    pub(super) audience: Audience,
    /// The member of a ring group on whose behalf this branch goes on.
    pub(super) member: Option<Arc<Member>>,
    /// The user whose phone has transferred or forwarded the call, and so whose names for this
    /// server count.
    pub(super) knows_server_as: Option<String>,
    /// The last such address for which that user's script has been run.
    pub(super) dialled: Option<Dialled>,
    pub(super) addressees: Addressees,
    /// The label of the group that this branch rings for.
    pub(super) label: Option<String>,
    /// Whether the party who waits has been answered, and so can no longer be refused.
    pub(super) is_answered: bool,
    pub(super) record_scope: RecordScope,
    pub(super) may_record: bool,
    visited: Vec<Place>,
    /// Whether whoever answers must press 1.
    confirms: bool,
}

impl Search {
    pub fn new(router: Arc<Router>, dialer: Arc<dyn Dialer>, caller: Address) -> Self {
        Self {
            router,
            dialer,
            caller: caller.into(),
            owner: None,
            audience: Audience::Alone,
            member: None,
            knows_server_as: None,
            dialled: None,
            addressees: Addressees::default(),
            label: None,
            is_answered: false,
            record_scope: RecordScope::Nothing,
            may_record: true,
            visited: Vec::new(),
            confirms: false,
        }
    }

    /// Makes it a search on behalf of a user, whose phones a script's lookup then finds.
    pub fn on_behalf_of(self, owner: Option<String>) -> Self {
        Self { owner, ..self }
    }

    /// Says whether the party who waits has been answered.
    pub fn after_answer(self, is_answered: bool) -> Self {
        Self {
            is_answered,
            ..self
        }
    }

    pub(super) fn site(&self) -> &Arc<Site> {
        &self.router.setup.site
    }

    /// Notes that this branch has been to a place, and gives whether that is new.
    pub(super) fn visit(&mut self, place: Place) -> bool {
        let is_new = !self.visited.contains(&place) && self.visited.len() < MAX_DEPTH;
        if is_new {
            self.visited.push(place);
        }
        is_new
    }

    /// Whether this branch has been to one of the site's numbers or users, or has been redirected.
    pub(super) fn has_come_by_anything(&self) -> bool {
        !self.visited.is_empty()
    }

    /// Routes a call that has just come in.
    pub async fn first(self) -> Routed {
        let router = self.router.clone();
        let identity = &router.setup.identity;
        let destination = &identity.destination;

        if !destination.is_sip() && !destination.has_scheme("tel") {
            return Err(Refusal::new(416, ""));
        }
        if let Some(dialog) = destination
            .parameter("voicexml")
            .filter(|_| identity.dialled == "dialog")
        {
            return self.announced_dialog(&dialog);
        }

        match router.setup.origin.user(&router.setup.site) {
            Some(user) => self.dial(user, destination).await,
            None => self.reach_own(identity.dialled.clone()).await,
        }
    }

    /// RFC 5552: a PBX names the dialog itself.
    fn announced_dialog(&self, dialog: &str) -> Routed {
        let site = self.site();
        let listed = self
            .router
            .setup
            .origin
            .trunk(site)
            .map_or(&[][..], |trunk| &trunk.dialogs);
        let is_listed = |name: String| {
            listed
                .iter()
                .any(|pattern| Pattern::new(pattern, site.numbering).matches(&name))
        };

        match Site::url_of(&site.folder, dialog) {
            Some(url) if site.name_in_list(&url).is_some_and(is_listed) => {
                Ok(self.router.enter(AppAddress::of_document(site, url)))
            }
            _ => {
                let why = format!("the dialog {dialog:?} is not listed in the trunk's `dialogs`");
                self.router.trace.fault(FaultKind::Destination, why);
                Err(Objection::NotAllowed(dialog.into()).refusal())
            }
        }
    }

    /// What a location leads to, with no word in the trace.
    pub(super) fn resolve(&self, location: &Location) -> Result<Target, Objection> {
        let uri = &location.uri;

        // A URI that names this server by its address, or as the calling phone knows it, is one of
        // the site's own.
        let is_users_home = |user: &String| self.dialer.is_home_of(user, uri);
        let is_own = self.router.setup.is_callers_home(uri)
            || self.dialer.is_own_address(uri)
            || self.knows_server_as.as_ref().is_some_and(is_users_home);
        match uri
            .user()
            .filter(|_| is_own)
            .and_then(|name| self.site().own_uri(&name))
        {
            Some(own) => self.dialer.resolve(
                self.site(),
                &Location::new(own, location.priority, location.provenance),
            ),
            None => self.dialer.resolve(self.site(), location),
        }
    }

    /// What a location leads to. An objection goes into the trace.
    pub fn target(&self, location: &Location) -> Result<Target, Objection> {
        self.resolve(location)
            .inspect_err(|why| self.router.trace.fault(FaultKind::Destination, why))
    }

    /// The user whose registered phone a location is, if it is one.
    pub(super) fn user_of_phone(&self, location: &Location) -> Option<&str> {
        let owner = self
            .owner
            .as_deref()
            .filter(|_| location.provenance == Provenance::Registration);
        owner.filter(|owner| self.dialer.is_phone(owner, &location.uri))
    }

    /// Takes the call to one location, and with `recurse` on to where that redirects it.
    pub fn reach(mut self, location: Location, recurse: bool) -> BoxFuture<'static, Routed> {
        Box::pin(async move {
            self.confirms |= location.uri.parameter("confirm").is_some();
            let shared_as = self.audience;

            let routed = match self.try_location(&location).await {
                Err(moved) if recurse && moved.status < 400 => {
                    self.follow_redirect(&location.uri, moved).await
                }
                routed => routed,
            };

            if shared_as.has_own_refusal(self.audience) {
                routed.map_err(soften)
            } else {
                routed
            }
        })
    }

    async fn try_location(&mut self, location: &Location) -> Routed {
        if let Some(user) = self.user_of_phone(location) {
            return self.ring_phone(user, &location.uri).await;
        }
        if let Some(decided) = Box::pin(self.take_as_users_call(location)).await {
            return decided;
        }

        let target = self.target(location).map_err(|it| it.refusal())?;
        self.arrive_at(&target);

        match target {
            Target::App(address) => self.enter(address),
            Target::Phone(number) => self.ring(Callee::Number(number)).await,
            Target::Sip(uri) => self.ring(Callee::Address(uri)).await,
            Target::Own(name) => self.clone().reach_own(name).await,
            Target::User(name) => self.clone().reach_named_user(name).await,
            Target::Step(step) => self.clone().take_step(step).await,
        }
    }

    async fn follow_redirect(&mut self, from: &Uri, moved: Refusal) -> Routed {
        if !self.visit(Place::Redirect(from.to_string())) || moved.locations.is_empty() {
            let why = format!(
                "the redirects from {} lead nowhere, or in a loop",
                from.bare()
            );
            self.router.trace.fault(FaultKind::Loop, why);
            return Err(loop_detected());
        }

        into_routed(self.fork(&Fork::new(moved.locations)).await)
    }

    async fn ring_phone(&self, user: &str, contact: &Uri) -> Routed {
        let callee = Callee::Phone {
            user: user.into(),
            contact: contact.clone(),
        };

        self.ring(callee).await.inspect_err(|refusal| {
            for forwarded_to in &refusal.locations {
                self.router.note_dialled(user, forwarded_to);
            }
        })
    }

    pub(super) async fn ring(&self, callee: Callee) -> Routed {
        self.ring_for_leg(callee).await.map(Winner::Leg)
    }

    pub(super) async fn ring_for_leg(&self, callee: Callee) -> Result<Leg, Refusal> {
        let Router { setup, trace, .. } = &*self.router;
        self.announce_before_ringing(&callee).await;
        trace.rings();

        // A user's own call to somebody outside is no missed call of the site's.
        if let Callee::Phone { user, .. } = &callee {
            self.seek(user);
        } else if setup.origin.trunk(&setup.site).is_some() {
            trace.seeks(None);
        }

        let ring = Ring {
            diverted_from: self.diverted_from(&callee),
            callee,
            owner: self.owner.clone(),
            confirms: self.confirms,
            label: self.label.clone(),
        };
        let leg = self.dialer.clone().ring(ring).await?;

        self.settle_recording(RecordScope::Answer);
        Ok(leg)
    }

    /// A call that a member of a group does not take is missed by the group, and not by the member.
    fn seek(&self, user: &str) {
        let own = self.member.is_none().then(|| format!("user:{user}"));
        self.router.trace.seeks(own);
    }

    /// An application answers at once, so one that stands in for a member of a group would take the
    /// whole group's call.
    pub(super) fn enter(&self, address: AppAddress) -> Routed {
        let Some(member) = &self.member else {
            self.settle_recording(RecordScope::Call);
            return Ok(self.router.enter(address));
        };

        self.router.trace.event(CallEvent::PassedOver {
            member: member.name.clone(),
            app: address.location,
        });
        Err(member.refusal())
    }

    /// Routes to one of the site's own numbers or users.
    fn reach_own(mut self, name: String) -> BoxFuture<'static, Routed> {
        Box::pin(async move {
            let router = self.router.clone();
            let site = &router.setup.site;
            router.count_entry()?;

            let destination = self.destination_of(&name);
            let stages = self.stages(site, &name)?;
            if let Some(pattern) = stages.pattern {
                router.trace.reach(format!("number:{pattern}"));
                if router.controls.get().blocks_number(pattern) {
                    return Err(Refusal::new(480, "Number Blocked"));
                }
            }

            self.record_if(stages.record, RecordScope::Call);
            if let Some(to) = stages.destination {
                self.owner = None;
                return self.reach(own_location(to), true).await;
            }
            if let Some(address) = stages.app {
                return self.enter(address.clone());
            }

            self.owner = stages.user.map(|user| user.name.get_ref().clone());
            if let Some(user) = &self.owner {
                self.addressees.add(user);
            }

            let script = stages.script.and_then(|path| site.script(path.get_ref()));
            if let Some(decided) = self.run_incoming(script, &destination).await {
                return decided;
            }

            match stages.user {
                Some(user) => self.reach_user(user, &destination).await,
                None => Err(Refusal::new(404, "")),
            }
        })
    }

    /// Routes to `user:NAME`.
    fn reach_named_user(mut self, name: String) -> BoxFuture<'static, Routed> {
        Box::pin(async move {
            let router = self.router.clone();
            router.count_entry()?;

            let user = router
                .setup
                .site
                .user(&name)
                .expect("the site has resolved it");
            let destination = self.destination_of(&name);
            self.addressees.add(&name);
            self.owner = Some(name);
            self.reach_user(user, &destination).await
        })
    }

    /// The address that the scripts of `name` are told was called.
    fn destination_of(&self, name: &str) -> Uri {
        let identity = &self.router.setup.identity;
        let is_as_dialled = self.visited.is_empty() && name == identity.dialled;

        let own = if is_as_dialled {
            None
        } else {
            self.site().own_uri(name)
        };
        own.unwrap_or_else(|| identity.destination.clone())
    }

    /// A number that leads back to itself means the user of the same name, if there is one.
    fn stages<'a>(&mut self, site: &'a Site, name: &str) -> Result<Stages<'a>, Refusal> {
        let stages = Stages::of(site, name);
        if stages.pattern.is_none() || self.visit(Place::Number(name.into())) {
            return Ok(stages);
        }

        let user = site.user(name);
        if user.is_none() {
            self.router.trace.fault(
                FaultKind::Loop,
                format!("routing comes back to {name:?} in a loop"),
            );
            return Err(loop_detected());
        }
        Ok(Stages::of_user(user))
    }

    async fn reach_user(mut self, user: &User, destination: &Uri) -> Routed {
        let name = user.name.get_ref();
        self.router.trace.reach(format!("user:{name}"));
        if self.is_members_own_call(name) {
            return Err(Refusal::new(486, ""));
        }
        self.seek(name);
        self.record_if(user.record, RecordScope::Answer);

        let script = self.router.controls.get().script_of(self.site(), user);
        let has_fallback = script.is_none() && self.member.is_none();

        // A script that leads to its own user means that user's phones.
        let script = script.filter(|_| self.visit(Place::Script(name.clone())));
        if let Some(decided) = self.run_incoming(script, destination).await {
            return decided;
        }

        // A phone may have registered its own user as its contact.
        if !self.visit(Place::Phones(name.clone())) {
            return Err(loop_detected());
        }

        let mailbox = if has_fallback {
            self.site().last_resort(user)
        } else {
            None
        };
        let mut fork = Fork::new(self.dialer.phones(name));
        fork.timeout = mailbox.is_some().then_some(RING_TIME);

        match (into_routed(self.fork(&fork).await), mailbox) {
            (Err(_), Some(mailbox)) => self.enter(mailbox),
            (routed, _) => routed,
        }
    }
}
