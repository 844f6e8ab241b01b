//! Prompts: SSML 1.0 as section 4.1 uses it, and the markup of VoiceXML 1.0.

use std::sync::Arc;
use std::time::Duration;

use dialtree_markup::{Element, Node, Phrase, Reading, Style};

use super::{Loader, vocabulary};
use crate::Resource;
use crate::model::{PromptSource, Speech, StyleChange};

/// The pitch against which one in hertz is measured.
const USUAL_HERTZ: f32 = 110.0;
const USUAL_WORDS_A_MINUTE: f32 = 170.0;
const LONGEST_BREAK: Duration = Duration::from_secs(600);

pub(super) fn is_spoken(node: &Node) -> bool {
    match node {
        Node::Text(_) => true,
        Node::Element(element) => vocabulary::is_speech(&element.name),
    }
}

impl Loader<'_> {
    pub(super) fn prompt(&mut self, element: &Element) -> PromptSource {
        let content = self.speech(&element.children);
        let content = match element.attribute("xml:lang") {
            Some(language) => {
                vec![Speech::Styled(
                    StyleChange {
                        language: Some(language.into()),
                        ..Default::default()
                    },
                    content,
                )]
            }
            None => content,
        };
        self.note_if_fixed(&content);
        PromptSource {
            at: element.position,
            count: self.count(element),
            cond: self.expression(element, "cond"),
            bargein: self.flag(element, "bargein"),
            hotword: self.report.keyword(
                element,
                "bargeintype",
                &[("speech", false), ("hotword", true)],
            ),
            timeout: self.time(element, "timeout"),
            base: element
                .attribute("xml:base")
                .and_then(|base| self.base.join(base).ok()),
            content,
        }
    }

    /// The prompt that text and audio make where they stand with no `<prompt>` around them.
    pub(super) fn bare_prompt(&mut self, nodes: &[Node]) -> Option<PromptSource> {
        let at = nodes.iter().find_map(|node| match node {
            Node::Element(element) => Some(element.position),
            Node::Text(run) => run
                .text
                .find(|c: char| !c.is_whitespace())
                .map(|n| run.position.after(&run.text[..n])),
        })?;
        let content = self.speech(nodes);
        self.note_if_fixed(&content);
        Some(PromptSource {
            at,
            count: 1,
            content,
            ..PromptSource::default()
        })
    }

    fn note_if_fixed(&mut self, content: &[Speech]) {
        if let [Speech::Text(text)] = content {
            let mut style = Style::default();
            style.language.clone_from(&self.language);
            self.fixed_prompts
                .push(vec![Phrase::new(text, Reading::Plain, style)]);
        }
    }

    pub(super) fn speech(&mut self, nodes: &[Node]) -> Vec<Speech> {
        let each = |node: &Node| match node {
            Node::Text(run) => Some(Speech::Text(run.text.clone())),
            Node::Element(element) => self.markup(element),
        };
        nodes.iter().filter_map(each).collect()
    }

    fn markup(&mut self, element: &Element) -> Option<Speech> {
        let given = |name: &str| element.attribute(name).map(str::trim);
        let mut change = StyleChange {
            language: given("xml:lang").map(Arc::from),
            ..StyleChange::default()
        };
        let reading = match element.name.as_str() {
            "value" => {
                let typed = given("expr")
                    .and_then(|name| self.item_types.get(name))
                    .cloned()
                    .flatten();
                let reading = given("class")
                    .or(typed.as_deref())
                    .map(|kind| say_as(kind, None));
                return Some(Speech::Value(
                    self.required_expression(element, "expr"),
                    reading.unwrap_or_default(),
                ));
            }
            "audio" if given("src").or(given("expr")).is_none() && !element.children.is_empty() => {
                self.report.deviation(
                    element.position,
                    "<audio> names no file",
                    "add src=\"…\", or remove the element",
                );
                None
            }
            "audio" => {
                let (src, fetch) = (
                    self.location(element, ["src", "expr"], Resource::Audio)?,
                    self.fetch(element),
                );
                return Some(Speech::Audio {
                    src,
                    fetch,
                    fallback: self.speech(&element.children),
                });
            }
            "break" => return Some(Speech::Break(self.pause(element).min(LONGEST_BREAK))),
            "mark" => {
                return self
                    .computed(element, ["name", "nameexpr"], true)
                    .map(Speech::Mark);
            }
            "enumerate" => {
                let is_blank =
                    |node: &Node| matches!(node, Node::Text(run) if run.text.trim().is_empty());
                let template = if element.children.iter().all(is_blank) {
                    &[]
                } else {
                    &element.children[..]
                };
                return Some(Speech::Enumerate(self.speech(template)));
            }
            "foreach" => return self.foreach(element, Self::speech).map(Speech::Foreach),
            "p" | "s" | "paragraph" | "sentence" | "div" => {
                return Some(Speech::Styled(
                    change,
                    vec![Speech::Sentence(self.speech(&element.children))],
                ));
            }
            "say-as" => given("interpret-as")
                .or(given("type"))
                .map(|kind| say_as(kind, given("format"))),
            "sayas" | "sub" => {
                change.sounds = given("phon").map(Arc::from);
                let alias = given("sub")
                    .or(given("alias"))
                    .map(|alias| Reading::Alias(alias.into()));
                alias.or(given("class").map(|kind| say_as(kind, None)))
            }
            "voice" => {
                change.voice = given("name").or(given("gender")).map(Arc::from);
                None
            }
            "emphasis" | "emp" => {
                let strength = match given("level") {
                    Some("strong") => 2.0,
                    Some("none") => 0.0,
                    Some("reduced") => -1.0,
                    _ => 1.0,
                };
                (change.rate, change.volume) =
                    (Some(1.0 - 0.08 * strength), Some(1.0 + 0.15 * strength));
                change.pitch = Some(1.0 + 0.06 * strength);
                None
            }
            "prosody" | "pros" => {
                change.rate = given("rate").and_then(|rate| factor(rate, USUAL_WORDS_A_MINUTE));
                change.pitch = given("pitch").and_then(|pitch| factor(pitch, USUAL_HERTZ));
                change.volume = given("volume")
                    .or(given("vol"))
                    .and_then(|volume| factor(volume, 100.0));
                None
            }
            "phoneme" => {
                change.sounds = given("ph")
                    .filter(|_| given("alphabet").is_none_or(|it| it == "ipa"))
                    .map(Arc::from);
                None
            }
            "prompt" => None,
            _ => return None,
        };
        let content = self.speech(&element.children);
        Some(match reading {
            Some(reading) => Speech::Read(reading, content),
            None => Speech::Styled(change, content),
        })
    }

    fn pause(&mut self, element: &Element) -> Duration {
        let by_name = match element
            .attribute("strength")
            .or(element.attribute("size"))
            .map(str::trim)
        {
            Some("none") => 0,
            Some("x-weak") => 50,
            Some("weak" | "small") => 200,
            Some("strong" | "large") => 750,
            Some("x-strong") => 1200,
            _ => 400,
        };
        let milliseconds = element
            .attribute("msecs")
            .and_then(|text| text.trim().parse().ok())
            .unwrap_or(by_name);
        self.time(element, "time")
            .unwrap_or(Duration::from_millis(milliseconds))
    }
}

/// Takes `vxml:date`, and the `date:mdy` and `number:digits` of the drafts.
fn say_as(kind: &str, format: Option<&str>) -> Reading {
    let kind = kind.to_ascii_lowercase();
    let kind = kind.trim_start_matches("vxml:");
    let (kind, detail) = kind.split_once(':').unwrap_or((kind, ""));
    Reading::As {
        kind: kind.into(),
        format: format.unwrap_or(detail).to_ascii_lowercase(),
    }
}

/// A prosodic amount as a factor. `usual` is what 1 stands for, in the unit of an absolute amount.
fn factor(text: &str, usual: f32) -> Option<f32> {
    let digits = text.trim_end_matches(|c: char| c.is_alphabetic() || c == '%');
    let is_relative = text.starts_with(['+', '-']);
    let Ok(number) = digits.parse::<f32>() else {
        return match text {
            "silent" => Some(0.0),
            "x-slow" | "x-low" | "x-soft" => Some(0.6),
            "slow" | "low" | "soft" => Some(0.8),
            "fast" | "high" | "loud" => Some(1.25),
            "x-fast" | "x-high" | "x-loud" => Some(1.6),
            _ => None,
        };
    };
    let factor = match &text[digits.len()..] {
        "st" => 2_f32.powf(number / 12.0),
        "dB" => 10_f32.powf(number / 20.0),
        "%" => f32::from(is_relative) + number / 100.0,
        "" if !is_relative && number <= 4.0 => number,
        _ => f32::from(is_relative) + number / usual,
    };
    factor.is_finite().then_some(factor)
}
