//! Steps that were stored as a kind and a sentence. This is the one place that reads such a
//! sentence, and the wording that it knows is that of the release which wrote them.

use super::{CallEvent, FaultKind, InputMode, SipDirection, TraceEvent};

pub(super) fn event(kind: &str, text: &str) -> TraceEvent {
    read(kind, text).unwrap_or(TraceEvent::Call(CallEvent::Other))
}

fn read(kind: &str, text: &str) -> Option<TraceEvent> {
    let (first_word, rest) = text.split_once(' ').unwrap_or((text, ""));
    let (quote, after_quote) = quoted(text);

    Some(match kind {
        "sip" => {
            let (peer, message) = rest.split_once(": ")?;
            let direction = if first_word == "to" {
                SipDirection::Sent
            } else {
                SipDirection::Received
            };
            TraceEvent::Sip {
                direction,
                peer: peer.into(),
                message: message.into(),
            }
        }
        "reach" => TraceEvent::Reach { place: rest.into() },
        "route" => {
            let (value, output) = rest.rsplit_once("-> ").unwrap_or((rest, ""));
            let took = output.split(' ').next()?;
            TraceEvent::Route {
                node: first_word.into(),
                value: value.trim_end().into(),
                took: took.into(),
            }
        }
        "fault" => TraceEvent::Fault {
            fault: FaultKind::Other,
            message: text.into(),
        },
        "dialog" => TraceEvent::Dialog { id: quote },
        "prompt" => prompt(&quote),
        "input" => {
            let mode = if text.starts_with("the caller said") {
                InputMode::Voice
            } else {
                InputMode::Dtmf
            };
            TraceEvent::Input {
                mode,
                input: quote,
                matched: after_quote.is_empty(),
            }
        }
        "fetch" => match text.strip_prefix("could not fetch ") {
            Some(rest) => TraceEvent::Fetch {
                url: rest.split(": ").next()?.into(),
                error: Some(quote),
            },
            None => TraceEvent::Fetch {
                url: rest.into(),
                error: None,
            },
        },
        "event" => TraceEvent::Event {
            name: rest.split(": ").next()?.into(),
            message: quote,
        },
        "log" if after_quote.is_empty() => TraceEvent::Log {
            label: None,
            message: quote,
        },
        "log" => TraceEvent::Log {
            label: Some(quote),
            message: quoted(after_quote).0,
        },
        "record" => TraceEvent::Record {
            seconds: rest.split(' ').next()?.parse().ok()?,
        },
        "transfer" => TraceEvent::Transfer {
            dest: quote,
            outcome: after_quote.trim_start_matches(": ").into(),
        },
        _ => return None,
    })
}

/// The names of a prompt's files follow its words, each in square brackets.
fn prompt(text: &str) -> TraceEvent {
    let mut words = text;
    let mut audio = Vec::new();

    while let Some((before, file)) = words.strip_suffix(']').and_then(|it| it.rsplit_once('['))
        && file != "secret"
    {
        audio.insert(0, file.to_owned());
        words = before.trim_end();
    }

    TraceEvent::Prompt {
        words: words.into(),
        audio,
    }
}

/// The first text in quotation marks, with Rust's escapes undone, and what follows it.
fn quoted(text: &str) -> (String, &str) {
    let mut quote = String::new();
    let mut rest = text.split_once('"').map_or("", |(_, rest)| rest).chars();

    while let Some(next) = rest.next().filter(|next| *next != '"') {
        if next != '\\' {
            quote.push(next);
            continue;
        }
        quote.extend(match rest.next() {
            Some('n') => Some('\n'),
            Some('r') => Some('\r'),
            Some('t') => Some('\t'),
            Some('0') => Some('\0'),
            Some('u') => {
                let digits: String = rest
                    .by_ref()
                    .skip(1)
                    .take_while(|digit| *digit != '}')
                    .collect();
                u32::from_str_radix(&digits, 16)
                    .ok()
                    .and_then(char::from_u32)
            }
            other => other,
        });
    }

    (quote, rest.as_str())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    #[test]
    fn each_kind_of_sentence_gives_its_fields() {
        let cases = [
            (
                "to udp [::1]:5060: 200 OK",
                json!({ "kind": "sip", "direction": "sent", "peer": "udp [::1]:5060", "message": "200 OK" }),
            ),
            (
                "reached user:ann",
                json!({ "kind": "reach", "place": "user:ann" }),
            ),
            (
                "proxy sip:a@b -> busy",
                json!({ "kind": "route", "node": "proxy", "value": "sip:a@b", "took": "busy" }),
            ),
            (
                "lookup -> notfound",
                json!({ "kind": "route", "node": "lookup", "took": "notfound" }),
            ),
            ("entered a dialog", json!({ "kind": "dialog", "id": "" })),
            (
                r#"prompt "It is [secret] [a.wav]""#,
                json!({ "kind": "prompt", "words": "It is [secret]", "audio": ["a.wav"] }),
            ),
            (
                r#"the caller pressed "9", which no grammar takes"#,
                json!({ "kind": "input", "mode": "dtmf", "input": "9", "matched": false }),
            ),
            (
                r#"could not fetch http://a/: "no""#,
                json!({ "kind": "fetch", "url": "http://a/", "error": "no" }),
            ),
            (
                "event noinput",
                json!({ "kind": "event", "name": "noinput", "message": "" }),
            ),
            (
                r#"log "a": "b""#,
                json!({ "kind": "log", "label": "a", "message": "b" }),
            ),
            (
                "recorded 2.5 s",
                json!({ "kind": "record", "seconds": 2.5 }),
            ),
            (
                r#"transfer to "tel:1": busy"#,
                json!({ "kind": "transfer", "dest": "tel:1", "outcome": "busy" }),
            ),
            (
                "connected to sip:a@b",
                json!({ "kind": "call", "event": "other" }),
            ),
        ];

        for (text, fields) in cases {
            assert_eq!(
                json!(super::event(fields["kind"].as_str().unwrap(), text)),
                fields
            );
        }
    }

    #[test]
    fn any_quoted_text_comes_back_as_it_was() {
        let mut random = fastrand::Rng::with_seed(1);
        let awkward: Vec<_> = "a \"\\'\n\r\t\0é\u{301}\u{7f}\u{200b}{}u".chars().collect();

        for _ in 0..1000 {
            let text: String = (0..random.usize(..8))
                .map(|_| awkward[random.usize(..awkward.len())])
                .collect();
            assert_eq!(
                super::quoted(&format!("log {text:?}: more")),
                (text, ": more")
            );
        }
    }
}
