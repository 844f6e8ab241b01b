mod clips;

use std::time::Duration;

use dialtree_media::{Audio, Clip, Codec, WavFile, trim_recording};

use crate::line::{agreement, frames_of, session, tone};

const AAC: &[u8] = include_bytes!("../samples/aac.m4a");
const GSM: &[u8] = include_bytes!("../samples/frames.gsm");
/// Half a second of 600 Hz each.
const SAMPLES: [(&str, &[u8]); 6] = [
    ("aac.m4a", AAC),
    ("alac.m4a", include_bytes!("../samples/alac.m4a")),
    ("adts.aac", include_bytes!("../samples/adts.aac")),
    ("opus.webm", include_bytes!("../samples/opus.webm")),
    ("frames.gsm", GSM),
    ("wav49.wav", include_bytes!("../samples/wav49.wav")),
];

fn linear(audio: &Audio, rate: u32, each: fn(i16) -> [u8; 2]) -> Vec<u8> {
    let samples = audio.at_rate(rate).samples;
    samples.into_iter().flat_map(each).collect()
}

/// The payloads that a leg sends for it, one after another.
fn g722(audio: Audio) -> Vec<u8> {
    let ticks = audio.duration().as_millis() / 20;
    let clip = Clip::new(audio);
    clip.prepare(Codec::G722);

    let mut leg = session(agreement(Codec::G722));
    let mut bytes = Vec::new();
    leg.play(clip, 1, false);
    for _ in 0..ticks {
        leg.tick(|packet, _| bytes.extend(&packet[12..]));
    }
    bytes
}

fn wav(tag: u16, channels: u16, rate: u32, bits: u16, before_data: &[u8], data: &[u8]) -> Vec<u8> {
    let align = channels * bits / 8;
    let words = |words: [u16; 2]| words.map(u16::to_le_bytes).concat();
    let rates = [rate, rate * u32::from(align)]
        .map(u32::to_le_bytes)
        .concat();
    let format = [words([tag, channels]), rates, words([align, bits])].concat();
    // The sizes are those of a recorder that never finished.
    [
        b"RIFF\0\0\0\0WAVEfmt \x10\0\0\0",
        &format[..],
        before_data,
        b"data\xff\xff\xff\xff",
        data,
    ]
    .concat()
}

#[test]
fn a_second_of_tone_is_the_same_in_every_form() {
    let narrow = tone(1000, &[600.0]);
    let (ulaw, alaw) = (narrow.to_raw(Codec::Pcmu), narrow.to_raw(Codec::Pcma));
    let encode = |rate, each: fn(i16) -> Vec<u8>| {
        narrow
            .at_rate(rate)
            .samples
            .into_iter()
            .flat_map(each)
            .collect::<Vec<_>>()
    };
    let sun = |encoding: u32, data: &[u8]| {
        [
            &b".snd"[..],
            &[24, u32::MAX, encoding, 8000, 1]
                .map(u32::to_be_bytes)
                .concat(),
            data,
        ]
        .concat()
    };
    for (name, bytes) in [
        ("plain.mp3", narrow.to_wav()),
        (
            "stereo",
            wav(
                1,
                2,
                44_100,
                16,
                b"",
                &encode(44_100, |it| it.to_le_bytes().repeat(2)),
            ),
        ),
        (
            "8 bits",
            wav(
                1,
                1,
                11_025,
                8,
                b"LIST\x03\0\0\0abc\0",
                &encode(11_025, |it| vec![(it >> 8) as u8 ^ 0x80]),
            ),
        ),
        (
            "24 bits",
            wav(
                1,
                1,
                48_000,
                24,
                b"note\x01\0\0\0a",
                &encode(48_000, |it| vec![0, it as u8, (it >> 8) as u8]),
            ),
        ),
        (
            "float",
            wav(
                3,
                1,
                16_000,
                32,
                b"",
                &encode(16_000, |it| (f32::from(it) / 32_768.0).to_le_bytes().into()),
            ),
        ),
        ("mu-law", wav(7, 1, 8000, 8, b"", &ulaw)),
        ("A-law", wav(6, 1, 8000, 8, b"", &alaw)),
        ("sun", sun(1, &ulaw)),
        (
            "sun linear",
            sun(3, &encode(8000, |it| it.to_be_bytes().into())),
        ),
        ("raw.ULAW", ulaw.clone()),
        ("raw.alaw", alaw.clone()),
        ("raw.sln", linear(&narrow, 8000, i16::to_le_bytes)),
        ("raw.sln16", linear(&narrow, 16_000, i16::to_le_bytes)),
        ("raw.sln44", linear(&narrow, 44_100, i16::to_le_bytes)),
        ("raw.g722", g722(narrow.clone())),
    ] {
        let audio = Audio::decode(bytes, name, None).unwrap_or_else(|why| panic!("{name}: {why}"));
        assert!(
            frames_of(&audio, 600.0) >= 49 && audio.duration() <= Duration::from_secs(1),
            "{name}"
        );
    }
}

#[test]
fn what_phones_browsers_and_asterisk_record_needs_no_name() {
    for (name, bytes) in SAMPLES {
        for label in [name, "", "wrong.wav"] {
            let audio = Audio::decode(bytes.into(), label, None).unwrap();

            assert!(frames_of(&audio, 600.0) >= 23, "{name} as {label:?}");
            assert!(audio.duration() < Duration::from_millis(600), "{name}");
        }
    }
}

#[test]
fn he_aac_plays_by_its_core() {
    // The sample's AudioSpecificConfig is made to declare SBR at 88.2 kHz over its own frames.
    let config = AAC
        .windows(3)
        .position(|it| it == [0x12, 0x10, 0x56])
        .unwrap();
    let mut declared = AAC.to_vec();
    declared[config..config + 5].copy_from_slice(&[0x2a, 0x10, 0x88, 0, 0]);

    assert_eq!(
        Audio::decode(declared, "", None).unwrap(),
        Audio::decode(AAC.into(), "", None).unwrap()
    );
}

#[test]
fn a_media_type_stands_in_for_an_ending() {
    let second = tone(1000, &[600.0]);

    for (name, media_type, bytes) in [
        ("/say", "audio/G722", g722(second.clone())),
        (
            "/say",
            "audio/L16; rate=16000",
            linear(&second, 16_000, i16::to_be_bytes),
        ),
        ("/say", "audio/basic", second.to_raw(Codec::Pcmu)),
        (
            "/a.sln",
            "audio/basic",
            linear(&second, 8000, i16::to_le_bytes),
        ),
    ] {
        let audio = Audio::decode(bytes, name, Some(media_type)).unwrap();
        assert!(frames_of(&audio, 600.0) >= 49, "{name} {media_type}");
    }
}

#[test]
fn quiet_g711_is_not_taken_for_frames_of_another_codec() {
    let like_aac = [0xff, 0xf9, 0x7e, 0xfd].repeat(2000);
    let like_gsm = vec![0xd5; 33 * 240];

    for (name, law, bytes) in [
        ("a.ulaw", Codec::Pcmu, &like_aac),
        ("a.alaw", Codec::Pcma, &like_gsm),
    ] {
        let audio = Audio::decode(bytes.clone(), name, None).unwrap();
        assert_eq!(audio, Audio::from_raw(law, bytes));
    }
    assert!(Audio::decode(like_gsm, "", None).is_err());
}

#[test]
fn a_file_that_cannot_be_played_is_named_for_what_it_is_with_a_mend() {
    let ac3 = include_bytes!("../samples/ac3.mp4");
    let amr = b"#!AMR\n<";

    for (name, bytes, named, mend) in [
        (
            "a/memo.wav",
            &amr[..],
            "AMR",
            "`ffmpeg -i memo.wav converted.wav`",
        ),
        ("$(x).amr", amr, "AMR", "`ffmpeg -i FILE converted.wav`"),
        ("a.m4a", ac3, "AC-3", "`ffmpeg -i a.m4a"),
        ("a.m4a", &AAC[..AAC.len() / 2], "M4A", "save it again"),
        ("a.g729", &[7; 100], "G.729", "`ffmpeg -f g729 -i a.g729"),
        (
            "a.ogg",
            &[b"OggS", &[0; 24][..], b"Speex"].concat(),
            "Speex",
            "ffmpeg",
        ),
        ("a.ilbc", &[7; 100], "iLBC", "file convert"),
        ("a.gsm", &[7; 100], "does not hold", ".ulaw"),
        ("a.raw", &[7; 100], "no header", ".sln16"),
        ("a.sln", b"<!DOCTYPE html>", "web page", "the recording"),
        (
            "a.ulaw",
            b"version https://git-lfs",
            "Git LFS",
            "the recording",
        ),
        (
            "a.wav",
            &wav(0x22, 1, 8000, 1, b"", &[0; 64]),
            "0x0022",
            "ffmpeg",
        ),
        (
            "a.wav",
            &wav(1, 1, 0, 16, b"", &[0; 64]),
            "0 Hz",
            "save it again",
        ),
        ("a.wav", b"", "empty", "the recording"),
    ] {
        let why = Audio::decode(bytes.into(), name, None)
            .unwrap_err()
            .to_string();
        assert!(why.contains(named) && why.contains(mend), "{name}: {why}");
    }
}

#[test]
fn the_limit_on_length_holds_for_every_format() {
    let half = tone(500, &[600.0]);
    let made = [
        ("a.wav", half.to_wav()),
        ("a.ulaw", half.to_raw(Codec::Pcmu)),
        ("a.sln16", linear(&half, 16_000, i16::to_le_bytes)),
        ("a.g722", g722(half)),
    ];

    for (name, bytes) in SAMPLES
        .map(|(name, it)| (name, it.to_vec()))
        .into_iter()
        .chain(made)
    {
        let within = |milliseconds| {
            Audio::decode_within(
                bytes.clone(),
                name,
                None,
                Duration::from_millis(milliseconds),
            )
        };
        assert!(within(490).unwrap_err().is_too_long(), "{name}");
        assert!(within(600).is_ok(), "{name}");
    }

    let why = Audio::decode(GSM.repeat(14_401), "a.gsm", None).unwrap_err();
    assert_eq!(why.to_string(), "it is longer than 2 hours; shorten it");
}

#[test]
fn a_damaged_file_gives_audio_within_the_limit_or_a_reason() {
    let mut random = fastrand::Rng::with_seed(1);
    let longest = Duration::from_secs(2);

    for (name, sample) in SAMPLES.into_iter().cycle().take(300) {
        let mut bytes = sample.to_vec();
        for _ in 0..random.usize(1..4) {
            bytes[random.usize(..sample.len())] = random.u8(..);
        }
        bytes.truncate(random.usize(..2 * sample.len()));

        match Audio::decode_within(bytes, name, None, longest) {
            Ok(audio) => assert!(audio.duration() <= longest, "{name}"),
            Err(why) => assert!(why.to_string().contains("; "), "{name}: {why}"),
        }
    }
}

#[test]
fn a_recording_is_trimmed_even_if_its_writer_was_killed() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let mut writer = WavFile::new(file.reopen().unwrap()).unwrap();
    writer.append(&[0; 8000]).unwrap();
    writer.append(&tone(1000, &[600.0]).samples).unwrap();
    writer.append(&[3; 40_000]).unwrap();
    std::mem::forget(writer);
    let trim = || {
        let trimmed = trim_recording(&mut file.reopen().unwrap()).unwrap();
        file.as_file().set_len(trimmed.bytes).unwrap();
        trimmed.duration
    };
    assert_eq!(trim(), Duration::from_millis(2200));
    assert_eq!(
        frames_of(
            &Audio::decode(std::fs::read(file.path()).unwrap(), "", None).unwrap(),
            600.0
        ),
        50
    );
    std::fs::write(file.path(), Audio::silence(Duration::from_secs(3)).to_wav()).unwrap();
    assert_eq!(trim(), Duration::ZERO);
}
