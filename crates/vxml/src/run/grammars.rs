//! The set of active grammars, in order of precedence (section 3.1.4).

use std::sync::Arc;

use dialtree_grammar::{Grammar, Linker, Matcher, Mode, Parse, Syntax};

use super::fetch::resolve;
use super::{Flow, Session};
use crate::load::builtin;
use crate::model::{Action, ActionKind, Computed, Effect, GrammarSource, Item, Throw};
use crate::{Document, Event, GrammarRequest, Listening, Platform, Resource};

pub(super) struct Active {
    pub at: dialtree_markup::Position,
    pub grammar: Arc<Grammar>,
    pub effect: Effect,
    pub document: Arc<Document>,
}

impl Active {
    /// Whether it is the grammar of a form that has a secret item.
    pub fn fills_a_secret(&self) -> bool {
        let Effect::Form(index) = self.effect else {
            return false;
        };
        let dialog = &self.document.dialogs[index];
        let mut settings = dialog
            .items
            .iter()
            .map(|item| &item.scope)
            .chain([&dialog.scope])
            .flat_map(|it| &it.settings);
        let mut properties = crate::properties::Properties::default();
        settings.any(|setting| {
            setting.apply(&mut properties);
            properties.secret
        })
    }
}

/// One input, held against every active grammar of its mode.
#[derive(Clone)]
pub(super) struct Matchers(Vec<(usize, Matcher)>);

impl Matchers {
    pub fn new(active: &[Active], mode: Mode) -> Self {
        let listening = active
            .iter()
            .enumerate()
            .filter(|(_, it)| it.grammar.listens_to(mode));
        Self(
            listening
                .map(|(n, it)| (n, Matcher::new(it.grammar.clone())))
                .collect(),
        )
    }

    pub fn press(&mut self, key: char) {
        self.0
            .iter_mut()
            .for_each(|(_, matcher)| matcher.press(key));
        self.0.retain(|(_, matcher)| !matcher.is_dead());
    }

    pub fn say(&mut self, words: &str) {
        self.0
            .iter_mut()
            .for_each(|(_, matcher)| matcher.say(words));
    }

    /// Whether this key would leave any grammar alive.
    pub fn takes(&self, key: char) -> bool {
        let mut trial = self.clone();
        trial.press(key);
        !trial.0.is_empty()
    }

    pub fn is_match(&self) -> bool {
        self.0.iter().any(|(_, matcher)| matcher.is_match())
    }

    pub fn may_go_on(&self) -> bool {
        self.0.iter().any(|(_, matcher)| matcher.may_go_on())
    }

    /// The first grammar that matches, and its parse.
    pub fn best(&self) -> Option<(usize, Parse)> {
        self.0
            .iter()
            .find_map(|(n, matcher)| Some((*n, matcher.parse()?)))
    }
}

impl<P: Platform> Session<'_, P> {
    pub(super) async fn activate(&mut self, item: &Item) -> Flow<Vec<Active>> {
        if let Some(fault) = &self.properties.fault {
            return Err(Event::semantic(fault).into());
        }
        let scopes = self
            .cx
            .chain()
            .take(if item.modal { 1 } else { usize::MAX });
        let listeners = scopes.flat_map(|(scope, document)| {
            scope
                .listeners
                .iter()
                .map(|it| (it.clone(), document.clone()))
        });
        let mut active = Vec::new();
        for (listener, document) in listeners.collect::<Vec<_>>() {
            self.at = listener.at;
            let grammar = self.grammar(&listener.grammar, &document).await?;
            active.push(Active {
                at: listener.at,
                grammar,
                effect: listener.effect.clone(),
                document,
            });
        }
        self.at = item.at;
        for word in self.properties.universals.iter().filter(|_| !item.modal) {
            let grammar = Linker::new(Syntax::phrase(Mode::Voice, word).into()).compile(None);
            let grammar = grammar
                .map_err(|fault| Event::bad_fetch(fault.message))?
                .into();
            let kind = ActionKind::Throw(Throw {
                event: Computed::Literal((*word).into()),
                message: None,
            });
            active.push(Active {
                at: item.at,
                grammar,
                effect: Effect::Link(Action { at: item.at, kind }.into()),
                document: self.document()?,
            });
        }
        Ok(active)
    }

    async fn grammar(&mut self, source: &GrammarSource, document: &Document) -> Flow<Arc<Grammar>> {
        let (src, wanted, fetch) = match source {
            GrammarSource::Compiled(grammar) => return Ok(grammar.clone()),
            GrammarSource::Faulty(event) => return Err(event.clone().into()),
            GrammarSource::Fetched {
                src,
                request,
                fetch,
            } => (src, request, fetch),
        };
        let url = match src {
            Some(src) => resolve(&document.base, &self.text_of(src)?)?,
            None => document.url.clone(),
        };
        if url.scheme() == "builtin" {
            return Ok(builtin(&url)?);
        }
        let wanted = GrammarRequest {
            rule: url.fragment().map(crate::unescaped),
            ..wanted.clone()
        };
        let mut request = self.request(url.clone(), Resource::Grammar, fetch);
        request.referrer = Some(document.url.clone());
        let fetched = Box::pin(self.platform.grammar(request, &wanted)).await;
        Ok(self.traced(&url, fetched)?)
    }

    pub(super) fn listening(&self, active: &[Active]) -> Listening {
        let spoken = active
            .iter()
            .filter(|it| self.properties.voice && it.grammar.listens_to(Mode::Voice));
        Listening {
            takes_keys: self.properties.keys,
            grammars: spoken.map(|it| it.grammar.clone()).collect(),
            language: self.language(),
            sensitivity: self.properties.sensitivity,
            is_secret: self.properties.secret || active.iter().any(Active::fills_a_secret),
        }
    }
}
