//! `dialtree call`

use std::collections::VecDeque;
use std::error::Error;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use dialtree_address::{Address, Uri};
use dialtree_grammar::is_key;
use dialtree_media::{Audio, NARROW};
use dialtree_server::{PhoneEvent, Softphone};
use serde_json::json;
use tokio::sync::mpsc;

use crate::output::{Outcome, or_json, print, status, write_file};
use crate::sound::Devices;
use crate::tty::Tty;

const KEY_TIME: Duration = Duration::from_millis(250);
/// What a comma among the keys waits.
const PAUSE: Duration = Duration::from_secs(1);
const RING_TIME: Duration = Duration::from_secs(60);
/// How long a probe listens after its last action, unless it is told.
const LINGER: Duration = Duration::from_secs(5);
/// A frame counts as sound when one of its samples is above this.
const LOUD: u16 = 500;
const FRAMES_A_SECOND: usize = 50;

/// Place a call. The keyboard is the keypad, and q hangs up.
///
/// With --play, --keys, --record or --seconds it needs no sound device, and serves as a probe: the
/// exit status is 0 only if the call is answered and something is heard.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  dialtree call sip:100@127.0.0.1:5060 --keys ,,2,,42# --record \
                  heard.wav"
)]
pub struct Args {
    /// A sip: address
    uri: Uri,
    /// The caller. If the server asks, its user logs in with $DIALTREE_PASSWORD
    #[arg(
        long,
        value_name = "ADDRESS",
        default_value = "sip:caller@dialtree.invalid"
    )]
    from: Address,
    /// Keys to press after the answer. A comma waits a second
    #[arg(long, value_parser = keys)]
    keys: Option<String>,
    /// Audio to play after the keys
    #[arg(long, value_name = "FILE")]
    play: Option<PathBuf>,
    /// Write what is heard to a WAV file
    #[arg(long, value_name = "FILE.wav")]
    record: Option<PathBuf>,
    /// Hang up this long after the answer [default: 5 s after the keys and the audio]
    #[arg(long)]
    seconds: Option<u16>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn keys(text: &str) -> Result<String, &'static str> {
    Some(text.to_uppercase())
        .filter(|keys| keys.chars().all(|key| is_key(key) || key == ','))
        .ok_or("use 0 to 9, *, #, A to D and commas")
}

enum Action {
    Press(char),
    Play(Audio),
    HangUp,
}

/// What a probe does, and how long after the answer.
struct Planned {
    at: Duration,
    action: Action,
}

struct Answer {
    /// How long it took to come.
    delay: Duration,
    at: Instant,
}

#[derive(Default)]
struct Report {
    answer: Option<Answer>,
    refusal: Option<u16>,
    end: Option<String>,
    heard: Vec<i16>,
}

#[derive(Debug, thiserror::Error)]
#[error("{} cannot be played: {why}", path.display())]
pub struct Unplayable {
    path: PathBuf,
    why: Box<dyn Error + Send + Sync>,
}

impl Args {
    fn is_probe(&self) -> bool {
        self.keys.is_some()
            || self.play.is_some()
            || self.record.is_some()
            || self.seconds.is_some()
    }
}

impl Report {
    fn seconds_of_sound(&self) -> f64 {
        let is_loud = |frame: &&[i16]| frame.iter().any(|sample| sample.unsigned_abs() > LOUD);
        let frames = self.heard.chunks(NARROW as usize / FRAMES_A_SECOND);

        frames.filter(is_loud).count() as f64 / FRAMES_A_SECOND as f64
    }

    fn is_due(&self, planned: &Planned) -> bool {
        let answer = self.answer.as_ref();
        answer.is_some_and(|answer| answer.at.elapsed() >= planned.at)
    }
}

pub fn run(args: Args) -> Outcome {
    or_json(args.json, call(&args))
}

/// Reads an audio file that the command line names.
pub fn read_audio(path: &Path) -> Result<Audio, Unplayable> {
    let unplayable = |why| Unplayable {
        path: path.into(),
        why,
    };

    let bytes = std::fs::read(path).map_err(|why| unplayable(why.into()))?;
    Audio::decode(bytes, &path.to_string_lossy(), None).map_err(|why| unplayable(why.into()))
}

fn plan(args: &Args) -> Result<VecDeque<Planned>, Unplayable> {
    let mut plan = Vec::new();
    let mut add = |at, action| plan.push(Planned { at, action });
    let mut at = Duration::ZERO;

    for key in args.keys.iter().flat_map(|keys| keys.chars()) {
        if key == ',' {
            at += PAUSE;
        } else {
            add(at, Action::Press(key));
            at += KEY_TIME;
        }
    }

    if let Some(path) = &args.play {
        let audio = read_audio(path)?;
        let length = audio.duration();
        add(at, Action::Play(audio));
        at += length;
    }

    let asked = args.seconds.map(u64::from).map(Duration::from_secs);
    add(asked.unwrap_or(at + LINGER), Action::HangUp);

    plan.sort_by_key(|planned| planned.at);
    Ok(plan.into())
}

fn call(args: &Args) -> Outcome {
    let report = if args.is_probe() {
        super::block_on(converse(args, plan(args)?, None))??
    } else {
        let devices = Devices::open()?;
        let _modes = Tty::without(libc::ICANON);
        super::block_on(converse(args, VecDeque::new(), Some(devices)))??
    };

    let sound = report.seconds_of_sound();
    if let Some(path) = &args.record {
        let audio = Audio {
            rate: NARROW,
            samples: report.heard,
        };
        write_file(path, audio.to_wav())?;
    }

    let end = report.end.unwrap_or("ended by this side".into());
    let took = report.answer.map(|answer| answer.delay.as_millis() as u64);
    match took {
        _ if args.json => print(json!({
            "answered": took.is_some(),
            "answer_ms": took,
            "status": report.refusal,
            "sound_seconds": sound,
            "end": end,
        }))?,
        Some(took) => print(format_args!(
            "Answered in {took} ms, with {sound:.1} s of sound; {end}."
        ))?,
        None => print(format_args!("Not answered: {end}."))?,
    }

    Ok(status(took.is_some() && (sound > 0.0 || !args.is_probe())))
}

/// Sends on each byte that is typed.
fn read_keyboard(keys: mpsc::Sender<u8>) {
    std::thread::spawn(move || {
        let mut bytes = std::io::stdin().lock().bytes().map_while(Result::ok);
        bytes.try_for_each(|byte| keys.blocking_send(byte))
    });
}

async fn converse(
    args: &Args,
    mut plan: VecDeque<Planned>,
    mut devices: Option<Devices>,
) -> Result<Report, Box<dyn Error>> {
    let user = args.from.uri.user().map(String::from);
    let login = user.zip(std::env::var("DIALTREE_PASSWORD").ok());
    let mut phone = Softphone::dial(&args.uri, &args.from, login).await?;
    let began = Instant::now();

    let (keyboard, mut typed) = mpsc::channel(64);
    if devices.is_some() {
        read_keyboard(keyboard);
    }

    let mut report = Report::default();
    let mut interrupt = std::pin::pin!(tokio::signal::ctrl_c());

    'call: while report.answer.is_some() || began.elapsed() < RING_TIME {
        tokio::select! {
            _ = &mut interrupt => break,
            Some(byte) = typed.recv(), if report.answer.is_some() => {
                match char::from(byte).to_ascii_uppercase() {
                    'Q' => break,
                    key if is_key(key) => phone.press(key),
                    _ => {}
                }
            }
            event = phone.next() => match event {
                PhoneEvent::Ringing => eprintln!("Ringing."),
                PhoneEvent::Answered => {
                    if devices.is_some() {
                        eprintln!("Answered. Press keys, or q to hang up.");
                    }
                    report.answer = Some(Answer { delay: began.elapsed(), at: Instant::now() });
                }
                PhoneEvent::Heard(audio) => {
                    if let Some(devices) = &mut devices {
                        devices.play(&audio);
                        phone.speak(&devices.heard());
                    }
                    report.heard.extend(audio.samples);
                }
                PhoneEvent::Ended(why, refusal) => {
                    report.end = Some(why);
                    report.refusal = refusal;
                    break;
                }
            },
        }

        while let Some(planned) = plan.pop_front_if(|planned| report.is_due(planned)) {
            match planned.action {
                Action::Press(key) => phone.press(key),
                Action::Play(audio) => phone.play(audio),
                Action::HangUp => break 'call,
            }
        }
    }

    phone.close().await;
    Ok(report)
}
