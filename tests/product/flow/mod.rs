//! `flow.toml`: lists, hours, menus, groups, queues, dial by name and missed calls.

mod checking;
mod groups;
mod hours;
mod lists;
mod menus;
mod missed;
mod queues;
mod tools;

use serde_json::Value;

use crate::rig::{Phone, Server, Site, dialtree, until};

/// Two announcements, for a step to choose between.
const YES_OR_NO: &str = "\n[menu.yes]\nsay = 'Yes indeed.'\n[menu.no]\nsay = 'Not so.'\n";

/// Whether a command has succeeded, and all that it has printed.
pub fn run(arguments: &[&str]) -> (bool, String) {
    let output = dialtree(arguments);
    let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    (output.status.success(), text)
}

/// Each test is the keys of a `[[test]]`, which calls 700 unless it says otherwise.
#[track_caller]
pub fn passes(site: &Site, tests: &[&str]) {
    let table = |keys: &&str| {
        let to = if keys.starts_with("to =") {
            ""
        } else {
            "to = '700'"
        };
        format!("[[test]]\nname = {keys:?}\n{to}\n{keys}\n")
    };
    site.write("tests.toml", tests.iter().map(table).collect::<String>());

    let (has_passed, text) = run(&["test", site.path()]);
    assert!(has_passed, "{text}");
}

fn rings_in(server: &Server, headers: &[&str]) -> Phone {
    let mut caller = Phone::new().named("\"Zoe\" <sip:+12025550123@carrier.example>");
    caller.start_call(server, "700", headers);
    caller
}

/// Waits until there are this many records, and gives the newest.
#[track_caller]
fn record(server: &Server, count: usize) -> Value {
    until("the call's record", || {
        let calls = server.ask(&["calls", "list"]);
        (calls.as_array().unwrap().len() == count).then(|| calls[0].clone())
    })
}
