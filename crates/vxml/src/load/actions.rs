//! Executable content (section 5.3).

use dialtree_markup::{Element, Node, suggest};
use dialtree_script::Code;

use super::Loader;
use super::speech::is_spoken;
use crate::Resource;
use crate::model::{Action, ActionKind, Computed, Loop};

impl Loader<'_> {
    /// A run of text and audio among them is a prompt.
    pub(super) fn actions(&mut self, nodes: &[Node]) -> Vec<Action> {
        let mut actions = Vec::new();
        for run in nodes.chunk_by(|a, b| is_spoken(a) && is_spoken(b)) {
            match &run[0] {
                Node::Element(element) if !is_spoken(&run[0]) => {
                    actions.extend(self.action(element))
                }
                _ => actions.extend(self.bare_prompt(run).map(|it| Action {
                    at: it.at,
                    kind: ActionKind::Prompt(it),
                })),
            }
        }
        actions
    }

    pub(super) fn action(&mut self, element: &Element) -> Option<Action> {
        let kind = match element.name.as_str() {
            "var" => ActionKind::Var(
                self.declared_name(element, "name")?,
                self.expression(element, "expr"),
            ),
            "assign" => {
                let target = Code::assignment(self.report.required(element, "name")?);
                let target = self.lint(target, element.position, "`name`");
                ActionKind::Assign(target, self.required_expression(element, "expr"))
            }
            "clear" => ActionKind::Clear(self.variables(element).filter(|names| !names.is_empty())),
            "if" => self.branches(element),
            "foreach" => ActionKind::Foreach(self.foreach(element, Self::actions)?),
            "prompt" => ActionKind::Prompt(self.prompt(element)),
            "reprompt" => ActionKind::Reprompt,
            "goto" => self.goto(element)?,
            "submit" => {
                ActionKind::Submit(self.target(element, ["next", "expr"], Resource::Document)?)
            }
            "data" => {
                let name = element
                    .attribute("name")
                    .and_then(|_| self.declared_name(element, "name"));
                ActionKind::Data(
                    name,
                    self.target(element, ["src", "srcexpr"], Resource::Data)?,
                )
            }
            "exit" => {
                self.one_of(element, &["expr", "namelist"], false);
                ActionKind::Exit(
                    self.expression(element, "expr"),
                    self.variables(element).unwrap_or_default(),
                )
            }
            "return" => match self.one_of(element, &["namelist", "event", "eventexpr"], false) {
                Some("namelist") | None => {
                    ActionKind::Return(self.variables(element).unwrap_or_default())
                }
                Some(_) => ActionKind::ReturnEvent(self.throw(element)?),
            },
            "disconnect" => ActionKind::Disconnect(self.variables(element).unwrap_or_default()),
            "throw" => ActionKind::Throw(self.throw(element)?),
            "script" => return self.script(element),
            "log" => self.log(element),
            _ => return None,
        };
        Some(Action {
            at: element.position,
            kind,
        })
    }

    pub(super) fn declared_name(&mut self, element: &Element, attribute: &str) -> Option<String> {
        let name = self.report.required(element, attribute)?.trim();
        if !crate::run::is_identifier(name) {
            let mend = "use letters, digits and `_`; declaring this one throws error.semantic";
            self.report.warning(
                element.position,
                format!("\"{name}\" is no name for a variable"),
                mend,
            );
        }
        Some(name.into())
    }

    pub(super) fn foreach<T>(
        &mut self,
        element: &Element,
        body: fn(&mut Self, &[Node]) -> Vec<T>,
    ) -> Option<Loop<T>> {
        let array = self.required_expression(element, "array");
        Some(Loop {
            array,
            item: self.declared_name(element, "item")?,
            body: body(self, &element.children),
        })
    }

    fn branches(&mut self, element: &Element) -> ActionKind {
        let (mut branches, mut start) = (Vec::new(), 0);
        let mut cond = Some(self.required_expression(element, "cond"));
        let (mut held, mut at) = (Vec::new(), element.position);
        for (n, node) in element.children.iter().enumerate() {
            if let Node::Element(divider) = node
                && ["else", "elseif"].contains(&divider.name.as_str())
            {
                if cond.is_none() {
                    self.report.error(
                        divider.position,
                        format!("<{}> follows <else>", divider.name),
                        "put <else/> last",
                    );
                }
                held.extend(self.actions(&element.children[start..n]));
                let next =
                    (divider.name == "elseif").then(|| self.required_expression(divider, "cond"));
                // Authors often write the branch inside <else>, which should be empty.
                let body = std::mem::replace(&mut held, self.actions(&divider.children));
                branches.push((
                    std::mem::replace(&mut at, divider.position),
                    std::mem::replace(&mut cond, next),
                    body,
                ));
                start = n + 1;
            }
        }
        held.extend(self.actions(&element.children[start..]));
        branches.push((at, cond, held));
        ActionKind::If(branches)
    }

    fn goto(&mut self, element: &Element) -> Option<ActionKind> {
        if !self
            .one_of(element, &["next", "expr", "nextitem", "expritem"], true)?
            .ends_with("item")
        {
            return self
                .target(element, ["next", "expr"], Resource::Document)
                .map(ActionKind::Goto);
        }
        let item = self.computed(element, ["nextitem", "expritem"], true)?;
        if let Computed::Literal(name) = &item
            && self.is_in_form
            && !self.item_types.contains_key(name)
        {
            let mut names: Vec<_> = self.item_types.keys().map(String::as_str).collect();
            names.sort_unstable();
            self.report.warning(
                element.position,
                format!("this form has no item \"{name}\""),
                suggest(name, &names),
            );
        }
        Some(ActionKind::GotoItem(item))
    }

    fn script(&mut self, element: &Element) -> Option<Action> {
        let source = element.text();
        if self
            .one_of(element, &["src", "srcexpr"], source.is_empty())
            .is_none()
        {
            let at = element
                .texts()
                .next()
                .map_or(element.position, |run| run.position);
            return Some(Action {
                at,
                kind: ActionKind::Script(self.lint(Code::script(&source), at, "this script")),
            });
        } else if !source.trim().is_empty() {
            self.report.error(
                element.position,
                "<script> names a file and has content too",
                "make it two elements",
            );
        }
        let src = self.location(element, ["src", "srcexpr"], Resource::Script)?;
        let (charset, fetch) = (
            element.attribute("charset").map(String::from),
            self.fetch(element),
        );
        Some(Action {
            at: element.position,
            kind: ActionKind::FetchedScript {
                src,
                charset,
                fetch,
            },
        })
    }

    fn log(&mut self, element: &Element) -> ActionKind {
        let mut parts = Vec::new();
        for node in &element.children {
            parts.push(match node {
                Node::Text(run) => Computed::Literal(run.text.clone()),
                Node::Element(it) if it.name == "value" => {
                    Computed::Expression(self.required_expression(it, "expr"))
                }
                Node::Element(other) => Computed::Literal(other.text()),
            });
        }
        if let Some(expr) = self.expression(element, "expr") {
            parts.extend([Computed::Literal(" ".into()), Computed::Expression(expr)]);
        }
        ActionKind::Log {
            label: element.attribute("label").map(String::from),
            parts,
        }
    }
}
