//! Phones that are only described: who has one, and what each does when it is rung.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use dialtree_address::Uri;
use dialtree_cpl::{Location, Mail, Provenance, Refusal};
use futures_util::future::BoxFuture;
use serde::Deserialize;
use tokio::time::{sleep, timeout};

use super::scene::Scene;
use crate::call::Call;
use crate::routing::{Callee, Dialer, Ring};
use crate::site::{Controls, Site, Stages, Target, resolve_target};
use crate::trace::{CallTrace, Observation};
use crate::transport::{FarEnd, Leg, LegOptions, Progress};

/// No phone responds at once, so an application that is rung beside it answers first. And a phone
/// refuses sooner than a person picks up.
const REFUSAL_TIME: Duration = Duration::from_millis(1);
const ANSWER_TIME: Duration = Duration::from_millis(50);

/// What a phone does when it is rung.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum CalleeBehaviour {
    #[default]
    Answer,
    Busy,
    /// Its user presses the red button, which gives 603.
    Decline,
    NoAnswer,
    Failure,
}

#[derive(Clone, Debug, Default)]
pub struct DescribedPhones {
    /// The users who have a phone.
    pub registered: Vec<String>,
    /// By a user's name, a number or an address. Any other answers.
    pub behaviours: HashMap<String, CalleeBehaviour>,
}

pub(super) struct DescribedDialer {
    pub phones: Arc<DescribedPhones>,
    pub site: Arc<Site>,
    pub controls: Arc<Controls>,
    pub trace: Arc<CallTrace>,
    /// A dry run has none, as it ends when somebody answers.
    pub scene: Option<Arc<Scene>>,
    /// The call, and its party who waits. A dry run has neither.
    pub waiting: Option<(Arc<Call>, Leg)>,
}

impl Dialer for DescribedDialer {
    fn ring(self: Arc<Self>, ring: Ring) -> BoxFuture<'static, Result<Leg, Refusal>> {
        Box::pin(async move {
            if let Callee::Number(number) | Callee::Emergency(number) = &ring.callee
                && ring.callee.trunks(&self.controls, &self.site).is_empty()
            {
                self.trace.no_trunk_for(number);
                return Err(Refusal::new(503, ""));
            }

            let name = ring.callee.name();
            self.trace.observe(Observation::Rings(name));

            let status = match self.behaviour_of(name) {
                CalleeBehaviour::Answer => return self.answer(&ring.callee).await,
                CalleeBehaviour::NoAnswer => std::future::pending().await,
                CalleeBehaviour::Busy => 486,
                CalleeBehaviour::Decline => 603,
                CalleeBehaviour::Failure => 500,
            };
            sleep(REFUSAL_TIME).await;
            Err(Refusal::new(status, dialtree_sip::reason_phrase(status)))
        })
    }

    fn phones(&self, user: &str) -> Vec<Location> {
        let is_registered = self.phones.registered.iter().any(|name| name == user);
        let contact = self.site.own_uri(user).filter(|_| is_registered);
        contact
            .map(|uri| Location::new(uri, 1.0, Provenance::Registration))
            .into_iter()
            .collect()
    }

    fn mail(&self, mail: Mail) {
        self.trace.observe(Observation::Mail(&mail));
    }

    fn announce_recording(self: Arc<Self>) -> BoxFuture<'static, ()> {
        Box::pin(async move {
            if let Some((call, leg)) = &self.waiting {
                call.announce_recording(leg).await;
            }
        })
    }
}

impl DescribedDialer {
    fn behaviour_of(&self, name: &str) -> CalleeBehaviour {
        let behaviours = &self.phones.behaviours;
        let by_other_name = || {
            let mut described = behaviours.iter();
            let found = described.find(|(known, _)| self.phone_named(known) == name);
            found.map(|(_, behaviour)| behaviour)
        };

        let behaviour = behaviours.get(name).or_else(by_other_name);
        behaviour.copied().unwrap_or_default()
    }

    /// What is rung for a name that a test gives: a number in any form, an extension, or a
    /// location.
    fn phone_named(&self, name: &str) -> String {
        let site = &self.site;
        let address = site.address_of(name);

        match address.map(|address| resolve_target(site, &address.uri, Provenance::Script)) {
            Some(Ok(Target::Own(own))) => match Stages::of(site, &own).user {
                Some(user) => user.name.get_ref().clone(),
                None => site.canonical(&own),
            },
            Some(Ok(Target::User(name))) => name,
            Some(Ok(Target::Phone(number))) => number.as_str().into(),
            _ => site.canonical(name),
        }
    }

    async fn answer(&self, callee: &Callee) -> Result<Leg, Refusal> {
        sleep(ANSWER_TIME).await;
        self.trace.observe(Observation::Answers(callee.name()));

        let talk_time = self
            .scene
            .as_ref()
            .map_or(Duration::ZERO, |scene| scene.callee_answers());
        answered_leg(&self.trace, callee, talk_time)
    }
}

/// The leg of a callee who has answered, and who hangs up after `talk_time`.
pub(super) fn answered_leg(
    trace: &Arc<CallTrace>,
    callee: &Callee,
    talk_time: Duration,
) -> Result<Leg, Refusal> {
    let uri: Uri = match callee {
        Callee::Phone { contact: uri, .. } | Callee::Address(uri) | Callee::Node(uri) => {
            uri.clone()
        }
        Callee::Number(number) | Callee::Emergency(number) => format!("tel:{}", number.as_str())
            .parse()
            .map_err(|_| Refusal::new(484, ""))?,
    };

    let options = LegOptions {
        trace: trace.clone(),
        party: uri.into(),
        longest: Duration::MAX,
        permit: None,
    };
    let (far_end, leg) = FarEnd::with_leg(options, None);
    leg.proceed(Progress::Answer);

    tokio::spawn(async move {
        if timeout(talk_time, far_end.ended()).await.is_err() {
            far_end.leave();
        }
    });
    Ok(leg)
}
