//! SRGS 1.0 in its ABNF form.

use std::collections::HashMap;

use dialtree_markup::Report;
use url::Url;

use super::cursor::{Cursor, Result};
use super::repeat_range;
use crate::syntax::{Expansion, Reference, Rule};
use crate::{Mode, Semantics, Syntax, TagFormat};

/// Whether text with no header has rules of the form `$name = …;`.
pub(super) fn looks_like(text: &str) -> bool {
    text.split(';').take(20).any(|statement| {
        let name = statement
            .split_once('=')
            .and_then(|(head, _)| head.split_whitespace().last());
        name.is_some_and(|name| name.len() > 1 && name.starts_with('$'))
            && !statement.split('=').next().unwrap_or("").contains('{')
    })
}

pub(super) fn read(
    cursor: &mut Cursor<'_>,
    url: &Url,
    syntax: &mut Syntax,
    report: &mut Report<'_>,
) -> Result<()> {
    let start = cursor.at;
    let header = if cursor.rest().starts_with('#') {
        cursor.between("#", ";")?.unwrap_or_default()
    } else {
        ""
    };
    let line_ends = cursor
        .rest()
        .trim_start_matches([' ', '\t'])
        .starts_with('\n');
    if !header.split(' ').take(2).eq(["ABNF", "1.0"]) || !line_ends {
        report.deviation(
            start,
            "the header is missing or malformed",
            "make the first line `#ABNF 1.0;`",
        );
    }
    let (declared, globals) = declarations(cursor)?;
    syntax.mode = match declared.get("mode").copied() {
        Some("dtmf") => Mode::Dtmf,
        Some("voice") => Mode::Voice,
        Some(_) => {
            return cursor.fault(
                "the mode is unknown",
                "declare `mode voice;` or `mode dtmf;`",
            );
        }
        None => syntax.mode,
    };
    if syntax.mode == Mode::Voice && !declared.contains_key("language") {
        report.deviation(
            start,
            "a speech grammar must name its language",
            "add `language en-US;`",
        );
    }
    syntax.root = declared.get("root").map(|name| (*name).to_owned());
    let format = declared
        .get("tag-format")
        .map_or(TagFormat::Unnamed, |name| TagFormat::named(name));
    syntax.semantics = Semantics { format, globals }.into();
    let base = declared
        .get("base")
        .or(declared.get("meta base"))
        .and_then(|base| url.join(base).ok());
    syntax.rules.clear();
    while cursor.peek().is_some() {
        let position = cursor.at;
        let is_public = !cursor.eat("private") && cursor.eat("public");
        let name = rule_name(cursor)?.to_owned();
        cursor.expect("=")?;
        let body = cursor
            .alternatives(&mut |cursor| unit(cursor, base.as_ref().unwrap_or(url), syntax.mode))?;
        cursor.expect(";")?;
        syntax.rules.push(Rule {
            name,
            is_public,
            position,
            body,
        });
    }
    Ok(())
}

/// The value of each declaration, and the tags among them.
fn declarations<'a>(cursor: &mut Cursor<'a>) -> Result<(HashMap<&'a str, &'a str>, Vec<String>)> {
    let (mut declared, mut globals) = (HashMap::new(), Vec::new());
    while cursor.peek().is_some()
        && !["$", "public", "private"]
            .iter()
            .any(|rule| cursor.rest().starts_with(rule))
    {
        if let Some(tag) = tag(cursor)? {
            globals.push(tag.to_owned());
            cursor.expect(";")?;
            continue;
        }
        let keyword = name(cursor);
        let value = match keyword {
            "language" | "mode" => name(cursor),
            "root" => rule_name(cursor)?,
            "tag-format" | "base" | "lexicon" => uri(cursor)?,
            "meta" | "http-equiv" => {
                let key = quoted(cursor)?;
                cursor.expect("is")?;
                let value = quoted(cursor)?;
                if (keyword, key) == ("meta", "base") {
                    declared.insert("meta base", value);
                }
                value
            }
            _ => {
                let help =
                    "use language, mode, root, tag-format, base, lexicon, meta or http-equiv";
                return cursor.fault(format!("`{keyword}` is no declaration"), help);
            }
        };
        if declared.insert(keyword, value).is_some()
            && !["meta", "http-equiv", "lexicon"].contains(&keyword)
        {
            return cursor.fault(format!("`{keyword}` is declared twice"), "keep one of them");
        }
        cursor.expect(";")?;
    }
    Ok((declared, globals))
}

fn unit(cursor: &mut Cursor<'_>, base: &Url, mode: Mode) -> Result<Expansion> {
    cursor.peek();
    let position = cursor.at;
    let mut unit = if let Some(tag) = tag(cursor)? {
        Expansion::Tag(tag.into())
    } else if let Some(group) = cursor.group(&mut |cursor| unit(cursor, base, mode))? {
        group
    } else if cursor.rest().starts_with("$<") {
        cursor.take(1);
        let written = uri(cursor)?;
        match (written.strip_prefix('#'), base.join(written)) {
            (Some(local), _) => Expansion::Rule(local.into(), position),
            (None, Ok(url)) => Expansion::External(
                Reference {
                    url,
                    written: written.into(),
                    position,
                }
                .into(),
            ),
            (None, Err(why)) => {
                return cursor.fault(format!("this is no URI: {why}"), "write $<file.gram#rule>");
            }
        }
    } else if cursor.rest().starts_with('$') {
        let name = rule_name(cursor)?;
        Expansion::special(name).unwrap_or_else(|| Expansion::Rule(name.into(), position))
    } else {
        cursor.token(if mode == Mode::Dtmf {
            ";=|<>()[]{}/!$\"+?"
        } else {
            ";=|<>()[]{}/!$\"+?*"
        })?
    };
    language(cursor);
    if let Some(repeat) = cursor.between("<", ">")? {
        let (range, probability) = repeat.split_once('/').unwrap_or((repeat, "1/"));
        if probability
            .trim()
            .strip_suffix('/')
            .and_then(super::weight)
            .is_none_or(|chance| chance > 1.0)
        {
            return cursor.fault(
                "a repeat probability must be from 0 to 1",
                "write <0-1 /0.6/>",
            );
        }
        let (least, most) =
            repeat_range(range).or_else(|why| cursor.fault(why, "write <3>, <2-4> or <1->"))?;
        unit = unit.repeated(least, most);
        language(cursor);
    }
    Ok(unit)
}

fn language(cursor: &mut Cursor<'_>) {
    if cursor.eat("!") {
        name(cursor);
    }
}

fn tag<'a>(cursor: &mut Cursor<'a>) -> Result<Option<&'a str>> {
    cursor
        .between("{!{", "}!}")?
        .map_or_else(|| cursor.between("{", "}"), |tag| Ok(Some(tag)))
}

fn name<'a>(cursor: &mut Cursor<'a>) -> &'a str {
    cursor.peek();
    cursor.take_while(|c| c.is_alphanumeric() || "_-".contains(c))
}

fn rule_name<'a>(cursor: &mut Cursor<'a>) -> Result<&'a str> {
    cursor.expect("$")?;
    Some(name(cursor))
        .filter(|name| !name.is_empty())
        .map_or_else(|| cursor.unexpected("a rule's name"), Ok)
}

/// `<uri>`, with any `~<media type>` after it left aside: the content says what it is.
fn uri<'a>(cursor: &mut Cursor<'a>) -> Result<&'a str> {
    let Some(uri) = cursor.between("<", ">")? else {
        return cursor.unexpected("`<`");
    };
    cursor.between("~<", ">")?;
    Ok(uri)
}

fn quoted<'a>(cursor: &mut Cursor<'a>) -> Result<&'a str> {
    let mark = if cursor.peek() == Some('\'') {
        "'"
    } else {
        "\""
    };
    cursor
        .between(mark, mark)?
        .map_or_else(|| cursor.unexpected("text in quotes"), Ok)
}
