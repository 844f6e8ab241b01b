//! The addresses of steps: how they are written, and what they name.

use dialtree_address::Uri;
use dialtree_markup::nearest;

use super::{Flow, Step, StepId, StepKind};
use crate::site::Site;
use crate::site::schemes::{NoSuchAddress, unescaped};

pub(crate) const DIRECTORY: &str = "directory:";
pub(crate) const HANGUP: &str = "hangup:";

/// A place that the router deals with itself, and that does not answer the call.
#[derive(Clone)]
pub(crate) enum StepTarget {
    /// A list, hours or a group.
    Flow(StepId),
    /// A CPL script, by its path.
    Script(String),
    Reject,
}

impl StepTarget {
    /// Its address in the usual form, as traces, graphs and `[dial] allow` have it.
    pub fn location(&self) -> String {
        match self {
            Self::Flow(id) => id.to_string(),
            Self::Script(path) => format!("cpl:{path}"),
            Self::Reject => "reject:".into(),
        }
    }
}

pub(crate) fn is_hangup(uri: &Uri) -> bool {
    uri.as_str().eq_ignore_ascii_case(HANGUP)
}

/// Only a queue's key can lead there.
pub(crate) fn is_callback(uri: &Uri) -> bool {
    uri.as_str().eq_ignore_ascii_case("callback:")
}

/// What follows the name of a step, from its `?` on.
pub(crate) fn option_of(uri: &Uri) -> Option<&str> {
    let rest = uri.rest();
    rest.find('?').map(|at| &rest[at..])
}

impl StepId {
    /// The step that an address has the form of, whether or not the site has it.
    pub fn in_address(uri: &Uri) -> Option<Self> {
        let mut kinds = StepKind::ALL.into_iter();
        let kind = kinds.find(|kind| uri.has_scheme(kind.scheme()))?;
        let name = uri.rest().split('?').next().unwrap_or_default();

        Some(Self::new(kind, &unescaped(name)))
    }
}

impl Flow {
    /// The step that a call to this address comes to.
    pub fn step_at(&self, uri: &Uri) -> Option<&Step> {
        let has_option = option_of(uri).is_some();
        self.step(&StepId::in_address(uri).filter(|_| !has_option)?)
    }

    /// The same, with what is wrong if there is none. An option after the name is left to the
    /// caller.
    pub fn find(&self, uri: &Uri) -> Result<&Step, NoSuchAddress> {
        let step = StepId::in_address(uri).and_then(|id| self.step(&id));
        step.ok_or(NoSuchAddress("names no step in flow.toml"))
    }

    /// The address of the step that was probably meant. It may be of another kind.
    pub fn nearest_to(&self, name: &str) -> Option<String> {
        let names = self.steps().map(|step| step.id.name.as_str());
        let meant = nearest(name, names)?;

        let step = self.steps().find(|step| step.id.name == meant)?;
        Some(step.id.to_string())
    }
}

/// Gives nothing for an address that is of another sort. A menu, a queue, and hours with an option
/// are applications.
pub(in crate::site) fn resolve_step(
    site: &Site,
    uri: &Uri,
) -> Option<Result<StepTarget, NoSuchAddress>> {
    if uri.has_scheme("reject") {
        return Some(Ok(StepTarget::Reject));
    }
    if uri.has_scheme("callback") {
        return Some(Err(NoSuchAddress("works only in the `keys` of a queue")));
    }
    if uri.has_scheme("cpl") {
        let path = unescaped(uri.rest());
        // Or `cpl:open/*` in `[dial] allow` would let through any script.
        return Some(if path.split('/').any(|part| part == "..") {
            Err(NoSuchAddress("has `..` in its path"))
        } else {
            Ok(StepTarget::Script(path))
        });
    }

    let has_option = option_of(uri).is_some();
    match StepId::in_address(uri)?.kind {
        StepKind::Menu | StepKind::Queue => None,
        StepKind::Hours if has_option => None,
        _ if has_option => Some(Err(NoSuchAddress("takes no option after its name"))),
        _ => Some(
            site.flow
                .find(uri)
                .map(|it| StepTarget::Flow(it.id.clone())),
        ),
    }
}

/// A text that is no address.
pub(in crate::site) struct NoDestination {
    pub message: String,
    pub help: String,
}

/// Reads a destination as it stands in a TOML file, where spaces may stand after the colon and
/// within a phone number.
pub(in crate::site) fn parse_destination(site: &Site, text: &str) -> Result<Uri, NoDestination> {
    let text = text.trim();
    let tidied = match text.split_once(':') {
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case("tel") => {
            format!("tel:{}", rest.replace(char::is_whitespace, ""))
        }
        Some((scheme, rest)) => format!("{scheme}:{}", rest.trim_start()),
        None => text.into(),
    };

    tidied.parse().map_err(|why| NoDestination {
        message: format!("{text:?} is no destination: {why}"),
        help: match with_scheme(site, text) {
            Some(meant) => format!("did you mean \"{meant}\"?"),
            None => "docs/flow.md lists the destinations, such as \"voicemail:300\"".into(),
        },
    })
}

/// What somebody who has left the scheme out has probably meant.
fn with_scheme(site: &Site, name: &str) -> Option<String> {
    let scheme = match name.rsplit_once('.') {
        _ if ["reject", "hangup", "directory", "callback"].contains(&name) => {
            return Some(format!("{name}:"));
        }
        _ if site.has_user(name) => "user",
        _ if site.has_mailbox(name) => "voicemail",
        _ if site.numbering.number(name).is_some() => "tel",
        _ if name.contains(':') => return None,
        _ if name.contains('@') => "sip",
        Some((_, ending @ ("cpl" | "vxml"))) => ending,
        _ => return site.flow.nearest_to(name),
    };
    Some(format!("{scheme}:{name}"))
}
