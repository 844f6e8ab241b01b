use std::sync::Arc;
use std::time::Duration;

use dialtree_grammar::{Linker, Syntax};
use dialtree_markup::{Phrase, Reading, Source, Style};
use dialtree_media::Audio;
use dialtree_speech::{
    BuiltIn, Expected, Languages, Model, Sentence, Synthesiser, Wording, level_file, pieces,
};

fn said(languages: &Languages, language: &str, kind: &str, text: &str) -> String {
    let mut style = Style::default();
    style.language = Some(language.into());
    let reading = Reading::As {
        kind: kind.into(),
        format: String::new(),
    };
    languages
        .sentences(&[Phrase::new(text, reading, style)])
        .remove(0)
        .text
}

#[test]
fn values_are_said_in_each_language() {
    let languages = Languages::default();
    for (language, kind, text, words) in [
        (
            "en-US",
            "number",
            "-1,204.5",
            "minus one thousand two hundred four point five",
        ),
        ("en", "ordinal", "21", "twenty first"),
        ("en", "currency", "19.999999999", "twenty dollars"),
        ("fr", "currency", "2.000 €", "deux mille euros"),
        ("fr", "number", "3,141", "trois virgule un quatre un"),
        ("fr", "ordinal", "41", "quarante et unième"),
        ("fr", "time", "01:00", "une heure"),
        ("en", "date", "19050704", "July fourth, nineteen oh five"),
        ("en", "time", "0205p", "two oh five pee em"),
        ("en", "currency", "USD1.01", "one dollar and one cent"),
        (
            "en",
            "telephone",
            "5550100x7",
            "five five five, zero one zero zero, extension seven",
        ),
        ("en", "characters", "a1", "A, one"),
        ("en", "date", "someday", "someday"),
        ("es", "number", "21521", "veintiún mil quinientos veintiuno"),
        (
            "es-MX",
            "currency",
            "31,50 €",
            "treinta y un euros con cincuenta céntimos",
        ),
        (
            "es",
            "date",
            "16/09/2027",
            "dieciséis de septiembre de dos mil veintisiete",
        ),
        (
            "fr",
            "number",
            "71380",
            "soixante et onze mille trois cent quatre-vingts",
        ),
        (
            "fr",
            "date",
            "20270501",
            "premier mai deux mille vingt sept",
        ),
        ("fr", "time", "21:05", "vingt et une heures cinq"),
        (
            "de",
            "number",
            "101021",
            "einhunderteinstausendeinundzwanzig",
        ),
        (
            "de",
            "date",
            "03.10.1990",
            "dritter Oktober neunzehnhundertneunzig",
        ),
        ("de", "time", "01:30", "ein Uhr dreißig"),
    ] {
        assert_eq!(said(&languages, language, kind, text), words);
    }
}

#[test]
fn each_language_has_every_phrase_of_its_own() {
    let names = |text: &str| {
        text.parse::<toml::Table>().unwrap()["phrases"]
            .as_table()
            .unwrap()
            .keys()
            .cloned()
            .collect::<Vec<_>>()
    };
    for text in [
        include_str!("../../../voices/es.toml"),
        include_str!("../../../voices/fr.toml"),
        include_str!("../../../voices/de.toml"),
    ] {
        assert_eq!(names(text), names(include_str!("../../../voices/en.toml")));
    }
}

#[test]
fn a_site_changes_a_phrase_and_adds_a_language() {
    let mut languages = Languages::default();
    let dutch =
        "[phrases]\ngoodbye = { audio = 'dag.wav' }\n[numbers.cardinal]\n0 = 'nul'\n1 = 'een'";
    languages.add("nl", &Source::new("nl.toml", dutch)).unwrap();
    assert_eq!(
        languages.phrase("goodbye", Some("nl-BE"), &[]),
        Some(Wording::Recorded("dag.wav".into()))
    );
    assert_eq!(said(&languages, "nl", "digits", "10"), "een nul");
    let fault = languages
        .add("en", &Source::new("en.toml", "[phrases]\ngodbye = 'Bye'"))
        .unwrap_err();
    assert!(fault.line == 2 && format!("{fault:#}").contains("goodbye"));
}

#[test]
fn text_is_cut_into_sentences_and_holds_no_engines_markup() {
    let text = "Call Dr. Lee today. Say [[h@l'oU]] \u{1}50P now!";
    let sentences =
        Languages::default().sentences(&[Phrase::new(text, Reading::Plain, Style::default())]);
    assert_eq!(
        sentences.iter().map(|it| &it.text).collect::<Vec<_>>(),
        ["Call Dr. Lee today.", "Say h@l'oU 50P now!"]
    );
}

fn peak(audio: &Audio) -> u16 {
    audio
        .samples
        .iter()
        .map(|it| it.unsigned_abs())
        .max()
        .unwrap()
}

#[test]
fn prosody_changes_the_built_in_voice() {
    let speak = |rate, volume| {
        let mut style = Style::default();
        (style.rate, style.volume) = (rate, volume);
        BuiltIn::default()
            .speak(&Sentence {
                text: "Thank you for calling.".into(),
                style,
            })
            .unwrap()
    };
    assert!(speak(50, 100).duration() > speak(100, 100).duration().mul_f32(1.7));
    assert!(peak(&speak(100, 50)).abs_diff(peak(&speak(100, 100)) / 2) < 5);
}

#[test]
fn only_a_file_far_from_the_level_of_speech_is_changed() {
    let levelled = |height| {
        peak(&level_file(Audio::tone(
            Duration::from_secs(1),
            &[500.0],
            height,
        )))
    };
    assert_eq!([4000.0, 0.0].map(levelled), [4000, 0]);
    assert!((8000..8400).contains(&levelled(30_000.0)) && (1600..1700).contains(&levelled(600.0)));
}

#[test]
fn a_recognisers_text_is_fitted_to_the_grammars_words() {
    for (language, rule, text, words) in [
        (
            "en",
            "twelve ounce (latte | mocha)",
            " 12-ounce Latte.",
            "twelve ounce latte",
        ),
        ("en", "(one | two | zero)<3>", "1 20", "one two zero"),
        ("en", "two thirty p m", "2:30 P.M.", "two thirty p m"),
        ("en", "july fourth", "July 4th", "july fourth"),
        (
            "en",
            "twelve dollars and fifty cents",
            "$12.50",
            "twelve dollars and fifty cents",
        ),
        (
            "en",
            "I'd like e-mail",
            "I’d like email!",
            "i'd like e-mail",
        ),
        ("en", "$GARBAGE sales", "Um, sales?", "um sales"),
        (
            "de",
            "einundzwanzig brötchen",
            "21 Brötchen",
            "einundzwanzig brötchen",
        ),
        ("en", "yes | no", "Perhaps.", "Perhaps."),
    ] {
        let source = Source::new(
            "g",
            format!("#ABNF 1.0; language {language}; root $r; $r = {rule};"),
        );
        let syntax = Syntax::read(&source, &"file:///g".parse().unwrap(), &Default::default())
            .into_result()
            .unwrap();
        let grammar = Arc::new(Linker::new(syntax.into()).compile(None).unwrap());
        assert_eq!(
            Expected::new(vec![grammar], &Languages::default(), Some(language))
                .fit(text)
                .words,
            words
        );
    }
}

#[test]
fn a_long_recording_is_cut_in_a_pause() {
    let tone = |seconds| Audio::tone(Duration::from_secs(seconds), &[500.0], 5000.0);
    let mut audio = tone(8);
    audio.append(&Audio::silence(Duration::from_millis(200)));
    audio.append(&tone(9));
    assert_eq!(
        pieces(&audio)
            .iter()
            .map(|it| it.duration().as_millis())
            .collect::<Vec<_>>(),
        [8100, 9100]
    );
}

#[test]
fn a_missing_model_and_a_wrong_wheel_are_named() {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR"));
    assert!(
        Model::load(folder)
            .err()
            .unwrap()
            .contains("dialtree speech install")
    );
    let wrong = dialtree_speech::install::unpack(&folder.join("Cargo.toml"), folder).unwrap_err();
    assert!(wrong.to_string().contains("SHA-256"));
}
