//! The tree that a document is read into, before a language gives it types.

use crate::{Diagnostic, Position};

/// The namespace of `xml:lang` and `xml:base`.
pub const XML_NAMESPACE: &str = "http://www.w3.org/XML/1998/namespace";

/// A well-formed XML document.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Document {
    pub root: Element,
    pub doctype: Option<Doctype>,
    /// Harmless deviations from XML, which a strict loader refuses.
    pub warnings: Vec<Diagnostic>,
}

/// The identifiers of a `<!DOCTYPE>`. The DTD itself is never fetched.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Doctype {
    pub name: String,
    pub public_id: Option<String>,
    pub system_id: Option<String>,
}

/// An element, placed at its `<`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Element {
    /// The local name, with no prefix.
    pub name: String,
    pub prefix: Option<String>,
    pub namespace: Option<String>,
    /// Namespace declarations are not among them.
    pub attributes: Vec<Attribute>,
    pub children: Vec<Node>,
    pub position: Position,
}

/// An attribute. One with no prefix has no namespace.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Attribute {
    /// The local name, with no prefix.
    pub name: String,
    pub prefix: Option<String>,
    pub namespace: Option<String>,
    pub value: String,
}

/// What an element holds. Comments and processing instructions are dropped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Node {
    Element(Element),
    Text(Text),
}

/// A run of text, CDATA and white space between two tags.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Text {
    pub text: String,
    pub position: Position,
}

impl Element {
    /// The value of an attribute that has no namespace, or of `xml:NAME`.
    pub fn attribute(&self, name: &str) -> Option<&str> {
        let (namespace, name) = name
            .strip_prefix("xml:")
            .map_or((None, name), |name| (Some(XML_NAMESPACE), name));
        let found = self
            .attributes
            .iter()
            .find(|a| a.name == name && a.namespace.as_deref() == namespace);
        found.map(|attribute| attribute.value.as_str())
    }

    /// The child elements.
    pub fn elements(&self) -> impl Iterator<Item = &Element> {
        self.children.iter().filter_map(|node| match node {
            Node::Element(element) => Some(element),
            Node::Text(_) => None,
        })
    }

    /// The runs of text directly inside this element.
    pub fn texts(&self) -> impl Iterator<Item = &Text> {
        self.children.iter().filter_map(|node| match node {
            Node::Text(text) => Some(text),
            Node::Element(_) => None,
        })
    }

    /// The text directly inside this element, joined.
    pub fn text(&self) -> String {
        self.texts().map(|run| run.text.as_str()).collect()
    }
}
