//! The HTTP API, and who may use it.

mod access;
mod clients;
mod description;
mod operations;
mod requests;

use serde_json::Value;

use crate::rig::{Phone, Server, until};

const LOGINS: &str = "[[token]]\nname = 'graphs'\nsecret = 'a token for reading'\n[[mailbox]]\nid = '301'\npassword = 'hush'";
const READER: &str = "Authorization: Bearer a token for reading\r\n";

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
