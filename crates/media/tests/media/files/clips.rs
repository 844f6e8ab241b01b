//! Clips that are longer than what is encoded before they start.

use std::sync::Arc;

use dialtree_media::{Audio, Clip, Codec, Event, HoldMusic, NegotiatedMedia, Pipe, Session, WIDE};

use crate::line::{agreement, carry, frames_of, recorded, session, tone};

/// A leg that has begun to play a clip.
fn playing(clip: &Arc<Clip>, codec: Codec) -> Session {
    let mut leg = session(agreement(codec));
    clip.prepare(codec);
    leg.play(clip.clone(), 9, false);
    leg
}

/// What a leg's peer hears in so many ticks.
fn heard(leg: &mut Session, ticks: usize) -> Audio {
    let mut peer = session(agreement(leg.codec().unwrap()));
    let tap = peer.tap();
    let mut samples = Vec::new();

    for _ in 0..ticks {
        carry(leg, &mut peer);
        peer.tick(|_, _| {});
        samples.extend(tap.read());
    }

    samples.extend(recorded(&mut peer, tap).samples);
    Audio {
        rate: 8000,
        samples,
    }
}

fn payloads(leg: &mut Session, ticks: usize) -> Vec<u8> {
    let mut bytes = Vec::new();
    for _ in 0..ticks {
        leg.tick(|packet, _| bytes.extend(&packet[12..]));
    }
    bytes
}

#[test]
fn an_hour_of_audio_starts_in_every_codec() {
    let samples = tone(1000, &[600.0]).samples.repeat(3600);
    let clip = Clip::new(Audio {
        rate: 8000,
        samples,
    });

    for codec in Codec::ALL {
        let start = heard(&mut playing(&clip, codec), 25);
        assert!(frames_of(&start, 600.0) >= 22, "{codec:?}");
    }
}

#[test]
fn a_long_clip_has_no_gap_and_ends_on_time_in_every_codec() {
    let clip = Clip::new(tone(13_000, &[600.0]));

    for codec in Codec::ALL {
        let mut leg = playing(&clip, codec);
        assert!(frames_of(&heard(&mut leg, 650), 600.0) >= 647, "{codec:?}");

        let mut events = std::iter::from_fn(|| leg.poll_event());
        assert!(events.any(|it| matches!(it, Event::Played(9))), "{codec:?}");
    }
}

#[test]
fn legs_at_different_places_send_what_one_whole_encoding_gives() {
    let audio = tone(14_000, &[437.0, 1210.0]).at_rate(WIDE);
    let whole = audio.to_raw(Codec::Pcmu);
    let clip = Clip::new(audio);

    let mut first = playing(&clip, Codec::Pcmu);
    let mut second = playing(&clip, Codec::Pcmu);
    let begun = payloads(&mut first, 560);

    assert!(payloads(&mut second, 700) == whole);
    assert!([begun, payloads(&mut first, 140)].concat() == whole);
}

#[test]
fn a_change_of_codec_deep_in_a_clip_loses_nothing() {
    let mut audio = tone(15_000, &[600.0]);
    audio.append(&tone(2000, &[900.0]));
    let mut leg = playing(&Clip::new(audio), Codec::Pcmu);
    payloads(&mut leg, 750);

    // A decoder of G.722 takes a few frames to adapt.
    leg.configure(agreement(Codec::G722));
    assert!(frames_of(&heard(&mut leg, 130), 900.0) >= 96);
}

#[test]
fn long_hold_music_plays_on_past_its_opening() {
    let mut audio = tone(11_000, &[600.0]);
    audio.append(&tone(2000, &[900.0]));
    let music = HoldMusic::new(vec![Clip::new(audio)]);
    music.prepare(Codec::Pcmu);

    let pipe = Pipe::with_hold_music(music);
    let mut holding = session(NegotiatedMedia {
        sends: false,
        ..agreement(Codec::Pcmu)
    });
    let mut held = session(agreement(Codec::Pcmu));
    holding.bridge(None, Some(pipe.clone()));
    held.bridge(Some(pipe), None);

    assert!(frames_of(&heard(&mut held, 650), 900.0) >= 98);
}
