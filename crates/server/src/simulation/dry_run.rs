//! What routing would do with a call to a site. Nothing is sent, and no application is
//! entered.

use std::sync::{Arc, Mutex};

use dialtree_address::{Address, Uri};
use dialtree_store::{CallEvent, Store};
use jiff::Timestamp;

use super::call::SimulationError;
use super::phones::{DescribedDialer, DescribedPhones};
use super::web::mock_web;
use crate::routing::{CallSetup, Router, Search, Winner, status_line};
use crate::services::stored_controls;
use crate::site::{Controls, Site};
use crate::support::clock::VirtualTime;
use crate::support::{Current, lock};
use crate::trace::{CallTrace, Observation, Observer, sentence};

/// One line of the story of a dry run.
pub struct DryRunStep {
    /// The file and the line of a script's node, or of a step's exit.
    pub source: Option<(String, u32)>,
    pub text: String,
}

#[derive(Default)]
struct Story(Mutex<Vec<DryRunStep>>);

impl Story {
    fn tell(&self, text: String) {
        lock(&self.0).push(DryRunStep { source: None, text });
    }
}

impl Observer for Story {
    fn observe(&self, observation: Observation<'_>) {
        match observation {
            Observation::Script { file, step } => {
                lock(&self.0).push(DryRunStep {
                    source: Some((file.into(), step.line)),
                    text: step.to_string(),
                });
            }
            Observation::Flow(exit) => lock(&self.0).push(DryRunStep {
                source: Some((exit.file.into(), exit.line)),
                text: exit.to_string(),
            }),
            Observation::Rings(phone) => self.tell(format!("rings {phone}")),
            Observation::Mail(mail) => self.tell(format!("mails {}", mail.to.join(", "))),
            Observation::Request(text) | Observation::Fault(text) => self.tell(text.into()),
            Observation::Call(event @ CallEvent::PassedOver { .. }) => self.tell(sentence(event)),
            _ => {}
        }
    }
}

/// A dry run with no server, on the controls that `store` has. Every user has a phone.
pub fn route_in_site(
    site: Arc<Site>,
    store: &Store,
    from: Address,
    to: Uri,
    at: Timestamp,
) -> Result<Vec<DryRunStep>, SimulationError> {
    let controls = Current::new(stored_controls(store, &site)?.into());
    let registered = site.user_names().into_iter().map(String::from).collect();

    Ok(VirtualTime::starting_at(at)?.block_on(async {
        let setup = CallSetup::of_simulation(site, from, to, Some(at));
        dry_run(setup, controls, registered).await
    }))
}

/// Every phone that is rung is taken to answer. `registered` names the users who have one.
pub(crate) async fn dry_run(
    setup: CallSetup,
    controls: Current<Controls>,
    registered: Vec<String>,
) -> Vec<DryRunStep> {
    let story = Arc::<Story>::default();
    let site = setup.site.clone();
    let caller = setup.identity.caller.clone();
    let trace = Arc::new(CallTrace::new(
        setup.record(),
        Arc::default(),
        Some(story.clone()),
    ));

    let dialer = DescribedDialer {
        phones: DescribedPhones {
            registered,
            ..DescribedPhones::default()
        }
        .into(),
        site: site.clone(),
        controls: controls.get(),
        trace: trace.clone(),
        scene: None,
        waiting: None,
    };
    let web = mock_web(Vec::new(), story.clone(), "a dry run fetches nothing");
    let router = Router::new(setup, trace, controls, web);

    let routed = Search::new(router.clone(), Arc::new(dialer), caller)
        .first()
        .await;
    if router.is_recorded() {
        story.tell("the conversation is recorded".into());
    }

    story.tell(match routed {
        Ok(Winner::App(entry)) => format!("the call goes to {}", entry.address.location),
        Ok(Winner::Leg(callee)) => {
            let party = callee.party();
            let is_outside = party.uri.is_sip() && !site.is_own_host(&party.uri);
            format!(
                "the call goes to {}",
                if is_outside {
                    party.uri.bare().into()
                } else {
                    site.name_of(&party)
                }
            )
        }
        Err(refusal) => format!("the caller gets {}", status_line(&refusal)),
    });

    std::mem::take(&mut lock(&story.0))
}
