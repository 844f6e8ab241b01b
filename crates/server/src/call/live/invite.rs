//! The INVITE of an outgoing leg: whom it shows as the caller, and what it says of the way that the
//! call has come.

use dialtree_address::{Address, Numbering, Uri, escape_user};
use dialtree_sip::{Flow, Message, Replaces};

use crate::routing::Router;
use crate::services::{PASS_HEADER, TrunkPath};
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
    Trunk {
        trunk: &'a Trunk,
        /// The number with no prefix, and in the site's own form.
        callee: Uri,
        /// The proxies on the way to the carrier.
        route: Vec<String>,
        numbering: Numbering,
    },
    /// Straight to an address that `[dial] allow` lists.
    Open,
}

/// What an INVITE is made from.
pub(super) struct Invitation<'a> {
    pub router: &'a Router,
    pub way: &'a Way<'a>,
    /// The party who waits.
    pub caller: &'a Address,
    /// Goes before the caller's name.
    pub label: Option<&'a str>,
    pub max_forwards: u32,
    pub aai: Option<&'a str>,
    pub diverted_from: Option<&'a str>,
    pub replaces: Option<&'a Replaces>,
    pub pass: Option<&'a str>,
}

impl<'a> Way<'a> {
    /// The way to `number` along a trunk's path. The carrier is sent `dial_string` for it.
    pub fn by_trunk(
        path: TrunkPath<'a>,
        numbering: Numbering,
        number: &str,
        dial_string: &str,
    ) -> Option<Self> {
        let TrunkPath { trunk, flow, route } = path;
        let callee = trunk.uri(Some(number))?.without(&["transport"]);

        Some(Self {
            uri: trunk.uri(Some(dial_string))?,
            flow,
            via: Via::Trunk {
                trunk,
                callee,
                route,
                numbering,
            },
        })
    }

    pub fn trunk(&self) -> Option<&'a Trunk> {
        if let Via::Trunk { trunk, .. } = self.via {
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
        match &self.via {
            Via::Trunk { callee, .. } => callee.clone(),
            _ => self.addressee(),
        }
    }

    /// Whom it leads to, as the peer is told in To.
    fn addressee(&self) -> Uri {
        let own = self
            .user()
            .and_then(|user| self.address_of(user.name.get_ref()));
        own.unwrap_or_else(|| self.uri.without(&["transport"]))
    }

    /// A name or a number on our side, as the peer at the end of this way would call it.
    fn address_of(&self, name: &str) -> Option<Uri> {
        match self.via {
            Via::Trunk {
                trunk, numbering, ..
            } => trunk.address(&trunk.written(name, numbering)),
            _ => format!("sip:{}@{}", escape_user(name), self.flow.local)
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

        let account = self.way.trunk().and_then(Trunk::account_in_from);
        let has_account_in_from = account.is_some();
        let shown = account.map_or(shown.clone(), |uri| Address::new(shown.name.clone(), uri));
        let shown = self.labelled(shown);

        let from = format!("{shown};tag={}{}", new_id(), new_id());
        let to = format!("<{}>", self.way.addressee());
        let mut invite = Message::request(
            "INVITE",
            self.way.uri.clone(),
            &from,
            &to,
            &(new_id() + &new_id()),
            1,
        );
        invite.set("Max-Forwards", &self.max_forwards.to_string());

        let trunk = self.way.trunk();
        let is_trusted = trunk.is_some_and(|trunk| trunk.trust_identity != Some(false));
        if is_trusted {
            invite.add("P-Asserted-Identity", &known.to_string());
        }
        if has_account_in_from && (is_trusted || withheld.is_none()) {
            invite.add("P-Preferred-Identity", &known.to_string());
        }
        if withheld.is_some() {
            invite.add("Privacy", "id");
        }
        self.add_diversion(&mut invite);

        if let Some(replaces) = self.replaces {
            invite.add("Replaces", &replaces.to_string());
        }
        if let Some(pass) = self.pass {
            invite.add(PASS_HEADER, pass);
        }
        if let Some(aai) = self.aai {
            let bytes = &aai.as_bytes()[..aai.len().min(MAX_AAI_BYTES)];
            invite.add("User-to-User", &format!("{};encoding=hex", hex(bytes)));
        }
        if let Via::Phone { path: hops, .. } | Via::Trunk { route: hops, .. } = &self.way.via {
            hops.iter().for_each(|hop| invite.add("Route", hop));
        }
        if let Some(trunk) = trunk {
            trunk.headers.add_to(&mut invite);
        }

        invite
    }

    /// Many phones show a name in place of the number, so a caller with no name gets their number.
    fn labelled(&self, caller: Address) -> Address {
        let Some(label) = self.label else {
            return caller;
        };

        let site = &self.router.setup.site;
        let name = caller.name.clone().unwrap_or_else(|| site.name_of(&caller));
        let colon = if label.ends_with(char::is_alphanumeric) {
            ":"
        } else {
            ""
        };
        Address::new(Some(format!("{label}{colon} {name}")), caller.uri)
    }

    /// The caller as the peer is told. A trunk, or a user who calls by one, may have a number of
    /// their own to show.
    fn caller_id(&self, caller: &Address) -> Address {
        let setup = &self.router.setup;
        let user = setup.origin.user(&setup.site);

        let fixed = self.way.trunk().and_then(|trunk| {
            let users_own = user.and_then(|user| user.caller_id.as_ref());
            match trunk.caller_id.as_ref().or(users_own) {
                Some(number) => self.way.address_of(number),
                // An account's name may look like a number, but has no other form.
                None => trunk.address(user.and(trunk.username.as_ref())?),
            }
        });
        let uri = fixed.or_else(|| {
            let name = caller.uri.user().unwrap_or("unknown".into());
            self.way.address_of(&setup.site.canonical(&name))
        });

        Address::new(caller.name.clone(), uri.unwrap_or(caller.uri.clone()))
    }

    /// Says by whom the call has been diverted, here and before it came.
    fn add_diversion(&self, invite: &mut Message) {
        let setup = &self.router.setup;

        if let Some(uri) = self.diverted_from.and_then(|it| self.way.address_of(it)) {
            let reason = if self.router.was_busy() {
                "user-busy"
            } else {
                "unconditional"
            };
            invite.add("Diversion", &format!("<{uri}>;reason={reason};counter=1"));
        }

        let is_first_caller = *self.caller == setup.identity.caller;
        let first = setup.invite.iter().filter(|_| is_first_caller);
        let earlier = first.flat_map(|first| first.list("Diversion"));
        for diversion in earlier.take(MAX_EARLIER_DIVERSIONS) {
            invite.add("Diversion", diversion);
        }
    }
}
