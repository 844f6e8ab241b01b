use serde_json::Value;

use super::{sample, slin};
use crate::rig::{Site, dialtree, sound};

fn put(site: &Site, name: &str, content: impl AsRef<[u8]>) {
    let path = site.file("spool").join(name);
    std::fs::create_dir_all(path.parent().unwrap()).unwrap();
    std::fs::write(path, content).unwrap();
}

/// Describes a message that was first left in mailbox 300.
fn describe(site: &Site, stem: &str, second: usize) {
    let facts = format!(
        "[message]\norigmailbox=300\norigtime={}\n",
        1_700_000_000 + second
    );
    put(site, &format!("{stem}.txt"), facts);
}

fn voicemail(site: &Site, arguments: &[&str]) -> Value {
    let output = dialtree(
        &[
            &["voicemail"],
            arguments,
            &["--site", site.path(), "--json"],
        ]
        .concat(),
    );
    serde_json::from_slice(&output.stdout).unwrap()
}

fn import(site: &Site, folder: &str, flags: &[&str]) -> Value {
    let folder = site.file("spool").join(folder);
    voicemail(
        site,
        &[&["import", folder.to_str().unwrap()], flags].concat(),
    )
}

#[test]
fn every_format_comes_in_once_from_its_best_whole_copy() {
    let site = Site::new();
    let linear = slin(&sound::tone(0.5, 600.0));
    let copies = [
        ("WAV", sample("wav49.wav")),
        ("gsm", sample("frames.gsm")),
        ("sln", linear.clone()),
        ("raw", linear.clone()),
        ("sln16", linear.repeat(2)),
        ("g722", vec![0xfa; 4000]),
        ("pcm", vec![0x7f; 4000]),
    ];
    for (n, (ending, bytes)) in copies.iter().enumerate() {
        describe(&site, &format!("default/300/INBOX/msg000{n}"), n);
        put(
            &site,
            &format!("default/300/INBOX/msg000{n}.{ending}"),
            bytes,
        );
    }
    put(&site, "default/300/INBOX/msg0000.wav", sound::wav(&[]));
    put(&site, "default/300/INBOX/msg0001.wav", "RIFF");
    put(
        &site,
        "default/300/INBOX/msg0002.gsm",
        sample("frames.gsm").repeat(2),
    );
    put(&site, "default/300/unavail.gsm", sample("frames.gsm"));
    put(&site, "default/300/unavail.WAV", sample("wav49.wav"));

    let first = import(&site, "", &[]);
    assert_eq!([&first["messages"], &first["greetings"]], [7, 1], "{first}");
    assert_eq!(import(&site, "", &[])["already_there"], 8);

    for message in voicemail(&site, &["list"]).as_array().unwrap() {
        assert!(
            (0.5..0.53).contains(&message["seconds"].as_f64().unwrap()),
            "{message}"
        );
    }
}

#[test]
fn whatever_is_left_out_is_named() {
    let site = Site::new().section("[limits]\naudio_bytes = 10000");
    let gsm = sample("frames.gsm");
    for n in 0..3 {
        describe(&site, &format!("default/300/INBOX/msg000{n}"), n);
    }
    put(&site, "default/300/INBOX/msg0001.g729", [7; 100]);
    put(&site, "default/300/INBOX/msg0002.gsm", gsm.repeat(20));
    put(&site, "default/300/INBOX/msg0003.gsm", &gsm);
    put(&site, "default/300/busy.ilbc", [7; 100]);
    put(&site, "default/300/tmp/a1B2c3.gsm", &gsm);
    describe(&site, "default/301/INBOX/msg0000", 9);
    put(&site, "default/301/INBOX/msg0000.gsm", &gsm);

    let tally = import(&site, "", &[]);
    assert_eq!(tally["messages"], 0);
    assert!(tally["passed_over"].to_string().contains("a1B2c3.gsm"));

    for cause in [
        "msg0000.txt: it has no audio",
        "ffmpeg -f g729 -i msg0001.g729",
        "msg0002.gsm is larger than 10000 bytes",
        "msg0003.gsm: it has no .txt",
        "busy.ilbc cannot be played: it is iLBC",
        "no mailbox \\\"301\\\"",
    ] {
        assert!(
            tally["faults"].to_string().contains(cause),
            "{cause}: {tally}"
        );
    }
}

#[test]
fn a_name_in_an_unknown_code_page_does_not_cost_the_message() {
    let site = Site::new();
    let facts = b"callerid=\"\xc8\xe2\xe0\xed\xee\xe2\" <201>\norigtime=1700000000\n";
    put(&site, "default/300/Old/msg0000.txt", facts);
    put(&site, "default/300/Old/msg0000.gsm", sample("frames.gsm"));

    import(&site, "", &[]);
    assert_eq!(voicemail(&site, &["list"])[0]["caller"], "201");
}

#[test]
fn one_number_in_two_contexts_waits_to_be_told_apart() {
    let site = Site::new().section("[[mailbox]]\nid = '301'\n[[mailbox]]\nid = '400'");
    for (n, mailbox) in ["clinic/300", "garage/300", "garage/301"]
        .into_iter()
        .enumerate()
    {
        describe(&site, &format!("{mailbox}/INBOX/msg0000"), n);
        put(
            &site,
            &format!("{mailbox}/INBOX/msg0000.gsm"),
            sample("frames.gsm"),
        );
    }
    // As FreePBX does.
    std::fs::create_dir(site.file("spool/device")).unwrap();
    std::os::unix::fs::symlink("../garage/301", site.file("spool/device/301")).unwrap();

    let tally = import(&site, "", &[]);
    assert_eq!(tally["messages"], 1);
    assert!(
        tally["faults"][1]
            .as_str()
            .unwrap()
            .contains("(clinic, garage)")
    );

    import(&site, "clinic", &[]);
    import(&site, "garage/300", &["--mailbox", "400"]);
    let listed = voicemail(&site, &["list"]);
    let mailboxes: Vec<_> = listed
        .as_array()
        .unwrap()
        .iter()
        .map(|it| &it["mailbox"])
        .collect();
    assert_eq!(mailboxes, ["300", "400", "301"]);
}
