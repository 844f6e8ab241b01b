//! The form interpretation algorithm (appendix C).

use std::sync::Arc;

use dialtree_script::{Level, Value};

use super::results::Utterance;
use super::{Flow, Jump, Session};
use crate::event::Counters;
use crate::model::{ActionKind, Dialog, Effect, Item, ItemKind, Member, Param};
use crate::{Datum, Happening, Platform};

/// A form that is being filled.
pub(super) struct Form {
    pub dialog: Arc<Dialog>,
    /// Its place in its document.
    index: usize,
    /// The item whose handlers, properties and counters apply.
    pub current: Option<usize>,
    items: Vec<ItemState>,
    events: Counters,
}

#[derive(Clone, Default)]
struct ItemState {
    /// The variable of an item that has no name.
    value: Value,
    times_prompted: u32,
    events: Counters,
}

impl Form {
    pub fn item_named(&self, name: &str) -> Option<usize> {
        self.dialog
            .items
            .iter()
            .position(|item| item.name.as_deref() == Some(name))
    }

    pub fn counters(&mut self) -> &mut Counters {
        self.current
            .map_or(&mut self.events, |item| &mut self.items[item].events)
    }
}

/// What the collect phase hands to the process phase.
pub(super) enum Collected {
    Nothing,
    /// The item's own value, and its shadow variable.
    Value(Value, Value),
    Utterance(Utterance),
}

impl<P: Platform> Session<'_, P> {
    pub(super) async fn run_form(
        &mut self,
        dialog: &Arc<Dialog>,
        index: usize,
        mut utterance: Option<Utterance>,
        params: Vec<(String, Value)>,
    ) -> Flow {
        let items = vec![ItemState::default(); dialog.items.len()];
        self.cx.form = Some(Form {
            dialog: dialog.clone(),
            index,
            current: None,
            items,
            events: Counters::default(),
        });
        self.at = dialog.at;
        self.trace(Happening::Dialog {
            id: dialog.id.clone().unwrap_or_default(),
        });
        self.engine.open(&mut self.cx.scopes, Level::Dialog)?;
        self.focus(None);
        let mut next_item = None;
        for member in &dialog.members {
            let outcome = self.initialise(dialog, member, &params).await;
            match self.settle(outcome).await {
                Err(Jump::Item(item)) => next_item = Some(item),
                other => drop(other?),
            }
        }
        let (mut wants_prompts, mut failed_guard) = (true, None);
        loop {
            self.step().await?;
            let outcome = match utterance.take() {
                Some(utterance) => {
                    self.process(dialog, None, Collected::Utterance(utterance))
                        .await
                }
                None => match next_item
                    .take()
                    .map_or_else(|| self.select(dialog), |item| Ok(Some(item)))
                {
                    Ok(Some(item)) => {
                        failed_guard = None;
                        self.visit(dialog, item, wants_prompts).await
                    }
                    Ok(None) => return Ok(()),
                    // A guard that its handler has not mended would fail for ever.
                    Err(_) if failed_guard == Some(self.at) => Err(Jump::Exit),
                    Err(fault) => {
                        failed_guard = Some(self.at);
                        Err(fault)
                    }
                },
            };
            match self.settle(outcome).await {
                Ok(was_thrown) => wants_prompts = !was_thrown || self.cx.wants_reprompt,
                Err(Jump::Item(item)) => (next_item, wants_prompts) = (Some(item), true),
                Err(jump) => return Err(jump),
            }
        }
    }

    async fn initialise(
        &mut self,
        dialog: &Dialog,
        member: &Member,
        params: &[(String, Value)],
    ) -> Flow {
        match member {
            Member::Setup(action) => {
                let is_given =
                    |name: &str| matches!(&action.kind, ActionKind::Var(own, _) if own == name);
                match params.iter().find(|(name, _)| is_given(name)) {
                    Some((name, value)) => self.declare(name, value),
                    None => self.perform(action).await,
                }
            }
            Member::Item(n) => {
                let item = &dialog.items[*n];
                self.at = item.at;
                if let Some(name) = &item.name {
                    self.declare(name, &Value::Undefined)?;
                }
                let Some(expr) = &item.expr else {
                    return Ok(());
                };
                let value = self.evaluate(expr)?;
                self.set_item(*n, value)
            }
        }
    }

    fn select(&mut self, dialog: &Dialog) -> Flow<Option<usize>> {
        self.focus(None);
        for (n, item) in dialog.items.iter().enumerate() {
            self.at = item.at;
            if !self.is_filled(n)? && self.holds(item.cond.as_ref())? {
                return Ok(Some(n));
            }
        }
        Ok(None)
    }

    async fn visit(&mut self, dialog: &Dialog, n: usize, wants_prompts: bool) -> Flow {
        self.focus(Some(n));
        let collected = self.collect(&dialog.items[n], n, wants_prompts).await?;
        self.process(dialog, Some(n), collected).await
    }

    async fn collect(&mut self, item: &Item, n: usize, wants_prompts: bool) -> Flow<Collected> {
        if wants_prompts {
            let state = &mut self.form()?.items[n];
            state.times_prompted = state.times_prompted.saturating_add(1);
            let count = state.times_prompted;
            self.queue_selected(&item.prompts, count).await?;
        }
        self.at = item.at;
        match &item.kind {
            ItemKind::Block(body) => {
                self.set_item(n, Value::Bool(true))?;
                self.run_anonymous(body, &[])
                    .await
                    .map(|()| Collected::Nothing)
            }
            ItemKind::Field | ItemKind::Initial => Box::pin(self.collect_input(item))
                .await
                .map(Collected::Utterance),
            ItemKind::Record(record) => Box::pin(self.record(item, n, record)).await,
            ItemKind::Transfer(transfer) => Box::pin(self.transfer(item, transfer)).await,
            ItemKind::Subdialog(link, params) => Ok(Collected::Value(
                Box::pin(self.subdialog(link, params)).await?,
                Value::Undefined,
            )),
            ItemKind::Object(class, params) => Box::pin(self.object(class, params)).await,
        }
    }

    async fn object(&mut self, class: &str, params: &[Param]) -> Flow<Collected> {
        let mut given = Vec::new();
        for param in params {
            let value = self.value_of(&param.value)?;
            given.push((param.name.clone(), self.datum(&value)?));
        }
        let (document, result) = (self.document()?, self.engine.object(&[])?);
        for (name, datum) in self.platform.object(class, given, &document.url).await? {
            let value = match datum {
                Datum::Json(json) => self.engine.parse_json(&json.to_string())?,
                Datum::Recording(recording) => self.engine.opaque(Arc::new(recording))?.into(),
            };
            result.set(&name, &value)?;
        }
        Ok(Collected::Value(result.into(), Value::Undefined))
    }

    async fn process(
        &mut self,
        dialog: &Dialog,
        visited: Option<usize>,
        collected: Collected,
    ) -> Flow {
        let is_utterance = matches!(collected, Collected::Utterance(_));
        let just_filled = match collected {
            Collected::Nothing => return Ok(()),
            Collected::Value(value, shadow) => {
                visited.map(|n| (n, value, shadow)).into_iter().collect()
            }
            Collected::Utterance(utterance) => {
                Box::pin(self.route(dialog, visited, utterance)).await?
            }
        };
        for (n, value, shadow) in &just_filled {
            self.fill(*n, value.clone(), shadow)?;
        }
        let initials = dialog
            .items
            .iter()
            .enumerate()
            .filter(|(_, item)| matches!(item.kind, ItemKind::Initial));
        for (n, _) in initials.filter(|_| is_utterance && !just_filled.is_empty()) {
            self.set_item(n, Value::Bool(true))?;
        }
        for filled in &dialog.filled {
            let states = filled
                .items
                .iter()
                .map(|n| self.is_filled(*n))
                .collect::<Flow<Vec<_>>>()?;
            let is_complete = if filled.needs_all {
                !states.contains(&false)
            } else {
                states.contains(&true)
            };
            if is_complete && just_filled.iter().any(|(n, ..)| filled.items.contains(n)) {
                self.focus(filled.owner);
                self.run_anonymous(&filled.body, &[]).await?;
            }
        }
        Ok(())
    }

    /// Follows an utterance out of the form, or gives the items that it fills (section 3.1.6).
    async fn route(
        &mut self,
        dialog: &Dialog,
        visited: Option<usize>,
        utterance: Utterance,
    ) -> Flow<Vec<(usize, Value, Value)>> {
        let (document, mut fills) = (self.document()?, Vec::new());
        match &utterance.effect {
            Effect::Link(action) => self.perform(action).await?,
            Effect::Choice(action) => self.perform_from(action, &utterance.document).await?,
            Effect::Form(index)
                if *index != self.form()?.index || !Arc::ptr_eq(&document, &utterance.document) =>
            {
                let mut transition = self.cx.within(&utterance.document, *index);
                transition.utterance = Some(utterance);
                return Err(Jump::Dialog(transition.into()));
            }
            Effect::Form(_) => {
                for (n, item) in dialog
                    .items
                    .iter()
                    .enumerate()
                    .filter(|(_, item)| item.is_input())
                {
                    fills.extend(
                        utterance
                            .slot(item.slot.as_deref())?
                            .map(|value| (n, value)),
                    );
                }
            }
            Effect::Item | Effect::Option(_) => {
                if let Some(n) = visited {
                    let part = utterance.slot(dialog.items[n].slot.as_deref())?;
                    fills.push((n, part.unwrap_or_else(|| utterance.interpretation.clone())));
                }
            }
        }
        fills
            .into_iter()
            .map(|(n, value)| Ok((n, value, self.copy_of(&utterance.result)?.into())))
            .collect()
    }

    fn form(&mut self) -> Flow<&mut Form> {
        self.cx.form.as_mut().ok_or(Jump::Exit)
    }

    fn focus(&mut self, item: Option<usize>) {
        self.cx.form.iter_mut().for_each(|form| form.current = item);
        self.update_properties();
    }

    fn is_filled(&self, n: usize) -> Flow<bool> {
        let (form, scope) = self
            .cx
            .form
            .as_ref()
            .zip(self.cx.scopes.at(Level::Dialog))
            .ok_or(Jump::Exit)?;
        Ok(match &form.dialog.items[n].name {
            Some(name) => !scope.get(name)?.is_undefined(),
            None => !form.items[n].value.is_undefined(),
        })
    }

    fn set_item(&mut self, n: usize, value: Value) -> Flow {
        self.fill(n, value, &Value::Undefined)
    }

    pub(super) fn fill(&mut self, n: usize, value: Value, shadow: &Value) -> Flow {
        let (form, scope) = self
            .cx
            .form
            .as_mut()
            .zip(self.cx.scopes.at(Level::Dialog))
            .ok_or(Jump::Exit)?;
        let Some(name) = &form.dialog.items[n].name else {
            form.items[n].value = value;
            return Ok(());
        };
        if !shadow.is_undefined() {
            scope.set(&format!("{name}$"), shadow)?;
        }
        Ok(scope.set(name, &value)?)
    }

    pub(super) fn reset_item(&mut self, n: usize) -> Flow {
        self.form()?.items[n] = ItemState::default();
        self.set_item(n, Value::Undefined)
    }
}
