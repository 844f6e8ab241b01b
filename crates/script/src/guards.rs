//! QuickJS does not poll for its budget inside some built-in loops. These refuse the inputs that
//! would hold it there.

use rquickjs::function::{Rest, This};
use rquickjs::{Coerced, Ctx, Exception, Function, Object, Value};

/// A dense array of this length would not fit in the default heap, so only sparse ones are refused.
const MAX_LENGTH: f64 = 2_000_000.0;
/// Of the length of a text, times the length of what is looked for in it.
const MAX_SEARCH: f64 = 2e9;

const ARRAY_LOOPS: &str = "join sort reverse indexOf lastIndexOf includes concat slice splice shift unshift copyWithin \
    flat flatMap toLocaleString";
const SEARCHES: &str = "indexOf lastIndexOf includes split replace replaceAll";

pub(crate) fn install(ctx: &Ctx<'_>) -> rquickjs::Result<()> {
    wrap(ctx, "Array", ARRAY_LOOPS, |this, argument| {
        length(this).max(length(argument)) <= MAX_LENGTH
    })?;
    wrap(ctx, "String", SEARCHES, |this, argument| {
        length(this) * length(argument) <= MAX_SEARCH
    })
}

fn length(value: &Value<'_>) -> f64 {
    match (value.as_object(), value.as_string()) {
        (Some(object), _) => object
            .get::<_, Coerced<f64>>("length")
            .map_or(0.0, |length| length.0.max(0.0)),
        (_, Some(text)) => text
            .clone()
            .to_cstring()
            .map_or(0.0, |text| text.len() as f64),
        _ => 0.0,
    }
}

fn wrap<'js>(
    ctx: &Ctx<'js>,
    class: &str,
    names: &str,
    allows: fn(&Value<'_>, &Value<'_>) -> bool,
) -> rquickjs::Result<()> {
    let prototype: Object<'js> = ctx
        .globals()
        .get::<_, Object<'js>>(class)?
        .get("prototype")?;
    let guard = move |ctx: Ctx<'js>,
                      original: Function<'js>,
                      this: Value<'js>,
                      arguments: Vec<Value<'js>>| {
        if !allows(
            &this,
            arguments
                .first()
                .unwrap_or(&Value::new_undefined(ctx.clone())),
        ) {
            return Err(Exception::throw_range(
                &ctx,
                "this array or text is too long to work through",
            ));
        }
        original.call::<_, Value<'js>>((This(this), Rest(arguments)))
    };
    // The originals are held by a script's closure, where the collector can see them.
    let bind: Function<'js> =
        ctx.eval("(guard, original) => function (...rest) { return guard(original, this, rest) }")?;
    let guard = Function::new(ctx.clone(), guard)?;
    for name in names.split(' ') {
        prototype.set(
            name,
            bind.call::<_, Function<'js>>((
                guard.clone(),
                prototype.get::<_, Function<'js>>(name)?,
            ))?,
        )?;
    }
    Ok(())
}
