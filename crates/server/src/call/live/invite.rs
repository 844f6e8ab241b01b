//! The INVITE of an outgoing leg: whom it shows as the caller, and what it says of the way that the
//! call has come.

use dialtree_address::{Address, Uri, escape_user};
use dialtree_sip::{Flow, Message};

use crate::routing::Router;
use crate::site::settings::{Trunk, User};
use crate::support::{hex, new_id};

const MAX_EARLIER_DIVERSIONS: usize = 8;
const MAX_AAI_BYTES: usize = 512;

/// One way to a callee.
pub(super) struct Way<'a> {
    pub uri: Uri,
    pub flow: Flow,
    pub via: Via<'a>,
}

pub(super) enum Via<'a> {
    Phone {
        user: &'a User,
        /// The proxies on the way to it.
        path: Vec<String>,
    },
    Trunk(&'a Trunk),
    /// Straight to an address that `[dial] allow` lists.
    Open,
}

/// What an INVITE is made from.
pub(super) struct Invitation<'a> {
    pub router: &'a Router,
    pub way: &'a Way<'a>,
    /// The party who waits.
    pub caller: &'a Address,
    pub max_forwards: u32,
    pub aai: Option<&'a str>,
}

impl<'a> Way<'a> {
    pub fn trunk(&self) -> Option<&'a Trunk> {
        if let Via::Trunk(trunk) = self.via {
            Some(trunk)
        } else {
            None
        }
    }

    pub fn user(&self) -> Option<&'a User> {
        if let Via::Phone { user, .. } = self.via {
            Some(user)
        } else {
            None
        }
    }

    /// Whom it leads to, as others may be told.
    pub fn callee(&self) -> Uri {
        let own = self
            .user()
            .and_then(|user| self.address_of(user.name.get_ref()));
        own.unwrap_or_else(|| self.uri.without(&["transport"]))
    }

    /// A name or a number on our side, as the peer at the end of this way would call it.
    fn address_of(&self, name: &str) -> Option<Uri> {
        match self.trunk() {
            Some(trunk) => trunk.address(name),
            None => format!("sip:{}@{}", escape_user(name), self.flow.local)
                .parse()
                .ok(),
        }
    }
}

impl Invitation<'_> {
    pub fn message(&self) -> Message {
        let identity = &self.router.setup.identity;
        let withheld = identity
            .withheld
            .as_ref()
            .filter(|_| *self.caller == identity.caller);
        let known = self.caller_id(withheld.unwrap_or(self.caller));
        let shown = if withheld.is_some() {
            self.caller
        } else {
            &known
        };

        let from = format!("{shown};tag={}{}", new_id(), new_id());
        let to = format!("<{}>", self.way.callee());
        let mut invite = Message::request(
            "INVITE",
            self.way.uri.clone(),
            &from,
            &to,
            &(new_id() + &new_id()),
            1,
        );
        invite.set("Max-Forwards", &self.max_forwards.to_string());

        if self
            .way
            .trunk()
            .is_some_and(|trunk| trunk.trust_identity != Some(false))
        {
            invite.add("P-Asserted-Identity", &known.to_string());
        }
        if withheld.is_some() {
            invite.add("Privacy", "id");
        }
        self.add_diversion(&mut invite);

        if let Some(aai) = self.aai {
            let bytes = &aai.as_bytes()[..aai.len().min(MAX_AAI_BYTES)];
            invite.add("User-to-User", &format!("{};encoding=hex", hex(bytes)));
        }
        if let Via::Phone { path, .. } = &self.way.via {
            path.iter().for_each(|hop| invite.add("Route", hop));
        }

        invite
    }

    /// The caller as the peer is told. A trunk, or a user who calls by one, may have a number of
    /// their own to show.
    fn caller_id(&self, caller: &Address) -> Address {
        let setup = &self.router.setup;
        let user = setup.origin.user(&setup.site);

        let fixed = self.way.trunk().and_then(|trunk| {
            let users_own = user.and_then(|user| user.caller_id.clone().or(trunk.username.clone()));
            trunk.caller_id.clone().or(users_own)
        });
        let number = fixed.unwrap_or_else(|| {
            setup
                .site
                .canonical(&caller.uri.user().unwrap_or("unknown".into()))
        });

        Address::new(
            caller.name.clone(),
            self.way.address_of(&number).unwrap_or(caller.uri.clone()),
        )
    }

    /// Names the number that was dialled, unless a user has dialled this callee directly.
    fn add_diversion(&self, invite: &mut Message) {
        let setup = &self.router.setup;
        let dialled = setup.site.canonical(&setup.identity.dialled);

        let is_from_user = setup.origin.user(&setup.site).is_some();
        let is_as_dialled = self
            .way
            .callee()
            .user()
            .is_some_and(|name| setup.site.canonical(&name) == dialled);
        let Some(dialled) = self
            .way
            .address_of(&dialled)
            .filter(|_| !(is_from_user && is_as_dialled))
        else {
            return;
        };

        let reason = if self.router.was_busy() {
            "user-busy"
        } else {
            "unconditional"
        };
        invite.add(
            "Diversion",
            &format!("<{dialled}>;reason={reason};counter=1"),
        );

        let earlier = setup
            .invite
            .iter()
            .flat_map(|first| first.list("Diversion"));
        earlier
            .take(MAX_EARLIER_DIVERSIONS)
            .for_each(|diversion| invite.add("Diversion", diversion));
    }
}
