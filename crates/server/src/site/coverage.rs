//! The branches of a site that its tests should reach.

use super::Site;
use super::flow::FLOW_FILE;

/// A place that a test can reach.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct CoverageBranch {
    pub file: String,
    pub line: u32,
    /// What tells it from others on that line.
    pub mark: String,
    /// A description, for people.
    pub what: String,
}

/// Each exit that the flow has written, each branch of a script, and each choice, handler and branch of a dialog.
pub fn coverage_branches(site: &Site) -> Vec<CoverageBranch> {
    let mut all = Vec::new();

    for step in site.flow.steps() {
        for exit in step.exits.iter().filter(|exit| exit.is_written) {
            let what = format!("{} {}", step.id, exit.label);
            all.push(CoverageBranch {
                file: FLOW_FILE.into(),
                line: exit.at.line,
                mark: what.clone(),
                what,
            });
        }
    }

    for (file, script) in &site.scripts {
        let (_, sketches) = script.outline();
        let exits = sketches.iter().flat_map(|sketch| &sketch.exits);
        for (label, to) in exits.filter(|(label, _)| !label.is_empty()) {
            all.push(CoverageBranch {
                file: file.clone(),
                line: sketches[*to].line,
                mark: sketches[*to].node.into(),
                what: format!("<{label}>"),
            });
        }
    }

    let files = site
        .files
        .iter()
        .filter(|((url, _), _)| !site.flow.has_dialog_at(url));
    for document in files.filter_map(|(_, item)| item.document()) {
        for (at, label) in &document.outline().branches {
            all.push(CoverageBranch {
                file: site.short_name(document.name()).into(),
                line: at.line,
                mark: at.column.to_string(),
                what: label.clone(),
            });
        }
    }

    all.sort();
    all.dedup_by(|a, b| a.file == b.file && a.line == b.line && a.mark == b.mark);
    all
}
