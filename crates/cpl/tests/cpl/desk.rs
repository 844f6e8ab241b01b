//! A router that rings nobody.

use std::task::{Context, Poll, Waker};

use dialtree_cpl::{
    Attempt, Call, Decision, Fork, Location, Lookup, Mail, Options, Provenance, Refusal, Router,
    Script, Step,
};
use dialtree_markup::Source;

/// Each fork meets the next status, where 0 is no answer. With none left it is answered.
#[derive(Default)]
pub struct Desk {
    pub statuses: Vec<u16>,
    pub mail: Vec<Mail>,
}

impl Router for Desk {
    type Answer = String;

    async fn ring(&mut self, fork: &Fork) -> Attempt<String> {
        match (!self.statuses.is_empty()).then(|| self.statuses.remove(0)) {
            None => Attempt::Answered(
                fork.locations
                    .iter()
                    .map(|it| it.uri.as_str())
                    .collect::<Vec<_>>()
                    .join(" "),
            ),
            Some(0) => Attempt::NoAnswer,
            Some(status) => Attempt::Refused(Refusal::new(status, "")),
        }
    }

    async fn lookup(&mut self, lookup: Lookup<'_>) -> Result<Vec<Location>, String> {
        match lookup {
            Lookup::Registration => Ok(vec![Location::new(
                "sip:desk@h".parse().unwrap(),
                0.5,
                Provenance::Registration,
            )]),
            Lookup::Url(..) => Err("no network".into()),
        }
    }

    fn mail(&mut self, mail: Mail) {
        self.mail.push(mail);
    }

    fn log(&mut self, _: Option<&str>, _: Option<&str>) {}

    fn trace(&mut self, _: Step) {}
}

impl Desk {
    /// Who answered, or the status and reason.
    pub fn decide(&mut self, script: &Script, call: &Call) -> String {
        match std::pin::pin!(script.run(call, self)).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(Decision::Answered(locations)) => locations,
            Poll::Ready(Decision::Refused(refusal)) => {
                format!("{} {}", refusal.status, refusal.reason)
                    .trim()
                    .into()
            }
            Poll::Ready(Decision::Default) => "default".into(),
            Poll::Pending => unreachable!("this router never waits"),
        }
    }
}

pub fn call(from: &str) -> Call {
    Call::new(
        from.parse().unwrap(),
        "sip:100@example.com".parse().unwrap(),
        "2027-01-04T10:00:00Z".parse().unwrap(),
    )
}

pub fn incoming(body: &str) -> Script {
    let mut options = Options::default();
    options.numbering = dialtree_address::Numbering::of_country("US").unwrap();
    let source = Source::new(
        "test.cpl",
        format!("<cpl><incoming>{body}</incoming></cpl>"),
    );
    Script::load(&source, &options)
        .into_result()
        .unwrap_or_else(|fault| panic!("{fault:#}"))
}
