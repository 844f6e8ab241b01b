//! `dialtree test`

use std::collections::BTreeMap;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use dialtree_markup::Source;
use dialtree_markup::xml_text;
use dialtree_server::{CoverageBranch, Site, coverage_branches};
use serde::Serialize;
use serde_json::json;

use crate::output::{Outcome, Unwritable, or_json, print, printable, status, write_file};
use crate::testing::file::{self, Test};
use crate::testing::{self, Failure, Reach, Verdict};

/// Run call-flow tests: the real routing and dialogs, in virtual time and with no network.
#[derive(clap::Args)]
#[command(
    after_help = "A site's tests are in tests.toml, and in the folder tests.\n\n\
                  Example:\n  dialtree test office --coverage"
)]
pub struct Args {
    /// Sites, folders of sites, or files of tests
    #[arg(default_value = ".")]
    paths: Vec<PathBuf>,
    /// Name each branch, choice and handler that no test reached
    #[arg(long)]
    coverage: bool,
    /// Also write the results as JUnit XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct TestResult {
    file: String,
    name: String,
    failure: Option<String>,
}

/// A branch, a choice or a handler that no test has reached.
#[derive(Serialize)]
struct Unreached {
    file: PathBuf,
    line: u32,
    what: String,
}

pub fn run(args: Args) -> Outcome {
    or_json(args.json, run_all(&args))
}

fn inside(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = folder
        .read_dir()
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    paths
}

/// Why a path on the command line leads to no tests.
#[derive(Debug, thiserror::Error)]
enum BadPath {
    #[error("{} is in no site", .0.display())]
    OutsideSites(PathBuf),
    #[error("there is no {}", .0.display())]
    Missing(PathBuf),
}

fn is_site(folder: &Path) -> bool {
    folder.join("dialtree.toml").is_file()
}

fn files_of_site(site: &Path) -> Vec<PathBuf> {
    let is_toml = |file: &Path| {
        let ending = file.extension().unwrap_or_default();
        ending.eq_ignore_ascii_case("toml")
    };

    let mut files = vec![site.join("tests.toml")];
    files.extend(inside(&site.join("tests")));
    files.retain(|file| file.is_file() && is_toml(file));
    files
}

/// Adds the files of tests that a path means, by their site.
fn find(path: &Path, sites: &mut BTreeMap<PathBuf, Vec<PathBuf>>) -> Result<(), BadPath> {
    if path.is_file() {
        let site = path.ancestors().find(|folder| is_site(folder));
        let site = site.ok_or_else(|| BadPath::OutsideSites(path.into()))?;
        let site = if site == "" { ".".into() } else { site.into() };
        sites.entry(site).or_default().push(path.into());
    } else if !path.is_dir() {
        return Err(BadPath::Missing(path.into()));
    } else if is_site(path) {
        sites.insert(path.into(), files_of_site(path));
    } else {
        for site in inside(path).iter().filter(|inner| is_site(inner)) {
            sites.insert(site.clone(), files_of_site(site));
        }
    }

    Ok(())
}

fn run_all(args: &Args) -> Outcome {
    let mut sites = BTreeMap::new();
    args.paths
        .iter()
        .try_for_each(|path| find(path, &mut sites))?;

    let mut results = Vec::new();
    let mut unreached = Vec::new();
    for (folder, files) in sites {
        let site = Arc::new(super::load_site(&folder)?);
        // SAFETY: tests run one at a time, and the threads of the last one have ended.
        unsafe { site.lend_zone() };

        let mut reached = Reach::new();
        for path in files {
            results.extend(run_file(&site, &path, &mut reached)?);
        }

        if args.coverage {
            for branch in coverage_branches(&site) {
                let CoverageBranch {
                    file,
                    line,
                    mark,
                    what,
                } = branch;
                if !reached.contains(&(file.clone(), line, mark)) {
                    unreached.push(Unreached {
                        file: folder.join(file),
                        line,
                        what,
                    });
                }
            }
        }
    }

    if results.is_empty() {
        return Err("there are no tests here; docs/testing.md says how to write tests.toml".into());
    }
    report(args, &results, &unreached)
}

fn run_file(
    site: &Arc<Site>,
    path: &Path,
    reached: &mut Reach,
) -> Result<Vec<TestResult>, Box<dyn Error>> {
    let (source, tests) = file::read(path)?;
    if let Some(warning) = source.encoding_warning() {
        eprintln!("{warning:#}");
    }

    let mut results = Vec::new();

    for test in tests {
        let verdict = testing::run(site, &test);
        let Verdict {
            failure,
            reached: more,
        } = verdict.map_err(|bad| source.error(source.position(bad.span.start), bad.why))?;

        reached.extend(more);
        results.push(TestResult {
            file: source.name().into(),
            failure: failure.map(|failure| describe(&failure, &test, &source)),
            name: test.name.into_inner(),
        });
    }

    Ok(results)
}

/// The transcript, the step that did not hold, and where the call stood.
fn describe(failure: &Failure, test: &Test, source: &Source) -> String {
    let transcript: String = failure
        .transcript
        .iter()
        .map(|line| format!("    {}\n", printable(line)))
        .collect();
    let step = &test.steps[failure.step];
    let file = source.name();
    let line = source.position(step.span().start).line;
    let why = printable(&failure.why);

    let mut text = format!("{transcript}  {file}:{line}: wanted \"{step}\", but {why}");
    if !failure.place.is_empty() {
        text += &format!("\n  The call stood at {}.", failure.place);
    }
    text
}

fn report(args: &Args, results: &[TestResult], unreached: &[Unreached]) -> Outcome {
    let failed = results
        .iter()
        .filter(|result| result.failure.is_some())
        .count();
    if let Some(path) = &args.junit {
        write_junit(path, results, failed)?;
    }

    if args.json {
        print(json!({ "tests": results, "unreached": unreached }))?;
        return Ok(status(failed == 0));
    }

    for TestResult { name, failure, .. } in results {
        if let Some(why) = failure {
            print(format_args!("FAILED: {name}\n{why}\n"))?;
        }
    }
    for Unreached { file, line, what } in unreached {
        print(format_args!(
            "{}:{line}: no test reaches {what}",
            file.display()
        ))?;
    }
    print(format_args!(
        "{} passed, {failed} failed",
        results.len() - failed
    ))?;

    Ok(status(failed == 0))
}

fn write_junit(path: &Path, results: &[TestResult], failed: usize) -> Result<(), Unwritable> {
    let escaped = |text: &str| xml_text(&text.replace(|c: char| c.is_control() && c != '\n', " "));

    let count = results.len();
    let mut xml = String::from("<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n");
    xml += &format!("<testsuite name=\"dialtree\" tests=\"{count}\" failures=\"{failed}\">\n");

    for result in results {
        let file = escaped(&result.file);
        let name = escaped(&result.name);
        let failure = match &result.failure {
            Some(why) => format!("<failure>{}</failure>", escaped(why)),
            None => String::new(),
        };
        xml += &format!("  <testcase classname=\"{file}\" name=\"{name}\">{failure}</testcase>\n");
    }

    write_file(path, xml + "</testsuite>\n")
}
