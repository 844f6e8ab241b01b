//! The recording of a bridge, and its file.

use std::convert::Infallible;
use std::io::Cursor;
use std::sync::Arc;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use dialtree_media::{
    Audio, Channel, Clip, Codec, Conversation, ConversationWriter, Muting, NegotiatedMedia, Pipe,
    Session, TICK, Utterances, seal_conversation,
};

use crate::allocations;
use crate::line::{self, EVENTS, frames_of, packets, peer, session, tone};

const LEFT: f32 = 600.0;
const RIGHT: f32 = 1750.0;
const KEY_5: [f32; 2] = [770.0, 1336.0];

/// Each codec has a payload type of its own.
fn agreement(codec: Codec) -> NegotiatedMedia {
    NegotiatedMedia {
        payload_type: codec as u8,
        receivable: vec![(codec as u8, Some(codec)), (EVENTS, None)],
        ..line::agreement(codec)
    }
}

/// Two phones, and the sessions that record them.
struct Call {
    phones: [Session; 2],
    legs: [Session; 2],
    conversation: Conversation,
    ticks: Arc<AtomicU32>,
    random: fastrand::Rng,
    loss: f64,
    taken: Vec<i16>,
}

impl Call {
    fn new(codecs: [Codec; 2]) -> Self {
        let ticks = Arc::<AtomicU32>::default();
        let clock = ticks.clone();

        let mut call = Self {
            phones: codecs.map(|codec| session(agreement(codec))),
            legs: codecs.map(|codec| session(agreement(codec))),
            conversation: Conversation::new(move || TICK * clock.load(Relaxed)),
            ticks,
            random: fastrand::Rng::with_seed(1),
            loss: 0.0,
            taken: Vec::new(),
        };
        call.join();
        call
    }

    fn join(&mut self) {
        for (leg, channel) in self.legs.iter_mut().zip(Channel::BOTH) {
            leg.bridge(None, Some(Pipe::default()));
            leg.record(self.conversation.track(channel));
        }
    }

    fn say(&mut self, side: usize, audio: Audio) {
        let clip = Clip::new(audio);
        clip.prepare(self.phones[side].codec().unwrap());
        self.phones[side].play(clip, 0, false);
    }

    /// Both speak at once, and are then silent for a second.
    fn both_talk(&mut self, milliseconds: u32) {
        self.say(0, tone(milliseconds.into(), &[LEFT]));
        self.say(1, tone(milliseconds.into(), &[RIGHT]));
        self.wait(milliseconds + 1000);
    }

    fn wait(&mut self, milliseconds: u32) {
        for _ in 0..milliseconds / 20 {
            self.ticks.fetch_add(1, Relaxed);

            for (phone, leg) in self.phones.iter_mut().zip(&mut self.legs) {
                phone.tick(|packet, _| {
                    if self.random.f64() >= self.loss {
                        leg.receive(peer(), packet);
                    }
                });
                leg.tick(|_, _| {});
            }
            self.conversation.take(&mut self.taken);
        }
    }

    fn finish(mut self) -> [Audio; 2] {
        self.conversation.finish(&mut self.taken);
        [0, 1].map(|side| Audio {
            rate: 8000,
            samples: self.taken.iter().skip(side).step_by(2).copied().collect(),
        })
    }
}

/// The milliseconds at which sound begins, after half a second or more without.
fn onsets(audio: &Audio) -> Vec<usize> {
    let mut last = None;
    let loud = (0..audio.samples.len()).filter(|n| audio.samples[*n].unsigned_abs() > 1000);
    let first = loud.filter(|n| last.replace(*n).is_none_or(|last| n - last > 4000));
    first.map(|n| n / 8).collect()
}

fn peak(audio: &Audio) -> u16 {
    let each = audio.samples.iter().map(|it| it.unsigned_abs());
    each.max().unwrap()
}

#[test]
fn the_channels_stay_in_step_through_loss_and_changes_of_codec() {
    for seed in 0..12 {
        let mut random = fastrand::Rng::with_seed(seed);
        let mut codec = || random.choice(Codec::ALL).unwrap();
        let mut call = Call::new([codec(), codec()]);
        call.random.seed(seed);
        call.loss = 0.05;

        for turn in 0..5 {
            call.wait(200);
            call.both_talk(800);

            let next = agreement(codec());
            call.phones[turn % 2].configure(next.clone());
            call.legs[turn % 2].configure(next);
        }

        let sides = call.finish();
        for (audio, [own, other]) in sides.iter().zip([[LEFT, RIGHT], [RIGHT, LEFT]]) {
            assert!((10_000..=10_050).contains(&audio.duration().as_millis()));
            assert!(frames_of(audio, own) > 140, "seed {seed}");
            assert_eq!(frames_of(audio, other), 0);

            let found = onsets(audio);
            assert_eq!(found.len(), 5, "seed {seed}: {found:?}");
            for (at, due) in found.iter().zip((200..).step_by(2000)) {
                assert!(at.abs_diff(due) <= 70, "seed {seed}: {found:?}");
            }
        }
    }
}

#[test]
fn a_hold_a_pause_and_a_secret_are_silence_and_time_apart_is_left_out() {
    let mut call = Call::new([Codec::Pcmu, Codec::Pcma]);

    call.legs[1].configure(NegotiatedMedia {
        sends: false,
        ..agreement(Codec::Pcma)
    });
    call.both_talk(1000);
    call.legs[1].configure(agreement(Codec::Pcma));

    assert!(call.conversation.set_muted(Muting::Pause, true));
    assert!(call.conversation.set_muted(Muting::Secret, true));
    call.both_talk(1000);
    assert!(call.conversation.set_muted(Muting::Pause, false));
    call.both_talk(1000);
    assert!(call.conversation.set_muted(Muting::Secret, false));

    call.legs[1].bridge(None, None);
    call.both_talk(5000);
    call.join();
    call.both_talk(1000);

    for (audio, hertz) in call.finish().iter().zip([LEFT, RIGHT]) {
        assert_eq!(onsets(audio), [6000]);
        assert_eq!(frames_of(audio, hertz), 50);
    }
}

#[test]
fn no_key_is_recorded_by_whichever_way_it_comes_nor_is_its_echo() {
    type Press = fn(&mut Call);
    let ways: [Press; 3] = [
        |call| call.say(0, tone(100, &KEY_5)),
        |call| {
            // A gateway lets the start of the tone through, which is too short to be a key.
            call.say(0, tone(20, &KEY_5));
            call.wait(40);
            call.phones[0].send_key('5');
        },
        |call| {
            call.say(0, tone(20, &KEY_5));
            call.wait(160);
            call.legs[0].take_info_key('5', Duration::from_millis(140));
        },
    ];

    for (codec, press) in Codec::ALL
        .into_iter()
        .flat_map(|it| ways.map(|way| (it, way)))
    {
        let mut call = Call::new([codec, Codec::Pcmu]);

        // After a first event, tones are no longer taken for keys, but can still be heard.
        for press in [press, ways[1], press] {
            call.wait(1500);
            press(&mut call);
            call.wait(60);
            call.say(1, Audio::tone(Duration::from_millis(100), &KEY_5, 100.0));
        }
        call.wait(1000);

        for audio in call.finish() {
            assert!(peak(&audio) < 30, "{codec:?}: {:?}", onsets(&audio));
        }
    }
}

#[test]
fn a_recorded_packet_costs_no_allocation() {
    let mut call = Call::new([Codec::Pcmu; 2]);
    let mut allocated = 0;

    for (n, packet) in packets(&tone(20_000, &[LEFT])).iter().enumerate() {
        call.ticks.fetch_add(1, Relaxed);
        let count = allocations::during(|| {
            call.legs[0].receive(peer(), packet);
            call.legs[0].tick(|_, _| {});
        });

        // The buffers of the bridge grow during its first packets.
        allocated += if n > 100 { count } else { 0 };
        if n % 50 == 0 {
            call.conversation.take(&mut call.taken);
        }
    }

    assert_eq!(allocated, 0);
    assert_eq!(frames_of(&call.finish()[0], LEFT), 1000);
}

#[test]
fn audio_that_nobody_takes_has_a_bound() {
    let mut call = Call::new([Codec::Pcmu; 2]);
    call.wait(1000);
    assert!(!call.conversation.has_overflowed());

    call.ticks.fetch_add(31 * 50, Relaxed);
    call.wait(20);
    assert!(call.conversation.has_overflowed());
}

#[test]
fn a_file_that_is_cut_anywhere_is_sealed_and_read_in_any_parts() {
    let [left, right] = [LEFT, RIGHT].map(|hertz| tone(2000, &[hertz]).samples);
    let mut random = fastrand::Rng::with_seed(3);

    let mut whole = Vec::new();
    let mut writer = ConversationWriter::new(&mut whole).unwrap();
    for pair in left.into_iter().zip(right) {
        writer.pending.extend(<[i16; 2]>::from(pair));
        if random.u16(..1000) == 0 {
            writer.write_pending().unwrap();
        }
    }
    writer.finish().unwrap();
    assert!(whole.len() < 2 * 8300);

    for length in [whole.len(), 12_345, 600] {
        let mut file = Cursor::new(whole[..length].to_vec());
        let reader = seal_conversation(&mut file).unwrap();
        let stored = &file.get_ref()[..reader.file_bytes() as usize];
        let part = |part| {
            let read = |it: std::ops::Range<u64>| {
                Ok::<_, Infallible>(stored[it.start as usize..it.end as usize].to_vec())
            };
            reader.pcm_part(part, read).unwrap()
        };

        // Another decoder takes the stored file.
        let mixed = Audio::decode(stored.to_vec(), "", None).unwrap();
        assert_eq!(mixed.samples.len() as u64, reader.blocks() * 505);

        let pcm = part(0..reader.pcm_bytes());
        let mut wav = hound::WavReader::new(&pcm[..]).unwrap();
        assert_eq!(wav.spec().channels, 2);
        let samples: Vec<i16> = wav.samples().map(Result::unwrap).collect();

        for (side, hertz) in [LEFT, RIGHT].into_iter().enumerate() {
            let audio = Audio {
                rate: 8000,
                samples: samples.iter().skip(side).step_by(2).copied().collect(),
            };
            let frames = (audio.samples.len() / 160).min(100);
            assert!(frames_of(&audio, hertz) >= frames - 1);
        }

        for _ in 0..300 {
            let start = random.usize(..pcm.len()) >> random.u8(..12);
            let end = random.usize(start..=pcm.len());
            assert_eq!(part(start as u64..end as u64), pcm[start..end]);
        }
    }
}

#[test]
fn utterances_are_found_between_pauses_and_a_click_is_none() {
    let quiet = |milliseconds| Audio::silence(Duration::from_millis(milliseconds));
    let parts = [
        quiet(3000),
        tone(1000, &[LEFT]),
        quiet(300),
        tone(500, &[LEFT]),
        quiet(2200),
        tone(40, &[LEFT]),
        quiet(2960),
        tone(70_000, &[LEFT]),
    ];

    let mut utterances = Utterances::default();
    let each = parts.map(|part| utterances.feed(part.samples.into_iter()));
    let found: Vec<_> = (each.into_iter().flatten().chain(utterances.finish()))
        .map(|it| (it.at.as_millis(), it.audio.samples.len() / 8))
        .collect();
    assert_eq!(found, [(2800, 2800), (9800, 60_000), (69_800, 10_200)]);
}
