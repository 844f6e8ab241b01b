//! What each fuzz target does with its input. Any panic, hang or great use of memory is a find.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use dialtree_grammar::{Linker, Matcher, Syntax};
use dialtree_markup::Source;
use dialtree_media::{Audio, Codec, NegotiatedMedia, Protection, Session, Suite};
use dialtree_sip::{
    Algorithm, Call, Credentials, DigestAuthenticator, Encryption, Flow, Framing, Ids, MediaSetup,
    Message,
};
use dialtree_sip::{Registration, Transport};

const INVITE: &[u8] =
    b"INVITE sip:a@b SIP/2.0\r\nv: SIP/2.0/UDP 192.0.2.1;branch=1\r\nf: <sip:c@d>;tag=1\r\n\
    t: <sip:a@b>\r\ni: 1\r\nCSeq: 1 INVITE\r\nc: application/sdp\r\n\r\n";

fn peer() -> SocketAddr {
    ([192, 0, 2, 1], 5060).into()
}

/// Messages with a null byte between them. A first INVITE is answered, and each comes to that call
/// and to one that has been placed. A response takes the Via of what was last sent, or it would
/// match nothing.
pub fn sip(data: &[u8]) {
    Framing::of(data, 1 << 16);
    let mut messages = data
        .split(|byte| *byte == 0)
        .filter_map(|bytes| Message::parse(bytes).ok())
        .peekable();
    let (mut now, flow, ids) = (
        Instant::now(),
        Flow::new(Transport::Udp, peer(), peer()),
        || Ids::new([0; 32]),
    );
    let sound = Message::parse(INVITE).expect("it is sound");
    let first = messages
        .next_if(|it| it.is_request() && it.method() == "INVITE")
        .unwrap_or(sound.clone());
    let media = MediaSetup {
        codecs: Codec::ALL.into(),
        encryption: Encryption::Accepted,
        dtmf_info: false,
    };
    let mut answered = Call::incoming(now, first, flow.clone(), media.clone(), ids());
    answered.set_media_address(peer());
    answered.proceed(now, 200);
    let (uri, login) = (
        sound.uri().expect("it has one"),
        Credentials {
            username: "a".into(),
            password: "b".into(),
        },
    );
    let invite = Message::request(
        "INVITE",
        uri.clone(),
        "<sip:a@b>;tag=2",
        "<sip:c@d>",
        "1",
        1,
    );
    let mut calls = [
        answered,
        Call::outgoing(
            now,
            invite,
            flow.clone(),
            (media, peer()),
            Some(login),
            ids(),
        ),
    ];
    let (mut gate, mut last_sent) = (DigestAuthenticator::new(now, &mut ids()), [None, None]);
    for mut message in messages {
        if message.is_request() {
            message.arrive(flow.clone());
            gate.verify(now, peer().ip(), "b", &message, |_| {
                Some(("b", &[Algorithm::Md5][..]))
            });
        } else {
            Registration::new(uri.clone(), uri.clone().into(), 60, &mut ids()).conclude(&message);
        }
        now += Duration::from_secs(5);
        for (call, last_sent) in calls.iter_mut().zip(&mut last_sent) {
            let sent = std::iter::from_fn(|| call.poll_transmit())
                .filter_map(|it| Message::parse(&it.bytes).ok());
            *last_sent = sent.filter(Message::is_request).last().or(last_sent.take());
            let mut message = message.clone();
            if let Some(via) = last_sent
                .as_ref()
                .and_then(|it| it.header("Via"))
                .filter(|_| !message.is_request())
            {
                message.set("Via", via);
            }
            call.receive(now, message, &flow);
            call.on_timeout(now);
        }
    }
    calls
        .iter_mut()
        .for_each(|call| call.on_timeout(now + Duration::from_secs(3600)));
}

pub fn sdp(data: &[u8]) {
    sip(&[INVITE, data].concat());
}

/// Each datagram follows a byte with its length, or after 255 is all the rest. It comes to a clear
/// line and to SRTP.
pub fn rtp(data: &[u8]) {
    let protection = Protection {
        suite: Suite::ALL[0],
        key: [7; 30],
    };
    [None, Some((protection.clone(), protection))]
        .into_iter()
        .for_each(|srtp| line(data, srtp));
}

fn line(mut data: &[u8], srtp: Option<(Protection, Protection)>) {
    let codecs = [
        (0, Codec::Pcmu),
        (8, Codec::Pcma),
        (9, Codec::G722),
        (111, Codec::Opus),
    ];
    let mut session = Session::new(1);
    session.configure(NegotiatedMedia {
        codec: Codec::Pcmu,
        payload_type: 0,
        event_type: Some(101),
        receivable: codecs
            .into_iter()
            .map(|(kind, codec)| (kind, Some(codec)))
            .chain([(101, None)])
            .collect(),
        packet_time: 20,
        remote: peer(),
        remote_reports: peer(),
        signalling: peer().ip(),
        sends: true,
        receives: true,
        srtp,
        dtmf_info: false,
    });
    let _tap = session.tap();
    while let Some((length, rest)) = data.split_first() {
        let (datagram, rest) = rest.split_at(if *length == 255 {
            rest.len()
        } else {
            rest.len().min((*length).into())
        });
        session.receive(peer(), datagram);
        session.receive_report(peer(), datagram, Duration::ZERO);
        session.tick(|_, _| {});
        data = rest;
    }
    session.report(Duration::ZERO);
}

/// The decoders' own panics are caught by the product, so only one that gets out counts.
pub fn audio(data: &[u8]) {
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let outcome = std::panic::catch_unwind(|| Audio::decode(data.into(), "", None));
    std::panic::set_hook(hook);
    assert!(outcome.is_ok());
}

fn text(data: &[u8]) -> Option<Source> {
    Source::decode("input", data, None).ok()
}

pub fn cpl(data: &[u8]) {
    let script = text(data)
        .and_then(|source| dialtree_cpl::Script::load(&source, &Default::default()).value);
    script.inspect(|script| drop(script.outline()));
}

pub fn vxml(data: &[u8]) {
    let (mut options, url) = (
        dialtree_vxml::Options::default(),
        "file:///input".parse().expect("it is a URL"),
    );
    options.lint = true;
    text(data).inspect(|source| drop(dialtree_vxml::Document::load(source, &url, &options)));
}

pub fn grammar(media_type: &str, head: &[u8], data: &[u8]) {
    let (mut options, url) = (
        dialtree_grammar::Options::default(),
        "file:///input".parse().expect("it is a URL"),
    );
    options.media_type = Some(media_type.into());
    let syntax =
        text(&[head, data].concat()).and_then(|source| Syntax::read(&source, &url, &options).value);
    if let Some(grammar) = syntax.and_then(|syntax| Linker::new(syntax.into()).compile(None).ok()) {
        let mut matcher = Matcher::new(Arc::new(grammar));
        matcher.say("a b a");
        matcher.parse();
    }
}

pub fn mml(data: &[u8]) {
    let _ = dialtree_mml::Command::parse(&String::from_utf8_lossy(data));
}
