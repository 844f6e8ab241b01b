//! Decides whether a caller is on a list.

use std::fmt;

use dialtree_address::Uri;

use crate::entries::{ByForm, Entries};
use crate::entry::{Written, address_key};
use crate::forms::{Form, Forms};

/// Numbers, prefixes and SIP addresses. A [`ListBuilder`](crate::ListBuilder) makes one.
#[derive(Clone)]
pub struct NumberList {
    forms: Forms,
    entries: Entries,
}

impl NumberList {
    pub(crate) fn new(forms: Forms, mut entries: Entries) -> Self {
        entries.sort();
        Self { forms, entries }
    }

    /// Whether the caller at this `sip`, `sips` or `tel` address is listed, in whatever form the
    /// carrier wrote the number.
    pub fn contains(&self, caller: &Uri) -> bool {
        let user = caller.user().unwrap_or_default();
        // Carriers put parameters such as `;npdi` after the number.
        let user = user.split(';').next().unwrap_or_default();

        self.contains_number(user)
            || caller
                .host()
                .is_some_and(|host| self.has_address(user, host))
    }

    /// Whether a number or an extension is listed. Text that is neither is not.
    pub fn contains_number(&self, number: &str) -> bool {
        match Written::read(number).map(|written| self.forms.of_number(&written)) {
            Some(Form::International(number)) => {
                self.has_number(&number) || self.has_prefix_of(&number)
            }
            Some(Form::Bare(digits)) => self.has_bare(&digits),
            None => false,
        }
    }

    /// How many different numbers, prefixes and addresses it has.
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The memory that its entries take.
    pub fn heap_bytes(&self) -> usize {
        self.entries.heap_bytes()
    }

    /// For E.164 digits.
    fn has_number(&self, number: &str) -> bool {
        let ByForm {
            international,
            bare,
        } = &self.entries.numbers;
        let is_bare = || {
            self.forms
                .bare_forms(number)
                .iter()
                .any(|it| bare.contains(it))
        };

        international.contains(number) || (!bare.is_empty() && is_bare())
    }

    /// For E.164 digits.
    fn has_prefix_of(&self, number: &str) -> bool {
        let ByForm {
            international,
            bare,
        } = &self.entries.prefixes;
        let is_bare = || {
            self.forms
                .national_forms(number)
                .iter()
                .any(|it| bare.has_prefix_of(it))
        };

        international.has_prefix_of(number) || (!bare.is_empty() && is_bare())
    }

    /// For an extension, or a number that the carrier sent with neither `+` nor national prefix.
    fn has_bare(&self, digits: &str) -> bool {
        let readings = self.forms.readings(digits);
        if self.entries.numbers.bare.contains(digits)
            || readings.iter().any(|it| self.has_number(it))
        {
            return true;
        }

        match (&readings.home, &readings.abroad) {
            // A whole number does not match by chance, but `+49*` would match any digits as a
            // German number. So the meaning that the call's record has decides.
            (Some(home), Some(abroad))
                if self.has_prefix_of(home) != self.has_prefix_of(abroad) =>
            {
                self.forms
                    .by_patterns(digits)
                    .is_some_and(|it| self.has_prefix_of(&it))
            }
            (Some(number), _) | (None, Some(number)) => self.has_prefix_of(number),
            (None, None) => self.entries.prefixes.bare.has_prefix_of(digits),
        }
    }

    fn has_address(&self, user: &str, host: &str) -> bool {
        let addresses = &self.entries.addresses;
        let has = |user| {
            addresses
                .binary_search(&address_key(user, host).into())
                .is_ok()
        };

        !addresses.is_empty() && (has(user) || has("*"))
    }
}

/// The entries are left out, as there may be millions.
impl fmt::Debug for NumberList {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NumberList")
            .field("len", &self.len())
            .finish_non_exhaustive()
    }
}
