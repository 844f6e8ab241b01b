use super::{run, sample, slin};
use crate::rig::{Lab, Phone, Site, sound, until};

const AMR: &[u8] = b"#!AMR\n<";

#[test]
fn a_caller_hears_a_voice_memo_and_a_phrase_from_asterisk() {
    let _lab = Lab::open();
    let site = Site::new().dialog(
        "100",
        "<form><block><audio src='memo.m4a'/><audio src='phrase:goodbye'/></block></form>",
    );
    site.write("memo.m4a", sample("aac.m4a"));
    site.write("bye.sln", slin(&sound::tone(1.0, 750.0)));
    std::fs::create_dir(site.file("voices")).unwrap();
    site.write(
        "voices/en.toml",
        "[phrases]\ngoodbye = { audio = 'bye.sln' }",
    );

    let server = site.serve();
    let phone = Phone::calling(&server, "100");
    phone.hears(600.0);
    phone.hears(750.0);
}

#[test]
fn a_greeting_with_no_header_is_known_by_its_name() {
    let server = Site::new().serve();
    let upload = |query: &str| {
        let line = format!("PUT /api/v1/mailboxes/300/greetings/usual{query}");
        server.http(
            &line,
            &server.admin_header(),
            slin(&sound::tone(1.0, 750.0)),
        )
    };

    assert_eq!(upload("").status, 422);
    assert_eq!(upload("?name=My%20greeting.sln").status, 200);
}

#[test]
fn a_long_prompt_is_heard_whole() {
    let _lab = Lab::open();
    let site = Site::new().dialog("100", "<form><block><audio src='long.sln'/></block></form>");
    site.write("long.sln", slin(&sound::tone(15.0, 750.0)));

    let server = site.serve();
    let phone = Phone::calling(&server, "100");
    let mut seconds = 0.0;
    until("all of the prompt", || {
        seconds += sound::seconds_of_tone(&phone.heard(), 750.0);
        (seconds > 14.9).then_some(())
    });
}

#[test]
fn check_takes_each_format_and_says_how_to_convert_the_rest() {
    let site = Site::new();
    std::fs::create_dir(site.file("sounds")).unwrap();
    let folder = site.file("sounds");
    let check = || run(&["check", folder.to_str().unwrap()]);

    for name in ["alac.m4a", "adts.aac", "opus.webm", "frames.gsm"] {
        site.write(&format!("sounds/{name}"), sample(name));
    }
    assert!(check().0, "{}", check().1);

    site.write("sounds/memo.amr", AMR);
    site.write("sounds/long.gsm", sample("frames.gsm").repeat(14_401));
    let (passes, said) = check();
    assert!(!passes && said.contains("2 errors"), "{said}");
    assert!(
        said.contains("`ffmpeg -i memo.amr converted.wav`"),
        "{said}"
    );
    assert!(said.contains("longer than 2 hours"), "{said}");
}

#[test]
fn hold_music_from_asterisk_is_loaded_in_its_best_format_alone() {
    let site = Site::new().section("[media]\nhold_music = 'moh'");
    std::fs::create_dir(site.file("moh")).unwrap();
    site.write("moh/waltz.gsm", sample("frames.gsm"));
    site.write("moh/waltz.g729", [7; 100]);
    site.write("moh/tango.g729", [7; 100]);

    let (_, said) = run(&["check", site.path()]);
    assert!(
        said.contains("tango.g729") && !said.contains("waltz"),
        "{said}"
    );
}

#[test]
fn a_test_fails_on_local_audio_that_leaves_a_gap() {
    for (markup, cause) in [
        ("<audio src='memo.amr'/>", Some("AMR audio")),
        (
            "<audio expr=\"'gone' + '.wav'\"> </audio>",
            Some("gone.wav is missing"),
        ),
        (
            "<audio src='memo.amr'><audio src='gone.wav'/></audio>",
            Some("gone.wav is missing"),
        ),
        ("<audio src='phrase:godbye'/>", Some("no phrase")),
        ("<audio src='memo.amr'>Welcome.</audio>", None),
        ("<audio src='memo.amr'><audio src='900.wav'/></audio>", None),
        ("<audio src='http://127.0.0.1/hello.wav'/>", None),
    ] {
        let site = Site::new().dialog("100", &format!("<form><block>{markup} Bye.</block></form>"));
        site.write("memo.amr", AMR);
        site.write(
            "tests.toml",
            "[[test]]\nname = 'A'\nto = '100'\nsteps = ['hear bye']",
        );

        let (passes, said) = run(&["test", site.path()]);
        assert_eq!(passes, cause.is_none(), "{markup}: {said}");

        let verdict = said.split_once("has no fallback");
        assert_eq!(
            verdict.is_some_and(|(_, why)| why.contains(cause.unwrap())),
            cause.is_some(),
            "{said}"
        );
    }
}
