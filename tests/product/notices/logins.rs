//! Logins to the mail server, by password and by OAuth 2.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use serde_json::json;

use super::smtp::Smtp;
use super::{leave_message, outbox_becomes, with_mailbox};
use crate::rig::{Lab, Server, Site, Web, dialtree};

const USER: &str = "username = 'ivr@example.com'";

fn serve(smtp: &Smtp, login: &str) -> Server {
    let site = Site::new().section(&format!("{}{USER}\n{login}", smtp.settings));
    with_mailbox(site, "sales", "email = 'ann@example.com'").serve()
}

fn oauth(web: &Web, keys: &str) -> String {
    let url = &web.url;
    format!("[mail.oauth]\ntoken_url = '{url}'\nclient_id = 'ivr'\n{keys}")
}

/// It gives the tokens `access0`, `access1` and so on, each with a new refresh token.
fn token_server() -> Web {
    let count = AtomicUsize::new(0);
    Web::new(move |_, _| {
        let n = count.fetch_add(1, Relaxed);
        let grant = json!({
            "access_token": format!("access{n}"),
            "refresh_token": format!("refresh{n}"),
            "expires_in": 600,
        });
        ("200 OK".into(), grant.to_string())
    })
}

/// It refuses the token `revoked` as Gmail does.
fn xoauth2_server(revoked: &'static str) -> Smtp {
    Smtp::new(move |line| {
        let decoded = BASE64_STANDARD.decode(line).unwrap_or_default();
        let decoded = String::from_utf8_lossy(&decoded);
        let token = decoded.strip_prefix("user=ivr@example.com\x01auth=Bearer ");

        let reply = match (line, token.and_then(|it| it.strip_suffix("\x01\x01"))) {
            (_, Some(token)) if token == revoked => "334 e30=",
            (_, Some(_)) => "235 accepted",
            ("AUTH XOAUTH2", _) => "334 ",
            ("", _) => "535 5.7.8 not accepted",
            _ if line.starts_with("EHLO") => "250-mail\r\n250 AUTH LOGIN XOAUTH2",
            _ => return None,
        };
        Some(reply.into())
    })
}

#[test]
fn a_token_serves_until_it_runs_out() {
    let lab = Lab::open();
    let web = token_server();
    let smtp = xoauth2_server("");
    let server = serve(&smtp, &oauth(&web, "client_secret = 'a&b'\nscope = 'smtp'"));

    for (n, requests) in [1, 1, 2].into_iter().enumerate() {
        leave_message(&server, "sales");
        smtp.mail(n);
        assert_eq!(web.requests().len(), requests);
        lab.wait(Duration::from_secs(300));
    }

    let form = "\ngrant_type=client_credentials&client_id=ivr&client_secret=a%26b&scope=smtp";
    assert!(web.requests().iter().all(|it| it.ends_with(form)));
}

#[test]
fn a_refused_token_is_replaced_by_way_of_the_newest_refresh_token() {
    let _lab = Lab::open();
    let web = token_server();
    let smtp = xoauth2_server("access0");
    let server = serve(&smtp, &oauth(&web, "refresh_token = 'first'"));

    leave_message(&server, "sales");
    server.logs("refuses the login with \"535 5.7.8");
    server.ask(&["outbox", "retry", "--all"]);
    smtp.mail(0);

    let requests = web.requests();
    assert!(requests[0].ends_with("grant_type=refresh_token&client_id=ivr&refresh_token=first"));
    assert!(requests[1].ends_with("refresh_token=refresh0"));
}

#[test]
fn a_password_goes_by_login_where_there_is_no_plain() {
    let _lab = Lab::open();
    let smtp = Smtp::with_rules(&[
        ("EHLO", "250-mail\r\n250 AUTH=LOGIN"),
        ("AUTH LOGIN", "334 VXNlcm5hbWU6"),
        ("aXZyQGV4YW1wbGUuY29t", "334 UGFzc3dvcmQ6"),
        ("aHVzaA==", "235 accepted"),
    ]);
    let server = serve(&smtp, "password = 'hush'");

    leave_message(&server, "sales");
    smtp.mail(0);
    assert_eq!(smtp.commands("aHVzaA==").len(), 1);
}

#[test]
fn a_secret_that_a_server_repeats_is_shown_nowhere() {
    let web = Web::new(|_, _| {
        let refusal = json!({ "error": "invalid_client", "error_description": "not opensesame" });
        ("401 Unauthorized".into(), refusal.to_string())
    });
    let smtp = Smtp::new(|line| match line.split(' ').next() {
        Some("EHLO") => Some("250-mail\r\n250 AUTH PLAIN XOAUTH2".into()),
        Some("AUTH") => Some(format!("535 {line} has opensesame")),
        _ => None,
    });
    let encoded = BASE64_STANDARD.encode("\0ivr@example.com\0opensesame");
    let by_token = oauth(&web, "client_secret = 'opensesame'");

    for login in ["password = 'opensesame'", &by_token] {
        let _lab = Lab::open();
        let server = serve(&smtp, login);
        leave_message(&server, "sales");
        server.logs("ALARM message mail sales");

        let notice = outbox_becomes(&server, &["retrying"])[0].to_string();
        let doctor = dialtree(&["doctor", server.site.path()]).stdout;
        for shown in [notice, server.log(), String::from_utf8(doctor).unwrap()] {
            assert!(shown.contains("***"), "{shown}");
            assert!(!shown.contains("opensesame") && !shown.contains(&encoded));
        }
    }
}
