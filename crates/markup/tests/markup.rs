use dialtree_markup::{Diagnostic, Document, Limits, Position, Severity, Source, nearest, parse};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn load(bytes: &[u8]) -> Result<Document, Diagnostic> {
    parse(&Source::decode("a.xml", bytes, None)?, &Limits::default())
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

#[test]
fn every_way_of_saving_gives_the_same_tree() {
    let clean = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<a b=\"é\">\n  <c>café – €5</c>\n</a>";
    let marked = format!("\u{feff}{clean}");
    let want = load(clean.as_bytes()).unwrap().root;
    let declared = clean.replace("UTF-8", "windows-1252");
    for saved in [
        marked.clone().into_bytes(),
        clean.replace('\n', "\r\n").into_bytes(),
        clean.replace('\n', "\r").into_bytes(),
        clean.replace("UTF-8", "UTF-16").into_bytes(),
        clean.replace("UTF-8", "ISO-8859-1").into_bytes(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
        utf16(clean, u16::to_be_bytes),
        marked
            .chars()
            .flat_map(|c| u32::from(c).to_le_bytes())
            .collect(),
        encoding_rs::WINDOWS_1252.encode(&declared).0.into_owned(),
        encoding_rs::WINDOWS_1252.encode(clean).0.into_owned(),
    ] {
        assert_eq!(load(&saved).unwrap().root, want, "{saved:?}");
    }
}

#[test]
fn a_guessed_code_page_is_a_warning_and_an_ambiguous_one_an_error() {
    let guessed = load(b"<a>\ncaf\xe9</a>").unwrap();
    assert_eq!(
        (guessed.warnings[0].line, guessed.warnings[0].column),
        (2, 4)
    );
    let russian = encoding_rs::WINDOWS_1251.encode("<a>привет</a>").0;
    assert!(load(&russian).unwrap_err().message.contains("not UTF-8"));
    let served = Source::decode("a.xml", &russian, Some("windows-1251")).unwrap();
    assert_eq!(served.text(), "<a>привет</a>");
}

#[test]
fn grammar_headers_declare_an_encoding() {
    let saved = encoding_rs::KOI8_R
        .encode("#ABNF 1.0 KOI8-R;\n$a = привет;")
        .0;
    assert!(
        Source::decode("a.gram", &saved, None)
            .unwrap()
            .text()
            .contains("привет")
    );
}

#[test]
fn elements_and_text_know_their_place() {
    let root = load(b"<a xml:lang='en'>\n  <b/><c><![CDATA[x]]>y<!-- z -->&amp;</c></a>")
        .unwrap()
        .root;
    let [b, c] = root.elements().collect::<Vec<_>>()[..] else {
        panic!("{root:?}")
    };
    assert_eq!(b.position, Position { line: 2, column: 3 });
    assert_eq!((c.children.len(), c.text().as_str()), (1, "xy&"));
    assert_eq!(
        c.texts().next().unwrap().position,
        Position {
            line: 2,
            column: 19
        }
    );
    assert_eq!(
        (root.attribute("xml:lang"), root.attribute("lang")),
        (Some("en"), None)
    );
}

#[test]
fn a_fault_shows_its_line_and_a_mend() {
    let shown = format!("{:#}", load(b"<a>\n<b>\n</a>").unwrap_err());
    assert!(shown.starts_with("a.xml:3:"), "{shown}");
    assert!(
        shown.contains(" 3 | </a>") && shown.ends_with("close the <b> of line 2 first"),
        "{shown}"
    );
    assert!(
        load(b"<a href='x?a=1&b=2'/>")
            .unwrap_err()
            .help
            .unwrap()
            .contains("&amp;")
    );
}

#[test]
fn a_late_declaration_is_a_warning() {
    let document = load(b"\n<!-- page -->\n<?xml version='1.0'?>\n<a/>").unwrap();
    assert_eq!(
        (document.warnings[0].severity, document.warnings[0].line),
        (Severity::Warning, 3)
    );
    assert_eq!(document.root.position.line, 4);
}

#[test]
fn internal_entities_expand_and_external_ones_are_refused() {
    let document =
        load(b"<!DOCTYPE a SYSTEM 'a.dtd' [<!ENTITY x 'one &y;'><!ENTITY y 'two'>]><a>&x;</a>")
            .unwrap();
    assert_eq!(document.root.text(), "one two");
    assert_eq!(
        document.doctype.unwrap().system_id.as_deref(),
        Some("a.dtd")
    );
    let external = load(b"<!DOCTYPE a [<!ENTITY x SYSTEM 'secret.txt'>]><a>&x;</a>").unwrap_err();
    assert!(external.message.contains("external"), "{external}");
}

#[test]
fn entity_bombs_are_refused() {
    let flat = format!(
        "<!DOCTYPE a [<!ENTITY x '{}'>]><a>{}</a>",
        "x".repeat(50_000),
        "&x;".repeat(4_000)
    );
    let nested = |amp: &str| {
        let levels = (1..12).map(|n| {
            format!(
                "<!ENTITY e{n} '{}'>",
                format!("{amp}e{};", n - 1).repeat(10)
            )
        });
        format!(
            "<!DOCTYPE a [<!ENTITY e0 'ha'>{}]><a>&e11;</a>",
            levels.collect::<String>()
        )
    };
    let endless = "<!DOCTYPE a [<!ENTITY x '&x;'>]><a>&x;</a>".to_owned();
    for bomb in [flat, nested("&"), nested("&#38;"), endless] {
        let refusal = load(bomb.as_bytes()).unwrap_err();
        assert!(refusal.message.contains("limit"), "{refusal}");
    }
}

#[test]
fn nesting_is_taken_up_to_the_limit() {
    let nested = |levels: usize| "<a>".repeat(levels) + &"</a>".repeat(levels);
    assert!(load(nested(256).as_bytes()).is_ok());
    assert!(
        load(nested(257).as_bytes())
            .unwrap_err()
            .message
            .contains("256 levels")
    );
}

#[test]
fn the_nearest_name_is_close_or_absent() {
    let names = ["prompt", "property", "field"];
    assert_eq!(nearest("promt", names), Some("prompt"));
    assert_eq!(nearest("FEILD", names), Some("field"));
    assert_eq!(nearest("grammar", names), None);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_damaged_document_loads_or_is_located(at in 0usize..90, junk in prop::collection::vec(any::<u8>(), 0..6)) {
        let mut bytes =
            b"<?xml version='1.0'?>\n<!DOCTYPE a [<!ENTITY x 'y'>]>\n<a b='&x;'><c>&x;<![CDATA[<]]></c></a>".to_vec();
        let at = at.min(bytes.len());
        bytes.splice(at..at, junk);
        if let Err(fault) = load(&bytes) {
            prop_assert!(fault.line >= 1 && fault.column >= 1 && fault.help.is_some(), "{fault:#}");
        }
    }
}
