//! `dialtree doctor`

mod storage;

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use dialtree_server::{ApiClient, CheckOptions, Examination, Finding, Site, Verdict, schemes};
use serde_json::{Value, json};
use tokio::time::timeout;

use crate::output::{Outcome, count, or_json, print, status, table};

const API_TIMEOUT: Duration = Duration::from_secs(5);

/// Try a site's trunks, mail server, database, disk and speech engines, and say how to mend what
/// fails. It works beside a running server, and sends no mail and no call.
#[derive(clap::Args)]
#[command(
    after_help = "Run it as the server's user, with the server's environment.\n\n\
                  Example:\n  dialtree doctor office"
)]
pub struct Args {
    /// The site's folder
    #[arg(default_value = ".")]
    site: PathBuf,
    /// The address that `serve` is given, in place of [sip] listen. Its port is not used
    #[arg(long, value_name = "ADDR")]
    sip: Option<SocketAddr>,
    /// The folder for all that is stored [default: SITE/data]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Outcome {
    or_json(args.json, examine(&args))
}

fn examine(args: &Args) -> Outcome {
    let mut checks = CheckOptions::default();
    checks.needs_secrets = true;
    let (site, faults) = Site::load(&args.site, &checks, schemes());
    let Some(site) = site.map(Arc::new) else {
        eprintln!("Nothing is tried until the site loads; `dialtree check` lists all its faults.");
        let first = faults.into_iter().find(|fault| fault.is_error());
        return Err(first.map_or("the site cannot be loaded".into(), Into::into));
    };

    let data = args.data.clone().unwrap_or_else(|| args.site.join("data"));
    let mut findings = super::block_on(async {
        let trunks = ask_server(&data, "trunks").await;
        let registered = trunks.iter().filter(|it| it["state"] == "registered");
        let examination = Examination {
            site: site.clone(),
            sip: args.sip,
            registered: registered.map(|it| field(it, "name").into()).collect(),
        };
        let mut findings = examination.run().await;

        // The server has ports, rights and a history that a trial from here does not.
        let alarms = ask_server(&data, "alarms").await;
        findings.extend(alarms.iter().map(|it| {
            let part = format!("alarm {}", field(it, "name"));
            Finding::new(&part, Verdict::Warning, field(it, "text"))
        }));
        findings
    })?;
    findings.extend(storage::examine(&site, &data));

    report(&findings, args.json)
}

/// A list from the server that uses this data folder. It is empty if none runs.
async fn ask_server(data: &Path, list: &str) -> Vec<Value> {
    let Ok(client) = ApiClient::new(None, data) else {
        return Vec::new();
    };

    match timeout(API_TIMEOUT, client.ask("GET", &[list], &[])).await {
        Ok(Ok(Value::Array(records))) => records,
        _ => Vec::new(),
    }
}

fn field<'a>(record: &'a Value, name: &str) -> &'a str {
    record[name].as_str().unwrap_or_default()
}

fn report(findings: &[Finding], is_json: bool) -> Outcome {
    let with = |verdict| findings.iter().filter(|it| it.verdict == verdict).count();
    let failures = with(Verdict::Failed);

    if is_json {
        print(json!({ "findings": findings }))?;
    } else {
        let row = |it: &Finding| [it.verdict.name().into(), it.part.clone(), it.text.clone()];
        table(
            ["RESULT", "PART", "FINDING"],
            findings.iter().map(row).collect(),
        )?;

        let warnings = count(with(Verdict::Warning), "warning");
        print(format_args!(
            "\n{}, {warnings}.",
            count(failures, "failure")
        ))?;
    }
    Ok(status(failures == 0))
}
