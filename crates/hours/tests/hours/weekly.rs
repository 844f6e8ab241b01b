use dialtree_hours::{Error, WeeklyHours};

#[track_caller]
fn understood(text: &str) -> String {
    match text.parse::<WeeklyHours>() {
        Ok(hours) => hours.to_string(),
        Err(error) => panic!("{text}: {error}"),
    }
}

#[track_caller]
fn refused(text: &str) -> Error {
    text.parse::<WeeklyHours>().expect_err(text)
}

#[test]
fn days_are_taken_as_people_type_them() {
    for (text, days) in [
        ("Mon-Fri", "Mon-Fri"),
        ("MONDAY to friday", "Mon-Fri"),
        ("Mon\u{a0}\u{2013}\u{a0}Fri:", "Mon-Fri"),
        ("Mon.-Fri.", "Mon-Fri"),
        ("Mon..Fri", "Mon-Fri"),
        ("M-F", "Mon-Fri"),
        ("Mon-Fri -", "Mon-Fri"),
        ("from Monday through Friday,", "Mon-Fri"),
        ("Weekdays", "Mon-Fri"),
        ("on weekends", "Sat-Sun"),
        ("Sat,Sun", "Sat-Sun"),
        ("Saturday -", "Sat"),
        ("Fri-Mon", "Mon,Fri-Sun"),
        ("Sun-Sat", "Mon-Sun"),
        ("Tues & Thurs", "Tue,Thu"),
        ("Mondays, Weds and Fridays", "Mon,Wed,Fri"),
        ("Mo/We Fr", "Mon,Wed,Fri"),
        ("Mon-Tue, Thu-Fri", "Mon-Tue,Thu-Fri"),
        ("every day", "Mon-Sun"),
        ("", "Mon-Sun"),
    ] {
        let entry = format!("{text} 9-17");
        assert_eq!(understood(&entry), format!("{days} 09:00-17:00"), "{text}");
    }
}

#[test]
fn times_are_taken_as_people_type_them() {
    for (text, times) in [
        ("08:00-12:00 13:00-17:00", "08:00-12:00 13:00-17:00"),
        ("8-12, 13-17", "08:00-12:00 13:00-17:00"),
        ("9am-noon and 1-5pm", "09:00-12:00 13:00-17:00"),
        ("9am-5:30pm", "09:00-17:30"),
        ("9 A.M. to 5 P.M.", "09:00-17:00"),
        (
            "9:00\u{202f}AM\u{2009}\u{2013}\u{2009}5:00\u{202f}PM",
            "09:00-17:00",
        ),
        ("\u{200e}９：００～１７：００", "09:00-17:00"),
        ("9a-5p", "09:00-17:00"),
        ("9-5pm", "09:00-17:00"),
        ("9am-5", "09:00-17:00"),
        ("9am-9", "09:00-21:00"),
        ("9-11am", "09:00-11:00"),
        ("9-noon", "09:00-12:00"),
        ("12-5pm", "12:00-17:00"),
        ("10pm-6", "22:00-06:00"),
        ("10-11", "10:00-11:00"),
        ("8.30-12.15", "08:30-12:15"),
        ("8h30-17h", "08:30-17:00"),
        ("9-17 Uhr", "09:00-17:00"),
        ("0830-1700", "08:30-17:00"),
        ("08:30:00-17:00:00", "08:30-17:00"),
        ("from 12 noon until midnight", "12:00-24:00"),
        ("12am-12pm", "00:00-12:00"),
        ("12:30am-12:30pm", "00:30-12:30"),
        ("18:00-24:00", "18:00-24:00"),
        ("18:00-00:00", "18:00-24:00"),
        ("22-6", "22:00-06:00"),
        ("20:00-10:00", "20:00-10:00"),
        ("11:00-02:00", "11:00-02:00"),
        ("06:00-06:00", "06:00-06:00"),
        ("0-24", "00:00-24:00"),
        ("all day", "00:00-24:00"),
        ("24 hours", "00:00-24:00"),
        ("", "00:00-24:00"),
    ] {
        let entry = format!("Mon {text}");
        assert_eq!(understood(&entry), format!("Mon {times}"), "{text}");
    }
}

#[test]
fn an_entry_may_hold_a_whole_week_or_put_its_times_first() {
    let week = "Mon-Fri 09:00-17:00; Sat 09:00-12:00";
    assert_eq!(understood("Mon-Fri 9-17, Sat 9-12"), week);
    assert_eq!(understood("9am-5pm weekdays; 9-12 on Saturdays"), week);
    assert_eq!(understood("24/7"), "Mon-Sun 00:00-24:00");
}

#[test]
fn times_that_could_be_either_half_of_the_day_are_refused_with_both_readings() {
    for (text, expected) in [
        ("9-5", ["9am-5pm", "9am-5am"]),
        ("8:30-5:30", ["8:30am-5:30pm", "8:30am-5:30am"]),
        ("09:00-5:00", ["9am-5pm", "9am-5am"]),
        ("12-1", ["12pm-1pm", "12pm-1am"]),
        ("10:00-10:00", ["10am-10pm", "10am-10am"]),
        ("18-12", ["6pm-12am", "6pm-12pm"]),
        ("8-12 1-5", ["1pm-5pm", "1am-5am"]),
        ("9-12 6-8", ["6pm-8pm", "6am-8am"]),
        ("8-10pm", ["8am-10pm", "8pm-10pm"]),
        ("10-2am", ["10am-2am", "10pm-2am"]),
    ] {
        let Error::AmbiguousTimes { readings, .. } = refused(text) else {
            panic!("{text}: {}", refused(text));
        };
        assert_eq!(readings, expected, "{text}");
        assert_ne!(understood(&readings[0]), understood(&readings[1]));
    }

    let error = refused("Mon-Fri 9-5");
    assert_eq!(
        error.to_string(),
        "`9-5` is ambiguous: it does not tell morning from afternoon"
    );
    assert!(error.help().starts_with("write `9am-5pm` or `9am-5am`"));
}

#[test]
fn a_fault_names_the_part_that_is_wrong() {
    for (text, error) in [
        (" \u{a0}", Error::Empty),
        ("Mon-Fry 9-17", Error::NotADay("Fry".into())),
        ("Mon-", Error::NotADay("Mon-".into())),
        ("Mon 9-17 (desk)", Error::NotADay("(desk)".into())),
        ("Mon 9-25", Error::NotATime("25".into())),
        ("Mon 9:60-17", Error::NotATime("9:60".into())),
        ("Mon 8.5-17", Error::NotATime("8.5".into())),
        ("Mon 9-24:01", Error::NotATime("24:01".into())),
        ("Mon 13am-17", Error::NotATime("13am".into())),
        ("Mon 9-late", Error::NotATime("late".into())),
        ("Mon 9am", Error::HalfARange("9am".into())),
        ("Mon 9-", Error::HalfARange("9-".into())),
        ("Mon 24:00-06:00", Error::StartsAtEndOfDay),
        ("Mon-Fri 9-17 Sat", Error::DaysWithoutTimes("Sat".into())),
        ("9-17, Sat 9-12", Error::TimesWithoutDays("9-12".into())),
        ("Sun closed", Error::ClosedAmongOpen),
        ("daily except Sun", Error::ClosedAmongOpen),
        ("2027-08-02 9-17", Error::DateAmongDays("2027-08-02".into())),
    ] {
        assert_eq!(refused(text), error, "{text}");
    }

    assert_eq!(refused("T 9-17").help(), "write `Tuesday` or `Thursday`");
}
