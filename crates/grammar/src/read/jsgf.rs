//! The Java Speech Grammar Format, whole or as a fragment (VoiceXML 1.0 appendix D).

use std::collections::HashMap;

use url::Url;

use super::cursor::{Cursor, Result};
use crate::syntax::{Expansion, Reference, Rule};
use crate::{Mode, Syntax};

pub(super) fn begins_with_a_rule(text: &str) -> bool {
    let text = text.trim_start();
    let rule = text
        .strip_prefix("public")
        .unwrap_or(text)
        .trim_start()
        .strip_prefix('<');
    rule.and_then(|rule| rule.split_once('>'))
        .is_some_and(|(_, rest)| rest.trim_start().starts_with('='))
}

struct Names<'a> {
    base: &'a Url,
    mode: Mode,
    own: &'a str,
    /// The grammar of each imported rule, or of `*`.
    imports: HashMap<&'a str, &'a str>,
    text: &'a str,
}

pub(super) fn read<'a>(cursor: &mut Cursor<'a>, base: &'a Url, syntax: &mut Syntax) -> Result<()> {
    let mut names = Names {
        base,
        mode: syntax.mode,
        own: "",
        imports: HashMap::new(),
        text: cursor.rest(),
    };
    let has_header = cursor.between("#JSGF", ";")?.is_some();
    cursor.peek();
    if has_header
        || cursor
            .rest()
            .split_once(';')
            .is_some_and(|(first, _)| first.split_whitespace().count() == 2)
    {
        names.own = cursor.between("grammar", ";")?.unwrap_or_default().trim();
    }
    if !has_header && names.own.is_empty() && !begins_with_a_rule(cursor.rest()) {
        syntax.rules[0].body = cursor.alternatives(&mut |cursor| unit(cursor, &names))?;
        cursor.eat(";");
        return if cursor.peek().is_none() {
            Ok(())
        } else {
            cursor.unexpected("the end")
        };
    }
    while let Some(import) = cursor.between("import", ";")? {
        let import = import.trim().trim_matches(['<', '>']);
        names.imports.extend(
            import
                .rsplit_once('.')
                .map(|(grammar, rule)| (rule, grammar)),
        );
    }
    (syntax.root, syntax.rules) = (None, Vec::new());
    while cursor.peek().is_some() {
        let (position, is_public) = (cursor.at, cursor.eat("public"));
        let Some(name) = cursor.between("<", ">")? else {
            return cursor.unexpected("a rule such as `<name> = …;`");
        };
        cursor.expect("=")?;
        let body = cursor.alternatives(&mut |cursor| unit(cursor, &names))?;
        cursor.expect(";")?;
        syntax.rules.push(Rule {
            name: name.trim().into(),
            is_public,
            position,
            body,
        });
    }
    Ok(())
}

fn unit(cursor: &mut Cursor<'_>, names: &Names<'_>) -> Result<Expansion> {
    let mut unit = if let Some(tag) = tag(cursor)? {
        tag
    } else if let Some(group) = cursor.group(&mut |cursor| unit(cursor, names))? {
        group
    } else if let Some(name) = cursor.between("<", ">")? {
        reference(cursor, name.trim(), names)
    } else if names.mode == Mode::Dtmf && cursor.eat("*") {
        Expansion::Token("*".into())
    } else {
        cursor.token(";=|*+<>()[]{}/\"")?
    };
    // Among keys, a `*` after a space is the key.
    let is_attached = cursor.rest().starts_with('*');
    if (is_attached || names.mode == Mode::Voice) && cursor.eat("*") {
        unit = unit.repeated(0, None);
    } else if cursor.eat("+") {
        unit = unit.repeated(1, None);
    }
    Ok(unit)
}

fn tag(cursor: &mut Cursor<'_>) -> Result<Option<Expansion>> {
    if cursor.peek() != Some('{') {
        return Ok(None);
    }
    let mut escaped = false;
    let closes = |c: char| {
        let is_plain = !escaped;
        escaped = is_plain && c == '\\';
        is_plain && c == '}'
    };
    let Some(end) = cursor.rest().find(closes) else {
        return cursor.fault("this `{` has no `}`", "close it");
    };
    Ok(Some(Expansion::Tag(
        cursor.take(end + 1)[1..end]
            .replace("\\}", "}")
            .replace("\\\\", "\\")
            .into(),
    )))
}

/// The rule `r` of another grammar `a.b` is looked for in `b.gram`, beside this one.
fn reference(cursor: &Cursor<'_>, name: &str, names: &Names<'_>) -> Expansion {
    let last = |path: &'_ str| path.rsplit('.').next().unwrap_or_default().to_owned();
    let is_defined = || {
        names
            .text
            .split(&format!("<{name}>"))
            .skip(1)
            .any(|rest| rest.trim_start().starts_with('='))
    };
    let (grammar, rule) = name.rsplit_once('.').unwrap_or_else(|| {
        let import = names
            .imports
            .get(name)
            .or(names.imports.get("*"))
            .filter(|_| !is_defined());
        (import.copied().unwrap_or(names.own), name)
    });
    let written = format!("{}.gram#{rule}", last(grammar));
    match (Expansion::special(name), names.base.join(&written)) {
        (Some(special), _) => special,
        (None, Ok(url)) if last(grammar) != last(names.own) => Expansion::External(
            Reference {
                url,
                written,
                position: cursor.at,
            }
            .into(),
        ),
        _ => Expansion::Rule(rule.into(), cursor.at),
    }
}
