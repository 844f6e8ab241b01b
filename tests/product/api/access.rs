//! Who may use each route.

use serde_json::json;

use super::{LOGINS, READER, leave_message, owner};
use crate::answering::TO_MAILBOX;
use crate::rig::{Description, Site, dialtree, sound};

#[test]
fn each_route_refuses_no_login_a_read_token_and_another_boxs_owner() {
    let server = Site::new().section(LOGINS).serve();
    let description = server.api("GET", "openapi.json", "").json();
    let paths = description["paths"].as_object().unwrap();
    assert!(paths.len() > 30);
    for (path, method) in paths
        .iter()
        .flat_map(|(path, it)| it.as_object().unwrap().keys().map(move |it| (path, it)))
    {
        let line = format!(
            "{} {}",
            method.to_uppercase(),
            path.replace("{mailbox}", "300").replace(['{', '}'], "")
        );
        let status = |headers: &str| server.http(&line, headers, "").status;
        match path.as_str() {
            "/healthz" | "/login" => continue,
            "/" => assert_eq!(status(""), 303),
            _ => assert_eq!(status(""), 401, "{line}"),
        }
        let is_for_all = [
            "/",
            "/assets/{name}",
            "/logout",
            "/api/v1/me",
            "/api/v1/mailboxes",
        ]
        .contains(&path.as_str());
        assert_eq!(status(&owner(&server)) == 403, !is_for_all, "{line}");
        let is_listening = path.starts_with("/api/v1/recordings/{id}/");
        // The stream of events does not end.
        if !path.ends_with("/events") {
            assert_eq!(
                status(READER) == 403,
                (method != "get" && !is_for_all) || is_listening,
                "{line}"
            );
        }
    }
    let boxes = server
        .http("GET /api/v1/mailboxes", &owner(&server), "")
        .json();
    assert_eq!(
        (boxes.as_array().unwrap().len(), &boxes[0]["id"]),
        (1, &"301".into())
    );
}

#[test]
fn an_owner_reaches_no_other_mailbox_however_it_is_spelt() {
    let server = Site::new()
        .section(LOGINS)
        .script("box", TO_MAILBOX)
        .serve();
    let message = leave_message(&server);
    let login = owner(&server);

    let mut operations = Description::of(&server).operations;
    operations.retain(|operation| operation.placeholders().contains(&"mailbox"));
    assert!(operations.len() >= 7);

    for operation in &operations {
        let status = |mailbox: &str| {
            let path = operation
                .path
                .replace("{mailbox}", mailbox)
                .replace("{id}", &message);
            let line = format!("{} {}", operation.method, path.replace("{kind}", "usual"));
            server
                .http(&line, &login, sound::wav(&sound::tone(1.0, 450.0)))
                .status
        };

        for other in [
            "300",
            "%33%30%30",
            "30%30",
            "301%2F..%2F300",
            "300%2F..%2F301",
            "301%00",
            "%2533%2530%2531",
        ] {
            assert_eq!(status(other), 403, "{} of {other}", operation.id());
        }

        // The message is in mailbox 300, so its id finds nothing in the owner's own.
        let own = match operation.id() {
            "resetPin" => 403,
            _ if operation.placeholders().contains(&"id") => 404,
            _ => 200,
        };
        assert_eq!(
            [status("301"), status("%33%30%31")],
            [own, own],
            "{}",
            operation.id()
        );
    }

    assert_eq!(
        server
            .http("GET /api/v1/mailboxes/301/messages?mailbox=300", &login, "")
            .json(),
        json!([])
    );
    assert_eq!(
        server.api("GET", "mailboxes", "").json()[0],
        json!({ "id": "300", "name": null, "new": 1, "saved": 0, "greetings": [] })
    );
}

#[test]
fn another_sites_page_another_name_and_guessing_are_refused() {
    let server = Site::new().section(LOGINS).serve();
    let foreign = owner(&server).replace("Origin: http://", "Origin: http://example.org.");
    assert_eq!(server.http("POST /logout", &foreign, "").status, 403);
    assert_eq!(
        server
            .http("GET /metrics", "Host: example.org\r\n", "")
            .status,
        421
    );
    assert!(
        server
            .http("GET /login", "", "")
            .head
            .contains("default-src 'none'")
    );
    let link =
        String::from_utf8(dialtree(&["console", "--site", server.site.path()]).stdout).unwrap();
    let code = format!(
        r#"{{"code": "{}"}}"#,
        link.trim().split_once('#').unwrap().1
    );
    let statuses: Vec<_> = (0..12)
        .map(|_| server.http("POST /login", "", &code).status)
        .collect();
    assert_eq!((statuses[0], statuses[1], statuses[11]), (200, 401, 429));
}
