//! Section 12.

use crate::rig::{Site, Web, page};

fn story(web: &Web, lines: &str) -> String {
    Site::new()
        .walk(&format!("{}/start", web.url), lines)
        .story()
}

fn block(content: &str) -> String {
    format!(
        "<form><var name='v' expr=\"'a &amp; é'\"/><error><log expr='_event'/></error><block>{content}</block></form>"
    )
}

#[test]
fn variables_go_by_each_method_with_the_calls_cookies() {
    let web = Web::new(|path, _| match path {
        "/start" => (
            "302 Found\r\nLocation: /app/first\r\nSet-Cookie: id=7; Path=/".into(),
            String::new(),
        ),
        "/app/first" => page("", &block("<submit next='get' namelist='v'/>")),
        "/app/get" => page(
            "",
            &block("<submit next='post' method='post' namelist='v'/>"),
        ),
        "/app/post" => page(
            "",
            "<form><catch event='connection.disconnect'><submit next='keep' method='post' enctype='multipart/form-data'/></catch><record name='r'/></form>",
        ),
        _ => page("", &block("<log>kept</log>")),
    });
    assert_eq!(story(&web, "hangup"), "? (kept) hangup");
    let requests = web.requests();
    assert!(
        requests[1..]
            .iter()
            .all(|request| request.contains("cookie: id=7"))
    );
    assert!(
        requests[2].starts_with("GET /app/get?v=a+%26+%C3%A9 ")
            && requests[3].ends_with("\r\n\r\nv=a+%26+%C3%A9")
    );
    assert!(requests[4].contains("filename=\"r.wav\"\r\nContent-Type: audio/x-wav\r\n\r\nRIFF"));
    story(&web, "hangup");
    assert!(!web.requests()[5].contains("cookie"));
}

#[test]
fn the_cache_obeys_the_server_and_maxage() {
    let web = Web::new(|path, request| match path {
        "/start" => page(
            "",
            &block("<script src='s'/><script src='s'/><script src='s' maxage='0'/><log expr='n'/>"),
        ),
        _ if request.contains("if-none-match: \"1\"") => {
            ("304 Not Modified\r\nETag: \"1\"".into(), String::new())
        }
        _ => (
            "200 OK\r\nCache-Control: max-age=600\r\nAge: 5\r\nETag: \"1\"".into(),
            "var n = (n || 0) + 1".into(),
        ),
    });
    assert_eq!(story(&web, ""), "(3)");
    assert_eq!(
        web.requests()
            .iter()
            .map(|it| it.contains("if-none-match"))
            .collect::<Vec<_>>(),
        [false, false, true]
    );
}

#[test]
fn each_failure_is_a_bad_fetch() {
    let site = Site::new();
    site.write_dialog("local", &block("read"));
    for (next, event) in [
        ("next='missing'", "error.badfetch.http.404"),
        ("next='hangs' fetchtimeout='200ms'", "error.badfetch"),
        ("next='html'", "error.badfetch"),
        ("next='loop'", "error.badfetch"),
        (
            &format!("next='file://{}/local.vxml'", site.path()),
            "error.badfetch",
        ),
    ] {
        let start = block(&format!("<goto {next}/>"));
        let web = Web::new(move |path, _| match path {
            "/start" => page("", &start),
            "/hangs" => loop {
                std::thread::park();
            },
            "/html" => ("200 OK".into(), "<html/>".into()),
            "/loop" => ("307 Again\r\nLocation: loop".into(), String::new()),
            _ => ("404 Not Found".into(), String::new()),
        });
        assert_eq!(
            site.walk(&format!("{}/start", web.url), "").story(),
            format!("({event})"),
            "{next}"
        );
    }
}

#[test]
fn a_local_document_cannot_leave_its_site_or_read_its_settings() {
    let (site, other) = (Site::new(), Site::new());
    other.write("private.json", "1");
    std::os::unix::fs::symlink(other.file("private.json"), site.file("link.json")).unwrap();
    for src in [
        other.file("private.json").to_str().unwrap(),
        "link.json",
        "dialtree.toml",
    ] {
        site.write_dialog("main", &block(&format!("<data src='{src}'/>")));
        assert_eq!(
            site.walk("main.vxml", "").story(),
            "(error.badfetch)",
            "{src}"
        );
    }
}

#[test]
fn a_remote_page_cannot_take_a_local_document_for_its_root() {
    let site = crate::rig::Site::new();
    let root = site
        .file("main.vxml")
        .canonicalize()
        .unwrap_or(site.file("main.vxml"));
    let page = format!(
        "<vxml application='file://{}'><form><block><log expr='key'/></block></form></vxml>",
        root.display()
    );
    let web = Web::new(move |_, _| ("200 OK".into(), page.clone()));
    site.write_dialog(
        "main",
        &format!(
            "<var name='key' expr='7'/><form><block><goto next='{}/a'/></block></form>",
            web.url
        ),
    );
    assert!(
        site.walk("main.vxml", "")
            .story()
            .ends_with("error.badfetch")
    );
}
