//! What browsers and programs ask of our own HTTP.

use crate::rig::{Phone, Site, until};

#[test]
fn a_message_is_served_in_ranges() {
    let record = "<form><record name='m'><prompt><audio src='900.wav'/></prompt>\
                  <property name='dialtree.mailbox' value='300'/></record></form>";
    let server = Site::new().dialog("leave", record).serve();

    let mut phone = Phone::calling(&server, "leave");
    phone.hears_out();
    phone.talk(1.5, 600.0);
    phone.hang_up();

    let message = until("the message", || server.messages().pop());
    let id = message["id"].as_str().unwrap();
    let line = format!("GET /api/v1/mailboxes/300/messages/{id}/audio");
    let ask = |headers: &str| server.http(&line, &(server.admin_header() + headers), "");

    let whole = ask("");
    let size = whole.header("content-length");
    assert_eq!(
        (whole.status, whole.header("accept-ranges")),
        (200, "bytes")
    );

    let part = ask(&format!(
        "Range: bytes=8-11\r\nIf-Range: {}\r\n",
        whole.header("etag")
    ));
    assert_eq!((part.status, part.body.as_str()), (206, "WAVE"));
    assert_eq!(part.header("content-range"), format!("bytes 8-11/{size}"));

    let beyond = ask(&format!("Range: bytes={size}-\r\n"));
    assert_eq!(beyond.status, 416);
    assert_eq!(beyond.header("content-range"), format!("bytes */{size}"));

    assert_eq!(
        ask("Range: bytes=0-1\r\nIf-Range: \"other\"\r\n").status,
        200
    );
}

#[test]
fn only_a_program_with_a_token_may_use_any_host_name() {
    let server = Site::new().serve();
    let token = server.admin_header();
    let status = |line, headers: &str| {
        let headers = format!("Host: node1.example.com\r\n{headers}");
        server.http(line, &headers, "").status
    };

    assert_eq!(status("GET /metrics", &token), 200);
    assert_eq!(
        status("GET /metrics", &token.replace("Bearer", "bearer")),
        200
    );
    assert_eq!(
        status("GET /metrics", "Authorization: Bearer wrong\r\n"),
        401
    );

    let from_a_page = format!("{token}Origin: http://node1.example.com\r\n");
    assert_eq!(status("GET /metrics", &from_a_page), 421);
    assert_eq!(status("GET /metrics", ""), 421);
    assert_eq!(status("GET /login", &token), 421);
}
