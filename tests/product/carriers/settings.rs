//! What `dialtree check` says of a trunk's bad settings.

use crate::rig::{Site, dialtree};

/// Whether the site passes, and what is said of it. The keys begin on line 5.
fn check(keys: &str) -> (bool, String) {
    let site = Site::new().trunk(&format!("host = '127.0.0.1'\n{keys}"));
    let output = dialtree(&["check", site.path()]);
    (
        output.status.success(),
        String::from_utf8(output.stdout).unwrap(),
    )
}

#[test]
fn a_bad_setting_is_an_error_with_its_line_and_its_mend() {
    for (keys, line, mend) in [
        ("number_format = 'digit'", 5, "did you mean `digits`?"),
        ("number_format = 'national'", 5, "set `country`"),
        ("dial_prefix = '9,'", 5, "digits, letters"),
        (
            "from_user = 'acct@example.net'",
            5,
            "the account's name alone",
        ),
        ("codecs = []", 5, "list one"),
        ("codecs = ['G729']", 5, "G722"),
        ("destinations = ['+1*',\n'sip:*']", 6, "\"+49*\""),
        (
            "outbound_proxy = 'sip:proxy.example;lr'",
            5,
            "\"example.net:5060\"",
        ),
        (
            "tls_certificate = 'a.pem'\ntls_key = 'a.pem'",
            5,
            "transport = \"tls\"",
        ),
        (
            "transport = 'tls'\ntls_certificate = 'a.pem'",
            6,
            "set both",
        ),
        (
            "transport = 'tls'\ntls_certificate = '450.wav'\ntls_key = '450.wav'",
            6,
            "PEM",
        ),
        ("[sip]\npublic_address = '203.0.113.300'", 6, "\"auto\""),
    ] {
        let (passes, said) = check(keys);

        let place = format!("dialtree.toml:{line}:");
        assert!(
            !passes && said.contains(&place) && said.contains(mend),
            "{keys}: {said}"
        );
    }
}

#[test]
fn a_header_that_would_break_or_forge_a_request_is_refused_and_is_not_quoted() {
    let long = format!("headers.X-A = '{}'", "sesame".repeat(200));
    let many: String = (0..17)
        .map(|n| format!("headers.X-{n} = 'sesame'\n"))
        .collect();

    for (keys, words) in [
        ("headers = { from = 'sesame' }", "may not add"),
        ("headers = { v = 'sesame' }", "may not add"),
        (
            "[trunk.headers]\nX-A = 'a'\nContent-Length = 'sesame'",
            "may not add",
        ),
        (
            "[trunk.headers]\nX-A = \"sesame\\r\\nVia: x\"",
            "line break",
        ),
        (
            "[trunk.headers]\n'X-A: sesame' = 'a'",
            "no name for a header",
        ),
        ("[trunk.headers]\nX-A = sesame", "double quotes"),
        (
            "headers = {\n  X-A = 'a',\n  Route = 'sesame',\n}",
            "may not add",
        ),
        ("headers = 'X-A: sesame'", "a table"),
        ("headers = ['X-A: sesame']", "a table"),
        ("header = { X-A = 'sesame' }", "did you mean `headers`?"),
        (&long, "longer than"),
        (&many, "16 headers at most"),
    ] {
        let (passes, said) = check(keys);

        assert!(
            !passes && said.contains(words) && !said.contains("sesame"),
            "{keys}: {said}"
        );
    }
}

#[test]
fn an_address_that_no_trunk_can_teach_is_a_warning() {
    let (passes, said) = check("probe_seconds = 0\n[sip]\npublic_address = 'auto'");

    assert!(passes && said.contains("cannot be learnt"), "{said}");
}
