//! `dialtree route`

use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;

use dialtree_address::{Address, Uri};
use dialtree_cpl::{Call, Location, Options, Provenance, Refusal, Script};
use dialtree_markup::Source;
use dialtree_server::{
    DryRunStep, ProxyResult, ScriptOutcome, ScriptTrial, Site, parse_time, route_in_site, schemes,
};
use dialtree_store::Store;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use super::stored::Place;
use crate::output::{Outcome, or_json, print, printable};
use crate::testing::USUAL_CALLER;

/// Show what a site, or one CPL script, does with one call, and why. Nothing is sent.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  dialtree route office --from +12025550123 --to 200 --at '2027-01-04 10:00'"
)]
pub struct Args {
    /// A site's folder, or a CPL script
    path: PathBuf,
    /// The caller: a number, a user, a URI, or "Name" <URI>
    #[arg(long, value_name = "ADDRESS", default_value = USUAL_CALLER)]
    from: String,
    /// The number or the address that was called
    #[arg(long, value_name = "ADDRESS")]
    to: String,
    /// The time of the call: RFC 3339, or '2027-01-04 10:00' in the site's zone [default: now]
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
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
    /// What the next <proxy> meets: busy, noanswer, failure or redirection=URI. With none left, it
    /// is answered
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

fn header(text: &str) -> Result<(String, String), &'static str> {
    text.split_once(':')
        .map(|(name, value)| (name.trim().into(), value.trim().into()))
        .ok_or("write it as 'Name: value'")
}

fn proxy_result(text: &str) -> Result<ProxyResult, Box<dyn Error + Send + Sync>> {
    let refusal = match text.split_once('=').unwrap_or((text, "")) {
        ("noanswer", "") => return Ok(ProxyResult::NoAnswer),
        ("busy", "") => Refusal::new(486, "Busy Here"),
        ("failure", "") => Refusal::new(500, "Server Internal Error"),
        ("redirection", uri) => {
            let mut moved = Refusal::new(302, "Moved Temporarily");
            moved
                .locations
                .push(Location::new(uri.parse()?, 1.0, Provenance::Elsewhere));
            moved
        }
        _ => return Err("use busy, noanswer, failure or redirection=URI".into()),
    };

    Ok(ProxyResult::Refuse(refusal))
}

pub fn run(args: Args) -> Outcome {
    let is_site = args.path.is_dir() || args.path.extension().is_some_and(|it| it == "toml");
    or_json(
        args.json,
        if is_site {
            try_site(args)
        } else {
            try_script(args)
        },
    )
}

impl Args {
    /// Who calls, whom, and when.
    fn call_in(
        &self,
        site: &Site,
        zone: &TimeZone,
    ) -> Result<(Address, Uri, Timestamp), Box<dyn Error>> {
        let party = |flag: &str, text: &str| {
            let address = site.address_of(text);
            address.ok_or_else(|| format!("{flag} {text:?} is no number or address"))
        };
        let at = self.at.as_ref().map(|text| parse_time(text, zone));

        Ok((
            party("--from", &self.from)?,
            party("--to", &self.to)?.uri,
            at.transpose()?.unwrap_or_else(Timestamp::now),
        ))
    }
}

/// Every user has a phone, and each phone answers.
fn try_site(args: Args) -> Outcome {
    let is_for_script = args.outgoing
        || args.timezone.is_some()
        || !args.header.is_empty()
        || !args.registered.is_empty()
        || !args.proxy_result.is_empty();
    if is_for_script {
        return Err(
            "a site takes only --from, --to and --at; `dialtree test` can describe more".into(),
        );
    }

    let site = super::load_site(&args.path)?;
    let (from, to, at) = args.call_in(&site, site.timezone())?;
    let store = Place::of_site(site.folder().into()).open()?;
    let store = store.map_or_else(Store::in_memory, Ok)?;

    let steps = route_in_site(site.into(), &store, from, to, at)?;
    if args.json {
        let as_json = |DryRunStep { source, text }| {
            let (file, line) = Option::unzip(source);
            json!({ "file": file, "line": line, "text": text })
        };
        print(json!({ "steps": steps.into_iter().map(as_json).collect::<Vec<_>>() }))?;
    } else {
        for DryRunStep { source, text } in steps {
            let place = source.map(|(file, line)| format!("{file}:{line}"));
            print(format_args!(
                "{:<14} {}",
                place.unwrap_or_default(),
                printable(&text)
            ))?;
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn try_script(args: Args) -> Outcome {
    let site = match &args.site {
        Some(folder) => super::load_site(folder)?,
        None => Site::around(&args.path, schemes()),
    };

    let mut options = Options::default();
    options.timezone = args
        .timezone
        .clone()
        .unwrap_or_else(|| site.timezone().clone());
    options.numbering = site.numbering();
    options.strict = args.strict;
    let script =
        Script::load(&Source::read(&args.path, &options.limits)?, &options).into_result()?;

    let trial = ScriptTrial {
        call: call(&args, &site, &options.timezone)?,
        site: site.into(),
        file: args.path.display().to_string(),
        script,
        registered: args.registered,
        results: args.proxy_result,
    };
    let report = trial.run()?;
    report
        .faults
        .iter()
        .for_each(|fault| eprintln!("note: {fault}"));

    let (mut result, summary) = describe(&report.outcome);
    if args.json {
        result["trace"] = json!(report.steps);
        print(result)?;
    } else {
        report
            .steps
            .iter()
            .try_for_each(|step| print(format_args!("line {:<4} {step}", step.line)))?;
        print(summary)?;
    }

    Ok(ExitCode::SUCCESS)
}

fn call(args: &Args, site: &Site, zone: &TimeZone) -> Result<Call, Box<dyn Error>> {
    let (from, to, at) = args.call_in(site, zone)?;
    let mut call = Call::new(from, to, at);
    call.outgoing = args.outgoing;
    for (name, value) in &args.header {
        call.add_header(name, value);
    }

    // As on a live call, the oldest Diversion counts for more than To.
    for wanted in ["To", "Diversion"] {
        if let Some((_, value)) = args
            .header
            .iter()
            .rfind(|(name, _)| name.eq_ignore_ascii_case(wanted))
        {
            let oldest = dialtree_address::split_outside_quotes(value, ',')
                .last()
                .unwrap_or_default();
            call.original_destination = oldest
                .parse()
                .map_err(|why| format!("the {wanted} header is no address: {why}"))?;
        }
    }

    Ok(call)
}

/// For a program, and for a person.
fn describe(outcome: &ScriptOutcome) -> (Value, String) {
    let uris = |locations: &[Location]| {
        locations
            .iter()
            .map(|location| location.uri.to_string())
            .collect::<Vec<_>>()
    };

    match outcome {
        ScriptOutcome::Answered(locations) => (
            json!({ "action": "proxy", "locations": uris(locations) }),
            format!("The call goes to {}.", uris(locations).join(", ")),
        ),
        ScriptOutcome::Refused(Refusal {
            status: status @ 300..400,
            locations,
            ..
        }) => (
            json!({ "action": "redirect", "status": status, "locations": uris(locations) }),
            format!(
                "The caller is redirected ({status}) to {}.",
                uris(locations).join(", ")
            ),
        ),
        ScriptOutcome::Refused(Refusal { status, reason, .. }) => (
            json!({ "action": "reject", "status": status, "reason": reason }),
            format!("The call is rejected with {status} {reason}."),
        ),
        ScriptOutcome::Undecided => (
            json!({ "action": "default" }),
            "The script decides nothing, and the server's normal handling follows.".into(),
        ),
    }
}
