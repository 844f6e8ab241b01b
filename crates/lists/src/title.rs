//! Tells from a column's title what it holds.

use crate::typing;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Title {
    /// Who called, in a log of calls.
    Caller,
    Phone,
    /// `Number` or `Home`, which holds phone numbers if it looks so.
    Vague,
    Extension,
    AreaCode,
    CountryCode,
    /// Anything that is known not to be a caller's number.
    Other,
    Unknown,
}

/// These win over any other word: `Phone 1 - Label`, `Called number`.
const NEVER: &str = "\
    id ids uid label type typ name date datum time count called callee dialed dialled \
    destination dst did dnis angerufene ziel imei pin by";

const CALLER: &str = "caller callers callerid calling from cli clid ani src anrufer appelant";

const PHONE: &str = "\
    phone phones tel tél mobile mobil mobiel cell cellphone fax telefax pager handy portable \
    móvil movil celular cellulare gsm msisdn isdn telex callback sip festnetz";

/// Languages that join words need only the stem.
const PHONE_STEMS: &str = "\
    telephon telefon téléphon teléfon telefoon rufnummer phonenumber mobilnummer handynummer \
    puhelin телефон τηλέφων 電話 电话 전화 هاتف טלפון";

/// These lose to a word for a phone: `Customer number`, but `Customer phone`.
const OTHER: &str = "\
    account customer client patient member employee order invoice ticket case reference ref \
    serial tax vat ssn iban card zip postcode postal plz street address amount price total \
    balance cost betrag seconds duration timestamp started received created added updated \
    birthday dob note notes comment comments notiz detail transcript mailbox kundennummer \
    kundennr rechnungsnummer kontonummer";

const EXTENSION: &str = "ext extension extensions durchwahl nebenstelle";

const VAGUE: &str = "\
    number numbers nummer numéro numero número номер home work office business privat prefix \
    blocked contact";

const AREA_CODE: &str = "areacode vorwahl ortsvorwahl npa";

const COUNTRY_CODE: &str = "\
    countrycode dialcode dialingcode diallingcode callingcode phonecountrycode ländervorwahl \
    landesvorwahl";

impl Title {
    pub fn of(text: &str) -> Self {
        let words = words(text);
        let has = |list: &str| {
            list.split(' ')
                .any(|known| words.iter().any(|word| word == known))
        };
        let has_stem = || {
            PHONE_STEMS
                .split(' ')
                .any(|stem| words.iter().any(|word| word.contains(stem)))
        };
        let is_caller_id = words.windows(2).any(|pair| pair == ["caller", "id"]) && !has("name");

        let is = |list: &str| list.split(' ').any(|known| known == words.concat());
        // `NHS number` is a number of something else.
        let is_vague = VAGUE
            .split(' ')
            .any(|known| words.first().is_some_and(|word| word == known));

        if is(AREA_CODE) {
            Self::AreaCode
        } else if is(COUNTRY_CODE) {
            Self::CountryCode
        } else if is_caller_id {
            Self::Caller
        } else if has(NEVER) || words.first().is_some_and(|word| word == "to") {
            Self::Other
        } else if has(CALLER) {
            Self::Caller
        } else if has(EXTENSION) {
            Self::Extension
        } else if has(PHONE) || has_stem() {
            Self::Phone
        } else if has(OTHER) {
            Self::Other
        } else if is_vague {
            Self::Vague
        } else {
            Self::Unknown
        }
    }

    pub fn speaks_of_numbers(self) -> bool {
        !matches!(self, Self::Other | Self::Unknown)
    }
}

/// Whether two titles differ only in case, spaces and punctuation.
pub(crate) fn is_same(a: &str, b: &str) -> bool {
    let joined = words(a).concat();
    a == b || (!joined.is_empty() && joined == words(b).concat())
}

/// The words of `Home Phone`, `home_phone` or `HomePhone2`, in lower case.
fn words(text: &str) -> Vec<String> {
    const LONGEST_TITLE: usize = 200;

    let mut spaced = String::new();
    let mut last = ' ';
    for c in typing::plain(text).chars().take(LONGEST_TITLE) {
        if last.is_lowercase() && (c.is_uppercase() || c.is_ascii_digit()) {
            spaced.push(' ');
        }
        spaced.push(if c.is_alphanumeric() { c } else { ' ' });
        last = c;
    }

    spaced.split_whitespace().map(str::to_lowercase).collect()
}
