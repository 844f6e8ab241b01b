//! Faults of a flow that lie in no single value. Each is a warning.

use std::collections::{BTreeSet, HashSet};

use super::{ExitLabel, Flow, Menu, Step, StepId};
use crate::site::Site;
use crate::site::toml_file::TomlFile;

/// The verbs of "press 1", in the languages that are built in.
const PRESS: [&str; 12] = [
    "press", "push", "dial", "oprima", "presione", "pulse", "marque", "appuyez", "tapez", "faites",
    "drücken", "wählen",
];
/// What may stand between such a verb and its key.
const FILLERS: [&str; 12] = [
    "the", "number", "key", "el", "la", "tecla", "sur", "le", "touche", "sie", "bitte", "die",
];
const KEY_NAMES: [(char, &str); 12] = [
    ('0', "zero cero zéro null"),
    ('1', "one uno un eins"),
    ('2', "two dos deux zwei"),
    ('3', "three tres trois drei"),
    ('4', "four cuatro quatre vier"),
    ('5', "five cinco cinq fünf"),
    ('6', "six seis sechs"),
    ('7', "seven siete sept sieben"),
    ('8', "eight ocho huit acht"),
    ('9', "nine nueve neuf neun"),
    ('*', "star asterisk asterisco étoile stern sterntaste"),
    ('#', "pound hash numeral almohadilla dièse raute rautetaste"),
];

/// `entrances` are the steps that the site's other files name.
pub(in crate::site) fn lint_flow(site: &Site, entrances: &[StepId], toml: &mut TomlFile<'_>) {
    let flow = &site.flow;

    let is_allowed = |step: &&Step| site.lists_as_allowed(&step.id.to_string());
    let named = entrances.iter().filter_map(|id| flow.step(id));
    let reached = reachable(flow, named.chain(flow.steps().filter(is_allowed)).collect());

    for step in flow.steps() {
        if !reached.contains(&step.id) {
            let help = "name it in a [[number]]'s `to` or in another step, or remove it";
            let message = format!("nothing leads to {}", step.id);
            toml.warning(step.at.span.clone(), message, help);
        }

        if let Some(menu) = step.menu() {
            lint_spoken_keys(site, step, menu, toml);
            lint_extensions(site, step, menu, toml);
        }
        lint_loop(flow, step, toml);
        lint_callbacks(site, step, toml);
    }
}

fn lint_callbacks(site: &Site, step: &Step, toml: &mut TomlFile<'_>) {
    let help = if site.settings.dial.allow.is_empty() {
        "list the numbers that may be called back in [dial] allow, such as \"+1*\""
    } else if site.settings.trunk.iter().all(|trunk| trunk.host.is_none()) {
        "give a [[trunk]] a `host`"
    } else {
        return;
    };

    for exit in step.exits.iter().filter(|exit| step.calls_back_at(exit)) {
        toml.warning(exit.at.span.clone(), "nobody can be called back", help);
    }
}

fn reachable<'a>(flow: &'a Flow, mut waiting: Vec<&'a Step>) -> HashSet<&'a StepId> {
    let mut reached = HashSet::new();

    while let Some(step) = waiting.pop() {
        if reached.insert(&step.id) {
            waiting.extend(step.exits.iter().filter_map(|exit| flow.step_at(&exit.to)));
        }
    }
    reached
}

/// A caller who does nothing must come to an end. The one loop that is of use has both a group and
/// something to hear, as a caller then waits for a phone to come free.
fn lint_loop(flow: &Flow, first: &Step, toml: &mut TomlFile<'_>) {
    let has_ringing = |step: &Step| step.rings_phones();
    let has_speech = |step: &Step| step.menu().is_some();

    let silent = || loop_through(flow, first, &|step| !has_ringing(step));
    let Some(steps) = loop_through(flow, first, &|step| !has_speech(step)).or_else(silent) else {
        return;
    };

    let names: Vec<_> = steps.iter().map(|step| step.id.to_string()).collect();
    let names = format!("{} -> {}", names.join(" -> "), first.id);
    let message = if steps.iter().any(|step| has_speech(step)) {
        format!("a silent caller has no way out of this loop: {names}")
    } else {
        format!("this loop has no way out, so a call that goes round it fails: {names}")
    };

    let help = "have one of these steps lead to a mailbox, or to \"hangup:\"";
    toml.warning(first.at.span.clone(), message, help);
}

/// A way back to `first` that takes no input. It passes only steps that come after that one, so
/// that each loop is found once.
fn loop_through<'a>(
    flow: &'a Flow,
    first: &'a Step,
    may_pass: &dyn Fn(&Step) -> bool,
) -> Option<Vec<&'a Step>> {
    let mut ways = Vec::from_iter(may_pass(first).then(|| vec![first]));
    let mut seen = HashSet::new();

    while let Some(way) = ways.pop() {
        let exits = way.last()?.exits.iter();
        let unasked =
            exits.filter(|it| !matches!(it.label, ExitLabel::Keys(_) | ExitLabel::Words(_)));

        for next in unasked.filter_map(|exit| flow.step_at(&exit.to)) {
            if next.id == first.id {
                return Some(way);
            }
            if next.id > first.id && may_pass(next) && seen.insert(&next.id) {
                ways.push([&way[..], &[next]].concat());
            }
        }
    }
    None
}

fn lint_spoken_keys(site: &Site, step: &Step, menu: &Menu, toml: &mut TomlFile<'_>) {
    for key in spoken_keys(menu.say.as_deref().unwrap_or_default()) {
        if !takes_key(site, step, key) {
            let message = format!("this speaks of the key {key}, which leads nowhere");
            let help = format!("add \"{key}\" = \"…\" to the `keys` of {}", step.id);
            toml.warning(menu.said_at.span.clone(), message, help);
        }
    }
}

fn lint_extensions(site: &Site, step: &Step, menu: &Menu, toml: &mut TomlFile<'_>) {
    if !menu.takes_extensions {
        let text = menu.say.as_deref().unwrap_or_default().to_lowercase();
        let asks = |sentence: &str| {
            let (before, _) = sentence.split_once("extension").unwrap_or_default();
            let has_own_key = !spoken_keys(sentence).is_empty();
            (before.contains("dial") || before.contains("know")) && !has_own_key
        };

        if menu.takes_input && text.split('.').any(asks) {
            let message = "this speaks of extensions, which cannot be dialled here";
            toml.warning(menu.said_at.span.clone(), message, "add extensions = true");
        }
        return;
    }

    for exit in &step.exits {
        if let ExitLabel::Keys(keys) = &exit.label
            && site.extensions().any(|it| it == keys)
        {
            let message = format!("this key hides the extension {keys}");
            toml.warning(exit.at.span.clone(), message, "choose another");
        }
    }
}

/// An announcement may speak of the keys of what follows it.
fn takes_key<'a>(site: &'a Site, mut step: &'a Step, key: char) -> bool {
    let is_key = |label: &ExitLabel| matches!(label, ExitLabel::Keys(it) if it.starts_with(key));
    let has_key = |step: &Step| step.exits.iter().any(|exit| is_key(&exit.label));
    let mut seen = HashSet::new();

    while seen.insert(&step.id) {
        match step.menu() {
            Some(menu) if menu.takes_input => {
                let is_extension = || site.extensions().any(|it| it.chars().eq([key]));

                return has_key(step) || (menu.takes_extensions && is_extension());
            }
            Some(_) => {}
            None => return has_key(step) || !step.rings_phones(),
        }

        let to = &step.exit(&ExitLabel::Otherwise).to;
        match site.flow.step_at(to) {
            Some(next) => step = next,
            None => {
                return to.has_scheme("vxml")
                    || (to.has_scheme("voicemail") && "0*#".contains(key));
            }
        }
    }
    false
}

/// The single keys that a text asks for. A longer number, as in "dial 911", is none.
fn spoken_keys(text: &str) -> BTreeSet<char> {
    let text = text.to_lowercase();
    let words: Vec<_> = text
        .split_whitespace()
        .map(|word| word.trim_matches(|c: char| !c.is_alphanumeric() && !"*#".contains(c)))
        .filter(|word| !FILLERS.contains(word))
        .collect();

    let key_at = |n: usize| {
        let word = *words.get(n)?;
        let is_it = |(key, names): &&(char, &str)| {
            word.chars().eq([*key]) || names.split(' ').any(|name| name == word)
        };
        KEY_NAMES.iter().find(is_it).map(|(key, _)| *key)
    };

    let verbs = (0..words.len()).filter(|n| PRESS.contains(&words[*n]));
    verbs
        .filter(|n| key_at(n + 2).is_none())
        .filter_map(|n| key_at(n + 1))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn single_keys_are_found_as_people_speak_of_them() {
        for (text, keys) in [
            (
                "For sales, press 1. For help, Press two, or press the pound key.",
                "#12",
            ),
            (
                "In an emergency, hang up and dial 911, or dial nine one one.",
                "",
            ),
            ("Dial 9-1-1. Or dial an extension. We have 3 doctors.", ""),
            ("Para español, oprima el 2. Drücken Sie bitte die 3.", "23"),
            ("Appuyez sur la touche étoile, or press \"#\".", "#*"),
        ] {
            assert_eq!(String::from_iter(spoken_keys(text)), keys, "{text}");
        }
    }
}
