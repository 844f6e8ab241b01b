//! `dialtree route`

use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;

use dialtree_address::{Address, Uri};
use dialtree_cpl::{Call, Location, Options, Provenance, Refusal, Script};
use dialtree_markup::Source;
use dialtree_server::{ProxyResult, ScriptOutcome, ScriptTrial, Site, schemes};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde_json::{Value, json};

use crate::output::{Outcome, or_json, print};

/// Show what a CPL script does with one call, and why. Nothing is sent.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  dialtree route office/main.cpl --from sip:ann@example.org --to \
                  sip:200@example.com --at 2027-01-04T10:00:00Z"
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
    or_json(args.json, try_script(args))
}

fn try_script(args: Args) -> Outcome {
    let site = match &args.site {
        Some(folder) => super::load_site(folder)?,
        None => Site::around(&args.script, schemes()),
    };

    let mut options = Options::default();
    options.timezone = args
        .timezone
        .clone()
        .unwrap_or_else(|| site.timezone().clone());
    options.numbering = site.numbering();
    options.strict = args.strict;
    let script =
        Script::load(&Source::read(&args.script, &options.limits)?, &options).into_result()?;

    let trial = ScriptTrial {
        site: site.into(),
        file: args.script.display().to_string(),
        script,
        call: call(&args)?,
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

fn call(args: &Args) -> Result<Call, Box<dyn Error>> {
    let mut call = Call::new(
        args.from.clone(),
        args.to.clone(),
        args.at.unwrap_or_else(Timestamp::now),
    );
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
