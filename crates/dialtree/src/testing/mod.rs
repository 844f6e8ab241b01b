//! Call-flow tests: the routing, applications and timing of a live call, with no socket and in
//! virtual time.

pub mod file;
mod runner;
pub mod save;
mod step;

use std::error::Error;
use std::sync::{Arc, Mutex};

use dialtree_address::Uri;
use dialtree_server::{Callees, DescribedPhones, Simulation, Site, WebAccess, parse_time};
use jiff::Timestamp;

use self::file::Test;
use self::runner::TestRunner;
pub use self::runner::{Failure, Reach, Verdict};

const USUAL_CALLER: &str = "+12025550123";

#[derive(Debug, thiserror::Error)]
#[error("the site has no user {0:?}")]
struct NoSuchUser(String);

/// The error is a fault in the test itself.
pub fn run(site: &Arc<Site>, test: &Test) -> Result<Verdict, Box<dyn Error>> {
    let party = |text: &str| {
        site.address_of(text)
            .ok_or_else(|| format!("{text:?} is no number or address"))
    };
    let at = test.at().map_or(Ok(Timestamp::now()), |text| {
        parse_time(&text, site.timezone())
    })?;

    let simulation = Simulation {
        site: site.clone(),
        from: party(test.from.as_deref().unwrap_or(USUAL_CALLER))?,
        to: party(test.to.as_deref().unwrap_or("dialog"))?.uri,
        app: test.dialog.as_deref().map(as_app),
        at: Some(at),
        callees: Callees::Described(phones(site, test)?.into()),
        web: WebAccess::Replies(test.http.clone()),
    };

    let runner = Arc::new(Mutex::new(TestRunner::new(
        site.clone(),
        test.parsed_steps(),
    )));
    let refusal = simulation.run(runner.clone())?;

    let verdict = runner
        .lock()
        .map_err(|_| "the call has crashed")?
        .finish(refusal);
    Ok(verdict)
}

/// A test may name its dialog as it would stand after `vxml:`, with escapes.
fn as_app(dialog: &str) -> String {
    let address = format!("vxml:{dialog}");
    if address.parse::<Uri>().is_ok() {
        address
    } else {
        dialog.into()
    }
}

fn phones(site: &Site, test: &Test) -> Result<DescribedPhones, NoSuchUser> {
    let is_name =
        |phone: &&String| !phone.contains(':') && site.numbering().number(phone).is_none();
    let mut names = test
        .registered
        .iter()
        .chain(test.phones.keys().filter(is_name));

    match names.find(|name| !site.has_user(name)) {
        Some(name) => Err(NoSuchUser(name.clone())),
        None => Ok(DescribedPhones {
            registered: test.registered.clone(),
            behaviours: test.phones.clone(),
        }),
    }
}
