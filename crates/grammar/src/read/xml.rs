//! SRGS 1.0 in its XML form.

use dialtree_markup::{Element, Node, Report, suggest};
use url::Url;

use super::{repeat_range, weight};
use crate::syntax::{Expansion, Reference, Rule};
use crate::{Mode, Semantics, Syntax, TagFormat};

const NAMESPACE: &str = "http://www.w3.org/2001/06/grammar";

/// What a grammar needs when it is a document of its own.
pub(super) fn check_document(root: &Element, report: &mut Report<'_>) {
    let at = root.position;
    if root.name != "grammar" {
        return report.error(
            at,
            format!("the root is <{}>", root.name),
            "a grammar begins with <grammar>",
        );
    }
    if root.namespace.as_deref() != Some(NAMESPACE) {
        report.deviation(
            at,
            "the namespace of SRGS is missing",
            format!("add xmlns=\"{NAMESPACE}\""),
        );
    }
    if root.attribute("version") != Some("1.0") {
        report.deviation(
            at,
            "the version is missing or unknown",
            "add version=\"1.0\"",
        );
    }
    if root.attribute("mode") != Some("dtmf") && root.attribute("xml:lang").is_none() {
        report.deviation(
            at,
            "a speech grammar must name its language",
            "add xml:lang=\"en-US\"",
        );
    }
}

pub(super) fn read(grammar: &Element, url: &Url, mode: Mode, report: &mut Report<'_>) -> Syntax {
    let mode = report
        .keyword(
            grammar,
            "mode",
            &[("voice", Mode::Voice), ("dtmf", Mode::Dtmf)],
        )
        .unwrap_or(mode);
    let meta_base = grammar
        .elements()
        .find(|meta| meta.name == "meta" && meta.attribute("name") == Some("base"));
    let base = grammar
        .attribute("xml:base")
        .or(meta_base.and_then(|meta| meta.attribute("content")));
    let mut reader = Reader {
        base: base
            .and_then(|base| url.join(base).ok())
            .unwrap_or_else(|| url.clone()),
        report,
    };
    let mut syntax = Syntax::of_one_rule(reader.report.source().name(), mode, Expansion::VOID);
    let format = grammar
        .attribute("tag-format")
        .map_or(TagFormat::Unnamed, TagFormat::named);
    let mut semantics = Semantics {
        format,
        globals: Vec::new(),
    };
    if grammar.elements().all(|child| child.name != "rule")
        && grammar
            .elements()
            .any(|child| ["one-of", "item"].contains(&&*child.name))
    {
        reader.report.deviation(
            grammar.position,
            "this grammar has no <rule>",
            "put its content in one, and name it in `root`",
        );
        syntax.rules[0].body = Expansion::sequence(reader.content(grammar));
    } else {
        (syntax.root, syntax.rules) = (
            grammar
                .attribute("root")
                .map(|root| root.trim_start_matches('#').into()),
            Vec::new(),
        );
        for child in grammar.elements() {
            match child.name.as_str() {
                "rule" => syntax.rules.extend(reader.rule(child)),
                "tag" => semantics.globals.push(child.text()),
                "meta" | "metadata" | "lexicon" => {}
                _ => reader.stranger(
                    child,
                    grammar,
                    &["rule", "tag", "meta", "metadata", "lexicon"],
                ),
            }
        }
    }
    syntax.semantics = semantics.into();
    syntax
}

struct Reader<'a, 'r> {
    base: Url,
    report: &'a mut Report<'r>,
}

impl Reader<'_, '_> {
    fn stranger(&mut self, child: &Element, parent: &Element, known: &[&str]) {
        let message = format!("<{}> cannot stand in <{}>", child.name, parent.name);
        if child.prefix.is_some() && child.namespace != parent.namespace {
            self.report
                .deviation(child.position, message, "it is left out");
        } else {
            self.report
                .error(child.position, message, suggest(&child.name, known));
        }
    }

    fn attributes(&mut self, element: &Element, known: &[&str]) {
        for attribute in element
            .attributes
            .iter()
            .filter(|a| a.namespace.is_none() && !known.contains(&&*a.name))
        {
            let message = format!("<{}> has no attribute `{}`", element.name, attribute.name);
            self.report
                .deviation(element.position, message, suggest(&attribute.name, known));
        }
    }

    fn rule(&mut self, element: &Element) -> Option<Rule> {
        self.attributes(element, &["id", "scope"]);
        let parts = self.content(element);
        if parts.is_empty() {
            self.report.error(
                element.position,
                "this rule is empty",
                "give it words, or <item/> to match nothing",
            );
        }
        let is_public =
            self.report
                .keyword(element, "scope", &[("public", true), ("private", false)])
                == Some(true);
        let name = self.report.required(element, "id")?.into();
        Some(Rule {
            name,
            is_public,
            position: element.position,
            body: Expansion::sequence(parts),
        })
    }

    fn content(&mut self, parent: &Element) -> Vec<Expansion> {
        let token =
            |words: &str| Expansion::Token(words.split_whitespace().collect::<Vec<_>>().join(" "));
        let mut parts = Vec::new();
        for node in &parent.children {
            match node {
                Node::Text(run) => {
                    for (n, piece) in run.text.split('"').enumerate() {
                        if n % 2 == 1 {
                            parts.push(token(piece))
                        } else {
                            parts.extend(piece.split_whitespace().map(token))
                        }
                    }
                }
                Node::Element(child) => match child.name.as_str() {
                    "token" => parts.push(token(&child.text())),
                    "tag" => parts.push(Expansion::Tag(child.text().into())),
                    "item" => parts.push(self.item(child).1),
                    "one-of" => parts.push(self.one_of(child)),
                    "ruleref" => parts.push(self.reference(child).unwrap_or(Expansion::VOID)),
                    "example" => {}
                    _ => self.stranger(
                        child,
                        parent,
                        &["token", "tag", "item", "one-of", "ruleref", "example"],
                    ),
                },
            }
        }
        parts
    }

    fn one_of(&mut self, element: &Element) -> Expansion {
        let mut choices = Vec::new();
        for child in element.elements() {
            if child.name == "item" {
                choices.push(self.item(child))
            } else {
                self.stranger(child, element, &["item"])
            }
        }
        if choices.is_empty() || !element.text().trim().is_empty() {
            self.report.deviation(
                element.position,
                "<one-of> must hold <item>s, and no text",
                "put each choice in an <item>",
            );
        }
        Expansion::weighted(choices)
    }

    fn item(&mut self, element: &Element) -> (f32, Expansion) {
        self.attributes(element, &["repeat", "repeat-prob", "weight"]);
        let mut parts = self.content(element);
        // Drafts of SRGS had the tag as an attribute.
        parts.extend(
            element
                .attribute("tag")
                .map(|tag| Expansion::Tag(tag.into())),
        );
        let mut body = Expansion::sequence(parts);
        match element.attribute("repeat").map(repeat_range) {
            Some(Ok((least, most))) => body = body.repeated(least, most),
            Some(Err(why)) => self
                .report
                .error(element.position, why, "write 3, 2-4 or 1-"),
            None => {}
        }
        let [heavy, _] = [("weight", f32::MAX), ("repeat-prob", 1.0)].map(|(name, most)| {
            let text = element.attribute(name)?;
            let value = weight(text).filter(|value| *value <= most);
            if value.is_none() {
                self.report.error(
                    element.position,
                    format!("`{name}` cannot be \"{text}\""),
                    "give a number such as 0.5",
                );
            }
            value
        });
        (heavy.unwrap_or(1.0), body)
    }

    fn reference(&mut self, element: &Element) -> Option<Expansion> {
        self.attributes(element, &["uri", "special", "type"]);
        let position = element.position;
        let found = match (
            element.attribute("uri").map(str::trim),
            element.attribute("special"),
        ) {
            (Some(local), None) if local.starts_with('#') => {
                Some(Expansion::Rule(local[1..].into(), position))
            }
            (Some(written), None) => self.base.join(written).ok().map(|url| {
                Expansion::External(
                    Reference {
                        url,
                        written: written.into(),
                        position,
                    }
                    .into(),
                )
            }),
            (None, Some(special)) => Expansion::special(special),
            _ => None,
        };
        if found.is_none() {
            self.report.error(
                position,
                "<ruleref> names no rule",
                "give a `uri`, or a `special` of NULL, VOID or GARBAGE",
            );
        }
        found
    }
}
