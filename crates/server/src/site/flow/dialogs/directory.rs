//! Dial by name, as VoiceXML: a fixed dialog, into which the site's people are written.

use std::collections::BTreeMap;

use dialtree_address::escape_user;
use dialtree_markup::xml_text;
use serde_json::json;

use super::spoken_words;
use crate::site::Site;

const TEMPLATE: &str = include_str!("../../../../dialogs/directory.vxml");
/// The letters on the keys from 2 to 9 (ITU-T E.161).
const KEYPAD: [&str; 8] = ["abc", "def", "ghi", "jkl", "mno", "pqrs", "tuv", "wxyz"];

/// Gives nothing if no user has a `full_name`.
pub(super) fn directory_text(site: &Site) -> Option<String> {
    let users = site.settings.user.iter();
    let mut people: Vec<_> = users
        .filter_map(|user| Some((user.full_name.as_deref()?, user.name.get_ref())))
        .filter(|(name, _)| !spoken_words(name).is_empty())
        .collect();
    people.sort();

    let mut rows = String::new();
    let mut called: BTreeMap<String, Vec<String>> = BTreeMap::new();

    for (n, (name, user)) in people.iter().enumerate() {
        let forms = forms_of(name);
        let keys: Vec<_> = forms.iter().map(|form| keys_that_spell(form)).collect();
        let address = format!("user:{}", escape_user(user));

        let person = json!({ "name": name, "address": address, "keys": keys });
        rows += &format!("      {},\n", xml_text(&person.to_string()));

        for form in forms {
            called.entry(form).or_default().push(n.to_string());
        }
    }

    let item = |(words, who): (String, Vec<String>)| {
        let who = who.join(" ");
        format!("          <item>{words}<tag>out = '{who}';</tag></item>\n")
    };
    let names: String = called.into_iter().map(item).collect();

    // The names go in first, as they hold no braces and a person's row may.
    let text = TEMPLATE.replacen("{names}", &names, 1);
    (!people.is_empty()).then(|| text.replacen("{people}", &rows, 1))
}

/// What a caller may know somebody as: each word of the name, and the name from each word on.
fn forms_of(name: &str) -> Vec<String> {
    let spoken = spoken_words(name);
    let words: Vec<_> = spoken.split(' ').collect();

    let mut forms: Vec<_> = (0..words.len())
        .flat_map(|n| [words[n].to_owned(), words[n..].join(" ")])
        .collect();
    forms.sort();
    forms.dedup();
    forms
}

/// A letter with an accent is on the key of the plain one.
fn keys_that_spell(name: &str) -> String {
    let key = |letter: char| {
        let mut keys = KEYPAD.iter().zip('2'..='9');
        let found = keys.find(|(letters, _)| letters.contains(letter.to_ascii_lowercase()));
        found.map(|(_, key)| key)
    };
    deunicode::deunicode(name).chars().filter_map(key).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_spelled_from_any_of_its_words_and_with_no_accents() {
        let keys = |name| -> Vec<_> {
            let forms = forms_of(name);
            forms.iter().map(|form| keys_that_spell(form)).collect()
        };

        assert_eq!(keys("Zoë O'Neil"), ["66345", "963", "96366345"]);
        assert_eq!(keys("Łukasz"), ["585279"]);
        assert!(keys("Ann van der Berg").contains(&"8263372374".into()));
    }
}
