//! Execution contexts, and the passage from one document to the next (section 1.5).

use std::sync::Arc;

use dialtree_script::{Level, Scopes, Value};
use url::Url;

use super::form::Form;
use super::results::Utterance;
use super::{Boxed, Flow, Jump, Session};
use crate::event::Counters;
use crate::model::{ActionKind, Fetch, Link, Member, Param, Scope};
use crate::properties::Properties;
use crate::{Document, Event, Platform, Request, Resource};

/// The state that a subdialog has afresh.
pub(super) struct Context {
    pub scopes: Scopes,
    pub depth: usize,
    pub root: Option<Root>,
    /// None while the root itself is the current document.
    pub leaf: Option<Arc<Document>>,
    pub form: Option<Form>,
    /// Of events that are thrown outside any form.
    pub events: Counters,
    pub wants_reprompt: bool,
    /// How many `<enumerate>` elements are being spoken, one within the other.
    pub enumerations: u32,
}

#[derive(Clone)]
pub(super) struct Root {
    /// The URL that it was asked for by, which a redirect does not change.
    name: Url,
    pub document: Arc<Document>,
}

/// A dialog to go to, whose documents are fetched.
pub(super) struct Transition {
    /// A root to initialise in place of the current one.
    root: Option<Root>,
    leaf: Option<Arc<Document>>,
    keeps_leaf: bool,
    dialog: usize,
    pub utterance: Option<Utterance>,
    params: Vec<(String, Value)>,
}

impl Context {
    pub fn new(scopes: Scopes, depth: usize) -> Self {
        Self {
            scopes,
            depth,
            root: None,
            leaf: None,
            form: None,
            events: Counters::default(),
            wants_reprompt: false,
            enumerations: 0,
        }
    }

    /// The current document, and then the root if that is another.
    pub fn documents(&self) -> impl DoubleEndedIterator<Item = &Arc<Document>> {
        self.leaf
            .iter()
            .chain(self.root.as_ref().map(|root| &root.document))
    }

    /// The scopes that execution stands in, the narrowest first, each with its document.
    pub fn chain(&self) -> impl DoubleEndedIterator<Item = (&Scope, &Arc<Document>)> {
        let form = self.form.iter().zip(self.documents().next());
        let inner = form.flat_map(|(form, document)| {
            let item = form.current.map(|n| &form.dialog.items[n].scope);
            item.into_iter()
                .chain([&form.dialog.scope])
                .map(move |scope| (scope, document))
        });
        inner
            .collect::<Vec<_>>()
            .into_iter()
            .chain(self.documents().map(|document| (&document.scope, document)))
    }

    /// A transition to a dialog of the current document or of the root, which fetches and resets
    /// nothing.
    pub fn within(&self, document: &Arc<Document>, dialog: usize) -> Transition {
        let leaf = self.leaf.clone().filter(|leaf| Arc::ptr_eq(leaf, document));
        Transition {
            root: None,
            leaf,
            keeps_leaf: true,
            dialog,
            utterance: None,
            params: Vec::new(),
        }
    }
}

impl<P: Platform> Session<'_, P> {
    pub(super) fn document(&self) -> Flow<Arc<Document>> {
        self.cx.documents().next().cloned().ok_or(Jump::Exit)
    }

    pub(super) fn update_properties(&mut self) {
        self.properties = Properties::default();
        let settings = self.cx.chain().rev().flat_map(|(scope, _)| &scope.settings);
        settings.for_each(|setting| setting.apply(&mut self.properties));
    }

    pub(super) async fn first_document(&mut self, url: &Url) -> Jump {
        let first = self
            .fetch_dialog(Request::new(url.clone(), None), url.fragment(), false)
            .await;
        match first {
            Ok(transition) => self.run_context(transition).await,
            Err(jump) => self.settle(Err(jump)).await.err().unwrap_or(Jump::Exit),
        }
    }

    fn run_context(&mut self, mut next: Transition) -> Boxed<'_, Jump> {
        Box::pin(async move {
            loop {
                match self.enter(next).await {
                    Err(Jump::Dialog(transition)) => next = *transition,
                    Err(jump) => return jump,
                    Ok(()) => return Jump::Exit,
                }
            }
        })
    }

    async fn enter(&mut self, next: Transition) -> Flow {
        self.step().await?;
        (self.cx.form, self.cx.leaf) = (None, None);
        self.cx.scopes.close(Level::Dialog);
        if let Some(root) = next.root {
            self.cx.root = Some(root);
            self.engine.open(&mut self.cx.scopes, Level::Application)?;
            self.declare("lastresult$", &Value::Undefined)?;
            self.engine.open_root_document(&mut self.cx.scopes)?;
            self.initialise_document().await?;
        }
        self.cx.leaf = next.leaf;
        if self.cx.leaf.is_none() {
            self.engine.open_root_document(&mut self.cx.scopes)?;
        } else if !next.keeps_leaf {
            self.engine.open(&mut self.cx.scopes, Level::Document)?;
            self.initialise_document().await?;
        }
        let document = self.document()?;
        let dialog = document.dialogs.get(next.dialog).ok_or(Jump::Exit)?;
        self.file = document.name.clone();
        self.run_form(dialog, next.dialog, next.utterance, next.params)
            .await
    }

    async fn initialise_document(&mut self) -> Flow {
        let document = self.document()?;
        (self.file, self.cx.events) = (document.name.clone(), Counters::default());
        self.update_properties();
        for reference in document
            .references
            .iter()
            .filter(|reference| reference.prefetch)
        {
            let request = self.request(reference.url.clone(), reference.kind, &Fetch::default());
            self.platform.prefetch(request, reference.kind);
        }
        for action in &document.setup {
            let outcome = self.perform(action).await;
            self.settle(outcome).await?;
        }
        Ok(())
    }

    /// Fetches what a `<goto>` or `<submit>` leads to. `home` holds a link or a choice that is
    /// being followed.
    pub(super) async fn transition(
        &mut self,
        link: &Link,
        is_submit: bool,
        home: &Arc<Document>,
    ) -> Flow<Transition> {
        let next = self.text_of(&link.next)?;
        if let Some(id) = next.trim().strip_prefix('#').filter(|_| !is_submit) {
            // A link or handler of the root may mean the root's own dialog.
            let found = [home]
                .into_iter()
                .chain(self.cx.documents())
                .find_map(|document| {
                    Some(self.cx.within(
                        document,
                        if id.is_empty() {
                            0
                        } else {
                            document.dialog(id)?
                        },
                    ))
                });
            return found.ok_or_else(|| no_dialog(id, home));
        }
        let url = super::fetch::resolve(&home.base, &next)?;
        if let Some(root) = self
            .cx
            .root
            .as_ref()
            .filter(|root| !is_submit && self.cx.leaf.is_some() && root.is(&url))
        {
            return Ok(self
                .cx
                .within(&root.document, find_dialog(&root.document, url.fragment())?));
        }
        let request = self
            .submission(url.clone(), Resource::Document, link, is_submit)
            .await?;
        self.fetch_dialog(request, url.fragment(), true).await
    }

    async fn fetch_dialog(
        &mut self,
        request: Request<P::Audio>,
        id: Option<&str>,
        may_keep_root: bool,
    ) -> Flow<Transition> {
        let name = request.url.clone();
        let document = self.fetch_document(request).await?;
        let dialog = find_dialog(&document, id)?;
        let mut next = Transition {
            root: None,
            leaf: None,
            keeps_leaf: false,
            dialog,
            utterance: None,
            params: Vec::new(),
        };
        let own = Root {
            name,
            document: document.clone(),
        };
        let Some(application) = document
            .application
            .as_ref()
            .filter(|application| !own.is(application))
        else {
            return Ok(Transition {
                root: Some(own),
                ..next
            });
        };
        // Each would see the other's variables, and fetch in the other's name.
        if application.scheme().starts_with("http") != document.url.scheme().starts_with("http") {
            return Err(Event::bad_fetch(
                "a document and its root must both be local, or both remote",
            )
            .into());
        } else if !(may_keep_root
            && self
                .cx
                .root
                .as_ref()
                .is_some_and(|root| root.is(application)))
        {
            let mut request =
                self.request(application.clone(), Resource::Document, &Fetch::default());
            request.referrer = Some(document.url.clone());
            let root = Root {
                name: request.url.clone(),
                document: self.fetch_document(request).await?,
            };
            if root
                .document
                .application
                .as_ref()
                .is_some_and(|further| !root.is(further))
            {
                return Err(Event::semantic(format!(
                    "the root document {} names a root itself",
                    root.document.name
                ))
                .into());
            }
            next.root = Some(root);
        }
        next.leaf = Some(document);
        Ok(next)
    }

    /// Runs a subdialog in a context of its own, and gives what it returns (section 2.3.4).
    pub(super) async fn subdialog(&mut self, link: &Link, params: &[Param]) -> Flow<Value> {
        if self.cx.depth >= self.limits.subdialog_depth {
            let message = format!(
                "subdialogs are nested {} deep ([limits] subdialog_depth)",
                self.cx.depth
            );
            return Err(Event::new("error.noresource", message).into());
        }
        let params = params
            .iter()
            .map(|it| Ok((it.name.clone(), self.value_of(&it.value)?)))
            .collect::<Flow<_>>()?;
        let (src, document) = (self.text_of(&link.next)?, self.document()?);
        let mut start = match src
            .trim()
            .strip_prefix('#')
            .filter(|_| link.names.is_none())
        {
            Some(id) => {
                let within = self.cx.within(&document, find_dialog(&document, Some(id))?);
                Transition {
                    root: self.cx.root.clone(),
                    keeps_leaf: false,
                    ..within
                }
            }
            None => {
                let url = super::fetch::resolve(&document.base, &src)?;
                let request = self
                    .submission(url.clone(), Resource::Document, link, false)
                    .await?;
                self.fetch_dialog(request, url.fragment(), false).await?
            }
        };
        start.params = params;
        start.check_params()?;
        let inner = Context::new(self.session.clone(), self.cx.depth + 1);
        let outer = (
            std::mem::replace(&mut self.cx, inner),
            self.file.clone(),
            self.at,
        );
        let last = self.run_context(start).await;
        (self.cx, self.file, self.at) = outer;
        self.update_properties();
        match last {
            Jump::Return(result) => result.map_err(|(name, message)| Jump::Event(name, message)),
            other => Err(other),
        }
    }
}

impl Root {
    fn is(&self, url: &Url) -> bool {
        let url = &url[..url::Position::AfterQuery];
        url == self.name.as_str() || url == self.document.url.as_str()
    }
}

impl Transition {
    fn check_params(&self) -> Flow {
        let document = self
            .leaf
            .as_ref()
            .or(self.root.as_ref().map(|root| &root.document));
        let members = document
            .and_then(|it| it.dialogs.get(self.dialog))
            .map_or(&[][..], |dialog| &dialog.members);
        let declares = |member: &Member, name: &str| matches!(member, Member::Setup(action) if matches!(&action.kind, ActionKind::Var(own, _) if own == name));
        match self
            .params
            .iter()
            .find(|(name, _)| !members.iter().any(|member| declares(member, name)))
        {
            Some((name, _)) => Err(Event::semantic(format!(
                "the subdialog's form has no <var name=\"{name}\">"
            ))
            .into()),
            None => Ok(()),
        }
    }
}

fn find_dialog(document: &Document, id: Option<&str>) -> Flow<usize> {
    id.filter(|id| !id.is_empty()).map_or(Ok(0), |id| {
        document.dialog(id).ok_or_else(|| no_dialog(id, document))
    })
}

fn no_dialog(id: &str, document: &Document) -> Jump {
    Event::bad_fetch(format!("{} has no dialog \"{id}\"", document.name)).into()
}
