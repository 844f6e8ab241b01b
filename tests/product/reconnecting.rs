//! Phones and their lamps, after a connection has closed or the server has restarted.

use std::io::ErrorKind;
use std::net::TcpListener;

use crate::rig::{Lab, Message, Phone, Server, Site, TcpPhone, until};

const EVENT: &str = "Event: message-summary";
const NOTE: &str = "<form><record><property name='dialtree.mailbox' value='300'/></record></form>";

fn site() -> Site {
    Site::new()
        .dialog("note", NOTE)
        .user("ann")
        .section("mailbox = '300'")
}

fn leave_message(server: &Server) {
    let mut caller = Phone::calling(server, "note");
    caller.talk(1.0, 600.0);
    caller.hang_up();
}

fn sequence(request: &Message) -> u32 {
    request
        .header("CSeq")
        .split(' ')
        .next()
        .unwrap()
        .parse()
        .unwrap()
}

/// A phone of ann's, and its first NOTIFY.
fn subscribed(server: &Server) -> (Phone, Message) {
    let mut desk = crate::phones::ann();
    desk.log_in(server, "SUBSCRIBE", "ann", "right", &[EVENT]);
    assert_eq!(desk.response("SUBSCRIBE").status(), 200);

    let notify = desk.receives("NOTIFY");
    (desk, notify)
}

/// Sends a SUBSCRIBE within the subscription of `notify`, and gives its status.
fn refresh(desk: &mut Phone, server: &Server, notify: &Message, expires: u32) -> u16 {
    desk.aim_within(server, notify);
    desk.request("SUBSCRIBE", &[EVENT, &format!("Expires: {expires}")], "");
    desk.response("SUBSCRIBE").status()
}

/// Where a phone takes connections.
fn door(host: &str) -> TcpListener {
    let door = TcpListener::bind((host, 0)).unwrap();
    door.set_nonblocking(true).unwrap();
    door
}

fn contact(door: &TcpListener) -> String {
    format!("sip:ann@{};transport=tcp", door.local_addr().unwrap())
}

#[test]
fn a_subscription_outlives_crashes_and_its_numbers_keep_rising() {
    let mut server = site().serve();
    let (mut desk, mut last) = subscribed(&server);

    for _ in 0..2 {
        server.crash_and_restart();
        let next = until("a NOTIFY from the new server", || {
            Some(desk.receives("NOTIFY")).filter(|notify| notify.source == server.sip)
        });

        assert!(sequence(&next) > sequence(&last));
        assert!(next.header("Subscription-State").starts_with("active"));
        for name in ["Call-ID", "From", "To"] {
            assert_eq!(next.header(name), last.header(name));
        }
        last = next;
    }

    leave_message(&server);
    assert!(
        desk.receives("NOTIFY")
            .body()
            .contains("Voice-Message: 1/0")
    );
    assert_eq!(refresh(&mut desk, &server, &last, 600), 200);
}

#[test]
fn a_user_who_has_lost_the_mailbox_is_told_to_subscribe_again_and_no_more() {
    let mut server = site().serve();
    let (mut desk, _) = subscribed(&server);

    let settings = std::fs::read_to_string(server.site.file("dialtree.toml")).unwrap();
    server
        .site
        .write("dialtree.toml", settings.replace("mailbox = '300'", ""));
    server.crash_and_restart();

    let notify = desk.receives("NOTIFY");
    assert_eq!(
        notify.header("Subscription-State"),
        "terminated;reason=deactivated"
    );
    assert_eq!(notify.body(), "");
}

#[test]
fn the_store_is_ahead_of_each_notify_and_forgets_what_has_ended() {
    let lab = Lab::open();
    let mut rng = fastrand::Rng::with_seed(1);
    let server = site().serve();
    let store = dialtree_store::Store::open(&server.site.file("data")).unwrap();
    let stored = || {
        store
            .resume_subscriptions(jiff::Timestamp::UNIX_EPOCH, 0)
            .unwrap()
    };
    let (mut desk, mut last) = subscribed(&server);

    // The long stretch with no refresh uses up the numbers that were reserved.
    for step in 0..140 {
        if step < 20 && rng.bool() {
            assert_eq!(refresh(&mut desk, &server, &last, rng.u32(1800..3600)), 200);
        } else {
            leave_message(&server);
        }

        let next = desk.receives("NOTIFY");
        assert_eq!(sequence(&next), sequence(&last) + 1);
        assert!(stored()[0].sequence >= sequence(&next), "{step}");
        last = next;
    }

    assert_eq!(refresh(&mut desk, &server, &last, 0), 200);
    assert!(
        desk.receives("NOTIFY")
            .header("Subscription-State")
            .starts_with("terminated")
    );
    lab.wait(std::time::Duration::from_secs(1));
    assert!(stored().is_empty());
    assert_eq!(refresh(&mut desk, &server, &last, 600), 481);
}

#[test]
fn a_notify_goes_to_the_host_that_subscribed_whatever_its_contact_says() {
    let _lab = Lab::open();
    let server = site().serve();
    let mut other = Phone::on("127.0.0.3", 0);

    let mut desk = crate::phones::ann();
    let contact = format!("Contact: <{}>", other.uri());
    desk.log_in(&server, "SUBSCRIBE", "ann", "right", &[EVENT, &contact]);

    desk.receives("NOTIFY");
    assert!(!other.has_got("NOTIFY"));
}

#[test]
fn a_call_reaches_the_contact_of_a_phone_whose_connection_has_closed() {
    let server = site().serve();
    let door = door("127.0.0.1");
    TcpPhone::registered(&server, &contact(&door)).close();

    let mut caller = Phone::new();
    caller.start_call(&server, "ann", &[]);
    let mut desk = TcpPhone::accept(&door, &contact(&door));
    let invite = desk.receives("INVITE");
    desk.answer(&invite, &Phone::new().sdp());

    // The rest of the call goes the same way.
    desk.receives("ACK");
    assert_eq!(caller.outcome().status(), 200);
    caller.hang_up();
    desk.receives("BYE");
}

#[test]
fn a_contact_on_another_host_is_not_connected_to() {
    let server = site().serve();
    let door = door("127.0.0.3");
    TcpPhone::registered(&server, &contact(&door)).close();

    // The mailbox answers once the phone has been given up.
    Phone::calling(&server, "ann");
    assert_eq!(door.accept().unwrap_err().kind(), ErrorKind::WouldBlock);
}

#[test]
fn a_lamp_is_lit_at_the_contact_of_a_phone_whose_connection_has_closed() {
    for is_subscribed in [true, false] {
        let server = site()
            .section(&format!("unsolicited_mwi = {}", !is_subscribed))
            .serve();
        let door = door("127.0.0.1");

        let mut desk = TcpPhone::registered(&server, &contact(&door));
        if is_subscribed {
            desk.log_in("SUBSCRIBE", &[EVENT]);
        }
        desk.receives("NOTIFY");
        desk.close();

        leave_message(&server);
        let mut desk = TcpPhone::accept(&door, &contact(&door));
        assert!(
            desk.receives("NOTIFY")
                .body()
                .contains("Voice-Message: 1/0")
        );
    }
}

#[test]
fn a_subscription_follows_a_phone_behind_nat_to_its_next_connection() {
    let mut server = site().serve();
    let mut desk = TcpPhone::registered(&server, "sip:ann@phone.invalid:5001;transport=tcp");
    desk.log_in("SUBSCRIBE", &[EVENT]);
    let first = desk.receives("NOTIFY");

    server.crash_and_restart();
    leave_message(&server);

    let mut desk = TcpPhone::registered(&server, "sip:ann@phone.invalid:5002;transport=tcp");
    let next = until("the lamp", || {
        Some(desk.receives("NOTIFY")).filter(|it| it.body().contains("Voice-Message: 1/0"))
    });
    assert_eq!(next.header("From"), first.header("From"));
    assert!(sequence(&next) > sequence(&first));
}
