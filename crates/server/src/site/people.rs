//! Which of a site's names lead to people, and so can be members of a ring group.

use std::collections::HashSet;

use dialtree_address::Uri;
use dialtree_cpl::Provenance;

use super::Site;
use super::dial_plan::{Target, resolve_target};
use super::flow::StepTarget;
use super::stages::Stages;

/// Whether `target` is a user other than `except`, or a number or a step that can ring one, perhaps
/// by way of further ones.
pub(crate) fn leads_to_user(site: &Site, target: &Target, except: Option<&str>) -> bool {
    let is_other = |name: &str| Some(name) != except;
    let mut targets = vec![target.clone()];
    let mut followed = HashSet::new();

    while let Some(target) = targets.pop() {
        let onward = match &target {
            Target::User(name) if is_other(name) => return true,
            Target::Own(name) => match Stages::of(site, name) {
                Stages { app: Some(_), .. } => continue,
                Stages { user: Some(it), .. } if is_other(it.name.get_ref()) => return true,
                Stages {
                    script: Some(path), ..
                } => locations_of(site, path.get_ref()),
                Stages { destination, .. } => Vec::from_iter(destination),
            },
            Target::Step(step) => ways_on(site, step),
            _ => continue,
        };

        let new = onward
            .into_iter()
            .filter(|uri| followed.insert(uri.as_str()));
        targets.extend(new.filter_map(|uri| resolve_target(site, uri, Provenance::Script).ok()));
    }

    false
}

fn locations_of<'a>(site: &'a Site, script: &str) -> Vec<&'a Uri> {
    let scripts = site.scripts.get(script).into_iter();
    let locations = scripts.flat_map(|script| script.locations());
    locations.map(|(_, uri)| uri).collect()
}

fn ways_on<'a>(site: &'a Site, target: &StepTarget) -> Vec<&'a Uri> {
    let step = match target {
        StepTarget::Flow(id) => site.flow.step(id),
        StepTarget::Script(path) => return locations_of(site, path),
        StepTarget::Reject => None,
    };

    let mut uris = Vec::new();
    if let Some(step) = step {
        uris.extend(step.exits.iter().map(|exit| &exit.to));
        uris.extend(step.members().iter().map(|member| &member.uri));
    }
    uris
}
