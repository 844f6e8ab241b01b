//! Choosing and running the handler of an event (sections 5.2.4 and 5.2.5).

use std::sync::Arc;

use dialtree_script::Value;

use super::{Boxed, Flow, Jump, Session};
use crate::event::{Counters, is_within};
use crate::model::Catch;
use crate::{Event, Happening, Platform};

impl<P: Platform> Session<'_, P> {
    /// Handles the event in `outcome`, and any that its handler throws. Gives whether there was
    /// one.
    pub(super) fn settle(&mut self, mut outcome: Flow) -> Boxed<'_, Flow<bool>> {
        Box::pin(async move {
            let mut was_thrown = false;
            while let Err(Jump::Event(name, message)) = outcome {
                was_thrown = true;
                self.step().await?;
                outcome = self.handle(name, message).await;
            }
            outcome.map(|()| was_thrown)
        })
    }

    async fn handle(&mut self, name: String, message: Value) -> Flow {
        let text = if message.is_undefined() {
            String::new()
        } else {
            self.engine.text(&message).unwrap_or_default()
        };
        self.trace(Happening::Event {
            name: name.clone(),
            message: text.clone(),
        });
        self.counters().count(&name);
        self.cx.wants_reprompt = false;
        let Some((catch, file)) = self.select_catch(&name)? else {
            return self.handle_by_default(Event::new(name, text));
        };
        self.platform.reach(&file, catch.at);
        let outer = std::mem::replace(&mut self.file, file);
        let outcome = self
            .run_anonymous(
                &catch.body,
                &[("_event", Value::Text(name)), ("_message", message)],
            )
            .await;
        self.file = outer;
        outcome
    }

    fn counters(&mut self) -> &mut Counters {
        self.cx
            .form
            .as_mut()
            .map_or(&mut self.cx.events, |form| form.counters())
    }

    fn select_catch(&mut self, name: &str) -> Flow<Option<(Arc<Catch>, Arc<str>)>> {
        let catches = self
            .cx
            .chain()
            .flat_map(|(scope, document)| scope.catches.iter().map(move |it| (it, document)));
        let named = catches
            .filter(|(catch, _)| catch.events.iter().any(|pattern| is_within(name, pattern)));
        let named: Vec<_> = named
            .map(|(catch, document)| (catch.clone(), document.name.clone()))
            .collect();
        let mut best: Option<(Arc<Catch>, Arc<str>)> = None;
        for (catch, file) in named {
            let patterns = catch
                .events
                .iter()
                .filter(|pattern| is_within(name, pattern));
            let counted = patterns.map(|pattern| if pattern == "." { name } else { pattern });
            let is_due = counted
                .map(|pattern| self.counters().of(pattern))
                .any(|count| count >= catch.count);
            if !is_due
                || best
                    .as_ref()
                    .is_some_and(|(best, _)| best.count >= catch.count)
            {
                continue;
            }
            match self.holds(catch.cond.as_ref()) {
                Ok(true) => best = Some((catch, file)),
                // A faulty condition must not keep its own error from being handled.
                Err(fault) if name != "error.semantic" => return Err(fault),
                _ => {}
            }
        }
        Ok(best)
    }

    fn handle_by_default(&mut self, event: Event) -> Flow {
        let is = |pattern: &str| is_within(&event.name, pattern);
        if let Some(phrase) = ["nomatch", "help", "maxspeechtimeout"]
            .into_iter()
            .find(|name| is(name))
        {
            self.say_phrase(phrase);
        } else if is("exit") || is("connection.disconnect") {
            return Err(Jump::Exit);
        } else if !is("noinput") && !is("cancel") {
            return Err(Jump::Fail(event));
        }
        self.cx.wants_reprompt = !is("cancel");
        Ok(())
    }
}
