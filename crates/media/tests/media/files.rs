use std::time::Duration;

use dialtree_media::{Audio, Codec, WavFile, trim_recording};

use crate::line::{frames_of, tone};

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
    ] {
        let audio = Audio::decode(bytes, name, None).unwrap_or_else(|why| panic!("{name}: {why}"));
        assert!(
            frames_of(&audio, 600.0) >= 49 && audio.duration() <= Duration::from_secs(1),
            "{name}"
        );
    }
}

#[test]
fn a_file_that_cannot_be_played_is_named_for_what_it_is() {
    for (bytes, named) in [
        (b"\0\0\0\x18ftypM4A ".to_vec(), "M4A"),
        (b"<!DOCTYPE html>".to_vec(), "web page"),
        (wav(0x31, 1, 8000, 0, b"", &[0; 65]), "GSM"),
        (wav(1, 1, 0, 16, b"", &[0; 64]), "0 Hz"),
        (Vec::new(), "empty"),
    ] {
        let why = Audio::decode(bytes, "prompt.wav", None)
            .unwrap_err()
            .to_string();
        assert!(why.contains(named), "{why}");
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
