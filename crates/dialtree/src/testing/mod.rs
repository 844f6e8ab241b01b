//! Call-flow tests: the routing, applications and timing of a live call, with no socket and in
//! virtual time.

pub mod file;
mod runner;
pub mod save;
mod step;

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use dialtree_address::{Address, Uri};
use dialtree_markup::suggest;
use dialtree_server::{
    Callees, DescribedPhones, DescribedQueues, HoursSetting, Simulation, Site, WebAccess,
    parse_time,
};
use jiff::Timestamp;
use toml::Spanned;

use self::file::Test;
use self::runner::TestRunner;
pub use self::runner::{Failure, Reach, Verdict};

pub const USUAL_CALLER: &str = "+12025550123";

/// A fault in a test itself, with the place of the value that has it.
pub struct BadTest {
    pub span: Range<usize>,
    pub why: String,
}

impl BadTest {
    fn at(value: &Spanned<String>, why: impl ToString) -> Self {
        Self {
            span: value.span(),
            why: why.to_string(),
        }
    }

    fn unknown(what: &str, name: &Spanned<String>, known: &[&str]) -> Self {
        let help = suggest(name.get_ref(), known);
        Self::at(
            name,
            format!("the site has no {what} {:?}; {help}", name.get_ref()),
        )
    }
}

pub fn run(site: &Arc<Site>, test: &Test) -> Result<Verdict, BadTest> {
    let at = match test.at() {
        Some(at) => {
            parse_time(at.get_ref(), site.timezone()).map_err(|why| BadTest::at(&at, why))?
        }
        None => Timestamp::now(),
    };

    let simulation = Simulation {
        site: site.clone(),
        from: party(site, test, test.from.as_ref(), USUAL_CALLER)?,
        to: party(site, test, test.to.as_ref(), "dialog")?.uri,
        app: test.dialog.as_deref().map(|dialog| as_app(site, dialog)),
        at: Some(at),
        hours: overrides(site, test)?,
        queues: queues(site, test)?,
        callees: Callees::Described(phones(site, test)?.into()),
        web: WebAccess::Replies(test.http.clone()),
    };

    let runner = Arc::new(Mutex::new(TestRunner::new(
        site.clone(),
        test.parsed_steps(),
    )));
    let refusal = simulation.run(runner.clone());
    let refusal = refusal.map_err(|why| BadTest::at(&test.name, why))?;

    let crashed = |_| BadTest::at(&test.name, "the call has crashed");
    let verdict = runner.lock().map_err(crashed)?.finish(refusal);
    Ok(verdict)
}

fn party(
    site: &Site,
    test: &Test,
    written: Option<&Spanned<String>>,
    default: &str,
) -> Result<Address, BadTest> {
    let text = written.map_or(default, |it| it.get_ref());
    let fault = || {
        BadTest::at(
            written.unwrap_or(&test.name),
            format!("{text:?} is no number or address"),
        )
    };
    site.address_of(text).ok_or_else(fault)
}

/// A test may name a menu of the flow, or a dialog as it would stand after `vxml:`, with escapes.
fn as_app(site: &Site, dialog: &str) -> String {
    let address = format!("vxml:{dialog}");
    if site.voicexml_of(dialog).is_none() && address.parse::<Uri>().is_ok() {
        address
    } else {
        dialog.into()
    }
}

fn overrides(site: &Site, test: &Test) -> Result<HashMap<String, HoursSetting>, BadTest> {
    let known = site.hours_names();

    match test
        .hours
        .keys()
        .find(|name| !known.contains(&name.get_ref().as_str()))
    {
        Some(name) => Err(BadTest::unknown("hours", name, &known)),
        None => Ok(without_places(&test.hours)),
    }
}

fn queues(site: &Site, test: &Test) -> Result<DescribedQueues, BadTest> {
    let names = site.queue_names();
    let mut waiting = test.waiting.keys();
    if let Some(name) = waiting.find(|name| !names.contains(&name.get_ref().as_str())) {
        return Err(BadTest::unknown("queue", name, &names));
    }

    let agents = site.agent_names();
    let for_good = test.busy.iter().map(|name| (name, None));
    let for_a_time = test.free_after.iter();
    let for_a_time = for_a_time.map(|(name, it)| (name, Some(Duration::from_secs((*it).into()))));

    let mut busy = HashMap::new();
    for (name, time) in for_good.chain(for_a_time) {
        let agent = site.canonical(name.get_ref());
        if !agents.contains(&agent.as_str()) {
            return Err(BadTest::unknown("agent", name, &agents));
        }
        busy.insert(agent, time);
    }

    Ok(DescribedQueues {
        busy,
        waiting: without_places(&test.waiting),
    })
}

fn phones(site: &Site, test: &Test) -> Result<DescribedPhones, BadTest> {
    let is_name = |phone: &&Spanned<String>| {
        let phone = phone.get_ref();
        !phone.contains(':') && site.numbering().number(phone).is_none()
    };
    let mut names = test
        .registered
        .iter()
        .chain(test.phones.keys().filter(is_name));

    match names.find(|name| !site.has_user(name.get_ref())) {
        Some(name) => Err(BadTest::unknown("user", name, &site.user_names())),
        None => Ok(DescribedPhones {
            registered: test
                .registered
                .iter()
                .map(|it| it.get_ref().clone())
                .collect(),
            behaviours: without_places(&test.phones),
        }),
    }
}

fn without_places<T: Copy>(table: &HashMap<Spanned<String>, T>) -> HashMap<String, T> {
    let entries = table.iter();
    entries
        .map(|(key, value)| (key.get_ref().clone(), *value))
        .collect()
}
