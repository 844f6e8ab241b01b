//! A file of call-flow tests.

use std::collections::HashMap;
use std::path::Path;

use dialtree_markup::{Diagnostic, Source, suggest};
use dialtree_server::{CalleeBehaviour, MockReply};
use serde::Deserialize;
use toml::Spanned;

pub const ACTIONS: [&str; 6] = ["press", "say", "wait", "silence", "hangup", "answer"];
pub const EXPECTATIONS: [&str; 12] =
    ["hear", "audio", "log", "request", "mail", "ring", "connect", "transfer", "redirect", "reject", "message", "end"];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Tests {
    #[serde(default)]
    test: Vec<Test>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Test {
    pub name: Spanned<String>,
    pub from: Option<String>,
    pub to: Option<String>,
    /// A dialog to start at, in place of routing.
    pub dialog: Option<String>,
    at: Option<toml::Value>,
    #[serde(default)]
    pub registered: Vec<String>,
    #[serde(default)]
    pub phones: HashMap<String, CalleeBehaviour>,
    #[serde(default)]
    pub http: Vec<MockReply>,
    pub steps: Vec<Spanned<String>>,
}

impl Test {
    /// It may be written with or without quotes.
    pub fn at(&self) -> Option<String> {
        self.at.as_ref().map(|at| at.as_str().map_or_else(|| at.to_string(), String::from))
    }
}

/// Its verb, and what follows that.
pub fn split(step: &str) -> (&str, &str) {
    step.trim().split_once(' ').map_or((step.trim(), ""), |(verb, rest)| (verb, rest.trim()))
}

pub fn read(path: &Path) -> Result<(Source, Vec<Test>), Diagnostic> {
    let source = Source::read(path, &Default::default())?;
    let fault = |at: usize, message: &str| source.error(source.position(at), message);
    let tests = toml::from_str::<Tests>(source.text());
    let tests = tests
        .map_err(|why| {
            fault(why.span().unwrap_or_default().start, why.message()).with_help("docs/testing.md describes this file")
        })?
        .test;
    for test in &tests {
        if test.to.is_none() && test.dialog.is_none() {
            return Err(fault(test.name.span().start, "this test calls nothing").with_help("add to = \"NUMBER\""));
        } else if !test.steps.iter().any(|step| EXPECTATIONS.contains(&split(step.get_ref()).0)) {
            return Err(fault(test.name.span().start, "this test expects nothing")
                .with_help("add a step such as \"hear Welcome\""));
        }
        let verbs = [&ACTIONS[..], &EXPECTATIONS].concat();
        if let Some(step) = test.steps.iter().find(|step| !verbs.contains(&split(step.get_ref()).0)) {
            let verb = split(step.get_ref()).0;
            return Err(
                fault(step.span().start, &format!("there is no step \"{verb}\"")).with_help(suggest(verb, &verbs))
            );
        }
    }
    Ok((source, tests))
}
