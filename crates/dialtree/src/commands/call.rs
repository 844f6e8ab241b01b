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

use crate::output::{Outcome, or_json, print, status};
use crate::sound::Devices;
use crate::tty::Tty;

const KEY_TIME: Duration = Duration::from_millis(250);
const RING_TIME: Duration = Duration::from_secs(60);
/// How long a probe listens after its last action, unless it is told.
const LINGER: Duration = Duration::from_secs(5);
const LOUD: u16 = 500;

/// Place a call. The keyboard is the keypad, and q hangs up.
///
/// With --play, --keys, --record or --seconds it needs no sound device, and serves as a probe: the exit status is 0
/// only if the call is answered and something is heard.
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  dialtree call sip:100@127.0.0.1:5060 --keys ,,2,,42# --record heard.wav"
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

#[derive(Default)]
struct Report {
    answered: Option<(Duration, Instant)>,
    refusal: Option<u16>,
    end: Option<String>,
    heard: Vec<i16>,
}

pub fn run(args: Args) -> Outcome {
    or_json(args.json, call(&args))
}

pub fn read_audio(path: &Path) -> Result<Audio, String> {
    let bytes = std::fs::read(path).map_err(|why| why.to_string());
    let audio = bytes.and_then(|bytes| {
        Audio::decode(bytes, &path.to_string_lossy(), None).map_err(|why| why.to_string())
    });
    audio.map_err(|why| format!("{} cannot be played: {why}", path.display()))
}

/// Each with its time after the answer.
fn plan(args: &Args) -> Result<VecDeque<(Duration, Action)>, String> {
    let (mut at, mut plan) = (Duration::ZERO, Vec::new());
    for key in args.keys.iter().flat_map(|keys| keys.chars()) {
        plan.extend((key != ',').then_some((at, Action::Press(key))));
        at += if key == ',' {
            Duration::from_secs(1)
        } else {
            KEY_TIME
        };
    }
    let audio = args.play.as_deref().map(read_audio).transpose()?;
    let end = args.seconds.map_or(
        at + audio.as_ref().map_or(Duration::ZERO, Audio::duration) + LINGER,
        |it| Duration::from_secs(it.into()),
    );
    plan.extend(
        audio
            .map(|audio| (at, Action::Play(audio)))
            .into_iter()
            .chain([(end, Action::HangUp)]),
    );
    plan.sort_by_key(|(at, _)| *at);
    Ok(plan.into())
}

fn call(args: &Args) -> Outcome {
    let is_probe = args.keys.is_some()
        || args.play.is_some()
        || args.record.is_some()
        || args.seconds.is_some();
    let (plan, devices) = if is_probe {
        (plan(args)?, None)
    } else {
        (VecDeque::new(), Some(Devices::open()?))
    };
    let _modes = (!is_probe).then(|| Tty::without(libc::ICANON));
    let report = super::block_on(converse(args, plan, devices))??;
    let sound = report
        .heard
        .chunks(160)
        .filter(|frame| frame.iter().any(|it| it.unsigned_abs() > LOUD))
        .count() as f64
        / 50.0;
    if let Some(path) = &args.record {
        let wav = Audio {
            rate: NARROW,
            samples: report.heard,
        }
        .to_wav();
        std::fs::write(path, wav)
            .map_err(|why| format!("cannot write {}: {why}", path.display()))?;
    }
    let (end, took) = (
        report.end.unwrap_or("ended by this side".into()),
        report.answered.map(|(took, _)| took.as_millis() as u64),
    );
    match took {
        _ if args.json => print(
            json!({ "answered": took.is_some(), "answer_ms": took, "status": report.refusal, "sound_seconds": sound, "end": end }),
        )?,
        Some(took) => print(format_args!(
            "Answered in {took} ms, with {sound:.1} s of sound; {end}."
        ))?,
        None => print(format_args!("Not answered: {end}."))?,
    }
    Ok(status(took.is_some() && (sound > 0.0 || !is_probe)))
}

async fn converse(
    args: &Args,
    mut plan: VecDeque<(Duration, Action)>,
    mut devices: Option<Devices>,
) -> Result<Report, Box<dyn Error>> {
    let login = args
        .from
        .uri
        .user()
        .map(String::from)
        .zip(std::env::var("DIALTREE_PASSWORD").ok());
    let (mut phone, began, mut report) = (
        Softphone::dial(&args.uri, &args.from, login).await?,
        Instant::now(),
        Report::default(),
    );
    let (keyboard, mut typed) = mpsc::channel(64);
    if devices.is_some() {
        std::thread::spawn(move || {
            std::io::stdin()
                .lock()
                .bytes()
                .map_while(Result::ok)
                .try_for_each(|byte| keyboard.blocking_send(byte))
        });
    }
    let mut interrupt = std::pin::pin!(tokio::signal::ctrl_c());
    'call: while report.answered.is_some() || began.elapsed() < RING_TIME {
        tokio::select! {
            _ = &mut interrupt => break,
            Some(byte) = typed.recv(), if report.answered.is_some() => match char::from(byte).to_ascii_uppercase() {
                'Q' => break,
                key if is_key(key) => phone.press(key),
                _ => {}
            },
            event = phone.next() => match event {
                PhoneEvent::Ringing => eprintln!("Ringing."),
                PhoneEvent::Answered => {
                    devices.iter().for_each(|_| eprintln!("Answered. Press keys, or q to hang up."));
                    report.answered = Some((began.elapsed(), Instant::now()));
                }
                PhoneEvent::Heard(audio) => {
                    if let Some(devices) = &mut devices {
                        devices.play(&audio);
                        phone.speak(&devices.heard());
                    }
                    report.heard.extend(audio.samples);
                }
                PhoneEvent::Ended(why, refusal) => {
                    (report.end, report.refusal) = (Some(why), refusal);
                    break;
                }
            },
        }
        while let Some((_, action)) = plan.pop_front_if(|(at, _)| {
            report
                .answered
                .is_some_and(|(_, since)| since.elapsed() >= *at)
        }) {
            match action {
                Action::Press(key) => phone.press(key),
                Action::Play(audio) => phone.play(audio),
                Action::HangUp => break 'call,
            }
        }
    }
    phone.close().await;
    Ok(report)
}
