//! Reads a TOML file into a type, and finds all of its faults in one run.

use std::collections::HashSet;
use std::ops::Range;
use std::path::Path;

use dialtree_markup::{Diagnostic, Limits, Severity, Source, nearest, toml_lookalikes};
use serde::de::DeserializeOwned;
use toml::Spanned;
use toml::de::{DeArray, DeTable, DeValue, Deserializer};

use super::files::WatchedFile;
use super::toml_syntax::{bare_pound_key, mend_for};

const MAX_FAULTS: usize = 50;
const TOP_LEVEL_KEYS: [&str; 3] = ["timezone", "country", "language"];
/// The mend for one of those that has been written at the end of the file.
pub(super) const MOVE_UP: &str =
    "for the whole site, move it to the top of the file, above every [table]";

/// A TOML file, and the faults found in it so far.
pub(crate) struct TomlFile<'a> {
    source: &'a Source,
    pub faults: Vec<Diagnostic>,
    /// The page of the manual that lists its keys.
    manual: &'static str,
    /// The keys that may name a secret. With none, any may.
    secret_keys: Option<&'static [&'static str]>,
    /// The files that secrets have been looked for in.
    pub secret_files: Vec<WatchedFile>,
    /// Where a secret could not be read, and has a stand-in.
    lacking_secrets: Vec<Range<usize>>,
}

impl<'a> TomlFile<'a> {
    pub fn new(source: &'a Source) -> Self {
        Self {
            source,
            faults: Vec::from_iter(source.encoding_warning().cloned()),
            manual: "docs/settings.md",
            secret_keys: None,
            secret_files: Vec::new(),
            lacking_secrets: Vec::new(),
        }
    }

    /// For a file other than the settings.
    pub fn describe_as(&mut self, manual: &'static str, secret_keys: &'static [&'static str]) {
        self.manual = manual;
        self.secret_keys = Some(secret_keys);
    }

    pub fn source(&self) -> &'a Source {
        self.source
    }

    /// Whether the value at `span` has a secret that could not be read. That has been reported.
    pub fn lacks_secret_in(&self, span: &Range<usize>) -> bool {
        self.lacking_secrets
            .iter()
            .any(|it| span.contains(&it.start))
    }

    /// The faults in the order of the file, and after them those of the files that it names.
    pub fn into_faults(mut self) -> Vec<Diagnostic> {
        let own = self.source.name();
        self.faults.sort_by_key(|fault| {
            let place = (fault.file == own).then_some((fault.line, fault.column));
            (place.is_none(), place)
        });
        self.faults
    }

    /// Gives what is left once the faulty keys are set aside, so that the caller can go on looking
    /// for faults. A secret that cannot be read is a fault of the severity `unreadable_secret`.
    pub fn read<T: DeserializeOwned>(
        &mut self,
        folder: &Path,
        unreadable_secret: Severity,
    ) -> Option<T> {
        // The parser's own words for these point everywhere but at the cause.
        let lookalikes = toml_lookalikes(self.source.text());
        for found in lookalikes.iter().take(MAX_FAULTS) {
            self.error(found.offset..found.offset, found.to_string(), found.help());
        }
        if !lookalikes.is_empty() {
            return None;
        }

        let (mut table, errors) = DeTable::parse_recoverable(self.source.text());
        if !errors.is_empty() {
            self.explain_syntax(&errors);
            return None;
        }

        for (key, value) in table.get_mut().iter_mut() {
            self.fill_secrets(key.get_ref(), value, folder, unreadable_secret);
        }

        let mut dropped = Vec::new();
        for _ in 0..MAX_FAULTS {
            let error = match T::deserialize(Deserializer::from(table.clone())) {
                Ok(value) => return Some(value),
                Err(error) => error,
            };
            let span = error.span().unwrap_or_default();
            let rename = self.explain(error.message(), span.clone(), &dropped);
            dropped.push(set_aside(table.get_mut(), &span, rename.as_deref())?);
        }

        None
    }

    /// Where a key is first written.
    pub fn find(&self, key: &str) -> Range<usize> {
        self.source
            .text()
            .find(key)
            .map(|at| at..at)
            .unwrap_or_default()
    }

    /// Notes a fault that keeps the file from loading.
    pub fn error(
        &mut self,
        span: Range<usize>,
        message: impl Into<String>,
        help: impl Into<String>,
    ) {
        self.report(Severity::Error, span, message, help);
    }

    /// Notes a fault that lets the file load all the same.
    pub fn warning(
        &mut self,
        span: Range<usize>,
        message: impl Into<String>,
        help: impl Into<String>,
    ) {
        self.report(Severity::Warning, span, message, help);
    }

    /// Notes a fault. An empty `help` is none.
    fn report(
        &mut self,
        severity: Severity,
        span: Range<usize>,
        message: impl Into<String>,
        help: impl Into<String>,
    ) {
        let mut fault = self.fault_at(severity, span, message);
        let help = help.into();
        fault.help = (!help.is_empty()).then_some(help);
        self.faults.push(fault);
    }

    /// Makes a fault, and does not note it. It quotes its line, unless that may hold a secret.
    pub fn fault_at(
        &self,
        severity: Severity,
        span: Range<usize>,
        message: impl Into<String>,
    ) -> Diagnostic {
        let at = self.source.position(span.start);
        let fault = self.source.diagnostic(severity, at, message);

        let line = self.source.text().lines().nth(at.line as usize - 1);
        let so_far = self.source.text().lines().take(at.line as usize);
        if may_hold_a_secret(line.unwrap_or_default()) || may_be_among_headers(so_far) {
            fault.without_excerpt()
        } else {
            fault
        }
    }

    /// Reports the first of the parser's complaints about each line.
    fn explain_syntax(&mut self, errors: &[toml::de::Error]) {
        let text = self.source.text();
        if let Some(at) = bare_pound_key(text) {
            let help = "write the key in quotes, as \"#\"";
            return self.error(at..at, "this `#` begins a comment", help);
        }

        let mut reported = HashSet::new();
        for error in errors.iter().take(MAX_FAULTS) {
            let span = error.span().unwrap_or_default();
            let number = self.source.position(span.start).line;

            if reported.insert(number) {
                let line = text.lines().nth(number as usize - 1).unwrap_or_default();
                self.error(span, error.message(), mend_for(line));
            }
        }
    }

    /// Reports serde's complaint, and gives the key that was probably meant.
    fn explain(&mut self, message: &str, span: Range<usize>, dropped: &[String]) -> Option<String> {
        let mut quoted = message.split('`').skip(1).step_by(2);
        let name = quoted.next().unwrap_or_default();
        let known: Vec<_> = quoted.collect();
        let meant = nearest(name, known.iter().copied());
        let choices = || match meant {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!("use one of: {}", known.join(", ")),
        };

        if message.starts_with("unknown field") && self.is_misplaced(name) {
            let message =
                format!("`{name}` stands under a table here, and so is a key of that table");
            self.error(span, message, MOVE_UP);
        } else if message.starts_with("unknown field") {
            self.error(span, format!("unknown key `{name}`"), choices());
            return meant.map(str::to_owned);
        } else if message.starts_with("unknown variant") {
            self.error(span, format!("unknown value `{name}`"), choices());
        } else if message.starts_with("missing field") {
            if !dropped.iter().any(|key| key == name) {
                self.error(
                    span,
                    format!("the key `{name}` is missing here"),
                    format!("add a line `{name} = …`"),
                );
            }
        } else if message.starts_with("duplicate field") {
            let message = format!("`{name}` is set under both of its names");
            let help = "remove one; docs/settings.md lists the keys that have two";
            self.error(span, message, help);
        } else if message.ends_with("expected a sequence") {
            self.error(
                span,
                message,
                "write a list as `[\"one\", \"two\"]`, and a repeated section as `[[name]]`",
            );
        } else if message == "invalid type: sequence, expected a string" {
            let help = "this takes one value, with no brackets, and its heading is `[name]`";
            self.error(span, "this is a list, or a repeated section", help);
        } else if message.starts_with("invalid type") && expects_number(message) {
            let help = "write digits alone, with no quotes and no unit";
            self.error(span, "this must be a whole number", help);
        } else if message.ends_with("expected a string") {
            self.error(span, message, "put the value in \"double quotes\"");
        } else {
            let help = format!("{} lists what each key takes", self.manual);
            self.error(span, message, help);
        }

        None
    }

    /// Whether `key`, which some table does not have, belongs at the top of the settings.
    fn is_misplaced(&self, key: &str) -> bool {
        self.secret_keys.is_none() && TOP_LEVEL_KEYS.contains(&key)
    }

    /// Replaces each `{ env = "NAME" }` and `{ file = "path" }` with its text.
    fn fill_secrets(
        &mut self,
        key: &str,
        value: &mut Spanned<DeValue<'_>>,
        folder: &Path,
        severity: Severity,
    ) {
        let span = value.span();
        let inline = self.source.text()[span.clone()].starts_with('{');
        let may_be_secret = inline && self.secret_keys.is_none_or(|keys| keys.contains(&key));

        match value.get_mut() {
            DeValue::Table(table) => match may_be_secret
                .then(|| self.read_secret(table, folder))
                .flatten()
            {
                Some(Ok(text)) => *value.get_mut() = DeValue::String(text.into()),
                Some(Err(why)) => {
                    self.lacking_secrets.push(span.clone());
                    self.report(severity, span, why.to_string(), why.help());
                    *value.get_mut() = DeValue::String("0000".into());
                }
                None => table.iter_mut().for_each(|(key, inner)| {
                    self.fill_secrets(key.get_ref(), inner, folder, severity)
                }),
            },
            DeValue::Array(items) => items
                .iter_mut()
                .for_each(|inner| self.fill_secrets(key, inner, folder, severity)),
            _ => {}
        }
    }

    /// Gives nothing for a table that names no secret.
    fn read_secret(
        &mut self,
        table: &DeTable<'_>,
        folder: &Path,
    ) -> Option<Result<String, SecretError>> {
        let (kind, name) = table.iter().next().filter(|_| table.len() == 1)?;
        let name = name.get_ref().as_str()?;

        match kind.get_ref().as_ref() {
            "env" => Some(std::env::var(name).map_err(|_| SecretError::Unset(name.into()))),
            "file" => {
                let path = folder.join(name);
                self.secret_files.push(WatchedFile::new(&path));

                let read = Source::read(&path, &Limits::default());
                let text = read.map(|file| file.text().trim_end_matches('\n').to_owned());
                Some(text.map_err(|fault| SecretError::Unreadable {
                    name: name.into(),
                    why: fault.message,
                }))
            }
            _ => None,
        }
    }
}

/// Why a secret cannot be had from where the settings say.
#[derive(Debug, thiserror::Error)]
enum SecretError {
    #[error("the environment variable {0} is not set")]
    Unset(String),
    #[error("{name}: {why}")]
    Unreadable { name: String, why: String },
}

impl SecretError {
    fn help(&self) -> &'static str {
        match self {
            Self::Unset(_) => "set it where the server is started",
            Self::Unreadable { .. } => "paths are relative to the site's folder",
        }
    }
}

fn expects_number(message: &str) -> bool {
    let kind = message.rsplit("expected ").next().unwrap_or_default();
    ["u8", "u16", "u32", "u64", "usize"].contains(&kind)
}

/// Faults are logged at each reload, so such a line is not quoted, even when its key is misspelt.
fn may_hold_a_secret(line: &str) -> bool {
    const KEYS: [&str; 6] = ["database", "password", "pin", "secret", "token", "webhook"];
    let line = line.to_lowercase();
    let key = line.split(['=', ':']).next().unwrap_or_default().trim();
    let has_login = line.contains("://") && line.contains('@');
    let has_private_url = line.contains("://")
        && (line.trim_start().starts_with(['"', '\''])
            || ["calendar", "missed"]
                .iter()
                .any(|word| line.contains(word))
            || nearest(key, ["calendar", "missed"]).is_some());

    has_login
        || has_private_url
        || KEYS.iter().any(|word| line.contains(word))
        || key.starts_with("pass")
        || nearest(key, KEYS).is_some()
}

/// Whether the last of these lines is in a section that has come to a trunk's `headers`. Those may
/// span lines, and nothing in such a line says that it holds a secret.
fn may_be_among_headers<'a>(lines: impl Iterator<Item = &'a str>) -> bool {
    lines.map(str::trim_start).fold(false, |is_among, line| {
        let key = line.split(['=', '#']).next().unwrap_or_default();
        key.to_lowercase().contains("header") || (is_among && !line.starts_with('['))
    })
}

/// Removes, or renames, the key or list item that begins at `span`. Gives its key.
fn set_aside(table: &mut DeTable<'_>, span: &Range<usize>, rename: Option<&str>) -> Option<String> {
    if let Some(name) = table
        .iter_mut()
        .find_map(|(_, value)| set_aside_within(value.get_mut(), span, rename))
    {
        return Some(name);
    }

    let (key, _) = table
        .iter()
        .find(|(key, value)| key.span() == *span || value.span() == *span)?;
    let key = key.clone();
    let value = table.remove(&key)?;
    if let Some(meant) = rename.filter(|meant| !table.contains_key(*meant)) {
        table.insert(Spanned::new(key.span(), meant.to_owned().into()), value);
    }

    Some(key.into_inner().into_owned())
}

fn set_aside_within(
    value: &mut DeValue<'_>,
    span: &Range<usize>,
    rename: Option<&str>,
) -> Option<String> {
    match value {
        DeValue::Table(table) => set_aside(table, span, rename),
        DeValue::Array(items) => {
            if let Some(name) = items
                .iter_mut()
                .find_map(|item| set_aside_within(item.get_mut(), span, rename))
            {
                return Some(name);
            }

            let before = items.len();
            let kept = items.iter().filter(|item| item.span() != *span);
            *items = kept.cloned().collect::<DeArray<'_>>();
            (items.len() < before).then(String::new)
        }
        _ => None,
    }
}
