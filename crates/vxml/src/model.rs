//! A loaded document. Menus, links, options and the forms of VoiceXML 1.0 are lowered to these few
//! types.

use std::sync::Arc;
use std::time::Duration;

use dialtree_grammar::Grammar;
use dialtree_markup::{Position, Reading};
use dialtree_script::Code;
use url::Url;

use crate::properties::{Freshness, Setting};
use crate::{Event, GrammarRequest, Method, TransferKind};

/// A validated VoiceXML document.
#[derive(Debug)]
pub struct Document {
    pub(crate) name: Arc<str>,
    pub(crate) url: Url,
    pub(crate) base: Url,
    pub(crate) language: Option<Arc<str>>,
    pub(crate) outline: crate::Outline,
    pub(crate) application: Option<Url>,
    pub(crate) setup: Vec<Action>,
    pub(crate) scope: Scope,
    pub(crate) dialogs: Vec<Arc<Dialog>>,
    pub(crate) references: Vec<Reference>,
    pub(crate) transfers: Vec<(Position, String)>,
    pub(crate) fixed_prompts: Vec<Vec<dialtree_markup::Phrase>>,
    pub(crate) unlinked: Vec<(Position, Option<String>)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Resource {
    Audio,
    Data,
    Document,
    Grammar,
    Script,
}

/// A resource that a document names outright.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reference {
    pub at: Position,
    pub kind: Resource,
    pub url: Url,
    pub grammar: GrammarRequest,
    pub(crate) prefetch: bool,
}

impl Document {
    /// As its steps name it.
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn outline(&self) -> &crate::Outline {
        &self.outline
    }

    pub fn references(&self) -> &[Reference] {
        &self.references
    }

    /// The destination of each `<transfer>` that names one outright.
    pub fn transfers(&self) -> &[(Position, String)] {
        &self.transfers
    }

    /// The prompts that are plain text, which can be synthesised before a call needs them.
    pub fn fixed_prompts(&self) -> &[Vec<dialtree_markup::Phrase>] {
        &self.fixed_prompts
    }

    /// The dialogs that nothing in the document leads to, with their ids. Another file still may.
    /// They are found only with `lint`.
    pub fn unlinked_dialogs(&self) -> &[(Position, Option<String>)] {
        &self.unlinked
    }

    pub fn has_dialog(&self, id: &str) -> bool {
        self.dialog(id).is_some()
    }

    pub(crate) fn dialog(&self, id: &str) -> Option<usize> {
        let find = |id: &str| {
            self.dialogs
                .iter()
                .position(|dialog| dialog.id.as_deref() == Some(id))
        };
        find(id).or_else(|| find(&crate::unescaped(id)))
    }
}

/// What a document, a dialog and an item can each hold, and hand down.
#[derive(Debug, Default)]
pub(crate) struct Scope {
    pub settings: Vec<Setting>,
    pub catches: Vec<Arc<Catch>>,
    pub listeners: Vec<Arc<Listener>>,
}

#[derive(Debug)]
pub(crate) struct Catch {
    pub at: Position,
    pub events: Vec<String>,
    pub count: u32,
    pub cond: Option<Code>,
    pub body: Vec<Action>,
}

/// A grammar, and what a match of it does.
#[derive(Debug)]
pub(crate) struct Listener {
    pub at: Position,
    pub grammar: GrammarSource,
    pub effect: Effect,
}

#[derive(Debug)]
pub(crate) enum GrammarSource {
    Compiled(Arc<Grammar>),
    /// Fetched when it becomes active. With no `src` it is inline, and refers to others.
    Fetched {
        src: Option<Computed>,
        request: GrammarRequest,
        fetch: Fetch,
    },
    Faulty(Event),
}

#[derive(Clone, Debug)]
pub(crate) enum Effect {
    /// Fills the item that holds the grammar.
    Item,
    Option(String),
    /// Fills the slots of this dialog of the document.
    Form(usize),
    Link(Arc<Action>),
    /// As a link, but its URL is relative to the menu's document.
    Choice(Arc<Action>),
}

#[derive(Debug, Default)]
pub(crate) struct Dialog {
    pub at: Position,
    pub id: Option<String>,
    pub scope: Scope,
    pub members: Vec<Member>,
    pub items: Vec<Item>,
    /// Those of the form and of its items, in document order.
    pub filled: Vec<Filled>,
}

/// What is initialised when a form is entered.
#[derive(Debug)]
pub(crate) enum Member {
    Setup(Action),
    Item(usize),
}

#[derive(Debug)]
pub(crate) struct Filled {
    pub owner: Option<usize>,
    pub items: Vec<usize>,
    pub needs_all: bool,
    pub body: Vec<Action>,
}

#[derive(Debug)]
pub(crate) struct Item {
    pub at: Position,
    pub name: Option<String>,
    pub expr: Option<Code>,
    pub cond: Option<Code>,
    pub slot: Option<String>,
    pub modal: bool,
    pub scope: Scope,
    pub prompts: Vec<PromptSource>,
    /// The choices or options that `<enumerate>` lists.
    pub entries: Vec<Entry>,
    pub kind: ItemKind,
}

impl Item {
    pub fn is_input(&self) -> bool {
        !matches!(self.kind, ItemKind::Block(_) | ItemKind::Initial)
    }
}

#[derive(Debug)]
pub(crate) struct Entry {
    pub label: Vec<Speech>,
    pub keys: Option<String>,
}

#[derive(Debug)]
pub(crate) enum ItemKind {
    Block(Vec<Action>),
    Field,
    Initial,
    Record(RecordItem),
    Transfer(TransferItem),
    Subdialog(Link, Vec<Param>),
    Object(String, Vec<Param>),
}

#[derive(Debug)]
pub(crate) struct RecordItem {
    pub transcribe: bool,
    pub beep: bool,
    pub max_time: Option<Duration>,
    pub final_silence: Option<Duration>,
    pub key_ends: bool,
    pub media_type: Option<String>,
}

#[derive(Debug)]
pub(crate) struct TransferItem {
    pub dest: Computed,
    pub kind: TransferKind,
    pub connect_timeout: Option<Duration>,
    pub max_time: Option<Duration>,
    pub audio: Option<String>,
    pub aai: Option<Computed>,
}

#[derive(Debug)]
pub(crate) struct Param {
    pub name: String,
    pub value: Computed,
}

/// An attribute that is given outright, or by its `…expr` twin.
#[derive(Debug)]
pub(crate) enum Computed {
    Literal(String),
    Expression(Code),
}

/// A name in a `namelist`, or the target of an assignment.
#[derive(Debug)]
pub(crate) struct Variable {
    pub name: String,
    pub read: Code,
    pub write: Code,
}

impl Variable {
    pub fn new(name: &str) -> Self {
        Self {
            name: name.into(),
            read: Code::expression(name),
            write: Code::assignment(name),
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Fetch {
    pub timeout: Option<Duration>,
    pub freshness: Freshness,
    pub audio: Option<String>,
}

/// Where `<goto>`, `<submit>`, `<subdialog>` or `<data>` leads, and what it sends.
#[derive(Debug)]
pub(crate) struct Link {
    pub next: Computed,
    pub method: Method,
    pub names: Option<Vec<Variable>>,
    pub fetch: Fetch,
}

#[derive(Debug)]
pub(crate) struct Throw {
    pub event: Computed,
    pub message: Option<Computed>,
}

#[derive(Debug)]
pub(crate) struct Action {
    pub at: Position,
    pub kind: ActionKind,
}

#[derive(Debug)]
pub(crate) enum ActionKind {
    Var(String, Option<Code>),
    Assign(Code, Code),
    Clear(Option<Vec<Variable>>),
    If(Vec<(Position, Option<Code>, Vec<Action>)>),
    Foreach(Loop<Action>),
    Prompt(PromptSource),
    Reprompt,
    Goto(Link),
    GotoItem(Computed),
    Submit(Link),
    Data(Option<String>, Link),
    Exit(Option<Code>, Vec<Variable>),
    Return(Vec<Variable>),
    ReturnEvent(Throw),
    Disconnect(Vec<Variable>),
    Throw(Throw),
    Script(Code),
    FetchedScript {
        src: Computed,
        charset: Option<String>,
        fetch: Fetch,
    },
    Log {
        label: Option<String>,
        parts: Vec<Computed>,
    },
}

#[derive(Debug)]
pub(crate) struct Loop<T> {
    pub array: Code,
    pub item: String,
    pub body: Vec<T>,
}

#[derive(Debug, Default)]
pub(crate) struct PromptSource {
    pub at: Position,
    pub count: u32,
    pub cond: Option<Code>,
    pub bargein: Option<bool>,
    pub hotword: Option<bool>,
    pub timeout: Option<Duration>,
    pub base: Option<Url>,
    pub content: Vec<Speech>,
}

#[derive(Debug)]
pub(crate) enum Speech {
    Text(String),
    Value(Code, Reading),
    Audio {
        src: Computed,
        fetch: Fetch,
        fallback: Vec<Speech>,
    },
    Break(Duration),
    Mark(Computed),
    Enumerate(Vec<Speech>),
    Foreach(Loop<Speech>),
    Styled(StyleChange, Vec<Speech>),
    Read(Reading, Vec<Speech>),
    Sentence(Vec<Speech>),
}

/// Amounts are factors on the enclosing style.
#[derive(Debug, Default)]
pub(crate) struct StyleChange {
    pub language: Option<Arc<str>>,
    pub voice: Option<Arc<str>>,
    pub sounds: Option<Arc<str>>,
    pub rate: Option<f32>,
    pub pitch: Option<f32>,
    pub volume: Option<f32>,
}

pub(crate) fn collapse(text: &str) -> String {
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}
