//! What can be wrong with an entry, and how to mend it.

use crate::holidays::Suggestion;

/// A fault in one entry. `Display` gives the cause, and [`Error::help`] gives the mend.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("the entry is empty")]
    Empty,
    #[error("`{0}` is not a day of the week")]
    NotADay(String),
    #[error("`{text}` is ambiguous: it may be {} or {}", .days[0], .days[1])]
    AmbiguousDay {
        text: String,
        days: [&'static str; 2],
    },
    #[error("`{0}` has no times, though other days in this entry have")]
    DaysWithoutTimes(String),
    #[error("`{0}` has no days, though other times in this entry have")]
    TimesWithoutDays(String),
    #[error("the opening hours cannot say when you are closed")]
    ClosedAmongOpen,
    #[error("`{0}` is a date, and the opening hours take days of the week")]
    DateAmongDays(String),

    #[error("`{0}` is not a time of day")]
    NotATime(String),
    #[error("`{0}` is not a whole range: it needs a start and an end")]
    HalfARange(String),
    #[error("a range cannot start at 24:00")]
    StartsAtEndOfDay,
    #[error("`{text}` is ambiguous: it does not tell morning from afternoon")]
    AmbiguousTimes { text: String, readings: [String; 2] },

    #[error("`{0}` is not a date")]
    NotADate(String),
    #[error("there is no such date as `{0}`")]
    NoSuchDate(String),
    #[error("`{text}` is ambiguous: the day or the month may come first")]
    AmbiguousDate { text: String, readings: [String; 2] },
    #[error("`{text}` has the day before the month")]
    DayBeforeMonth { text: String, meant: String },
    #[error("`{0}` is ambiguous: it may be a date or a range of hours")]
    DateOrHours(String),
    #[error("`{0}` has no year of four digits")]
    ShortYear(String),
    #[error("only one end of `{0}` has a year")]
    OneYear(String),
    #[error("`{0}` ends before it starts")]
    EndsBeforeStart(String),
    #[error("`{0}` follows a date, and an entry takes one date or one range of dates")]
    SecondDate(String),
    #[error("`{0}` has a time within a range of dates")]
    TimeWithinDates(String),

    #[error("no country has the code `{text}`")]
    UnknownCountry {
        text: String,
        nearest: Vec<Suggestion>,
    },
    #[error("{country} has no region with the code `{text}`")]
    UnknownRegion {
        text: String,
        country: &'static str,
        nearest: Vec<Suggestion>,
        /// The codes of the country, and then of its regions.
        known: Vec<&'static str>,
    },
    #[error("the table lists no public holidays for {0}")]
    NoHolidays(&'static str),
}

impl Error {
    /// What to change.
    pub fn help(&self) -> String {
        match self {
            Self::Empty => "fill it in, or remove it".into(),
            Self::NotADay(_) => "write days in English, as in `Mon-Fri 9-17` or `Sat,Sun`".into(),
            Self::AmbiguousDay { days, .. } => format!("write {}", either(days)),
            Self::DaysWithoutTimes(_) => "add its times, or `all day`".into(),
            Self::TimesWithoutDays(_) => "put the days first, as in `Mon-Fri 9-17`".into(),
            Self::ClosedAmongOpen => {
                "leave out the days and times when you are closed, as in `Mon-Fri 9-12 13-17`"
                    .into()
            }
            Self::DateAmongDays(_) => "move it to `also_open` or `closed`".into(),

            Self::NotATime(_) => "write times as in `08:30-17:00` or `8:30am-5pm`".into(),
            Self::HalfARange(_) => "write both, as in `09:00-17:00` or `12:00-24:00`".into(),
            Self::StartsAtEndOfDay => "start at `00:00` of the next day".into(),
            Self::AmbiguousTimes { readings, .. } => format!(
                "write {}, or use the 24-hour clock, as in `09:00-17:00`",
                either(readings)
            ),

            Self::NotADate(_) | Self::NoSuchDate(_) => {
                "write `2027-08-02` for one day, `12-24` for each year, \
                 or `2027-08-02..2027-08-13` for a range"
                    .into()
            }
            Self::AmbiguousDate { readings, .. } => format!("write {}", either(readings)),
            Self::DayBeforeMonth { meant, .. } => format!("write `{meant}`"),
            Self::DateOrHours(_) => {
                "write a date as in `09-17` or `Sep 17`, and put any hours after it".into()
            }
            Self::ShortYear(_) => "write the year first and in full, as in `2027-08-02`".into(),
            Self::OneYear(_) => "give both ends a year, or neither for each year".into(),
            Self::EndsBeforeStart(_) => "put the earlier date first, and check the years".into(),
            Self::SecondDate(_) => {
                r#"give each date its own entry, as in `["12-24", "12-31"]`"#.into()
            }
            Self::TimeWithinDates(_) => {
                r#"split it, as in `["12-24 12:00-24:00", "12-25..12-26"]`"#.into()
            }

            Self::UnknownCountry { nearest, .. } | Self::UnknownRegion { nearest, .. }
                if !nearest.is_empty() =>
            {
                let each: Vec<_> = nearest.iter().map(Suggestion::to_string).collect();
                format!("did you mean {}?", each.join(" or "))
            }
            Self::UnknownCountry { .. } => {
                "write an ISO 3166 code, such as `US` for a country or `DE-BY` for a region".into()
            }
            Self::UnknownRegion { known, .. } => format!("its codes are {}", known.join(", ")),
            Self::NoHolidays(_) => "remove `holidays`, and list your days in `closed`".into(),
        }
    }
}

fn either([first, second]: &[impl std::fmt::Display; 2]) -> String {
    format!("`{first}` or `{second}`")
}
