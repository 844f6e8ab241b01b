use crate::rig::Site;

fn leaf(site: &Site, name: &str, body: &str) {
    site.write(
        &format!("{name}.vxml"),
        format!("<vxml version='1.0' application='root.vxml'>{body}</vxml>"),
    );
}

#[test]
fn section_5_the_roots_variables_last_while_the_application_does() {
    let site = Site::new();
    site.write_dialog(
        "root",
        "<var name='n' expr='0'/><link dtmf='0' next='other.vxml'/>",
    );
    leaf(
        &site,
        "a",
        "<form><block><log expr='++n'/><goto next='b.vxml#second'/></block></form>",
    );
    leaf(
        &site,
        "b",
        "<form/><form id='second'><block><log expr='++application.n'/></block><field type='boolean'/></form>",
    );
    site.write_dialog(
        "other",
        "<form><block><log expr='typeof n'/><goto next='a.vxml'/></block></form>",
    );
    assert_eq!(
        site.walk("a.vxml", "press 0;press 1").story(),
        "(1) (2) ? (undefined) (1) (2) ?"
    );
}

#[test]
fn sections_14_and_18_a_subdialog_has_a_context_of_its_own() {
    let site = Site::new();
    site.write_dialog("root", "<var name='n' expr='0'/>");
    let call = |given| {
        format!(
            "<subdialog name='s{given}' src='sub.vxml'><param name='given' expr='{given}'/><filled><log expr='[s1.sum, n]'/></filled></subdialog>"
        )
    };
    leaf(
        &site,
        "main",
        &format!(
            "<form><catch event='bad'><log>bad</log><exit/></catch><block><assign name='n' expr='50'/></block>{}{}</form>",
            call(1),
            call(2)
        ),
    );
    leaf(
        &site,
        "sub",
        "<form><var name='given'/><block><var name='sum' expr='++n + given'/><if cond='given == 2'><return event='bad'/></if><return namelist='sum'/></block></form>",
    );
    assert_eq!(site.walk("main.vxml", "").story(), "(2,50) (bad)");
}

#[test]
fn data_is_a_read_only_dom_or_json() {
    let site = Site::new();
    site.write("q.xml", "<quote at='9'><last>30</last></quote>");
    site.write("q.json", r#"{"last": [31]}"#);
    site.write_dialog("main", "<data name='x' src='q.xml'/><data name='j' srcexpr=\"'q.json'\"/><error><log>fixed</log></error><form><block>
        <log expr=\"[x.documentElement.getAttribute('at'), x.getElementsByTagName('last').item(0).firstChild.data, j.last[0]]\"/>
        <assign name='x.documentElement.nodeName' expr='1'/></block></form>");
    assert_eq!(site.walk("main.vxml", "").story(), "(9,30,31) (fixed)");
}

#[test]
fn files_mean_the_same_however_they_were_saved() {
    let dialog = "<vxml version='2.1'>\n<form><field name='f'>Café<grammar src='g.gram'/></field>\n<block><script src='s.js'/><log expr='f + s'/></block></form></vxml>";
    let files = [
        ("main.vxml", dialog),
        ("g.gram", "#ABNF 1.0;\nlanguage fr;\nroot $r;\n$r = thé;\n"),
        ("s.js", "var s = 'ü';\n"),
    ];
    let savers: [fn(&str) -> Vec<u8>; 5] = [
        |text| format!("\u{feff}{text}").into(),
        |text| text.replace('\n', "\r\n").into(),
        |text| {
            format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        },
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| text.chars().map(|c| c as u8).collect(),
    ];
    for (n, save) in savers.iter().enumerate() {
        let site = Site::new();
        files
            .iter()
            .for_each(|(name, text)| site.write(name, save(text)));
        assert_eq!(
            site.walk("main.vxml", "say thé").story(),
            "Café ? (théü)",
            "form {n}"
        );
    }
}
