//! `dialtree route`

use std::collections::VecDeque;
use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;

use dialtree_address::{Address, Uri};
use dialtree_cpl::{
    Attempt, Call, Decision, Fork, Location, Lookup, Mail, Options, Provenance, Refusal, Router, Script, Step,
};
use dialtree_markup::Source;
use dialtree_server::Site;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::json;

use crate::output::{Outcome, or_json, print};

/// Show what a CPL script does with one call, and why. Nothing is sent.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  dialtree route office/main.cpl --from sip:ann@example.org --to sip:200@example.com --at 2027-01-04T10:00:00Z"
)]
pub struct Args {
    /// The CPL script
    script: PathBuf,
    /// The caller: a URI, or "Name" <URI>
    #[arg(long, value_name = "ADDRESS")]
    from: Address,
    /// The address that was called
    #[arg(long, value_name = "URI")]
    to: Uri,
    /// The time of the call [default: now]
    #[arg(long, value_name = "RFC3339")]
    at: Option<Timestamp>,
    /// The zone of times that name none [default: the site's, or the system's]
    #[arg(long, value_name = "NAME", value_parser = |name: &str| TimeZone::get(name))]
    timezone: Option<TimeZone>,
    /// A SIP header of the call
    #[arg(long, value_name = "'NAME: VALUE'", value_parser = header)]
    header: Vec<(String, String)>,
    /// Run the <outgoing> action
    #[arg(long)]
    outgoing: bool,
    /// A phone that the script's owner has registered
    #[arg(long, value_name = "URI")]
    registered: Vec<Uri>,
    /// What the next <proxy> meets: busy, noanswer, failure or redirection=URI. With none left, it is answered
    #[arg(long, value_name = "RESULT", value_parser = proxy_result)]
    proxy_result: Vec<ProxyResult>,
    /// Use this site's zone, country and [dial] list
    #[arg(long, value_name = "DIR")]
    site: Option<PathBuf>,
    /// Refuse whatever the standard forbids
    #[arg(long)]
    strict: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

/// With no refusal, nobody answers.
#[derive(Clone)]
struct ProxyResult(Option<Refusal>);

fn header(text: &str) -> Result<(String, String), &'static str> {
    text.split_once(':')
        .map(|(name, value)| (name.trim().into(), value.trim().into()))
        .ok_or("write it as 'Name: value'")
}

fn proxy_result(text: &str) -> Result<ProxyResult, Box<dyn Error + Send + Sync>> {
    Ok(ProxyResult(match text.split_once('=').unwrap_or((text, "")) {
        ("noanswer", "") => None,
        ("busy", "") => Some(Refusal::new(486, "Busy Here")),
        ("failure", "") => Some(Refusal::new(500, "Server Internal Error")),
        ("redirection", uri) => {
            let mut moved = Refusal::new(302, "Moved Temporarily");
            moved.locations.push(Location::new(uri.parse()?, 1.0, Provenance::Elsewhere));
            Some(moved)
        }
        _ => return Err("use busy, noanswer, failure or redirection=URI".into()),
    }))
}

struct Rehearsal {
    site: Option<Site>,
    registered: Vec<Uri>,
    results: VecDeque<ProxyResult>,
    trace: Vec<Step>,
}

impl Router for Rehearsal {
    type Answer = Vec<Location>;

    async fn ring(&mut self, fork: &Fork) -> Attempt<Vec<Location>> {
        let mut locations = fork.locations.clone();
        loop {
            locations.retain(|location| {
                let objection = self
                    .site
                    .as_ref()
                    .filter(|_| location.provenance != Provenance::Registration)
                    .and_then(|it| dialtree_server::objection(it, &location.uri));
                objection.inspect(|why| eprintln!("note: {why}")).is_none()
            });
            if locations.is_empty() {
                return Attempt::Refused(Refusal::new(403, "Destination Not Allowed"));
            }
            match self.results.pop_front() {
                None => return Attempt::Answered(locations),
                Some(ProxyResult(None)) => return Attempt::NoAnswer,
                Some(ProxyResult(Some(moved))) if fork.recurse && !moved.locations.is_empty() => {
                    locations = moved.locations
                }
                Some(ProxyResult(Some(refusal))) => return Attempt::Refused(refusal),
            }
        }
    }

    async fn lookup(&mut self, lookup: Lookup<'_>) -> Result<Vec<Location>, String> {
        match lookup {
            Lookup::Registration => Ok(self
                .registered
                .iter()
                .map(|uri| Location::new(uri.clone(), 1.0, Provenance::Registration))
                .collect()),
            Lookup::Url(..) => Err("`route` fetches nothing".into()),
        }
    }

    // The trace has both of these nodes.
    fn mail(&mut self, _: Mail) {}

    fn log(&mut self, _: Option<&str>, _: Option<&str>) {}

    fn trace(&mut self, step: Step) {
        self.trace.push(step);
    }
}

pub fn run(args: Args) -> Outcome {
    or_json(args.json, rehearse(args))
}

fn rehearse(args: Args) -> Outcome {
    let site = args.site.as_deref().map(super::load_site).transpose()?;
    let mut options = Options::default();
    options.timezone =
        args.timezone.or(site.as_ref().map(|site| site.timezone().clone())).unwrap_or_else(TimeZone::system);
    (options.numbering, options.strict) = (site.as_ref().map(Site::numbering).unwrap_or_default(), args.strict);
    let script = Script::load(&Source::read(&args.script, &options.limits)?, &options).into_result()?;
    let mut call = Call::new(args.from, args.to, args.at.unwrap_or_else(Timestamp::now));
    call.outgoing = args.outgoing;
    for (name, value) in &args.header {
        call.add_header(name, value);
    }
    // As on a live call, the oldest Diversion counts for more than To.
    for wanted in ["To", "Diversion"] {
        if let Some((_, value)) = args.header.iter().rfind(|(name, _)| name.eq_ignore_ascii_case(wanted)) {
            let oldest = dialtree_address::split_outside_quotes(value, ',').last().unwrap_or_default();
            call.original_destination =
                oldest.parse().map_err(|why| format!("the {wanted} header is no address: {why}"))?;
        }
    }
    let mut rehearsal =
        Rehearsal { site, registered: args.registered, results: args.proxy_result.into(), trace: Vec::new() };
    let decision = super::block_on(script.run(&call, &mut rehearsal))?;
    let uris = |locations: &[Location]| locations.iter().map(|location| location.uri.to_string()).collect::<Vec<_>>();
    let (mut result, summary) = match decision {
        Decision::Answered(locations) => (
            json!({ "action": "proxy", "locations": uris(&locations) }),
            format!("The call goes to {}.", uris(&locations).join(", ")),
        ),
        Decision::Refused(Refusal { status: status @ 300..400, locations, .. }) => (
            json!({ "action": "redirect", "status": status, "locations": uris(&locations) }),
            format!("The caller is redirected ({status}) to {}.", uris(&locations).join(", ")),
        ),
        Decision::Refused(Refusal { status, reason, .. }) => (
            json!({ "action": "reject", "status": status, "reason": reason }),
            format!("The call is rejected with {status} {reason}."),
        ),
        Decision::Default => (
            json!({ "action": "default" }),
            "The script decides nothing, and the server's normal handling follows.".into(),
        ),
    };
    if args.json {
        result["trace"] = json!(rehearsal.trace);
        print(result)?;
    } else {
        rehearsal.trace.iter().try_for_each(|step| print(format_args!("line {:<4} {step}", step.line)))?;
        print(summary)?;
    }
    Ok(ExitCode::SUCCESS)
}
