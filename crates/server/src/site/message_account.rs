//! The names that a phone's messages key dials.

use dialtree_cpl::Provenance;

use super::dial_plan::{resolve_app, resolve_target};
use super::schemes::AppAddress;
use super::settings::User;
use super::{Site, Stages};

/// What phones are commonly set to dial, from the habits of other PBXs.
const USUAL_NAMES: [&str; 2] = ["*97", "voicemail"];

impl Site {
    /// The name that a NOTIFY gives a user's phone to dial (Message-Account, RFC 3842).
    ///
    /// The mailbox's id will seldom do, since that tends to be an extension or a user as well.
    pub(crate) fn message_account(&self, mailbox: &str) -> String {
        let app = Stages::of(self, mailbox).app;
        let logins = [self.login_to(mailbox), self.login_to("")];
        let mut logins = logins.iter().flatten();

        if app.is_some_and(|app| logins.any(|login| login.location == app.location)) {
            mailbox.into()
        } else {
            reserved_name(mailbox)
        }
    }

    /// Where `user` listens to their messages, if that is what they mean by dialling `name` from
    /// one of their `phones`. A name that the site has given another meaning keeps it.
    pub(crate) fn messages_key(
        &self,
        user: &User,
        name: &str,
        phones: usize,
    ) -> Option<AppAddress> {
        let mailbox = self.mailbox_of(user)?;
        let id = mailbox.id.get_ref();

        let is_meant = if self.numbers.exactly(name).is_some() {
            false
        } else if name == user.name.get_ref() {
            // Many phones dial their own address. With a script or a second phone, there is
            // somebody to ring.
            mailbox.pin.is_some() && user.route.is_none() && phones <= 1
        } else if name == reserved_name(id) {
            self.user(name).is_none()
        } else {
            (name == id || USUAL_NAMES.contains(&name)) && self.leads_nowhere(name)
        };

        is_meant.then(|| self.login_to(id)).flatten()
    }

    fn leads_nowhere(&self, name: &str) -> bool {
        self.own_uri(name)
            .is_some_and(|uri| resolve_target(self, &uri, Provenance::Elsewhere).is_err())
    }

    fn login_to(&self, mailbox: &str) -> Option<AppAddress> {
        let escaped =
            percent_encoding::utf8_percent_encode(mailbox, percent_encoding::NON_ALPHANUMERIC);
        resolve_app(self, &format!("voicemail:{escaped}?login")).ok()
    }
}

fn reserved_name(mailbox: &str) -> String {
    format!("mailbox-{mailbox}")
}
