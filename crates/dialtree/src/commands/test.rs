//! `dialtree test`

use std::collections::BTreeMap;
use std::error::Error;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Serialize;
use serde_json::json;

use crate::output::{Outcome, or_json, print, printable, status};
use crate::testing::{self, Failure, Reach, file};

/// Run call-flow tests: the real routing and dialogs, in virtual time and with no network.
#[derive(clap::Args)]
#[command(
    after_help = "A site's tests are in tests.toml, and in the folder tests.\n\nExample:\n  dialtree test office --coverage"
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
struct Verdict {
    file: String,
    name: String,
    failure: Option<String>,
}

pub fn run(args: Args) -> Outcome {
    or_json(args.json, super::block_on(run_all(&args))?)
}

fn inside(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.path()).collect();
    paths.sort();
    paths
}

/// The files of tests, by their site.
fn find(path: &Path, sites: &mut BTreeMap<PathBuf, Vec<PathBuf>>) -> Result<(), String> {
    let is_site = |folder: &&Path| folder.join("dialtree.toml").is_file();
    if path.is_file() {
        let site = path.ancestors().find(is_site).ok_or_else(|| format!("{} is in no site", path.display()))?;
        sites.entry(if site == "" { ".".into() } else { site.into() }).or_default().push(path.into());
    } else if !path.is_dir() {
        return Err(format!("there is no {}", path.display()));
    } else if is_site(&path) {
        let files = [path.join("tests.toml")].into_iter().chain(inside(&path.join("tests")));
        sites.insert(
            path.into(),
            files
                .filter(|file| file.is_file() && file.extension().is_some_and(|it| it.eq_ignore_ascii_case("toml")))
                .collect(),
        );
    } else {
        inside(path).iter().filter(|inner| is_site(&inner.as_path())).try_for_each(|site| find(site, sites))?;
    }
    Ok(())
}

async fn run_all(args: &Args) -> Outcome {
    let (mut sites, mut verdicts, mut unreached) = (BTreeMap::new(), Vec::new(), Vec::new());
    args.paths.iter().try_for_each(|path| find(path, &mut sites))?;
    for (folder, files) in sites {
        let (site, mut reached) = (Arc::new(super::load_site(&folder)?), Reach::new());
        // SAFETY: tests run one at a time, and the last one has awaited all its work.
        unsafe { site.lend_zone() };
        for path in files {
            let (source, tests) = file::read(&path)?;
            for test in tests {
                let outcome = testing::run(&site, &test).await;
                let (failure, more) =
                    outcome.map_err(|why| source.error(source.position(test.name.span().start), why))?;
                let describe = |Failure { step, why, place, transcript }| {
                    let (step, lines) =
                        (&test.steps[step], transcript.iter().map(|line| format!("    {}\n", printable(line))));
                    let wanted = format!(
                        "{}:{}: wanted \"{step}\", but {}",
                        source.name(),
                        source.position(step.span().start).line,
                        printable(&why)
                    );
                    format!("{}  {wanted}\n  The call stood at {place}.", lines.collect::<String>())
                };
                reached.extend(more);
                verdicts.push(Verdict {
                    file: source.name().into(),
                    failure: failure.map(describe),
                    name: test.name.into_inner(),
                });
            }
        }
        let missed = dialtree_server::coverage_branches(&site)
            .into_iter()
            .filter(|(file, line, mark, _)| args.coverage && !reached.contains(&(file.clone(), *line, mark.clone())));
        unreached.extend(missed.map(|(file, line, _, what)| (folder.join(file), line, what)));
    }
    if verdicts.is_empty() {
        return Err("there are no tests here; docs/testing.md says how to write tests.toml".into());
    }
    let failed = verdicts.iter().filter(|verdict| verdict.failure.is_some()).count();
    args.junit.iter().try_for_each(|path| write_junit(path, &verdicts, failed))?;
    if args.json {
        let unreached: Vec<_> =
            unreached.iter().map(|(file, line, what)| json!({ "file": file, "line": line, "what": what })).collect();
        print(json!({ "tests": verdicts, "unreached": unreached }))?;
    } else {
        verdicts
            .iter()
            .filter_map(|it| Some((&it.name, it.failure.as_ref()?)))
            .try_for_each(|(name, why)| print(format_args!("FAILED: {name}\n{why}\n")))?;
        unreached.iter().try_for_each(|(file, line, what)| {
            print(format_args!("{}:{line}: no test reaches {what}", file.display()))
        })?;
        print(format_args!("{} passed, {failed} failed", verdicts.len() - failed))?;
    }
    Ok(status(failed == 0))
}

fn write_junit(path: &Path, verdicts: &[Verdict], failed: usize) -> Result<(), Box<dyn Error>> {
    let escaped = |text: &str| crate::output::xml_text(&text.replace(|c: char| c.is_control() && c != '\n', " "));
    let each = |Verdict { file, name, failure }: &Verdict| {
        let failure = failure.as_ref().map(|why| format!("<failure>{}</failure>", escaped(why))).unwrap_or_default();
        format!("  <testcase classname=\"{}\" name=\"{}\">{failure}</testcase>\n", escaped(file), escaped(name))
    };
    let (count, cases) = (verdicts.len(), verdicts.iter().map(each).collect::<String>());
    let xml = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuite name=\"dialtree\" tests=\"{count}\" failures=\"{failed}\">\n{cases}</testsuite>\n"
    );
    Ok(std::fs::write(path, xml).map_err(|why| format!("cannot write {}: {why}", path.display()))?)
}
