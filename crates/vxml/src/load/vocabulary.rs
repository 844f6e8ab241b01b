//! Which attributes and children each element has, over the 1.0 DTD and the 2.0 and 2.1 schemas.

use dialtree_markup::{Element, Node, Report, XML_NAMESPACE, nearest, suggest};

pub(super) const NAMESPACE: &str = "http://www.w3.org/2001/vxml";
const SYNTHESIS: &str = "http://www.w3.org/2001/10/synthesis";
const SRGS: &str = "http://www.w3.org/2001/06/grammar";
const SCHEMA_INSTANCE: &str = "http://www.w3.org/2001/XMLSchema-instance";

const FETCH: &str = "caching fetchhint fetchtimeout maxage maxstale";
const ITEM: &str = "name expr cond";
const THROW: &str = "event eventexpr message messageexpr";
const SEND: &str = "method enctype namelist fetchaudio";

const AUDIO: &str = "#text audio enumerate value";
const MARKUP: &str = "break emphasis mark p s paragraph sentence phoneme prosody say-as sub voice foreach \
    div emp pros sayas";
const HANDLERS: &str = "catch error help noinput nomatch property";
const EXECUTABLE: &str = "assign clear data disconnect exit foreach goto if log prompt reprompt return script \
    submit throw var";
const INPUT: &str = "filled prompt grammar dtmf";

type Lists = &'static [&'static str];

/// Names, their attributes, and their children.
const ELEMENTS: &[(&str, Lists, Lists)] = &[
    (
        "vxml",
        &["version application base lang"],
        &[HANDLERS, "data form link menu meta metadata script var"],
    ),
    ("meta", &["name content http-equiv"], &[]),
    (
        "form",
        &["id scope"],
        &[
            HANDLERS,
            "block data dtmf field filled grammar initial link object record script subdialog transcribe transfer var",
        ],
    ),
    (
        "menu",
        &["id scope dtmf accept"],
        &[AUDIO, HANDLERS, "choice prompt script"],
    ),
    (
        "choice",
        &["dtmf accept next expr fetchaudio", THROW, FETCH],
        &[AUDIO, MARKUP, "grammar"],
    ),
    (
        "link",
        &["dtmf next expr fetchaudio", THROW, FETCH],
        &["grammar dtmf"],
    ),
    ("block", &[ITEM], &[AUDIO, EXECUTABLE]),
    (
        "field",
        &[ITEM, "type slot modal"],
        &[AUDIO, HANDLERS, INPUT, "link option"],
    ),
    ("option", &["dtmf accept value"], &["#text"]),
    ("initial", &[ITEM], &[AUDIO, HANDLERS, "link prompt"]),
    (
        "record transcribe",
        &[ITEM, "type beep maxtime modal finalsilence dtmfterm"],
        &[AUDIO, HANDLERS, INPUT],
    ),
    (
        "transfer",
        &[
            ITEM,
            "dest destexpr bridge type connecttimeout maxtime transferaudio aai aaiexpr",
        ],
        &[AUDIO, HANDLERS, INPUT],
    ),
    (
        "subdialog",
        &[ITEM, "src srcexpr modal", SEND, FETCH],
        &[AUDIO, HANDLERS, "filled param prompt"],
    ),
    (
        "object",
        &[ITEM, "classid codebase codetype data type archive", FETCH],
        &[AUDIO, HANDLERS, "filled param prompt"],
    ),
    ("param", &["name expr value valuetype type"], &[]),
    ("filled", &["mode namelist"], &[AUDIO, EXECUTABLE]),
    ("catch", &["event count cond"], &[AUDIO, EXECUTABLE]),
    (
        "error help noinput nomatch",
        &["count cond"],
        &[AUDIO, EXECUTABLE],
    ),
    ("property", &["name value"], &[]),
    ("var assign", &["name expr"], &[]),
    ("clear disconnect", &["namelist"], &[]),
    ("if", &["cond"], &[AUDIO, EXECUTABLE, "elseif else"]),
    ("elseif", &["cond"], &[]),
    ("else reprompt", &[], &[]),
    ("foreach", &["array item"], &[AUDIO, EXECUTABLE, MARKUP]),
    (
        "goto",
        &["next expr nextitem expritem fetchaudio", FETCH],
        &[],
    ),
    ("submit", &["next expr", SEND, FETCH], &[]),
    ("data", &["name src srcexpr", SEND, FETCH], &[]),
    ("exit", &["expr namelist"], &[]),
    ("return", &["namelist", THROW], &[]),
    ("throw", &[THROW], &[]),
    ("script", &["src srcexpr charset", FETCH], &["#text"]),
    ("log", &["label expr"], &["#text value"]),
    (
        "grammar dtmf",
        &[
            "src srcexpr scope type mode root version tag-format weight",
            FETCH,
        ],
        &[],
    ),
    (
        "prompt",
        &["bargein bargeintype cond count timeout version"],
        &[AUDIO, MARKUP, "lexicon meta metadata"],
    ),
    ("audio", &["src expr", FETCH], &[AUDIO, MARKUP, "desc"]),
    ("value", &["expr class mode recsrc"], &[]),
    ("enumerate p s paragraph sentence", &[], &[AUDIO, MARKUP]),
    ("break", &["time strength msecs size"], &[]),
    ("mark", &["name nameexpr"], &[]),
    ("emphasis emp", &["level"], &[AUDIO, MARKUP]),
    (
        "prosody pros",
        &["pitch contour range rate duration volume vol"],
        &[AUDIO, MARKUP],
    ),
    ("voice", &["gender age variant name"], &[AUDIO, MARKUP]),
    ("div", &["type"], &[AUDIO, MARKUP]),
    (
        "say-as",
        &["interpret-as format detail type"],
        &["#text value"],
    ),
    ("sayas", &["sub class phon"], &["#text value"]),
    ("sub", &["alias"], &["#text"]),
    ("phoneme", &["ph alphabet"], &["#text"]),
    ("desc", &[], &["#text"]),
    ("lexicon", &["uri type"], &[]),
    ("metadata", &[], &[]),
];

fn words(lists: Lists) -> Vec<&'static str> {
    lists
        .iter()
        .flat_map(|list| list.split_whitespace())
        .collect()
}

fn entry(name: &str) -> Option<(Lists, Lists)> {
    let found = ELEMENTS
        .iter()
        .find(|(names, ..)| names.split(' ').any(|known| known == name));
    found.map(|(_, attributes, children)| (*attributes, *children))
}

pub(super) fn is_speech(name: &str) -> bool {
    name != "foreach" && words(&[AUDIO, MARKUP]).contains(&name)
}

pub(super) fn is_executable(name: &str) -> bool {
    words(&[EXECUTABLE]).contains(&name)
}

/// Reports what does not belong in `element`, mends the case of names, and takes vendors' elements
/// out.
pub(super) fn check(element: &mut Element, home: Option<&str>, report: &mut Report<'_>) {
    let Some((attributes, children)) = entry(&element.name) else {
        return;
    };
    check_attributes(element, &words(attributes), report);
    if ["grammar", "dtmf", "metadata"].contains(&element.name.as_str()) {
        return;
    }
    let (allowed, parent) = (words(children), element.name.clone());
    let mut kept = Vec::with_capacity(element.children.len());
    for node in std::mem::take(&mut element.children) {
        let mut child = match node {
            Node::Element(child) => child,
            Node::Text(text) => {
                if !allowed.contains(&"#text") && !text.text.trim().is_empty() {
                    let at = text
                        .position
                        .after(&text.text[..text.text.len() - text.text.trim_start().len()]);
                    report.deviation(
                        at,
                        format!("<{parent}> cannot hold text"),
                        "put it in a <block> or a <prompt>",
                    );
                }
                kept.push(Node::Text(text));
                continue;
            }
        };
        let (at, name) = (child.position, child.name.to_ascii_lowercase());
        let namespace = child.namespace.as_deref();
        let is_ours = namespace == home
            || namespace.is_none_or(|it| [NAMESPACE, SYNTHESIS, SRGS].contains(&it));
        if is_ours && entry(&name).is_some() {
            if name != child.name {
                report.deviation(
                    at,
                    format!("<{}> is in the wrong case", child.name),
                    format!("write <{name}>"),
                );
            } else if !allowed.contains(&name.as_str()) {
                report.deviation(
                    at,
                    format!("<{name}> does not belong in <{parent}>"),
                    "move it",
                );
            }
            child.name = name;
            check(&mut child, home, report);
            kept.push(Node::Element(child));
        } else if let Some(meant) =
            nearest(&name, allowed.iter().copied()).filter(|_| is_ours && name.len() > 3)
        {
            report.error(
                at,
                format!("there is no element <{}>", child.name),
                format!("did you mean <{meant}>?"),
            );
        } else {
            let message = format!("<{}> is not VoiceXML, and is ignored", child.name);
            report.deviation(
                at,
                message,
                "remove it, or replace it with standard elements",
            );
            // In a prompt it is a vendor's way of saying its text.
            if allowed.contains(&"emphasis") {
                kept.extend(
                    child
                        .children
                        .into_iter()
                        .filter(|node| matches!(node, Node::Text(_))),
                );
            }
        }
    }
    element.children = kept;
}

fn check_attributes(element: &mut Element, allowed: &[&str], report: &mut Report<'_>) {
    for attribute in &mut element.attributes {
        let is_known = match attribute.namespace.as_deref() {
            Some(namespace) => [XML_NAMESPACE, SCHEMA_INSTANCE].contains(&namespace),
            None => allowed.contains(&attribute.name.as_str()),
        };
        if is_known {
            continue;
        }
        let message = format!("<{}> has no attribute `{}`", element.name, attribute.name);
        if attribute.namespace.is_some() {
            report.deviation(
                element.position,
                message,
                "it is a vendor's, and is ignored",
            );
        } else {
            report.deviation(element.position, message, suggest(&attribute.name, allowed));
            attribute.name.make_ascii_lowercase();
        }
    }
}
