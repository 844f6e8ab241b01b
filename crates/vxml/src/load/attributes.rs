//! The kinds of attribute that many elements share.

use std::time::Duration;

use dialtree_markup::{Element, Position};
use dialtree_script::Code;
use url::Url;

use super::Loader;
use crate::event::modern_name;
use crate::model::{Computed, Fetch, Link, Throw, Variable};
use crate::properties::{Freshness, parse_seconds, parse_time};
use crate::{GrammarRequest, Method, Reference, Resource};

impl Loader<'_> {
    /// Which of several attributes that exclude each other is there.
    pub(super) fn one_of<'n>(
        &mut self,
        element: &Element,
        names: &[&'n str],
        is_required: bool,
    ) -> Option<&'n str> {
        let mut given = names
            .iter()
            .copied()
            .filter(|name| element.attribute(name).is_some());
        let (at, tag, first) = (element.position, &element.name, given.next());
        match (first, given.next()) {
            (Some(a), Some(b)) => self.report.error(
                at,
                format!("<{tag}> has both `{a}` and `{b}`"),
                "remove one",
            ),
            (None, _) if is_required => {
                self.report.error(
                    at,
                    format!("<{tag}> has no `{}`", names[0]),
                    format!("add one of: {}", names.join(", ")),
                );
            }
            _ => {}
        }
        first
    }

    pub(super) fn lint(&mut self, code: Code, at: Position, what: &str) -> Code {
        if self.options.lint
            && let Err(fault) = code.check()
        {
            let at = match fault.line {
                Some(line) if line > 1 && what == "this script" => Position {
                    line: at.line + line - 1,
                    column: 1,
                },
                _ => at,
            };
            let mend =
                "mend it, or it throws error.semantic; text needs quotes, as in expr=\"'hello'\"";
            self.report
                .warning(at, format!("{what} is not valid ECMAScript: {fault}"), mend);
        }
        code
    }

    /// An empty attribute counts as none.
    pub(super) fn expression(&mut self, element: &Element, name: &str) -> Option<Code> {
        let source = element
            .attribute(name)
            .filter(|source| !source.trim().is_empty())?;
        Some(self.lint(
            Code::expression(source),
            element.position,
            &format!("`{name}`"),
        ))
    }

    pub(super) fn required_expression(&mut self, element: &Element, name: &str) -> Code {
        self.report.required(element, name);
        self.expression(element, name)
            .unwrap_or_else(|| Code::expression(""))
    }

    pub(super) fn computed(
        &mut self,
        element: &Element,
        names: [&str; 2],
        is_required: bool,
    ) -> Option<Computed> {
        let name = self.one_of(element, &names, is_required)?;
        Some(if name == names[0] {
            Computed::Literal(element.attribute(name)?.into())
        } else {
            Computed::Expression(self.required_expression(element, name))
        })
    }

    /// A URL that is required, and is noted for `check`.
    pub(super) fn location(
        &mut self,
        element: &Element,
        names: [&str; 2],
        kind: Resource,
    ) -> Option<Computed> {
        let location = self.computed(element, names, true)?;
        if kind == Resource::Document {
            self.check_is_document(element, names);
        }

        match &location {
            Computed::Literal(text) => drop(self.refer(element, kind, text)),
            Computed::Expression(_) => self.has_computed_link |= kind == Resource::Document,
        }
        Some(location)
    }

    pub(super) fn refer(&mut self, element: &Element, kind: Resource, text: &str) -> Option<Url> {
        let at = element.position;
        if let Some(id) = text
            .trim()
            .strip_prefix('#')
            .filter(|_| kind == Resource::Document)
        {
            self.fragments
                .extend((!id.is_empty()).then(|| (at, id.into())));
            return None;
        }
        let url = self.base.join(text.trim());
        let url = url
            .map_err(|why| {
                self.report
                    .warning(at, format!("\"{text}\" is no URL: {why}"), "mend it")
            })
            .ok()?;
        let prefetch = element.attribute("fetchhint") == Some("prefetch")
            && element.attribute("namelist").is_none();
        let prefetch = prefetch && element.name != "submit";
        self.references.push(Reference {
            at,
            kind,
            url: url.clone(),
            grammar: GrammarRequest::default(),
            prefetch,
        });
        Some(url)
    }

    pub(super) fn flag(&mut self, element: &Element, name: &str) -> Option<bool> {
        self.report
            .keyword(element, name, &[("true", true), ("false", false)])
    }

    pub(super) fn count(&mut self, element: &Element) -> u32 {
        let Some(text) = element.attribute("count") else {
            return 1;
        };
        text.trim()
            .parse()
            .ok()
            .filter(|count| *count > 0)
            .unwrap_or_else(|| {
                self.report.error(
                    element.position,
                    format!("`count` cannot be \"{text}\""),
                    "give a number from 1",
                );
                1
            })
    }

    pub(super) fn time(&mut self, element: &Element, name: &str) -> Option<Duration> {
        let text = element.attribute(name)?.trim();
        let (time, mend) = (parse_time(text), "give a time such as 5s or 500ms");
        match time {
            None => self.report.error(
                element.position,
                format!("`{name}` cannot be \"{text}\""),
                mend,
            ),
            Some(time) if !text.ends_with(['s', 'S']) && !time.is_zero() => {
                self.report.deviation(
                    element.position,
                    format!("`{name}` has no unit, and is taken as {time:?}"),
                    mend,
                );
            }
            Some(_) => {}
        }
        time
    }

    pub(super) fn variables(&mut self, element: &Element) -> Option<Vec<Variable>> {
        let names = element
            .attribute("namelist")?
            .split(|c: char| c.is_whitespace() || c == ',');
        Some(
            names
                .filter(|name| !name.is_empty())
                .map(Variable::new)
                .collect(),
        )
    }

    pub(super) fn fetch(&mut self, element: &Element) -> Fetch {
        let [max_age, max_stale] = ["maxage", "maxstale"].map(|name| {
            let text = element.attribute(name)?;
            parse_seconds(text).or_else(|| {
                self.report.error(
                    element.position,
                    format!("`{name}` cannot be \"{text}\""),
                    "give whole seconds",
                );
                None
            })
        });
        self.report.keyword(
            element,
            "fetchhint",
            &[("prefetch", ()), ("safe", ()), ("stream", ())],
        );
        let is_safe = self
            .report
            .keyword(element, "caching", &[("safe", true), ("fast", false)])
            == Some(true);
        Fetch {
            timeout: self.time(element, "fetchtimeout"),
            freshness: Freshness {
                max_age: max_age.or(is_safe.then_some(Duration::ZERO)),
                max_stale,
            },
            audio: self.audio_attribute(element, "fetchaudio"),
        }
    }

    pub(super) fn audio_attribute(&mut self, element: &Element, name: &str) -> Option<String> {
        let audio = element
            .attribute(name)
            .filter(|audio| !audio.trim().is_empty())?;
        self.refer(element, Resource::Audio, audio);
        Some(audio.into())
    }

    pub(super) fn target(
        &mut self,
        element: &Element,
        names: [&str; 2],
        kind: Resource,
    ) -> Option<Link> {
        let is_multipart = element
            .attribute("enctype")
            .is_some_and(|it| it.trim().starts_with("multipart/form-data"));
        let post = if is_multipart {
            Method::Multipart
        } else {
            Method::Post
        };
        let method =
            self.report
                .keyword(element, "method", &[("get", Method::Get), ("post", post)]);
        Some(Link {
            next: self.location(element, names, kind)?,
            method: method.unwrap_or(if is_multipart { post } else { Method::Get }),
            names: self.variables(element),
            fetch: self.fetch(element),
        })
    }

    pub(super) fn throw(&mut self, element: &Element) -> Option<Throw> {
        let event = match self.computed(element, ["event", "eventexpr"], true)? {
            Computed::Literal(name) => Computed::Literal(modern_name(name.trim())),
            expression => expression,
        };
        Some(Throw {
            event,
            message: self.computed(element, ["message", "messageexpr"], false),
        })
    }
}
