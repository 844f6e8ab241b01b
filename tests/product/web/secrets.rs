//! Logins and PINs reach no log, trace or reply.

use super::{block, site_at, visit};
use crate::rig::{Lab, Phone, Site, Web, dialtree, page, until};

#[test]
fn a_login_in_a_setting_a_script_or_a_dialog_is_shown_nowhere() {
    let web = Web::new(|path, request| {
        let host = request.lines().find_map(|line| line.strip_prefix("host: "));
        let keyed = format!("http://sesame@{}", host.unwrap());
        match path {
            "/start" => page("", &block("<audio src='a.ulaw'/><goto next='next'/>")),
            "/next" => page(
                "",
                &block(&format!(
                    "<audio src='{keyed}/a.ulaw'/><goto next='{keyed}/gone'/>"
                )),
            ),
            "/a.ulaw" => ("200 OK".into(), "x".repeat(800)),
            _ => ("404 Not Found".into(), String::new()),
        }
    });
    let url = web.url.replace("//", "//ivr:sesame@");
    let lookup = format!(
        "<lookup source='{url}/list'><failure>\
         <location url='vxml:{url}/gone'><proxy/></location></failure></lookup>"
    );
    let server = site_at(&format!("{url}/start"))
        .script("200", &lookup)
        .serve();

    visit(&server, "100");
    visit(&server, "200");
    assert!(
        web.requests()
            .iter()
            .all(|it| it.contains("authorization: Basic"))
    );

    let calls = until("both records", || {
        let calls = server.api("GET", "calls", "").json().as_array()?.clone();
        (calls.len() == 2 && calls.iter().all(|it| it["outcome"] != "live")).then_some(calls)
    });
    let records = calls
        .iter()
        .map(|it| format!("calls/{}", it["id"].as_str().unwrap()));
    let pages = [
        "status",
        "numbers",
        "numbers/100/flow",
        "numbers/200/flow",
        "route?number=100",
        "route?number=200",
    ];

    for path in records.chain(pages.map(String::from)) {
        let answer = server.api("GET", &path, "");
        assert_eq!(answer.status, 200, "{path}");
        assert!(!answer.body.contains("sesame"), "{path}: {}", answer.body);
    }

    let printed = std::fs::read_to_string(server.site.file(".out")).unwrap() + &server.log();
    assert!(
        printed.contains("could not fetch") && !printed.contains("sesame"),
        "{printed}"
    );
}

#[test]
fn a_fault_at_a_secret_does_not_quote_it() {
    let in_dialog = block("<goto next='https://ivr:4821@a.example/' nxt='a'/>");

    for site in [
        site_at("https://ivr:a/4821@a.example/"),
        Site::new().section("pin = 4821.5"),
        Site::new().dialog("100", &in_dialog),
    ] {
        let output = dialtree(&["check", "--strict", site.path()]);
        let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(
            !output.status.success() && !said.replace(site.path(), "").contains("4821"),
            "{said}"
        );
    }
}

#[test]
fn a_pin_that_is_typed_for_the_mailbox_is_masked_and_a_mailbox_is_not() {
    for (keys, shown) in [
        ("400482193#", "[secret]"),
        ("482193#", "[secret]"),
        ("400#", "400"),
    ] {
        let _lab = Lab::open();
        let server = Site::new()
            .section("[[mailbox]]\nid = '400'\npin = '482193'")
            .section("[[number]]\nmatch = '97'\napp = 'voicemail:?login'")
            .serve();

        let mut phone = Phone::calling(&server, "97");
        phone.hears_out();
        phone.press(keys);
        phone.hears_out();
        phone.hang_up();

        let story = server.story();
        assert!(story.contains(&format!("pressed \"{shown}\"")), "{story}");
        assert!(!story.contains("482193"), "{story}");
    }
}

#[test]
fn the_source_of_a_dialog_shows_its_login_to_administrators_alone() {
    let site = Site::new().dialog(
        "100",
        &block("<audio src='http://ivr:sesame@a.example/b'/>"),
    );
    let token = "[[token]]\nname = 'graphs'\nsecret = 'a token for reading'";
    let server = site.section(token).serve();
    let source = |login: &str| {
        let reply = server.http("GET /api/v1/source?file=100.vxml", login, "");
        reply.json()["text"].as_str().unwrap().to_owned()
    };

    assert!(source(&server.admin_header()).contains("ivr:sesame@"));
    assert!(source("Authorization: Bearer a token for reading\r\n").contains("http://a.example/b"));
}
