use std::collections::BTreeSet;
use std::sync::Arc;

use dialtree_grammar::{Grammar, Linker, Matcher, Options, Syntax};
use dialtree_markup::{Diagnostic, Source};

fn compile(text: &str) -> Result<Arc<Grammar>, Diagnostic> {
    let syntax = Syntax::read(
        &Source::new("test", text),
        &"file:///test".parse().unwrap(),
        &Options::default(),
    );
    Linker::new(syntax.into_result()?.into())
        .compile(None)
        .map(Arc::new)
}

fn abnf(rules: &str) -> String {
    format!("#ABNF 1.0;\nlanguage en;\nroot $r;\n{rules}")
}

fn after(grammar: &Arc<Grammar>, words: &str) -> Matcher {
    let mut matcher = Matcher::new(grammar.clone());
    matcher.say(words);
    matcher
}

#[test]
fn every_syntax_gives_the_same_language() {
    for text in [
        &abnf("$r = [please] $drink; $drink = /2/ tea | /1/ black coffee;"),
        "<grammar root='r'><rule id='r'><item repeat='0-1'>please</item><ruleref uri='#drink'/></rule>
         <rule id='drink'><one-of><item weight='2'>tea</item><item>black coffee</item></one-of></rule></grammar>",
        "#JSGF V1.0; grammar g; public <r> = [please] <drink>; <drink> = tea | black coffee;",
        "[please] (tea | black coffee)",
        "[(?please [tea (black coffee)])]",
    ] {
        let grammar = compile(text).unwrap_or_else(|fault| panic!("{fault:#}"));
        let verdicts = ["Tea", "please black coffee.", "please black", "coffee"].map(|words| {
            let matcher = after(&grammar, words);
            (matcher.is_match(), matcher.may_go_on())
        });
        assert_eq!(verdicts, [(true, false), (true, false), (false, true), (false, false)], "{text}");
    }
}

#[test]
fn recursion_and_the_special_rules() {
    for (rules, yes, no) in [
        ("$r = $r and x | x;", "x and x and x", "x and"),
        ("$r = a $r b | $NULL;", "a a b b", "a a b"),
        (
            "$r = $GARBAGE help $GARBAGE;",
            "well i need help now",
            "no thanks",
        ),
        ("$r = a | b $VOID;", "a", "b"),
        ("$r = x<2-3>;", "x x x", "x x x x"),
    ] {
        let grammar = compile(&abnf(rules)).unwrap();
        assert_eq!(
            [yes, no].map(|words| after(&grammar, words).is_match()),
            [true, false],
            "{rules}"
        );
    }
}

#[test]
fn a_parse_shows_its_rules_and_tags() {
    let grammar = compile(&abnf("$r = hello $who {out=1}; $who = world;")).unwrap();
    let parse = after(&grammar, "hello world").parse().unwrap();
    assert_eq!(
        parse.to_string(),
        r#"$r["hello",$who["world"],{!{out=1}!}]"#
    );
}

#[test]
fn faults_are_located_and_explosions_refused() {
    let fault = compile(&abnf("$r = $drnk;\n$drink = tea;")).unwrap_err();
    assert!(
        fault.line == 4 && format!("{fault:#}").contains("drink"),
        "{fault:#}"
    );
    assert!(
        compile(&abnf(&format!(
            "$r = {}x{};",
            "(".repeat(100_000),
            ")".repeat(100_000)
        )))
        .is_err()
    );
    assert!(compile(&abnf("$r = x<99999999>;")).is_err());
    let nested = compile(&abnf("$r = (((x<1-9999>)<1-9999>)<1-9999>)<1-9999>;"));
    assert!(nested.is_err() || after(&nested.unwrap(), "x x x").is_match());
}

const LONGEST: usize = 5;

/// A random expansion, and each of its sentences up to the longest.
fn expansion(random: &mut fastrand::Rng, depth: u8) -> (String, BTreeSet<String>) {
    let joined = |a: &BTreeSet<String>, b: &BTreeSet<String>| -> BTreeSet<String> {
        a.iter()
            .flat_map(|a| b.iter().map(move |b| format!("{a}{b}")))
            .filter(|it| it.len() <= LONGEST)
            .collect()
    };
    if depth == 0 {
        let word = random.choice(["a", "b"]).unwrap();
        return (word.into(), [word.into()].into());
    }
    let ((one, first), (other, second)) =
        (expansion(random, depth - 1), expansion(random, depth - 1));
    match random.u8(..4) {
        0 => (format!("({one} | {other})"), &first | &second),
        1 => (format!("({one} {other})"), joined(&first, &second)),
        2 => (format!("[{one}]"), &first | &[String::new()].into()),
        _ => {
            let (least, most) = (
                random.usize(..3),
                random.choice([Some(2), Some(3), None]).unwrap(),
            );
            let powers = std::iter::successors(Some(BTreeSet::from([String::new()])), |it| {
                Some(joined(it, &first))
            });
            let all = powers
                .take(most.unwrap_or(LONGEST) + 1)
                .skip(least)
                .flatten()
                .collect();
            (
                format!(
                    "({one})<{least}-{}>",
                    most.map(|it| it.to_string()).unwrap_or_default()
                ),
                all,
            )
        }
    }
}

#[test]
fn random_grammars_match_just_their_sentences() {
    for seed in 0..300 {
        let (body, sentences) = expansion(&mut fastrand::Rng::with_seed(seed), 4);
        let mut open = vec![(
            String::new(),
            Matcher::new(compile(&abnf(&format!("$r = {body};"))).unwrap()),
        )];
        while let Some((input, matcher)) = open.pop() {
            assert_eq!(
                matcher.is_match(),
                sentences.contains(&input),
                "{body} on {input}"
            );
            assert_eq!(
                matcher.parse().map(|it| it.text().replace(' ', "")),
                sentences.get(&input).cloned(),
                "{body}"
            );
            assert!(
                matcher.may_go_on()
                    || !sentences
                        .iter()
                        .any(|it| it.starts_with(&input) && *it != input),
                "{body}"
            );
            for word in ["a", "b"].into_iter().filter(|_| input.len() < LONGEST) {
                let mut next = matcher.clone();
                next.say(word);
                open.push((input.clone() + word, next));
            }
        }
    }
}
