//! A document as a graph, for drawing it and for seeing what tests reach.

use dialtree_markup::{Element, Position};
use url::Url;

use super::dialogs::words_of;
use crate::model::collapse;

#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Outline {
    pub dialogs: Vec<Sketch>,
    /// Each choice, option, link, handler and branch of an `<if>`, as [`crate::Platform::reach`] is
    /// told of them.
    pub branches: Vec<(Position, String)>,
}

/// A dialog, and the ways out of it that are named outright.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sketch {
    pub line: u32,
    pub id: Option<String>,
    /// The first that it says.
    pub words: String,
    /// Each with what the caller does to take it.
    pub exits: Vec<(String, Lead)>,
}

#[derive(Clone, Debug)]
pub enum Lead {
    Dialog(Url),
    Transfer(String),
}

struct Walk<'a> {
    url: &'a Url,
    base: &'a Url,
    outline: Outline,
    exits: Vec<(String, Lead)>,
}

impl Outline {
    pub(super) fn of(root: &Element, url: &Url, base: &Url) -> Self {
        let mut walk = Walk {
            url,
            base,
            outline: Self::default(),
            exits: Vec::new(),
        };
        // The document's own links and handlers are drawn from its first dialog.
        let (dialogs, shared): (Vec<_>, Vec<_>) = root
            .elements()
            .partition(|it| ["form", "menu"].contains(&it.name.as_str()));
        shared
            .into_iter()
            .for_each(|element| walk.visit(element, ""));
        for dialog in dialogs {
            walk.visit(dialog, "");
            let (line, id) = (
                dialog.position.line,
                dialog.attribute("id").map(|id| id.trim().into()),
            );
            let exits = std::mem::take(&mut walk.exits);
            walk.outline.dialogs.push(Sketch {
                line,
                id,
                words: first_words(dialog).unwrap_or_default(),
                exits,
            });
        }
        walk.outline
    }
}

fn first_words(element: &Element) -> Option<String> {
    let speaks = [
        "prompt", "block", "field", "initial", "menu", "record", "transfer",
    ]
    .contains(&element.name.as_str());
    let own = speaks
        .then(|| collapse(&words_of(element)))
        .filter(|words| !words.is_empty());
    own.or_else(|| {
        element
            .elements()
            .filter(|_| element.name == "form")
            .find_map(first_words)
    })
}

impl Walk<'_> {
    fn visit(&mut self, element: &Element, outer: &str) {
        let (name, given) = (element.name.as_str(), |name: &str| {
            element.attribute(name).map(str::trim)
        });
        let own = match name {
            "grammar" | "dtmf" | "metadata" => return,
            "choice" | "option" | "link" => Some(given("dtmf").map_or_else(
                || collapse(&words_of(element)),
                |keys| format!("press {keys}"),
            )),
            "catch" => Some(given("event").unwrap_or("any event").into()),
            "error" | "help" | "noinput" | "nomatch" => Some(name.into()),
            "if" | "elseif" | "else" => Some(given("cond").unwrap_or("else").into()),
            _ => None,
        };
        self.outline.branches.extend(
            own.as_ref()
                .map(|label| (element.position, format!("<{name}> {label}"))),
        );
        let label = own.as_deref().filter(|_| name != "if").unwrap_or(outer);
        let lead = match (name, given("next").or(given("src")), given("dest")) {
            ("choice" | "link" | "goto" | "submit" | "subdialog", Some(next), _) => {
                if next.starts_with('#') {
                    self.url
                } else {
                    self.base
                }
                .join(next)
                .ok()
                .map(Lead::Dialog)
            }
            ("transfer", _, Some(dest)) => Some(Lead::Transfer(crate::run::destination(dest))),
            _ => None,
        };
        self.exits.extend(lead.map(|lead| (label.to_owned(), lead)));
        element
            .elements()
            .for_each(|child| self.visit(child, label));
    }
}
