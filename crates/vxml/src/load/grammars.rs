//! Grammars, and the elements that imply one: links, choices, options and built-in types.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex};

use dialtree_grammar::{Grammar, Linker, Mode, Syntax, is_key, is_supported_type};
use dialtree_markup::{Element, Position, Report};
use url::Url;

use super::Loader;
use crate::model::{Action, ActionKind, Computed, Effect, GrammarSource, Listener};
use crate::{Event, GrammarRequest, Reference, Resource};

/// A built-in grammar. Each is compiled once.
pub(crate) fn builtin(url: &Url) -> Result<Arc<Grammar>, Event> {
    const MAX_KEPT: usize = 256;
    static KEPT: LazyLock<Mutex<HashMap<Url, Arc<Grammar>>>> = LazyLock::new(Mutex::default);
    let mut kept = KEPT
        .lock()
        .unwrap_or_else(std::sync::PoisonError::into_inner);
    if let Some(grammar) = kept.get(url) {
        return Ok(grammar.clone());
    } else if kept.len() == MAX_KEPT {
        kept.clear();
    }
    let syntax = Syntax::builtin(url).map_err(|why| match why.contains("no built-in") {
        true => Event::new("error.unsupported.builtin", why),
        false => Event::bad_fetch(why),
    })?;
    let grammar = Linker::new(syntax.into())
        .compile(None)
        .map_err(|fault| Event::bad_fetch(fault.message))?;
    Ok(kept.entry(url.clone()).or_insert(grammar.into()).clone())
}

impl Loader<'_> {
    /// Loads a `<grammar>` or `<dtmf>`.
    pub(super) fn grammar(&mut self, element: &Element, effect: Effect) -> Option<Arc<Listener>> {
        let at = element.position;
        let mode = self.report.keyword(
            element,
            "mode",
            &[("voice", Mode::Voice), ("dtmf", Mode::Dtmf)],
        );
        let media_type = element.attribute("type").map(|it| it.trim().to_owned());
        let is_keys = element.name == "dtmf" || media_type.as_deref() == Some("application/x-dtmf");
        let mode = mode.unwrap_or(if is_keys { Mode::Dtmf } else { Mode::Voice });
        let request = GrammarRequest {
            media_type,
            mode,
            ..GrammarRequest::default()
        };
        let has_content = element.elements().next().is_some() || !element.text().trim().is_empty();
        let src = self.computed(element, ["src", "srcexpr"], !has_content);
        if src.is_some() && has_content {
            self.report.error(
                at,
                format!("<{}> names a file and has content too", element.name),
                "remove one",
            );
        }
        let grammar = match (src, &request.media_type) {
            (Some(Computed::Literal(src)), _) if src.trim().starts_with("builtin:") => {
                self.builtin(at, src.trim())
            }
            (_, Some(unknown)) if !is_supported_type(unknown) => self.faulty(
                at,
                Event::new(
                    "error.unsupported.format",
                    format!("grammars of type {unknown} cannot be read"),
                ),
            ),
            (Some(src), _) => {
                if let Computed::Literal(text) = &src
                    && self.refer(element, Resource::Grammar, text).is_some()
                    && let Some(reference) = self.references.last_mut()
                {
                    reference.grammar = request.clone();
                }
                GrammarSource::Fetched {
                    src: Some(src),
                    request,
                    fetch: self.fetch(element),
                }
            }
            (None, _) if has_content => self.inline(element, request)?,
            (None, _) => return None,
        };
        Some(Arc::new(Listener {
            at,
            grammar,
            effect,
        }))
    }

    fn inline(&mut self, element: &Element, mut request: GrammarRequest) -> Option<GrammarSource> {
        let mut options = dialtree_grammar::Options::default();
        (options.strict, options.limits) = (self.options.strict, self.options.limits);
        (options.media_type, options.mode) = (request.media_type.clone(), request.mode);
        let mut report = Report::new(self.report.source(), options.strict);
        let syntax = Syntax::inline(element, &self.base, &options, &mut report);
        let loaded = report.finish(syntax);
        for fault in &loaded.diagnostics {
            // A faulty grammar throws when it becomes active, so the rest of the document still
            // runs.
            let note = if fault.is_error() {
                Report::deviation
            } else {
                Report::warning
            };
            let at = Position {
                line: fault.line,
                column: fault.column,
            };
            note(
                &mut self.report,
                at,
                fault.message.clone(),
                fault.help.clone().unwrap_or_default(),
            );
        }
        let syntax = match loaded.into_result() {
            Ok(syntax) => Arc::new(syntax),
            Err(fault) => return Some(GrammarSource::Faulty(Event::bad_fetch(fault.to_string()))),
        };
        let tags = if self.options.lint {
            syntax.tags()
        } else {
            Vec::new()
        };
        for (tag, format, at) in tags {
            if let Some(fault) = dialtree_script::tag_fault(tag, format) {
                self.report
                    .warning(at, fault, "mend it, or it throws error.semantic");
            }
        }
        let others: Vec<_> = syntax
            .references()
            .into_iter()
            .filter(|(url, _)| url.scheme() != "builtin")
            .collect();
        if others.is_empty() {
            return Some(self.compile(element.position, syntax));
        }
        for (url, at) in others {
            let (kind, url, grammar) = (Resource::Grammar, url.clone(), GrammarRequest::default());
            self.references.push(Reference {
                at,
                kind,
                url,
                grammar,
                prefetch: false,
            });
        }
        request.inline = Some(syntax);
        Some(GrammarSource::Fetched {
            src: None,
            request,
            fetch: self.fetch(element),
        })
    }

    fn compile(&mut self, at: Position, syntax: Arc<Syntax>) -> GrammarSource {
        match Linker::new(syntax).compile(None) {
            Ok(grammar) => GrammarSource::Compiled(grammar.into()),
            Err(fault) => self.faulty(at, Event::bad_fetch(fault.message)),
        }
    }

    fn faulty(&mut self, at: Position, event: Event) -> GrammarSource {
        self.report.warning(
            at,
            &event.message,
            format!("mend it, or it throws {}", event.name),
        );
        GrammarSource::Faulty(event)
    }

    fn builtin(&mut self, at: Position, url: &str) -> GrammarSource {
        let url =
            Url::parse(url).map_err(|why| Event::bad_fetch(format!("{url} is no URL: {why}")));
        url.and_then(|url| builtin(&url))
            .map_or_else(|event| self.faulty(at, event), GrammarSource::Compiled)
    }

    /// The two grammars of `<field type>`.
    pub(super) fn typed(&mut self, at: Position, name: &str) -> Vec<Arc<Listener>> {
        let mut grammars = vec![self.builtin(at, &format!("builtin:dtmf/{name}"))];
        if matches!(grammars[0], GrammarSource::Compiled(_)) {
            grammars.push(self.builtin(at, &format!("builtin:grammar/{name}")));
        }
        grammars
            .into_iter()
            .map(|grammar| {
                Arc::new(Listener {
                    at,
                    grammar,
                    effect: Effect::Item,
                })
            })
            .collect()
    }

    /// The `dtmf` attribute, with no spaces.
    pub(super) fn keys(&mut self, element: &Element) -> Option<String> {
        let keys: String = element.attribute("dtmf")?.split_whitespace().collect();
        if !keys.chars().all(is_key) {
            self.report.error(
                element.position,
                format!("`dtmf` cannot be \"{keys}\""),
                "use 0 to 9, *, # and A to D",
            );
        }
        (!keys.is_empty()).then_some(keys)
    }

    /// The grammars that the keys and the words of a choice, an option or a link stand for.
    pub(super) fn implied(
        &mut self,
        element: &Element,
        keys: Option<&str>,
        words: Option<(&str, bool)>,
        effect: &Effect,
    ) -> Vec<Arc<Listener>> {
        let spoken = words
            .filter(|(words, _)| words.contains(char::is_alphanumeric))
            .map(|(words, is_exact)| {
                if is_exact {
                    Syntax::phrase(Mode::Voice, words)
                } else {
                    Syntax::part_of_phrase(words)
                }
            });
        let at = element.position;
        let syntaxes = keys
            .map(|keys| Syntax::phrase(Mode::Dtmf, keys))
            .into_iter()
            .chain(spoken);
        syntaxes
            .map(|it| {
                Arc::new(Listener {
                    at,
                    grammar: self.compile(at, it.into()),
                    effect: effect.clone(),
                })
            })
            .collect()
    }

    /// What a link or a choice does.
    pub(super) fn outcome(&mut self, element: &Element) -> Option<Arc<Action>> {
        let kind = match self.one_of(element, &["next", "expr", "event", "eventexpr"], true)? {
            "next" | "expr" => {
                ActionKind::Goto(self.target(element, ["next", "expr"], Resource::Document)?)
            }
            _ => ActionKind::Throw(self.throw(element)?),
        };
        Some(Arc::new(Action {
            at: element.position,
            kind,
        }))
    }

    pub(super) fn own_grammars(
        &mut self,
        element: &Element,
        effect: &Effect,
    ) -> Vec<Arc<Listener>> {
        let grammars = element
            .elements()
            .filter(|child| ["grammar", "dtmf"].contains(&child.name.as_str()));
        grammars
            .filter_map(|grammar| self.unscoped_grammar(grammar, effect.clone()))
            .collect()
    }

    /// A grammar that takes the scope of what holds it (section 3.1.3).
    pub(super) fn unscoped_grammar(
        &mut self,
        element: &Element,
        effect: Effect,
    ) -> Option<Arc<Listener>> {
        match element.attribute("scope") {
            Some("document") => self.report.error(
                element.position,
                "only a form's grammar has a `scope`",
                "remove it",
            ),
            Some(_) => self.report.deviation(
                element.position,
                "only a form's grammar has a `scope`",
                "remove it",
            ),
            None => {}
        }
        self.grammar(element, effect)
    }

    pub(super) fn link(&mut self, element: &Element) -> Vec<Arc<Listener>> {
        let Some(effect) = self.outcome(element).map(Effect::Link) else {
            return Vec::new();
        };
        let keys = self.keys(element);
        [
            self.implied(element, keys.as_deref(), None, &effect),
            self.own_grammars(element, &effect),
        ]
        .concat()
    }
}
