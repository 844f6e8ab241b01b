use std::time::{Duration, Instant};

use dialtree_media::{Codec, NegotiatedMedia};
use dialtree_sip::{Call, Cause, Event, Ids, Message, Reason};

use crate::network::{CALLEE, CALLER, Network, address, flow, invite, setup};

const LENGTH: Duration = Duration::from_millis(240);
const HOUR: u64 = 3_600_000;

#[test]
fn a_thousand_calls_over_a_bad_network_all_end_and_leave_nothing() {
    let mut answered = 0;
    for seed in 0..1000 {
        let invite = if seed % 3 == 0 {
            invite().with("Require", "100rel")
        } else {
            invite()
        };
        let mut network = Network::new(seed, 0.1, invite);
        for status in [180, 183, if seed % 5 == 0 { 486 } else { 200 }] {
            let pause = network.random.u64(0..1500);
            network.pass(pause);
            if network.random.u8(0..10) == 0 {
                network.act(CALLER, |call, now| {
                    call.hang_up(now, Reason::q850(16, "bored"))
                });
            }
            network.act(CALLEE, |call, now| match status {
                486 => call.refuse(now, status, "", &[]),
                _ => call.proceed(now, status),
            });
        }
        network.pass(3000);
        let side = network.random.usize(0..2);
        network.act(side, |call, now| {
            call.hang_up(now, Reason::q850(16, "done"))
        });
        network.pass(120_000);
        // An INVITE that came late has had no hang-up yet.
        network.act(side, |call, now| {
            call.hang_up(now, Reason::q850(16, "done"))
        });
        network.pass(120_000);
        for side in [CALLER, CALLEE] {
            assert_eq!(
                network.count(side, |event| matches!(event, Event::Ended(_))),
                1,
                "seed {seed}, side {side}"
            );
            let call = network.calls[side].as_ref().unwrap();
            assert!(
                call.is_finished() && call.deadline().is_none(),
                "seed {seed}, side {side}"
            );
        }
        answered += network.count(CALLER, |event| *event == Event::Answered);
    }
    assert!(answered > 400, "{answered}");
}

fn answered(invite: Message) -> Network {
    let mut network = Network::new(1, 0.0, invite);
    network.pass(100);
    network.act(CALLEE, |call, now| call.proceed(now, 200));
    network.pass(100);
    network
}

#[test]
fn each_key_by_info_counts_once_whatever_the_network_does() {
    for seed in 0..50 {
        let mut network = answered(invite());
        (network.loss, network.random) = (0.1, fastrand::Rng::with_seed(seed));
        for _ in 0..10 {
            network.act(CALLER, |call, now| call.send_key(now, '5', LENGTH));
            network.pass(200);
        }
        network.pass(40_000);
        assert_eq!(
            network.count(CALLEE, |event| *event == Event::Key('5', LENGTH)),
            10,
            "seed {seed}"
        );
    }
}

#[test]
fn session_timers_keep_a_call_for_eight_hours_and_end_it_when_the_peer_goes() {
    for refresher in ["uac", "uas"] {
        let mut network =
            answered(invite().with("Session-Expires", &format!("1800;refresher={refresher}")));
        network.pass(8 * HOUR + 60_000);
        let is_refresh = |message: &&Message| message.is_request() && message.method() == "UPDATE";
        assert_eq!(
            network.sent.iter().filter(is_refresh).count(),
            32,
            "{refresher}"
        );
        assert!(
            network
                .events
                .iter()
                .flatten()
                .all(|event| !matches!(event, Event::Ended(_)))
        );
        network.loss = 1.0;
        network.pass(HOUR / 2);
        let ends = network
            .events
            .each_ref()
            .map(|events| events.last().cloned());
        assert!(
            ends.contains(&Some(Event::Ended(Cause::SessionExpired))),
            "{ends:?}"
        );
        assert!(ends.contains(&Some(Event::Ended(Cause::Lost))), "{ends:?}");
    }
}

#[test]
fn a_session_interval_that_is_too_short_is_raised() {
    let mut network = Network::new(1, 0.0, invite().with("Session-Expires", "30"));
    network.pass(25);
    let again = network
        .sent
        .iter()
        .rfind(|message| message.is_request() && message.method() == "INVITE")
        .unwrap();
    assert_eq!(
        (again.sequence(), again.number("Session-Expires")),
        (2, Some(90))
    );
}

#[test]
fn a_cancel_that_crosses_the_answer_ends_in_bye() {
    let mut network = Network::new(1, 0.0, invite());
    network.pass(100);
    network.act(CALLER, |call, now| {
        call.hang_up(now, Reason::q850(16, "bored"))
    });
    network.act(CALLEE, |call, now| call.proceed(now, 200));
    network.pass(100);
    let requests: Vec<_> = network
        .sent
        .iter()
        .filter(|it| it.is_request())
        .map(Message::method)
        .collect();
    assert_eq!(requests, ["INVITE", "CANCEL", "ACK", "BYE"]);
    assert_eq!(
        network.events[CALLEE].last(),
        Some(&Event::Ended(Cause::Bye))
    );
}

#[test]
fn a_refer_is_reported_to_its_sender() {
    let mut network = answered(invite());
    network.act(CALLER, |call, now| {
        call.refer(now, &"sip:c@example.org".parse().unwrap())
    });
    network.pass(100);
    assert!(
        matches!(network.events[CALLEE].last(), Some(Event::Referred(to)) if to.target.uri.as_str() == "sip:c@example.org")
    );
    network.act(CALLEE, |call, now| call.report_referral(now, 486));
    network.pass(100);
    assert_eq!(
        network.events[CALLER].last(),
        Some(&Event::ReferralEnded(486))
    );
}

#[test]
fn a_probe_keeps_a_call_whose_peer_is_there_and_ends_one_whose_peer_is_not() {
    let mut network = answered(invite());
    for _ in 0..3 {
        network.act(CALLEE, Call::probe);
        network.pass(HOUR);
    }
    let is_probe = |message: &&Message| message.is_request() && message.method() == "UPDATE";
    assert_eq!(network.sent.iter().filter(is_probe).count(), 3);
    assert_eq!(network.count(CALLEE, |it| matches!(it, Event::Ended(_))), 0);

    network.loss = 1.0;
    network.act(CALLEE, Call::probe);
    network.pass(33_000);
    assert_eq!(
        network.events[CALLEE].last(),
        Some(&Event::Ended(Cause::Lost))
    );
}

#[test]
fn the_reason_of_a_cancel_is_kept() {
    let mut network = Network::new(1, 0.0, invite());
    network.pass(100);
    network.act(CALLER, |call, now| {
        call.hang_up(now, Reason::completed_elsewhere())
    });
    network.pass(100);

    let callee = network.calls[CALLEE].as_ref().unwrap();
    assert_eq!(callee.peers_reason(), Some(&Reason::completed_elsewhere()));
}

/// An answered call, whose peer is the test.
struct Scripted {
    call: Call,
    now: Instant,
    sequence: u32,
    answer: Message,
}

fn request(method: &str, sequence: u32, tag: &str, headers: &str, media: &str) -> Message {
    let sdp = if media.is_empty() {
        String::new()
    } else {
        format!("v=0\nc=IN IP4 192.0.2.1\n{media}\n")
    };
    let text = format!(
        "{method} sip:b@192.0.2.2 SIP/2.0\nv: SIP/2.0/UDP 192.0.2.1;branch=z9hG4bK{method}{sequence}\nf: <sip:a@h>;tag=a\n\
         t: <sip:b@h>{tag}\ni: c\nCSeq: {sequence} {method}\nm: <sip:a@192.0.2.1>\n{headers}\n{sdp}"
    );
    Message::parse(text.as_bytes()).unwrap()
}

impl Scripted {
    fn new(headers: &str, media: &str) -> Self {
        let (now, invite) = (Instant::now(), request("INVITE", 1, "", headers, media));
        let mut call = Call::incoming(
            now,
            invite.clone(),
            flow(CALLEE),
            setup(),
            Ids::new([3; 32]),
        );
        call.set_media_address(address(CALLEE));
        call.proceed(now, 200);
        let mut scripted = Self {
            call,
            now,
            sequence: 1,
            answer: invite,
        };
        scripted.answer = scripted.output().pop().unwrap();
        scripted
    }

    fn output(&mut self) -> Vec<Message> {
        std::iter::from_fn(|| self.call.poll_transmit())
            .map(|it| Message::parse(&it.bytes).unwrap())
            .collect()
    }

    fn send(&mut self, method: &str, media: &str) -> Option<Message> {
        self.sequence += u32::from(method != "ACK");
        let request = request(
            method,
            self.sequence,
            &format!(";tag={}", self.call.tag()),
            "",
            media,
        );
        self.call.receive(self.now, request, &flow(CALLEE));
        self.output().pop()
    }

    fn media(&mut self) -> NegotiatedMedia {
        let events = std::iter::from_fn(|| self.call.poll_event());
        events
            .filter_map(|event| {
                if let Event::Media(it) = event {
                    Some(*it)
                } else {
                    None
                }
            })
            .last()
            .unwrap()
    }

    fn run_until(&mut self, seconds: u64) -> Vec<Message> {
        let end = self.now + Duration::from_secs(seconds);
        while let Some(at) = self.call.deadline().filter(|at| *at <= end) {
            self.call.on_timeout(at);
        }
        self.now = end;
        self.output()
    }
}

fn body(message: &Message) -> &str {
    str::from_utf8(&message.body).unwrap()
}

const PCMU: &str = "m=audio 4000 RTP/AVP 0";

#[test]
fn an_answer_is_repeated_until_its_ack_and_the_call_ends_without_one() {
    let mut peer = Scripted::new("", PCMU);
    let sent = peer.run_until(32);
    assert_eq!(
        sent.iter()
            .filter(|message| message.status() == 200)
            .count(),
        10
    );
    assert_eq!(sent.last().unwrap().method(), "BYE");
    let mut peer = Scripted::new("", PCMU);
    peer.send("ACK", "");
    assert_eq!(peer.run_until(3600), []);
}

#[test]
fn hold_resume_and_a_new_codec_are_followed() {
    let mut peer = Scripted::new("", PCMU);
    peer.send("ACK", "");
    let held = peer
        .send("INVITE", "m=audio 4000 RTP/AVP 0\na=sendonly")
        .unwrap();
    assert!(body(&held).contains("a=recvonly") && !peer.media().sends);
    peer.send("ACK", "");
    assert!(body(&peer.send("INVITE", "").unwrap()).contains("a=sendrecv"));
    peer.send(
        "ACK",
        "m=audio 4002 RTP/AVP 8 96\na=rtpmap:96 telephone-event/8000\na=ptime:30",
    );
    let media = peer.media();
    assert_eq!(
        (media.codec, media.event_type, media.packet_time),
        (Codec::Pcma, Some(96), 30)
    );
    assert!(media.sends && media.remote.port() == 4002);
    assert_eq!(
        peer.send("UPDATE", "m=image 4000 udptl t38")
            .unwrap()
            .status(),
        488
    );
}

#[test]
fn other_streams_are_declined_in_their_place() {
    let peer = Scripted::new(
        "",
        "m=video 5000 RTP/AVP 31\nm=audio 4000 RTP/AVP 18 8\nm=image 6000 udptl t38",
    );
    let streams: Vec<_> = body(&peer.answer)
        .lines()
        .filter(|line| line.starts_with("m="))
        .collect();
    assert_eq!(
        streams,
        [
            "m=video 0 RTP/AVP 31",
            "m=audio 5060 RTP/AVP 8",
            "m=image 0 udptl t38"
        ]
    );
    assert_eq!(
        Scripted::new("", "m=audio 4000 RTP/AVP 18").answer.status(),
        488
    );
    assert_eq!(
        Scripted::new("", "m=audio 4000 RTP/SAVP 0").answer.status(),
        488
    );
}

#[test]
fn an_offer_that_crosses_ours_is_told_to_wait() {
    let mut peer = Scripted::new("Session-Expires: 100\n", PCMU);
    peer.send("ACK", "");
    assert_eq!(peer.run_until(50)[0].method(), "INVITE");
    assert_eq!(peer.send("INVITE", PCMU).unwrap().status(), 491);
}

#[test]
fn a_bye_follows_the_route_set_and_gives_a_reason() {
    let mut peer = Scripted::new(
        "Record-Route: <sip:192.0.2.7:5070;lr>, <sip:192.0.2.8;lr>\n",
        PCMU,
    );
    peer.send("ACK", "");
    peer.call.hang_up(peer.now, Reason::q850(16, "done"));
    let sent = peer.call.poll_transmit().unwrap();
    let bye = Message::parse(&sent.bytes).unwrap();
    assert_eq!(sent.flow.remote.to_string(), "192.0.2.7:5070");
    assert_eq!(
        (bye.list("Route").count(), bye.header("Reason")),
        (2, Some("Q.850;cause=16;text=\"done\""))
    );
}

#[test]
fn an_offer_is_found_in_a_multipart_body() {
    let parts = "--x\nContent-Type: application/isup\n\n\x01\n--x\nContent-Type: application/sdp\n\nv=0\nm=audio 4 RTP/AVP 8\n--x--";
    let invite = request("INVITE", 1, "", "", "").with_body("multipart/mixed;boundary=x", parts);
    let call = Call::incoming(
        Instant::now(),
        invite,
        flow(CALLEE),
        setup(),
        Ids::new([3; 32]),
    );
    assert_eq!(call.offered_codec(), Ok(Some(Codec::Pcma)));
}

#[test]
fn a_100_is_left_out_only_when_another_response_overtakes_it() {
    for (is_slow, statuses) in [(false, &[180, 486][..]), (true, &[100, 180, 486])] {
        let (now, mut sent) = (Instant::now(), Vec::new());
        let mut call = Call::incoming(
            now,
            request("INVITE", 1, "", "", PCMU),
            flow(CALLEE),
            setup(),
            Ids::new([3; 32]),
        );
        sent.extend(is_slow.then(|| call.poll_transmit()).flatten());
        call.proceed(now, 180);
        call.refuse(now, 486, "", &[]);
        sent.extend(std::iter::from_fn(|| call.poll_transmit()));
        assert_eq!(
            sent.iter()
                .map(|it| Message::parse(&it.bytes).unwrap().status())
                .collect::<Vec<_>>(),
            statuses
        );
    }
}
