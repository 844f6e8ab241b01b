//! Tells the syntaxes apart, and reads each.

mod abnf;
mod cursor;
mod gsl;
mod jsgf;
mod regex;
mod xml;

use dialtree_markup::{Element, Limits, Loaded, Position, Report, Source, parse};
use url::Url;

use crate::{Mode, Syntax};
use cursor::Cursor;

/// Higher counts are refused, as each costs a state.
const MAX_REPEAT: u32 = 10_000;

/// What is known of a grammar from outside it.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// Refuses whatever the standard forbids.
    pub strict: bool,
    /// The media type that the document gave it. Content that names its own syntax counts for more.
    pub media_type: Option<String>,
    /// For syntaxes that cannot say it themselves.
    pub mode: Mode,
    pub limits: Limits,
}

/// Whether a grammar of this media type can be read.
pub fn is_supported_type(media_type: &str) -> bool {
    let media_type = media_type.to_lowercase();
    ["srgs", "xml", "jsgf", "gsl", "abnf", "regex", "text/plain"]
        .iter()
        .any(|known| media_type.contains(known))
        || ["application/grammar", "application/x-dtmf"].contains(&media_type.as_str())
}

impl Syntax {
    /// Reads a grammar document that was found at `url`.
    pub fn read(source: &Source, url: &Url, options: &Options) -> Loaded<Self> {
        let mut report = Report::new(source, options.strict);
        let text = source.text();
        let syntax = if text.trim_start().starts_with('<') && !jsgf::begins_with_a_rule(text) {
            let document = match parse(source, &options.limits) {
                Ok(document) => document,
                Err(fault) => return fault.into(),
            };
            report.deviations(document.warnings);
            xml::check_document(&document.root, &mut report);
            Self::inline(&document.root, url, options, &mut report)
        } else {
            // SRGS section 4.4 only recommends that such a file names its encoding.
            if let Some(fault) = source.encoding_warning() {
                let at = Position {
                    line: fault.line,
                    column: fault.column,
                };
                report.warning(at, &fault.message, fault.help.clone().unwrap_or_default());
            }
            read_text(text, Position::START, url, options, true, &mut report)
        };
        report.finish(syntax)
    }

    /// Reads a `<grammar>` or `<dtmf>` element that holds its own rules.
    pub fn inline(
        element: &Element,
        base: &Url,
        options: &Options,
        report: &mut Report<'_>,
    ) -> Option<Self> {
        if element.elements().next().is_some() {
            let syntax = xml::read(element, base, options.mode, report);
            syntax.validate(element.position, report);
            return Some(syntax);
        }
        let start = element
            .texts()
            .next()
            .map_or(element.position, |run| run.position);
        read_text(&element.text(), start, base, options, false, report)
    }
}

fn read_text(
    text: &str,
    start: Position,
    base: &Url,
    options: &Options,
    is_file: bool,
    report: &mut Report<'_>,
) -> Option<Syntax> {
    let named = |name: &str| {
        options
            .media_type
            .as_deref()
            .is_some_and(|given| given.to_lowercase().contains(name))
    };
    let mut cursor = Cursor::new(text, start, options.limits.max_depth);
    cursor.skip_space();
    let head = cursor.rest();
    let mut syntax = Syntax::of_one_rule(
        report.source().name(),
        options.mode,
        crate::syntax::Expansion::VOID,
    );
    let outcome = if head.starts_with("#JSGF") {
        jsgf::read(&mut cursor, base, &mut syntax)
    } else if head.starts_with("#ABNF") || abnf::looks_like(head) {
        abnf::read(&mut cursor, base, &mut syntax, report)
    } else if named("regex") {
        regex::read(&mut cursor, &mut syntax)
    } else if named("gsl") || (!named("jsgf") && gsl::looks_like(head)) {
        gsl::read(&mut cursor, &mut syntax).map(|()| gsl::settle_names(&mut syntax))
    } else {
        if is_file && !named("jsgf") {
            report.deviation(
                start,
                "this grammar has no header",
                "begin it with `#ABNF 1.0;` or `#JSGF V1.0;`",
            );
        }
        jsgf::read(&mut cursor, base, &mut syntax)
    };
    match outcome {
        Ok(()) => syntax.validate(start, report),
        Err(fault) => report.error(fault.at, fault.message, fault.help),
    }
    Some(syntax)
}

/// `3`, `2-4` or `1-`.
fn repeat_range(text: &str) -> Result<(u32, Option<u32>), String> {
    let count = |text: &str| {
        text.trim()
            .parse()
            .ok()
            .filter(|count| *count <= MAX_REPEAT)
    };
    let range = match text.split_once('-') {
        None => count(text).map(|exact| (exact, Some(exact))),
        Some((least, most)) if most.trim().is_empty() => count(least).map(|least| (least, None)),
        Some((least, most)) => count(least)
            .zip(count(most))
            .filter(|(a, b)| a <= b)
            .map(|(a, b)| (a, Some(b))),
    };
    range.ok_or_else(|| format!("\"{text}\" is no repeat count from 0 to {MAX_REPEAT}"))
}

fn weight(text: &str) -> Option<f32> {
    text.trim()
        .parse()
        .ok()
        .filter(|weight: &f32| weight.is_finite() && *weight >= 0.0)
}
