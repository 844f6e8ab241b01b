//! The meaning of a parse: SISR 1.0, and the forms that came before it.

use std::sync::Arc;

use dialtree_grammar::{Node, Parse, Semantics, TagFormat};

use crate::code::identifiers;
use crate::{Code, Engine, Error, Object, Scopes, Value};

/// The names in a rule's scope that no bare assignment makes a slot of.
const RULE_VARIABLES: [&str; 4] = ["out", "$", "rules", "meta"];

struct Interpretation<'a> {
    engine: &'a mut Engine,
    /// The global scope of each document whose tags have run.
    globals: Vec<(Arc<Semantics>, Object)>,
    /// What bare assignments set. They are shared by all rules.
    slots: Option<Object>,
}

/// What one rule has come to, part of the way through its parse.
#[derive(Default)]
struct Application<'p> {
    scopes: Option<Scopes>,
    /// The rules that matched since the last tag, each with its value.
    unseen: Vec<(&'p Parse, Value)>,
    latest: Option<Value>,
    /// Whether `latest` came from a tag, and not from the words alone.
    latest_is_tagged: bool,
    literal: Option<Value>,
}

impl Engine {
    /// Runs the tags of a parse, and gives the value of its root rule. Tags see none of the
    /// dialog's variables.
    pub fn interpret(&mut self, parse: &Parse) -> Result<Value, Error> {
        let mut interpretation = Interpretation {
            engine: self,
            globals: Vec::new(),
            slots: None,
        };
        let (value, _) = interpretation.rule(parse)?;
        let Some(slots) = interpretation.slots else {
            return Ok(value);
        };
        let merged = value
            .as_object()
            .cloned()
            .map_or_else(|| self.object(&[]), Ok)?;
        for name in slots.keys()? {
            let slot = slots.get(&name)?;
            if !slot.is_undefined() && !merged.has(&name)? {
                merged.set(&name, &slot)?;
            }
        }
        Ok(if merged.keys()?.is_empty() {
            value
        } else {
            merged.into()
        })
    }
}

impl Interpretation<'_> {
    /// The rule's value, and whether a tag had a part in it.
    fn rule(&mut self, parse: &Parse) -> Result<(Value, bool), Error> {
        let mut applied = Application::default();
        for child in &parse.children {
            match child {
                Node::Rule(inner) => {
                    let (value, is_tagged) = self.rule(inner)?;
                    if is_tagged
                        || !applied.latest_is_tagged
                        || parse.semantics.format != TagFormat::Unnamed
                    {
                        (applied.latest, applied.latest_is_tagged) =
                            (Some(value.clone()), is_tagged);
                    }
                    applied.unseen.push((inner, value));
                }
                Node::Tag(tag) => match literal(tag, parse.semantics.format) {
                    Some(text) => applied.literal = Some(text.into()),
                    None => self.tag(tag, parse, &mut applied)?,
                },
                Node::Token(_) | Node::Key(_) => {}
            }
        }
        if let Some(scope) = applied.scopes.as_ref().and_then(Scopes::current) {
            for name in ["out", "$"] {
                let value = scope.get(name)?;
                let is_untouched = |object: &Object| {
                    Ok::<_, Error>(object.keys()?.is_empty() && object.array_length()?.is_none())
                };
                if parse.semantics.format == TagFormat::Script
                    || !value.as_object().map_or(Ok(false), is_untouched)?
                {
                    return Ok((value, true));
                }
            }
        }
        // Section 5: with no tag, a rule has the value of its last reference, or else its text.
        // Where no format is named, authors mean the whole text, so a reference counts only if a
        // tag gave it its value.
        let latest = applied
            .latest
            .filter(|_| applied.latest_is_tagged || parse.semantics.format != TagFormat::Unnamed);
        let is_tagged = applied.literal.is_some() || applied.latest_is_tagged;
        Ok((
            applied
                .literal
                .or(latest)
                .unwrap_or_else(|| Value::Text(parse.text())),
            is_tagged,
        ))
    }

    fn tag(
        &mut self,
        tag: &str,
        parse: &Parse,
        applied: &mut Application<'_>,
    ) -> Result<(), Error> {
        let mut scopes = applied
            .scopes
            .take()
            .map_or_else(|| self.rule_scopes(parse), Ok)?;
        for (inner, value) in applied.unseen.drain(..) {
            let seen =
                self.engine
                    .array(&[(*inner.rule).into(), value, Value::Text(inner.text())])?;
            self.engine
                .assign(&scopes, &Code::script(NOTE_REFERENCE), &seen.into())?;
        }
        let code = Code::script(tag);
        if parse.semantics.format == TagFormat::Unnamed {
            for name in bare_assignments(tag) {
                let is_variable = |scope: &Object| scope.has(name).unwrap_or(true);
                if !code.declares.iter().any(|own| own == name)
                    && !scopes.0.iter().flatten().any(is_variable)
                {
                    let slots = self.slots.take().map_or_else(|| self.scope(), Ok)?;
                    if !slots.has(name)? {
                        slots.set(name, &Value::Undefined)?;
                    }
                    self.slots = Some(slots);
                }
            }
            scopes.0[1].clone_from(&self.slots);
        }
        self.engine.evaluate(&scopes, &code)?;
        applied.scopes = Some(scopes);
        Ok(())
    }

    fn scope(&self) -> Result<Object, Error> {
        self.engine
            .heap
            .object(|ctx| rquickjs::Object::new_proto(ctx.clone(), None))
    }

    fn rule_scopes(&mut self, parse: &Parse) -> Result<Scopes, Error> {
        let mut scopes = Scopes::default();
        scopes.0[0] = self
            .globals
            .iter()
            .find(|(known, _)| Arc::ptr_eq(known, &parse.semantics))
            .map(|(_, scope)| scope.clone());
        if scopes.0[0].is_none() && parse.semantics.format != TagFormat::Literals {
            let scope = self.scope()?;
            self.globals.push((parse.semantics.clone(), scope.clone()));
            scopes.0[0] = Some(scope);
            for tag in &parse.semantics.globals {
                self.engine.evaluate(&scopes, &Code::script(tag))?;
            }
        }
        scopes.0[2] = Some(self.scope()?);
        self.engine.assign(
            &scopes,
            &Code::script(BEGIN_RULE),
            &Value::Text(parse.text()),
        )?;
        Ok(scopes)
    }
}

/// Sections 3.2 and 3.3; `$`, `$$` and `$name` are from the drafts.
const BEGIN_RULE: &str = "this.out = {}; this.$ = {}; this.$$ = undefined; \
    this.rules = {latest: () => this.$$}; this.meta = {current: () => ({text: $v$, score: 1}), latest: () => this.$meta$}";
const NOTE_REFERENCE: &str = "this.$$ = this['$' + $v$[0]] = rules[$v$[0]] = $v$[1]; \
    this.$meta$ = meta[$v$[0]] = {text: $v$[2], score: 1}";

/// What to say of a tag that is not valid ECMAScript. It runs nothing.
pub fn tag_fault(tag: &str, format: TagFormat) -> Option<String> {
    let fault = literal(tag, format)
        .is_none()
        .then(|| Code::statements(tag).check().err())??;
    let start: String = tag
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .chars()
        .take(60)
        .collect();
    Some(format!(
        "the tag `{start}` in this rule is not valid ECMAScript: {fault}"
    ))
}

/// The text of a tag that is no script.
fn literal(tag: &str, format: TagFormat) -> Option<&str> {
    match format {
        TagFormat::Script => None,
        TagFormat::Literals => Some(tag.trim()),
        TagFormat::Unnamed
            if tag.contains(['=', '(']) || tag.contains("++") || tag.trim().starts_with("var ") =>
        {
            None
        }
        TagFormat::Unnamed => Some(tag.trim().trim_end_matches(';').trim_matches(['"', '\''])),
    }
}

/// The names that begin a statement of the form `name = …`.
fn bare_assignments(tag: &str) -> impl Iterator<Item = &str> {
    identifiers(tag).filter_map(|(at, name)| {
        let (before, after) = (
            tag[..at].trim_end_matches([' ', '\t']),
            tag[at + name.len()..].trim_start(),
        );
        let begins_statement = before.is_empty() || before.ends_with([';', '{', '}', ')', '\n']);
        let is_assigned = after.starts_with('=') && !after[1..].starts_with(['=', '>']);
        (begins_statement && is_assigned && !RULE_VARIABLES.contains(&name)).then_some(name)
    })
}
