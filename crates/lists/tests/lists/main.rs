//! Lists, as their owners write them and carriers meet them.

mod cards;
mod entries;
mod files;
mod properties;
mod tables;

use dialtree_address::Numbering;
use dialtree_lists::{ListBuilder, NumberList};
use dialtree_markup::Diagnostic;

fn builder(country: &str) -> ListBuilder {
    ListBuilder::new(Numbering::of_country(country).unwrap())
}

/// A file that has been read.
struct Loaded {
    list: NumberList,
    faults: Vec<Diagnostic>,
}

fn load(country: &str, bytes: impl AsRef<[u8]>, column: Option<&str>) -> Loaded {
    let mut builder = builder(country);
    let faults = builder.add_file("l.csv", bytes.as_ref(), column);

    Loaded {
        list: builder.finish(),
        faults,
    }
}

fn us(bytes: impl AsRef<[u8]>) -> Loaded {
    load("US", bytes, None)
}

impl Loaded {
    /// The list has these numbers and nothing else.
    #[track_caller]
    fn has(&self, numbers: &[&str]) -> &Self {
        for number in numbers {
            assert!(
                self.list.contains_number(number),
                "{number}: {:?}",
                self.faults
            );
        }
        assert_eq!(self.list.len(), numbers.len(), "{:?}", self.faults);
        self
    }

    /// There is a warning with a mend at each of these lines, with these words, and no other fault.
    #[track_caller]
    fn warns(&self, expected: &[(u32, &str)]) {
        assert_eq!(self.faults.len(), expected.len(), "{:?}", self.faults);

        for (fault, (line, words)) in self.faults.iter().zip(expected) {
            assert!(!fault.is_error() && fault.help.is_some(), "{fault}");
            assert!(
                fault.line == *line && fault.to_string().contains(words),
                "{fault}"
            );
        }
    }

    #[track_caller]
    fn is_refused(&self, words: &str) {
        let [fault] = self.faults.as_slice() else {
            panic!("{:?}", self.faults)
        };

        assert!(
            fault.is_error() && fault.to_string().contains(words),
            "{fault}"
        );
        assert!(self.list.is_empty());
    }
}
