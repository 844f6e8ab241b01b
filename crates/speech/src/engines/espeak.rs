//! The `espeak-ng` program, which has many languages.

use std::io::{self, Read, Write};
use std::process::{Command, Stdio};
use std::time::Duration;

use dialtree_media::Audio;

use super::{Synthesiser, finish};
use crate::Sentence;

const PROGRAM: &str = "espeak-ng";
const PATIENCE: Duration = Duration::from_secs(4);
const WORDS_A_MINUTE: u32 = 160;

pub struct Espeak {
    /// As `espeak-ng --voices` lists it.
    pub voice: String,
}

impl Espeak {
    fn run(&self, sentence: &Sentence) -> io::Result<Vec<u8>> {
        let speed = WORDS_A_MINUTE * u32::from(sentence.style.rate) / 100;
        let pitch = sentence.style.pitch.saturating_sub(50).min(99);
        // The text goes by standard input, and with no `-m`, so that it is neither an option nor
        // markup.
        let mut child = Command::new(PROGRAM)
            .args([
                "--stdin",
                "--stdout",
                "-b1",
                &format!("-v{}", self.voice),
                &format!("-s{speed}"),
                &format!("-p{pitch}"),
            ])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()?;
        let (mut input, mut output) = child
            .stdin
            .take()
            .zip(child.stdout.take())
            .expect("both are piped");
        let (text, (done, finished)) = (sentence.text.clone(), std::sync::mpsc::channel());
        std::thread::spawn(move || {
            let mut wav = Vec::new();
            // It reads nothing if it lacks the voice, and that shows in its output.
            let _ = input.write_all(text.as_bytes());
            drop(input);
            done.send(output.read_to_end(&mut wav).map(|_| wav))
        });
        let wav = finished
            .recv_timeout(PATIENCE)
            .unwrap_or_else(|_| Err(io::Error::other("it is too slow")));
        child.kill().and(child.wait())?;
        Some(wav?)
            .filter(|wav| !wav.is_empty())
            .ok_or_else(|| io::Error::other("it has no such voice"))
    }
}

impl Synthesiser for Espeak {
    fn speak(&self, sentence: &Sentence) -> Result<Audio, String> {
        let audio = match self.run(sentence) {
            Ok(wav) => Audio::decode(wav, "", None).map_err(|why| why.to_string()),
            Err(why) if why.kind() == io::ErrorKind::NotFound => {
                Err("the program is not installed".into())
            }
            Err(why) => Err(why.to_string()),
        };
        audio
            .map(|audio| finish(audio, sentence.style.volume))
            .map_err(|why| format!("{PROGRAM} cannot speak as {:?}: {why}", self.voice))
    }
}
