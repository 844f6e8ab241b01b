//! How alike two texts sound, by the pronunciations of the built-in voice.

const VOWELS: [&str; 17] = [
    "aa", "ae", "ah", "ao", "aw", "ax", "axr", "ay", "eh", "er", "ey", "ih", "iy", "ow", "oy",
    "uh", "uw",
];
/// Sounds that a phone line, which has nothing above 4 kHz, leaves hard to tell apart.
const KIN: [&[&str]; 7] = [
    &["f", "th", "s", "v", "dh", "z"],
    &["p", "t", "k", "b", "d", "g"],
    &["m", "n", "ng"],
    &["sh", "ch", "jh", "zh"],
    &["ah", "ax", "uh", "aa", "ao"],
    &["ih", "iy", "eh", "ey"],
    &["er", "axr", "r"],
];

fn distance(a: &str, b: &str) -> f32 {
    match () {
        () if a == b => 0.0,
        () if KIN.iter().any(|kin| kin.contains(&a) && kin.contains(&b)) => 0.5,
        () if VOWELS.contains(&a) && VOWELS.contains(&b) => 0.8,
        () => 1.0,
    }
}

/// From 0, with no sound in common, to 1.
pub(super) fn likeness(lexicon: &flite_rs::Engine, one: &str, other: &str) -> f32 {
    let spoken = [one, other].map(|text| lexicon.phones(text));
    let [one, other] = spoken.each_ref().map(|phones| {
        let bare = phones
            .split_whitespace()
            .map(|phone| phone.trim_end_matches(['0', '1']));
        bare.filter(|phone| !["pau", "-"].contains(phone))
            .collect::<Vec<_>>()
    });
    let mut row: Vec<_> = (0..=other.len()).map(|n| n as f32).collect();
    for a in &one {
        let mut diagonal = row[0];
        row[0] += 1.0;
        for (n, b) in other.iter().enumerate() {
            let best = (diagonal + distance(a, b))
                .min(row[n] + 1.0)
                .min(row[n + 1] + 1.0);
            diagonal = std::mem::replace(&mut row[n + 1], best);
        }
    }
    1.0 - row[other.len()] / one.len().max(other.len()).max(1) as f32
}
