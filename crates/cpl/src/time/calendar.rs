//! The times of draft 00 (section 3.2): lists of ranges that must all hold.

use dialtree_markup::{Element, Report};
use jiff::civil::DateTime;

/// Each attribute, with its least and its greatest value.
const PARTS: [(&str, i16, i16); 5] = [
    ("year", 1, 9999),
    ("month", 1, 12),
    ("date", 1, 31),
    ("day", 0, 6),
    ("timeofday", 0, 2359),
];

/// The ranges of each of `PARTS`. An empty list always holds.
#[derive(Debug)]
pub(crate) struct Calendar([Vec<(i16, i16)>; 5]);

impl Calendar {
    pub const ATTRIBUTES: &str = "year month date day timeofday";

    pub fn load(element: &Element, report: &mut Report<'_>) -> Self {
        Self(PARTS.map(|(name, least, most)| {
            let Some(list) = element.attribute(name) else {
                return Vec::new();
            };
            let number = |text: &str| {
                text.trim()
                    .parse()
                    .ok()
                    .filter(|n| (least..=most).contains(n) && (name != "timeofday" || n % 100 < 60))
            };
            let range = |item: &str| {
                let (from, to) = item.split_once('-').unwrap_or((item, item));
                number(from).zip(number(to))
            };
            list.split(',')
                .map(range)
                .collect::<Option<_>>()
                .unwrap_or_else(|| {
                    let help = format!(
                        "list numbers or ranges from {least} to {most}, with commas between"
                    );
                    report.error(
                        element.position,
                        format!("`{name}` cannot be \"{list}\""),
                        help,
                    );
                    Vec::new()
                })
        }))
    }

    /// Both ends of a range are inside it, and one that runs backwards wraps round, as 2200-0600
    /// does.
    pub fn contains(&self, at: DateTime) -> bool {
        let time = i16::from(at.hour()) * 100 + i16::from(at.minute());
        let values = [
            at.year(),
            at.month().into(),
            at.day().into(),
            at.weekday().to_sunday_zero_offset().into(),
            time,
        ];
        self.0.iter().zip(values).all(|(ranges, n)| {
            let holds = |&(from, to): &(i16, i16)| {
                if from <= to {
                    from <= n && n <= to
                } else {
                    from <= n || n <= to
                }
            };
            ranges.is_empty() || ranges.iter().any(holds)
        })
    }

    /// Whether each range of `narrow` lies within one of its own.
    pub fn covers(&self, narrow: &Self) -> bool {
        (0..PARTS.len()).all(|part| {
            let wide = self.rising_ranges(part);
            let is_within = |(from, to)| wide.iter().any(|it| it.0 <= from && to <= it.1);

            narrow.rising_ranges(part).into_iter().all(is_within)
        })
    }

    /// About how many ranges it has, and at least 1.
    pub fn size(&self) -> u64 {
        self.0.iter().map(|ranges| ranges.len() as u64 + 1).sum()
    }

    /// The ranges of one of `PARTS`, with each that wraps round cut in two.
    fn rising_ranges(&self, part: usize) -> Vec<(i16, i16)> {
        let (_, least, most) = PARTS[part];
        if self.0[part].is_empty() {
            return vec![(least, most)];
        }

        let mut ranges = Vec::new();
        for &(from, to) in &self.0[part] {
            if from <= to {
                ranges.push((from, to));
            } else {
                ranges.extend([(from, most), (least, to)]);
            }
        }

        ranges
    }

    pub fn is_over_in(&self, year: i16) -> bool {
        !self.0[0].is_empty() && self.0[0].iter().all(|(from, to)| from <= to && *to < year)
    }
}
