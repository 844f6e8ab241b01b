//! Hours that can be read, but that their writer has hardly meant. Each is a warning.

use dialtree_hours::{DatedHours, WeeklyHours};
use jiff::ToSpan;
use jiff::civil::Date;

use super::file::HoursTable;
use super::load::StepLoader;

impl StepLoader<'_, '_> {
    pub(super) fn lint_hours(&mut self, table: &HoursTable, today: Date) {
        let weekly = self.texts(&table.open);
        let dated = [self.texts(&table.closed), self.texts(&table.also_open)].concat();

        for entry in weekly.iter().filter(|_| weekly.len() > 1) {
            if WeeklyHours::names_no_day(entry.get_ref()) {
                let message = "this entry names no day, so it holds on all seven";
                let help = "give days and times in one entry, as in \"Mon-Fri 9am-12pm 1pm-5pm\", \
                            or begin it with \"daily\"";
                self.toml.warning(entry.span(), message, help);
            }
        }

        for entry in weekly.iter().chain(&dated) {
            if has_12am(entry.get_ref()) {
                let help = "write \"noon\" or \"midnight\"";
                self.toml.warning(entry.span(), "12am is midnight", help);
            }
        }

        for entry in &dated {
            let last_day = entry.get_ref().parse().ok();
            let last_day = last_day.as_ref().and_then(DatedHours::last_day);

            if last_day.is_some_and(|day| is_meant_for_next_year(day, today)) {
                let help = format!(
                    "for the coming one, write {}; or remove it",
                    today.year() + 1
                );
                self.toml
                    .warning(entry.span(), "this date has passed", help);
            }
        }
    }
}

fn has_12am(text: &str) -> bool {
    let text = text.to_lowercase().replace([' ', '.'], "");
    let is_twelve = |hour: &str| hour.trim_end_matches(":00").ends_with("12");

    let mut marks = text.match_indices("am");
    marks.any(|(at, _)| is_twelve(&text[..at]) && !text[..at].ends_with(":12"))
}

/// In December people write January's dates with the year that they are used to. Any other date
/// that has passed is merely old.
fn is_meant_for_next_year(day: Date, today: Date) -> bool {
    day.year() == today.year() && day.saturating_add(9.months()) < today
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    #[test]
    fn only_a_date_of_last_winter_is_taken_for_the_next() {
        let is_meant = |day| is_meant_for_next_year(day, date(2026, 12, 21));

        assert!(is_meant(date(2026, 1, 2)));
        assert!(!is_meant(date(2026, 8, 3)) && !is_meant(date(2025, 1, 2)));
    }

    #[test]
    fn twelve_am_is_found_in_each_spelling() {
        assert!(["12am-5pm", "9am - 12:00 A.M."].into_iter().all(has_12am));
        assert!(!["9am-12pm", "9:12am-noon"].into_iter().any(has_12am));
    }
}
