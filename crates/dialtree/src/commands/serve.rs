//! `dialtree serve`

use std::net::SocketAddr;
use std::path::PathBuf;
use std::process::ExitCode;

use dialtree_server::{CheckOptions, Running, ServeOptions, Site, schemes};
use tracing::Level;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;

use crate::output::{Outcome, count, print};

/// Take calls.
#[derive(clap::Args)]
#[command(
    after_help = "SIGHUP, or saving a file, reloads the site. Ctrl-C stops it.\n\n\
                  Example:\n  dialtree serve office --sip 0.0.0.0:5060"
)]
pub struct Args {
    /// The site's folder
    #[arg(default_value = ".")]
    site: PathBuf,
    /// Listen here for SIP, in place of [sip] listen
    #[arg(long, value_name = "ADDR")]
    sip: Option<SocketAddr>,
    /// Listen here for HTTP, in place of [http] listen
    #[arg(long, value_name = "ADDR")]
    http: Option<SocketAddr>,
    /// The folder for all that is stored [default: SITE/data]
    #[arg(long, value_name = "DIR")]
    data: Option<PathBuf>,
    /// Log each step of each call
    #[arg(long, short)]
    verbose: bool,
}

pub fn run(args: Args) -> Outcome {
    let mut checks = CheckOptions::default();
    checks.needs_secrets = true;
    let (site, faults) = Site::load(&args.site, &checks, schemes());
    faults.iter().for_each(|fault| eprintln!("{fault:#}\n"));
    let errors = faults.iter().filter(|fault| fault.is_error()).count();
    let site = site.ok_or_else(|| {
        format!(
            "the site has {}, and is not started",
            count(errors, "error")
        )
    })?;

    // SAFETY: no other thread has been started.
    unsafe { site.lend_zone() };

    let ours = Targets::new().with_target(
        "dialtree",
        if args.verbose {
            Level::DEBUG
        } else {
            Level::INFO
        },
    );
    let lines = tracing_subscriber::fmt::layer()
        .with_writer(std::io::stderr)
        .with_target(false)
        .log_internal_errors(false);
    tracing_subscriber::registry().with(lines).with(ours).init();

    let mut options = ServeOptions::default();
    options.sip = args.sip;
    options.http = args.http;
    options.data = args.data;

    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .thread_stack_size(16 << 20)
        .build()?;
    let running = runtime.block_on(Running::start(site, &args.site, &options))?;
    // A service has nobody to read this, and goes on all the same.
    let _ = print(running.greeting());
    runtime.block_on(running.until_stopped());
    runtime.shutdown_background();
    Ok(ExitCode::SUCCESS)
}
