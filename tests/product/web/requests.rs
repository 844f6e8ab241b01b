//! What goes to a web server, and when.

use std::sync::atomic::{AtomicU32, Ordering};

use super::{block, redirect, site_at, visit};
use crate::rig::{Phone, Site, Web, dialtree, page, until};

fn count(web: &Web, start: &str) -> usize {
    let requests = web.requests();
    requests.iter().filter(|it| it.starts_with(start)).count()
}

#[test]
fn headers_and_logins_follow_a_redirect_within_their_server_alone() {
    let other = Web::new(|_, _| page("", &block("<exit/>")));
    let elsewhere = other.url.replace("//", "//login-1@");
    let web = Web::new(move |path, request| {
        let host = request.lines().find_map(|line| line.strip_prefix("host: "));
        match path {
            "/start" => redirect(302, &format!("http://{}/next", host.unwrap())),
            _ => redirect(307, &elsewhere),
        }
    });

    let settings = format!(
        "[[fetch.server]]\nurl = '{}'\nheaders.X-Key = 'sesame'",
        web.url
    );
    let url = web.url.replace("//", "//ivr:p%40ss@") + "/start";
    visit(&site_at(&url).section(&settings).serve(), "100");

    let secrets = ["x-key: sesame", "authorization: Basic aXZyOnBAc3M="];
    let sent = |web: &Web| -> Vec<_> {
        let each = |request: &String| secrets.map(|it| request.contains(it));
        web.requests().iter().map(each).collect()
    };
    assert_eq!(sent(&web), [[true; 2]; 2]);
    assert_eq!(sent(&other), [[false; 2]]);
}

#[test]
fn a_webhook_gets_no_header_of_the_fetch_settings() {
    let web = Web::new(|_, _| ("200 OK".into(), String::new()));
    let record = "<form><record name='m'><prompt><audio src='900.wav'/></prompt>\
                  <property name='dialtree.mailbox' value='400'/></record></form>";
    let server = Site::new()
        .dialog("leave", record)
        .section(&format!(
            "[[mailbox]]\nid = '400'\nwebhook = '{0}/hook'\n\
             webhook_secret = 'whsec_MDEyMzQ1Njc4OTAxMjM0NTY3ODkwMTIzNDU2Nzg5MDE='\n\
             [[fetch.server]]\nurl = '{0}'\nheaders.X-Key = 'sesame'",
            web.url
        ))
        .serve();

    let mut phone = Phone::calling(&server, "leave");
    phone.hears_out();
    phone.talk(1.5, 600.0);
    phone.hang_up();

    let request = until("the webhook", || web.requests().pop());
    assert!(!request.contains("sesame"), "{request}");
}

#[test]
fn a_post_becomes_a_get_unless_its_redirect_says_otherwise() {
    for (status, expected) in [
        (301, "GET"),
        (302, "GET"),
        (303, "GET"),
        (307, "POST"),
        (308, "POST"),
    ] {
        let web = Web::new(move |path, _| match path {
            "/start" => page("", &block("<submit next='form' method='post'/>")),
            "/form" => redirect(status, "/done"),
            _ => page("", &block("<exit/>")),
        });
        Site::new().walk(&format!("{}/start", web.url), "");

        let last = web.requests().pop().unwrap();
        assert!(last.starts_with(&format!("{expected} /done ")), "{last}");
        assert_eq!(last.contains("content-type"), expected == "POST");
    }
}

#[test]
fn public_audio_is_fetched_once_for_all_sessions_until_a_reload() {
    let session = AtomicU32::new(0);
    let web = Web::new(move |path, _| match path {
        "/start" => {
            let id = session.fetch_add(1, Ordering::Relaxed);
            let cookie = format!("\r\nSet-Cookie: id={id}");
            page(&cookie, &block("<audio src='hello.ulaw'/>"))
        }
        _ => (
            "200 OK\r\nCache-Control: public, max-age=3600".into(),
            "x".repeat(800),
        ),
    });
    let server = site_at(&format!("{}/start", web.url)).serve();

    visit(&server, "100");
    visit(&server, "100");
    assert_eq!(
        [count(&web, "GET /start"), count(&web, "GET /hello")],
        [2, 1]
    );

    assert_eq!(server.api("POST", "reload", "").status, 200);
    visit(&server, "100");
    assert_eq!(count(&web, "GET /hello"), 2);
}

#[test]
fn each_fault_in_the_fetch_settings_has_its_line_and_shows_no_value() {
    for (keys, message) in [
        (
            "url = 'https://a.example/menu'",
            "does not name one web server",
        ),
        (
            "url = 'https://a.example'\nheaders.Cookie = 'sesame'",
            "sets itself",
        ),
        (
            "url = 'https://a.example'\nheaders.'X: sesame' = 'a'",
            "no name for a header",
        ),
        (
            "url = 'https://a.example'\nheaders.X = \"sesame\\nY: 1\"",
            "control character",
        ),
        (
            "url = 'https://a.example'\ntls_key = 'key.pem'",
            "needs a certificate",
        ),
        (
            "url = 'https://a.example'\n[fetch]\ntls_authorities = 'ca.pem'",
            "ca.pem",
        ),
    ] {
        let site = Site::new().section(&format!("[[fetch.server]]\n{keys}"));
        let settings = std::fs::read_to_string(site.file("dialtree.toml")).unwrap();
        let place = format!("dialtree.toml:{}:", settings.trim_end().lines().count());

        let output = dialtree(&["check", site.path()]);
        let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(!output.status.success() && said.contains(message), "{said}");
        assert!(said.contains(&place) && !said.contains("sesame"), "{said}");
    }
}
