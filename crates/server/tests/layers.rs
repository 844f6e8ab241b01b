//! The modules of the server are layers, and each uses only those below it.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

/// The lowest first. `docs/architecture.md` says what each owns.
const LAYERS: [&str; 13] = [
    "support",
    "trace",
    "site",
    "transport",
    "content",
    "routing",
    "services",
    "call",
    "apps",
    "simulation",
    "inbound",
    "http",
    "serve",
];

fn source_folder() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("src")
}

fn source_files(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();

    for path in fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
    {
        if path.is_dir() {
            files.extend(source_files(&path));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.push(path);
        }
    }
    files
}

/// The names at the top of the crate that some code uses. `depth` is how many `super` lead from it
/// to the top.
fn names_used(code: &str, depth: usize) -> BTreeSet<&str> {
    let mut names = BTreeSet::new();

    for root in ["crate::".to_owned(), "super::".repeat(depth)] {
        for (at, _) in code.match_indices(&root) {
            let path = &code[at + root.len()..];
            let end = path
                .find(|c: char| !c.is_alphanumeric() && c != '_')
                .unwrap_or(path.len());
            names.insert(&path[..end]);
        }
    }
    names
}

#[test]
fn every_module_is_a_layer() {
    let entries = fs::read_dir(source_folder()).unwrap();
    let found: BTreeSet<_> = entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .collect();

    assert_eq!(
        found,
        LAYERS
            .into_iter()
            .chain(["lib.rs"])
            .map(String::from)
            .collect()
    );
}

#[test]
fn each_layer_uses_only_those_below_it() {
    let mut offences = Vec::new();

    for (height, layer) in LAYERS.iter().enumerate() {
        for file in source_files(&source_folder().join(layer)) {
            let name = file.strip_prefix(source_folder()).unwrap();
            let depth = name.components().count() - usize::from(name.ends_with("mod.rs"));

            // A file's own tests may put the whole server together.
            let text = fs::read_to_string(&file).unwrap();
            let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();

            for used in names_used(code, depth)
                .into_iter()
                .filter(|used| !LAYERS[..=height].contains(used))
            {
                offences.push(format!("{} uses crate::{used}", name.display()));
            }
        }
    }

    assert!(offences.is_empty(), "{offences:#?}");
}

#[test]
fn a_use_is_found_in_each_way_that_it_can_be_written() {
    let code = "use crate::http::Api; use crate::{call, apps}; let site = super::super::serve::start(super::near);";

    // A group has no name of its own, so it counts as an offence, and each layer is imported on its
    // own line.
    assert_eq!(names_used(code, 2), ["", "http", "serve"].into());
}
