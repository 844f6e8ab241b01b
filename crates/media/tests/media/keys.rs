use std::time::Duration;

use dialtree_media::{Audio, Codec, Event, NegotiatedMedia, Pipe, ToneDetector, USUAL_KEY_LENGTH};

use crate::line::{
    EVENTS, agreement, carry, feed, frames_of, keys, packet, packets, recorded, session, tone,
};

/// Five packets with the key down, and three that end it.
fn press(code: u8, sequence: u16, timestamp: u32) -> Vec<Vec<u8>> {
    let each = |n: u16| {
        let [high, low] = ((n.min(5) + 1) * 160).to_be_bytes();
        let payload = [code, 10 | u8::from(n >= 5) << 7, high, low];
        packet(
            EVENTS | u8::from(n == 0) << 7,
            sequence.wrapping_add(n),
            timestamp,
            1,
            &payload,
        )
    };
    (0..8).map(each).collect()
}

fn heard(packets: &[Vec<u8>]) -> String {
    let mut session = session(agreement(Codec::Pcmu));
    feed(&mut session, packets);
    keys(&mut session)
}

#[test]
fn two_presses_count_twice_whichever_of_their_packets_arrive() {
    let (first, second) = (press(5, 65_530, u32::MAX - 800), press(5, 2, 1600));
    let some = |press: &[Vec<u8>], mask: usize| {
        (0..8)
            .filter(|n| mask >> n & 1 == 1)
            .map(|n| press[n].clone())
            .collect()
    };
    for (one, other) in (1..256).flat_map(|one| (1..256).step_by(7).map(move |other| (one, other)))
    {
        let arrived: [Vec<_>; 2] = [some(&first, one), some(&second, other)];
        assert_eq!(heard(&arrived.concat()), "55", "{one:08b} {other:08b}");
    }
}

#[test]
fn presses_survive_loss_doubling_and_reordering() {
    for seed in 0..500 {
        let (mut random, mut sent, mut typed) =
            (fastrand::Rng::with_seed(seed), Vec::new(), String::new());
        let (sequence, timestamp) = (random.u16(..), random.u32(..));
        for n in 0..10 {
            let (code, kept) = (random.u8(..3), random.usize(..8));
            typed.push(char::from(b'0' + code));
            let whole = press(
                code,
                sequence.wrapping_add(12 * n),
                timestamp.wrapping_add(1920 * u32::from(n)),
            );
            for (place, packet) in whole.into_iter().enumerate() {
                let copies = random.usize(..3).max(usize::from(place == kept));
                sent.extend((0..copies).map(|_| {
                    (
                        12 * usize::from(n) + place + random.usize(..5),
                        packet.clone(),
                    )
                }));
            }
        }
        sent.sort_by_key(|(arrives, _)| *arrives);
        assert_eq!(
            heard(
                &sent
                    .into_iter()
                    .map(|(_, packet)| packet)
                    .collect::<Vec<_>>()
            ),
            typed,
            "seed {seed}"
        );
    }
}

#[test]
fn a_press_that_a_relay_restamps_or_gives_a_new_source_counts_once() {
    let (mut restamped, mut moved) = (press(1, 0, 0), press(1, 0, 0));
    for n in 0..8 {
        restamped[n][4..8].copy_from_slice(&(160 * n as u32).to_be_bytes());
        moved[n][11] = if n < 3 { 1 } else { 2 };
    }
    assert_eq!((heard(&restamped), heard(&moved)), ("1".into(), "1".into()));
    assert_eq!(heard(&[press(1, 0, 0), press(1, 8, 0)].concat()), "11");
}

#[test]
fn a_press_by_every_method_at_once_counts_once() {
    let mut session = session(agreement(Codec::Pcmu));
    feed(&mut session, &packets(&tone(100, &[770.0, 1336.0])));
    feed(&mut session, &press(5, 5, 0));
    session.take_info_key('5', USUAL_KEY_LENGTH);
    assert_eq!(keys(&mut session), "5");
    session.take_info_key('5', USUAL_KEY_LENGTH);
    assert_eq!(keys(&mut session), "5");
}

fn detected(pieces: &[Audio]) -> String {
    let (mut detector, mut found) = (ToneDetector::default(), String::new());
    pieces
        .iter()
        .for_each(|piece| detector.feed(&piece.samples, |key| found.push(key)));
    found
}

fn pause(microseconds: u64) -> Audio {
    Audio::silence(Duration::from_micros(microseconds))
}

fn pad() -> impl Iterator<Item = (String, f32, f32)> {
    let each = |(n, key): (usize, char)| {
        (
            key.into(),
            [697.0, 770.0, 852.0, 941.0][n / 4],
            [1209.0, 1336.0, 1477.0, 1633.0][n % 4],
        )
    };
    "123A456B789C*0#D".chars().enumerate().map(each)
}

#[test]
fn tones_meet_q24_for_frequency() {
    for (key, low, high) in pad() {
        for (error, wanted) in [(0.015, &*key), (-0.015, &key), (0.035, ""), (-0.035, "")] {
            for hertz in [[low * (1.0 + error), high], [low, high * (1.0 + error)]] {
                assert_eq!(
                    detected(&[tone(60, &hertz), pause(50_000)]),
                    wanted,
                    "{hertz:?}"
                );
            }
        }
    }
}

#[test]
fn tones_meet_q24_for_twist() {
    for (key, low, high) in pad() {
        for (decibels, wanted) in [(-8.0, &*key), (4.0, &key), (-14.0, ""), (10.0, "")] {
            let (mut pair, other) = (tone(60, &[low]), tone(60, &[high]));
            let gain = 10_f32.powf(decibels / 20.0);
            pair.samples
                .iter_mut()
                .zip(other.samples)
                .for_each(|(sum, it)| *sum += (f32::from(it) * gain) as i16);
            assert_eq!(
                detected(&[pair, pause(50_000)]),
                wanted,
                "{key} at {decibels} dB"
            );
        }
    }
}

#[test]
fn tones_meet_q24_for_duration_and_pauses() {
    for ((key, low, high), offset) in
        pad().flat_map(|it| (0..10_000).step_by(1250).map(move |at| (it.clone(), at)))
    {
        let (start, down) = (pause(offset), |milliseconds| {
            tone(milliseconds, &[low, high])
        });
        assert_eq!(
            detected(&[start.clone(), down(23), pause(50_000)]),
            "",
            "{key} {offset}"
        );
        assert_eq!(
            detected(&[
                start.clone(),
                down(50),
                pause(10_000),
                down(50),
                pause(50_000)
            ]),
            key,
            "{offset}"
        );
        assert_eq!(
            detected(&[start, down(40), pause(40_000), down(40), pause(50_000)]),
            key.repeat(2),
            "{offset}"
        );
    }
}

#[test]
fn a_key_tone_is_cut_from_a_recording() {
    let mut said = tone(500, &[600.0]);
    said.append(&tone(100, &[941.0, 1477.0]));
    said.append(&pause(200_000));
    let mut session = session(agreement(Codec::Pcmu));
    let tap = session.tap();
    feed(&mut session, &packets(&said));
    let recording = recorded(&mut session, tap);
    assert_eq!(
        (
            keys(&mut session),
            detected(std::slice::from_ref(&recording))
        ),
        ("#".into(), String::new())
    );
    assert!(frames_of(&recording, 600.0) >= 21);
}

#[test]
fn keys_cross_a_bridge_between_any_two_methods() {
    let by = |method: usize| NegotiatedMedia {
        event_type: (method == 0).then_some(EVENTS),
        dtmf_info: method == 1,
        ..agreement(Codec::Pcmu)
    };
    for (from, to) in (0..9).map(|n| (n / 3, n % 3)) {
        let [mut caller, mut near, mut far, mut callee] =
            [from, from, to, to].map(|method| session(by(method)));
        let pipe = Pipe::default();
        near.bridge(None, Some(pipe.clone()));
        far.bridge(Some(pipe), None);
        "55#".chars().for_each(|key| caller.send_key(key));
        for _ in 0..100 {
            for (sender, receiver) in [(&mut far, &mut callee), (&mut caller, &mut near)] {
                carry(sender, receiver);
                receiver.tick(|_, _| {});
                while let Some(Event::SendInfo(key, length)) = sender.poll_event() {
                    receiver.take_info_key(key, length);
                }
            }
        }
        assert_eq!(keys(&mut callee), "55#", "from method {from} to {to}");
    }
}

#[test]
fn an_end_packet_that_is_overtaken_or_changes_its_source_is_no_press() {
    let mut swapped = [press(1, 0, 0), press(2, 8, 1600)].concat();
    swapped.swap(7, 8);
    let mut moved = [press(1, 0, 0), press(2, 8, 1600)].concat();
    moved[6..].iter_mut().for_each(|packet| packet[11] = 2);
    assert_eq!([heard(&swapped), heard(&moved)], ["12", "12"]);
}

#[test]
fn a_steady_key_is_found_beside_a_whistle_as_loud_as_itself() {
    assert_eq!(
        detected(&[tone(120, &[697.0, 1209.0, 2400.0, 3100.0])]),
        "1"
    );
}
