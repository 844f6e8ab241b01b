//! Files that others have written, and that this project does not carry. `DIALTREE_CORPORA` names
//! their folder.

use std::path::{Path, PathBuf};

use crate::rig::dialtree;

fn files(corpus: &str, extension: &str) -> Vec<PathBuf> {
    let folder = std::env::var_os("DIALTREE_CORPORA").expect("DIALTREE_CORPORA is set");
    let paths = Path::new(&folder)
        .join(corpus)
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    paths
        .filter(|path| path.extension().is_some_and(|it| it == extension))
        .collect()
}

#[test]
#[ignore = "needs DIALTREE_CORPORA"]
fn each_valid_message_of_rfc_4475_is_read() {
    let files = files("sip-rfc4475-valid", "dat");
    assert_eq!(files.len(), 13);
    for file in files {
        let fault = dialtree_sip::Message::parse(&std::fs::read(&file).unwrap()).err();
        assert!(fault.is_none(), "{file:?}: {fault:?}");
    }
}

#[test]
#[ignore = "needs DIALTREE_CORPORA"]
fn each_script_of_the_yxa_server_loads_or_draws_a_located_error() {
    let mut loaded = 0;
    for file in files("cpl/yxa", "cpl") {
        let output = dialtree(&["check", file.to_str().unwrap(), "--json"]);
        let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
        let mut errors = report["diagnostics"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|it| it["severity"] == "error");
        assert_eq!(
            output.status.success(),
            errors.clone().count() == 0,
            "{file:?}"
        );
        assert!(
            errors.all(|it| it["line"].as_u64() > Some(0) && it["column"].as_u64() > Some(0)),
            "{report}"
        );
        loaded += usize::from(output.status.success());
    }
    assert_eq!(loaded, 62);
}
