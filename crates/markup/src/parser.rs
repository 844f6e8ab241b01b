//! Reads XML into a tree, within limits.

use std::borrow::Cow;

use xml::attribute::OwnedAttribute;
use xml::common::Position as _;
use xml::name::OwnedName;
use xml::reader::{ErrorKind, ParserConfig, XmlEvent};

use crate::{
    Attribute, Diagnostic, Doctype, Document, Element, Node, Position, Severity, Source, Text,
    entities,
};

/// How much XML is taken.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Limits {
    /// The size of a document, after its entities are expanded.
    pub max_bytes: usize,
    /// How deep elements may nest.
    pub max_depth: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            max_bytes: 16 << 20,
            max_depth: 256,
        }
    }
}

impl Limits {
    pub(crate) fn too_large(&self, file: &str, at: Position) -> Diagnostic {
        let message = format!(
            "this document, with any entities, is over the limit of {} bytes",
            self.max_bytes
        );
        Diagnostic::new(Severity::Error, file, at, message)
            .with_help("split it, or raise `[limits] document_bytes`")
    }
}

/// Parses a document. Nothing outside `source` is ever read.
pub fn parse(source: &Source, limits: &Limits) -> Result<Document, Diagnostic> {
    if source.text().len() > limits.max_bytes {
        return Err(limits.too_large(source.name(), Position::START));
    }
    entities::check(source, limits)?;
    let mut warnings = Vec::from_iter(source.encoding_warning().cloned());
    let text = without_late_declaration(source, &mut warnings);
    let mut reader = config(limits).create_reader(text.as_bytes());
    let mut open: Vec<Element> = Vec::new();
    let mut root = None;
    loop {
        let event = reader
            .next()
            .map_err(|error| explain(source, &error, open.last()))?;
        let position = place(reader.position());
        match event {
            XmlEvent::StartElement { .. } if open.len() >= limits.max_depth => {
                let message = format!(
                    "elements nest deeper than the limit of {} levels",
                    limits.max_depth
                );
                return Err(source
                    .error(position, message)
                    .with_help("flatten it, or raise `[limits] document_depth`"));
            }
            XmlEvent::StartElement {
                name, attributes, ..
            } => open.push(element(name, attributes, position)),
            XmlEvent::EndElement { .. } => match (open.pop(), open.last_mut()) {
                (Some(done), Some(parent)) => parent.children.push(Node::Element(done)),
                (done, _) => root = done,
            },
            XmlEvent::Characters(text) | XmlEvent::Whitespace(text) => {
                add_text(open.last_mut(), text, position)
            }
            XmlEvent::CData(text) => add_text(open.last_mut(), text, position.after("<![CDATA[")),
            XmlEvent::EndDocument => break,
            _ => {}
        }
    }
    let root =
        root.ok_or_else(|| source.error(Position::START, "this file holds no XML element"))?;
    let doctype = reader.doctype_ids().map(|ids| Doctype {
        name: ids.name().to_owned(),
        public_id: ids.public_id().map(str::to_owned),
        system_id: ids.system_id().map(str::to_owned),
    });
    Ok(Document {
        root,
        doctype,
        warnings,
    })
}

fn config(limits: &Limits) -> ParserConfig {
    let mut config = ParserConfig::new();
    config.override_encoding = Some(xml::Encoding::Utf8);
    config.ignore_invalid_encoding_declarations = true;
    config.allow_multiple_root_elements = false;
    config.coalesce_characters = false;
    // The reader counts every reference inside one expansion as a level; `entities::check` holds
    // the real limit.
    config.max_entity_expansion_depth = u8::MAX - 1;
    config.max_entity_expansion_length = limits.max_bytes;
    config.max_data_length = limits.max_bytes;
    config.max_attribute_length = limits.max_bytes;
    config.max_attributes = 1024;
    config
}

/// Page templates often put blank lines or a comment before `<?xml`. Blanking it keeps every
/// position.
fn without_late_declaration<'a>(
    source: &'a Source,
    warnings: &mut Vec<Diagnostic>,
) -> Cow<'a, str> {
    let text = source.text();
    let mut rest = text.trim_start();
    while let Some((_, after)) = rest
        .strip_prefix("<!--")
        .and_then(|comment| comment.split_once("-->"))
    {
        rest = after.trim_start();
    }
    let start = text.len() - rest.len();
    let late = start > 0
        && rest
            .strip_prefix("<?xml")
            .is_some_and(|after| after.starts_with(char::is_whitespace));
    let Some(end) = rest.find("?>").filter(|_| late) else {
        return Cow::Borrowed(text);
    };
    let warning = source.warning(
        source.position(start),
        "the XML declaration is not the first thing in the file",
    );
    warnings.push(warning.with_help("remove what comes before `<?xml`"));
    let blank: String = rest[..end + 2]
        .chars()
        .map(|c| if c == '\n' { c } else { ' ' })
        .collect();
    Cow::Owned([&text[..start], &blank, &rest[end + 2..]].concat())
}

fn element(name: OwnedName, attributes: Vec<OwnedAttribute>, position: Position) -> Element {
    let attributes = attributes
        .into_iter()
        .map(|OwnedAttribute { name, value }| Attribute {
            name: name.local_name,
            prefix: name.prefix,
            namespace: name.namespace,
            value,
        });
    let OwnedName {
        local_name: name,
        namespace,
        prefix,
    } = name;
    Element {
        name,
        prefix,
        namespace,
        attributes: attributes.collect(),
        children: Vec::new(),
        position,
    }
}

fn add_text(parent: Option<&mut Element>, text: String, position: Position) {
    let Some(parent) = parent else { return };
    match parent.children.last_mut() {
        Some(Node::Text(run)) => run.text.push_str(&text),
        _ => parent.children.push(Node::Text(Text { text, position })),
    }
}

fn place(at: xml::common::TextPosition) -> Position {
    let count = |n: u64| u32::try_from(n + 1).unwrap_or(u32::MAX);
    Position {
        line: count(at.row),
        column: count(at.column),
    }
}

/// Puts the reader's complaint into an author's words. It gives its reason only as text.
fn explain(source: &Source, error: &xml::reader::Error, open: Option<&Element>) -> Diagnostic {
    let reason = match error.kind() {
        ErrorKind::Syntax(reason) => reason.lines().next().unwrap_or_default().to_owned(),
        _ => "Unexpected end of stream".to_owned(),
    };
    let says = |words: &str| reason.contains(words);
    let help = match open {
        Some(open) if says("closing tag:") || says("end of stream") => {
            format!("close the <{}> of line {} first", open.name, open.position.line)
        }
        _ if says("Unexpected entity") => "write the character itself, or its number as in `&#160;`".to_owned(),
        _ if says("entity") => "write a plain `&` as `&amp;`".to_owned(),
        _ if says("prefix is unbound") => "declare the prefix on the root element, as `xmlns:PREFIX=\"…\"`".to_owned(),
        _ if says("redefined") => "give each attribute once".to_owned(),
        _ if says("no root element") || says("outside the root") => {
            "an XML file is one element, with nothing but comments around it".to_owned()
        }
        _ => {
            "put quotes around attribute values, and write a plain `<` as `&lt;` (or wrap scripts in CDATA)".to_owned()
        }
    };
    source
        .error(
            place(error.position()),
            format!("this is not well-formed XML: {reason}"),
        )
        .with_help(help)
}
