use std::time::{Duration, Instant};

use dialtree_sip::{
    Algorithm, Credentials, DigestAuthenticator, Exchange, Ids, Message, Outcome, Registration,
    Verdict,
};

use crate::network::{CALLER, address, flow};

fn registration() -> Registration {
    let record = "<sip:ann@example.org>".parse().unwrap();
    Registration::new(
        "sip:example.org".parse().unwrap(),
        record,
        60,
        &mut Ids::new([1; 32]),
    )
}

fn verify(gate: &mut DigestAuthenticator, now: Instant, request: &Message) -> Verdict {
    let account =
        |name: &str| (name == "ann").then_some(("right", &[Algorithm::Md5, Algorithm::Sha256][..]));
    gate.verify(now, address(CALLER).ip(), "example.org", request, account)
}

/// The request that answers a challenge, and its exchange.
fn challenged(
    gate: &mut DigestAuthenticator,
    now: Instant,
    request: Message,
    password: &str,
    by: Algorithm,
) -> (Message, Exchange) {
    let credentials = Credentials {
        username: "ann".into(),
        password: password.into(),
    };
    let mut exchange = Exchange::new(
        now,
        request,
        flow(CALLER),
        Some(credentials),
        Ids::new([2; 32]),
    );
    let mut challenge = Message::parse(&exchange.poll_transmit().unwrap().bytes)
        .unwrap()
        .response(401, "t");
    gate.challenge(
        now,
        address(CALLER).ip(),
        "example.org",
        &[by],
        false,
        &mut challenge,
    );
    exchange.receive(now, challenge);
    (
        Message::parse(&exchange.poll_transmit().unwrap().bytes).unwrap(),
        exchange,
    )
}

#[test]
fn a_login_counts_once_and_only_while_its_nonce_is_fresh() {
    for algorithm in [Algorithm::Md5, Algorithm::Sha256] {
        let now = Instant::now();
        let gate = &mut DigestAuthenticator::new(now, &mut Ids::new([3; 32]));
        let [right, late, wrong] = ["right", "right", "wrong"].map(|password| {
            challenged(
                gate,
                now,
                registration().request(&flow(CALLER)),
                password,
                algorithm,
            )
            .0
        });
        assert_eq!(verify(gate, now, &right), Verdict::Valid("ann".into()));
        assert_eq!(verify(gate, now, &right), Verdict::Stale);
        assert_eq!(
            verify(gate, now + Duration::from_secs(301), &late),
            Verdict::Stale
        );
        assert_eq!(verify(gate, now, &wrong), Verdict::Wrong("ann".into()));
    }
}

#[test]
fn a_refused_password_is_not_tried_again() {
    let now = Instant::now();
    let gate = &mut DigestAuthenticator::new(now, &mut Ids::new([3; 32]));
    let (request, mut exchange) = challenged(
        gate,
        now,
        registration().request(&flow(CALLER)),
        "wrong",
        Algorithm::Md5,
    );
    let mut challenge = request.response(401, "t");
    gate.challenge(
        now,
        address(CALLER).ip(),
        "example.org",
        &[Algorithm::Md5],
        false,
        &mut challenge,
    );
    exchange.receive(now, challenge);
    assert!(exchange.poll_transmit().is_none());
    assert_eq!(exchange.take_response().unwrap().status(), 401);
}

#[test]
fn a_registration_lives_for_eight_hours_through_an_outage() {
    let (start, mut registration) = (Instant::now(), registration());
    let gate = &mut DigestAuthenticator::new(start, &mut Ids::new([3; 32]));
    let (mut now, mut bound_until, mut unbound) = (start, start, Duration::ZERO);
    let outage = start + Duration::from_secs(7200)..start + Duration::from_secs(10_800);
    while now < start + Duration::from_secs(8 * 3600) {
        let (request, _) = challenged(
            gate,
            now,
            registration.request(&flow(CALLER)),
            "right",
            Algorithm::Md5,
        );
        assert_eq!(verify(gate, now, &request), Verdict::Valid("ann".into()));
        let response = match request.number("Expires").unwrap() {
            _ if outage.contains(&now) => request.response(503, "t"),
            ..600 => request.response(423, "t").with("Min-Expires", "600"),
            _ => {
                unbound += now.saturating_duration_since(bound_until);
                bound_until = now + Duration::from_secs(200);
                let ours = format!("{};expires=200", request.header("Contact").unwrap());
                request
                    .response(200, "t")
                    .with("Contact", "<sip:other@192.0.2.9>;expires=3000")
                    .with("Contact", &ours)
            }
        };
        now += match registration.conclude(&response) {
            Outcome::Registered { wait, .. } | Outcome::Failed { wait } => wait,
            Outcome::AskAgain => Duration::ZERO,
        };
    }
    assert!((3400..=3720).contains(&unbound.as_secs()), "{unbound:?}");
}

#[test]
fn a_service_route_is_that_of_the_last_response_and_is_taken_whole_or_not_at_all() {
    let mut registration = registration();
    let endless = ["<sip:a;lr>"; 17].join(",");

    for (status, lines, hops) in [
        (
            200,
            &["<sip:a;lr>, <sip:b;lr>", "<sip:c;lr>"][..],
            "<sip:a;lr> <sip:b;lr> <sip:c;lr>",
        ),
        (200, &[], ""),
        (200, &["<sip:a;lr>", "<tel:1>"], ""),
        (200, &["<sip:a;lr>, <sip:b"], ""),
        (200, &[endless.as_str()], ""),
        (200, &["<sip:d;lr>;x=1"], "<sip:d;lr>;x=1"),
        (403, &["<sip:d;lr>"], ""),
    ] {
        let mut response = registration.request(&flow(CALLER)).response(status, "t");
        for line in lines {
            response.add("Service-Route", line);
        }
        registration.conclude(&response);

        let route = registration.service_route();
        assert_eq!(route.join(" "), hops, "{status} {lines:?}");
    }
}

#[test]
fn a_registration_goes_on_after_a_withdrawal_that_was_challenged() {
    let mut registration = registration();

    let withdrawal = registration.withdrawal(&flow(CALLER));
    let next = registration.request(&flow(CALLER));

    assert_eq!(withdrawal.number("Expires"), Some(0));
    assert_eq!(next.number("Expires"), Some(60));
    assert!(next.sequence() > withdrawal.sequence() + 1);
}
