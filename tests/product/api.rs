//! The HTTP API, and who may use it.

use std::collections::HashSet;

use serde_json::{Value, json};

use crate::answering::{MENU, TO_MAILBOX};
use crate::phones;
use crate::rig::{Description, Phone, Server, Site, StrictClient, dialtree, sound, until};

const LOGINS: &str = "[[token]]\nname = 'graphs'\nsecret = 'a token for reading'\n[[mailbox]]\nid = '301'\npassword = 'hush'";
const READER: &str = "Authorization: Bearer a token for reading\r\n";

/// An offer that is answered, though no browser ever connects.
const WEBRTC_OFFER: &str = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nt=0 0\r\na=group:BUNDLE 0\r\n\
    m=audio 9 UDP/TLS/RTP/SAVPF 0\r\nc=IN IP4 127.0.0.1\r\na=ice-ufrag:test\r\na=ice-pwd:aaaaaaaaaaaaaaaaaaaaaaaa\r\n\
    a=fingerprint:sha-256 00:01:02:03:04:05:06:07:08:09:0A:0B:0C:0D:0E:0F:\
    10:11:12:13:14:15:16:17:18:19:1A:1B:1C:1D:1E:1F\r\n\
    a=setup:actpass\r\na=mid:0\r\na=sendrecv\r\na=rtcp-mux\r\na=rtpmap:0 PCMU/8000\r\n";

/// Leaves a message in mailbox 300 by way of the number `box`, and gives its id.
fn leave_message(server: &Server) -> String {
    let mut phone = Phone::calling(server, "box");
    phone.hears_out();
    phone.talk(2.0, 600.0);
    phone.hang_up();

    until("the message", || server.messages().first().map(id_of))
}

fn id_of(record: &Value) -> String {
    record["id"].as_str().unwrap().into()
}

/// The headers of a browser that has logged in to mailbox 301.
fn owner(server: &Server) -> String {
    let answer = server.http("POST /login", "", r#"{"name": "301", "password": "hush"}"#);
    let cookie = answer
        .head
        .lines()
        .find_map(|line| line.strip_prefix("set-cookie: "))
        .unwrap();
    assert!(
        cookie.contains("HttpOnly") && cookie.contains("SameSite=Strict"),
        "{cookie}"
    );
    format!(
        "Cookie: {}\r\nOrigin: http://{}\r\n",
        cookie.split(';').next().unwrap(),
        server.http
    )
}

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
        // The stream of events does not end.
        if !path.ends_with("/events") {
            assert_eq!(
                status(READER) == 403,
                method != "get" && !is_for_all,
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
fn each_operation_has_its_own_id_its_parameters_and_a_schema_for_each_reply() {
    let description = Description::of(&Site::new().serve());
    assert!(description.operations.len() > 40);

    let mut ids = HashSet::new();
    for operation in &description.operations {
        let id = operation.id();
        assert!(
            !id.is_empty() && ids.insert(id),
            "{} {} has the id {id:?}",
            operation.method,
            operation.path
        );

        let parameters = operation.details["parameters"].as_array().unwrap();
        let in_path: Vec<_> = parameters
            .iter()
            .filter(|it| it["in"] == "path")
            .map(|it| &it["name"])
            .collect();
        assert_eq!(in_path, operation.placeholders(), "{id}");

        for status in ["200", "default"] {
            let media_types = operation.details["responses"][status]["content"]
                .as_object()
                .unwrap();
            assert!(!media_types.is_empty(), "{id}");

            // A schema that took anything would take these.
            for (content, nonsense) in media_types
                .values()
                .flat_map(|it| [(it, json!({})), (it, json!([{}]))])
            {
                assert!(
                    description.validate(&content["schema"], &nonsense).is_err(),
                    "{id} takes {nonsense}"
                );
            }
        }

        let is_change =
            operation.method != "GET" && !["logIn", "logOut", "pressKeys"].contains(&id);
        assert_eq!(operation.details["x-audited"], is_change, "{id}");
    }
}

#[test]
fn each_operation_replies_as_its_schema_says() {
    let server = phones::site()
        .section(LOGINS)
        .script("box", TO_MAILBOX)
        .dials_loopback()
        .serve();
    let events = server.events();
    let mut client = StrictClient::new(&server);

    use_the_console(&mut client);
    use_a_mailbox(&mut client, &server);
    use_calls(&mut client, &server);
    use_the_site(&mut client, &server);
    assert_eq!(client.untried(), ["followEvents"]);

    let stream = client
        .description
        .operations
        .iter()
        .find(|it| it.id() == "followEvents")
        .unwrap();
    let schema = &stream.details["responses"]["200"]["content"]["text/event-stream"]["schema"];
    let mut kinds = HashSet::new();
    for event in events.take_while(|event| event["what"] != "POST /api/v1/resume") {
        assert_eq!(
            client.description.validate(schema, &event),
            Ok(()),
            "{event}"
        );
        kinds.insert(event["event"].as_str().unwrap().to_owned());
    }
    assert_eq!(
        kinds,
        ["step", "ended", "alarm", "cleared", "change"]
            .map(String::from)
            .into()
    );
}

fn use_the_console(client: &mut StrictClient) {
    for path in [
        "/",
        "/login",
        "/assets/app.js",
        "/assets/style.css",
        "/metrics",
        "/healthz",
        "/api/v1/me",
    ] {
        client.ask(&format!("GET {path}"));
    }
    client.ask("GET /api/v1/openapi.json");
    client.ask("POST /api/v1/links");
    client.send("POST /login", r#"{"name": "301", "password": "hush"}"#, 200);
    client.send(
        "POST /login",
        r#"{"name": "301", "password": "wrong"}"#,
        401,
    );
    client.ask("POST /logout");
}

fn use_a_mailbox(client: &mut StrictClient, server: &Server) {
    let message = format!("/api/v1/mailboxes/300/messages/{}", leave_message(server));
    assert_eq!(
        client.ask("GET /api/v1/mailboxes/300/messages")[0]["heard"],
        false
    );
    client.ask(&format!("GET {message}/audio"));
    client.ask(&format!("POST {message}/heard"));
    client.ask(&format!("DELETE {message}"));

    client.send(
        "PUT /api/v1/mailboxes/300/greetings/busy",
        sound::wav(&sound::tone(1.0, 450.0)),
        200,
    );
    client.send("PUT /api/v1/mailboxes/300/greetings/busy", "no audio", 422);
    assert_eq!(
        client.ask("GET /api/v1/mailboxes")[0]["greetings"],
        json!(["busy"])
    );
    client.ask("DELETE /api/v1/mailboxes/300/greetings/busy");
    client.ask("POST /api/v1/mailboxes/300/reset-pin");
}

fn use_calls(client: &mut StrictClient, server: &Server) {
    let mut phone = Phone::new();
    let call = json!({ "to": phone.uri(), "dialog": "menu.vxml" });
    let id = id_of(&client.send("POST /api/v1/calls", call.to_string(), 200));
    phone.picks_up();
    phone.hears(450.0);

    assert_eq!(client.ask("GET /api/v1/live")[0]["id"], id);
    assert_eq!(
        client.ask(&format!("GET /api/v1/calls/{id}"))["outcome"],
        "live"
    );
    assert!(client.ask(&format!("GET /api/v1/numbers/menu/flow?call={id}"))["path"].is_array());
    client.ask(&format!("DELETE /api/v1/calls/{id}"));
    phone.receives("BYE");

    until("both records", || {
        server.api("GET", "calls", "").json().get(1).cloned()
    });
    for call in client.ask("GET /api/v1/calls").as_array().unwrap() {
        let call = client.ask(&format!("GET /api/v1/calls/{}", id_of(call)));
        assert!(
            call["legs"].is_array() && call["trace"].is_array(),
            "{call}"
        );
    }
    assert_eq!(client.ask("GET /api/v1/numbers/box/flow")["calls"], 1);
    assert_eq!(client.ask("GET /api/v1/traffic")[0]["calls"], 1);

    let offer = json!({ "number": "menu", "sdp": WEBRTC_OFFER, "from": "" });
    let browser = id_of(&client.send("POST /api/v1/webrtc", offer.to_string(), 200));
    client.send(
        &format!("POST /api/v1/webrtc/{browser}/keys"),
        r#"{"keys": "1#"}"#,
        200,
    );
    client.send(
        &format!("POST /api/v1/webrtc/{browser}/keys"),
        r#"{"keys": "x"}"#,
        400,
    );

    let changes = client.ask("GET /api/v1/audit");
    let latest: Vec<_> = changes
        .as_array()
        .unwrap()
        .iter()
        .take(3)
        .map(|it| it["what"].as_str().unwrap())
        .collect();
    let placed = format!(
        r#"POST /api/v1/calls to="{}" dialog="menu.vxml""#,
        phone.uri()
    );
    assert_eq!(
        latest,
        [
            r#"POST /api/v1/webrtc number="menu""#,
            &format!("DELETE /api/v1/calls/{id}"),
            &placed
        ]
    );
}

fn use_the_site(client: &mut StrictClient, server: &Server) {
    let mut phone = phones::ann();
    phone.log_in(server, "REGISTER", "ann", "right", &[]);
    assert_eq!(phone.response("REGISTER").status(), 200);
    assert_eq!(client.ask("GET /api/v1/phones")[0]["user"], "ann");

    let refusal = client.send(
        "PUT /api/v1/users/ann/script",
        "<cpl><incoming><rejct/></incoming></cpl>",
        422,
    );
    assert!(refusal["diagnostics"][0].is_object(), "{refusal}");
    client.send(
        "PUT /api/v1/users/ann/script",
        "<cpl><incoming><reject status='busy'/></incoming></cpl>",
        200,
    );
    assert_eq!(
        client.ask("GET /api/v1/route?number=ann")[0]["file"],
        "uploaded:ann"
    );
    client.ask("GET /api/v1/source?file=uploaded:ann");
    client.ask("DELETE /api/v1/users/ann/script");

    for (list, name) in [("trunks", "t"), ("numbers", "menu")] {
        client.ask(&format!("POST /api/v1/{list}/{name}/block"));
        client.send(&format!("POST /api/v1/{list}/{name}/block"), "", 409);
        assert_eq!(
            client.ask(&format!("GET /api/v1/{list}"))[0]["state"],
            "blocked"
        );
        client.ask(&format!("POST /api/v1/{list}/{name}/unblock"));
    }

    client.ask("POST /api/v1/reload");
    client.ask("POST /api/v1/drain");
    client.send("GET /healthz", "", 503);
    assert_eq!(client.ask("GET /api/v1/status")["status"], "draining");
    client.ask("POST /api/v1/alarms/drain/acknowledge");
    assert_eq!(client.ask("GET /api/v1/alarms")[0]["acknowledged"], true);
    client.ask("POST /api/v1/resume");
}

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

#[test]
fn the_metrics_keep_their_names_types_and_labels() {
    let server = Site::new()
        .section("[[trunk]]\nname = 'a \"b\"'\naccept_from = ['127.0.0.3']")
        .serve();
    let metrics = || server.http("GET /metrics", &server.admin_header(), "");

    let idle = metrics();
    assert!(
        idle.header("content-type")
            .starts_with("text/plain; version=0.0.4")
    );
    assert_eq!(
        idle.body
            .lines()
            .filter_map(|line| line.strip_prefix("# TYPE "))
            .collect::<Vec<_>>(),
        [
            "dialtree_calls gauge",
            "dialtree_calls_total counter",
            "dialtree_call_seconds_total counter",
            "dialtree_malformed_sip_total counter",
            "dialtree_dropped_rtp_total counter",
            "dialtree_alarm gauge",
            "dialtree_trunk_up gauge",
            "dialtree_phones gauge",
            "dialtree_draining gauge",
            "dialtree_tasks gauge",
        ]
    );

    assert_eq!(server.api("POST", "drain", "").status, 200);
    let draining = metrics().body;
    for sample in [
        "dialtree_calls 0",
        "dialtree_malformed_sip_total 0",
        r#"dialtree_alarm{name="drain"} 1"#,
        r#"dialtree_trunk_up{trunk="a \"b\""} 1"#,
        "dialtree_draining 1",
    ] {
        assert!(
            draining.lines().any(|line| line == sample),
            "{sample} is not in {draining}"
        );
    }
}

#[test]
fn a_draining_server_places_no_call() {
    let allow = "[dial]\nallow = ['sip:*@127.0.0.1:*', 'vxml:http://127.0.0.1:*']";
    let server = Site::new().dialog("menu", MENU).section(allow).serve();
    let phone = Phone::new();
    assert_eq!(server.api("POST", "drain", "").status, 200);

    for dialog in [
        "menu.vxml".into(),
        format!("http://{}/menu.vxml", server.http),
    ] {
        let call = json!({ "to": phone.uri(), "dialog": dialog });
        assert_eq!(
            server.api("POST", "calls", &call.to_string()).status,
            409,
            "{dialog}"
        );
    }
}

#[test]
fn another_sites_page_another_name_and_guessing_are_refused() {
    let server = Site::new().section(LOGINS).serve();
    let foreign = owner(&server).replace("Origin: http://", "Origin: http://example.org.");
    assert_eq!(server.http("POST /logout", &foreign, "").status, 403);
    assert_eq!(
        server
            .http(
                "GET /metrics",
                &format!("Host: example.org\r\n{READER}"),
                ""
            )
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

#[test]
fn a_live_call_is_listed_drawn_counted_and_hung_up() {
    let server = Site::new()
        .section(LOGINS)
        .dialog("menu", MENU)
        .script("100", "<location url='vxml:menu.vxml'/>")
        .serve();
    let mut phone = Phone::calling(&server, "100");
    phone.hears(450.0);
    let id = server.api("GET", "live", "").json()[0]["id"]
        .as_str()
        .unwrap()
        .to_owned();
    assert_eq!(
        server
            .api("GET", &format!("numbers/100/flow?call={id}"), "")
            .json()["path"]
            .to_string(),
        "[0,1,2]"
    );
    assert_eq!(server.api("DELETE", &format!("calls/{id}"), "").status, 200);
    phone.receives("BYE");
    until("its record", || {
        server
            .api("GET", "calls?search=5550123", "")
            .json()
            .get(0)
            .cloned()
    });
    assert_eq!(
        server.api("GET", "numbers/100/flow", "").json()["edges"][0]["count"],
        1
    );
    assert!(
        server
            .api("GET", &format!("calls/{id}"), "")
            .body
            .contains(": 200 OK")
    );
    assert!(
        server
            .http("GET /metrics", READER, "")
            .body
            .contains("dialtree_calls_total{outcome=\"dialog\"} 1\n")
    );
    assert_eq!(
        server.api("GET", "audit", "").json()[0]["what"],
        format!("DELETE /api/v1/calls/{id}")
    );
}

#[test]
fn a_call_is_placed_into_a_dialog_only_where_dialling_is_allowed() {
    let (server, mut phone) = (
        Site::new().dialog("menu", MENU).dials_loopback().serve(),
        Phone::new(),
    );
    let place = |to: &str| {
        server
            .api(
                "POST",
                "calls",
                &format!(r#"{{"to": "{to}", "dialog": "menu.vxml"}}"#),
            )
            .status
    };
    assert_eq!((place("+12025550100"), place(&phone.uri())), (403, 200));
    phone.picks_up();
    phone.hears(450.0);
    phone.hang_up();
    assert!(server.story().contains("The callee ended it"));
}

#[test]
fn an_uploaded_script_is_validated_swapped_and_kept() {
    let mut server = Site::new()
        .section("[[user]]\nname = 'ann'\npassword = 'hush'")
        .serve();
    let upload = |body: &str| {
        server.api(
            "PUT",
            "users/ann/script",
            &format!("<cpl><incoming>{body}</incoming></cpl>"),
        )
    };
    assert_eq!(upload("<reject status='busy'/>").status, 200);
    for bad in [
        "<rejct/>",
        "<location url='tel:+12025550100'/>",
        "<location url='voicemail:300?login'/>",
    ] {
        assert_eq!(upload(bad).status, 422, "{bad}");
    }
    server.crash_and_restart();
    assert_eq!(Phone::new().dial(&server, "ann").status(), 486);
    assert_eq!(server.api("DELETE", "users/ann/script", "").status, 200);
    assert_eq!(Phone::new().dial(&server, "ann").status(), 480);
}

#[test]
fn an_uploaded_script_cannot_redirect_past_the_dial_list() {
    let site = Site::new()
        .section("[sip]\ndomain = 'pbx.test'\n[[user]]\nname = 'ann'\npassword = 'hush'");
    let server = site
        .dialog("menu", MENU)
        .script(
            "100",
            "<location url='sip:ann@pbx.test'><proxy/></location>",
        )
        .serve();
    let script =
        "<cpl><incoming><location url='vxml:menu.vxml'><redirect/></location></incoming></cpl>";
    assert_eq!(server.api("PUT", "users/ann/script", script).status, 200);
    assert_eq!(Phone::new().dial(&server, "100").status(), 403);
    assert!(
        server
            .api("GET", "route?number=100", "")
            .body
            .contains("the caller gets 403")
    );
}

#[test]
fn a_draining_server_finishes_its_calls_and_a_blocked_number_takes_none() {
    let server = Site::new()
        .dialog("menu", MENU)
        .script("box", TO_MAILBOX)
        .serve();
    let phone = Phone::calling(&server, "menu");
    for (change, status) in [
        ("drain", 503),
        ("resume", 200),
        ("numbers/box/block", 480),
        ("numbers/box/unblock", 200),
    ] {
        assert_eq!(server.api("POST", change, "").status, 200);
        assert_eq!(
            Phone::new().dial(&server, "box").status(),
            status,
            "{change}"
        );
    }
    phone.hears(450.0);
}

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
