//! An INVITE that a proxy forks, and the Replaces header that names one of its dialogs.

use std::time::{Duration, Instant};

use dialtree_sip::{Call, Event, Ids, Message, Replaces};

use crate::network::{CALLER, address, flow, invite, setup};

const BRANCHES: [&str; 3] = ["one", "two", "three"];

/// A call of ours, whose far side is the test.
struct Forked {
    call: Call,
    now: Instant,
    invite: Message,
}

impl Forked {
    fn new() -> Self {
        let now = Instant::now();
        let media = (setup(), address(CALLER));
        let mut call = Call::outgoing(now, invite(), flow(CALLER), media, None, Ids::new([1; 32]));

        let invite = Message::parse(&call.poll_transmit().unwrap().bytes).unwrap();
        Self { call, now, invite }
    }

    /// Has a branch respond, and gives the requests that this causes.
    fn respond(&mut self, branch: usize, status: u16, rseq: Option<u32>) -> Vec<Message> {
        let tag = BRANCHES[branch];
        let mut response = self.invite.response(status, tag);
        response.add("Contact", &format!("<sip:{tag}@192.0.2.2>"));

        if let Some(number) = rseq {
            let sdp = format!(
                "v=0\r\nc=IN IP4 192.0.2.2\r\nm=audio {} RTP/AVP 0\r\n",
                port(branch)
            );
            response = response
                .with("Require", "100rel")
                .with("RSeq", &number.to_string())
                .with_body("application/sdp", sdp);
        }

        self.call.receive(self.now, response, &flow(CALLER));
        self.requests()
    }

    fn requests(&mut self) -> Vec<Message> {
        let transmits = std::iter::from_fn(|| self.call.poll_transmit());
        transmits
            .map(|it| Message::parse(&it.bytes).unwrap())
            .collect()
    }

    fn media_port(&mut self) -> Option<u16> {
        let events = std::iter::from_fn(|| self.call.poll_event());
        let ports = events.filter_map(|event| match event {
            Event::Media(agreement) => Some(agreement.remote.port()),
            _ => None,
        });
        ports.last()
    }
}

fn port(branch: usize) -> u16 {
    4000 + 2 * branch as u16
}

#[test]
fn whichever_branch_answers_has_its_own_media_and_numbering() {
    for seed in 0..200 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut forked = Forked::new();
        let mut responses = [0; BRANCHES.len()];

        let mut order: Vec<_> = (0..8).map(|n| n % BRANCHES.len()).collect();
        random.shuffle(&mut order);
        for branch in order {
            responses[branch] += 1;
            let [prack] = &forked.respond(branch, 183, Some(responses[branch]))[..] else {
                panic!("seed {seed}: no one PRACK");
            };
            assert_eq!(prack.to_tag().as_deref(), Some(BRANCHES[branch]));
            assert_eq!(prack.sequence(), 1 + responses[branch], "seed {seed}");
        }

        let winner = random.usize(..BRANCHES.len());
        forked.respond(winner, 200, None);
        assert_eq!(forked.media_port(), Some(port(winner)), "seed {seed}");

        let loser = (winner + 1) % BRANCHES.len();
        let requests = forked.respond(loser, 200, None);
        assert_eq!(requests[1].method(), "BYE");
        assert_eq!(requests[1].sequence(), 2 + responses[loser], "seed {seed}");
        assert_eq!(forked.media_port(), None);
    }
}

#[test]
fn a_key_goes_to_the_early_dialog_that_is_heard() {
    let mut forked = Forked::new();
    forked.respond(0, 183, Some(1));
    forked.respond(1, 180, None);

    forked
        .call
        .send_key(forked.now, '1', Duration::from_millis(100));
    assert_eq!(forked.requests()[0].to_tag().as_deref(), Some("one"));
}

#[test]
fn replaces_must_have_the_call_id_and_both_tags() {
    let mut forked = Forked::new();
    forked.respond(0, 180, None);
    forked.respond(1, 180, None);
    let names = |call: &Call, value: &str| call.is_named_by(&value.parse().unwrap());

    assert!(names(&forked.call, "c;to-tag=a;from-tag=two"));
    forked.respond(0, 183, Some(1));
    forked.respond(0, 200, None);
    assert!(names(&forked.call, "c ; from-tag=one ; to-tag=a"));

    for other in [
        "c;to-tag=a;from-tag=two",
        "c;to-tag=one;from-tag=a",
        "d;to-tag=a;from-tag=one",
    ] {
        assert!(!names(&forked.call, other), "{other}");
    }
}

#[test]
fn a_replaces_value_that_is_read_can_be_written_as_one_header() {
    const PIECES: [&str; 9] = [
        "c@h",
        ";",
        ";to-tag=",
        ";from-tag=",
        "a",
        ";early-only",
        "\r\n",
        " ",
        "=",
    ];
    let mut random = fastrand::Rng::with_seed(1);
    let mut taken = 0;

    for _ in 0..20_000 {
        let mut pieces = vec!["c", ";to-tag=", "a", ";from-tag=", "b"];
        for _ in 0..random.usize(..4) {
            pieces.insert(
                random.usize(..=pieces.len()),
                PIECES[random.usize(..PIECES.len())],
            );
        }

        if let Ok(replaces) = pieces.concat().parse::<Replaces>() {
            let written = replaces.to_string();
            assert!(!written.contains(char::is_whitespace), "{written:?}");
            assert_eq!(written.parse(), Ok(replaces));
            taken += 1;
        }
    }
    assert!(taken > 5000, "{taken}");
    assert!("c;to-tag=a".parse::<Replaces>().is_err());
}
