//! The session variables of a dialog (VoiceXML 2.0 section 5.1.4; RFC 5552 section 2.4).

use dialtree_address::Address;
use dialtree_sip::Message;
use serde_json::{Map, Value, json};

use crate::routing::CallSetup;

/// These hold logins.
const HIDDEN: [&str; 2] = ["authorization", "proxy-authorization"];
/// These hold an identity, which the caller may have asked to be withheld.
const IDENTITY: [&str; 4] = ["p-asserted-identity", "remote-party-id", "from", "contact"];

/// The variables of a dialog with the party `remote`.
pub(super) fn session_variables(remote: &Address, setup: &CallSetup) -> Value {
    let local = &setup.identity.destination;
    let invite = setup.invite.as_deref();

    let is_withheld = remote.uri.has_host("anonymous.invalid");
    let headers = invite
        .map(|invite| headers(invite, is_withheld))
        .unwrap_or_default();
    let request_uri = invite.map(uri_parameters).unwrap_or_default();

    let mut connection = json!({
        "local": { "uri": local.as_str() },
        "remote": { "uri": remote.uri.as_str() },
        "originator": { "uri": remote.uri.as_str() },
        "protocol": {
            "name": "sip",
            "version": "2.0",
            "sip": { "headers": headers, "requesturi": request_uri },
        },
        "redirect": invite.map(redirections).unwrap_or_default(),
        "id": setup.id,
    });

    let aai = request_uri.get("aai").or(headers.get("user-to-user"));
    for (name, value) in [("aai", aai), ("ccxml", request_uri.get("ccxml"))] {
        if let Some(value) = value {
            connection[name] = value.clone();
        }
    }

    json!({
        "connection": connection,
        "telephone": { "ani": remote.uri.user(), "dnis": local.user(), "uui": aai },
    })
}

/// By their names in lower case. Several of one name are joined.
fn headers(invite: &Message, is_withheld: bool) -> Map<String, Value> {
    let mut headers = Map::new();

    for (name, value) in invite.all_headers() {
        let name = name.to_ascii_lowercase();
        if HIDDEN.contains(&name.as_str()) || (is_withheld && IDENTITY.contains(&name.as_str())) {
            continue;
        }

        let earlier = headers.get(&name).and_then(Value::as_str);
        let joined = earlier.map_or(value.into(), |earlier| format!("{earlier},{value}"));
        headers.insert(name, joined.into());
    }

    headers
}

/// Two of them hold JSON.
fn uri_parameters(invite: &Message) -> Map<String, Value> {
    let mut parameters = Map::new();

    for (name, value) in invite.uri().iter().flat_map(|uri| uri.parameters()) {
        let name = name.to_ascii_lowercase();
        let is_json = ["aai", "ccxml"].contains(&name.as_str());

        let parsed = is_json.then(|| serde_json::from_str(&value).ok()).flatten();
        parameters.insert(name, parsed.unwrap_or_else(|| value.into()));
    }

    parameters
}

/// The addresses that the call was forwarded from, the first one first.
fn redirections(invite: &Message) -> Vec<Value> {
    let mut entries: Vec<_> = invite.list("History-Info").collect();
    if entries.is_empty() {
        entries.extend(invite.list("Diversion"));
        entries.reverse();
    }

    entries
        .into_iter()
        .filter_map(|entry| entry.parse().ok())
        .map(redirection)
        .collect()
}

fn redirection(entry: Address) -> Value {
    let header = |wanted: &str| {
        let found = entry
            .uri
            .headers()
            .find(|(name, _)| name.eq_ignore_ascii_case(wanted));
        found.map(|(_, value)| value.into_owned())
    };

    let is_private = header("Privacy").is_some_and(|privacy| privacy.contains("history"))
        || entry
            .parameter("privacy")
            .is_some_and(|privacy| privacy != "off");
    let reason = header("Reason").or(entry.parameter("reason").map(String::from));

    json!({
        "uri": entry.uri.without(&[]).as_str(),
        "pi": is_private,
        "si": entry.parameter("si").or(entry.parameter("screen")),
        "reason": reason.as_deref().unwrap_or("unknown"),
    })
}
