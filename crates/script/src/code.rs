//! Source text, wrapped so that it runs inside a chain of scopes.

use std::fmt::Write;
use std::sync::Arc;

use rquickjs::context::EvalOptions;
use rquickjs::{Ctx, Filter};

use crate::heap::Heap;
use crate::{Error, Limits};

/// Every piece of code is a function of the five scopes, and of one more value.
const OPENING: &str =
    "(function($0$,$1$,$2$,$3$,$4$,$v$){with($0$)with($1$)with($2$)with($3$)with($4$){";

/// An expression, a script or the target of an assignment. Each call compiles it at its first use.
#[derive(Clone, Debug)]
pub struct Code {
    pub(crate) function: Arc<str>,
    /// The names that it declares with `var` or `function`, which belong to the scope that it runs
    /// in.
    pub(crate) declares: Vec<String>,
}

impl Code {
    fn of(body: std::fmt::Arguments<'_>) -> Self {
        Self {
            function: format!("{OPENING}{body}\n}}}})").into(),
            declares: Vec::new(),
        }
    }

    pub fn expression(source: &str) -> Self {
        match source.trim_end_matches(|c: char| c == ';' || c.is_whitespace()) {
            "" => Self::of(format_args!("")),
            source => Self::of(format_args!("return({source}\n)")),
        }
    }

    /// They declare nothing, so this is for a check alone.
    pub(crate) fn statements(source: &str) -> Self {
        Self::of(format_args!("{source}"))
    }

    /// Strict mode makes an undeclared name, or a member of `session`, throw.
    pub fn assignment(target: &str) -> Self {
        Self::of(format_args!("(function(){{'use strict';{target}=$v$}})()"))
    }

    /// A script with a syntax error declares nothing, and throws when it runs.
    pub fn script(source: &str) -> Self {
        let declared = Declared::by(source).unwrap_or_default();
        // Functions and lexical names belong to the block that the script runs in, and are handed
        // out from there.
        let mut exports = String::new();
        for name in &declared.functions {
            let _ = write!(exports, "this.{name}={name};");
        }
        for name in &declared.lexical {
            let accessors =
                format!("get:()=>{name},set:$v$=>{{{name}=$v$}},configurable:true,enumerable:true");
            let _ = write!(
                exports,
                "({{}}).constructor.defineProperty(this,'{name}',{{{accessors}}});"
            );
        }
        // A function within a statement has its value only once that has run, and any may be
        // replaced by then.
        let words: Vec<_> = identifiers(source).map(|(_, word)| word).collect();
        let is_function = |name: &String| words.windows(2).any(|pair| pair == ["function", name]);
        let (functions, declares): (Vec<_>, _) =
            declared.variables.into_iter().partition(is_function);
        let afterwards: String = functions
            .iter()
            .map(|name| format!("\n;this.{name}={name}"))
            .collect();
        Self {
            declares,
            ..Self::of(format_args!("{exports}{source}{afterwards}"))
        }
    }

    /// Looks for a syntax error, and runs nothing.
    pub fn check(&self) -> Result<(), Error> {
        thread_local!(static SCRATCH: Result<Arc<Heap>, Error> = Heap::new(scratch_limits()));
        SCRATCH.with(|heap| {
            heap.as_ref()
                .map_err(Error::clone)?
                .enter(|ctx| hoist(ctx, &self.function))
        })
    }
}

fn scratch_limits() -> Limits {
    Limits {
        heap_bytes: 256 << 20,
        ..Limits::default()
    }
}

pub(crate) fn sloppy() -> EvalOptions {
    let mut options = EvalOptions::default();
    options.strict = false;
    options
}

/// Compiles `source` as a program, which declares its names, and stops before its first statement.
fn hoist(ctx: &Ctx<'_>, source: &str) -> rquickjs::Result<()> {
    let outcome = ctx.eval_with_options::<(), _>(format!("throw 0;{source}"), sloppy());
    if !matches!(outcome, Err(rquickjs::Error::Exception)) {
        return outcome;
    }
    let thrown = ctx.catch();
    if thrown.is_int() {
        Ok(())
    } else {
        Err(ctx.throw(thrown))
    }
}

#[derive(Default)]
struct Declared {
    variables: Vec<String>,
    functions: Vec<String>,
    lexical: Vec<String>,
}

impl Declared {
    fn by(source: &str) -> Result<Self, Error> {
        let has_word = |words: &[&str]| identifiers(source).any(|(_, word)| words.contains(&word));
        let has_lexical = has_word(&["let", "const", "class"]);
        if !has_lexical && !has_word(&["var", "function"]) {
            return Ok(Self::default());
        }
        Heap::new(scratch_limits())?.enter(|ctx| {
            let names = |filter: Filter| {
                ctx.globals()
                    .own_keys::<String>(filter)
                    .collect::<Result<Vec<_>, _>>()
            };
            for builtin in names(Filter::new().string())? {
                let _ = ctx.globals().remove(builtin).map_err(|_| ctx.catch());
            }
            hoist(ctx, source)?;
            let variables = names(Filter::default())?;
            let is_function = |name: &&String| {
                ctx.globals()
                    .get::<_, rquickjs::Value<'_>>(*name)
                    .is_ok_and(|v| v.is_function())
            };
            let functions = variables.iter().filter(is_function).cloned().collect();
            // A lexical name is no property. It shows in that it throws, where an unknown one is
            // "undefined".
            let mut lexical: Vec<_> = identifiers(source)
                .filter(|_| has_lexical)
                .map(|(_, word)| word)
                .collect();
            lexical.sort_unstable();
            lexical.dedup();
            lexical.retain(|name| {
                let probe = format!("try {{ typeof {name}; false }} catch {{ true }}");
                ctx.eval::<bool, _>(probe)
                    .map_err(|_| ctx.catch())
                    .unwrap_or(false)
            });
            Ok(Self {
                variables,
                functions,
                lexical: lexical.into_iter().map(String::from).collect(),
            })
        })
    }
}

/// Each run of characters that could be a name, with its offset.
pub(crate) fn identifiers(source: &str) -> impl Iterator<Item = (usize, &str)> {
    let words = source.split(|c: char| !c.is_alphanumeric() && c != '_' && c != '$');
    let words = words.filter(|word| word.starts_with(|c: char| !c.is_numeric()));
    words.map(move |word| (word.as_ptr() as usize - source.as_ptr() as usize, word))
}
