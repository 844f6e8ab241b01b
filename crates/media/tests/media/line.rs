//! Sessions, and the packets that a peer would send them.

use std::net::SocketAddr;
use std::time::Duration;

use dialtree_media::{Audio, Codec, Event, NegotiatedMedia, Session};

pub const EVENTS: u8 = 101;

pub fn peer() -> SocketAddr {
    ([192, 0, 2, 1], 4000).into()
}

pub fn agreement(codec: Codec) -> NegotiatedMedia {
    NegotiatedMedia {
        codec,
        payload_type: 0,
        event_type: Some(EVENTS),
        receivable: vec![(0, Some(codec)), (EVENTS, None)],
        packet_time: 20,
        remote: peer(),
        remote_reports: peer(),
        signalling: peer().ip(),
        sends: true,
        receives: true,
        srtp: None,
        dtmf_info: false,
    }
}

pub fn session(agreement: NegotiatedMedia) -> Session {
    let mut session = Session::new(7);
    session.configure(agreement);
    session
}

pub fn packet(kind: u8, sequence: u16, timestamp: u32, ssrc: u32, payload: &[u8]) -> Vec<u8> {
    [
        &[0x80, kind][..],
        &sequence.to_be_bytes(),
        &timestamp.to_be_bytes(),
        &ssrc.to_be_bytes(),
        payload,
    ]
    .concat()
}

/// In mu-law, 20 ms each.
pub fn packets(audio: &Audio) -> Vec<Vec<u8>> {
    let each = |(frame, n): (&[u8], u16)| packet(0, n, u32::from(n) * 160, 1, frame);
    audio
        .to_raw(Codec::Pcmu)
        .chunks(160)
        .zip(0..)
        .map(each)
        .collect()
}

pub fn tone(milliseconds: u64, hertz: &[f32]) -> Audio {
    Audio::tone(Duration::from_millis(milliseconds), hertz, 6000.0)
}

pub fn keys(session: &mut Session) -> String {
    let events = std::iter::from_fn(|| session.poll_event());
    events
        .filter_map(|event| {
            if let Event::Key(key) = event {
                Some(key)
            } else {
                None
            }
        })
        .collect()
}

/// One packet a tick.
pub fn feed(session: &mut Session, packets: &[Vec<u8>]) {
    for packet in packets {
        session.receive(peer(), packet);
        session.tick(|_, _| {});
    }
}

/// Moves one tick's packets from one session to the other.
pub fn carry(from: &mut Session, to: &mut Session) {
    from.tick(|packet, _| to.receive(peer(), packet));
}

/// How many stretches of 20 ms are this tone.
pub fn frames_of(audio: &Audio, hertz: f32) -> usize {
    let is_tone = |frame: &&[i16]| {
        let (mut re, mut im, mut energy) = (0.0, 0.0, 0.0);
        for (n, sample) in frame.iter().map(|sample| f32::from(*sample)).enumerate() {
            let (sin, cos) =
                (std::f32::consts::TAU * hertz * n as f32 / audio.rate as f32).sin_cos();
            (re, im, energy) = (
                re + sample * cos,
                im + sample * sin,
                energy + sample * sample,
            );
        }
        energy > 1e8 && 2.0 * (re * re + im * im) / frame.len() as f32 > 0.9 * energy
    };
    audio
        .samples
        .chunks_exact(audio.rate as usize / 50)
        .filter(is_tone)
        .count()
}

pub fn recorded(session: &mut Session, tap: dialtree_media::Tap) -> Audio {
    session.flush_received();
    Audio {
        rate: 8000,
        samples: tap.finish(),
    }
}
