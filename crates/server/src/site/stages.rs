//! What a dialled name leads to. Live calls and rehearsals both go by this.

use std::time::Duration;

use dialtree_cpl::Refusal;
use serde_json::{Value, json};
use url::Url;

use super::Site;
use super::dial_plan::Service;
use super::settings::{Text, User};

const MAX_REENTRIES: usize = 24;
/// How long a user with a mailbox and no script is rung.
pub(crate) const RING_TIME: Duration = Duration::from_secs(25);

/// The numbers, users and redirects on the way to where a call is.
#[derive(Clone, Default)]
pub(crate) struct Visited(Vec<String>);

impl Visited {
    /// Notes that the call has been here, and gives whether that is new.
    pub fn add(&mut self, place: String) -> bool {
        let is_new = !self.0.contains(&place) && self.0.len() < MAX_REENTRIES;
        self.0.extend(is_new.then_some(place));
        is_new
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// Each takes the call if those before it are absent, or decide nothing.
#[derive(Default)]
pub(crate) struct Stages<'a> {
    /// The `match` of the number.
    pub pattern: Option<&'a str>,
    pub service: Option<Service>,
    pub script: Option<&'a Text>,
    pub user: Option<&'a User>,
}

impl Site {
    /// It is refused when routing has come back to it in a loop.
    pub(crate) fn stages(&self, name: &str, visited: &mut Visited) -> Result<Stages<'_>, Refusal> {
        let user = self.user(name);
        let found = if user.is_some() { self.numbers.exactly(name) } else { self.numbers.find(name) };
        match found.map(|n| &self.settings.number[n]) {
            Some(number) if visited.add(format!("number {name}")) => Ok(Stages {
                pattern: Some(number.pattern.get_ref()),
                service: number.app.as_ref().and_then(|app| self.service(app.get_ref()).ok()),
                script: number.route.as_ref(),
                user: number.user.as_ref().and_then(|name| self.user(name.get_ref())).or(user),
            }),
            Some(_) if user.is_none() => Err(Refusal::new(482, "")),
            _ => Ok(Stages { user, ..Stages::default() }),
        }
    }

    /// Where a call goes when a user who has no script does not answer.
    pub(crate) fn last_resort(&self, user: &User) -> Option<Service> {
        self.mailbox_of(user).map(|mailbox| Service::Leave { mailbox: mailbox.id.get_ref().clone(), is_busy: false })
    }

    /// The first document of a service, and what `session.voicemail` holds for it.
    pub(crate) fn start_of(&self, service: &Service) -> (Url, Value) {
        let dialog = |own: &Option<Text>, name: &str| match own.as_ref().map(|own| self.service(own.get_ref())) {
            Some(Ok(Service::Dialog(url))) => url,
            _ => format!("dialtree://voicemail/{name}.vxml").parse().expect("this is a URL"),
        };
        let own = &self.settings.voicemail;
        match service {
            Service::Dialog(url) => (url.clone(), json!({})),
            Service::Leave { mailbox, is_busy } => {
                (dialog(&own.leave, "leave"), json!({ "mailbox": mailbox, "busy": is_busy }))
            }
            Service::Listen(mailbox) => (dialog(&own.listen, "listen"), json!({ "mailbox": mailbox })),
        }
    }

    /// A service as a location names it.
    pub(crate) fn location_of(&self, service: &Service) -> String {
        match service {
            Service::Dialog(url) => format!("vxml:{}", self.name_in_list(url).unwrap_or_default()),
            Service::Leave { mailbox, .. } => format!("voicemail:{mailbox}"),
            Service::Listen(mailbox) => format!("voicemail:{}?login", mailbox.as_deref().unwrap_or_default()),
        }
    }
}
