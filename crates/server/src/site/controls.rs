//! What an operator sets while the server runs, and the store keeps: blocks, and users' own scripts.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use dialtree_cpl::{Call, Decision, Fork, Location, Provenance, Refusal, Router, Script};
use dialtree_markup::{Loaded, Source};

use super::Site;
use crate::server::Server;
use crate::site::settings::{Text, User};
use crate::support::{AlarmId, clock, lock};

/// The kinds of control, as the store has them.
pub(crate) const TRUNK: &str = "blocked trunk";
pub(crate) const NUMBER: &str = "blocked number";
pub(crate) const SCRIPT: &str = "script";

/// A script, with the name that a trace gives it.
#[derive(Clone)]
pub(crate) struct NamedScript {
    pub file: String,
    pub script: Arc<Script>,
    pub is_uploaded: bool,
}

/// Uploaded scripts and their texts, by user.
#[derive(Clone, Default)]
pub(crate) struct Scripts(pub Arc<HashMap<String, (String, Arc<Script>)>>);

#[derive(Default)]
pub(crate) struct Controls {
    blocked: HashSet<(String, String)>,
    pub scripts: Scripts,
}

pub(crate) fn uploaded_name(user: &str) -> String {
    format!("uploaded:{user}")
}

impl Scripts {
    /// One that was uploaded takes the place of the user's `route`.
    pub fn of(&self, site: &Site, user: &User) -> Option<NamedScript> {
        let name = user.name.get_ref();
        let uploaded = self.0.get(name).map(|(_, it)| NamedScript {
            file: uploaded_name(name),
            script: it.clone(),
            is_uploaded: true,
        });
        uploaded.or_else(|| site.script(user.route.as_ref()?))
    }
}

impl NamedScript {
    /// An uploaded script is not one of the site's own files, so `[dial] allow` holds for all of its locations.
    fn vouch(&self, locations: &mut [Location]) {
        let own = locations.iter_mut().filter(|it| self.is_uploaded && it.provenance == Provenance::Script);
        own.for_each(|location| location.provenance = Provenance::Elsewhere);
    }

    pub fn fork(&self, fork: &Fork) -> Fork {
        let mut fork = fork.clone();
        self.vouch(&mut fork.locations);
        fork
    }

    /// Gives nothing if it decides nothing.
    pub async fn run<R: Router>(&self, call: &Call, router: &mut R) -> Option<Result<R::Answer, Refusal>> {
        match self.script.run(call, router).await {
            Decision::Answered(answer) => Some(Ok(answer)),
            Decision::Refused(mut refusal) => {
                self.vouch(&mut refusal.locations);
                Some(Err(refusal))
            }
            Decision::Default => None,
        }
    }
}

impl Site {
    pub(crate) fn script(&self, path: &Text) -> Option<NamedScript> {
        Some(NamedScript {
            file: path.get_ref().clone(),
            script: self.scripts.get(path.get_ref())?.clone(),
            is_uploaded: false,
        })
    }

    pub(crate) fn load_script(&self, source: &Source, strict: bool) -> Loaded<Script> {
        let mut options = dialtree_cpl::Options::default();
        (options.timezone, options.numbering, options.now) =
            (self.timezone.clone(), self.numbering, Some(clock::now()));
        (options.strict, options.limits) = (strict, self.settings.limits.markup());
        Script::load(source, &options)
    }
}

impl Server {
    pub fn is_blocked(&self, kind: &str, name: &str) -> bool {
        let blocked = &lock(&self.controls).blocked;
        !blocked.is_empty() && blocked.contains(&(kind.into(), name.into()))
    }

    pub fn scripts(&self) -> Scripts {
        lock(&self.controls).scripts.clone()
    }

    /// Takes the controls from the store. With `afresh`, unchanged scripts are loaded again too, for a new site.
    pub async fn read_controls(self: &Arc<Self>, afresh: bool) -> dialtree_store::Result {
        static ORDER: std::sync::Mutex<()> = std::sync::Mutex::new(());
        let server = self.clone();
        self.store
            .run(move |store| {
                let (_turn, site, known) = (lock(&ORDER), server.site(), server.scripts());
                let (scripts, blocks): (Vec<_>, Vec<_>) =
                    store.controls()?.into_iter().partition(|(kind, ..)| kind == SCRIPT);
                let load = |(_, user, text): (String, String, String)| {
                    let kept =
                        known.0.get(&user).filter(|(old, _)| !afresh && *old == text).map(|(_, script)| script.clone());
                    let fresh =
                        || site.load_script(&Source::new(uploaded_name(&user), &text), false).value.map(Arc::new);
                    kept.or_else(fresh).map(|script| (user, (text, script)))
                };
                let scripts = Scripts(Arc::new(scripts.into_iter().filter_map(load).collect()));
                let blocked: HashSet<_> = blocks.into_iter().map(|(kind, name, _)| (kind, name)).collect();
                let old =
                    std::mem::replace(&mut *lock(&server.controls), Controls { blocked: blocked.clone(), scripts });
                old.blocked.difference(&blocked).for_each(|(kind, name)| {
                    server.health.clear(if kind == TRUNK {
                        AlarmId::BlockedTrunk(name.clone())
                    } else {
                        AlarmId::BlockedNumber(name.clone())
                    })
                });
                blocked.iter().for_each(|(kind, name)| {
                    server.health.raise(
                        if kind == TRUNK {
                            AlarmId::BlockedTrunk(name.clone())
                        } else {
                            AlarmId::BlockedNumber(name.clone())
                        },
                        "its calls are refused",
                    )
                });
                Ok(())
            })
            .await
    }
}
