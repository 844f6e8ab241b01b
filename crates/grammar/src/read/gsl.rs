//! Nuance's GSL, as files of the Voxeo and Tellme era use it: `[a b]` is a choice, and `(a b)` a
//! sequence.

use std::fmt::Write;

use super::cursor::{Cursor, Result};
use crate::Syntax;
use crate::syntax::{Expansion, Rule, keys};

const SIGNS: &str = "[](){}<>?*+~:;\"";

/// Tells GSL with no media type from a JSGF fragment, in which `[a b]` would be two optional words.
pub(super) fn looks_like(text: &str) -> bool {
    let first = text
        .split(|c: char| c.is_whitespace() || "[(".contains(c))
        .next()
        .unwrap_or_default();
    let is_rule_name = first.len() > 1
        && (first.starts_with('.') || first.chars().all(|c| c.is_ascii_uppercase() || c == '_'));
    let body = if is_rule_name {
        text[first.len()..].trim()
    } else {
        text.trim()
    };
    let mut depth = 0;
    let closes = body.find(|c| {
        depth += i32::from(c == '[') - i32::from(c == ']');
        depth == 0
    });
    let is_one_list = body.starts_with('[') && closes == Some(body.len() - 1);
    let has_slots = text
        .split('{')
        .skip(1)
        .any(|tag| tag.trim_start().starts_with('<'));
    text.starts_with(";GSL")
        || (!text.contains('|') && (is_one_list || has_slots || text.contains("dtmf-")))
}

pub(super) fn read(cursor: &mut Cursor<'_>, syntax: &mut Syntax) -> Result<()> {
    if !peek(cursor).is_some_and(|c| c == '.' || c.is_uppercase()) {
        syntax.rules[0].body = Expansion::sequence(
            units(cursor, None)?
                .into_iter()
                .map(|unit| unit.1)
                .collect(),
        );
        return Ok(());
    }
    syntax.rules.clear();
    let mut root = None;
    while peek(cursor).is_some() {
        let (position, is_root) = (cursor.at, cursor.eat("."));
        let name = word(cursor).to_owned();
        let is_public = cursor.eat(":public") || is_root;
        if is_public {
            root.get_or_insert_with(|| name.clone());
        }
        syntax.rules.push(Rule {
            name,
            is_public,
            position,
            body: unit(cursor)?.1,
        });
    }
    syntax.root = root.or_else(|| Some(syntax.rules[0].name.clone()));
    Ok(())
}

fn peek(cursor: &mut Cursor<'_>) -> Option<char> {
    while cursor.peek() == Some(';') {
        cursor.take_while(|c| c != '\n');
    }
    cursor.peek()
}

fn word<'a>(cursor: &mut Cursor<'a>) -> &'a str {
    cursor.take_while(|c| !c.is_whitespace() && !SIGNS.contains(c))
}

fn units(cursor: &mut Cursor<'_>, close: Option<char>) -> Result<Vec<(f32, Expansion)>> {
    let mut found = Vec::new();
    while peek(cursor) != close {
        found.push(cursor.nested(unit)?);
    }
    cursor.take(usize::from(close.is_some()));
    Ok(found)
}

/// An expression with its weight.
fn unit(cursor: &mut Cursor<'_>) -> Result<(f32, Expansion)> {
    peek(cursor);
    let position = cursor.at;
    for (sign, least, most) in [("?", 0, Some(1)), ("*", 0, None), ("+", 1, None)] {
        if cursor.eat(sign) {
            return cursor
                .nested(unit)
                .map(|(weight, body)| (weight, body.repeated(least, most)));
        }
    }
    let mut parts = vec![if cursor.eat("[") {
        Expansion::weighted(units(cursor, Some(']'))?)
    } else if cursor.eat("(") {
        Expansion::sequence(
            units(cursor, Some(')'))?
                .into_iter()
                .map(|unit| unit.1)
                .collect(),
        )
    } else if cursor.eat("dtmf-*") {
        Expansion::Keys("*".into())
    } else {
        let is_quoted = cursor.rest().starts_with('"');
        match cursor.token(SIGNS)? {
            Expansion::Token(key) if key.starts_with("dtmf-") => {
                keys(&key).map_or(Expansion::VOID, Expansion::Keys)
            }
            Expansion::Token(name) if !is_quoted && name.contains(char::is_uppercase) => {
                Expansion::Rule(name, position)
            }
            token => token,
        }
    }];
    if cursor.eat(":") {
        parts.push(Expansion::Tag(
            format!("var {} = rules.latest()", variable(word(cursor))).into(),
        ));
    }
    let weight = if cursor.eat("~") {
        super::weight(word(cursor)).unwrap_or(1.0)
    } else {
        1.0
    };
    while peek(cursor) == Some('{') {
        parts.push(Expansion::Tag(
            commands(cursor.between("{", "}")?.unwrap_or_default()).into(),
        ));
    }
    Ok((weight, Expansion::sequence(parts)))
}

/// Lowers `<slot value>` and `return(value)` to the assignments of a grammar with no tag format.
fn commands(text: &str) -> String {
    let value = |text: &str| match text.trim().strip_prefix('$') {
        Some(name) => variable(name),
        None => format!("{:?}", text.trim().trim_matches('"')),
    };
    let mut script = String::new();
    for slot in text
        .split('<')
        .skip(1)
        .filter_map(|command| command.split('>').next())
    {
        if let Some((name, text)) = slot.trim().split_once(char::is_whitespace) {
            let _ = write!(
                script,
                "{} = {};",
                name.replace(|c: char| !c.is_alphanumeric(), "_"),
                value(text)
            );
        }
    }
    if let Some(returned) = text.trim().strip_prefix("return") {
        let _ = write!(
            script,
            "out = {};",
            value(returned.trim().trim_matches(['(', ')']))
        );
    }
    if script.is_empty() {
        text.into()
    } else {
        script
    }
}

fn variable(name: &str) -> String {
    format!("_{}", name.replace(|c: char| !c.is_alphanumeric(), "_"))
}

/// A word with a capital is a rule in GSL, but people write names with one too. Those that no rule
/// has are words.
pub(super) fn settle_names(syntax: &mut Syntax) {
    fn settle(part: &mut Expansion, rules: &std::collections::HashSet<String>) {
        match part {
            Expansion::Rule(name, _) if !rules.contains(name) => {
                *part = Expansion::Token(std::mem::take(name))
            }
            Expansion::Sequence(parts) | Expansion::Alternatives(parts) => {
                parts.iter_mut().for_each(|part| settle(part, rules))
            }
            Expansion::Repeat { body, .. } => settle(body, rules),
            _ => {}
        }
    }
    let rules = syntax.rules.iter().map(|rule| rule.name.clone()).collect();
    syntax
        .rules
        .iter_mut()
        .for_each(|rule| settle(&mut rule.body, &rules));
}
