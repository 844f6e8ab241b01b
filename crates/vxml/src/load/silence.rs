//! Finds a menu that never lets a silent caller go.
//!
//! The default handler of `noinput` asks again for ever (section 5.2.5), so a caller who has put
//! the phone aside holds the line until another handler leaves the menu.

use std::collections::BTreeMap;

use dialtree_markup::Element;

use super::Loader;
use crate::Document;
use crate::event::is_within;
use crate::model::{Action, ActionKind, Catch, Computed, Dialog};

/// Each menu is held against all of the document's handlers, which would be quadratic in a huge one.
const MAX_MENUS: usize = 200;

/// What becomes of a caller who stays silent.
enum Fate {
    MayLeave,
    IsAskedForEver,
    /// The handler on this line enters the menu anew, so no higher count is ever reached.
    StartsAnew(u32),
}

struct Menu<'a> {
    document: &'a Document,
    dialog: &'a Dialog,
    is_first: bool,
}

impl Loader<'_> {
    pub(super) fn check_silence(&mut self, document: &Document, root: &Element) {
        // A root's handler with a higher count wins over any here, and the root is not at hand.
        if !self.options.lint || document.application.is_some() {
            return;
        }

        let elements = root
            .elements()
            .filter(|child| ["form", "menu"].contains(&child.name.as_str()));
        let dialogs = document.dialogs.iter().zip(elements).enumerate();
        let menus = dialogs.filter(|(_, (_, element))| element.name == "menu");

        for (index, (dialog, element)) in menus.take(MAX_MENUS) {
            let is_first = index == 0;
            if !is_first && !self.may_be_entered(dialog, element) {
                continue;
            }

            let menu = Menu {
                document,
                dialog,
                is_first,
            };
            let mend = match menu.fate() {
                Fate::MayLeave => continue,
                Fate::IsAskedForEver => {
                    "add <noinput count=\"3\">Goodbye. <exit/></noinput> to it, before any other \
                     handler with that count"
                        .into()
                }
                Fate::StartsAnew(line) => format!(
                    "the handler on line {line} enters the menu anew, which resets the count: \
                     write <reprompt/> for its <goto>, and leave with <exit/> at a higher `count`"
                ),
            };

            self.report
                .warning(dialog.at, "this menu never lets a silent caller go", mend);
        }
    }

    /// A menu of document scope that nothing names only lends its choices to the other dialogs.
    fn may_be_entered(&self, menu: &Dialog, element: &Element) -> bool {
        let Some(id) = &menu.id else {
            return false;
        };

        element.attribute("scope") != Some("document")
            || self.fragments.iter().any(|(_, named)| named == id)
    }
}

impl Menu<'_> {
    /// Takes the handlers as a silent caller meets them (section 5.2.4).
    fn fate(&self) -> Fate {
        for handlers in self.handlers_by_count().values() {
            // One with no condition hides those after it.
            let sure = handlers.iter().position(|it| it.cond.is_none());
            let chosen = &handlers[..sure.map_or(handlers.len(), |index| index + 1)];

            if chosen.iter().any(|it| self.may_leave(&it.body)) {
                return Fate::MayLeave;
            }

            let starts_anew = |it: &&Catch| it.body.iter().any(|action| self.is_entered_by(action));
            if sure.is_some() && chosen.iter().all(starts_anew) {
                return Fate::StartsAnew(chosen[0].at.line);
            }
        }

        Fate::IsAskedForEver
    }

    /// The handlers of `noinput`, with the innermost first among those of one count.
    fn handlers_by_count(&self) -> BTreeMap<u32, Vec<&Catch>> {
        let own = self.dialog.items.iter().map(|item| &item.scope);
        let scopes = own.chain([&self.document.scope]);

        let mut handlers = BTreeMap::<_, Vec<&Catch>>::new();
        for catch in scopes.flat_map(|scope| &scope.catches) {
            if catch.events.iter().any(|it| is_within("noinput", it)) {
                handlers.entry(catch.count).or_default().push(catch);
            }
        }

        handlers
    }

    /// Another dialog, or the handler of another event, is given the benefit of the doubt.
    fn may_leave(&self, body: &[Action]) -> bool {
        body.iter().any(|action| match &action.kind {
            ActionKind::If(branches) => branches.iter().any(|(_, _, body)| self.may_leave(body)),
            ActionKind::Foreach(each) => self.may_leave(&each.body),
            ActionKind::Goto(_) => !self.is_entered_by(action),

            ActionKind::Disconnect(_)
            | ActionKind::Exit(..)
            | ActionKind::GotoItem(_)
            | ActionKind::Return(_)
            | ActionKind::ReturnEvent(_)
            | ActionKind::Submit(_)
            | ActionKind::Throw(_) => true,

            ActionKind::Assign(..)
            | ActionKind::Clear(_)
            | ActionKind::Data(..)
            | ActionKind::FetchedScript { .. }
            | ActionKind::Log { .. }
            | ActionKind::Prompt(_)
            | ActionKind::Reprompt
            | ActionKind::Script(_)
            | ActionKind::Var(..) => false,
        })
    }

    /// Whether `action` is a `<goto>` to this very menu.
    fn is_entered_by(&self, action: &Action) -> bool {
        let ActionKind::Goto(link) = &action.kind else {
            return false;
        };
        let Computed::Literal(next) = &link.next else {
            return false;
        };

        let next = next.trim();
        let (file, id) = next.split_once('#').unwrap_or((next, ""));

        let mut own_url = self.document.url.clone();
        own_url.set_fragment(None);
        let is_this_file = file.is_empty() || self.document.base.join(file) == Ok(own_url);

        let is_this_dialog = match id {
            "" => self.is_first,
            id => self.dialog.id.as_deref() == Some(id),
        };

        is_this_file && is_this_dialog
    }
}
