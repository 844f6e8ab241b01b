//! How requests are read, and refused.

use serde_json::json;

use crate::answering::MENU;
use crate::rig::Site;

#[test]
fn a_bad_field_is_refused_by_its_name_and_an_empty_one_counts_as_none() {
    let server = Site::new().dialog("menu", MENU).serve();

    for (method, path, body, words) in [
        (
            "GET",
            "calls?limt=5",
            "",
            r#"there is no field "limt"; this takes: search, since, until"#,
        ),
        (
            "GET",
            "calls?limit=many",
            "",
            "`limit` must be a whole number",
        ),
        (
            "GET",
            "calls?since=never",
            "",
            r#"`since`: "never" is no time; write it as"#,
        ),
        (
            "GET",
            "calls?search=%00",
            "",
            "`search` holds a null character",
        ),
        ("GET", "calls/a%00", "", "`id` holds a null character"),
        ("GET", "calls/%FF", "", "the path must be UTF-8"),
        (
            "GET",
            "traffic?seconds=0",
            "",
            "`seconds` must be from 1 to 3600",
        ),
        ("GET", "route", "", "`number` is missing"),
        ("POST", "calls", r#"{"to": "ann"}"#, "`dialog` is missing"),
        (
            "POST",
            "calls",
            r#"{"to": 5, "dialog": "menu.vxml"}"#,
            "`to` must be a string",
        ),
        (
            "POST",
            "calls",
            r#"{"to": "5", "dialog": "menu.vxml", "form": ""}"#,
            r#"there is no field "form""#,
        ),
        ("POST", "calls", "[]", "the body must be a JSON object"),
    ] {
        let answer = server.api(method, path, body);
        assert_eq!(answer.status, 400, "{path} {body}");
        assert!(
            answer.json()["error"].as_str().unwrap().starts_with(words),
            "{path} {body}: {}",
            answer.body
        );
    }

    for path in [
        "calls?limit=&since=&caller=",
        "calls?limit=x&limit=5",
        "traffic?seconds=",
        "status?cache=1",
    ] {
        assert_eq!(server.api("GET", path, "").status, 200, "{path}");
    }
    assert_eq!(server.api("GET", "audit", "").json(), json!([]));
}

#[test]
fn a_wrong_method_is_refused_in_json() {
    let reply = Site::new().serve().api("POST", "status", "");

    assert_eq!(reply.status, 405);
    assert_eq!(reply.json()["error"], "this path does not take that method");
}

#[test]
fn an_upload_may_be_larger_than_a_json_body() {
    let server = Site::new().serve();
    let status = |line, bytes| {
        server
            .http(line, &server.admin_header(), vec![b' '; bytes])
            .status
    };

    assert_eq!(status("POST /api/v1/calls", 64 << 10), 400);
    assert_eq!(status("POST /api/v1/calls", (64 << 10) + 1), 413);
    assert_eq!(
        status("PUT /api/v1/mailboxes/300/greetings/usual", 3 << 20),
        422
    );
}
