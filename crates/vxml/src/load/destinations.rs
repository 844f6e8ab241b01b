//! Finds a link to a call's destination, such as a mailbox, where only a document can stand.

use dialtree_markup::Element;

use super::Loader;

/// The schemes of the places that only a `<transfer>` reaches.
const SCHEMES: [&str; 15] = [
    "cpl",
    "directory",
    "group",
    "hangup",
    "hours",
    "list",
    "menu",
    "queue",
    "reject",
    "sip",
    "sips",
    "tel",
    "user",
    "voicemail",
    "vxml",
];

impl Loader<'_> {
    /// `names` are the attribute that gives the target outright, and its twin for an expression.
    pub(super) fn check_is_document(&mut self, element: &Element, names: [&str; 2]) {
        if !self.options.lint {
            return;
        }

        let (start, attribute) = match names.map(|name| element.attribute(name).map(str::trim)) {
            [Some(target), _] => (target, format!("dest=\"{target}\"")),
            [None, Some(code)] => (leading_text(code), format!("destexpr=\"{code}\"")),
            [None, None] => return,
        };

        let Some((scheme, rest)) = start.split_once(':') else {
            return;
        };
        let scheme = scheme.to_ascii_lowercase();
        if !SCHEMES.contains(&scheme.as_str()) {
            return;
        }

        let message = format!(
            "<{}> leads only to documents, and `{scheme}:` is a destination for a call",
            element.name
        );
        let mut mend = format!(
            "lead to a form that hands the call on: \
             <form id=\"onward\"><transfer {attribute} type=\"blind\"/></form>"
        );
        if scheme == "vxml" && !rest.is_empty() {
            mend += "; or leave out `vxml:`";
        }

        self.report.warning(element.position, message, mend);
    }
}

/// What the value of an expression such as `'tel:' + number` surely begins with.
fn leading_text(code: &str) -> &str {
    let Some(quote) = code.chars().next().filter(|it| ['\'', '"'].contains(it)) else {
        return "";
    };
    let Some((text, rest)) = code[1..].split_once(quote) else {
        return "";
    };

    let is_joined = rest.trim_start().starts_with('+') && !rest.contains(['?', '&', '|', ',']);
    if rest.is_empty() || is_joined {
        text
    } else {
        ""
    }
}
