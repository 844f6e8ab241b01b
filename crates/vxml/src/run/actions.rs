//! Executable content (section 5.3).

use std::sync::Arc;

use dialtree_script::{Code, Level, Object, Value};

use super::fetch::resolve;
use super::{Boxed, Flow, Jump, Line, Session};
use crate::event::{HANGUP, modern_name};
use crate::model::{Action, ActionKind, Computed, Link, Throw, Variable, collapse};
use crate::{Document, Event, Happening, Platform, Resource};

impl<P: Platform> Session<'_, P> {
    /// Runs a block, a `<filled>` or a handler, in an anonymous scope that holds `variables`.
    pub(super) async fn run_anonymous(
        &mut self,
        actions: &[Action],
        variables: &[(&str, Value)],
    ) -> Flow {
        self.engine.open(&mut self.cx.scopes, Level::Anonymous)?;
        let outcome = match variables
            .iter()
            .try_for_each(|(name, value)| self.declare(name, value))
        {
            Ok(()) => self.execute(actions).await,
            failure => failure,
        };
        self.cx.scopes.close(Level::Anonymous);
        outcome
    }

    fn execute<'a>(&'a mut self, actions: &'a [Action]) -> Boxed<'a, Flow> {
        Box::pin(async move {
            for action in actions {
                self.perform(action).await?;
            }
            Ok(())
        })
    }

    pub(super) fn perform<'a>(&'a mut self, action: &'a Action) -> Boxed<'a, Flow> {
        Box::pin(async move {
            let home = self.document()?;
            self.perform_from(action, &home).await
        })
    }

    /// URLs are relative to `home`.
    pub(super) async fn perform_from(&mut self, action: &Action, home: &Arc<Document>) -> Flow {
        self.at = action.at;
        match &action.kind {
            ActionKind::Var(name, Some(expr)) => self
                .evaluate(expr)
                .and_then(|value| self.declare(name, &value)),
            ActionKind::Var(name, None) => {
                let earlier = self
                    .cx
                    .scopes
                    .current()
                    .map(|scope| scope.get(name))
                    .transpose()?;
                self.declare(name, &earlier.unwrap_or_default())
            }
            ActionKind::Assign(target, expr) => {
                let value = self.evaluate(expr)?;
                Ok(self.engine.assign(&self.cx.scopes, target, &value)?)
            }
            ActionKind::Clear(names) => self.clear(names.as_deref()),
            ActionKind::If(branches) => {
                for (at, cond, body) in branches {
                    if self.holds(cond.as_ref())? {
                        self.platform.reach(&self.file, *at);
                        return self.execute(body).await;
                    }
                }
                Ok(())
            }
            ActionKind::Foreach(each) => {
                for element in self.elements(&each.array)? {
                    self.step().await?;
                    self.bind(&each.item, &element)?;
                    self.execute(&each.body).await?;
                }
                Ok(())
            }
            ActionKind::Prompt(prompt) if self.holds(prompt.cond.as_ref())? => {
                self.queue(prompt).await
            }
            ActionKind::Prompt(_) => Ok(()),
            ActionKind::Reprompt => {
                self.cx.wants_reprompt = true;
                Ok(())
            }
            ActionKind::Goto(link) | ActionKind::Submit(link) => {
                let is_submit = matches!(action.kind, ActionKind::Submit(_));
                Err(Jump::Dialog(
                    Box::pin(self.transition(link, is_submit, home))
                        .await?
                        .into(),
                ))
            }
            ActionKind::GotoItem(name) => {
                let name = self.text_of(name)?;
                let found = self
                    .cx
                    .form
                    .as_ref()
                    .and_then(|form| form.item_named(&name));
                Err(found.map_or_else(
                    || Event::bad_fetch(format!("this form has no item \"{name}\"")).into(),
                    Jump::Item,
                ))
            }
            ActionKind::Data(name, link) => Box::pin(self.data(name.as_deref(), link, home)).await,
            ActionKind::Exit(expr, names) => {
                if let Some(expr) = expr {
                    let value = self.evaluate(expr)?;
                    self.end.value = Some(self.engine.json(&value)?);
                }
                self.hand_over(names)?;
                Err(Jump::Exit)
            }
            ActionKind::Return(_) | ActionKind::ReturnEvent(_) if self.cx.depth == 0 => {
                Err(Event::semantic("<return> is for subdialogs; use <exit> here").into())
            }
            ActionKind::Return(names) => Err(Jump::Return(Ok(self.object_of(names)?.into()))),
            ActionKind::ReturnEvent(throw) => Err(Jump::Return(Err(self.event_of(throw)?))),
            ActionKind::Throw(throw) => self
                .event_of(throw)
                .and_then(|(name, message)| Err(Jump::Event(name, message))),
            ActionKind::Disconnect(names) => {
                self.hand_over(names)?;
                self.need_caller()?;
                self.play_out(false).await?;
                self.platform.disconnect();
                self.line = Line::Released;
                Err(Event::new(HANGUP, "").into())
            }
            ActionKind::Script(code) => self.evaluate(code).map(drop),
            ActionKind::FetchedScript {
                src,
                charset,
                fetch,
            } => {
                let url = resolve(&home.base, &self.text_of(src)?)?;
                let request = self.request(url.clone(), Resource::Script, fetch);
                let fetched = Box::pin(self.platform.script(request, charset.as_deref())).await;
                let code = self.traced(&url, fetched)?;
                self.evaluate(&code).map(drop)
            }
            ActionKind::Log { label, parts } => self.log(label.clone(), parts),
        }
    }

    fn log(&mut self, label: Option<String>, parts: &[Computed]) -> Flow {
        let text = parts
            .iter()
            .map(|part| self.text_of(part))
            .collect::<Flow<String>>()?;
        self.trace(Happening::Log {
            label,
            text: collapse(&text),
        });
        Ok(())
    }

    fn event_of(&mut self, throw: &Throw) -> Flow<(String, Value)> {
        let name = modern_name(self.text_of(&throw.event)?.trim());
        if name.is_empty() || name.contains(char::is_whitespace) {
            return Err(Event::semantic(format!("\"{name}\" is no name for an event")).into());
        }
        Ok((
            name,
            throw
                .message
                .as_ref()
                .map(|message| self.value_of(message))
                .transpose()?
                .unwrap_or_default(),
        ))
    }

    fn object_of(&mut self, names: &[Variable]) -> Flow<Object> {
        let members = names
            .iter()
            .map(|it| Ok((it.name.as_str(), self.evaluate(&it.read)?)))
            .collect::<Flow<Vec<_>>>()?;
        Ok(self.engine.object(&members)?)
    }

    fn hand_over(&mut self, names: &[Variable]) -> Flow {
        for variable in names {
            let value = self.evaluate(&variable.read)?;
            self.end
                .values
                .insert(variable.name.clone(), self.engine.json(&value)?);
        }
        Ok(())
    }

    fn clear(&mut self, names: Option<&[Variable]>) -> Flow {
        let Some(names) = names else {
            let count = self
                .cx
                .form
                .as_ref()
                .map_or(0, |form| form.dialog.items.len());
            return (0..count).try_for_each(|item| self.reset_item(item));
        };
        for variable in names {
            self.engine
                .assign(&self.cx.scopes, &variable.write, &Value::Undefined)?;
            let name = variable.name.trim_start_matches("dialog.");
            if let Some(item) = self.cx.form.as_ref().and_then(|form| form.item_named(name)) {
                self.reset_item(item)?;
            }
        }
        Ok(())
    }

    /// A shallow copy of the array of a `<foreach>`.
    pub(super) fn elements(&mut self, array: &Code) -> Flow<Vec<Value>> {
        let value = self.evaluate(array)?;
        let length = value
            .as_object()
            .map(Object::array_length)
            .transpose()?
            .flatten();
        let (array, length) = value
            .as_object()
            .zip(length)
            .ok_or_else(|| Event::semantic("<foreach> needs an array"))?;
        // The limit on steps ends a longer loop anyway.
        (0..length.min(self.limits.steps as usize + 1))
            .map(|n| Ok(array.get(&n.to_string())?))
            .collect()
    }

    /// Sets the variable of a `<foreach>`, and declares it if no scope has it.
    pub(super) fn bind(&mut self, name: &str, value: &Value) -> Flow {
        for level in [
            Level::Anonymous,
            Level::Dialog,
            Level::Document,
            Level::Application,
        ] {
            if let Some(scope) = self.cx.scopes.at(level)
                && scope.has(name)?
            {
                return Ok(scope.set(name, value)?);
            }
        }
        self.declare(name, value)
    }

    /// VoiceXML 2.1 section 5.
    async fn data(&mut self, name: Option<&str>, link: &Link, home: &Document) -> Flow {
        let url = resolve(&home.base, &self.text_of(&link.next)?)?;
        let request = self
            .submission(url.clone(), Resource::Data, link, false)
            .await?;
        let fetched = self.platform.data(request).await;
        let source = self.traced(&url, fetched)?;
        let Some(name) = name else { return Ok(()) };
        let value = if source.text().trim_start().starts_with('<') {
            let xml = dialtree_markup::parse(&source, &self.limits.data)
                .map_err(|it| Event::bad_fetch(it.to_string()))?;
            self.engine.dom(&xml.root)?.into()
        } else {
            let fault =
                |why| Event::bad_fetch(format!("{} is neither XML nor JSON: {why}", source.name()));
            self.engine.parse_json(source.text()).map_err(fault)?
        };
        self.declare(name, &value)
    }
}
