//! A file of call-flow tests.

use std::collections::HashMap;
use std::path::Path;

use dialtree_markup::{Diagnostic, Source, check_toml_typing, suggest};
use dialtree_server::{CalleeBehaviour, HoursSetting, MockReply};
use serde::Deserialize;
use toml::Spanned;

use super::step::Step;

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
    pub from: Option<Spanned<String>>,
    pub to: Option<Spanned<String>>,
    /// A dialog to start at, in place of routing.
    pub dialog: Option<String>,
    at: Option<Spanned<toml::Value>>,
    /// The overrides that stand, by the name of their hours.
    #[serde(default)]
    pub hours: HashMap<Spanned<String>, HoursSetting>,
    #[serde(default)]
    pub registered: Vec<Spanned<String>>,
    #[serde(default)]
    pub phones: HashMap<Spanned<String>, CalleeBehaviour>,
    /// The agents who are on another call throughout.
    #[serde(default)]
    pub busy: Vec<Spanned<String>>,
    /// The agents who are on another call for so many seconds.
    #[serde(default)]
    pub free_after: HashMap<Spanned<String>, u32>,
    /// How many callers wait already, by the name of the queue.
    #[serde(default)]
    pub waiting: HashMap<Spanned<String>, u16>,
    #[serde(default)]
    pub http: Vec<MockReply>,
    pub steps: Vec<Spanned<String>>,
}

impl Test {
    /// It may be written with or without quotes.
    pub fn at(&self) -> Option<Spanned<String>> {
        let at = self.at.as_ref()?;
        let text = at.get_ref().as_str();
        let text = text.map_or_else(|| at.get_ref().to_string(), String::from);
        Some(Spanned::new(at.span(), text))
    }

    /// A test that has been read has no step that cannot be parsed.
    pub(super) fn parsed_steps(&self) -> Vec<Step> {
        self.steps
            .iter()
            .filter_map(|step| Step::parse(step.get_ref()).ok())
            .collect()
    }

    fn check(&self, source: &Source) -> Result<(), Diagnostic> {
        let fault = |text: &Spanned<String>, message: &str| {
            source.error(source.position(text.span().start), message)
        };

        if self.to.is_none() && self.dialog.is_none() {
            return Err(
                fault(&self.name, "this test calls nothing").with_help("add to = \"NUMBER\"")
            );
        }

        for step in &self.steps {
            if let Err(word) = Step::parse(step.get_ref()) {
                return Err(fault(step, &format!("there is no step \"{word}\""))
                    .with_help(suggest(word, &Step::verbs())));
            }
        }

        if !self
            .parsed_steps()
            .iter()
            .any(|step| matches!(step, Step::Expectation { .. }))
        {
            return Err(fault(&self.name, "this test expects nothing")
                .with_help("add a step such as \"hear Welcome\""));
        }
        Ok(())
    }
}

pub fn read(path: &Path) -> Result<(Source, Vec<Test>), Diagnostic> {
    let source = Source::read(path, &Default::default())?;
    check_toml_typing(&source)?;

    let tests = toml::from_str::<Tests>(source.text()).map_err(|why| {
        let at = source.position(why.span().unwrap_or_default().start);
        source
            .error(at, why.message())
            .with_help("docs/testing.md describes this file")
    })?;
    tests.test.iter().try_for_each(|test| test.check(&source))?;

    Ok((source, tests.test))
}
