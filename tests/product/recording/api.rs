//! Who may listen, the audit, transcripts, the webhook, and pauses by the API.

use serde_json::{Value, json};

use super::{HIGH, LOW, PRIVATE, channels, export, id_of, quiet_office, recorded, recordings};
use crate::desk::hear_each_other;
use crate::rig::{Recogniser, Server, Web, sound, until};

const TOKENS: &str = "[[token]]\nname = 'graphs'\nsecret = 'a token for reading'
[[token]]\nname = 'coach'\nsecret = 'a token for listening'\nlisten = true";
const READER: &str = "Authorization: Bearer a token for reading\r\n";
const LISTENER: &str = "Authorization: Bearer a token for listening\r\n";

/// Who has done what by which door, the oldest first.
fn audit(server: &Server) -> Vec<String> {
    let changes = server.api("GET", "audit", "").json();
    let line = |it: &Value| ["who", "door", "what"].map(|key| it[key].as_str().unwrap().to_owned());

    let lines = changes
        .as_array()
        .unwrap()
        .iter()
        .map(|it| line(it).join(" "));
    lines.rev().collect()
}

#[test]
fn only_those_with_the_right_hear_or_read_it_and_each_time_is_audited() {
    let recogniser = Recogniser::new();
    let web = Web::new(|_, _| ("204 Done".into(), String::new()));
    let hook = format!("webhook = '{}'\nwebhook_secret = 'hush'", web.url);
    let office = quiet_office(|site| {
        site.section(&hook)
            .section(TOKENS)
            .section(&recogniser.section())
    });
    let server = &office.server;

    let (mut caller, ann) = office.talking("ann");
    ann.talk(1.0, HIGH);
    caller.hears(HIGH);
    caller.talk(1.0, LOW);
    ann.hears(LOW);
    caller.hang_up();

    let posts = until("both events", || {
        Some(web.requests()).filter(|it| it.len() == 2)
    });
    let recording = &recordings(server, 1)[0];
    let id = id_of(recording);
    let get = |part: &str, headers: &str| {
        server.http(&format!("GET /api/v1/recordings/{id}{part}"), headers, "")
    };

    assert_eq!(get("", READER).json(), *recording);
    assert!(!recording.to_string().contains("high"));
    for part in ["/audio", "/transcript"] {
        assert_eq!([get(part, "").status, get(part, READER).status], [401, 403]);
    }
    let delete = format!("DELETE /api/v1/recordings/{id}");
    assert_eq!(server.http(&delete, LISTENER, "").status, 403);
    assert!(audit(server).is_empty());

    let transcript = get("/transcript", LISTENER).json();
    let turns = transcript.as_array().unwrap().iter();
    let mut said: Vec<_> = turns.map(|it| json!([it["speaker"], it["text"]])).collect();
    said.dedup();
    assert_eq!(said, [json!(["callee", "high"]), json!(["caller", "low"])]);

    let whole = get("/audio", LISTENER).bytes;
    assert!(sound::seconds_of_tone(&channels(&whole)[0], LOW) > 0.0);
    let part = get("/audio", &format!("{LISTENER}Range: bytes=5001-9000\r\n"));
    assert_eq!((part.status, &part.bytes[..]), (206, &whole[5001..=9000]));

    assert_eq!(export(server, recording), whole);
    assert_eq!(
        server.ask(&["recordings", "show", id])["transcript"],
        transcript
    );

    let mut audited = audit(server);
    audited.sort();
    assert_eq!(
        audited,
        [
            format!("coach api GET /api/v1/recordings/{id}/audio"),
            format!("coach api GET /api/v1/recordings/{id}/audio"),
            format!("coach api GET /api/v1/recordings/{id}/transcript"),
            format!("local command recordings export {id}"),
            format!("local command recordings show {id}"),
        ]
    );

    for (event, words) in [("finished", &Value::Null), ("transcribed", &transcript)] {
        let header = format!("webhook-id: {id}-{event}");
        let post = posts.iter().find(|it| it.contains(&header)).unwrap();
        assert!(post.contains("webhook-signature: v1,"), "{post}");

        let body: Value = serde_json::from_str(post.split_once("\r\n\r\n").unwrap().1).unwrap();
        assert_eq!(body["type"], format!("recording.{event}"));
        assert_eq!(body["data"]["call"], recording["call"]);
        assert_eq!(body["data"]["transcript"], *words);
    }
}

#[test]
fn a_webhook_and_a_recogniser_that_fail_each_raise_an_alarm() {
    let web = Web::new(|_, _| ("500 Broken".into(), String::new()));
    let hook = format!("webhook = '{}'\nwebhook_secret = 'hush'", web.url);

    // It closes each connection with no reply.
    let deaf = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let recogniser = format!("[[recogniser]]\nserver = '{}'", deaf.local_addr().unwrap());
    std::thread::spawn(move || deaf.incoming().for_each(drop));

    let office = quiet_office(|site| site.section(&hook).section(&recogniser));
    let server = &office.server;
    let (mut caller, ann) = office.talking("ann");
    caller.talk(1.0, LOW);
    ann.hears(LOW);
    caller.hang_up();

    server.logs("ALARM webhook recordings: the webhook of [recording] cannot be sent");
    server.logs("ALARM transcripts");
    let recording = &recordings(server, 1)[0];
    assert_eq!(recording["transcribed"], false);

    server.ask(&["recordings", "delete", id_of(recording)]);
    assert_eq!(server.ask(&["outbox", "list"]), json!([]));
}

#[test]
fn the_api_pauses_and_resumes_a_call_that_is_recorded() {
    let office = quiet_office(|site| site);
    let server = &office.server;
    let ask = |action: &str| {
        let live = server.api("GET", "live", "").json();
        let path = format!("calls/{}/recording/{action}", id_of(&live[0]));
        server.api("POST", &path, "").status
    };

    let mut ann = office.desk("ann");
    let mut caller = office.outsider("ann", &[]);
    let invite = ann.rings();
    assert_eq!(ask("pause"), 409);

    ann.reply_with_audio(&invite, 200);
    caller.outcome();
    until("the recording", || (ask("pause") == 200).then_some(()));

    // What follows the secret has been heard, so all of the secret has passed the server.
    caller.talk(0.5, PRIVATE);
    caller.talk(0.5, 450.0);
    ann.hears(450.0);

    assert_eq!(ask("resume"), 200);
    hear_each_other(&caller, &ann);
    caller.talk(0.5, LOW);
    caller.hang_up();

    let [left, _] = recorded(server);
    assert_eq!(sound::seconds_of_tone(&left, PRIVATE), 0.0);
    assert!(sound::seconds_of_tone(&left, LOW) > 0.0);
    assert!(server.story().contains("local has paused the recording"));
    assert!(audit(server)[0].ends_with("/recording/pause"));
}
