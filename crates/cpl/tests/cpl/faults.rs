//! What loading a script reports.

use dialtree_cpl::{Options, Script};
use dialtree_markup::{Diagnostic, Source};

/// The warnings of a script, which must load even where the standard is held strictly.
pub fn warnings(text: &str, options: &Options) -> Vec<Diagnostic> {
    let mut options = options.clone();
    options.strict = true;

    let loaded = Script::load(&Source::new("test.cpl", text), &options);
    assert!(loaded.value.is_some(), "{text}: {:?}", loaded.diagnostics);

    loaded.diagnostics
}
