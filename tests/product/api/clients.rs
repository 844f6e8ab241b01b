//! The commands that talk to a running server.

use crate::answering::MENU;
use crate::rig::{Site, dialtree};

#[test]
fn an_mml_script_calls_the_same_operations() {
    let server = Site::new()
        .dialog("1", MENU)
        .dialog("2", MENU)
        .dialog("3", MENU)
        .serve();
    server.site.write(
        "a.mml",
        "BLOCK-NUMBER:1&&2;\nSHOW-NUMBER:NUMBER,(STATE=READY);\nTRY-ROUTE:3;\nSHOW-AUDIT;\nRESET-PIN:9;\n",
    );
    let output = dialtree(&[
        "mml",
        server.site.file("a.mml").to_str().unwrap(),
        "--site",
        server.site.path(),
    ]);
    let text = String::from_utf8(output.stdout).unwrap();
    for wanted in [
        "NUMBER\n3\nCOMMAND EXECUTED",
        "goes to vxml:3.vxml",
        " mml ",
        "INCONSISTENT DATA",
    ] {
        assert!(text.contains(wanted), "{wanted}: {text}");
    }
    assert_eq!(output.status.code(), Some(1));
}

#[test]
fn a_script_on_standard_input_may_be_in_any_common_encoding() {
    let (server, script) = (
        Site::new().dialog("1", MENU).serve(),
        "/* café */ SHOW-NUMBER;\r\nTRY-ROUTE:1;\r\n",
    );
    let utf16 = [0xfeff]
        .into_iter()
        .chain(script.encode_utf16())
        .flat_map(u16::to_le_bytes)
        .collect();
    for bytes in [
        utf16,
        script.chars().map(|c| c as u8).collect(),
        script.replace('\n', "").into_bytes(),
    ] {
        std::fs::write(server.site.file("a.mml"), bytes).unwrap();
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_dialtree"));
        command
            .args(["mml", "--site", server.site.path()])
            .stdin(std::fs::File::open(server.site.file("a.mml")).unwrap());
        let text = String::from_utf8(command.output().unwrap().stdout).unwrap();
        assert!(
            text.contains("café") && text.contains("goes to vxml:1.vxml"),
            "{text}"
        );
    }
}

#[test]
fn the_probe_presses_keys_plays_records_and_fails_on_a_refusal() {
    let form = "<form><field name='k' type='digits?length=2'><audio src='450.wav'/></field>
        <record><property name='dialtree.mailbox' value='300'/></record><filled namelist='k'><log expr='k'/></filled></form>";
    let server = Site::new().dialog("100", form).serve();
    let [heard, said] =
        ["heard.wav", "900.wav"].map(|name| server.site.file(name).display().to_string());
    let call = |to: &str| {
        dialtree(&[
            "call",
            &format!("sip:{to}@{}", server.sip),
            "--keys",
            ",42,",
            "--play",
            &said,
            "--record",
            &heard,
            "--seconds",
            "5",
        ])
    };
    assert_eq!(
        (call("nobody").status.code(), call("100").status.code()),
        (Some(1), Some(0))
    );
    server.logs("log \"42\"");
    let heard: Vec<i16> = hound::WavReader::open(&heard)
        .unwrap()
        .samples()
        .map(Result::unwrap)
        .collect();
    let seconds = crate::rig::sound::seconds_of_tone;
    assert!(seconds(&heard, 450.0) > 0.3 && seconds(&server.message_audio(), 900.0) > 0.5);
}
