//! An event is a line of JSON, then more JSON data and a payload, whose lengths that line gives.

use std::io::{BufRead, Read};

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::WyomingError;

#[derive(Debug, PartialEq)]
pub(super) struct Event {
    pub kind: String,
    /// Always an object.
    pub data: Value,
    pub payload: Vec<u8>,
}

#[derive(Deserialize)]
struct Header {
    #[serde(rename = "type")]
    kind: String,
    data: Option<Map<String, Value>>,
    data_length: Option<u64>,
    payload_length: Option<u64>,
}

pub(super) fn encode(kind: &str, data: &Value, payload: &[u8]) -> Vec<u8> {
    let header = json!({ "type": kind, "data": data, "payload_length": payload.len() });
    [format!("{header}\n").as_bytes(), payload].concat()
}

impl Event {
    pub fn read(reader: &mut impl BufRead) -> Result<Self, WyomingError> {
        let mut line = Vec::new();
        if reader.read_until(b'\n', &mut line)? == 0 {
            return Err(WyomingError::Closed);
        }
        let header: Header = serde_json::from_slice(&line)?;

        let mut data = header.data.unwrap_or_default();
        let more = read_exactly(reader, header.data_length)?;
        if !more.is_empty() {
            data.extend(serde_json::from_slice::<Map<_, _>>(&more)?);
        }

        Ok(Self {
            kind: header.kind,
            data: data.into(),
            payload: read_exactly(reader, header.payload_length)?,
        })
    }
}

/// Takes memory for the bytes that come, and not for those that are announced.
fn read_exactly(reader: &mut impl Read, length: Option<u64>) -> Result<Vec<u8>, WyomingError> {
    let length = length.unwrap_or(0);
    let mut bytes = Vec::new();

    if (reader.take(length).read_to_end(&mut bytes)? as u64) < length {
        return Err(WyomingError::Closed);
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn data_after_the_line_is_merged_over_the_data_in_it() {
        let text = r#"{"type":"a","data":{"x":1,"y":1},"data_length":7,"payload_length":null}"#;
        let event = Event::read(&mut format!("{text}\n{{\"y\":2}}").as_bytes()).unwrap();

        assert_eq!(event.data, json!({ "x": 1, "y": 2 }));
    }

    #[test]
    fn any_payload_comes_back_whole_or_not_at_all() {
        let mut random = fastrand::Rng::with_seed(1);

        for _ in 0..200 {
            let payload: Vec<_> = (0..random.usize(1..50)).map(|_| random.u8(..)).collect();
            let bytes = encode("audio-chunk", &json!({ "text": "a\né" }), &payload);

            assert_eq!(Event::read(&mut &bytes[..]).unwrap().payload, payload);
            assert!(Event::read(&mut &bytes[..random.usize(..bytes.len())]).is_err());
        }
    }
}
