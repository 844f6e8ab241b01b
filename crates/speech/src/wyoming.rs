//! A client of the Wyoming protocol, for a server that speaks or one that recognises.
//!
//! An event is a line of JSON, then more JSON data and a payload, whose lengths that line gives.

use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use dialtree_media::{Audio, WIDE};
use serde_json::{Value, json};

use crate::engines::{Synthesiser, finish, reshape};
use crate::script::Sentence;

const CONNECTING: Duration = Duration::from_secs(1);
/// For a whole answer, on top of as long as its speech lasts.
const PATIENCE: Duration = Duration::from_secs(4);
const CHARACTER: Duration = Duration::from_millis(60);
const MAX_BYTES: u64 = 32 << 20;

pub struct Wyoming {
    /// As `host:port`.
    pub server: String,
    /// The server's own name for a voice or a model.
    pub name: Option<String>,
}

struct Connection {
    reader: io::Take<BufReader<TcpStream>>,
    ends: Instant,
}

impl Connection {
    fn send(&mut self, kind: &str, data: &Value, payload: &[u8]) -> io::Result<()> {
        let line = json!({ "type": kind, "data": data, "payload_length": payload.len() });
        self.limit()?
            .write_all(&[format!("{line}\n").as_bytes(), payload].concat())
    }

    fn limit(&self) -> io::Result<&TcpStream> {
        let left = Some(
            self.ends
                .checked_duration_since(Instant::now())
                .ok_or(io::ErrorKind::TimedOut)?,
        );
        let stream = self.reader.get_ref().get_ref();
        stream
            .set_read_timeout(left)
            .and(stream.set_write_timeout(left))
            .map(|()| stream)
    }

    fn bytes(&mut self, length: &Value) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; length.as_u64().unwrap_or(0).min(MAX_BYTES) as usize];
        self.limit()?;
        self.reader.read_exact(&mut bytes).map(|()| bytes)
    }

    /// The type, the data and the payload of the next event.
    fn receive(&mut self) -> io::Result<(String, Value, Vec<u8>)> {
        let mut line = String::new();
        self.limit()?;
        if self.reader.read_line(&mut line)? == 0 {
            return Err(io::Error::other("it closed the connection"));
        }
        let head: Value = serde_json::from_str(&line)?;
        let (mut data, more) = (
            head["data"].as_object().cloned().unwrap_or_default(),
            self.bytes(&head["data_length"])?,
        );
        if !more.is_empty() {
            data.extend(serde_json::from_slice::<serde_json::Map<_, _>>(&more)?);
        }
        match (head["type"].as_str().unwrap_or_default(), Value::from(data)) {
            ("error", data) => Err(io::Error::other(format!("it says {}", data["text"]))),
            (kind, data) => Ok((kind.into(), data, self.bytes(&head["payload_length"])?)),
        }
    }
}

impl Wyoming {
    fn converse<T>(
        &self,
        length: Duration,
        talk: impl FnOnce(&mut Connection) -> io::Result<T>,
    ) -> Result<T, String> {
        let attempt = || {
            let mut stream = Err(io::Error::other("its name has no address"));
            for address in self.server.to_socket_addrs()? {
                stream = stream.or_else(|_| TcpStream::connect_timeout(&address, CONNECTING));
            }
            talk(&mut Connection {
                reader: BufReader::new(stream?).take(MAX_BYTES),
                ends: Instant::now() + PATIENCE + length,
            })
        };
        attempt().map_err(|why| match why.kind() {
            io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => {
                format!("the Wyoming server {} is too slow", self.server)
            }
            _ => format!("the Wyoming server {} has failed: {why}", self.server),
        })
    }

    /// `language` is a tag such as `de-CH`.
    pub fn transcribe(&self, audio: &Audio, language: &str) -> Result<String, String> {
        self.converse(audio.duration(), |connection| {
            let format = json!({ "rate": WIDE, "width": 2, "channels": 1 });
            connection.send(
                "transcribe",
                &json!({ "name": self.name, "language": language.split('-').next() }),
                &[],
            )?;
            connection.send("audio-start", &format, &[])?;
            for piece in audio.at_rate(WIDE).samples.chunks(4096) {
                connection.send(
                    "audio-chunk",
                    &format,
                    &piece
                        .iter()
                        .flat_map(|it| it.to_le_bytes())
                        .collect::<Vec<_>>(),
                )?;
            }
            connection.send("audio-stop", &json!({}), &[])?;
            loop {
                if let (kind, data, _) = connection.receive()?
                    && kind == "transcript"
                {
                    return Ok(data["text"].as_str().unwrap_or_default().trim().into());
                }
            }
        })
    }
}

impl Synthesiser for Wyoming {
    fn speak(&self, sentence: &Sentence) -> Result<Audio, String> {
        let spoken =
            self.converse(CHARACTER * sentence.text.len() as u32, |connection| {
                let mut request = json!({ "text": sentence.text });
                self.name
                    .iter()
                    .for_each(|name| request["voice"] = json!({ "name": name }));
                connection.send("synthesize", &request, &[])?;
                let mut audio = Audio {
                    rate: WIDE,
                    samples: Vec::new(),
                };
                loop {
                    let (kind, data, payload) = connection.receive()?;
                    let [rate, width, channels] = ["rate", "width", "channels"]
                        .map(|name| data[name].as_u64().unwrap_or(0) as usize);
                    match kind.as_str() {
                        "audio-stop" if audio.samples.is_empty() => {
                            return Err(io::Error::other("it sent no audio"));
                        }
                        "audio-stop" => return Ok(audio),
                        "audio-chunk"
                            if (8000..=96_000).contains(&rate)
                                && (2..=4).contains(&width)
                                && (1..=8).contains(&channels) =>
                        {
                            let frames = payload.chunks_exact(width * channels);
                            audio.samples.extend(frames.map(|frame| {
                                i16::from_le_bytes([frame[width - 2], frame[width - 1]])
                            }));
                            audio.rate = rate as u32;
                        }
                        _ => {}
                    }
                }
            })?;
        Ok(finish(
            reshape(spoken, sentence.style.rate, sentence.style.pitch),
            sentence.style.volume,
        ))
    }
}
