//! Form items (section 2.3).

use std::collections::HashSet;

use dialtree_markup::{Element, Node};

use super::Loader;
use super::speech::is_spoken;
use crate::model::{
    Computed, Effect, Entry, Item, ItemKind, Param, RecordItem, Scope, Speech, TransferItem,
    collapse,
};
use crate::{Resource, TransferKind};

impl Item {
    pub(super) fn new(element: &Element, kind: ItemKind) -> Self {
        let (at, scope, prompts, entries) =
            (element.position, Scope::default(), Vec::new(), Vec::new());
        Self {
            at,
            name: None,
            expr: None,
            cond: None,
            slot: None,
            modal: false,
            scope,
            prompts,
            entries,
            kind,
        }
    }
}

impl Loader<'_> {
    pub(super) fn item(&mut self, element: &Element) -> Option<Item> {
        let kind = match element.name.as_str() {
            "block" => ItemKind::Block(self.actions(&element.children)),
            "initial" => ItemKind::Initial,
            "record" | "transcribe" => ItemKind::Record(self.record(element)),
            "transfer" => ItemKind::Transfer(self.transfer(element)?),
            "subdialog" => ItemKind::Subdialog(
                self.target(element, ["src", "srcexpr"], Resource::Document)?,
                self.params(element),
            ),
            "object" => {
                let class = element
                    .attribute("classid")
                    .or(element.attribute("data"))
                    .unwrap_or_default();
                ItemKind::Object(class.trim().into(), self.params(element))
            }
            _ => ItemKind::Field,
        };
        let mut item = Item::new(element, kind);
        if element
            .attribute("name")
            .is_some_and(|name| !name.trim().is_empty())
        {
            item.name = self.declared_name(element, "name");
        }
        (item.expr, item.cond) = (
            self.expression(element, "expr"),
            self.expression(element, "cond"),
        );
        item.slot = element
            .attribute("slot")
            .map(|slot| slot.trim().to_owned())
            .or(item.name.clone());
        item.modal = self.flag(element, "modal").unwrap_or(matches!(
            item.kind,
            ItemKind::Record(_) | ItemKind::Transfer(_)
        ));
        if let Some(name) = element
            .attribute("type")
            .filter(|_| element.name == "field")
        {
            item.scope.listeners = self.typed(element.position, name.trim());
        }
        if element.name != "block" {
            self.item_content(element, &mut item);
        }
        Some(item)
    }

    /// The prompts, grammars, options and handlers of an item or a menu.
    pub(super) fn item_content(&mut self, element: &Element, item: &mut Item) {
        let mut taken = HashSet::new();
        for run in element
            .children
            .chunk_by(|a, b| is_spoken(a) && is_spoken(b))
        {
            let child = match &run[0] {
                Node::Element(child) if !is_spoken(&run[0]) => child,
                _ => {
                    item.prompts.extend(self.bare_prompt(run));
                    continue;
                }
            };
            match child.name.as_str() {
                "prompt" => item.prompts.push(self.prompt(child)),
                "grammar" | "dtmf" => item
                    .scope
                    .listeners
                    .extend(self.unscoped_grammar(child, Effect::Item)),
                "option" => self.option(child, item, &mut taken),
                _ => drop(self.scope_member(child, &mut item.scope)),
            }
        }
    }

    fn option(&mut self, element: &Element, item: &mut Item, taken: &mut HashSet<String>) {
        let (words, keys) = (collapse(&element.text()), self.keys(element));
        self.check_keys_are_free(element, keys.as_deref(), taken);
        let value = element
            .attribute("value")
            .or((!words.is_empty()).then_some(&words))
            .or(keys.as_deref());
        let effect = Effect::Option(value.unwrap_or_default().into());
        let is_exact = self.is_exact(element).unwrap_or(true);
        item.scope.listeners.extend(self.implied(
            element,
            keys.as_deref(),
            Some((&words, is_exact)),
            &effect,
        ));
        item.entries.push(Entry {
            label: vec![Speech::Text(words)],
            keys,
        });
    }

    fn record(&mut self, element: &Element) -> RecordItem {
        RecordItem {
            transcribe: element.name == "transcribe",
            beep: self.flag(element, "beep").unwrap_or(false),
            max_time: self.time(element, "maxtime").filter(|time| !time.is_zero()),
            final_silence: self.time(element, "finalsilence"),
            key_ends: self.flag(element, "dtmfterm").unwrap_or(true),
            media_type: element
                .attribute("type")
                .map(|it| it.trim().to_ascii_lowercase()),
        }
    }

    fn transfer(&mut self, element: &Element) -> Option<TransferItem> {
        use TransferKind::{Blind, Bridge, Consultation};
        self.one_of(element, &["bridge", "type"], false);
        let kind = self.report.keyword(
            element,
            "type",
            &[
                ("blind", Blind),
                ("bridge", Bridge),
                ("consultation", Consultation),
            ],
        );
        let dest = self.computed(element, ["dest", "destexpr"], true)?;
        if let Computed::Literal(dest) = &dest {
            self.transfers
                .push((element.position, crate::run::destination(dest)));
        }
        Some(TransferItem {
            dest,
            kind: kind.unwrap_or(if self.flag(element, "bridge") == Some(true) {
                Bridge
            } else {
                Blind
            }),
            connect_timeout: self
                .time(element, "connecttimeout")
                .filter(|time| !time.is_zero()),
            max_time: self.time(element, "maxtime").filter(|time| !time.is_zero()),
            audio: self.audio_attribute(element, "transferaudio"),
            aai: self.computed(element, ["aai", "aaiexpr"], false),
        })
    }

    fn params(&mut self, element: &Element) -> Vec<Param> {
        let each = |param: &Element| {
            let name = self.report.required(param, "name")?.trim().into();
            Some(Param {
                name,
                value: self.computed(param, ["value", "expr"], true)?,
            })
        };
        element
            .elements()
            .filter(|child| child.name == "param")
            .filter_map(each)
            .collect()
    }
}
