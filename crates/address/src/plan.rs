//! The outline of a country's numbering plan, for work on many numbers at once.
//!
//! [`Numbering::number`] runs a country's patterns, which takes microseconds. An outline knows
//! only prefixes and lengths, and answers in nanoseconds.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use phonenumber::metadata::{DATABASE, Descriptor, Metadata};

use crate::Numbering;

/// What all numbers under one country code have in common.
#[derive(Debug)]
pub struct Plan {
    country_code: String,
    national_prefix: Option<&'static str>,
    /// Bit `n` is set if a national number may have `n` digits.
    lengths: u32,
    keeps_zero: bool,
}

static PLANS: LazyLock<BTreeMap<u16, Plan>> = LazyLock::new(|| {
    let mut plans = BTreeMap::new();
    for region in DATABASE.iter() {
        let code = region.country_code();
        plans.entry(code).or_insert_with(|| Plan::of_code(code));
    }

    // Codes of no country, such as +800, share one name, so `iter` gives only one of them.
    for code in 800..1000 {
        if DATABASE.by_code(&code).is_some() {
            plans.entry(code).or_insert_with(|| Plan::of_code(code));
        }
    }

    plans
});

impl Plan {
    /// The plan of the site's country, if it has one.
    pub fn of(numbering: Numbering) -> Option<&'static Self> {
        PLANS.get(&DATABASE.by_id(numbering.0?.as_ref())?.country_code())
    }

    /// Splits E.164 digits into the plan of their country code and the national number.
    pub fn split(digits: &str) -> Option<(&'static Self, &str)> {
        (1..=3).find_map(|length| {
            let (code, national) = digits.split_at_checked(length)?;
            let plan = PLANS.get(&code.parse().ok()?)?;
            (plan.country_code == code).then_some((plan, national))
        })
    }

    /// Whether E.164 digits lie in a range that is in use. This runs the patterns, and is slow.
    pub fn is_assigned(digits: &str) -> bool {
        phonenumber::parse(None, format!("+{digits}")).is_ok_and(|number| number.is_valid())
    }

    /// The country code, with no `+`.
    pub fn country_code(&self) -> &str {
        &self.country_code
    }

    /// What is dialled before a national number at home, such as `0`.
    pub fn national_prefix(&self) -> Option<&str> {
        self.national_prefix
    }

    /// Whether a leading 0 is part of the number and follows the country code, as in Italy.
    pub fn keeps_zero(&self) -> bool {
        self.keeps_zero
    }

    /// Whether a national number, without its prefix, has a length and a first digit that occur.
    pub fn is_possible(&self, national: &str) -> bool {
        let has_length = national.len() < 32 && self.lengths & (1 << national.len()) != 0;
        let begins_well = match national.bytes().next() {
            Some(b'0') => self.keeps_zero,
            Some(b'1') => self.national_prefix != Some("1"),
            _ => true,
        };

        has_length && begins_well
    }

    fn of_code(code: u16) -> Self {
        let regions = DATABASE.by_code(&code).unwrap_or_default();
        let kinds = || regions.iter().copied().flat_map(kinds_of_line);

        let lengths = kinds().flat_map(Descriptor::possible_length);
        let mut examples = kinds().filter_map(Descriptor::example);

        Self {
            country_code: code.to_string(),
            national_prefix: regions.iter().find_map(|region| region.national_prefix()),
            lengths: lengths.fold(0, |all, length| all | 1 << length),
            keeps_zero: examples.any(|example| example.starts_with('0')),
        }
    }
}

/// Pagers and access numbers are left out: they place no calls, and have odd lengths.
fn kinds_of_line(region: &Metadata) -> impl Iterator<Item = &Descriptor> {
    let all = region.descriptors();
    let kinds = [
        all.fixed_line(),
        all.mobile(),
        all.toll_free(),
        all.premium_rate(),
        all.shared_cost(),
        all.personal_number(),
        all.voip(),
    ];

    kinds.into_iter().flatten()
}
