//! The parameters of an `<object>`, and the one object that any document may use.

use dialtree_vxml::{Datum, Event, Fields};
use serde_json::Value;

use crate::content::Sound;

const MAX_KEYS: usize = 64;

pub(super) fn parameter<'a>(parameters: &'a Fields<Sound>, name: &str) -> &'a Value {
    match parameters.iter().find(|(known, _)| known == name) {
        Some((_, Datum::Json(value))) => value,
        _ => &Value::Null,
    }
}

pub(super) fn text(parameters: &Fields<Sound>, name: &str) -> String {
    match parameter(parameters, name) {
        Value::String(text) => text.clone(),
        Value::Null => String::new(),
        other => other.to_string(),
    }
}

/// The keys that a `dialtree:keys` object sends. Any other class is not supported.
pub(super) fn keys_to_send(class: &str, parameters: &Fields<Sound>) -> Result<String, Event> {
    let keys = text(parameters, "keys");
    if class != "dialtree:keys" {
        Err(Event::new(
            "error.unsupported.objectname",
            format!("the object \"{class}\" does not exist here"),
        ))
    } else if keys.len() > MAX_KEYS || !keys.chars().all(dialtree_grammar::is_key) {
        Err(Event::new(
            "error.semantic",
            format!("`keys` takes up to {MAX_KEYS} of 0 to 9, *, # and A to D"),
        ))
    } else {
        Ok(keys)
    }
}
