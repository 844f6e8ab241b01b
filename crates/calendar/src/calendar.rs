//! A loaded calendar, and the questions that it answers.

use dialtree_markup::Loaded;
use jiff::Timestamp;

use crate::merge::{Stream, merge};
use crate::series::Series;
use crate::{Occurrence, Options, ics};

/// The events of an iCalendar file.
#[derive(Debug)]
pub struct Calendar {
    /// The occurrences that no rule makes, sorted.
    singles: Vec<Occurrence>,
    /// For each of `singles`, the index of the one that ends last among it and those before it.
    longest: Vec<usize>,
    series: Vec<Series>,
    events: usize,
}

/// When a calendar runs out. A later end sorts after an earlier one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum LastEnd {
    /// Nothing occurs at all.
    Empty,
    At(Timestamp),
    /// An event repeats without end.
    Never,
}

impl Calendar {
    /// Reads a file. `name` is what diagnostics call it, so it must not be a secret URL.
    ///
    /// An event that cannot be read is left out with a warning. A file that is no calendar, is cut
    /// short or passes a limit gives an error and no value.
    pub fn parse(name: &str, bytes: &[u8], options: &Options) -> Loaded<Self> {
        ics::load(name, bytes, options)
    }

    pub(crate) fn new(mut singles: Vec<Occurrence>, series: Vec<Series>, events: usize) -> Self {
        singles.sort_unstable();

        let mut longest = Vec::with_capacity(singles.len());
        let mut best = 0;
        for (index, single) in singles.iter().enumerate() {
            if single.end > singles[best].end {
                best = index;
            }
            longest.push(best);
        }

        Self {
            singles,
            longest,
            series,
            events,
        }
    }

    /// What goes on at an instant. Of several occurrences, it is the one that ends last.
    pub fn event_at(&self, at: Timestamp) -> Option<Occurrence> {
        let begun = self.singles.partition_point(|single| single.start <= at);
        let single = self.longest[..begun]
            .last()
            .map(|index| self.singles[*index].clone());

        let repeated = self
            .series
            .iter()
            .filter(|series| series.may_overlap(at, at))
            .flat_map(|series| series.around(at, at));

        single
            .into_iter()
            .chain(repeated)
            .filter(|occurrence| occurrence.holds(at))
            .max_by_key(|occurrence| occurrence.end)
    }

    /// The occurrences that overlap the time from `from` until just before `to`, by their start.
    /// Those with the same start, end and summary come once.
    ///
    /// They are worked out as they are taken. Finding the next may search each rule as far as `to`,
    /// so ask for no more years than are needed.
    pub fn between(
        &self,
        from: Timestamp,
        to: Timestamp,
    ) -> impl Iterator<Item = Occurrence> + Send + '_ {
        let over = self
            .longest
            .partition_point(|index| self.singles[*index].end <= from);
        let singles = self.singles[over..]
            .iter()
            .take_while(move |single| single.start < to)
            .cloned();

        let mut streams: Vec<Stream<'_>> = vec![Box::new(singles)];
        for series in &self.series {
            if series.may_overlap(from, to) {
                streams.push(Box::new(series.around(from, to)));
            }
        }

        merge(streams).filter(move |occurrence| occurrence.overlaps(from, to))
    }

    /// How many events were kept. One that repeats counts once, and so does each change to it.
    pub fn len(&self) -> usize {
        self.events
    }

    /// Whether no event was kept.
    pub fn is_empty(&self) -> bool {
        self.events == 0
    }

    /// When the last occurrence ends.
    pub fn last_end(&self) -> LastEnd {
        let single = self.longest.last().map_or(LastEnd::Empty, |index| {
            LastEnd::At(self.singles[*index].end)
        });

        self.series
            .iter()
            .map(|series| series.last_end)
            .fold(single, LastEnd::max)
    }
}
