use std::net::SocketAddr;
use std::time::Duration;

use dialtree_media::{
    Audio, Clip, Codec, Event, NegotiatedMedia, Pipe, Protection, Session, Suite,
};

use crate::line::{
    agreement, carry, feed, frames_of, packet, packets, peer, recorded, session, tone,
};

fn play(session: &mut Session, audio: Audio) {
    let clip = Clip::new(audio);
    clip.prepare(session.codec().unwrap());
    session.play(clip, 9, false);
}

#[test]
fn audio_crosses_a_bridge_between_any_two_codecs() {
    for (from, to) in Codec::ALL
        .into_iter()
        .flat_map(|from| Codec::ALL.map(|to| (from, to)))
    {
        let [mut caller, mut near, mut far, mut callee] =
            [from, from, to, to].map(|codec| session(agreement(codec)));
        let pipe = Pipe::default();
        near.bridge(None, Some(pipe.clone()));
        far.bridge(Some(pipe), None);
        play(&mut caller, tone(1000, &[600.0]));
        let tap = callee.tap();
        for _ in 0..60 {
            carry(&mut far, &mut callee);
            carry(&mut caller, &mut near);
        }
        let frames = frames_of(&recorded(&mut callee, tap), 600.0);
        assert!(frames >= 45, "{from:?} to {to:?}: {frames}");
        assert_eq!(caller.poll_event(), Some(Event::Played(9)));
    }
}

#[test]
fn silence_flows_at_each_packet_time() {
    for packet_time in [10, 20, 30, 40, 60] {
        let (mut session, mut sent) = (
            session(NegotiatedMedia {
                packet_time,
                ..agreement(Codec::Pcmu)
            }),
            Vec::new(),
        );
        (0..60).for_each(|_| session.tick(|packet, _| sent.push(packet.to_vec())));
        assert_eq!(sent.len() as u32, 1200 / packet_time);
        for (packet, n) in sent.iter().zip(0..) {
            assert_eq!(packet[4..8], (n * packet_time * 8).to_be_bytes());
            assert_eq!(packet[12..], vec![0xff; packet_time as usize * 8]);
        }
    }
}

#[test]
fn a_recording_is_put_in_order_and_keeps_its_length_through_loss() {
    let said = tone(2000, &[613.0]);
    let record = |packets: &[Vec<u8>]| {
        let mut session = session(agreement(Codec::Pcmu));
        let tap = session.tap();
        feed(&mut session, packets);
        (recorded(&mut session, tap), session.quality().lost)
    };
    let (clean, _) = record(&packets(&said));
    for seed in 0..50 {
        let (mut random, mut shuffled) = (fastrand::Rng::with_seed(seed), packets(&said));
        shuffled[1..]
            .chunks_mut(3)
            .for_each(|three| random.shuffle(three));
        assert_eq!(record(&shuffled), (clean.clone(), 0), "seed {seed}");
        (1..6).rev().for_each(|n| drop(shuffled.remove(n * 15)));
        let (patched, lost) = record(&shuffled);
        assert_eq!(
            (patched.samples.len(), lost),
            (clean.samples.len(), 5),
            "seed {seed}"
        );
        assert!(
            patched
                .samples
                .chunks(160)
                .all(|frame| frame.iter().any(|sample| *sample > 1000))
        );
    }
}

#[test]
fn a_peer_that_sends_nothing_is_silent_on_the_clock() {
    let mut session = session(agreement(Codec::Pcmu));
    session.detect_speech(Some(0.5));
    feed(&mut session, &packets(&tone(400, &[600.0])));
    (0..50).for_each(|_| session.tick(|_, _| {}));
    assert_eq!(session.poll_event(), Some(Event::SpeechBegan));
    assert!(matches!(session.poll_event(), Some(Event::SpeechPaused(_))));
    assert!(session.unheard_for() >= Duration::from_secs(1));
    feed(&mut session, &[packet(13, 20, 3200, 1, &[70])]);
    (0..50).for_each(|_| session.tick(|_, _| {}));
    assert!(session.unheard_for() < Duration::from_millis(300));
}

#[test]
fn the_echo_of_a_prompt_is_no_speech_and_a_caller_over_it_is() {
    for (share, wanted) in [(0.15, None), (0.8, Some(Event::SpeechBegan))] {
        let mut session = session(agreement(Codec::Pcmu));
        play(&mut session, tone(3000, &[450.0]));
        session.detect_speech(Some(0.5));
        session.tick(|_, _| {});
        feed(
            &mut session,
            &packets(&Audio::tone(
                Duration::from_secs(1),
                &[450.0],
                6000.0 * share,
            )),
        );
        assert_eq!(session.poll_event(), wanted);
    }
}

fn destination(session: &mut Session) -> SocketAddr {
    let mut found = None;
    session.tick(|_, to| found = Some(to));
    found.unwrap()
}

#[test]
fn media_locks_onto_its_source_until_a_new_offer() {
    let behind_nat = NegotiatedMedia {
        remote: ([10, 0, 0, 2], 4000).into(),
        ..agreement(Codec::Pcmu)
    };
    let (mut session, said) = (session(behind_nat.clone()), packets(&tone(200, &[600.0])));
    let [mapped, moved]: [SocketAddr; 2] = [50_000, 50_002].map(|port| (peer().ip(), port).into());
    let stranger = ([198, 51, 100, 9], 4000).into();
    session.receive(stranger, &said[0]);
    assert_eq!(destination(&mut session), behind_nat.remote);
    session.receive(mapped, &said[0]);
    let key = |code| packet(101, 50, 0, 1, &[code, 10, 0, 160]);
    for from in [stranger, moved] {
        said.iter().for_each(|packet| session.receive(from, packet));
        session.receive(from, &key(if from == moved { 1 } else { 2 }));
    }
    assert_eq!(
        (destination(&mut session), crate::line::keys(&mut session)),
        (mapped, "1".into())
    );
    session.configure(behind_nat);
    session.receive(moved, &said[1]);
    assert_eq!(destination(&mut session), moved);
}

#[test]
fn only_the_peers_own_stream_is_followed_to_a_new_port_and_only_once_the_old_is_silent() {
    let moved: SocketAddr = (peer().ip(), 50_002).into();
    let stranger = ([198, 51, 100, 9], 4000).into();
    let said = packets(&tone(2000, &[600.0]));
    let mut session = session(agreement(Codec::Pcmu));

    for pair in said[..20].chunks(2) {
        session.receive(peer(), &pair[0]);
        session.receive(moved, &pair[1]);
        assert_eq!(destination(&mut session), peer());
    }

    for (n, own) in said[20..70].iter().enumerate() {
        session.receive(stranger, own);
        session.receive(moved, &packet(0, n as u16 + 20, 0, 2, &[0; 160]));
        assert_eq!(destination(&mut session), peer());
    }
    assert!(session.unheard_for() >= Duration::from_secs(1));

    session.receive(moved, &said[70]);
    assert_eq!(destination(&mut session), moved);
}

#[test]
fn srtp_takes_only_what_the_right_key_sealed() {
    for suite in Suite::ALL {
        let keyed = |ours: u8, theirs: u8| {
            let [ours, theirs] = [ours, theirs].map(|byte| Protection {
                suite,
                key: [byte; 30],
            });
            session(NegotiatedMedia {
                srtp: Some((ours, theirs)),
                ..agreement(Codec::Pcmu)
            })
        };
        for (mut sender, wanted) in [
            (keyed(1, 2), 10),
            (keyed(3, 2), 0),
            (session(agreement(Codec::Pcmu)), 0),
        ] {
            let mut receiver = keyed(2, 1);
            (0..10).for_each(|_| carry(&mut sender, &mut receiver));
            assert_eq!(
                (receiver.quality().received, receiver.quality().dropped),
                (wanted, 10 - wanted)
            );
        }
    }
}

#[test]
fn reports_give_the_round_trip() {
    let [mut near, mut far] = [0; 2].map(|_| session(agreement(Codec::Pcmu)));
    carry(&mut near, &mut far);
    let at = |milliseconds: u64| Duration::from_millis(1_800_000_000_000 + milliseconds);
    far.receive_report(peer(), &near.report(at(0)).unwrap().0, at(40));
    near.receive_report(peer(), &far.report(at(1000)).unwrap().0, at(1040));
    assert_eq!(
        (near.quality().round_trip.unwrap().as_secs_f64() * 1000.0).round(),
        80.0
    );
}

#[test]
fn damaged_packets_are_counted_and_harm_nothing() {
    let mut random = fastrand::Rng::with_seed(1);
    for codec in Codec::ALL {
        let mut session = session(agreement(codec));
        let _tap = session.tap();
        for n in 0..2000_u16 {
            let payload: Vec<_> = (0..random.usize(..200)).map(|_| random.u8(..)).collect();
            let mut bytes = packet(0, n, random.u32(..), 1, &payload);
            bytes[random.usize(..12)] = random.u8(..);
            bytes.truncate(random.usize(..400));
            session.receive_report(peer(), &bytes, Duration::ZERO);
            feed(&mut session, &[bytes]);
        }
        let quality = session.quality();
        assert_eq!(quality.received + quality.dropped, 2000);
    }
}

#[test]
fn a_feed_is_paced_and_bounded_in_any_codec_and_each_tap_hears_it() {
    for codec in Codec::ALL {
        let [mut near, mut far] = [codec; 2].map(|codec| session(agreement(codec)));
        let feed = near.feed(Duration::from_secs(1));
        let taps = [far.tap(), far.tap()];
        assert_eq!(feed.write(&tone(3000, &[600.0]).samples), 8000);

        (0..25).for_each(|_| carry(&mut near, &mut far));
        let room = feed.write(&[0; 8000]);
        assert!((4000..=4160).contains(&room), "{codec:?}: {room}");

        (0..75).for_each(|_| carry(&mut near, &mut far));
        for tap in taps {
            let frames = frames_of(&recorded(&mut far, tap), 600.0);
            assert!((45..=50).contains(&frames), "{codec:?}: {frames}");
        }
    }
}
