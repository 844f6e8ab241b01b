//! Works out what a document's entities would expand to, before the XML reader expands them.
//!
//! The reader bounds one expansion, and not their sum, and it reads an external entity as empty.

use std::collections::HashMap;

use crate::{Diagnostic, Limits, Source};

const MAX_NESTING: usize = 16;

/// The replacement text of each entity, or `None` for an external one. Parameter entities keep
/// their `%`.
type Declarations = HashMap<String, Option<String>>;

enum Refusal {
    External,
    Endless,
}

pub(crate) fn check(source: &Source, limits: &Limits) -> Result<(), Diagnostic> {
    let declarations = declarations(source.text());
    if declarations.is_empty() {
        return Ok(());
    }
    let mut sizes = HashMap::new();
    let mut total = source.text().len();
    for (offset, name) in references(source.text()) {
        let at = || source.position(offset);
        let size = size(&name, &declarations, &mut sizes, 0).map_err(|refusal| match refusal {
            Refusal::External => source
                .error(
                    at(),
                    format!(
                        "the entity `{name}` is external, and external entities are never read"
                    ),
                )
                .with_help("put its text into the document"),
            Refusal::Endless => source
                .error(
                    at(),
                    format!(
                        "the entity `{name}` nests deeper than the limit of {MAX_NESTING} levels"
                    ),
                )
                .with_help("make sure that no entity refers to itself"),
        })?;
        total = total.saturating_add(size);
        if total > limits.max_bytes {
            return Err(limits.too_large(source.name(), at()));
        }
    }
    Ok(())
}

fn size(
    name: &str,
    declarations: &Declarations,
    sizes: &mut HashMap<String, usize>,
    depth: usize,
) -> Result<usize, Refusal> {
    if let Some(size) = sizes.get(name) {
        return Ok(*size);
    }
    let value = match declarations.get(name) {
        None => return Ok(0),
        // An external parameter entity only extends the DTD, which we do not use.
        Some(None) if name.starts_with('%') => return Ok(0),
        Some(None) => return Err(Refusal::External),
        Some(Some(_)) if depth >= MAX_NESTING => return Err(Refusal::Endless),
        Some(Some(value)) => value,
    };
    let mut total = value.len();
    for (_, inner) in references(value) {
        total = total.saturating_add(size(&inner, declarations, sizes, depth + 1)?);
    }
    sizes.insert(name.to_owned(), total);
    Ok(total)
}

fn declarations(text: &str) -> Declarations {
    let mut found = Declarations::new();
    let mut rest = text;
    while let Some((_, declaration)) = rest.split_once("<!ENTITY") {
        rest = declaration.trim_start();
        let sigil = if rest.starts_with('%') { "%" } else { "" };
        let Some((name, body)) = rest[sigil.len()..]
            .trim_start()
            .split_once(char::is_whitespace)
        else {
            break;
        };
        rest = body.trim_start();
        let mut value = None;
        if let Some(quote @ ('"' | '\'')) = rest.chars().next() {
            let Some((literal, after)) = rest[1..].split_once(quote) else {
                break;
            };
            (value, rest) = (Some(expand_characters(literal)), after);
        }
        // A declaration in a comment looks the same here, so of two with one name assume the worse.
        match (
            found
                .entry(format!("{sigil}{name}"))
                .or_insert(Some(String::new())),
            value,
        ) {
            (Some(known), Some(value)) => known.push_str(&value),
            (known, _) => *known = None,
        }
    }
    found
}

/// XML 1.0 section 4.5: character references are replaced at declaration, so `&#38;a;` refers to
/// `a`.
fn expand_characters(literal: &str) -> String {
    let mut parts = literal.split("&#");
    let mut expanded = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let (number, rest) = part.split_once(';').unwrap_or(("", part));
        let code = number
            .strip_prefix('x')
            .map_or_else(|| number.parse(), |hex| u32::from_str_radix(hex, 16));
        expanded.extend(code.ok().and_then(char::from_u32));
        expanded.push_str(rest);
    }
    expanded
}

/// Each `&name;` and `%name;`, with its offset.
fn references(text: &str) -> impl Iterator<Item = (usize, String)> {
    text.match_indices(['&', '%'])
        .filter_map(|(offset, sigil)| {
            let rest = &text[offset + 1..];
            let end = rest.find(|c| !xml::common::is_name_char(c))?;
            let sigil = if sigil == "%" { sigil } else { "" };
            rest[end..]
                .starts_with(';')
                .then(|| (offset, format!("{sigil}{}", &rest[..end])))
        })
}
