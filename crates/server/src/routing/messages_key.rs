//! A user's call to their own mailbox.

use dialtree_address::Uri;

use super::search::Search;
use crate::site::AppAddress;
use crate::site::settings::User;

impl Search {
    /// Where `user` listens to their messages, if that is what they have dialled.
    pub(super) fn own_mailbox(&self, user: &User, destination: &Uri) -> Option<AppAddress> {
        let site = self.site();
        let is_here = site.is_own_host(destination)
            || self.router.setup.is_callers_home(destination)
            || self.dialer.is_own_address(destination);
        let name = destination.user().filter(|_| is_here)?;

        let phones = self.dialer.phones(user.name.get_ref()).len();
        site.messages_key(user, &name, phones)
    }
}
