//! What `check` finds in a flow, and in the settings that newcomers write.

use super::run;
use crate::rig::Site;

fn faults(site: &Site) -> String {
    run(&["check", site.path()])
        .1
        .replace(&format!("{}/", site.path()), "")
}

#[track_caller]
fn assert_finds(site: &Site, wanted: &[&str]) {
    let text = faults(site);
    assert!(
        wanted.iter().all(|words| text.contains(words)),
        "no {wanted:?} in:\n{text}"
    );
}

#[test]
fn each_fault_of_a_step_has_its_line_and_its_mend() {
    let menu =
        |keys: &str| format!("[menu.first]\nsay = 'Hi.'\n{keys}\n[group.desk]\nring = 'ann'");
    let hours = |keys: &str| {
        menu(&format!(
            "otherwise = 'hours:h'\n[hours.h]\n{keys}\nwhen_open = 'group:desk'\nwhen_closed = 'hangup:'"
        ))
    };

    for (steps, wanted) in [
        (
            menu("keys = { 1 = 'group:dsek' }"),
            ["flow.toml:3:14: error", "did you mean \"group:desk\"?"],
        ),
        (
            menu("keys = { 1 = 'menu:desk' }"),
            ["names no step", "did you mean \"group:desk\"?"],
        ),
        (
            menu("otherwise = 'menu:other'"),
            ["flow.toml:3:13: error", "add a table [menu.other]"],
        ),
        (
            menu("otherwise = 'ann'"),
            ["is no destination", "did you mean \"user:ann\"?"],
        ),
        (
            menu("otherwise = 'voicemail:301'"),
            ["flow.toml:3:13: error", "names no [[mailbox]]"],
        ),
        (
            menu("otherwise = 'tel:+1 202 555 0142'"),
            ["flow.toml:3:13: error", "[dial] allow"],
        ),
        (
            menu("otherwise = 'cpl:lost.cpl'"),
            ["flow.toml:3:13: error", "there is no file lost.cpl"],
        ),
        (
            menu("otherwise = 'vxml:lost.vxml'"),
            ["flow.toml:3:13: error", "lost.vxml is missing"],
        ),
        (
            menu("otherwise = 'directory:'"),
            ["flow.toml:3:13: error", "`full_name`"],
        ),
        (
            menu("keys = { '1,2' = 'hangup:' }"),
            ["flow.toml:3:10: error", "a phone has no key"],
        ),
        (
            menu("otherwize = 'hangup:'"),
            ["flow.toml:3:1: error", "did you mean `otherwise`?"],
        ),
        (
            menu("play = '450.WAV'"),
            ["flow.toml:3:8: warning", "450.wav, in another case"],
        ),
        (
            menu("[group.g]\nring = ['ann', 'annn']"),
            ["flow.toml:4:16: error", "did you mean `ann`?"],
        ),
        (
            menu("[group.g]\nring = ['voicemail:300']"),
            ["flow.toml:4:9: error", "no phone that can ring"],
        ),
        (
            menu("[list.l]\nhidden = true"),
            ["list:l has no `listed`", "list:l has no `otherwise`"],
        ),
        (
            hours("open = [\n'Mon 9-17',\n'Tue 9-5']"),
            ["flow.toml:7:1: error", "9am-5pm"],
        ),
        (
            hours("closed = ['03/04/2027']"),
            ["flow.toml:5:11: error", "3 April 2027"],
        ),
        (
            hours("holidays = 'Bavaria'"),
            ["flow.toml:5:12: error", "DE-BY"],
        ),
        (
            hours("calendar = 'lost.ics'"),
            ["flow.toml:5:12: error", "lost.ics is missing"],
        ),
        (
            hours("calendar = 'example.com/private/basic.ics'"),
            ["flow.toml:5:12: error", "begin it with https://"],
        ),
        (
            hours("open = ['Mon-Fri 9am-12pm', '1pm-5pm']"),
            ["flow.toml:5:29: warning", "holds on all seven"],
        ),
        (
            hours("open = 'Mon-Fri 12am-5pm'"),
            ["flow.toml:5:8: warning", "12am is midnight"],
        ),
        (
            menu("keys = { 1 = 'hangup:', # = 'directory:' }\n[menu.next]\nsay = 'Hi.'"),
            [
                "flow.toml:3:25: error: this `#` begins a comment",
                "1 error,",
            ],
        ),
        (
            menu("play = ['450.wav', '900.wav']"),
            ["flow.toml:3:8: error", "takes one value"],
        ),
        (
            menu("tries = '2 times'"),
            ["flow.toml:3:9: error", "must be a whole number"],
        ),
        (
            menu("language = 'sp'"),
            ["flow.toml:3:12: warning", "write \"es\""],
        ),
        (
            menu("[group.g]\nring = ['120']"),
            ["flow.toml:4:9: error", "there is no user \"120\""],
        ),
        (
            menu("keys = { 1 = 'callback:' }"),
            ["flow.toml:3:14: error", "only in the `keys` of a queue"],
        ),
        (
            menu("[queue.q]\nagents = ['ann', 'user:ann']\nmax_wait_seconds = 0"),
            [
                "ann is listed twice",
                "flow.toml:5:20: error: this must be from 1",
            ],
        ),
        (
            menu("otherwise = 'queue:q'\n[queue.q]\nagents = 'ann'\nkeys = { 1 = 'callback:' }"),
            [
                "flow.toml:6:14: warning: nobody can be called back",
                "[dial] allow",
            ],
        ),
    ] {
        assert_finds(&Site::new().user("ann").flow("menu:first", &steps), &wanted);
    }
}

#[test]
fn a_step_that_nothing_reaches_a_loop_and_a_key_that_leads_nowhere_are_warnings() {
    let site = Site::new().user("ann").flow(
        "menu:a",
        "[menu.a]\nsay = 'Press 1, or press two.'\nkeys = { 1 = 'hours:h' }\notherwise = 'menu:b'
         [menu.b]\nsay = 'Again.'\notherwise = 'menu:a'
         [menu.lost]\nsay = 'Lost.'
         [hours.h]\nwhen_open = 'group:g'\nwhen_closed = 'reject:'
         [group.g]\nring = 'ann'\notherwise = 'hours:h'",
    );

    assert_finds(
        &site,
        &[
            "flow.toml:2:7: warning: this speaks of the key 2, which leads nowhere",
            "a silent caller has no way out of this loop: menu:a -> menu:b -> menu:a",
            "nothing leads to menu:lost",
            "fails: hours:h -> group:g -> hours:h",
            "0 errors, 4 warnings",
        ],
    );
}

#[test]
fn a_sound_flow_has_no_warning() {
    let steps = "[menu.hello]\nsay = 'In an emergency dial 911. Else press 1.'\notherwise = 'menu:a'
        [menu.a]\nsay = 'Press 1.'\nkeys = { 1 = 'group:g', 9 = 'menu:a', 5 = 'vxml:two.vxml#second' }
        [group.g]\nring = 'ann'\notherwise = 'menu:wait'
        [menu.wait]\nsay = 'Please hold.'\notherwise = 'group:g'
        [menu.of-dialog]\nsay = 'One.'
        [menu.of-operator]\nsay = 'Two.'
        [menu.listed]\nsay = 'Three.'";
    let site = Site::new()
        .section("operator = 'menu:of-operator'")
        .user("ann");
    site.write_dialog(
        "two",
        "<form><block>First.</block></form>
         <form id='second'><transfer type='blind' dest='menu:of-dialog'/></form>",
    );

    let site = site
        .section("[dial]\nallow = ['menu:listed']")
        .flow("menu:hello", steps);
    let text = faults(&site);
    assert!(
        !text.contains("warning:") && !text.contains("error:"),
        "{text}"
    );
}

#[test]
fn settings_that_load_and_mean_something_else_are_warnings() {
    for (site, wanted) in [
        (Site::new().top("timezone = 'EST'"), "America/New_York"),
        (Site::new().top("language = 'Spanish'"), "write \"es\""),
        (
            Site::new().section("timezone = 'Europe/Berlin'"),
            "move it to the top",
        ),
        (
            Site::new().section("[[number]]\nmatch = '*97'\napp = 'voicemail:?login'"),
            r"'\*97'",
        ),
    ] {
        assert_finds(&site, &[wanted, "0 errors, 1 warning"]);
    }

    assert_finds(
        &Site::new().section("country = 'US'"),
        &["error", "move it to the top"],
    );
}

#[test]
fn a_language_with_no_voice_is_a_warning() {
    let site = Site::new().top("language = 'de'");
    let output = std::process::Command::new(env!("CARGO_BIN_EXE_dialtree"))
        .args(["check", site.path()])
        .env("PATH", site.path())
        .output()
        .unwrap();

    let text = String::from_utf8(output.stdout).unwrap();
    assert!(text.contains("warning: no voice speaks \"de\""), "{text}");
}

#[test]
fn no_fault_quotes_the_url_of_a_feed_or_a_webhook() {
    for line in [
        "calendar = 'ftp://example.com/sesame'",
        "calender = 'https://example.com/sesame' x",
        "calendar = [\n  'https://example.com/sesame' 'a']",
        "[group.g]\nmissed = ['https://example.com/sesame', 'no address']",
    ] {
        let text = faults(&Site::new().flow("hours:h", &format!("[hours.h]\n{line}")));
        assert!(text.contains("error") && !text.contains("sesame"), "{text}");
    }
}

#[test]
fn no_text_in_a_flow_makes_the_check_crash() {
    let practice = include_str!("../../../examples/practice/flow.toml");
    let pieces = [
        "\"", "", "é", "<", "*", "\n", ":", "?", "%", "\\u0000", " ", "]", "0",
    ];
    let mut random = fastrand::Rng::with_seed(15);
    let site = Site::new().flow("menu:main", "");

    for _ in 0..300 {
        let mut text = practice.to_owned();
        let at = text.floor_char_boundary(random.usize(..text.len()));
        let end = text.floor_char_boundary(at + random.usize(..4));
        text.replace_range(at..end, random.choice(pieces).unwrap());
        site.write("flow.toml", &text);

        let path = std::path::Path::new(site.path());
        let found = dialtree_server::check(path, &Default::default(), &dialtree_server::schemes());
        let is_placed = |it: &dialtree_markup::Diagnostic| it.file.ends_with(".toml");
        assert!(found.iter().all(is_placed), "{found:#?} in\n{text}");
    }
}
