//! What a dialled name leads to.

use dialtree_address::Uri;

use super::Site;
use super::schemes::AppAddress;
use super::settings::{Number, Text, User};

/// Each takes the call if those before it are absent, or decide nothing.
#[derive(Default)]
pub(crate) struct Stages<'a> {
    /// The `match` of the number.
    pub pattern: Option<&'a str>,
    /// The number's `to`, with which it has no other stage.
    pub destination: Option<&'a Uri>,
    pub app: Option<&'a AppAddress>,
    pub script: Option<&'a Text>,
    pub user: Option<&'a User>,
    /// Whether the number has its calls recorded.
    pub record: bool,
}

impl<'a> Stages<'a> {
    /// A user's name is taken by a number only if the number has no wildcard.
    pub fn of(site: &'a Site, name: &str) -> Self {
        let user = site.user(name);
        let found = if user.is_some() {
            site.numbers.exactly(name)
        } else {
            site.numbers.find(name)
        };

        match found {
            Some(n) => Self::of_number(site, &site.settings.number[n], user),
            None => Self::of_user(user),
        }
    }

    /// `user` is the one whose name was dialled, if there is one.
    pub fn of_number(site: &'a Site, number: &'a Number, user: Option<&'a User>) -> Self {
        let pattern = Some(number.pattern.get_ref().as_str());
        if let Some(to) = &number.to {
            return Self {
                pattern,
                destination: site.destinations.get(to.get_ref()),
                record: number.record,
                ..Self::default()
            };
        }

        let app = number.app.as_ref().map(Text::get_ref);
        let owner = number.user.as_ref().map(Text::get_ref);
        Self {
            pattern,
            destination: None,
            app: app.and_then(|app| site.apps.get(app)),
            script: number.route.as_ref(),
            user: owner.and_then(|name| site.user(name)).or(user),
            record: number.record,
        }
    }

    /// The stages of a call that goes straight to a user.
    pub fn of_user(user: Option<&'a User>) -> Self {
        Self {
            user,
            ..Self::default()
        }
    }
}
