//! Who is calling whom, by what an INVITE says and how far its sender is trusted.

use dialtree_address::{Address, Uri, escape_user};
use dialtree_sip::Message;

use crate::site::{Origin, Site};

pub(crate) struct Identity {
    /// What scripts, dialogs, callees and records are told.
    pub caller: Address,
    /// A caller who asked for privacy. Only a trunk is told.
    pub withheld: Option<Address>,
    /// The Request-URI, with the dialled number as its user.
    pub destination: Uri,
    pub dialled: String,
    /// The first address that was called.
    pub original: Address,
}

impl Identity {
    pub fn of(invite: &Message, origin: Origin, site: &Site) -> Option<Self> {
        let (from, to, uri) = (invite.address("From")?, invite.address("To")?, invite.uri()?);
        let mut caller = Address::new(from.name.clone(), from.uri.clone());
        if let Some(user) = origin.user(site) {
            // A phone cannot pass for another by its From.
            caller.uri =
                format!("sip:{}@{}", escape_user(user.name.get_ref()), from.uri.host().unwrap_or(site.realm()))
                    .parse()
                    .ok()?;
        } else if let Some(asserted) = invite.address("P-Asserted-Identity")
            && origin.trunk(site).is_some_and(|trunk| trunk.trust_identity != Some(false))
        {
            caller = Address::new(asserted.name.or(from.name), asserted.uri);
        }
        let asks = |value: &str| {
            value.split([';', ',']).any(|it| ["id", "user", "header"].contains(&it.trim().to_lowercase().as_str()))
        };
        let is_private = invite.headers("Privacy").any(asks) || from.uri.has_host("anonymous.invalid");
        let anonymous = "\"Anonymous\" <sip:anonymous@anonymous.invalid>".parse().ok()?;
        let withheld = is_private.then(|| std::mem::replace(&mut caller, anonymous));

        // A carrier that is registered with sends calls to the account, and has the number in To.
        let [asked, named] = [uri, &to.uri]
            .map(|uri| uri.user().map(|it| it.split(';').next().unwrap_or_default().to_owned()).unwrap_or_default());
        let is_known = |user: &str| site.numbers.find(user).is_some() || site.user(user).is_some();
        let is_for_account =
            origin.trunk(site).is_some_and(|trunk| trunk.username.as_ref() == Some(&asked) || !is_known(&asked));
        let (dialled, destination) =
            if is_for_account && is_known(&named) { (named, to.uri.clone()) } else { (asked, uri.clone()) };
        let diverted = invite.list("Diversion").last().and_then(|oldest| oldest.parse().ok());
        Some(Self { caller, withheld, destination, dialled, original: diverted.unwrap_or(to) })
    }
}
