//! Forms, and menus, which are lowered to a form with one field.

use std::collections::HashSet;

use dialtree_markup::{Element, Node, suggest};

use super::speech::is_spoken;
use super::{Loader, vocabulary};
use crate::model::{Dialog, Effect, Entry, Filled, Item, ItemKind, Member, Scope, collapse};

const ITEMS: [&str; 8] = [
    "block",
    "field",
    "initial",
    "object",
    "record",
    "subdialog",
    "transcribe",
    "transfer",
];

impl Loader<'_> {
    /// Grammars with document scope are added to `document` too.
    pub(super) fn dialog(
        &mut self,
        element: &Element,
        index: usize,
        document: &mut Scope,
    ) -> Dialog {
        let id = element.attribute("id").map(|id| id.trim().to_owned());
        let mut dialog = Dialog {
            at: element.position,
            id,
            ..Dialog::default()
        };
        let is_wide = self.has_document_scope(element).unwrap_or(false);
        if element.name == "menu" {
            let menu = self.menu(element);
            if is_wide {
                document
                    .listeners
                    .extend(menu.scope.listeners.iter().cloned());
            }
            let scripts = element.elements().filter(|child| child.name == "script");
            dialog.members.extend(
                scripts
                    .filter_map(|script| self.action(script))
                    .map(Member::Setup),
            );
            dialog.members.push(Member::Item(0));
            dialog.items.push(menu);
            return dialog;
        }
        self.name_items(element);
        self.is_in_form = true;
        let mut filled = Vec::new();
        for (n, node) in element.children.iter().enumerate() {
            let Node::Element(child) = node else { continue };
            match child.name.as_str() {
                "var" | "script" | "data" => {
                    dialog.members.extend(self.action(child).map(Member::Setup))
                }
                "filled" => filled.push((None, child)),
                "grammar" | "dtmf" => {
                    let listener = self.grammar(child, Effect::Form(index));
                    if self.has_document_scope(child).unwrap_or(is_wide) {
                        document.listeners.extend(listener.clone());
                    }
                    dialog.scope.listeners.extend(listener);
                }
                name if ITEMS.contains(&name) => {
                    let owner = Some(dialog.items.len());
                    filled.extend(
                        child
                            .elements()
                            .filter(|it| it.name == "filled")
                            .map(|it| (owner, it)),
                    );
                    dialog.add(self.item(child));
                }
                // Out of place, and meant as if in a block.
                name if is_spoken(node) || vocabulary::is_executable(name) => {
                    let body = self.actions(&element.children[n..=n]);
                    dialog.add(Some(Item::new(child, ItemKind::Block(body))));
                }
                _ => drop(self.scope_member(child, &mut dialog.scope)),
            }
        }
        dialog.filled = filled
            .into_iter()
            .map(|(owner, it)| self.filled(it, owner, &dialog.items))
            .collect();
        (self.item_types, self.is_in_form) = Default::default();
        dialog
    }

    fn has_document_scope(&mut self, element: &Element) -> Option<bool> {
        self.report
            .keyword(element, "scope", &[("dialog", false), ("document", true)])
    }

    fn name_items(&mut self, form: &Element) {
        for item in form
            .elements()
            .filter(|child| ITEMS.contains(&child.name.as_str()))
        {
            let Some(name) = item
                .attribute("name")
                .map(str::trim)
                .filter(|name| !name.is_empty())
            else {
                continue;
            };
            let kind = item
                .attribute("type")
                .filter(|_| item.name == "field")
                .and_then(|it| it.split('?').next());
            if self
                .item_types
                .insert(name.into(), kind.map(String::from))
                .is_some()
            {
                self.report.error(
                    item.position,
                    format!("two items of this form are named \"{name}\""),
                    "rename one",
                );
            }
        }
    }

    fn filled(&mut self, element: &Element, owner: Option<usize>, items: &[Item]) -> Filled {
        let needs_all = self
            .report
            .keyword(element, "mode", &[("all", true), ("any", false)])
            .unwrap_or(true);
        let names: Vec<_> = element
            .attribute("namelist")
            .unwrap_or_default()
            .split_whitespace()
            .collect();
        let inputs = || items.iter().enumerate().filter(|(_, item)| item.is_input());
        let watched = if let Some(owner) = owner {
            if element
                .attribute("mode")
                .or(element.attribute("namelist"))
                .is_some()
            {
                // Naming the item itself changes nothing, and real files often do.
                let own = items.get(owner).and_then(|item| item.name.as_deref());
                let (message, mend) = (
                    "<filled> in an item has no `mode` or `namelist`",
                    "remove it, or move this to the form",
                );
                match names.iter().all(|name| Some(*name) == own) {
                    true => self.report.deviation(element.position, message, mend),
                    false => self.report.error(element.position, message, mend),
                }
            }
            vec![owner]
        } else if names.is_empty() {
            inputs().map(|(n, _)| n).collect()
        } else {
            let mut find = |name: &str| {
                let found = inputs().find(|(_, item)| item.name.as_deref() == Some(name));
                if found.is_none() {
                    let known: Vec<_> = inputs()
                        .filter_map(|(_, item)| item.name.as_deref())
                        .collect();
                    self.report.error(
                        element.position,
                        format!("this form has no input item \"{name}\""),
                        suggest(name, &known),
                    );
                }
                found.map(|(n, _)| n)
            };
            names.iter().filter_map(|name| find(name)).collect()
        };
        Filled {
            owner,
            items: watched,
            needs_all,
            body: self.actions(&element.children),
        }
    }

    fn menu(&mut self, element: &Element) -> Item {
        let mut menu = Item::new(element, ItemKind::Field);
        self.item_content(element, &mut menu);
        let is_numbered = self.flag(element, "dtmf").unwrap_or(false);
        let is_exact = self.is_exact(element).unwrap_or(true);
        let mut numbers = ('1'..='9').map(String::from).filter(|_| is_numbered);
        let mut taken = HashSet::new();
        for choice in element.elements().filter(|child| child.name == "choice") {
            let own_keys = self.keys(choice);
            if is_numbered
                && !self.is_first_version
                && own_keys
                    .as_deref()
                    .is_some_and(|keys| !["0", "*", "#"].contains(&keys))
            {
                let message =
                    "in a menu with dtmf=\"true\", a choice's own key can only be 0, * or #";
                self.report.error(
                    choice.position,
                    message,
                    "remove `dtmf` from the menu or from the choice",
                );
            }
            let keys = own_keys.or_else(|| numbers.next());
            self.check_keys_are_free(choice, keys.as_deref(), &mut taken);
            let Some(effect) = self.outcome(choice).map(Effect::Choice) else {
                continue;
            };
            let own = self.own_grammars(choice, &effect);
            let (words, is_exact) = (
                collapse(&words_of(choice)),
                self.is_exact(choice).unwrap_or(is_exact),
            );
            let implied = self.implied(
                choice,
                keys.as_deref(),
                own.is_empty().then_some((&words, is_exact)),
                &effect,
            );
            menu.scope.listeners.extend(implied.into_iter().chain(own));
            menu.entries.push(Entry {
                label: self.speech(&choice.children),
                keys,
            });
        }
        menu
    }

    pub(super) fn is_exact(&mut self, element: &Element) -> Option<bool> {
        self.report.keyword(
            element,
            "accept",
            &[("exact", true), ("approximate", false)],
        )
    }

    /// Of the links in `holder`, and in each form and item within it.
    pub(super) fn check_links(&mut self, holder: &Element) {
        let mut taken = HashSet::new();
        for child in holder.elements() {
            match child.name.as_str() {
                "link" => self.check_keys_are_free(
                    child,
                    child.attribute("dtmf").map(str::trim),
                    &mut taken,
                ),
                "form" | "field" | "initial" => self.check_links(child),
                _ => {}
            }
        }
    }

    pub(super) fn check_keys_are_free(
        &mut self,
        element: &Element,
        keys: Option<&str>,
        taken: &mut HashSet<String>,
    ) {
        if let Some(keys) = keys.filter(|keys| !taken.insert((*keys).into())) {
            let message = format!(
                "an earlier <{}> has the key {keys} too, and always wins",
                element.name
            );
            self.report
                .warning(element.position, message, "give this one another key");
        }
    }
}

impl Dialog {
    fn add(&mut self, item: Option<Item>) {
        self.members
            .extend(item.as_ref().map(|_| Member::Item(self.items.len())));
        self.items.extend(item);
    }
}

/// All the text that a choice speaks.
pub(super) fn words_of(element: &Element) -> String {
    let each = |node: &Node| match node {
        Node::Text(run) => run.text.clone(),
        Node::Element(inner) if is_spoken(node) || inner.name == "prompt" => {
            format!(" {} ", words_of(inner))
        }
        Node::Element(_) => String::new(),
    };
    element.children.iter().map(each).collect()
}
