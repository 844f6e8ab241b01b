//! `[sip] trace`: the messages of chosen calls in the log, with their secrets masked.

use dialtree_sip::{Flow, Message};

use crate::site::{Pattern, Site};

/// Logs a message, if `[sip] trace` names one of its parties or its Call-ID.
pub(super) fn log_message(site: &Site, direction: &str, flow: &Flow, bytes: &[u8]) {
    let chosen = &site.settings.sip.trace;
    if chosen.is_empty() {
        return;
    }
    let Ok(message) = Message::parse(bytes) else {
        return;
    };

    let uris = ["From", "To"]
        .into_iter()
        .filter_map(|name| message.address(name))
        .map(|it| it.uri)
        .chain(message.uri().cloned());
    let names: Vec<_> = uris
        .filter_map(|uri| uri.user().map(String::from))
        .chain([message.call_id().into()])
        .collect();

    let is_chosen = |text: &String| {
        let pattern = Pattern::new(text, site.numbering);
        names.iter().any(|name| {
            let number = site.numbering.number(name);
            pattern.matches(name) || number.is_some_and(|it| pattern.matches_number(&it))
        })
    };
    if chosen.iter().any(is_chosen) {
        tracing::info!("SIP {direction} {flow}:{}", masked(site, &message));
    }
}

/// Each line is set in, so that none can pass for a line of the log's own.
fn masked(site: &Site, message: &Message) -> String {
    let mut message = message.clone();
    // A DTMF digit may be part of a PIN.
    if message.method() == "INFO" && !message.body.is_empty() {
        message.body = b"[secret]".into();
    }

    let each = |line: &str| {
        let lower = line.to_ascii_lowercase();
        let marked = ["authorization:", "inline:"]
            .iter()
            .find_map(|mark| Some(lower.find(mark)? + mark.len()));

        let is_extra = |name: &str| site.settings.trunk.iter().any(|it| it.headers.has(name));
        let extra = line.split_once(':').filter(|(name, _)| is_extra(name));
        let secret = extra.map(|(name, _)| name.len() + 1).or(marked);

        format!(
            "\n    | {}{}",
            line[..secret.unwrap_or(line.len())].replace(char::is_control, " "),
            if secret.is_some() { "[secret]" } else { "" }
        )
    };

    String::from_utf8_lossy(&message.to_bytes())
        .lines()
        .map(each)
        .collect()
}
