//! What the far phone is sent, for what comes into a bridge.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use dialtree_media::{
    Audio, Clip, Codec, Event, HoldMusic, NegotiatedMedia, Pipe, ProgressTones, Session,
    ToneDetector,
};

use crate::line::{EVENTS, agreement, frames_of, packet, packets, peer, session, tone};

#[derive(Clone, Debug, PartialEq)]
struct Sent {
    kind: u8,
    sequence: u16,
    timestamp: u32,
    payload: Vec<u8>,
}

/// One direction of a bridge, and what has left it.
struct Bridge {
    near: Session,
    far: Session,
    sent: Vec<Sent>,
}

fn read(packet: &[u8]) -> Sent {
    Sent {
        kind: packet[1] & 0x7f,
        sequence: u16::from_be_bytes([packet[2], packet[3]]),
        timestamp: u32::from_be_bytes(packet[4..8].try_into().unwrap()),
        payload: packet[12..].to_vec(),
    }
}

impl Bridge {
    fn new(near: NegotiatedMedia, far: NegotiatedMedia, pipe: Pipe) -> Self {
        let mut bridge = Self {
            near: session(near),
            far: session(far),
            sent: Vec::new(),
        };
        bridge.near.bridge(None, Some(pipe.clone()));
        bridge.far.bridge(Some(pipe), None);
        bridge
    }

    fn to(far: NegotiatedMedia) -> Self {
        Self::new(agreement(Codec::Pcmu), far, Pipe::default())
    }

    fn receive(&mut self, packet: &[u8]) {
        self.near.receive(peer(), packet);
        self.far.relay(|packet, _| self.sent.push(read(packet)));
    }

    fn tick(&mut self) {
        self.near.tick(|_, _| {});
        self.far.tick(|packet, _| self.sent.push(read(packet)));
    }

    /// One packet a tick, and then half a second of nothing.
    fn carry(&mut self, packets: &[Vec<u8>]) {
        for packet in packets {
            self.receive(packet);
            self.tick();
        }
        (0..25).for_each(|_| self.tick());
    }

    fn take_audio(&mut self) -> Audio {
        let audio = self.sent.drain(..).filter(|sent| sent.kind == 0);
        let bytes: Vec<_> = audio.flat_map(|sent| sent.payload).collect();
        Audio::from_raw(Codec::Pcmu, &bytes)
    }
}

/// A packet whose payload tells which frame it is.
fn frame(n: u32, sequence: u16) -> Vec<u8> {
    packet(0, sequence, 5000 + n * 160, 1, &[n as u8; 160])
}

fn key(code: u8, milliseconds: u16) -> Vec<Vec<u8>> {
    let steps = milliseconds / 20;
    let each = |n: u16| {
        let [high, low] = ((n + 1).min(steps) * 160).to_be_bytes();
        let flags = u8::from(n + 1 >= steps) << 7;
        let marker = u8::from(n == 0) << 7;
        packet(EVENTS | marker, n, 0, 1, &[code, flags, high, low])
    };
    (0..steps + 2).map(each).collect()
}

#[test]
fn loss_order_and_pauses_cross_at_once_with_fixed_offsets() {
    for seed in 0..200 {
        let mut random = fastrand::Rng::with_seed(seed);
        let first = random.u16(..);
        let mut sequence = first;
        let mut arrivals = vec![Vec::new(); 260];
        arrivals[0].push(frame(0, first));

        let pause = random.u32(1..100)..random.u32(100..200);
        for n in (1..250).filter(|n| !pause.contains(n)) {
            sequence = sequence.wrapping_add(1);
            let copies = [0, 2, 1, 1, 1, 1, 1, 1, 1, 1][random.usize(..10)];
            for _ in 0..copies {
                arrivals[n as usize + random.usize(..3)].push(frame(n, sequence));
            }
        }

        let mut bridge = Bridge::to(agreement(Codec::Pcmu));
        let mut seen = HashSet::new();
        let mut timestamp_offsets = HashSet::new();
        let mut sequence_offsets = HashSet::new();
        let mut numbers = HashSet::new();
        for due in &arrivals {
            for packet in due {
                let before = bridge.sent.len();
                bridge.receive(packet);

                let came = read(packet);
                let is_new = seen.insert(came.sequence);
                assert_eq!(
                    bridge.sent.len() - before,
                    usize::from(is_new),
                    "seed {seed}"
                );
                if let Some(left) = bridge.sent.get(before) {
                    assert_eq!(left.payload, came.payload, "seed {seed}");
                    timestamp_offsets.insert(left.timestamp.wrapping_sub(came.timestamp));
                    sequence_offsets.insert(left.sequence.wrapping_sub(came.sequence));
                }
            }
            bridge.tick();
        }

        // Only a long pause is filled with silence, whose packets take numbers.
        assert_eq!(timestamp_offsets.len(), 1, "seed {seed}");
        assert!(
            sequence_offsets.len() == 1 || pause.len() > 40,
            "seed {seed}"
        );
        assert!(bridge.sent.iter().all(|it| numbers.insert(it.sequence)));
    }
}

#[test]
fn another_codec_or_packet_time_keeps_time_through_loss_and_pauses() {
    let lengths = [10, 20, 30, 60];
    for (codec, packet_time) in Codec::ALL
        .into_iter()
        .flat_map(|it| lengths.map(|ms| (it, ms)))
    {
        let mut bridge = Bridge::to(NegotiatedMedia {
            packet_time,
            ..agreement(codec)
        });

        let mut sequence = 0;
        for n in 0..150 {
            let is_pause = (50..65).contains(&n);
            sequence += u16::from(!is_pause);
            if !is_pause && n % 30 != 15 {
                bridge.receive(&frame(n, sequence));
            }
            bridge.tick();
        }

        let [first, .., last] = &bridge.sent[..] else {
            panic!("nothing has crossed to {codec:?}");
        };
        let ticks = last.timestamp.wrapping_sub(first.timestamp);
        let milliseconds = ticks * 1000 / codec.clock_rate();
        let longest = packet_time.max(20);
        assert!(
            (3000 - 2 * longest..3000).contains(&milliseconds),
            "{codec:?} at {packet_time} ms: {milliseconds}"
        );

        let has_size = |sent: &Sent| sent.payload.len() == packet_time as usize * 8;
        assert!(codec == Codec::Opus || bridge.sent.iter().all(has_size));
    }
}

#[test]
fn a_source_that_starts_afresh_is_followed_with_no_jump() {
    for (ssrc, sequence, timestamp) in [(2, 10, 0), (1, 40_000, 1 << 30), (1, 5, 900_000)] {
        let mut bridge = Bridge::to(agreement(Codec::Pcmu));
        (0..20).for_each(|n| bridge.receive(&frame(n, n as u16)));
        bridge.receive(&packet(0, sequence, timestamp, ssrc, &[7; 160]));

        let [.., before, after] = &bridge.sent[..] else {
            panic!("nothing has crossed");
        };
        assert_eq!(after.payload, [7; 160]);
        assert_eq!(after.sequence, before.sequence + 1);
        assert_eq!(after.timestamp, before.timestamp + 160);
    }
}

#[test]
fn a_key_keeps_its_length_by_each_method() {
    for milliseconds in [80, 240, 1520] {
        let as_tone = [
            tone(milliseconds.into(), &[770.0, 1336.0]),
            Audio::silence(Duration::from_millis(100)),
        ];
        let as_tone = packets(&Audio {
            rate: 8000,
            samples: as_tone.map(|audio| audio.samples).concat(),
        });

        for input in [key(5, milliseconds), as_tone] {
            let is_close = |found: u32| found.abs_diff(milliseconds.into()) <= 40;

            let mut events = Bridge::to(agreement(Codec::Pcmu));
            events.carry(&input);
            events.sent.retain(|sent| sent.kind == EVENTS);
            let end = &events.sent.last().unwrap().payload;
            let found = u32::from(u16::from_be_bytes([end[2], end[3]])) / 8;
            assert!(
                end[1] >= 0x80 && is_close(found),
                "{found} of {milliseconds}"
            );

            let mut infos = Bridge::to(NegotiatedMedia {
                dtmf_info: true,
                ..agreement(Codec::Pcmu)
            });
            infos.carry(&input);
            let Some(Event::SendInfo('5', found)) = infos.far.poll_event() else {
                panic!("no INFO is asked for");
            };
            assert!(is_close(found.as_millis() as u32), "{found:?}");

            let mut tones = Bridge::to(NegotiatedMedia {
                event_type: None,
                ..agreement(Codec::Pcmu)
            });
            tones.carry(&input);
            let audio = tones.take_audio();
            let is_loud = |frame: &&[i16]| frame.iter().any(|sample| *sample > 1000);
            let found = audio.samples.chunks(160).filter(is_loud).count() as u32 * 20;
            assert!(is_close(found), "{found} of {milliseconds}");
        }
    }
}

#[test]
fn a_key_that_outgrows_its_duration_field_is_still_one_press() {
    let mut bridge = Bridge::to(agreement(Codec::Opus));
    bridge.carry(&key(11, 4000));

    let mut phone = session(agreement(Codec::Opus));
    let events = bridge.sent.iter().filter(|sent| sent.kind == EVENTS);
    let mut segments = std::collections::BTreeMap::new();
    for Sent {
        sequence,
        timestamp,
        payload,
        ..
    } in events
    {
        phone.receive(peer(), &packet(EVENTS, *sequence, *timestamp, 1, payload));
        segments.insert(
            *timestamp,
            u32::from(payload[2]) << 8 | u32::from(payload[3]),
        );
    }

    assert_eq!(crate::line::keys(&mut phone), "#");
    assert_eq!(segments.values().sum::<u32>(), 4000 * 48);
}

#[test]
fn keys_of_any_length_and_pace_cross_once_each_whichever_packets_are_lost() {
    for seed in 0..200 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut bridge = Bridge::to(agreement(Codec::Pcmu));
        let mut input = Vec::new();
        let mut pressed = String::new();
        let mut sequence = 0_u16;

        for _ in 0..12 {
            let code = random.u8(..3);
            let start = u32::from(sequence) * 160;
            let press = key(code, 20 * random.u16(2..20));
            let kept = random.usize(..press.len());
            pressed.push(char::from(b'0' + code));

            for (n, mut packet) in press.into_iter().enumerate() {
                packet[2..4].copy_from_slice(&sequence.to_be_bytes());
                packet[4..8].copy_from_slice(&start.to_be_bytes());
                sequence += 1;
                input.extend((n == kept || random.u8(..4) > 0).then_some(packet));
            }
        }
        bridge.carry(&input);
        (0..200).for_each(|_| bridge.tick());

        let mut phone = session(agreement(Codec::Pcmu));
        for sent in bridge.sent.iter().filter(|sent| sent.kind == EVENTS) {
            let bytes = packet(EVENTS, sent.sequence, sent.timestamp, 1, &sent.payload);
            phone.receive(peer(), &bytes);
        }
        assert_eq!(crate::line::keys(&mut phone), pressed, "seed {seed}");
    }
}

#[test]
fn a_key_whose_end_is_lost_comes_up() {
    let mut bridge = Bridge::to(agreement(Codec::Pcmu));
    bridge.carry(&key(1, 200)[..6]);

    let ends = bridge
        .sent
        .iter()
        .filter(|it| it.kind == EVENTS && it.payload[1] >= 0x80);
    assert_eq!(ends.count(), 3);
}

fn held(music: Arc<HoldMusic>, is_private: bool) -> Bridge {
    music.prepare(Codec::Pcmu);
    let holding = NegotiatedMedia {
        sends: false,
        ..agreement(Codec::Pcmu)
    };

    let mut bridge = Bridge::new(
        holding,
        agreement(Codec::Pcmu),
        Pipe::with_hold_music(music),
    );
    if is_private {
        bridge.near.keep_private_on_hold();
    }
    bridge.tick();
    bridge
}

fn two_pieces() -> Arc<HoldMusic> {
    HoldMusic::new(
        [500.0, 900.0]
            .map(|hertz| Clip::new(tone(200, &[hertz])))
            .into(),
    )
}

#[test]
fn a_held_party_hears_each_piece_in_turn_and_nothing_from_the_phone() {
    let mut bridge = held(two_pieces(), true);
    bridge.carry(&packets(&tone(1080, &[700.0])));

    let heard = bridge.take_audio();
    let frames = [500.0, 900.0, 700.0].map(|hertz| frames_of(&heard, hertz));
    assert_eq!(frames, [40, 40, 0]);

    bridge.near.configure(agreement(Codec::Pcmu));
    bridge.tick();
    bridge.sent.clear();
    bridge.carry(&packets(&tone(3000, &[700.0]))[100..]);
    let heard = bridge.take_audio();
    assert_eq!(
        [500.0, 700.0].map(|hertz| frames_of(&heard, hertz)),
        [0, 50]
    );
}

#[test]
fn a_carriers_own_music_is_heard_for_as_long_as_it_lasts() {
    let mut bridge = held(two_pieces(), false);
    bridge.carry(&packets(&tone(1000, &[700.0])));
    assert!(frames_of(&bridge.take_audio(), 700.0) >= 48);

    (0..300).for_each(|_| bridge.tick());
    assert!(frames_of(&bridge.take_audio(), 500.0) >= 30);
}

#[test]
fn the_built_in_music_never_pauses_or_clips_and_sounds_like_no_key() {
    let mut bridge = held(HoldMusic::built_in(), true);
    (0..2000).for_each(|_| bridge.tick());
    let heard = bridge.take_audio();

    for tenth in heard.samples.chunks_exact(800) {
        let peak = tenth.iter().map(|it| it.unsigned_abs()).max().unwrap();
        assert!((500..12_000).contains(&peak), "{peak}");
    }
    ToneDetector::default().feed(&heard.samples, |key| panic!("{key} is heard"));
}

#[test]
fn tones_are_those_of_the_country() {
    for (country, hertz, ringing, cycle) in [
        ("de", 425.0, 50, 5),
        ("FR", 440.0, 75, 5),
        ("KE", 425.0, 50, 5),
    ] {
        let tones = ProgressTones::of_country(Some(country));
        assert_eq!(frames_of(tones.ringback().audio(), hertz), ringing);
        assert_eq!(tones.ringback().audio().duration().as_secs(), cycle);
        assert!(frames_of(tones.busy().audio(), hertz) >= 24);
    }

    let [unset, canadian] = [None, Some("CA")].map(ProgressTones::of_country);
    assert!(std::ptr::eq(unset, canadian));
}

#[test]
fn another_session_goes_on_with_a_prompt_and_a_recording() {
    let [mut old, mut new] = [0; 2].map(|_| session(agreement(Codec::Pcmu)));
    let clip = Clip::new(tone(200, &[600.0]));
    clip.prepare(Codec::Pcmu);
    old.play(clip, 9, false);
    let tap = old.tap();
    (0..4).for_each(|_| old.tick(|_, _| {}));

    new.attach(old.detach());
    crate::line::feed(&mut new, &packets(&tone(120, &[750.0])));

    assert_eq!(new.poll_event(), Some(Event::Played(9)));
    assert_eq!(frames_of(&crate::line::recorded(&mut new, tap), 750.0), 6);
}
