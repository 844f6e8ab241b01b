//! Who a call comes from, and whose limits it counts against.

use std::fmt;
use std::hash::Hash;

use serde::{Deserialize, Serialize};

use super::Site;
use super::settings::{Caps, Trunk, User};

/// Whom a request comes from, as a place in the lists of one [`Site`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Origin {
    Trunk(usize),
    User(usize),
    /// An administrator, by the API; or a simulated caller.
    Console,
    /// A queue, which calls somebody back.
    Queue,
}

/// Someone who has limits of their own. Unlike an [`Origin`], it means the same after a reload.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) enum Account {
    Trunk(String),
    User(String),
    Console,
    Queue,
}

impl Account {
    /// Gives nothing if `site` has no such trunk or user.
    pub fn origin_in(&self, site: &Site) -> Option<Origin> {
        match self {
            Self::Trunk(name) => {
                let mut trunks = site.settings.trunk.iter();
                let index = trunks.position(|trunk| trunk.name.get_ref() == name);
                index.map(Origin::Trunk)
            }
            Self::User(name) => site.user_index(name).map(Origin::User),
            Self::Console => Some(Origin::Console),
            Self::Queue => Some(Origin::Queue),
        }
    }
}

impl Origin {
    /// The settings of the trunk, if it is one.
    pub fn trunk(self, site: &Site) -> Option<&Trunk> {
        if let Self::Trunk(n) = self {
            site.settings.trunk.get(n)
        } else {
            None
        }
    }

    /// The settings of the user, if it is one.
    pub fn user(self, site: &Site) -> Option<&User> {
        if let Self::User(n) = self {
            site.settings.user.get(n)
        } else {
            None
        }
    }

    /// Whose limits its calls count against.
    pub fn account(self, site: &Site) -> Account {
        match self {
            Self::Trunk(n) => Account::Trunk(site.settings.trunk[n].name.get_ref().clone()),
            Self::User(n) => Account::User(site.settings.user[n].name.get_ref().clone()),
            Self::Console => Account::Console,
            Self::Queue => Account::Queue,
        }
    }

    /// The limits that the settings give it.
    pub fn caps(self, site: &Site) -> Caps {
        match self {
            Self::Trunk(n) => site.settings.trunk[n].limits.clone(),
            Self::User(n) => site.settings.user[n].limits.clone(),
            Self::Console | Self::Queue => Caps::default(),
        }
    }
}

impl fmt::Display for Account {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Trunk(name) => write!(f, "trunk {name}"),
            Self::User(name) => write!(f, "user {name}"),
            Self::Console => f.write_str("console"),
            Self::Queue => f.write_str("queue"),
        }
    }
}
