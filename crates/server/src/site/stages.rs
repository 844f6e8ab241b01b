//! What a dialled name leads to.

use super::Site;
use super::schemes::AppAddress;
use super::settings::{Text, User};

/// Each takes the call if those before it are absent, or decide nothing.
#[derive(Default)]
pub(crate) struct Stages<'a> {
    /// The `match` of the number.
    pub pattern: Option<&'a str>,
    pub app: Option<&'a AppAddress>,
    pub script: Option<&'a Text>,
    pub user: Option<&'a User>,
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
        let Some(number) = found.map(|n| &site.settings.number[n]) else {
            return Self::of_user(user);
        };

        let app = number.app.as_ref().map(Text::get_ref);
        let owner = number.user.as_ref().map(Text::get_ref);
        Self {
            pattern: Some(number.pattern.get_ref()),
            app: app.and_then(|app| site.apps.get(app)),
            script: number.route.as_ref(),
            user: owner.and_then(|name| site.user(name)).or(user),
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
