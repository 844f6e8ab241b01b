//! `queue:bookings`: the caller waits in line for an agent.

mod agents;
mod attendant;
mod callback;
mod callback_request;
mod conversation;
mod elsewhere;
mod pause;
mod stay;

use std::sync::Arc;
use std::time::Duration;

use dialtree_address::Uri;
use futures_util::future::BoxFuture;

pub(crate) use self::callback::keep_calling_back;
use self::stay::Stay;
use super::Application;
use crate::call::{App, Next, Visit};
use crate::services::{ControlStore, Pass, Queues};
use crate::site::flow::{PAUSE, StepId, StepKind, option_of};
use crate::site::{Access, AppAddress, NoSuchAddress, Outline, Scheme, Site};

const SCHEME: &str = StepKind::Queue.scheme();

pub(super) const APPLICATION: Application = Application {
    scheme: Scheme {
        name: SCHEME,
        resolve,
    },
    start: |resources| {
        Arc::new(Queueing {
            queues: resources.queues.clone(),
            controls: resources.controls.clone(),
        })
    },
};

struct Queueing {
    queues: Arc<Queues>,
    controls: Arc<ControlStore>,
}

enum Purpose {
    Wait {
        id: StepId,
        /// For a caller whom another node has sent, how long they have waited.
        waited_elsewhere: Option<Duration>,
    },
    Pause,
}

fn resolve(site: &Site, uri: &Uri) -> Result<AppAddress, NoSuchAddress> {
    let id = &site.flow.find(uri)?.id;

    match option_of(uri) {
        None => Ok(address_for_waiting(id, None)),
        Some(PAUSE) => Ok(AppAddress {
            scheme: SCHEME,
            location: format!("{id}{PAUSE}"),
            access: Access::Listed,
            outline: Outline::Leaf {
                kind: "dialog",
                title: "pause or return",
            },
            target: Arc::new(Purpose::Pause),
        }),
        Some(_) => Err(NoSuchAddress("has an option other than `?pause`")),
    }
}

/// Where the caller goes whom another node has sent, if this node's site has that queue.
pub(crate) fn address_for_pass(site: &Site, pass: &Pass) -> Option<AppAddress> {
    let step = site.flow.step(&StepId::new(StepKind::Queue, &pass.queue))?;
    Some(address_for_waiting(&step.id, Some(pass.waited)))
}

fn address_for_waiting(id: &StepId, waited_elsewhere: Option<Duration>) -> AppAddress {
    AppAddress {
        scheme: SCHEME,
        location: id.to_string(),
        access: Access::Listed,
        outline: Outline::Step(id.clone()),
        target: Arc::new(Purpose::Wait {
            id: id.clone(),
            waited_elsewhere,
        }),
    }
}

impl App for Queueing {
    fn run(self: Arc<Self>, visit: Visit) -> BoxFuture<'static, Next> {
        Box::pin(async move {
            match visit.entry.address.target() {
                Purpose::Pause => self.switch_pause(&visit).await,
                Purpose::Wait {
                    id,
                    waited_elsewhere,
                } => {
                    let step = visit.call.site.flow.step(id);
                    let step = step.expect("the site has resolved it");
                    Stay::new(&self.queues, &visit, step, *waited_elsewhere)
                        .run()
                        .await
                }
            }
        })
    }
}
