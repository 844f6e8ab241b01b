//! Has each voice speak, and each recogniser listen. It blocks.

use std::time::Duration;

use dialtree_media::Audio;
use dialtree_speech::{BuiltIn, Espeak, Model, Sentence, Synthesiser, Wyoming, install};

use super::{Finding, Verdict};
use crate::site::Site;
use crate::site::serves;
use crate::site::settings::{Engine, Recogniser, Voice};

const WYOMING_CURE: &str = "start that Wyoming server, and check `server` and `id`";
const ESPEAK_CURE: &str = "install espeak-ng, and see that `espeak-ng --voices` lists the voice";

pub(super) fn examine(site: &Site) -> Vec<Finding> {
    let settings = &site.settings;
    let language = settings.language().unwrap_or("en");
    let mut findings = Vec::new();

    let mut voices = settings.voice.iter();
    if !voices.any(|it| serves(it.language.as_deref(), language)) {
        findings.push(if serves(Some("en"), language) {
            try_voice("voice", &BuiltIn::default(), "add a [[voice]]")
        } else {
            try_voice("voice", &espeak(language), ESPEAK_CURE)
        });
    }
    findings.extend(settings.voice.iter().map(|it| examine_voice(it, language)));

    let recognisers = settings.recogniser.iter();
    findings.extend(
        recognisers
            .clone()
            .map(|it| examine_recogniser(it, language)),
    );
    if !recognisers
        .clone()
        .any(|it| serves(it.language.as_deref(), language))
    {
        findings.push(examine_local_model(language));
    }
    findings
}

fn espeak(language: &str) -> Espeak {
    Espeak {
        voice: language.to_ascii_lowercase().replace('_', "-"),
    }
}

fn examine_voice(voice: &Voice, language: &str) -> Finding {
    let part = format!("voice {}", voice.name);

    match (voice.engine, &voice.server) {
        (Engine::Wyoming, Some(server)) => {
            let engine = Wyoming {
                server: server.to_string(),
                name: voice.id.clone(),
            };
            try_voice(&part, &engine, WYOMING_CURE)
        }
        (Engine::EspeakNg, _) => {
            let engine = match voice.id.clone() {
                Some(voice) => Espeak { voice },
                None => espeak(voice.language.as_deref().unwrap_or(language)),
            };
            try_voice(&part, &engine, ESPEAK_CURE)
        }
        _ => try_voice(&part, &BuiltIn::default(), "choose another `engine`"),
    }
}

fn try_voice(part: &str, engine: &impl Synthesiser, cure: &str) -> Finding {
    let sentence = Sentence {
        text: "1 2 3".into(),
        style: Default::default(),
    };

    match engine.speak(&sentence) {
        Ok(audio) if !audio.samples.is_empty() => Finding::new(part, Verdict::Ok, "it speaks"),
        Ok(_) => Finding::new(part, Verdict::Failed, format!("it gives no audio; {cure}")),
        Err(why) => Finding::new(part, Verdict::Failed, format!("{why}; {cure}")),
    }
}

fn examine_recogniser(recogniser: &Recogniser, language: &str) -> Finding {
    let part = format!("recogniser {}", recogniser.server);
    let engine = Wyoming {
        server: recogniser.server.to_string(),
        name: recogniser.id.clone(),
    };

    let language = recogniser.language.as_deref().unwrap_or(language);
    match engine.recognise(&Audio::silence(Duration::from_secs(1)), language) {
        Ok(_) => Finding::new(&part, Verdict::Ok, "it gives a transcript"),
        Err(why) => Finding::new(&part, Verdict::Failed, format!("{why}; {WYOMING_CURE}")),
    }
}

fn examine_local_model(language: &str) -> Finding {
    let folder = dialtree_speech::model_folder();
    let cure = "run `dialtree speech install`";

    let (verdict, text) = if !serves(Some("en"), language) {
        let text = format!("callers can only press keys; add a [[recogniser]] for {language:?}");
        (Verdict::Warning, text)
    } else if !install::is_installed(&folder) {
        (
            Verdict::Warning,
            format!("callers can only press keys; {cure}"),
        )
    } else {
        match Model::load(&folder) {
            Ok(_) => (Verdict::Ok, "the English model loads".into()),
            Err(why) => (Verdict::Failed, format!("{why}; {cure}")),
        }
    };
    Finding::new("recogniser", verdict, text)
}
