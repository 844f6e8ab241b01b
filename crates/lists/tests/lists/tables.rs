//! Tables and text files.

use crate::{load, us};

const A: &str = "+12025550150";
const B: &str = "+12025550151";
const C: &str = "+12025550152";

#[test]
fn ids_postcodes_dates_and_amounts_are_passed_over() {
    let sample = include_str!("../samples/blocked.csv");
    let numbers = [A, "+442079460151", C, "+12025550153"];
    us(sample).has(&numbers).warns(&[]);

    let untitled = sample.split_once('\n').unwrap().1;
    us(untitled).has(&numbers).warns(&[]);

    let german = "10000001;Zoë;030 23125000;01067;05.01.2026;1.234.567,50\n";
    let loaded = load(
        "DE",
        format!("Kundennummer;Wer;Erreichbar;Ort;Seit;Umsatz\n{german}"),
        None,
    );
    loaded.has(&["+493023125000"]).warns(&[]);
}

#[test]
fn a_bad_row_is_told_and_the_others_hold() {
    let loaded = us(
        "Blocked callers\n\nNote;Phone;Added\nZoë;(202)\u{a0}555\u{2011}0150;2026-01-05\n\
        b;'+12025550151;\ne;ask Ann;\n;;\nc;2025550152.0;\nf;1,20256E+10;\ng;;\n",
    );

    loaded
        .has(&[A, B, C])
        .warns(&[(6, "`ask Ann`"), (9, "destroyed the digits")]);
    assert_eq!(loaded.faults[0].column, 3);
}

#[test]
fn a_destroyed_number_is_not_split_at_its_comma() {
    us("1,20256E+10\n2025550150\n#ERROR!\n")
        .has(&[A])
        .warns(&[(1, "destroyed"), (3, "destroyed")]);
    us("Name,Nr\nAnn,1.20256E+10\n")
        .has(&[])
        .warns(&[(2, "destroyed")]);
}

#[test]
fn what_stands_above_the_header_is_passed_over() {
    let tops = [
        "sep=,\n",
        "Phone list,,\n,,\n",
        "Account,2025550199\n",
        "# a \"note, with a quote\n",
        "Callers of 202-555-0199\nExported 2026-01-05 10:00\n",
    ];

    for top in tops {
        us(format!("{top}#,Name,Phone\n#1,Ann,{A}\n#2,Bob,{B}\n"))
            .has(&[A, B])
            .warns(&[]);
    }
}

#[test]
fn a_declared_separator_is_taken() {
    us(format!("sep=^\nName^Phone\nAnn, 2025550199^{A}\n"))
        .has(&[A])
        .warns(&[]);
}

#[test]
fn a_text_file_may_have_comments_and_names() {
    let text = "# Nuisances\n202 555 0150  # sells solar, panels\n// 2025550199\n#2025550198\n\
        Ann: 202-555-0151 (mobile)\n- 2025550152 2026-01-05 10:30\n+1900* premium\n";

    us(text).has(&[A, B, C, "+19005550100"]).warns(&[]);
    us(format!("{A}\nAnn,{B}\n{C},Bob\n"))
        .has(&[A, B, C])
        .warns(&[]);
    us(format!("{A}, {B}, {C}")).has(&[A, B, C]).warns(&[]);
    us("201\n202\n").has(&["201", "202"]).warns(&[]);
}

#[test]
fn a_cell_may_hold_several_numbers() {
    for between in [" ::: ", "\n", ", ", "; ", " / ", "/", " or ", " "] {
        us(format!(
            "Name,Phone\nAnn,\"202-555-0150{between}202-555-0151\"\n"
        ))
        .has(&[A, B])
        .warns(&[]);
    }
}

#[test]
fn a_mistyped_number_adds_no_part_of_itself() {
    load("DE", "Telefon\n030 2312 5O00\n", None)
        .has(&[])
        .warns(&[(2, "not a phone number")]);
    us("202-555-O151\n2025550150\n")
        .has(&[A])
        .warns(&[(1, "not a phone number")]);
}

#[test]
fn a_stray_quote_swallows_no_rows() {
    let text = format!("Name,Phone\n\"Ann,{A}\nBob,{B}\n\"Lee, Cy\",{C}\n");
    us(text).has(&[A, B, C]).warns(&[(2, "quote")]);
    us(format!("\"{A}\n{B}\n{C}"))
        .has(&[A, B, C])
        .warns(&[(1, "quote")]);
}

#[test]
fn a_row_that_is_out_of_line_is_told() {
    let text = format!("Name,Phone\nAnn,{A}\nLee, Cy,{B}\n{C}\nBob\nName,Phone\n");
    us(text)
        .has(&[A, B])
        .warns(&[(1, "column 3 is read"), (3, "`Cy`"), (4, "ends before")]);
}

#[test]
fn googles_contacts_are_read() {
    let text = format!(
        "First Name,Phonetic First Name,Birthday,Notes,Phone 1 - Label,Phone 1 - Value,Phone 2 - Label,Phone 2 - Value\n\
        Ann,,1980-01-05,\"was\n202 555 0199\",Mobile,{A} ::: {B},,\nBob,,,,,,,\nCy,,,,,,Work,{C}\n"
    );

    us(text).has(&[A, B, C]).warns(&[]);
}

#[test]
fn outlooks_contacts_are_read() {
    let text = format!(
        "First Name,Home Postal Code,Assistant's Phone,Business Fax,Callback,Mobile Phone,Account,Anniversary,Government ID Number\n\
        Ann,20500-0003,,{A},{B},,2025550198,0/0/00,2025550199\nBob,,,,,{C},,0/0/00,\n"
    );

    us(text).has(&[A, B, C]).warns(&[]);
}

#[test]
fn of_a_log_only_the_callers_are_taken() {
    let calls =
        "\u{feff}id,started,caller,caller_name,number,source,seconds,outcome,ended_by,detail\r\n";
    let call = |caller| {
        format!(
            "\"7k2m9x4q1b8c\",\"2026-01-05 10:00:00\",\"{caller}\",\"2025550199\",\"'+12025550100\",\"trunk\",\"1.5\",\"connected\",\"caller\",\"tel:+12025550198\"\r\n"
        )
    };

    us([calls.into(), call("'+12025550150"), call("201")].concat())
        .has(&[A, "201"])
        .warns(&[]);
    us([calls.into(), call("anonymous")].concat())
        .has(&[])
        .warns(&[(2, "hidden = true")]);
    us(calls).has(&[]).warns(&[]);

    let messages =
        format!("id,mailbox,received,caller,seconds,transcript\nx,300,2026-01-05,'{A},4,{B}\n");
    us(messages).has(&[A]).warns(&[]);
    us(format!("Date,From,To\n2026-01-05,{A},{B}\n"))
        .has(&[A])
        .warns(&[]);
    us(format!("Caller,Number\nAnn,{A}\n")).has(&[A]).warns(&[]);
}

#[test]
fn a_column_that_may_be_either_is_told() {
    let rows = "2025550150,2025550198\n2025550151,2025550199\n";
    let both = [A, B, "+12025550198", "+12025550199"];

    us(format!("Phone,Misc\n{rows}"))
        .has(&[A, B])
        .warns(&[(1, "`Misc` is not read")]);
    us(rows)
        .has(&both)
        .warns(&[(1, "column 1 is read"), (1, "column 2 is read")]);
}

#[test]
fn a_column_is_named_by_title_letter_or_number() {
    let text = format!("Home,Mobile phone\n{A},{B}\n");
    for name in ["Mobile phone", "mobile_phone", "B", "2"] {
        load("US", &text, Some(name)).has(&[B]).warns(&[]);
    }

    load("US", &text, Some("Mobil phone")).is_refused("did you mean `Mobile phone`?");
    load("US", &text, Some("C")).is_refused("use one of: Home, Mobile phone");
    load("US", A, Some("Phone")).is_refused("no titles");
}

#[test]
fn a_table_with_no_numbers_is_not_taken_for_an_empty_list() {
    us("Name,Postcode,Added\nAnn,20500,2026-01-05\n").is_refused("no column");
    us("Ann\nBob\n").has(&[]).warns(&[(2, "no phone number")]);

    us("\n\n").has(&[]).warns(&[(1, "empty")]);

    for empty in ["# none yet\n", "Name,Phone\n"] {
        us(empty).has(&[]).warns(&[]);
    }
}

#[test]
fn codes_in_columns_of_their_own_are_joined() {
    let text = "Country code,Area code,Phone\n+44,020,7946 0151\n1,202,555-0150\nUS,202,202-555-0151\n44,,+12025550152\n";
    us(text).has(&["+442079460151", A, B, C]).warns(&[]);

    load("DE", "Name;Vorwahl;Rufnummer\nZoë;30;23125000\n", None)
        .has(&["+493023125000"])
        .warns(&[]);
}

#[test]
fn numbers_of_other_things_and_people_are_not_taken_in_silence() {
    us(format!("Phone,Reported by\n{A},{B}\n"))
        .has(&[A])
        .warns(&[]);
    us(format!("Phone,Spouse\n{A},{B}\n"))
        .has(&[A, B])
        .warns(&[(1, "`Spouse` is read")]);

    let loaded = load("GB", "Mobile,NHS number\n7700900123,943 476 5919\n", None);
    loaded.has(&["+447700900123"]);
}
