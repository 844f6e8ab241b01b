//! `dialtree hours`

use std::io;
use std::process::ExitCode;

use dialtree_server::{HoursSetting, HoursStatus, HoursView};
use dialtree_store::Store;
use jiff::tz::TimeZone;
use serde_json::json;

use super::stored::Place;
use crate::output::{Outcome, or_json, print, printable};

const UNCHANGED: &str = "The hours are as they were. Mend that, or change them in the console, which \
                         goes by the site that is running.";

/// See whether the office is open, or open or close it now. It works beside a running server.
#[derive(clap::Args)]
#[command(
    after_help = "A TIME is 13:00 or 5pm (the next such), tomorrow, 'monday 9am', 2027-01-04, \
                  '2027-01-04 08:00', RFC 3339, or a while ahead such as 2h.\n\n\
                  Example:\n  dialtree hours office --set closed --until tomorrow --site office"
)]
pub struct Args {
    /// The name of the hours in flow.toml [default: all of them]
    name: Option<String>,
    /// Hold them open or closed, or leave them to their schedule again
    #[arg(long, value_name = "STATE", requires = "name", conflicts_with = "at")]
    set: Option<Setting>,
    /// When that ends [default: the next change of the schedule]
    #[arg(long, value_name = "TIME", requires = "set")]
    until: Option<String>,
    /// The time to ask about [default: now]
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
    #[command(flatten)]
    place: Place,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Setting {
    Closed,
    Open,
    Auto,
}

impl From<Setting> for HoursSetting {
    fn from(setting: Setting) -> Self {
        match setting {
            Setting::Closed => Self::Closed,
            Setting::Open => Self::Open,
            Setting::Auto => Self::Auto,
        }
    }
}

pub fn run(args: Args) -> Outcome {
    or_json(args.json, carry_out(&args))
}

fn carry_out(args: &Args) -> Outcome {
    let site = args.place.load_site().map_err(|why| match args.set {
        Some(_) => format!("{why}\n{UNCHANGED}").into(),
        None => why,
    })?;
    let store = match args.set {
        Some(_) => args.place.create()?,
        None => args.place.open()?.map_or_else(Store::in_memory, Ok)?,
    };
    let hours = HoursView {
        site: &site,
        store: &store,
    };

    if let Some((name, setting)) = args.name.as_ref().zip(args.set) {
        hours.set(name, setting.into(), args.until.as_deref())?;
    }

    let names = args
        .name
        .as_deref()
        .map_or_else(|| site.hours_names(), |name| vec![name]);
    let statuses = names
        .iter()
        .map(|name| hours.status(name, args.at.as_deref()));
    let statuses = statuses.collect::<Result<Vec<_>, _>>()?;

    match &statuses[..] {
        [status] if args.json && args.name.is_some() => print(json!(status))?,
        _ if args.json => print(json!(statuses))?,
        [] => print("flow.toml has no hours.")?,
        _ => {
            for status in &statuses {
                print_status(status, hours.zone(&status.name)?)?;
            }
        }
    }
    Ok(ExitCode::SUCCESS)
}

fn print_status(status: &HoursStatus, zone: &TimeZone) -> io::Result<()> {
    let until = status.until.map(|time| {
        let local = time.to_zoned_datetime(zone.clone());
        local.strftime("%a %Y-%m-%d %H:%M %Z").to_string()
    });
    let outlook = match (status.set, until) {
        (HoursSetting::Auto, Some(time)) if status.open => format!(" It closes on {time}."),
        (HoursSetting::Auto, Some(time)) => format!(" It opens on {time}."),
        (HoursSetting::Auto, None) => String::new(),
        (_, Some(time)) => format!(" Its schedule counts again from {time}."),
        (_, None) => " That holds until it is set to auto.".into(),
    };
    print(printable(&format!(
        "{} is {}.{outlook}",
        status.name, status.reason
    )))?;

    if status.lacks_calendar {
        print("Its calendar has not been fetched by a server, so those events are left out here.")?;
    }
    for warning in &status.calendar_warnings {
        print(printable(&format!("warning: {warning}")))?;
    }
    if !status.closed_days.is_empty() {
        print("\nThe coming closed days:")?;
    }

    for day in &status.closed_days {
        let date = day.date.strftime("%a %Y-%m-%d");
        let part = if day.all_day {
            ""
        } else {
            " (a part of the day)"
        };
        print(printable(&format!("  {date}  {}{part}", day.reason)))?;
    }
    Ok(())
}
