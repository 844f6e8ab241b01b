//! The entries of a list, packed into eight bytes for each number.

use crate::entry::LONGEST;
use crate::forms::Form;

/// Strings of digits. They can be looked up once they are sorted.
#[derive(Clone, Debug, Default)]
pub(crate) struct DigitSet {
    keys: Vec<u64>,
    /// Bit `n` is set if a member has `n` digits.
    lengths: u32,
}

impl DigitSet {
    fn push(&mut self, digits: &str) {
        if let Some(key) = key(digits) {
            self.keys.push(key);
            self.lengths |= 1 << digits.len();
        }
    }

    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    pub fn contains(&self, digits: &str) -> bool {
        key(digits).is_some_and(|key| {
            self.lengths & (1 << digits.len()) != 0 && self.keys.binary_search(&key).is_ok()
        })
    }

    pub fn has_prefix_of(&self, digits: &str) -> bool {
        (1..=digits.len().min(LONGEST)).any(|length| self.contains(&digits[..length]))
    }

    fn append(&mut self, mut other: Self) {
        if self.is_empty() {
            *self = other;
        } else {
            self.keys.append(&mut other.keys);
            self.lengths |= other.lengths;
        }
    }
}

/// A leading 1 keeps `030` apart from `30`. A country code may come on top of the longest entry.
fn key(digits: &str) -> Option<u64> {
    digits.bytes().try_fold(1_u64, |key, digit| {
        key.checked_mul(10)?.checked_add((digit - b'0').into())
    })
}

/// A set for each [`Form`].
#[derive(Clone, Debug, Default)]
pub(crate) struct ByForm {
    pub international: DigitSet,
    pub bare: DigitSet,
}

impl ByForm {
    pub fn push(&mut self, form: &Form) {
        match form {
            Form::International(digits) => self.international.push(digits),
            Form::Bare(digits) => self.bare.push(digits),
        }
    }

    fn append(&mut self, other: Self) {
        self.international.append(other.international);
        self.bare.append(other.bare);
    }

    fn len(&self) -> usize {
        self.international.keys.len() + self.bare.keys.len()
    }

    fn sort(&mut self) {
        sort(&mut self.international.keys);
        sort(&mut self.bare.keys);
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Entries {
    pub numbers: ByForm,
    pub prefixes: ByForm,
    pub addresses: Vec<Box<str>>,
}

impl Entries {
    pub fn len(&self) -> usize {
        self.numbers.len() + self.prefixes.len() + self.addresses.len()
    }

    pub fn append(&mut self, mut other: Self) {
        self.numbers.append(other.numbers);
        self.prefixes.append(other.prefixes);
        self.addresses.append(&mut other.addresses);
    }

    /// Makes them ready to be looked up, and drops repeats.
    pub fn sort(&mut self) {
        self.numbers.sort();
        self.prefixes.sort();
        sort(&mut self.addresses);
    }

    pub fn heap_bytes(&self) -> usize {
        let numbers = (self.numbers.len() + self.prefixes.len()) * size_of::<u64>();
        let addresses = self.addresses.iter().map(|it| size_of_val(it) + it.len());

        numbers + addresses.sum::<usize>()
    }
}

fn sort<T: Ord>(items: &mut Vec<T>) {
    items.sort_unstable();
    items.dedup();
    items.shrink_to_fit();
}
