//! Disconnect tones, and the sounds that must not pass for one.

use std::f32::consts::TAU;

use dialtree_media::{DisconnectDetector, DisconnectTone};
use fastrand::Rng;

const RATE: usize = 8000;
/// The cut is within this many samples of where the tone begins.
const PRECISION: usize = 240;

/// Each frequency of a tone, with its share of the amplitude.
type Mix = &'static [(f32, f32)];
/// A burst and the gap after it, in milliseconds, and the burst's gain.
type Beat = (usize, usize, f32);

const HZ_400: Mix = &[(400.0, 1.0)];
const HZ_425: Mix = &[(425.0, 1.0)];
const BUSY_PAIR: Mix = &[(480.0, 0.7), (620.0, 0.7)];
const STEADY: &[Beat] = &[(20_000, 0, 1.0)];

const TONES: &[(&str, Mix, &[Beat])] = &[
    ("German busy", HZ_425, &[(480, 480, 1.0)]),
    ("German congestion", HZ_425, &[(240, 240, 1.0)]),
    ("Czech congestion", HZ_425, &[(165, 165, 1.0)]),
    ("Swedish congestion", HZ_425, &[(250, 750, 1.0)]),
    ("Singaporean busy", HZ_425, &[(750, 750, 1.0)]),
    (
        "Spanish congestion",
        HZ_425,
        &[(200, 200, 1.0), (200, 200, 1.0), (200, 600, 1.0)],
    ),
    (
        "Australian congestion",
        HZ_425,
        &[(375, 375, 1.0), (375, 375, 0.32)],
    ),
    ("Italian dial", HZ_425, &[(200, 200, 1.0), (600, 1000, 1.0)]),
    ("British busy", HZ_400, &[(375, 375, 1.0)]),
    (
        "British congestion",
        HZ_400,
        &[(400, 350, 0.5), (225, 525, 1.0)],
    ),
    ("Israeli busy", &[(414.0, 1.0)], &[(500, 500, 1.0)]),
    ("French busy", &[(440.0, 1.0)], &[(500, 500, 1.0)]),
    ("Chinese busy", &[(450.0, 1.0)], &[(350, 350, 1.0)]),
    ("American busy", BUSY_PAIR, &[(500, 500, 1.0)]),
    ("American reorder", BUSY_PAIR, &[(250, 250, 1.0)]),
    (
        "American busy, with twist",
        &[(480.0, 0.5), (620.0, 0.8)],
        &[(500, 500, 1.0)],
    ),
    ("European dial", HZ_425, STEADY),
    ("Japanese dial", HZ_400, STEADY),
    ("American dial", &[(350.0, 0.7), (440.0, 0.7)], STEADY),
    ("Australian dial", &[(413.0, 0.7), (438.0, 0.7)], STEADY),
    (
        "Indian dial",
        &[(375.0, 0.4), (400.0, 0.85), (425.0, 0.4)],
        STEADY,
    ),
];

/// Twenty seconds of a tone, with this peak.
fn tone(mix: &[(f32, f32)], cadence: &[Beat], peak: f32) -> Vec<f32> {
    let gains = cadence.iter().cycle().flat_map(|(on, off, gain)| {
        std::iter::repeat_n(*gain, on * RATE / 1000).chain(vec![0.0; off * RATE / 1000])
    });
    let sample = |(n, gain): (usize, f32)| {
        let turns = |hertz: f32| (f64::from(hertz) * n as f64 / RATE as f64).fract() as f32;
        let waves = mix
            .iter()
            .map(|(hertz, share)| share * (TAU * turns(*hertz)).sin());
        waves.sum::<f32>() * gain * peak
    };

    gains.take(20 * RATE).enumerate().map(sample).collect()
}

/// Syllables with a gliding pitch and many harmonics.
fn words(rng: &mut Rng, syllables: usize, peak: f32) -> Vec<f32> {
    let mut samples = Vec::new();

    for _ in 0..syllables {
        samples.extend(vec![0.0; rng.usize(0..800)]);
        let pitch = 100.0 + 130.0 * rng.f32();
        let mut phase = 0.0;

        for n in 0..rng.usize(1300..2400) {
            phase += TAU * (pitch + n as f32 / 100.0) / RATE as f32;
            let harmonics = (1..8).map(|k| (phase * k as f32).sin() / (k as f32).sqrt());
            samples.push(harmonics.sum::<f32>() * peak / 2.0);
        }
    }
    samples
}

fn add_noise(rng: &mut Rng, samples: &mut [f32], rms: f32) {
    for sample in samples {
        *sample += (2.0 * rng.f32() - 1.0) * rms * 3_f32.sqrt();
    }
}

fn pcm(samples: &[f32]) -> Vec<i16> {
    samples.iter().map(|sample| *sample as i16).collect()
}

/// The tone that ends the call, and the samples that it took.
fn detect(samples: &[f32]) -> Option<(DisconnectTone, usize)> {
    const PIECE: usize = 1234;
    let mut detector = DisconnectDetector::default();

    pcm(samples)
        .chunks(PIECE)
        .enumerate()
        .find_map(|(n, piece)| Some((detector.feed(piece)?, (n + 1) * PIECE)))
}

fn at_the_end(samples: &[f32]) -> Option<DisconnectTone> {
    let mut detector = DisconnectDetector::default();
    assert_eq!(detector.feed(&pcm(samples)), None);
    detector.tone_at_end()
}

#[test]
fn each_tone_is_found_where_it_begins_at_any_level_and_in_noise() {
    let mut rng = Rng::with_seed(1);

    for (name, mix, cadence) in TONES {
        for round in 0..8 {
            let peak: f32 = [600.0, 2000.0, 6000.0, 14_000.0][round % 4];
            let error = 0.995 + 0.01 * rng.f32();
            let mix: Vec<_> = mix
                .iter()
                .map(|(hertz, share)| (hertz * error, *share))
                .collect();

            let mut audio = words(&mut rng, 4, peak.min(3000.0));
            audio.extend(vec![0.0; rng.usize(0..2) * rng.usize(..RATE)]);
            let begins = audio.len();
            audio.extend(tone(&mix, cadence, peak));

            // It is 15 dB below the softest burst.
            let softest = cadence.iter().map(|beat| beat.2).fold(1.0, f32::min);
            add_noise(&mut rng, &mut audio, softest * peak.min(6000.0) / 8.0);

            let (found, taken) = detect(&audio).unwrap_or_else(|| panic!("{name}, {round}"));
            let kept = found.samples_to_keep;
            assert!(
                kept.abs_diff(begins) <= PRECISION,
                "{name}, {round}: {kept} of {begins}"
            );
            assert!(taken - begins <= 8 * RATE, "{name}, {round}: {taken}");
        }
    }
}

#[test]
fn a_tone_is_found_though_packets_are_lost() {
    let mut rng = Rng::with_seed(2);

    for (name, mix, cadence) in TONES {
        let mut audio = tone(mix, cadence, 4000.0);
        for packet in audio.chunks_mut(160).filter(|_| rng.u8(..100) == 0) {
            packet.fill(0.0);
        }
        assert!(detect(&audio).is_some(), "{name}");
    }
}

#[test]
fn noise_and_a_click_before_a_tone_are_not_kept() {
    let mut rng = Rng::with_seed(3);
    let mut audio = vec![0.0; 2 * RATE];
    audio[RATE..RATE + 200].fill(9000.0);
    audio.extend(tone(HZ_425, &[(500, 500, 1.0)], 5000.0));
    add_noise(&mut rng, &mut audio, 300.0);

    assert_eq!(detect(&audio).unwrap().0.samples_to_keep, 0);
}

#[test]
fn one_soft_word_before_a_loud_tone_is_kept() {
    let mut audio = words(&mut Rng::with_seed(4), 1, 300.0);
    let begins = audio.len();
    audio.extend(tone(BUSY_PAIR, &[(500, 500, 1.0)], 14_000.0));

    assert!(detect(&audio).unwrap().0.samples_to_keep.abs_diff(begins) <= PRECISION);
}

#[test]
fn soft_words_are_kept_though_the_line_is_noisier_after_the_hang_up() {
    let mut rng = Rng::with_seed(8);
    let mut audio = words(&mut rng, 8, 300.0);
    add_noise(&mut rng, &mut audio, 20.0);
    let begins = audio.len();

    let mut busy = tone(HZ_425, &[(500, 500, 1.0)], 10_000.0);
    add_noise(&mut rng, &mut busy, 600.0);
    audio.extend(busy);

    let kept = detect(&audio).unwrap().0.samples_to_keep;
    assert!(kept.abs_diff(begins) <= PRECISION, "{kept} of {begins}");
}

#[test]
fn a_few_bursts_end_no_call_and_are_cut_only_from_the_end() {
    let mut rng = Rng::with_seed(5);
    let mut audio = words(&mut rng, 4, 3000.0);
    let begins = audio.len();
    audio.extend(&tone(HZ_425, &[(500, 500, 1.0)], 4000.0)[..3 * RATE]);
    assert!(at_the_end(&audio).unwrap().samples_to_keep.abs_diff(begins) <= PRECISION);

    audio.extend(words(&mut rng, 1, 3000.0));
    assert_eq!(at_the_end(&audio), None);
}

#[test]
fn a_caller_who_talks_over_a_tone_is_not_cut_off() {
    let mut rng = Rng::with_seed(6);

    for (name, mix, cadence) in TONES {
        let speech = words(&mut rng, 60, 3000.0);
        let beside = tone(mix, cadence, 3000.0);
        let audio: Vec<_> = speech.iter().zip(beside).map(|(a, b)| a + b).collect();
        assert_eq!(at_the_end(&audio), None, "{name}");
    }
}

#[test]
fn other_tones_are_recorded() {
    for hertz in [
        300.0, 392.0, 440.0, 450.0, 480.0, 600.0, 700.0, 750.0, 1000.0,
    ] {
        assert_eq!(
            at_the_end(&tone(&[(hertz, 1.0)], STEADY, 8000.0)),
            None,
            "{hertz}"
        );
    }

    let others: [(&str, Mix, &[Beat]); 5] = [
        ("ringback", HZ_425, &[(1000, 4000, 1.0)]),
        (
            "double ringback",
            HZ_400,
            &[(400, 200, 1.0), (400, 2000, 1.0)],
        ),
        ("call waiting", HZ_425, &[(200, 200, 1.0), (200, 5000, 1.0)]),
        ("a reversing lorry", &[(1000.0, 1.0)], &[(500, 500, 1.0)]),
        (
            "a note with harmonics",
            &[(425.0, 0.8), (850.0, 0.5)],
            &[(500, 500, 1.0)],
        ),
    ];
    for (name, mix, cadence) in others {
        assert_eq!(detect(&tone(mix, cadence, 8000.0)), None, "{name}");
    }
}

#[test]
fn a_note_that_dies_away_or_keeps_no_time_ends_no_call() {
    let mut struck = tone(HZ_425, &[(500, 500, 1.0)], 8000.0);
    for (n, sample) in struck.iter_mut().enumerate() {
        *sample *= (-3.0 * (n % RATE) as f32 / RATE as f32).exp();
    }
    assert_eq!(detect(&struck), None);

    let mut rng = Rng::with_seed(7);
    for _ in 0..20 {
        let beat = |_| (rng.usize(200..700), rng.usize(200..700), 1.0);
        let by_hand: Vec<_> = (0..50).map(beat).collect();
        assert_eq!(detect(&tone(HZ_425, &by_hand, 8000.0)), None);
    }
}
