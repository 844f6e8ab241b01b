//! The read-only DOM that `<data>` gives (VoiceXML 2.1 appendix D).

use dialtree_markup::{Attribute, Element, Node};
use rquickjs::function::{Opt, This};
use rquickjs::object::Property;
use rquickjs::{Array, Coerced, Ctx, Function, IntoJs, Null, Object, Result, Value};

use crate::{Engine, Error};

const ELEMENT: i32 = 1;
const ATTRIBUTE: i32 = 2;
const TEXT: i32 = 3;
const DOCUMENT: i32 = 9;

impl Engine {
    /// A DOM Document with this root element.
    pub fn dom(&self, root: &Element) -> std::result::Result<crate::Object, Error> {
        self.heap.object(|ctx| {
            let node = node_prototype(ctx)?;
            let document = Object::new_proto(ctx.clone(), Some(&node))?;
            let builder = Builder {
                ctx,
                list: list_prototype(ctx)?,
                node,
                document: document.clone(),
            };
            let root = builder.element(root)?;
            fix(&document, "nodeType", DOCUMENT)?;
            fix(&document, "nodeName", "#document")?;
            fix(&document, "documentElement", root.clone())?;
            builder.adopt(&document, vec![root])?;
            Ok(document)
        })
    }
}

struct Builder<'a, 'js> {
    ctx: &'a Ctx<'js>,
    node: Object<'js>,
    list: Object<'js>,
    document: Object<'js>,
}

/// Sets a property that cannot be changed, and that JSON leaves out: a node's are circular.
fn fix<'js>(object: &Object<'js>, name: &str, value: impl IntoJs<'js>) -> Result<()> {
    object.prop(name, Property::from(value))
}

impl<'js> Builder<'_, 'js> {
    fn node(
        &self,
        kind: i32,
        name: &str,
        prefix: Option<&str>,
        namespace: Option<&str>,
    ) -> Result<Object<'js>> {
        let node = Object::new_proto(self.ctx.clone(), Some(&self.node))?;
        let qualified = prefix.map_or_else(|| name.to_owned(), |prefix| format!("{prefix}:{name}"));
        fix(&node, "nodeType", kind)?;
        fix(&node, "nodeName", &*qualified)?;
        fix(&node, "ownerDocument", self.document.clone())?;
        if kind != TEXT {
            fix(
                &node,
                if kind == ELEMENT { "tagName" } else { "name" },
                qualified,
            )?;
            for (key, value) in [
                ("localName", Some(name)),
                ("prefix", prefix),
                ("namespaceURI", namespace),
            ] {
                value.map_or(Ok(()), |value| fix(&node, key, value))?;
            }
        }
        Ok(node)
    }

    fn text(&self, text: &str) -> Result<Object<'js>> {
        let node = self.node(TEXT, "#text", None, None)?;
        let data = text.into_js(self.ctx)?;
        fix(&node, "nodeValue", data.clone())?;
        fix(&node, "data", data)?;
        fix(&node, "length", text.encode_utf16().count())?;
        Ok(node)
    }

    fn attribute(&self, attribute: &Attribute, owner: &Object<'js>) -> Result<Object<'js>> {
        let node = self.node(
            ATTRIBUTE,
            &attribute.name,
            attribute.prefix.as_deref(),
            attribute.namespace.as_deref(),
        )?;
        fix(&node, "nodeValue", &*attribute.value)?;
        fix(&node, "value", &*attribute.value)?;
        fix(&node, "specified", true)?;
        fix(&node, "ownerElement", owner.clone())?;
        Ok(node)
    }

    fn element(&self, element: &Element) -> Result<Object<'js>> {
        let node = self.node(
            ELEMENT,
            &element.name,
            element.prefix.as_deref(),
            element.namespace.as_deref(),
        )?;
        let attributes = element
            .attributes
            .iter()
            .map(|attribute| self.attribute(attribute, &node));
        fix(
            &node,
            "attributes",
            list(&self.list, attributes.collect::<Result<_>>()?)?,
        )?;
        let children = element.children.iter().map(|child| match child {
            Node::Element(inner) => self.element(inner),
            Node::Text(run) => self.text(&run.text),
        });
        self.adopt(&node, children.collect::<Result<_>>()?)?;
        Ok(node)
    }

    fn adopt(&self, parent: &Object<'js>, children: Vec<Object<'js>>) -> Result<()> {
        children
            .iter()
            .try_for_each(|child| fix(child, "parentNode", parent.clone()))?;
        for pair in children.windows(2) {
            fix(&pair[0], "nextSibling", pair[1].clone())?;
            fix(&pair[1], "previousSibling", pair[0].clone())?;
        }
        for (name, child) in [
            ("firstChild", children.first()),
            ("lastChild", children.last()),
        ] {
            child.map_or(Ok(()), |child| fix(parent, name, child.clone()))?;
        }
        fix(parent, "childNodes", list(&self.list, children)?)
    }
}

/// A NodeList or NamedNodeMap. It is an array too, so `<foreach>` takes it.
fn list<'js>(prototype: &Object<'js>, nodes: Vec<Object<'js>>) -> Result<Object<'js>> {
    let list: Object<'js> = nodes.into_js(prototype.ctx())?.get()?;
    list.set_prototype(Some(prototype))?;
    Ok(list)
}

fn members<'js>(node: &Object<'js>, name: &str) -> Result<Vec<Object<'js>>> {
    Ok(node.get::<_, Option<_>>(name)?.unwrap_or_default())
}

type Name = (Coerced<String>, Opt<Coerced<String>>);

/// Whether a node has a qualified name, or a namespace and a local name. `*` stands for any.
fn is_named(node: &Object<'_>, (first, second): &Name) -> bool {
    let has = |key: &str, want: &str| {
        want == "*"
            || node
                .get::<_, Coerced<String>>(key)
                .is_ok_and(|found| found.0 == want)
    };
    match &second.0 {
        Some(local) => has("namespaceURI", first) && has("localName", local),
        None => has("nodeName", first),
    }
}

fn descendants<'js>(node: &Object<'js>) -> Result<Vec<Object<'js>>> {
    // A script can put a node into its own list of children.
    const MOST: usize = 200_000;
    let (mut found, mut open) = (Vec::new(), members(node, "childNodes")?);
    open.reverse();
    while let Some(next) = open.pop().filter(|_| found.len() + open.len() < MOST) {
        if next.get::<_, i32>("nodeType")? == ELEMENT {
            open.extend(members(&next, "childNodes")?.into_iter().rev());
            found.push(next);
        }
    }
    Ok(found)
}

fn or_null<'js>(ctx: &Ctx<'js>, node: Option<Object<'js>>) -> Value<'js> {
    node.map_or_else(|| Value::new_null(ctx.clone()), Object::into_value)
}

/// Adds a method that takes a name, and its `NS` twin.
fn by_name<'js>(
    prototype: &Object<'js>,
    name: &str,
    method: fn(&Object<'js>, &Name) -> Result<Value<'js>>,
) -> Result<()> {
    let call =
        move |this: This<Object<'js>>, first: Coerced<String>, second: Opt<Coerced<String>>| {
            method(&this, &(first, second))
        };
    let function = Function::new(prototype.ctx().clone(), call)?;
    fix(prototype, &format!("{name}NS"), function.clone())?;
    fix(prototype, name, function)
}

fn list_prototype<'js>(ctx: &Ctx<'js>) -> Result<Object<'js>> {
    let prototype = Object::new_proto(
        ctx.clone(),
        Array::new(ctx.clone())?
            .into_object()
            .get_prototype()
            .as_ref(),
    )?;
    let item = |this: This<Object<'js>>, index: Coerced<i32>| {
        Ok::<_, rquickjs::Error>(or_null(this.ctx(), this.get(index.0)?))
    };
    fix(&prototype, "item", Function::new(ctx.clone(), item)?)?;
    by_name(&prototype, "getNamedItem", |list, name| {
        Ok(or_null(
            list.ctx(),
            list.as_value()
                .get::<Vec<Object<'js>>>()?
                .into_iter()
                .find(|node| is_named(node, name)),
        ))
    })?;
    Ok(prototype)
}

fn node_prototype<'js>(ctx: &Ctx<'js>) -> Result<Object<'js>> {
    fn attribute<'js>(node: &Object<'js>, name: &Name) -> Result<Option<Object<'js>>> {
        Ok(members(node, "attributes")?
            .into_iter()
            .find(|attribute| is_named(attribute, name)))
    }
    let (prototype, constants) = (Object::new(ctx.clone())?, Object::new(ctx.clone())?);
    let kinds = "ELEMENT ATTRIBUTE TEXT CDATA_SECTION ENTITY_REFERENCE ENTITY PROCESSING_INSTRUCTION COMMENT DOCUMENT";
    for (kind, number) in kinds.split(' ').zip(1..) {
        [&prototype, &constants]
            .iter()
            .try_for_each(|holder| fix(holder, &format!("{kind}_NODE"), number))?;
    }
    ctx.globals().set("Node", constants)?;
    let absent = "nodeValue parentNode firstChild lastChild previousSibling nextSibling attributes ownerDocument \
                  namespaceURI prefix localName";
    absent
        .split(' ')
        .try_for_each(|name| fix(&prototype, name, Null))?;
    fix(
        &prototype,
        "childNodes",
        list(&list_prototype(ctx)?, Vec::new())?,
    )?;
    for (name, of) in [
        ("hasChildNodes", "childNodes"),
        ("hasAttributes", "attributes"),
    ] {
        let has = move |this: This<Object<'js>>| members(&this, of).map(|all| !all.is_empty());
        fix(&prototype, name, Function::new(ctx.clone(), has)?)?;
    }
    let substring = |this: This<Object<'js>>, from: usize, count: usize| {
        let units: Vec<_> = this
            .get::<_, String>("data")?
            .encode_utf16()
            .skip(from)
            .take(count)
            .collect();
        Ok::<_, rquickjs::Error>(String::from_utf16_lossy(&units))
    };
    fix(
        &prototype,
        "substringData",
        Function::new(ctx.clone(), substring)?,
    )?;
    by_name(&prototype, "getAttributeNode", |node, name| {
        Ok(or_null(node.ctx(), attribute(node, name)?))
    })?;
    by_name(&prototype, "hasAttribute", |node, name| {
        attribute(node, name)?.is_some().into_js(node.ctx())
    })?;
    by_name(&prototype, "getAttribute", |node, name| {
        attribute(node, name)?.map_or_else(|| "".into_js(node.ctx()), |found| found.get("value"))
    })?;
    by_name(&prototype, "getElementsByTagName", |node, name| {
        let found = descendants(node)?
            .into_iter()
            .filter(|element| is_named(element, name))
            .collect();
        list(&list_prototype(node.ctx())?, found).map(Object::into_value)
    })?;
    let by_id = |this: This<Object<'js>>, id: Coerced<String>| {
        let has_id = |element: &Object<'js>| {
            let found = attribute(element, &(Coerced("id".into()), Opt(None)))
                .ok()
                .flatten();
            found.is_some_and(|found| {
                found
                    .get::<_, String>("value")
                    .is_ok_and(|value| value == id.0)
            })
        };
        descendants(&this).map(|all| or_null(this.ctx(), all.into_iter().find(has_id)))
    };
    fix(
        &prototype,
        "getElementById",
        Function::new(ctx.clone(), by_id)?,
    )?;
    Ok(prototype)
}
