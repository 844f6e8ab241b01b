//! A simulated call ends as the live call does, and has rung the same phones, in offices that are
//! made at random.

mod office;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dialtree_server::{
    Action, CalleeBehaviour, Callees, DescribedPhones, Observation, Party, Question, Simulation,
    Sound, WebAccess,
};
use dialtree_store::CallOutcome;
use dialtree_vxml::Prompt;

use self::office::Office;
use crate::rig::{Lab, Message, Phone, Server, until};

const OFFICES: u64 = 60;
/// A person picks up later than any phone refuses, and sooner than any proxy gives up.
const PICK_UP_TIME: Duration = Duration::from_millis(500);
const STEP: Duration = Duration::from_millis(20);

#[derive(Debug, Default, PartialEq, Eq)]
struct Outcome {
    rung: BTreeSet<String>,
    ending: Option<Ending>,
}

#[derive(Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Ending {
    Refused(u16),
    Connected(String),
    /// With the detail of the call's record.
    Application(String),
}

impl Party for Outcome {
    fn observe(&mut self, observation: Observation<'_>, _: Duration) {
        match observation {
            Observation::Rings(phone) => drop(self.rung.insert(phone.into())),
            Observation::Answers(phone) => self.ending = Some(Ending::Connected(phone.into())),
            Observation::Finished(record) if record.outcome == CallOutcome::Dialog => {
                self.ending = Some(Ending::Application(record.detail.clone()));
            }
            _ => {}
        }
    }

    fn hear(&mut self, _: Prompt<Sound>, _: Duration) {}

    fn ask(&mut self, _: Question<'_>, _: Duration) -> Action {
        Action::Hangup
    }
}

fn simulated(server: &Server, phones: &DescribedPhones, number: &str) -> Outcome {
    let site = Arc::new(server.site.load());
    let outcome = Arc::<Mutex<Outcome>>::default();

    let simulation = Simulation {
        from: site.address_of("+12025550123").unwrap(),
        to: site.address_of(number).unwrap().uri,
        site,
        app: None,
        at: None,
        hours: Default::default(),
        queues: Default::default(),
        callees: Callees::Described(phones.clone().into()),
        web: WebAccess::Offline,
    };
    let refusal = simulation.run(outcome.clone()).unwrap();

    let mut outcome = std::mem::take(&mut *outcome.lock().unwrap());
    outcome.ending = refusal
        .map(|refusal| Ending::Refused(refusal.status))
        .or(outcome.ending);
    outcome
}

/// The name that `phones` has for the callee of an INVITE.
fn callee_of(invite: &Message, phones: &DescribedPhones) -> String {
    let uri = invite.first_line().split([' ', ';']).nth(1).unwrap();
    let user = uri.split([':', '@']).nth(1).unwrap();
    if phones.behaviours.contains_key(user) {
        user
    } else {
        uri
    }
    .into()
}

/// `switchboard` plays every phone, each as it is described.
fn live(
    lab: &Lab,
    server: &Server,
    switchboard: &mut Phone,
    phones: &DescribedPhones,
    number: &str,
) -> Outcome {
    let mut outcome = Outcome::default();
    let mut picking_up: Vec<(Duration, Message)> = Vec::new();
    let logged_before = server.log().len();

    let mut caller = Phone::new();
    caller.start_call(server, number, &[]);

    while !caller.has_outcome() {
        lab.wait(STEP);

        while let Some(request) = switchboard.take(|message| message.status() == 0) {
            if request.method() == "CANCEL" {
                picking_up
                    .retain(|(_, invite)| invite.header("Call-ID") != request.header("Call-ID"));
            }
            if request.method() != "INVITE" {
                continue;
            }

            let callee = callee_of(&request, phones);
            let status = match phones.behaviours[&callee] {
                CalleeBehaviour::Answer | CalleeBehaviour::NoAnswer => 180,
                CalleeBehaviour::Busy => 486,
                CalleeBehaviour::Decline => 603,
                CalleeBehaviour::Failure => 500,
            };
            switchboard.reply(&request, status, &[], "");

            if phones.behaviours[&callee] == CalleeBehaviour::Answer {
                picking_up.push((lab.elapsed() + PICK_UP_TIME, request));
            }
            outcome.rung.insert(callee);
        }

        if let Some((_, invite)) = picking_up
            .first()
            .filter(|(due, _)| *due <= lab.elapsed() && !caller.has_outcome())
        {
            switchboard.reply_with_audio(invite, 200);
            outcome.ending = Some(Ending::Connected(callee_of(invite, phones)));
            break;
        }
    }

    match caller.outcome().status() {
        200 => caller.hang_up(),
        status => outcome.ending = Some(Ending::Refused(status)),
    }
    if outcome.ending.is_none() {
        let detail = || {
            Some(
                server.log()[logged_before..]
                    .split_once(": dialog (")?
                    .1
                    .split_once(')')?
                    .0
                    .to_owned(),
            )
        };
        outcome.ending = Some(Ending::Application(until(
            "the call's line in the log",
            detail,
        )));
    }
    outcome
}

#[test]
fn a_simulated_call_ends_as_the_live_one_does() {
    let mut endings = BTreeSet::new();

    for seed in 0..OFFICES {
        let lab = Lab::open();
        let mut switchboard = Phone::on("127.0.0.2", 0);
        let mut office = Office::new(seed, switchboard.address());
        let server = office.site().serve();

        let phones = office.phones();
        phones
            .registered
            .iter()
            .for_each(|name| switchboard.register_as(&server, name));

        for number in Office::names() {
            let live = live(&lab, &server, &mut switchboard, &phones, number);
            let simulated = simulated(&server, &phones, number);

            assert_eq!(
                simulated, live,
                "office {seed}, number {number}, with {phones:?}"
            );
            endings.extend(live.ending);
        }
    }

    // The offices must be varied enough to mean something.
    let wanted = [302, 404, 408, 480, 482, 486, 500, 603].map(Ending::Refused);
    let others = [
        Ending::Connected("bob".into()),
        Ending::Application("mailbox cat, with no message left".into()),
    ];
    assert!(
        wanted
            .iter()
            .chain(&others)
            .all(|ending| endings.contains(ending)),
        "{endings:?}"
    );
}
