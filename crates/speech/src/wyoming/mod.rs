//! A client of the Wyoming protocol, for a server that speaks or one that recognises.

mod event;
mod pcm;

use std::io::{self, BufReader, Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::time::{Duration, Instant};

use dialtree_media::{Audio, WIDE};
use serde_json::{Value, json};

use self::event::Event;
use self::pcm::Pcm;
use crate::engines::{Synthesiser, finish, reshape};
use crate::script::Sentence;

const CONNECTING: Duration = Duration::from_secs(1);
/// For a whole answer that a caller waits for, on top of as long as its speech lasts.
const CALLERS_TIMEOUT: Duration = Duration::from_secs(4);
/// For a transcript, on top of [`SLOWEST_MODEL`] times its length. A server may first have to load
/// its model, or finish another's request.
const TRANSCRIPT_TIMEOUT: Duration = Duration::from_secs(120);
const SLOWEST_MODEL: u32 = 10;
const CHARACTER: Duration = Duration::from_millis(60);
const SAMPLES_IN_CHUNK: usize = 4096;
/// Of all that a server sends on one connection.
const MAX_BYTES: u64 = 32 << 20;

pub struct Wyoming {
    /// As `host:port`.
    pub server: String,
    /// The server's own name for a voice or a model.
    pub name: Option<String>,
}

/// Its text can follow the server's name in a sentence.
#[derive(Debug, thiserror::Error)]
enum WyomingError {
    #[error("is too slow")]
    TooSlow,
    #[error("has failed: {0}")]
    Network(io::Error),
    #[error("has failed: it closed the connection")]
    Closed,
    #[error("has failed: it sent more than {MAX_BYTES} bytes")]
    TooMuch,
    #[error("has failed: it does not speak Wyoming ({0})")]
    Malformed(#[from] serde_json::Error),
    #[error("has failed: it says {0}")]
    Refused(Value),
    #[error("has failed: it sent no audio")]
    NoAudio,
    #[error("has failed: it sent audio that cannot be played ({0})")]
    Format(String),
}

impl From<io::Error> for WyomingError {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::WouldBlock | io::ErrorKind::TimedOut => Self::TooSlow,
            _ => Self::Network(error),
        }
    }
}

/// A stream with one deadline for all its reads and writes, which a trickle cannot put off.
struct TimedStream {
    stream: TcpStream,
    deadline: Instant,
}

impl TimedStream {
    fn time_left(&self) -> io::Result<Duration> {
        let left = self.deadline.checked_duration_since(Instant::now());
        Ok(left
            .filter(|left| !left.is_zero())
            .ok_or(io::ErrorKind::TimedOut)?)
    }
}

impl Read for TimedStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.stream.set_read_timeout(Some(self.time_left()?))?;
        self.stream.read(buffer)
    }
}

impl Write for TimedStream {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.stream.set_write_timeout(Some(self.time_left()?))?;
        self.stream.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.stream.flush()
    }
}

struct Connection(io::Take<BufReader<TimedStream>>);

impl Connection {
    fn open(server: &str, timeout: Duration) -> io::Result<Self> {
        let mut stream = Err(io::Error::other("its name has no address"));
        for address in server.to_socket_addrs()? {
            stream = stream.or_else(|_| TcpStream::connect_timeout(&address, CONNECTING));
        }

        let stream = TimedStream {
            stream: stream?,
            deadline: Instant::now() + timeout,
        };
        Ok(Self(BufReader::new(stream).take(MAX_BYTES)))
    }

    fn send(&mut self, kind: &str, data: &Value, payload: &[u8]) -> io::Result<()> {
        let stream = self.0.get_mut().get_mut();
        stream.write_all(&event::encode(kind, data, payload))
    }

    fn receive(&mut self) -> Result<Event, WyomingError> {
        loop {
            let event = Event::read(&mut self.0).map_err(|why| match self.0.limit() {
                0 => WyomingError::TooMuch,
                _ => why,
            })?;

            match event.kind.as_str() {
                "error" => return Err(WyomingError::Refused(event.data["text"].clone())),
                "ping" => self.send("pong", &event.data, &[])?,
                _ => return Ok(event),
            }
        }
    }
}

impl Wyoming {
    fn converse<T>(
        &self,
        timeout: Duration,
        talk: impl FnOnce(&mut Connection) -> Result<T, WyomingError>,
    ) -> Result<T, String> {
        let attempt = || talk(&mut Connection::open(&self.server, timeout)?);
        attempt().map_err(|why| format!("the Wyoming server {} {why}", self.server))
    }

    /// The words of a caller who waits for an answer. `language` is a tag such as `de-CH`.
    pub fn recognise(&self, audio: &Audio, language: &str) -> Result<String, String> {
        self.words_within(CALLERS_TIMEOUT + audio.duration(), audio, language)
    }

    /// The words of a recording, for which the server may take minutes.
    pub fn transcribe(&self, audio: &Audio, language: &str) -> Result<String, String> {
        let timeout = TRANSCRIPT_TIMEOUT + SLOWEST_MODEL * audio.duration();
        self.words_within(timeout, audio, language)
    }

    fn words_within(
        &self,
        timeout: Duration,
        audio: &Audio,
        language: &str,
    ) -> Result<String, String> {
        let request = json!({ "name": self.name, "language": language.split(['-', '_']).next() });
        let format = json!({ "rate": WIDE, "width": 2, "channels": 1 });

        self.converse(timeout, |connection| {
            connection.send("transcribe", &request, &[])?;
            connection.send("audio-start", &format, &[])?;
            for chunk in audio.at_rate(WIDE).samples.chunks(SAMPLES_IN_CHUNK) {
                let bytes: Vec<_> = chunk.iter().flat_map(|it| it.to_le_bytes()).collect();
                connection.send("audio-chunk", &format, &bytes)?;
            }
            connection.send("audio-stop", &json!({}), &[])?;

            // A server that streams its transcript sends the whole of it too.
            loop {
                let Event { kind, data, .. } = connection.receive()?;
                if kind == "transcript" {
                    return Ok(data["text"].as_str().unwrap_or_default().trim().into());
                }
            }
        })
    }
}

impl Synthesiser for Wyoming {
    fn speak(&self, sentence: &Sentence) -> Result<Audio, String> {
        let mut request = json!({ "text": sentence.text });
        if let Some(name) = &self.name {
            request["voice"] = json!({ "name": name });
        }

        let timeout = CALLERS_TIMEOUT + CHARACTER * sentence.text.len() as u32;
        let spoken = self.converse(timeout, |connection| {
            connection.send("synthesize", &request, &[])?;

            let mut pcm = Pcm::default();
            loop {
                let event = connection.receive()?;
                match event.kind.as_str() {
                    "audio-start" | "audio-chunk" => pcm.add(&event)?,
                    "audio-stop" => return pcm.finish(),
                    _ => {}
                }
            }
        })?;

        let style = &sentence.style;
        Ok(finish(
            reshape(spoken, style.rate, style.pitch),
            style.volume,
        ))
    }
}
