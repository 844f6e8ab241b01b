//! What a user dials. A phone's transfer or forwarding is that user's call too, so the same names
//! of the server, the same `<outgoing>` script and the same limits apply.

use dialtree_address::{Address, Number, Uri};
use dialtree_cpl::{Location, Mail, Provenance};
use dialtree_store::{CallEvent, FaultKind};

use super::dialer::Callee;
use super::search::Search;
use super::{Routed, Router, status_line};
use crate::site::Target;
use crate::site::settings::User;
use crate::support::lock;

/// It is more than the branches that a call may have.
const MAX_DIALLED: usize = 1024;

/// An address that a user's phone has sent a call to.
#[derive(Clone, PartialEq)]
pub(super) struct Dialled {
    pub user: String,
    uri: Uri,
}

impl Router {
    /// Notes whose call it is if the search comes to `location`. A script may get a phone's
    /// redirect first, and only then proxy to it.
    pub(super) fn note_dialled(&self, user: &str, location: &Location) {
        let mut dialled = lock(&self.dialled);
        if dialled.len() == MAX_DIALLED {
            dialled.remove(0);
        }

        dialled.push(Dialled {
            user: user.into(),
            uri: location.uri.clone(),
        });
    }

    fn who_dialled(&self, location: &Location) -> Option<Dialled> {
        let dialled = lock(&self.dialled);
        let latest = dialled.iter().rfind(|it| it.uri == location.uri)?;
        (location.provenance == Provenance::Elsewhere).then(|| latest.clone())
    }
}

fn from_phone(uri: &Uri) -> Location {
    Location::new(uri.clone(), 1.0, Provenance::Elsewhere)
}

impl Search {
    /// Routes a call that `user` has just made.
    pub(super) async fn dial(mut self, user: &User, destination: &Uri) -> Routed {
        let name = user.name.get_ref();
        self.owner = Some(name.clone());
        if let Some(number) = self.emergency_number(destination) {
            return Box::pin(self.call_emergency_services(name, number)).await;
        }

        let script = self.router.controls.get().script_of(self.site(), user);
        if let Some(decided) = self.run_outgoing(script, self.facts(destination)).await {
            return decided;
        }
        if let Some(mailbox) = self.own_mailbox(user, destination) {
            return self.enter(mailbox);
        }
        self.reach(from_phone(destination), true).await
    }

    /// Routes a party to where a REFER sends them. It has a `user` if it came from a user's phone.
    pub async fn transfer(mut self, user: Option<String>, target: &Uri) -> Routed {
        let location = from_phone(target);
        let Some(user) = user else {
            return self.reach(location, true).await;
        };

        // Somebody is there who means it, which does not hold for a phone that forwards.
        self.knows_server_as = Some(user.clone());
        if let Some(number) = self.emergency_number(target) {
            return self.call_emergency_services(&user, number).await;
        }

        self.router.note_dialled(&user, &location);
        self.reach(location, true).await
    }

    /// If a user's phone has named `location`, makes this branch that user's call. Gives what their
    /// script decides, if it does.
    pub(super) async fn take_as_users_call(&mut self, location: &Location) -> Option<Routed> {
        let dialled = self.router.who_dialled(location)?;
        // The script's own `<proxy>` comes back here.
        if self.dialled.replace(dialled.clone()).as_ref() == Some(&dialled) {
            return None;
        }

        self.owner = Some(dialled.user.clone());
        self.knows_server_as = Some(dialled.user.clone());

        let site = self.site();
        let script = self
            .router
            .controls
            .get()
            .script_of(site, site.user(&dialled.user)?);
        let origin = Address::from(site.own_uri(&dialled.user)?);
        let facts = dialtree_cpl::Call::new(origin, dialled.uri, self.router.setup.now());
        self.run_outgoing(script, facts).await
    }

    /// The same number at another server that `[dial] allow` lists is that server's business.
    fn emergency_number(&self, uri: &Uri) -> Option<Number> {
        let number = self.site().emergency_number(&uri.user()?)?;
        let is_elsewhere = matches!(self.resolve(&from_phone(uri)), Ok(Target::Sip(_)));
        (!is_elsewhere).then_some(number)
    }

    async fn call_emergency_services(&self, user: &str, number: Number) -> Routed {
        let Router { setup, trace, .. } = &*self.router;
        let digits = number.as_str().to_owned();
        trace.event(CallEvent::Emergency {
            user: user.into(),
            number: digits.clone(),
        });

        if let Some(to) = &setup.site.settings.dial.emergency_email {
            let time = setup.now().to_zoned_datetime(setup.site.timezone().clone());
            let subject = format!("Emergency call: {user} has dialled {digits}");
            let body = format!(
                "{user} has dialled {digits}, on {}.\n\n`dialtree calls show {}` tells from which \
                 phone, and whether the call was answered.\n",
                time.strftime("%a %Y-%m-%d at %H:%M:%S %Z"),
                setup.id,
            );
            self.dialer
                .mail(Mail::new(to.get_ref().clone(), subject, body));
        }

        let routed = self.ring(Callee::Emergency(number)).await;
        routed.inspect_err(|refusal| {
            let why = format!("the emergency call has failed: {}", status_line(refusal));
            trace.fault(FaultKind::Destination, why);
        })
    }
}
