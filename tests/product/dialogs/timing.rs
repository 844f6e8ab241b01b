//! Each diagram of appendix F.

use crate::rig::walk;

const ONE_OR_TWO_WORDS: &str = "<grammar>red [wine] | white wine</grammar>";

#[track_caller]
fn ends(grammar: &str, properties: &str, lines: &str, wanted: (&str, u64)) {
    let all = format!(
        "timeout=4s interdigittimeout=2s completetimeout=300ms incompletetimeout=900ms {properties}"
    );
    let pairs = all
        .split_whitespace()
        .filter_map(|pair| pair.split_once('='));
    let properties: String = pairs
        .map(|(name, value)| format!("<property name='{name}' value='{value}'/>"))
        .collect();
    let form = format!(
        "<form>{properties}<catch><log expr='_event'/><exit/></catch>
         <field name='f'>Speak.{grammar}<filled><log expr='f'/></filled></field></form>"
    );
    assert_eq!(walk(&form, lines).first_log(), wanted);
}

fn digits(lengths: &str) -> String {
    format!("<grammar src='builtin:dtmf/digits?{lengths}'/>")
}

#[test]
fn timeout_counts_from_the_end_of_the_prompt() {
    ends(&digits(""), "", "silence", ("noinput", 4000));
    ends(ONE_OR_TWO_WORDS, "", "silence", ("noinput", 4000));
}

#[test]
fn interdigit_timeout_with_a_grammar_that_is_not_ready() {
    ends(
        &digits("length=4"),
        "",
        "wait 3;press 12",
        ("nomatch", 5100),
    );
}

#[test]
fn interdigit_timeout_with_a_grammar_that_is_ready() {
    ends(&digits("minlength=2"), "", "press 12", ("12", 2100));
}

#[test]
fn the_terminating_key_cuts_the_interdigit_timeout_short() {
    ends(&digits(""), "", "press 12#", ("12", 200));
    ends(
        &digits("length=4"),
        "termchar=*",
        "press 12*",
        ("nomatch", 200),
    );
}

#[test]
fn a_grammar_that_must_end_does_so_at_once_with_no_terminating_key() {
    ends(
        &digits("length=2"),
        "termchar= termtimeout=3s",
        "press 12",
        ("12", 100),
    );
}

#[test]
fn a_grammar_that_must_end_waits_termtimeout_for_the_terminating_key() {
    ends(
        &digits("length=2"),
        "termtimeout=3s",
        "press 12",
        ("12", 3100),
    );
    ends(
        &digits("length=2"),
        "termtimeout=3s",
        "press 12#",
        ("12", 200),
    );
}

#[test]
fn a_wrong_key_is_no_match() {
    ends(&digits("length=3"), "", "press *", ("nomatch", 0));
    ends(&digits("length=3"), "", "press 1*3#", ("nomatch", 300));
}

#[test]
fn complete_timeout_follows_a_match() {
    ends(ONE_OR_TWO_WORDS, "", "say white wine", ("white wine", 1100));
}

#[test]
fn incomplete_timeout_follows_speech_that_may_go_on() {
    ends(ONE_OR_TWO_WORDS, "", "say white", ("nomatch", 1300));
    ends(ONE_OR_TWO_WORDS, "", "say red", ("red", 1300));
}

#[test]
fn an_endless_talker_is_cut_off() {
    ends(
        ONE_OR_TWO_WORDS,
        "maxspeechtimeout=1s",
        "say on and on and on",
        ("maxspeechtimeout", 1000),
    );
}
