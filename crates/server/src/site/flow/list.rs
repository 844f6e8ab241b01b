//! `[list.NAME]`: who is calling.

use dialtree_address::Uri;
use dialtree_lists::{ListBuilder, MAX_BYTES, NumberList};

use super::ExitLabel;
use super::file::ListTable;
use super::load::StepLoader;

/// What carriers put in place of a number that is withheld. The last is "anonymous" on a keypad.
const NOBODY: [&str; 7] = [
    "anonymous",
    "restricted",
    "unavailable",
    "unknown",
    "private",
    "+266696687",
    "266696687",
];

pub(crate) struct CallerList {
    numbers: NumberList,
    takes_hidden: bool,
}

/// A caller, as far as the server knows them.
pub(crate) struct Caller<'a> {
    pub uri: &'a Uri,
    /// Whether they have asked for privacy, and nobody vouches for `uri`.
    pub is_private: bool,
}

impl Caller<'_> {
    fn is_hidden(&self) -> bool {
        let user = self.uri.user().unwrap_or_default();
        let user = user.split(';').next().unwrap_or_default();

        self.is_private
            || user.is_empty()
            || NOBODY.iter().any(|word| user.eq_ignore_ascii_case(word))
    }
}

impl CallerList {
    /// The exit for a caller, and why. The reason goes into the trace, and so names no number.
    pub fn decide(&self, caller: &Caller<'_>) -> (ExitLabel, &'static str) {
        if self.numbers.contains(caller.uri) {
            (ExitLabel::Listed, "the caller is listed")
        } else if self.takes_hidden && caller.is_hidden() {
            (ExitLabel::Listed, "the caller withholds their number")
        } else {
            (ExitLabel::Otherwise, "the caller is not listed")
        }
    }

    /// What it holds, in a few words.
    pub fn summary(&self) -> String {
        let hidden = if self.takes_hidden {
            ", and hidden callers"
        } else {
            ""
        };
        format!("{} listed{hidden}", self.numbers.len())
    }
}

impl StepLoader<'_, '_> {
    pub(super) fn list(&mut self, table: &ListTable) -> CallerList {
        self.needed_exit(ExitLabel::Listed, table.listed.as_ref());
        self.needed_exit(ExitLabel::Otherwise, table.otherwise.as_ref());

        let mut numbers = ListBuilder::new(self.site.numbering);
        for entry in self.texts(&table.numbers) {
            match numbers.add(entry.get_ref()) {
                Ok(None) => {}
                Ok(Some(doubt)) => self
                    .toml
                    .warning(entry.span(), doubt.to_string(), doubt.help()),
                Err(why) => self.toml.error(entry.span(), why.to_string(), why.help()),
            }
        }

        let column = table.column.as_ref().map(|it| it.get_ref().as_str());
        for file in self.texts(&table.file) {
            if let Some((name, bytes)) = self.read_file(file.get_ref(), file.span(), MAX_BYTES) {
                self.report(numbers.add_file(&name, &bytes, column));
            }
        }

        if table.numbers.is_none() && table.file.is_none() && !table.hidden {
            let message = format!("{} lists nobody", self.id);
            let help = "give it `numbers`, `file` or hidden = true";
            self.toml.warning(self.span.clone(), message, help);
        }

        CallerList {
            numbers: numbers.finish(),
            takes_hidden: table.hidden,
        }
    }
}
