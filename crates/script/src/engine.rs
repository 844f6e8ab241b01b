//! The scopes of VoiceXML (2.0 section 5.1.2), and code that runs in them.

use std::any::Any;
use std::collections::HashMap;
use std::sync::Arc;

use rquickjs::function::This;
use rquickjs::object::Property;
use rquickjs::{Class, Coerced, Ctx, Function, IntoJs};

use crate::code::sloppy;
use crate::heap::Heap;
use crate::value::Opaque;
use crate::{Code, Error, Limits, Object, Value, guards};

/// Compiled code counts against the call's heap, so only so much is kept.
const MAX_KEPT: usize = 256;
const LONGEST_KEPT: usize = 4096;

/// A scope, from the widest to the narrowest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Session,
    Application,
    Document,
    Dialog,
    Anonymous,
}

/// The scopes that are open in one execution context. Each is an object with no prototype.
#[derive(Clone, Debug, Default)]
pub struct Scopes(pub(crate) [Option<Object>; 5]);

impl Scopes {
    pub fn at(&self, level: Level) -> Option<&Object> {
        self.0[level as usize].as_ref()
    }

    /// The narrowest, in which `<var>` declares.
    pub fn current(&self) -> Option<&Object> {
        self.0.iter().rev().flatten().next()
    }

    /// Closes `level` and all within it.
    pub fn close(&mut self, level: Level) {
        self.0[level as usize..].fill(None);
    }
}

/// The scripts of one call.
pub struct Engine {
    pub(crate) heap: Arc<Heap>,
    compiled: HashMap<Arc<str>, Object>,
    /// Stands in for a scope that is not open.
    nothing: Object,
}

impl Engine {
    pub fn new(limits: Limits) -> Result<Self, Error> {
        let heap = Heap::new(limits)?;
        heap.enter(guards::install)?;
        let nothing = heap.object(|ctx| rquickjs::Object::new_proto(ctx.clone(), None))?;
        Ok(Self {
            heap,
            compiled: HashMap::new(),
            nothing,
        })
    }

    /// Sets the clock that `Date` reads, in milliseconds since 1970. It runs on from there.
    pub fn set_clock(&mut self, now: i64) -> Result<(), Error> {
        let shift = "(Real => { const shift = $v$ - Real.now(), now = () => Real.now() + shift; \
            Date = function (...a) { const d = new Real(...a.length ? a : [now()]); return new.target ? d : String(d) }; \
            Object.assign(Date, {now, parse: Real.parse, UTC: Real.UTC, prototype: Real.prototype}) })(Date)";
        self.assign(
            &Scopes::default(),
            &Code::expression(shift),
            &Value::Number(now as f64),
        )
    }

    /// Scopes that hold `session` alone, with these variables, which no script can change.
    pub fn session(&mut self, variables: &serde_json::Value) -> Result<Scopes, Error> {
        let mut scopes = Scopes::default();
        self.open(&mut scopes, Level::Session)?;
        let prepare = "for (var k in $v$) this[k] = $v$[k]; \
            (function freeze(o) { Object.values(Object.freeze(o)).forEach(v => typeof v == 'object' && v && freeze(v)) })(this)";
        let variables = self.parse_json(&variables.to_string())?;
        self.call(
            &scopes,
            &Code::expression(&format!("(() => {{ {prepare} }})()")),
            &variables,
        )?;
        Ok(scopes)
    }

    /// Opens an empty scope in place of `level` and all within it.
    pub fn open(&self, scopes: &mut Scopes, level: Level) -> Result<(), Error> {
        let scope = self
            .heap
            .object(|ctx| rquickjs::Object::new_proto(ctx.clone(), None))?;
        self.place(scopes, level, scope)
    }

    /// Makes the application scope the document scope too, as it is in a root document.
    pub fn open_root_document(&self, scopes: &mut Scopes) -> Result<(), Error> {
        let application = scopes
            .at(Level::Application)
            .ok_or_else(|| Error::new("no application is open"))?;
        self.place(scopes, Level::Document, application.clone())
    }

    fn place(&self, scopes: &mut Scopes, level: Level, scope: Object) -> Result<(), Error> {
        if let Some(name) = ["session", "application", "document", "dialog"].get(level as usize) {
            self.heap.enter(|ctx| {
                scope.inside(ctx)?.prop(
                    *name,
                    Property::from(scope.inside(ctx)?).writable().configurable(),
                )
            })?;
        }
        scopes.close(level);
        scopes.0[level as usize] = Some(scope);
        Ok(())
    }

    /// Gives the value of an expression, or runs a script.
    pub fn evaluate(&mut self, scopes: &Scopes, code: &Code) -> Result<Value, Error> {
        self.call(scopes, code, &Value::Undefined)
    }

    /// Stores `value` in what a [`Code::assignment`] names.
    pub fn assign(&mut self, scopes: &Scopes, target: &Code, value: &Value) -> Result<(), Error> {
        self.call(scopes, target, value).map(drop)
    }

    fn call(&mut self, scopes: &Scopes, code: &Code, value: &Value) -> Result<Value, Error> {
        let function = self.compile(&code.function)?;
        self.heap.value(|ctx| {
            let current = scopes.current().unwrap_or(&self.nothing).inside(ctx)?;
            for name in &code.declares {
                if !current.contains_key(name)? {
                    current.set(name, rquickjs::Undefined)?;
                }
            }
            let scope = |n: usize| scopes.0[n].as_ref().unwrap_or(&self.nothing).inside(ctx);
            let function: Function<'_> = function.inside(ctx)?.into_value().get()?;
            function.call((
                This(current),
                scope(0)?,
                scope(1)?,
                scope(2)?,
                scope(3)?,
                scope(4)?,
                value,
            ))
        })
    }

    fn compile(&mut self, source: &Arc<str>) -> Result<Object, Error> {
        if let Some(function) = self.compiled.get(source) {
            return Ok(function.clone());
        } else if self.compiled.len() == MAX_KEPT {
            self.compiled.clear();
        }
        let function = self
            .heap
            .object(|ctx| ctx.eval_with_options(source.as_bytes(), sloppy()))?;
        if source.len() <= LONGEST_KEPT {
            self.compiled.insert(source.clone(), function.clone());
        }
        Ok(function)
    }

    /// A new object with these properties.
    pub fn object(&self, properties: &[(&str, Value)]) -> Result<Object, Error> {
        let object = self.heap.object(|ctx| rquickjs::Object::new(ctx.clone()))?;
        properties
            .iter()
            .try_for_each(|(name, value)| object.set(name, value))?;
        Ok(object)
    }

    pub fn array(&self, items: &[Value]) -> Result<Object, Error> {
        self.heap
            .object(|ctx| items.iter().collect::<Vec<_>>().into_js(ctx)?.get())
    }

    /// An object that carries data of the platform's, which is freed with it.
    pub fn opaque(&self, data: Arc<dyn Any + Send + Sync>) -> Result<Object, Error> {
        self.heap
            .object(|ctx| Ok(Class::instance(ctx.clone(), Opaque(data))?.into_inner()))
    }

    pub fn parse_json(&self, json: &str) -> Result<Value, Error> {
        self.heap.value(|ctx| ctx.json_parse(json))
    }

    /// What `String(value)` gives.
    pub fn text(&self, value: &Value) -> Result<String, Error> {
        match value {
            Value::Text(text) => Ok(text.clone()),
            _ => self
                .heap
                .enter(|ctx| Ok(value.into_js(ctx)?.get::<Coerced<String>>()?.0)),
        }
    }

    /// What `JSON.stringify(value)` gives, with null for what has no JSON form.
    pub fn json(&self, value: &Value) -> Result<serde_json::Value, Error> {
        let stringify = |ctx: &Ctx<'_>| {
            ctx.json_stringify(value)?
                .map(|json| json.to_string())
                .transpose()
        };
        let json = self.heap.enter(|ctx| stringify(ctx))?;
        json.map_or(Ok(serde_json::Value::Null), |json| {
            serde_json::from_str(&json).map_err(|why| Error::new(why.to_string()))
        })
    }
}
