use std::time::Instant;

use dialtree_sip::{Call, Flow, Framing, Ids, Message, Transport};

use crate::network::{CALLEE, flow, setup};

const INVITE: &str = "INVITE sip:b@[2001:db8::2] SIP/2.0\r\nv: SIP/2.0/UDP 10.0.0.1:5062\r\n ;branch=z9hG4bK1\r\n\
    f: \"A, \\\"B\\\"\" <tel:+12025550123>;tag=1\r\nTO : sip:b@h\r\ni: x\r\ncseq: 7\r\n\tINVITE\r\n\
    c: application/sdp\r\nl: 26\r\n\r\nv=0\r\nm=audio 4 RTP/AVP 0\r\n";

#[test]
fn compact_folded_and_oddly_cased_headers_are_read() {
    let message = Message::parse(INVITE.as_bytes()).unwrap();
    assert_eq!(
        (message.sequence(), &*message.branch(), message.body.len()),
        (7, "z9hG4bK1", 26)
    );
    assert_eq!(message.address("From").unwrap().name.unwrap(), "A, \"B\"");
    assert_eq!(
        Message::parse(&message.to_bytes()).unwrap().body,
        message.body
    );
}

#[test]
fn a_malformed_request_can_be_refused_with_its_cause() {
    for (good, bad, why) in [
        ("l: 26", "l: 99", "Bad Content-Length"),
        ("7\r\n\tINVITE", "7 BYE", "Bad CSeq"),
    ] {
        let fault = Message::parse(INVITE.replace(good, bad).as_bytes()).unwrap_err();
        assert_eq!((fault.why, fault.request.is_some()), (why, true));
    }
}

#[test]
fn a_stream_is_cut_into_messages_wherever_it_breaks() {
    let bytes = [INVITE, INVITE].concat().into_bytes();
    for end in 0..bytes.len() {
        let wanted = if end < INVITE.len() {
            Framing::Incomplete
        } else {
            Framing::Message(INVITE.len())
        };
        assert_eq!(Framing::of(&bytes[..end], 1000), wanted, "{end}");
    }
    assert_eq!(Framing::of(&bytes, 100), Framing::TooLarge);
}

#[test]
fn responses_go_to_where_a_request_through_nat_came_from() {
    let mut message = Message::parse(INVITE.as_bytes()).unwrap();
    let source = "198.51.100.7:40000".parse().unwrap();
    assert_eq!(
        message
            .arrive(Flow::new(Transport::Udp, source, flow(CALLEE).local))
            .remote,
        source
    );
    assert!(
        message
            .header("Via")
            .unwrap()
            .ends_with(";received=198.51.100.7")
    );
}

#[test]
fn text_cannot_leave_its_header() {
    let response = Message::parse(INVITE.as_bytes())
        .unwrap()
        .response(603, "t");
    let sent = response
        .with_reason("No\r\nEvil: 1")
        .with("Subject", "x\r\nEvil: 2")
        .to_bytes();
    assert_eq!(Message::parse(&sent).unwrap().header("Evil"), None);
}

#[test]
fn a_damaged_invite_is_refused_or_gets_sound_responses() {
    let (mut random, mut taken) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..5000 {
        let mut bytes = INVITE.as_bytes().to_vec();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..bytes.len() - 3);
            let junk = [random.u8(..), *random.choice(b"\r\n;:<>\"\\ =,0").unwrap()];
            bytes.splice(
                at..at + random.usize(..3),
                junk[random.usize(..3)..].iter().copied(),
            );
        }
        let Ok(mut invite) = Message::parse(&bytes) else {
            continue;
        };
        let (now, flow) = (Instant::now(), invite.arrive(flow(CALLEE)));
        let mut call = Call::incoming(now, invite, flow, setup(), Ids::new([1; 32]));
        call.proceed(now, 200);
        while let Some(sent) = call.poll_transmit() {
            assert!(sent.bytes.starts_with(b"SIP/2.0 "));
            assert_eq!(
                Framing::of(&sent.bytes, 9999),
                Framing::Message(sent.bytes.len())
            );
        }
        taken += 1;
    }
    assert!(taken > 1000, "{taken}");
}
