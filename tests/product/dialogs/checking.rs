use serde_json::Value;

use crate::rig::{Site, dialtree};

fn first_fault(body: &str, flags: &[&str]) -> Value {
    let site = Site::new().dialog("100", body);
    site.write("page.wav", "<html>");
    site.write("bad.gram", "#ABNF 1.0;\nlanguage en; root $r; $r = (;");
    site.write(
        "tag.gram",
        "#ABNF 1.0;\nlanguage en; root $r; $r = a {out = (1};",
    );
    let output = dialtree(&[&["check", site.path(), "--json"], flags].concat());
    let fault = serde_json::from_slice::<Value>(&output.stdout).unwrap()["diagnostics"][0].take();
    assert_eq!(output.status.success(), fault["severity"] != "error");
    fault
}

#[test]
fn each_kind_of_fault_is_found_on_its_line() {
    for (body, severity, words) in [
        ("<form>\n</from>", "error", "form"),
        ("<form>\n<feild/></form>", "error", "<field>"),
        ("<form>\n<field nmae='a'/></form>", "warning", "name"),
        (
            "<script>var a;\nif (a {}</script><form/>",
            "warning",
            "ECMAScript",
        ),
        (
            "<form id='main'><block>\n<goto next='#mian'/></block></form>",
            "warning",
            "main",
        ),
        (
            "<form><block>\n<goto next='a' expr='b'/></block></form>",
            "error",
            "both",
        ),
        (
            "<menu><catch><exit/></catch><choice dtmf='1' event='a'/>\n<choice dtmf='1' event='b'/></menu>",
            "warning",
            "key 1",
        ),
        (
            "\n<menu><choice dtmf='1' event='a'/></menu>",
            "warning",
            "silent caller",
        ),
        (
            "<form><block>\n<goto next='voicemail:300'/></block></form>",
            "warning",
            "<transfer",
        ),
        (
            "<form><block>\n<audio src='450.WAV'/></block></form>",
            "warning",
            "450.wav",
        ),
        (
            "<form><block>\n<audio src='page.wav'/></block></form>",
            "warning",
            "web page",
        ),
        (
            "<form><field><grammar src='bad.gram'/></field></form>",
            "error",
            "bad.gram",
        ),
        (
            "<form><field><grammar src='tag.gram'/></field></form>",
            "warning",
            "out = (1",
        ),
        (
            "<form><field><grammar root='r'>\n<rule id='r'>a<tag>b=</tag></rule></grammar></field></form>",
            "warning",
            "b=",
        ),
        ("<form/>\n<form id='lost'/>", "warning", "unreachable"),
        (
            "<form>\n<transfer dest='tel:+12025550100'/></form>",
            "warning",
            "[dial] allow",
        ),
    ] {
        let fault = first_fault(body, &[]);
        assert!(
            fault["line"] == 2
                && fault["severity"] == severity
                && fault.to_string().contains(words),
            "{body}: {fault}"
        );
    }
}

#[test]
fn a_vendors_element_is_an_error_only_when_strict() {
    let body = "<form><block><v:recordcall xmlns:v='urn:vendor'/></block></form>";
    assert_eq!(
        [&[][..], &["--strict"]].map(|flags| first_fault(body, flags)["severity"].take()),
        ["warning", "error"]
    );
}

#[test]
fn every_example_is_free_of_faults() {
    let output = dialtree(&[
        "check",
        "--strict",
        concat!(env!("CARGO_MANIFEST_DIR"), "/../../examples"),
    ]);
    assert_eq!(
        String::from_utf8_lossy(&output.stdout),
        "No faults found.\n"
    );
}
