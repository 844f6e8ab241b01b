use dialtree_hours::{DatedHours, Error};

#[track_caller]
fn understood(text: &str) -> String {
    match text.parse::<DatedHours>() {
        Ok(hours) => hours.to_string(),
        Err(error) => panic!("{text}: {error}"),
    }
}

#[track_caller]
fn refused(text: &str) -> Error {
    text.parse::<DatedHours>().expect_err(text)
}

#[test]
fn dates_are_taken_as_people_type_them() {
    for (text, meant) in [
        ("2027-08-02", "2027-08-02"),
        ("2027/8/2", "2027-08-02"),
        ("2027\u{2011}08\u{2011}02", "2027-08-02"),
        ("2 Aug 2027", "2027-08-02"),
        ("August 2nd, 2027", "2027-08-02"),
        ("24.12.2027", "2027-12-24"),
        ("12/24/2027", "2027-12-24"),
        ("05/05/2027", "2027-05-05"),
        ("12-24", "12-24"),
        ("03-04", "03-04"),
        ("02-29", "02-29"),
        ("24.12.", "12-24"),
        ("dec. 24", "12-24"),
        ("1st of Sept", "09-01"),
        ("2027-08-02..2027-08-13", "2027-08-02..2027-08-13"),
        ("2027-08-02\u{2013}2027-08-13", "2027-08-02..2027-08-13"),
        ("2027-08-02\u{2026}2027-08-13", "2027-08-02..2027-08-13"),
        ("from 2 Aug 2027 to 13 Aug 2027", "2027-08-02..2027-08-13"),
        ("12-24..01-02", "12-24..01-02"),
        ("12-24\u{2013}01-02", "12-24..01-02"),
        ("Dec 24 - Jan 2", "12-24..01-02"),
        ("24.12.-26.12.", "12-24..12-26"),
        ("24.12..26.12", "12-24..12-26"),
    ] {
        assert_eq!(understood(text), meant, "{text}");
    }
}

#[test]
fn times_follow_the_dates() {
    for (text, meant) in [
        ("2027-08-04 10-11", "2027-08-04 10:00-11:00"),
        ("12-23 12:00-24:00", "12-23 12:00-24:00"),
        ("12-24: 9-12, 14-16", "12-24 09:00-12:00 14:00-16:00"),
        ("Dec 24, noon to midnight", "12-24 12:00-24:00"),
        ("Dec 24, 9.30-14", "12-24 09:30-14:00"),
        ("Dec 24 1000-1400", "12-24 10:00-14:00"),
        ("12-27..12-30 10am-2pm", "12-27..12-30 10:00-14:00"),
        ("12-31 all day", "12-31"),
    ] {
        assert_eq!(understood(text), meant, "{text}");
    }
}

#[test]
fn an_ambiguous_date_is_refused_with_both_readings() {
    for text in ["03/04/2027", "3.4.2027", "03-04-2027"] {
        let error = refused(text);
        assert_eq!(
            error.to_string(),
            format!("`{text}` is ambiguous: the day or the month may come first")
        );
        assert_eq!(error.help(), "write `3 April 2027` or `4 March 2027`");
    }

    assert_eq!(refused("3/4").help(), "write `3 April` or `4 March`");
    assert_eq!(understood("3 April 2027"), "2027-04-03");
}

#[test]
fn a_fault_names_the_part_that_is_wrong() {
    for (text, error) in [
        ("", Error::Empty),
        ("Christmas", Error::NotADate("Christmas".into())),
        ("12:00-13:00", Error::NotADate("12:00-13:00".into())),
        ("2027-08", Error::NotADate("2027-08".into())),
        ("12-24..", Error::NotADate("12-24..".into())),
        ("2027-02-29", Error::NoSuchDate("2027-02-29".into())),
        ("0227-08-02", Error::NoSuchDate("0227-08-02".into())),
        ("April 31", Error::NoSuchDate("April 31".into())),
        ("9-17", Error::DateOrHours("9-17".into())),
        ("24/12/27", Error::ShortYear("24/12/27".into())),
        (
            "2027-08-02..08-13",
            Error::OneYear("2027-08-02..08-13".into()),
        ),
        (
            "08-13..08-02",
            Error::EndsBeforeStart("08-13..08-02".into()),
        ),
        ("01-01, 12-24", Error::SecondDate("12-24".into())),
        ("12-24 12-31", Error::SecondDate("12-31".into())),
        ("Dec 24 Dec 31", Error::SecondDate("Dec 31".into())),
        ("12-24 afternoon", Error::NotATime("afternoon".into())),
        ("12-24 12:00", Error::HalfARange("12:00".into())),
    ] {
        assert_eq!(refused(text), error, "{text}");
    }

    assert_eq!(refused("24-12").help(), "write `12-24`");

    let backwards = "2027-12-24..2027-01-02";
    assert_eq!(refused(backwards), Error::EndsBeforeStart(backwards.into()));

    let timed = "2027-08-02 12:00..2027-08-13 09:00";
    assert_eq!(refused(timed), Error::TimeWithinDates(timed.into()));
}
