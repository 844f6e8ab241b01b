//! Values, as Rust sees them.

use std::any::Any;
use std::fmt;
use std::sync::Arc;

use rquickjs::class::{JsClass, Readable, Trace, Tracer};
use rquickjs::object::Property;
use rquickjs::{Class, Coerced, Ctx, IntoJs, JsLifetime, Persistent};

use crate::Error;
use crate::heap::Heap;

/// An ECMAScript value.
#[derive(Clone, Debug, Default)]
pub enum Value {
    #[default]
    Undefined,
    Null,
    Bool(bool),
    Number(f64),
    Text(String),
    Object(Object),
}

/// An object in the heap of one call. A clone is the same object.
#[derive(Clone)]
pub struct Object(Arc<Held>);

struct Held {
    value: Option<Persistent<rquickjs::Value<'static>>>,
    heap: Arc<Heap>,
}

// SAFETY: `value` is read, cloned and dropped only under the runtime's lock, and `heap` keeps the
// runtime alive.
unsafe impl Send for Held {}
// SAFETY: as above.
unsafe impl Sync for Held {}

impl Drop for Held {
    fn drop(&mut self) {
        self.heap.context.with(|_| self.value = None);
    }
}

impl fmt::Debug for Object {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Object")
    }
}

/// Data of the platform's, such as a recording, that a script can pass about but not look into.
pub(crate) struct Opaque(pub Arc<dyn Any + Send + Sync>);

impl<'js> Trace<'js> for Opaque {
    fn trace<'a>(&self, _: Tracer<'a, 'js>) {}
}

// SAFETY: the type has no lifetime to change.
unsafe impl JsLifetime<'_> for Opaque {
    type Changed<'to> = Self;
}

impl<'js> JsClass<'js> for Opaque {
    const NAME: &'static str = "Opaque";
    type Mutable = Readable;

    fn constructor(_: &Ctx<'js>) -> rquickjs::Result<Option<rquickjs::function::Constructor<'js>>> {
        Ok(None)
    }
}

/// A value on its way out of the heap. It becomes a [`Value`] once the lock is given up.
pub(crate) enum Leaving {
    Plain(Value),
    Object(Persistent<rquickjs::Value<'static>>),
}

impl Leaving {
    pub fn of<'js>(value: rquickjs::Value<'js>) -> rquickjs::Result<Self> {
        Ok(Self::Plain(if value.is_undefined() {
            Value::Undefined
        } else if value.is_null() {
            Value::Null
        } else if let Some(truth) = value.as_bool() {
            Value::Bool(truth)
        } else if let Some(number) = value.as_number() {
            Value::Number(number)
        } else if value.is_object() {
            return Ok(Self::Object(Persistent::save(&value.ctx().clone(), value)));
        } else {
            Value::Text(value.get::<Coerced<String>>()?.0)
        }))
    }

    pub fn into_value(self, heap: &Arc<Heap>) -> Value {
        match self {
            Self::Plain(value) => value,
            Self::Object(value) => Value::Object(Object(Arc::new(Held {
                value: Some(value),
                heap: heap.clone(),
            }))),
        }
    }
}

impl Heap {
    pub(crate) fn value(
        self: &Arc<Self>,
        work: impl for<'js> FnOnce(&Ctx<'js>) -> rquickjs::Result<rquickjs::Value<'js>>,
    ) -> Result<Value, Error> {
        self.enter(|ctx| Leaving::of(work(ctx)?))
            .map(|leaving| leaving.into_value(self))
    }

    pub(crate) fn object(
        self: &Arc<Self>,
        work: impl for<'js> FnOnce(&Ctx<'js>) -> rquickjs::Result<rquickjs::Object<'js>>,
    ) -> Result<Object, Error> {
        match self.value(|ctx| work(ctx).map(rquickjs::Object::into_value))? {
            Value::Object(object) => Ok(object),
            _ => Err(Error::new("this is no object")),
        }
    }
}

impl<'js> IntoJs<'js> for &Value {
    fn into_js(self, ctx: &Ctx<'js>) -> rquickjs::Result<rquickjs::Value<'js>> {
        match self {
            Value::Undefined => Ok(rquickjs::Value::new_undefined(ctx.clone())),
            Value::Null => Ok(rquickjs::Value::new_null(ctx.clone())),
            Value::Bool(truth) => truth.into_js(ctx),
            Value::Number(number) => Ok(rquickjs::Value::new_number(ctx.clone(), *number)),
            Value::Text(text) => text.as_str().into_js(ctx),
            Value::Object(object) => object.inside(ctx).map(rquickjs::Object::into_value),
        }
    }
}

impl Value {
    pub fn is_undefined(&self) -> bool {
        matches!(self, Self::Undefined)
    }

    pub fn is_truthy(&self) -> bool {
        match self {
            Self::Undefined | Self::Null => false,
            Self::Bool(truth) => *truth,
            Self::Number(number) => *number != 0.0 && !number.is_nan(),
            Self::Text(text) => !text.is_empty(),
            Self::Object(_) => true,
        }
    }

    pub fn as_object(&self) -> Option<&Object> {
        if let Self::Object(object) = self {
            Some(object)
        } else {
            None
        }
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<Object> for Value {
    fn from(object: Object) -> Self {
        Self::Object(object)
    }
}

impl Object {
    pub(crate) fn inside<'js>(&self, ctx: &Ctx<'js>) -> rquickjs::Result<rquickjs::Object<'js>> {
        self.0
            .value
            .clone()
            .ok_or(rquickjs::Error::Unknown)?
            .restore(ctx)?
            .get()
    }

    pub fn get(&self, name: &str) -> Result<Value, Error> {
        self.0.heap.value(|ctx| self.inside(ctx)?.get(name))
    }

    /// Makes or replaces a property of the object's own, whatever its prototype says of that name.
    pub fn set(&self, name: &str, value: &Value) -> Result<(), Error> {
        self.0.heap.enter(|ctx| {
            self.inside(ctx)?.prop(
                name,
                Property::from(value).writable().configurable().enumerable(),
            )
        })
    }

    pub fn has(&self, name: &str) -> Result<bool, Error> {
        self.0
            .heap
            .enter(|ctx| self.inside(ctx)?.contains_key(name))
    }

    /// The names of its enumerable properties.
    pub fn keys(&self) -> Result<Vec<String>, Error> {
        self.0.heap.enter(|ctx| self.inside(ctx)?.keys().collect())
    }

    /// The length of an array, and nothing for any other object.
    pub fn array_length(&self) -> Result<Option<usize>, Error> {
        self.0.heap.enter(|ctx| {
            let object = self.inside(ctx)?;
            object
                .is_array()
                .then(|| object.get::<_, f64>("length").map(|length| length as usize))
                .transpose()
        })
    }

    /// What [`Engine::opaque`](crate::Engine::opaque) put into this object.
    pub fn opaque<T: Any + Send + Sync>(&self) -> Option<Arc<T>> {
        let held = self.0.heap.enter(|ctx| {
            Ok(Class::<Opaque>::from_object(&self.inside(ctx)?)
                .map(|class| class.borrow().0.clone()))
        });
        held.ok()??.downcast().ok()
    }
}
