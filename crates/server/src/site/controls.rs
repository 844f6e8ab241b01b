//! What an operator sets while the server runs: blocks, users' own scripts, overrides of hours and
//! agents' pauses. The calendar feeds are here too, as they also change with no reload.

use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::sync::Arc;

use dialtree_address::Number;
use dialtree_cpl::{Decision, Fork, Location, Provenance, Refusal, Script};

use super::Site;
use super::flow::{Feed, FeedCopy, Override};
use super::settings::{Trunk, User};

/// Something whose calls an operator can refuse.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Block {
    /// By its name.
    Trunk(String),
    /// By its `match`.
    Number(String),
}

/// A CPL script, with the name that a trace gives it.
#[derive(Clone)]
pub(crate) struct NamedScript {
    pub file: String,
    pub script: Arc<Script>,
    /// Such a script is not one of the site's own files, so `[dial] allow` holds for all of its
    /// locations.
    pub is_uploaded: bool,
}

/// A script that has been uploaded for a user.
#[derive(Clone)]
pub(crate) struct UploadedScript {
    pub text: String,
    pub script: Arc<Script>,
}

/// The controls as they were last read. A change makes a new one.
#[derive(Clone, Default)]
pub(crate) struct Controls {
    pub blocks: HashSet<Block>,
    /// By user.
    pub scripts: HashMap<String, UploadedScript>,
    /// By the name of their hours. Some may have run out.
    pub overrides: HashMap<String, Override>,
    pub paused_agents: HashSet<String>,
    /// By [`Feed::key`].
    pub feeds: HashMap<String, FeedCopy>,
}

/// The file name that traces and diagnostics give a user's uploaded script.
pub(crate) fn uploaded_name(user: &str) -> String {
    format!("uploaded:{user}")
}

impl Controls {
    pub fn copy_of(&self, feed: &Feed) -> Option<&FeedCopy> {
        self.feeds.get(&feed.key)
    }

    /// Whether an operator has blocked this trunk.
    pub fn blocks_trunk(&self, trunk: &Trunk) -> bool {
        !self.blocks.is_empty()
            && self
                .blocks
                .contains(&Block::Trunk(trunk.name.get_ref().clone()))
    }

    /// The trunks by which calls to phone numbers can leave, in the order of the settings.
    pub fn outgoing_trunks<'a>(&self, site: &'a Site) -> Vec<&'a Trunk> {
        site.settings
            .trunk
            .iter()
            .filter(|trunk| trunk.host.is_some() && !self.blocks_trunk(trunk))
            .collect()
    }

    /// Those of the outgoing trunks whose `destinations` have this number.
    pub fn trunks_serving<'a>(&self, site: &'a Site, number: &Number) -> Vec<&'a Trunk> {
        let mut trunks = self.outgoing_trunks(site);
        trunks.retain(|trunk| trunk.serves(number, site.numbering));
        trunks
    }

    /// Every trunk that has a `host`. Those whose `destinations` have this number come first, and
    /// those that are blocked last.
    pub fn emergency_trunks<'a>(&self, site: &'a Site, number: &Number) -> Vec<&'a Trunk> {
        let trunks = site.settings.trunk.iter();
        let mut trunks: Vec<_> = trunks.filter(|trunk| trunk.host.is_some()).collect();

        trunks.sort_by_key(|it| (self.blocks_trunk(it), !it.serves(number, site.numbering)));
        trunks
    }

    /// Whether an operator has blocked the number that has this `match`.
    pub fn blocks_number(&self, pattern: &str) -> bool {
        !self.blocks.is_empty() && self.blocks.contains(&Block::Number(pattern.into()))
    }

    /// A user's script. One that was uploaded takes the place of the user's `route`.
    pub fn script_of(&self, site: &Site, user: &User) -> Option<NamedScript> {
        let name = user.name.get_ref();

        match self.scripts.get(name) {
            Some(uploaded) => Some(NamedScript {
                file: uploaded_name(name),
                script: uploaded.script.clone(),
                is_uploaded: true,
            }),
            None => site.script(user.route.as_ref()?.get_ref()),
        }
    }
}

impl NamedScript {
    /// An uploaded script is not one of the site's own files, so `[dial] allow` holds for all of
    /// its locations.
    fn vouch(&self, locations: &mut [Location]) {
        let own = locations
            .iter_mut()
            .filter(|it| self.is_uploaded && it.provenance == Provenance::Script);
        own.for_each(|location| location.provenance = Provenance::Elsewhere);
    }

    /// A copy of `fork`, whose locations are trusted only as far as this script is.
    pub fn fork(&self, fork: &Fork) -> Fork {
        let mut fork = fork.clone();
        self.vouch(&mut fork.locations);
        fork
    }

    /// Runs the script for a call, and gives nothing if it decides nothing.
    pub async fn run<R: dialtree_cpl::Router>(
        &self,
        call: &dialtree_cpl::Call,
        router: &mut R,
    ) -> Option<Result<R::Answer, Refusal>> {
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
