//! Who is calling whom, by what an INVITE says and how far its sender is trusted.

use dialtree_address::{Address, Uri, escape_user};
use dialtree_sip::Message;

use crate::site::{Origin, Site};

const ANONYMOUS: &str = "\"Anonymous\" <sip:anonymous@anonymous.invalid>";

#[derive(Clone)]
pub(crate) struct Identity {
    /// What scripts, dialogs, callees and records are told.
    pub caller: Address,
    /// A caller who asked for privacy. Only a trunk is told.
    pub withheld: Option<Address>,
    /// Whether a login or a trusted carrier vouches for the caller.
    pub is_asserted: bool,
    /// The Request-URI, with the dialled number as its user.
    pub destination: Uri,
    pub dialled: String,
    /// The first address that was called.
    pub original: Address,
}

impl Identity {
    /// The parties of a call that has no INVITE.
    pub(super) fn between(caller: Address, destination: Uri) -> Self {
        Self {
            caller,
            withheld: None,
            is_asserted: false,
            dialled: dialled_in(&destination),
            original: destination.clone().into(),
            destination,
        }
    }

    /// Gives nothing if an address is malformed.
    pub fn of(invite: &Message, origin: Origin, site: &Site) -> Option<Self> {
        let from = invite.address("From")?;
        let to = invite.address("To")?;

        let is_private = from.uri.has_host("anonymous.invalid")
            || invite.headers("Privacy").any(asks_for_privacy);
        let mut caller = caller_of(invite, from, origin, site)?;
        let withheld = match is_private {
            true => Some(std::mem::replace(&mut caller, ANONYMOUS.parse().ok()?)),
            false => None,
        };

        let to = called_party(invite, &to.uri, origin, site).unwrap_or(to);
        let destination = destination_of(invite.uri()?, &to.uri, origin, site).clone();
        let diverted_from = invite
            .list("Diversion")
            .last()
            .and_then(|oldest| oldest.parse().ok());

        Some(Self {
            caller,
            withheld,
            is_asserted: origin.user(site).is_some() || asserted_in(invite, origin, site).is_some(),
            dialled: dialled_in(&destination),
            destination,
            original: diverted_from.unwrap_or(to),
        })
    }
}

/// Carriers put parameters such as `;npdi` after a number.
fn dialled_in(uri: &Uri) -> String {
    let user = uri.user().unwrap_or_default();
    user.split(';').next().unwrap_or_default().into()
}

fn asks_for_privacy(header: &str) -> bool {
    let mut values = header.split([';', ',']).map(str::trim);
    values.any(|value| {
        ["id", "user", "header"]
            .iter()
            .any(|known| value.eq_ignore_ascii_case(known))
    })
}

fn caller_of(invite: &Message, from: Address, origin: Origin, site: &Site) -> Option<Address> {
    // A phone cannot pass for another by its From.
    if let Some(user) = origin.user(site) {
        let host = from.uri.host().unwrap_or(site.realm());
        let uri = format!("sip:{}@{host}", escape_user(user.name.get_ref()));
        return Some(Address::new(from.name, uri.parse().ok()?));
    }

    Some(match asserted_in(invite, origin, site) {
        Some(asserted) => Address::new(asserted.name.or(from.name), asserted.uri),
        None => Address::new(from.name, from.uri),
    })
}

fn asserted_in(invite: &Message, origin: Origin, site: &Site) -> Option<Address> {
    let is_trusted = origin.trunk(site)?.trust_identity != Some(false);
    invite.address("P-Asserted-Identity").filter(|_| is_trusted)
}

fn is_known(site: &Site, name: &str) -> bool {
    site.numbers.find(name).is_some() || site.user(name).is_some()
}

/// P-Called-Party-ID (RFC 7315), where it has one of the site's numbers and the Request-URI and To
/// have none. A FRITZ!Box puts the account in both of those.
fn called_party(invite: &Message, to: &Uri, origin: Origin, site: &Site) -> Option<Address> {
    let trunk = origin.trunk(site)?;
    let called = invite.address("P-Called-Party-ID")?;

    // A wildcard that happens to match the account does not make a number of it.
    let has_number = |uri: &Uri| {
        let name = dialled_in(uri);
        if trunk.username.as_ref() == Some(&name) {
            site.numbers.exactly(&name).is_some() || site.user(&name).is_some()
        } else {
            is_known(site, &name)
        }
    };

    let request_uri = invite.uri()?;
    let names_dialog = request_uri.parameter("voicexml").is_some();
    let is_needed = !names_dialog && !has_number(request_uri) && !has_number(to);
    (is_needed && has_number(&called.uri)).then_some(called)
}

/// A carrier that is registered with sends calls to the account, and has the number in To.
fn destination_of<'a>(request_uri: &'a Uri, to: &'a Uri, origin: Origin, site: &Site) -> &'a Uri {
    let Some(trunk) = origin.trunk(site) else {
        return request_uri;
    };

    let asked = dialled_in(request_uri);
    let is_for_account = trunk.username.as_ref() == Some(&asked) || !is_known(site, &asked);

    if is_for_account && is_known(site, &dialled_in(to)) {
        to
    } else {
        request_uri
    }
}
