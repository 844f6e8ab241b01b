use super::run;
use crate::rig::Site;

#[test]
fn each_toml_file_names_a_lookalike_and_its_line() {
    for (file, command) in [
        ("dialtree.toml", "check"),
        ("voices/en.toml", "check"),
        ("tests.toml", "test"),
    ] {
        for (line, cause) in [
            ("name = “A”", "curly quote"),
            ("name\u{a0}= 'A'", "no-break space"),
        ] {
            let site = Site::new();
            std::fs::create_dir(site.file("voices")).unwrap();
            site.write(file, format!("# “Pasted”\n{line}\n"));

            let (passes, said) = run(&[command, site.path()]);
            assert!(!passes && said.contains(cause), "{said}");
            assert!(said.contains(&format!("{file}:2:")), "{said}");
        }
    }
}

#[test]
fn a_password_in_curly_quotes_is_not_shown() {
    let site = Site::new().section("[[user]]\nname = 'ann'\npassword = “hunter2”");

    let (_, said) = run(&["check", site.path()]);
    assert!(
        said.contains("curly quote") && !said.contains("hunter2"),
        "{said}"
    );
}

#[test]
fn a_stray_byte_is_a_warning_in_each_file_and_spoils_no_other_word() {
    let site = Site::new().dialog("100", "");
    std::fs::create_dir(site.file("voices")).unwrap();

    let files = [
        (
            "100.vxml",
            "<vxml version='2.1'><script src='a.js'/><form><block>Zoë <value expr='a'/>\
                      <audio src='phrase:goodbye'/></block></form>\n<!-- ",
            " --></vxml>",
        ),
        ("a.js", "var a = 'Müller ';\n// ", ""),
        ("voices/en.toml", "phrases.goodbye = 'Tschüss'\n# ", ""),
        (
            "tests.toml",
            "test = [{ name = 'A', to = '100', steps = ['hear Zoë Müller Tschüss'] }]\n# ",
            "",
        ),
    ];
    for (file, before, after) in files {
        site.write(
            file,
            [before.as_bytes(), b"\x92", after.as_bytes()].concat(),
        );
    }

    let (_, checked) = run(&["check", site.path()]);
    let (passes, tested) = run(&["test", site.path()]);
    assert!(passes, "{tested}");

    let said = checked + &tested;
    for (file, ..) in files {
        assert!(said.contains(&format!("{file}:2:")), "{file}: {said}");
    }
}
