//! Reads `flow.toml` into a site, and gives each kind of step what it needs to load itself.

use std::io::Read;
use std::ops::Range;

use dialtree_address::Uri;
use dialtree_markup::{Diagnostic, Severity, Source};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::address::{HANGUP, NoDestination, parse_destination};
use super::dialogs::lower_dialogs;
use super::file::{Entries, FlowFile, SECRET_KEYS};
use super::{Exit, ExitLabel, Logic, Place, Step, StepId, StepKind};
use crate::site::Site;
use crate::site::files::{WatchedFile, display_name, missing_file};
use crate::site::settings::Text;
use crate::site::toml_file::TomlFile;

/// Loads one step.
pub(super) struct StepLoader<'a, 'b> {
    pub site: &'a mut Site,
    pub toml: &'a mut TomlFile<'b>,
    pub id: StepId,
    /// Of the step's name.
    pub span: Range<usize>,
    /// The destinations are read when every step is known, so that a fault can name the one meant.
    exits: Vec<(ExitLabel, Option<Text>)>,
}

/// The exits of a step, as they are written.
type WrittenExits = (StepId, Vec<(ExitLabel, Option<Text>)>);

/// Adds the steps and their dialogs to `site`, and reports each fault to `toml`. Whether their
/// destinations exist is left to the crawl.
pub(in crate::site) fn load_flow(site: &mut Site, toml: &mut TomlFile<'_>, unreadable: Severity) {
    toml.describe_as("docs/flow.md", &SECRET_KEYS);
    let file: Option<FlowFile> = toml.read(&site.folder, unreadable);
    site.flow.is_unreadable = file.is_none();
    let file = file.unwrap_or_default();

    let mut written = Vec::new();
    let mut add = |kind, name: &Text, load: &dyn Fn(&mut StepLoader<'_, '_>) -> Logic| {
        written.push(load_step(site, toml, kind, name, load));
    };

    for (name, table) in &file.list {
        add(StepKind::List, name, &|it| Logic::List(it.list(table)));
    }
    for (name, table) in &file.hours {
        add(StepKind::Hours, name, &|it| Logic::Hours(it.hours(table)));
    }
    for (name, table) in &file.menu {
        add(StepKind::Menu, name, &|it| Logic::Menu(it.menu(table)));
    }
    for (name, table) in &file.group {
        add(StepKind::Group, name, &|it| Logic::Group(it.group(table)));
    }
    for (name, table) in &file.queue {
        add(StepKind::Queue, name, &|it| Logic::Queue(it.queue(table)));
    }

    for exits in written {
        load_exits(site, toml, exits);
    }
    toml.faults.extend(lower_dialogs(site));
}

fn load_step(
    site: &mut Site,
    toml: &mut TomlFile<'_>,
    kind: StepKind,
    name: &Text,
    load: &dyn Fn(&mut StepLoader<'_, '_>) -> Logic,
) -> WrittenExits {
    let is_plain = |c: char| c.is_alphanumeric() || "-_.".contains(c);
    if name.get_ref().is_empty() || !name.get_ref().chars().all(is_plain) {
        let help = "use letters, digits and hyphens, as in front-desk";
        toml.error(name.span(), "this is no name for a step", help);
    }

    let mut loader = StepLoader {
        site,
        toml,
        id: StepId::new(kind, name.get_ref()),
        span: name.span(),
        exits: Vec::new(),
    };
    let logic = load(&mut loader);

    let StepLoader { id, exits, .. } = loader;
    let step = Step {
        id: id.clone(),
        at: place(toml, name.span()),
        logic,
        exits: Vec::new(),
    };
    site.flow.steps.insert(id.clone(), step);
    (id, exits)
}

fn load_exits(site: &mut Site, toml: &mut TomlFile<'_>, (id, written): WrittenExits) {
    let hangup: Uri = HANGUP.parse().expect("this is an address");
    let mut exits = Vec::new();

    for (label, mut text) in written {
        let at = match &text {
            Some(text) => place(toml, text.span()),
            None => site.flow.steps[&id].at.clone(),
        };

        let to = text.as_mut().and_then(|text| {
            site.logins.take(text, toml);
            parse_destination(site, text.get_ref())
                .map_err(|NoDestination { message, help }| toml.error(text.span(), message, help))
                .ok()
        });
        exits.push(Exit {
            label,
            is_written: to.is_some(),
            to: to.unwrap_or_else(|| hangup.clone()),
            at,
        });
    }

    if let Some(step) = site.flow.steps.get_mut(&id) {
        step.exits = exits;
    }
}

fn place(toml: &TomlFile<'_>, span: Range<usize>) -> Place {
    Place {
        line: toml.source().position(span.start).line,
        span,
    }
}

impl StepLoader<'_, '_> {
    /// Adds an exit. With no destination, it hangs up.
    pub fn exit(&mut self, label: ExitLabel, to: Option<&Text>) {
        self.exits.push((label, to.cloned()));
    }

    /// Adds an exit that has no default.
    pub fn needed_exit(&mut self, label: ExitLabel, to: Option<&Text>) {
        if to.is_none() {
            self.report_missing(&label.to_string(), "\"voicemail:300\"");
        }
        self.exit(label, to);
    }

    pub fn report_missing(&mut self, key: &str, example: &str) {
        let message = format!("{} has no `{key}`", self.id);
        let help = format!("add a line such as {key} = {example}");
        self.toml.error(self.span.clone(), message, help);
    }

    pub fn place(&self, span: Range<usize>) -> Place {
        place(self.toml, span)
    }

    pub fn texts(&self, entries: &Option<Spanned<Entries>>) -> Vec<Text> {
        Entries::texts(entries.as_ref(), self.toml.source().text())
    }

    /// Reads and watches a file that is named at `span`, and gives its name for messages. It reads
    /// one byte past `limit`, so that whoever parses it refuses it in their own words.
    pub fn read_file(
        &mut self,
        name: &str,
        span: Range<usize>,
        limit: usize,
    ) -> Option<(String, Vec<u8>)> {
        let path = self.site.folder.join(name);
        let shown = display_name(&path);
        self.site.watched.push(WatchedFile::new(&path));

        let help = "paths are relative to the site's folder";
        if !path.is_file() {
            self.toml.error(span, missing_file(&path).to_string(), help);
            return None;
        }

        let mut bytes = Vec::new();
        let read = std::fs::File::open(&path)
            .and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes));
        if let Err(why) = read {
            let message = format!("{shown} cannot be read: {why}");
            self.toml
                .error(span, message, "let the server's user read it");
            return None;
        }
        Some((shown, bytes))
    }

    /// Notes the faults of a file that the step names.
    pub fn report(&mut self, faults: impl IntoIterator<Item = Diagnostic>) {
        self.toml.faults.extend(faults);
    }
}

/// The file as the console may show it: line for line, with no URL of a feed or a webhook.
pub(in crate::site) fn public_source(source: &Source) -> Source {
    let mut text = source.text().to_owned();
    let (root, _) = DeTable::parse_recoverable(source.text());

    let kinds = root.get_ref().values().filter_map(table_in);
    let steps = kinds.flat_map(|kind| kind.values().filter_map(table_in));
    let mut hidden: Vec<_> = steps
        .flat_map(|step| step.iter())
        .filter(|(key, value)| is_secret(key.get_ref(), &text[value.span()]))
        .map(|(_, value)| value.span())
        .collect();

    hidden.sort_by_key(|span| std::cmp::Reverse(span.start));
    for span in hidden {
        let line_breaks = "\n".repeat(text[span.clone()].matches('\n').count());
        text.replace_range(span, &format!("\"***\"{line_breaks}"));
    }

    crate::support::hide_logins(&mut text);
    Source::new(source.name(), text)
}

fn table_in<'a, 'i>(value: &'a Spanned<DeValue<'i>>) -> Option<&'a DeTable<'i>> {
    value.get_ref().as_table()
}

/// A file's name and a mail address are no secrets.
fn is_secret(key: &str, written: &str) -> bool {
    SECRET_KEYS.contains(&key) && (written.contains("://") || key.ends_with("secret"))
}
