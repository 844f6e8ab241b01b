//! Which of a site's names lead to people, and so can be members of a ring group.

use std::collections::HashSet;

use dialtree_cpl::Provenance;

use super::Site;
use super::dial_plan::{Target, resolve_target};
use super::stages::Stages;

/// Whether `name` is a user other than `except`, or a number that can ring one, perhaps by way of
/// further numbers.
pub(crate) fn leads_to_user(site: &Site, name: &str, except: Option<&str>) -> bool {
    let mut names = vec![name.to_owned()];
    let mut scripts_read = HashSet::new();

    while let Some(name) = names.pop() {
        let stages = Stages::of(site, &name);
        if stages.app.is_some() {
            continue;
        }
        if stages
            .user
            .is_some_and(|user| Some(user.name.get_ref().as_str()) != except)
        {
            return true;
        }

        let unread = stages
            .script
            .filter(|path| scripts_read.insert(path.get_ref()));
        let Some(script) = unread.and_then(|path| site.scripts.get(path.get_ref())) else {
            continue;
        };
        for (_, uri) in script.locations() {
            if let Ok(Target::Own(next)) = resolve_target(site, uri, Provenance::Script) {
                names.push(next);
            }
        }
    }

    false
}
