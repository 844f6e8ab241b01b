//! What a match comes to: the built-in types, and tags.

use serde_json::{Value, json};

use crate::rig::{Site, dialtree};

fn meaning(grammar: &str, input: &str) -> Value {
    serde_json::from_slice::<Value>(&dialtree(&["grammar", grammar, input, "--json"]).stdout)
        .unwrap()["interpretation"]
        .take()
}

#[test]
fn built_in_types_give_the_standard_forms() {
    for (name, keys, words, wanted) in [
        ("boolean?y=7;n=9", "9", "no", json!(false)),
        ("digits?length=3", "4 0 7", "four oh seven", json!("407")),
        (
            "number",
            "1 2 5 * 5",
            "one hundred and twenty five point five",
            json!("125.5"),
        ),
        (
            "date",
            "2 0 2 7 0 7 0 4",
            "july fourth twenty twenty seven",
            json!("20270704"),
        ),
        (
            "phone",
            "5 5 5 0 1 0 0 * 1 2",
            "five five five oh one oh oh extension one two",
            json!("5550100x12"),
        ),
    ] {
        assert_eq!(
            meaning(&format!("builtin:dtmf/{name}"), keys),
            wanted,
            "{name}"
        );
        assert_eq!(
            meaning(&format!("builtin:grammar/{name}"), words),
            wanted,
            "{name}"
        );
    }
    for (name, input, wanted) in [
        ("dtmf/currency", "1 2 * 5 0", json!("12.50")),
        (
            "grammar/currency",
            "twelve dollars and fifty cents",
            json!("USD12.50"),
        ),
        ("dtmf/time", "1 4 3 0", json!("1430h")),
        ("grammar/time", "two thirty p m", json!("0230p")),
        ("grammar/date", "march third", json!("????0303")),
        ("dtmf/date", "2 0 2 7 1 3 0 1", Value::Null),
    ] {
        assert_eq!(meaning(&format!("builtin:{name}"), input), wanted, "{name}");
    }
}

#[test]
fn tags_of_each_format() {
    let site = Site::new();
    for (format, rules, wanted) in [
        (
            "semantics/1.0",
            "$r = $n and $n {out = [rules.n, meta.current().text]}; $n = one {out = 1} | two {out = 2};",
            json!([2, "one and two"]),
        ),
        (
            "semantics/1.0-literals",
            "$r = one and $n; $n = two {2 + 2};",
            json!("2 + 2"),
        ),
        (
            "",
            "$r = $n {$.a = $n} and $n {$.b = $$}; $n = one {$ = 1} | two {$ = 2};",
            json!({ "a": 1, "b": 2 }),
        ),
        (
            "",
            "$r = one {a = 'x'} and $n; $n = two {b = 'y'};",
            json!({ "a": "x", "b": "y" }),
        ),
        ("", "$r = one and $n; $n = two;", json!("one and two")),
    ] {
        let format = if format.is_empty() {
            String::new()
        } else {
            format!("tag-format <{format}>;")
        };
        site.write(
            "g.gram",
            format!("#ABNF 1.0;\nlanguage en; root $r; {format} {rules}"),
        );
        assert_eq!(
            meaning(site.file("g.gram").to_str().unwrap(), "one and two"),
            wanted,
            "{rules}"
        );
    }
}

#[test]
fn what_a_caller_says_is_never_run() {
    let form = "<form><field name='f'><grammar>#ABNF 1.0; root $r; $r = $n {out = meta.n.text}; $n = \"'+boom()+'\";</grammar></field><block><log expr='f'/></block></form>";
    super::tells(form, "say '+boom()+'", "? ('+boom()+')");
}
