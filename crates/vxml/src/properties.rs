//! The properties of section 6.3, parsed at load and applied from the widest scope to the
//! narrowest.

use std::fmt;
use std::time::Duration;

use crate::Resource;

pub(crate) const FETCH_TIMEOUT: Duration = Duration::from_secs(10);
/// Longer times are cut to this, so that no sum of them overflows.
const LONGEST: Duration = Duration::from_secs(365 * 86_400);

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Freshness {
    pub max_age: Option<Duration>,
    pub max_stale: Option<Duration>,
}

#[derive(Clone, Debug)]
pub(crate) struct Properties {
    pub timeout: Duration,
    pub bargein: bool,
    pub hotword: bool,
    pub keys: bool,
    pub voice: bool,
    pub interdigit_timeout: Duration,
    pub term_timeout: Duration,
    pub term_char: Option<char>,
    pub confidence_level: f64,
    pub sensitivity: f64,
    pub complete_timeout: Duration,
    pub incomplete_timeout: Duration,
    pub max_speech_timeout: Duration,
    pub max_n_best: usize,
    pub record_utterance: bool,
    pub universals: Vec<&'static str>,
    pub fetch_timeout: Duration,
    pub fetch_audio: Option<String>,
    pub fetch_audio_delay: Duration,
    pub fetch_audio_minimum: Duration,
    /// By [`Resource`].
    pub freshness: [Freshness; 5],
    pub secret: bool,
    /// Whether a key cuts the prompts of a blind transfer short, and goes on with the call.
    pub passes_keys: bool,
    pub mailbox: Option<String>,
    /// Why one of them has no meaning.
    pub fault: Option<String>,
}

impl Default for Properties {
    fn default() -> Self {
        Self {
            timeout: Duration::from_secs(5),
            bargein: true,
            hotword: false,
            keys: true,
            voice: true,
            interdigit_timeout: Duration::from_secs(3),
            term_timeout: Duration::ZERO,
            term_char: Some('#'),
            confidence_level: 0.5,
            sensitivity: 0.5,
            complete_timeout: Duration::from_millis(500),
            incomplete_timeout: Duration::from_secs(1),
            max_speech_timeout: Duration::from_secs(20),
            max_n_best: 1,
            record_utterance: false,
            universals: Vec::new(),
            fetch_timeout: FETCH_TIMEOUT,
            fetch_audio: None,
            fetch_audio_delay: Duration::ZERO,
            fetch_audio_minimum: Duration::ZERO,
            freshness: Default::default(),
            secret: false,
            passes_keys: false,
            mailbox: None,
            fault: None,
        }
    }
}

/// One `<property>`.
pub(crate) struct Setting(Box<dyn Fn(&mut Properties) + Send + Sync>);

impl fmt::Debug for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Setting")
    }
}

pub(crate) const NAMES: &str = "timeout bargein bargeintype inputmodes interdigittimeout termtimeout termchar \
    confidencelevel sensitivity speedvsaccuracy completetimeout incompletetimeout maxspeechtimeout maxnbest \
    recordutterance recordutterancetype universals fetchtimeout fetchaudio fetchaudiodelay fetchaudiominimum caching \
    audiofetchhint audiomaxage audiomaxstale documentfetchhint documentmaxage documentmaxstale grammarfetchhint \
    grammarmaxage grammarmaxstale scriptfetchhint scriptmaxage scriptmaxstale datafetchhint datamaxage datamaxstale \
    objectfetchhint objectmaxage objectmaxstale dialtree.secret dialtree.mailbox dialtree.passkeys";

impl Setting {
    pub fn apply(&self, properties: &mut Properties) {
        self.0(properties);
    }

    /// Throws `error.semantic` when input is next collected in its scope.
    pub fn faulty(why: String) -> Self {
        Self::of(why, |p, why| p.fault = Some(why))
    }

    fn of<T: Clone + Send + Sync + 'static>(
        value: T,
        set: impl Fn(&mut Properties, T) + Send + Sync + 'static,
    ) -> Self {
        Self(Box::new(move |properties| set(properties, value.clone())))
    }

    /// Gives nothing for a property that has no effect here, and for a bad value what a good one
    /// looks like.
    pub fn parse(name: &str, value: &str) -> Result<Option<Self>, &'static str> {
        let value = value.trim();
        let time = || parse_time(value).ok_or("a time such as 5s or 500ms");
        let either = |yes: &str, no: &str, wanted| match value.to_ascii_lowercase() {
            word if word == yes || word == no => Ok(word == yes),
            _ => Err(wanted),
        };
        let truth = || either("true", "false", "true or false");
        let share = || {
            value
                .parse()
                .ok()
                .filter(|n| (0.0..=1.0).contains(n))
                .ok_or("a number from 0.0 to 1.0")
        };
        let text = (!value.is_empty()).then(|| value.to_owned());
        let has = |word: &str| {
            value
                .split([' ', ','])
                .any(|given| given.eq_ignore_ascii_case(word))
        };
        Ok(Some(match name {
            "timeout" => Self::of(time()?, |p, v| p.timeout = v),
            "bargein" => Self::of(truth()?, |p, v| p.bargein = v),
            "bargeintype" => Self::of(either("hotword", "speech", "speech or hotword")?, |p, v| {
                p.hotword = v
            }),
            "inputmodes" if !has("dtmf") && !has("voice") => return Err("dtmf, voice or both"),
            "inputmodes" => Self::of((has("dtmf"), has("voice")), |p, v| (p.keys, p.voice) = v),
            "interdigittimeout" => Self::of(time()?, |p, v| p.interdigit_timeout = v),
            "termtimeout" => Self::of(time()?, |p, v| p.term_timeout = v),
            "termchar" if value.len() > 1 || !value.chars().all(dialtree_grammar::is_key) => {
                return Err("one key, or nothing");
            }
            "termchar" => Self::of(value.chars().next(), |p, v| p.term_char = v),
            "confidencelevel" => Self::of(share()?, |p, v| p.confidence_level = v),
            "sensitivity" => Self::of(share()?, |p, v| p.sensitivity = v),
            "speedvsaccuracy" => return share().map(|_| None),
            "completetimeout" => Self::of(time()?, |p, v| p.complete_timeout = v),
            "incompletetimeout" => Self::of(time()?, |p, v| p.incomplete_timeout = v),
            "maxspeechtimeout" => Self::of(time()?, |p, v| p.max_speech_timeout = v),
            "maxnbest" => Self::of(
                value
                    .parse()
                    .ok()
                    .filter(|n| *n > 0)
                    .ok_or("a number from 1")?,
                |p, v| p.max_n_best = v,
            ),
            "recordutterance" => Self::of(truth()?, |p, v| p.record_utterance = v),
            "universals" => {
                let words = ["help", "cancel", "exit"]
                    .into_iter()
                    .filter(|word| has("all") || has(word));
                Self::of(words.collect(), |p, v| p.universals = v)
            }
            "fetchtimeout" => Self::of(time()?, |p, v| p.fetch_timeout = v),
            "fetchaudio" => Self::of(text, |p, v| p.fetch_audio = v),
            "fetchaudiodelay" => Self::of(time()?, |p, v| p.fetch_audio_delay = v),
            "fetchaudiominimum" => Self::of(time()?, |p, v| p.fetch_audio_minimum = v),
            "caching" => Self::of(
                either("safe", "fast", "safe or fast")?.then_some(Duration::ZERO),
                |p, v| {
                    p.freshness
                        .iter_mut()
                        .for_each(|freshness| freshness.max_age = v);
                },
            ),
            "dialtree.passkeys" => Self::of(truth()?, |p, v| p.passes_keys = v),
            "dialtree.secret" => Self::of(truth()?, |p, v| p.secret = v),
            "dialtree.mailbox" => Self::of(text, |p, v| p.mailbox = v),
            _ => return Self::freshness(name, value),
        }))
    }

    fn freshness(name: &str, value: &str) -> Result<Option<Self>, &'static str> {
        use Resource::{Audio, Data, Document, Grammar, Script};
        let kinds = [
            ("audio", Audio),
            ("data", Data),
            ("document", Document),
            ("grammar", Grammar),
            ("script", Script),
        ];
        let seconds = || parse_seconds(value).map(Some).ok_or("a number of seconds");
        Ok(
            match kinds
                .iter()
                .find_map(|(word, kind)| Some((name.strip_prefix(word)?, *kind as usize)))
            {
                Some(("maxage", kind)) => Some(Self::of(seconds()?, move |p, v| {
                    p.freshness[kind].max_age = v
                })),
                Some(("maxstale", kind)) => Some(Self::of(seconds()?, move |p, v| {
                    p.freshness[kind].max_stale = v
                })),
                _ => None,
            },
        )
    }
}

/// Section 6.5. Real files leave the unit out: they mean milliseconds from 100 up, and seconds
/// below.
pub(crate) fn parse_time(text: &str) -> Option<Duration> {
    let text = text.trim().to_ascii_lowercase();
    let digits = text.trim_end_matches(char::is_alphabetic);
    let number: f64 = digits.trim().parse().ok()?;
    let seconds = match &text[digits.len()..] {
        "ms" => number / 1000.0,
        "" if number >= 100.0 => number / 1000.0,
        "s" | "" => number,
        _ => return None,
    };
    Duration::try_from_secs_f64(seconds.min(LONGEST.as_secs_f64())).ok()
}

pub(crate) fn parse_seconds(text: &str) -> Option<Duration> {
    text.trim()
        .trim_end_matches('s')
        .parse()
        .ok()
        .map(|seconds| Duration::from_secs(seconds).min(LONGEST))
}
