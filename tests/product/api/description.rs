//! The API against its OpenAPI description.

use std::collections::HashSet;

use dialtree_store::Store;
use jiff::Timestamp;
use serde_json::json;

use super::{LOGINS, id_of, leave_message};
use crate::answering::TO_MAILBOX;
use crate::desk::hear_each_other;
use crate::phones;
use crate::rig::{Description, Phone, Recogniser, Server, Site, StrictClient, sound, until};

/// An offer that is answered, though no browser ever connects.
const WEBRTC_OFFER: &str = "v=0\r\no=- 1 1 IN IP4 127.0.0.1\r\ns=-\r\nt=0 0\r\na=group:BUNDLE 0\r\n\
    m=audio 9 UDP/TLS/RTP/SAVPF 0\r\nc=IN IP4 127.0.0.1\r\na=ice-ufrag:test\r\na=ice-pwd:aaaaaaaaaaaaaaaaaaaaaaaa\r\n\
    a=fingerprint:sha-256 00:01:02:03:04:05:06:07:08:09:0A:0B:0C:0D:0E:0F:\
    10:11:12:13:14:15:16:17:18:19:1A:1B:1C:1D:1E:1F\r\n\
    a=setup:actpass\r\na=mid:0\r\na=sendrecv\r\na=rtcp-mux\r\na=rtpmap:0 PCMU/8000\r\n";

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
        let is_listening = ["getRecordingAudio", "getRecordingTranscript"].contains(&id);
        assert_eq!(
            operation.details["x-audited"],
            is_change || is_listening,
            "{id}"
        );
    }
}

#[test]
fn each_operation_replies_as_its_schema_says() {
    let recogniser = Recogniser::new();
    let server = phones::site()
        .section(&recogniser.section())
        .section("[recording]\nnotice = false")
        .user("recorded")
        .section("record = true")
        .section(LOGINS)
        .script("box", TO_MAILBOX)
        .dials_loopback()
        .flow("hours:office", "[hours.office]\nholidays = 'US'\nopen = []\nwhen_open = 'reject:'\nwhen_closed = 'queue:q'\n[queue.q]\nagents = 'ann'")
        .serve();
    let events = server.events();
    let mut client = StrictClient::new(&server);

    use_the_console(&mut client);
    use_a_mailbox(&mut client, &server);
    use_the_outbox(&mut client, &server);
    use_calls(&mut client, &server);
    use_a_recording(&mut client, &server);
    use_the_hours(&mut client);
    use_the_queues(&mut client);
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

fn use_the_outbox(client: &mut StrictClient, server: &Server) {
    let store = Store::open(&server.site.file("data")).unwrap();
    store.enqueue("mail", "{}", Timestamp::now()).unwrap();
    client.ask("POST /api/v1/outbox/retry");
    server.logs("ALARM mail");

    let notice = format!(
        "/api/v1/outbox/{}",
        id_of(&client.ask("GET /api/v1/outbox")[0])
    );
    client.ask(&format!("POST {notice}/retry"));
    client.ask(&format!("DELETE {notice}"));
    client.send(&format!("DELETE {notice}"), "", 404);
    server.logs("the mail alarm is over");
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

fn use_a_recording(client: &mut StrictClient, server: &Server) {
    let mut desk = Phone::registered(server, "recorded");
    let mut caller = Phone::new();
    caller.start_call(server, "recorded", &[]);
    desk.picks_up();
    caller.outcome();
    hear_each_other(&caller, &desk);

    let call = id_of(&client.ask("GET /api/v1/live")[0]);
    let live = format!("/api/v1/calls/{call}/recording");
    client.ask(&format!("POST {live}/pause"));
    assert_eq!(client.ask(&format!("GET {live}"))["paused"], true);
    client.ask(&format!("POST {live}/resume"));
    caller.hang_up();

    until("the transcript", || {
        let listed = server.api("GET", "recordings", "").json();
        (listed[0]["transcribed"] == true).then_some(())
    });
    let id = id_of(&client.ask(&format!("GET /api/v1/recordings?call={call}"))[0]);
    for part in ["", "/audio", "/transcript"] {
        client.ask(&format!("GET /api/v1/recordings/{id}{part}"));
    }
    client.ask(&format!("DELETE /api/v1/recordings/{id}"));
    client.send(&format!("GET /api/v1/recordings/{id}/audio"), "", 404);
}

fn use_the_hours(client: &mut StrictClient) {
    assert_eq!(client.ask("GET /api/v1/hours")[0]["open"], false);
    let christmas = client.ask("GET /api/v1/hours/office?at=2030-12-25");
    assert_eq!(christmas["reason"], "closed for Christmas Day");

    let opened = client.ask("POST /api/v1/hours/office/open?until=2099-01-01T00:00:00Z");
    assert_eq!(opened["open"], true);
    assert_eq!(opened["until"], "2099-01-01T00:00:00Z");
    assert_eq!(
        client.ask("POST /api/v1/hours/OFFICE/close")["set"],
        "closed"
    );
    assert_eq!(client.ask("POST /api/v1/hours/office/auto")["set"], "auto");

    client.send("POST /api/v1/hours/office/close?until=2020-01-01", "", 400);
    client.send("POST /api/v1/hours/shop/close", "", 404);
}

fn use_the_queues(client: &mut StrictClient) {
    assert_eq!(client.ask("GET /api/v1/queues")[0]["name"], "q");
    assert_eq!(client.ask("GET /api/v1/waiting"), json!([]));
    assert_eq!(client.ask("GET /api/v1/agents")[0]["name"], "ann");

    assert_eq!(client.ask("POST /api/v1/agents/ANN/pause")["paused"], true);
    assert_eq!(
        client.ask("POST /api/v1/agents/ann/resume")["paused"],
        false
    );
    client.send("POST /api/v1/agents/nobody/pause", "", 404);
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
