//! From XML to a [`Document`], with every fault reported.

mod actions;
mod attributes;
mod destinations;
mod dialogs;
mod grammars;
mod items;
mod outline;
mod silence;
mod speech;
mod vocabulary;

use std::collections::HashMap;
use std::sync::Arc;

use dialtree_markup::{Element, Limits, Loaded, Phrase, Position, Report, Source, parse, suggest};
use url::Url;

pub(crate) use self::grammars::builtin;
pub use self::outline::{Lead, Outline, Sketch};
use crate::event::modern_name;
use crate::model::{Catch, Scope};
use crate::properties::{NAMES, Setting};
use crate::{Document, Reference, Resource};

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Refuses whatever the standard forbids.
    pub strict: bool,
    /// Also looks for faults that only show at run time, such as the syntax of scripts, and draws
    /// the outline.
    pub lint: bool,
    pub limits: Limits,
}

struct Loader<'a> {
    report: Report<'a>,
    options: &'a Options,
    base: Url,
    language: Option<Arc<str>>,
    references: Vec<Reference>,
    transfers: Vec<(Position, String)>,
    fixed_prompts: Vec<Vec<Phrase>>,
    /// Each `#id` that is named, and where.
    fragments: Vec<(Position, String)>,
    /// Whether an expression may lead to any dialog.
    has_computed_link: bool,
    /// Whether it is VoiceXML 1.0, which forbids less.
    is_first_version: bool,
    /// The items of the form that is being loaded, each with its built-in type.
    item_types: HashMap<String, Option<String>>,
    is_in_form: bool,
}

impl Document {
    /// Loads the document that was found at `url`.
    pub fn load(source: &Source, url: &Url, options: &Options) -> Loaded<Self> {
        let mut xml = match parse(source, &options.limits) {
            Ok(xml) => xml,
            Err(fault) => return fault.into(),
        };
        let mut report = Report::new(source, options.strict);
        report.deviations(xml.warnings);
        let root = &mut xml.root;
        if root.name != "vxml" {
            let message = format!(
                "this is no VoiceXML document: it begins with <{}>",
                root.name
            );
            report.error(
                root.position,
                message,
                "the outermost element must be <vxml>",
            );
            return report.finish(None);
        }
        let home = root.namespace.clone();
        vocabulary::check(root, home.as_deref(), &mut report);
        let base = root
            .attribute("xml:base")
            .or(root.attribute("base"))
            .and_then(|base| url.join(base).ok());
        let mut loader = Loader {
            report,
            options,
            base: base.unwrap_or_else(|| url.clone()),
            language: root
                .attribute("xml:lang")
                .or(root.attribute("lang"))
                .map(Arc::from),
            references: Vec::new(),
            transfers: Vec::new(),
            fixed_prompts: Vec::new(),
            fragments: Vec::new(),
            has_computed_link: false,
            is_first_version: root.attribute("version").map(str::trim) == Some("1.0"),
            item_types: HashMap::new(),
            is_in_form: false,
        };
        let document = loader.document(root, url);
        loader.report.finish(Some(document))
    }
}

impl Loader<'_> {
    fn document(&mut self, root: &Element, url: &Url) -> Document {
        self.check_version(root);
        self.check_links(root);
        let application = root
            .attribute("application")
            .map(str::trim)
            .filter(|name| !name.is_empty());
        let application = application.and_then(|name| self.refer(root, Resource::Document, name));
        let (mut scope, mut setup, mut dialogs) = (Scope::default(), Vec::new(), Vec::new());
        for child in root.elements() {
            match child.name.as_str() {
                "form" | "menu" => {
                    dialogs.push(Arc::new(self.dialog(child, dialogs.len(), &mut scope)))
                }
                "var" | "script" | "data" | "assign" => setup.extend(self.action(child)),
                "meta" => drop(self.one_of(child, &["name", "http-equiv"], false)),
                _ => drop(self.scope_member(child, &mut scope)),
            }
        }
        let mut document = Document {
            name: self.report.source().name().into(),
            url: url.clone(),
            base: self.base.clone(),
            language: self.language.clone(),
            outline: if self.options.lint {
                Outline::of(root, url, &self.base)
            } else {
                Outline::default()
            },
            application,
            setup,
            scope,
            dialogs,
            references: std::mem::take(&mut self.references),
            transfers: std::mem::take(&mut self.transfers),
            fixed_prompts: std::mem::take(&mut self.fixed_prompts),
            unlinked: Vec::new(),
        };
        self.check_silence(&document, root);
        self.check_dialogs(&mut document, root);
        document
    }

    fn check_version(&mut self, root: &Element) {
        let at = root.position;
        match root.attribute("version").map(str::trim) {
            Some("1.0") => return,
            Some("2.0" | "2.1") => {}
            Some(other) => self.report.deviation(
                at,
                format!("there is no VoiceXML {other}"),
                "use 1.0, 2.0 or 2.1",
            ),
            None => self
                .report
                .deviation(at, "<vxml> has no `version`", "add version=\"2.1\""),
        }
        if root.namespace.as_deref() != Some(vocabulary::NAMESPACE) {
            let mend = format!("write xmlns=\"{}\"", vocabulary::NAMESPACE);
            self.report
                .deviation(at, "<vxml> is not in the namespace of VoiceXML", mend);
        }
    }

    fn check_dialogs(&mut self, document: &mut Document, root: &Element) {
        let ids: Vec<_> = document
            .dialogs
            .iter()
            .filter_map(|dialog| dialog.id.as_deref())
            .collect();
        let mut first_with = HashMap::new();
        for dialog in &document.dialogs {
            if let Some(id) = &dialog.id
                && *first_with.entry(id.as_str()).or_insert(dialog.at) != dialog.at
            {
                self.report.error(
                    dialog.at,
                    format!("two dialogs have the id \"{id}\""),
                    "rename one",
                );
            }
        }
        if !self.options.lint {
            return;
        }
        for (at, id) in self
            .fragments
            .iter()
            .filter(|(_, id)| !first_with.contains_key(id.as_str()))
            .take(100)
        {
            self.report.warning(
                *at,
                format!("this document has no dialog \"{id}\""),
                suggest(id, &ids),
            );
        }
        let named: std::collections::HashSet<_> =
            self.fragments.iter().map(|(_, id)| id.as_str()).collect();
        let elements = root
            .elements()
            .filter(|child| ["form", "menu"].contains(&child.name.as_str()));
        for (dialog, element) in document.dialogs.iter().zip(elements).skip(1) {
            let is_listening = |element: &Element| element.attribute("scope") == Some("document");
            let is_reached = dialog
                .id
                .as_deref()
                .is_some_and(|id| self.has_computed_link || named.contains(id));
            if !is_reached && !is_listening(element) && !element.elements().any(is_listening) {
                let id = dialog.id.as_deref().map(String::from);
                document.unlinked.push((dialog.at, id));
            }
        }
    }

    /// Takes `element` into `scope` if it is a property, a handler or a link.
    fn scope_member(&mut self, element: &Element, scope: &mut Scope) -> bool {
        match element.name.as_str() {
            "property" => scope.settings.extend(self.property(element)),
            "link" => scope.listeners.extend(self.link(element)),
            "catch" | "error" | "help" | "noinput" | "nomatch" => {
                let events = if element.name == "catch" {
                    element.attribute("event")
                } else {
                    Some(&*element.name)
                };
                let events = events
                    .filter(|events| !events.trim().is_empty())
                    .unwrap_or(".");
                scope.catches.push(Arc::new(Catch {
                    at: element.position,
                    events: events.split_whitespace().map(modern_name).collect(),
                    count: self.count(element),
                    cond: self.expression(element, "cond"),
                    body: self.actions(&element.children),
                }));
            }
            _ => return false,
        }
        true
    }

    fn property(&mut self, element: &Element) -> Option<Setting> {
        let (at, name) = (
            element.position,
            self.report.required(element, "name")?.trim(),
        );
        let Some(value) = element.attribute("value") else {
            self.report.deviation(
                at,
                "<property> has no `value`, and is ignored",
                "add value=\"…\"",
            );
            return None;
        };
        if !NAMES.split_whitespace().any(|known| known == name) {
            let meant = dialtree_markup::nearest(name, NAMES.split_whitespace());
            let mend = meant.map_or("it is another platform's".into(), |meant| {
                format!("did you mean `{meant}`?")
            });
            self.report.warning(
                at,
                format!("the property `{name}` has no effect here"),
                mend,
            );
        } else if name == "fetchaudio" && !value.trim().is_empty() {
            self.refer(element, Resource::Audio, value);
        }
        Setting::parse(name, value).unwrap_or_else(|wanted| {
            let message = format!("the property `{name}` cannot be \"{value}\"");
            self.report
                .warning(at, &message, format!("give it {wanted}"));
            Some(Setting::faulty(message))
        })
    }
}
