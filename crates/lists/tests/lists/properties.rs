//! What holds for any input. The seeds are fixed.

use dialtree_address::{NumberFormat, Numbering};
use dialtree_lists::MAX_WARNINGS;
use fastrand::Rng;

use crate::{builder, load, us};

/// A country, and the start of a range of it that four digits complete.
const RANGES: [(&str, &str); 16] = [
    ("US", "+1202555"),
    ("CA", "+1416555"),
    ("GB", "+44207946"),
    ("GB", "+44740012"),
    ("DE", "+49302312"),
    ("DE", "+491721234"),
    ("FR", "+3319900"),
    ("IT", "+39023661"),
    ("IT", "+39347123"),
    ("ES", "+3461234"),
    ("AU", "+6125550"),
    ("JP", "+8131234"),
    ("IN", "+91812345"),
    ("BR", "+551196123"),
    ("HU", "+361234"),
    ("NO", "+472123"),
];

const FORMATS: [NumberFormat; 4] = [
    NumberFormat::E164,
    NumberFormat::Digits,
    NumberFormat::National,
    NumberFormat::International,
];

fn pick<T: Copy>(rng: &mut Rng, items: &[T]) -> T {
    items[rng.usize(..items.len())]
}

#[test]
fn a_list_agrees_with_the_sites_numbering() {
    let mut rng = Rng::with_seed(1);

    for _ in 0..3000 {
        let (country, home_range) = pick(&mut rng, &RANGES);
        let range = if rng.bool() {
            home_range
        } else {
            pick(&mut rng, &RANGES).1
        };
        let numbering = Numbering::of_country(country).unwrap();

        let end = rng.u32(1..9999);
        let number = format!("{range}{end:04}");
        let neighbour = format!("{range}{:04}", end + 1);
        let mut write = |e164: &str| {
            let text = numbering.write(&numbering.number(e164).unwrap(), pick(&mut rng, &FORMATS));
            // Digits from abroad may be a number at home too, and the numbering then takes that.
            let is_understood = numbering.number(&text).unwrap().as_str() == e164;
            if is_understood { text } else { e164.into() }
        };

        let entry = write(&number);
        let mut builder = builder(country);
        builder.add(&entry).unwrap();
        let list = builder.finish();

        let caller = write(&number);
        assert!(
            list.contains_number(&caller),
            "{country}: {entry} misses {caller}"
        );
        assert!(
            !list.contains_number(&write(&neighbour)),
            "{country}: {entry} has {neighbour}"
        );
    }
}

#[test]
fn the_layout_of_a_table_makes_no_difference() {
    let mut rng = Rng::with_seed(2);

    for _ in 0..500 {
        let separator = pick(&mut rng, &[",", ";", "\t", "|", ", "]);
        let quote = pick(&mut rng, &["", "\""]);
        let end = pick(&mut rng, &["\n", "\r\n", "\r", "\n\n"]);
        let turn = rng.usize(..5);
        let line = |mut cells: [&str; 5]| {
            cells.rotate_left(turn);
            cells
                .map(|cell| format!("{quote}{cell}{quote}"))
                .join(separator)
                + end
        };

        let mut text = pick(&mut rng, &["", "Blocked callers\n\n", "# a note\n"]).to_owned();
        if rng.bool() {
            text += &line([
                "Id",
                "Who",
                pick(&mut rng, &["Phone", "Reach"]),
                "Since",
                "Owed",
            ]);
        }

        let numbers: Vec<_> = (0..rng.u32(1..20))
            .map(|n| format!("+120255501{n:02}"))
            .collect();
        for number in &numbers {
            let start = pick(
                &mut rng,
                &[
                    "+1202555",
                    "202555",
                    "(202) 555-",
                    "'+1 202 555 ",
                    "1202555",
                ],
            );
            let id = rng.u32(1..99_999).to_string();
            text += &line([
                &id,
                "Zoë O'Neil",
                &[start, &number[8..]].concat(),
                "05.01.2026",
                "12.50",
            ]);
        }

        let loaded = us(&text);
        assert!(
            loaded.faults.is_empty() && loaded.list.len() == numbers.len(),
            "{text}\n{:?}",
            loaded.faults
        );
        loaded.has(&numbers.iter().map(String::as_str).collect::<Vec<_>>());
    }
}

#[test]
fn any_file_gives_few_warnings_or_one_error() {
    let pieces = [
        "\"",
        "\"\"",
        ",",
        ";",
        "\t",
        "\n",
        "\n",
        "\r",
        " ",
        "=",
        "+",
        "*",
        "#",
        ":",
        ".",
        "E+",
        "x",
        "é",
        "\u{feff}",
        "\u{202a}",
        "0",
        "00",
        "1",
        "202555",
        "0150",
        "2026-01-05",
        "sip:",
        "tel:",
        "@",
        "<",
        "Phone",
        "sep=",
        "BEGIN:VCARD\n",
        "TEL",
        ";QUOTED-PRINTABLE:",
    ];
    let mut rng = Rng::with_seed(3);

    for _ in 0..3000 {
        let text: String = (0..rng.usize(..40))
            .map(|_| pick(&mut rng, &pieces))
            .collect();
        let country = pick(&mut rng, &RANGES).0;
        let loaded = load(country, &text, pick(&mut rng, &[None, None, Some("A")]));

        let lines = text.split(['\n', '\r']).count();
        assert!(loaded.faults.len() <= MAX_WARNINGS + 1, "{text:?}");
        for fault in &loaded.faults {
            assert!(
                fault.help.is_some() && fault.line as usize <= lines,
                "{text:?}"
            );
            assert!(
                !fault.is_error() || (loaded.faults.len() == 1 && loaded.list.is_empty()),
                "{text:?}"
            );
        }
    }
}
