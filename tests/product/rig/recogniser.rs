//! A Wyoming speech server on loopback, which hears tones and names their pitch.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};

use serde_json::{Value, json};

use super::sound;

/// The tones that it knows, and its words for them.
const WORDS: [(f64, &str); 2] = [(600.0, "low"), (750.0, "high")];
/// It is sent 16 kHz.
const STEP: usize = 2;

pub struct Recogniser(SocketAddr);

impl Recogniser {
    pub fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap();

        std::thread::spawn(move || listener.incoming().flatten().for_each(|it| drop(serve(it))));
        Self(address)
    }

    /// The settings that have a site use it.
    pub fn section(&self) -> String {
        format!("[[recogniser]]\nserver = '{}'", self.0)
    }
}

fn serve(mut stream: TcpStream) -> std::io::Result<()> {
    let mut reader = BufReader::new(stream.try_clone()?);
    let mut samples = Vec::new();

    loop {
        let mut line = String::new();
        reader.read_line(&mut line)?;
        let event: Value = serde_json::from_str(&line)?;

        let mut part = |length: &str| {
            let mut bytes = vec![0; event[length].as_u64().unwrap_or(0) as usize];
            reader.read_exact(&mut bytes).map(|()| bytes)
        };
        part("data_length")?;
        let payload = part("payload_length")?;
        samples.extend(
            payload
                .as_chunks()
                .0
                .iter()
                .copied()
                .map(i16::from_le_bytes),
        );

        if event["type"] == "audio-stop" {
            let narrow: Vec<_> = samples.iter().step_by(STEP).copied().collect();
            let is_heard = |(hertz, _): &(f64, &str)| sound::seconds_of_tone(&narrow, *hertz) > 0.0;
            let words: Vec<_> = WORDS.into_iter().filter(is_heard).map(|it| it.1).collect();

            let reply = json!({ "type": "transcript", "data": { "text": words.join(" ") } });
            return writeln!(stream, "{reply}");
        }
    }
}
