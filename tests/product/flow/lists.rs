//! Who is calling.

use super::{YES_OR_NO, passes, rings_in};
use crate::rig::{Lab, Phone, Server, Site};

fn blocking(keys: &str) -> Site {
    let list = format!("[list.l]\n{keys}\nlisted = 'reject:'\notherwise = 'voicemail:300'");
    Site::new().top("country = 'US'").flow("list:l", &list)
}

fn status(server: &Server, from: &str, headers: &[&str]) -> u16 {
    let mut caller = Phone::new().named(from);
    caller.start_call(server, "700", headers);
    caller.outcome().status()
}

#[test]
fn a_caller_who_asks_for_privacy_is_hidden_only_if_the_carrier_does_not_name_them() {
    let _lab = Lab::open();
    let server = blocking("numbers = [2025550199]\nhidden = true").serve();
    let nobody = "<sip:anonymous@anonymous.invalid>";
    let asserted = |number| format!("P-Asserted-Identity: <sip:{number}@carrier.example>");

    assert_eq!(status(&server, "<sip:2025550123@x.example>", &[]), 200);
    assert_eq!(
        status(&server, "<sip:12025550199;npdi@x.example>", &[]),
        603
    );
    assert_eq!(status(&server, nobody, &[]), 603);
    assert_eq!(status(&server, "<sip:x.example>", &[]), 603);
    assert_eq!(
        status(&server, "<sip:2025550123@x.example>", &["Privacy: id"]),
        603
    );
    assert_eq!(
        status(&server, nobody, &["Privacy: id", &asserted("+12025550123")]),
        200
    );

    assert_eq!(
        status(&server, nobody, &["Privacy: id", &asserted("+12025550199")]),
        603
    );
    let story = server.story();
    assert!(
        story.contains("list:l: the caller is listed, so listed -> reject:"),
        "{story}"
    );
    assert!(!story.contains("5550199"), "{story}");
}

#[test]
fn saving_a_list_or_a_secret_reloads_the_site() {
    let _lab = Lab::open();
    let site =
        blocking("file = 'l.csv'").section("[[user]]\nname = 'a'\npassword = { file = 'pw' }");
    site.write("l.csv", "2025550199");
    site.write("pw", "first");
    let server = site.serve();
    let reloads = |count| {
        let has_reloaded = || server.log().matches("the site is reloaded").count() == count;
        crate::rig::until("a reload", || has_reloaded().then_some(()));
    };
    assert_eq!(rings_in(&server, &[]).outcome().status(), 200);

    server.site.write("l.csv", "Name;Phone\nZoe;(202) 555-0123");
    reloads(1);
    assert_eq!(rings_in(&server, &[]).outcome().status(), 603);

    server.site.write("pw", "second");
    reloads(2);
}

#[test]
fn a_rejection_after_the_answer_is_a_hang_up() {
    let steps = "[menu.hello]\nsay = 'Hello.'\notherwise = 'list:l'
        [list.l]\nnumbers = '+1900*'\nlisted = 'reject:'\notherwise = 'menu:yes'";
    let site = Site::new().flow("menu:hello", &format!("{steps}{YES_OR_NO}"));

    passes(
        &site,
        &[
            "from = '+19005550100'\nsteps = ['hear Hello', 'enter list:l', 'enter hangup:', 'end']",
            "steps = ['hear Hello', 'hear Yes indeed', 'end']",
        ],
    );
}
