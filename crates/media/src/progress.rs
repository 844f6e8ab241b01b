//! Call progress tones, as each country's own exchanges play them (ITU-T E.180, supplement 2).

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use crate::{Audio, Clip};

/// Of all the frequencies of a tone together, which comes to about -16 dBm0.
const PEAK: f32 = 5200.0;

/// The ringing tone and the busy tone of one country.
#[derive(Debug)]
pub struct ProgressTones {
    ringback: Tone,
    busy: Tone,
}

#[derive(Debug)]
struct Tone {
    hertz: &'static [f32],
    /// In milliseconds: on, off, and perhaps on and off again.
    cadence: &'static [u64],
    clip: OnceLock<Arc<Clip>>,
}

const fn tone(hertz: &'static [f32], cadence: &'static [u64]) -> Tone {
    Tone {
        hertz,
        cadence,
        clip: OnceLock::new(),
    }
}

const fn tones(ringback: Tone, busy: Tone) -> ProgressTones {
    ProgressTones { ringback, busy }
}

const DOUBLE_RING: &[u64] = &[400, 200, 400, 2000];

static NORTH_AMERICAN: ProgressTones = tones(
    tone(&[440.0, 480.0], &[2000, 4000]),
    tone(&[480.0, 620.0], &[500, 500]),
);

/// What E.180 recommends, and most of the world has.
static RECOMMENDED: ProgressTones =
    tones(tone(&[425.0], &[1000, 4000]), tone(&[425.0], &[500, 500]));

/// The countries of the North American Numbering Plan.
const NANP: &str = "AG AI AS BB BM BS CA DM DO GD GU JM KN KY LC MP MS PR SX TC TT US VC VG VI";

/// Each country that has neither of those.
#[rustfmt::skip]
static NATIONAL: [(&str, ProgressTones); 28] = [
    ("AT", tones(tone(&[420.0], &[1000, 5000]), tone(&[420.0], &[400, 400]))),
    ("AU", tones(tone(&[413.0, 438.0], DOUBLE_RING), tone(&[425.0], &[375, 375]))),
    ("BE", tones(tone(&[425.0], &[1000, 3000]), tone(&[425.0], &[500, 500]))),
    ("BR MX", tones(tone(&[425.0], &[1000, 4000]), tone(&[425.0], &[250, 250]))),
    ("CL", tones(tone(&[400.0], &[1000, 3000]), tone(&[400.0], &[500, 500]))),
    ("CN", tones(tone(&[450.0], &[1000, 4000]), tone(&[450.0], &[350, 350]))),
    ("CZ", tones(tone(&[425.0], &[1000, 4000]), tone(&[425.0], &[330, 330]))),
    ("DE", tones(tone(&[425.0], &[1000, 4000]), tone(&[425.0], &[480, 480]))),
    ("EE FI GR", tones(tone(&[425.0], &[1000, 4000]), tone(&[425.0], &[300, 300]))),
    ("ES", tones(tone(&[425.0], &[1500, 3000]), tone(&[425.0], &[200, 200]))),
    ("FR", tones(tone(&[440.0], &[1500, 3500]), tone(&[440.0], &[500, 500]))),
    ("GB GG IM JE", tones(tone(&[400.0, 450.0], DOUBLE_RING), tone(&[400.0], &[375, 375]))),
    ("HU", tones(tone(&[425.0], &[1250, 3750]), tone(&[425.0], &[300, 300]))),
    ("IE", tones(tone(&[400.0, 450.0], DOUBLE_RING), tone(&[425.0], &[500, 500]))),
    ("IL", tones(tone(&[414.0], &[1000, 3000]), tone(&[414.0], &[500, 500]))),
    ("IN", tones(tone(&[375.0, 400.0, 425.0], DOUBLE_RING), tone(&[400.0], &[750, 750]))),
    ("JP", tones(tone(&[385.0, 400.0, 415.0], &[1000, 2000]), tone(&[400.0], &[500, 500]))),
    ("LT", tones(tone(&[425.0], &[1000, 4000]), tone(&[425.0], &[350, 350]))),
    ("MY", tones(tone(&[425.0], DOUBLE_RING), tone(&[425.0], &[500, 500]))),
    ("NZ", tones(tone(&[400.0, 450.0], DOUBLE_RING), tone(&[400.0], &[500, 500]))),
    ("PH", tones(tone(&[425.0, 480.0], &[1000, 4000]), tone(&[480.0, 620.0], &[500, 500]))),
    ("PT", tones(tone(&[425.0], &[1000, 5000]), tone(&[425.0], &[500, 500]))),
    ("RU", tones(tone(&[425.0], &[1000, 4000]), tone(&[425.0], &[350, 350]))),
    ("SE", tones(tone(&[425.0], &[1000, 5000]), tone(&[425.0], &[250, 250]))),
    ("SG", tones(tone(&[401.0, 425.0, 449.0], DOUBLE_RING), tone(&[425.0], &[750, 750]))),
    ("TH", tones(tone(&[420.0], &[1000, 5000]), tone(&[400.0], &[500, 500]))),
    ("TW", tones(tone(&[440.0, 480.0], &[1000, 2000]), tone(&[480.0, 620.0], &[500, 500]))),
    ("ZA", tones(tone(&[367.0, 400.0, 433.0], DOUBLE_RING), tone(&[400.0], &[500, 500]))),
];

impl ProgressTones {
    /// For an ISO 3166 code of two letters. With none, they are the North American ones.
    pub fn of_country(country: Option<&str>) -> &'static Self {
        let Some(country) = country else {
            return &NORTH_AMERICAN;
        };
        let is_among = |list: &str| list.split(' ').any(|it| it.eq_ignore_ascii_case(country));

        match NATIONAL.iter().find(|(countries, _)| is_among(countries)) {
            Some((_, tones)) => tones,
            None if is_among(NANP) => &NORTH_AMERICAN,
            None => &RECOMMENDED,
        }
    }

    /// One cycle of what a caller hears while a phone rings.
    pub fn ringback(&self) -> Arc<Clip> {
        self.ringback.clip()
    }

    /// One cycle of the busy tone.
    pub fn busy(&self) -> Arc<Clip> {
        self.busy.clip()
    }
}

impl Tone {
    fn clip(&self) -> Arc<Clip> {
        let synthesise = || {
            let mut audio = Audio::silence(Duration::ZERO);
            let peak = PEAK / self.hertz.len() as f32;

            for [on, off] in self.cadence.as_chunks().0 {
                audio.append(&Audio::tone(Duration::from_millis(*on), self.hertz, peak));
                audio.append(&Audio::silence(Duration::from_millis(*off)));
            }
            Clip::new(audio)
        };

        self.clip.get_or_init(synthesise).clone()
    }
}
