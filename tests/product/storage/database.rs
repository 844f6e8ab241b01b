//! A shared database that cannot be used. Those that can are in `tests/peers/test_postgres.py`.

use std::net::TcpListener;

use crate::rig::{Phone, Site, dialtree};

#[test]
fn a_phone_registers_and_rings_while_the_database_hangs() {
    // The system accepts its connections, and nothing ever answers them.
    let database = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = database.local_addr().unwrap();
    let url = format!("postgres://ivr:unsaid@{address}/ivr?connect_timeout=600");

    let site = Site::new().section(&format!("[store]\ndatabase = '{url}'"));
    let server = site.user("ann").serve();
    let mut desk = Phone::registered(&server, "ann");

    Phone::new().start_call(&server, "ann", &[]);
    desk.rings();

    server.logs("ALARM database");
    assert!(!server.log().contains("unsaid"));
}

#[test]
fn a_url_that_cannot_be_read_is_refused_with_its_mend_and_without_its_password() {
    for (url, mend) in [
        ("postgres://ivr:un@said@127.0.0.1/ivr", "%40"),
        ("postgres://ivr:unsaid@127.0.0.1?sslmode=on", "verify-full"),
        ("host=127.0.0.1 password=un said=1", "parameter number 3"),
    ] {
        let site = Site::new().section(&format!("[store]\ndatabase = '{url}'"));
        let output = dialtree(&["voicemail", "list", "--site", site.path()]);

        let refusal = String::from_utf8(output.stderr).unwrap();
        assert!(refusal.contains(mend), "{refusal}");
        assert!(!refusal.contains("said"), "{refusal}");
    }
}
