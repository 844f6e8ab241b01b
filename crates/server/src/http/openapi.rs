//! The OpenAPI 3.1 description, made from the routes and their handlers' types.

use std::sync::LazyLock;

use schemars::generate::SchemaSettings;
use schemars::transform::{RecursiveTransform, Transform};
use schemars::{JsonSchema, Schema, SchemaGenerator};
use serde::Serialize;
use serde_json::{Map, Value, json};

use super::access::Access;
use super::error::ErrorReply;
use super::reply::Json;
use super::route::Route;
use super::routes::ROUTES;
use super::signature::{Content, SchemaFn};

static DOCUMENT: LazyLock<OpenApiDocument> = LazyLock::new(OpenApiDocument::new);

/// An OpenAPI 3.1 document.
#[derive(Serialize, JsonSchema)]
pub(super) struct OpenApiDocument {
    openapi: &'static str,
    #[schemars(with = "Map<String, Value>")]
    info: Value,
    #[schemars(with = "Vec<Value>")]
    security: Value,
    paths: Map<String, Value>,
    #[schemars(with = "Map<String, Value>")]
    components: Value,
}

/// The description.
pub(super) async fn describe() -> Json<&'static OpenApiDocument> {
    Json(&DOCUMENT)
}

impl OpenApiDocument {
    fn new() -> Self {
        let settings = SchemaSettings::draft2020_12().for_serialize();
        let mut replies = settings
            .with(|it| it.definitions_path = "/components/schemas".into())
            .into_generator();

        let mut paths = Map::new();
        for route in ROUTES.iter() {
            let methods = paths.entry(route.path).or_insert(Value::Null);
            methods[route.method.as_str().to_lowercase()] = operation(route, &mut replies);
        }

        Self {
            openapi: "3.1.0",
            info: json!({ "title": "dialtree", "version": env!("CARGO_PKG_VERSION") }),
            security: json!([{ "token": [] }]),
            paths,
            components: json!({
                "securitySchemes": { "token": { "type": "http", "scheme": "bearer" } },
                "schemas": replies.take_definitions(true),
            }),
        }
    }
}

/// `replies` gathers the schemas that operations share.
fn operation(route: &Route, replies: &mut SchemaGenerator) -> Value {
    let signature = &route.signature;
    let in_path = signature
        .path
        .into_iter()
        .flat_map(|fields| parameters("path", fields));
    let in_query = signature
        .query
        .into_iter()
        .flat_map(|fields| parameters("query", fields));
    let range = signature.takes_range.then(|| {
        json!({
            "name": "Range",
            "in": "header",
            "required": false,
            "description": "One range of bytes, such as `bytes=0-1023`",
            "schema": { "type": "string" },
        })
    });

    let mut operation = json!({
        "operationId": route.operation_id,
        "summary": route.summary,
        "x-access": route.access.name(),
        "x-audited": route.audit.is_some(),
        "parameters": in_path.chain(in_query).chain(range).collect::<Vec<_>>(),
        "responses": responses(route, replies),
    });

    if let Some(body) = signature.body {
        let schema = body_schema(body, request_schema);
        operation["requestBody"] =
            json!({ "required": true, "content": { media_type(body): { "schema": schema } } });
    }
    if !route.access.needs_login() {
        operation["security"] = json!([]);
    }

    operation
}

fn responses(route: &Route, replies: &mut SchemaGenerator) -> Value {
    let mut responses = json!({});
    let mut add = |status: &str, description: &str, content: Content| {
        let schema = body_schema(content, |make| make(replies));
        responses[status]["description"] = description.into();
        responses[status]["content"][media_type(content)]["schema"] = schema;
    };

    for outcome in &route.signature.outcomes {
        add(
            outcome.status.as_str(),
            outcome.description,
            outcome.content,
        );
    }
    add(
        "default",
        "Refused, or failed",
        Content::json::<ErrorReply>(),
    );

    if route.access == Access::Page {
        responses["303"] =
            json!({ "description": "To the login page, for whoever has not logged in" });
    }

    responses
}

/// One parameter for each property of `fields`. `place` is `path` or `query`.
fn parameters(place: &str, fields: SchemaFn) -> Vec<Value> {
    let object = request_schema(fields).to_value();
    let is_required = |name: &str| {
        object["required"]
            .as_array()
            .is_some_and(|names| names.contains(&name.into()))
    };

    let parameter = |(name, schema): (&String, &Value)| {
        let mut parameter =
            json!({ "name": name, "in": place, "required": is_required(name), "schema": schema });
        if let Some(description) = schema.get("description") {
            parameter["description"] = description.clone();
        }
        parameter
    };
    object["properties"]
        .as_object()
        .into_iter()
        .flatten()
        .map(parameter)
        .collect()
}

/// A request's schema stands in its operation, whole.
fn request_schema(make: SchemaFn) -> Schema {
    let settings = SchemaSettings::draft2020_12()
        .for_deserialize()
        .with(|it| it.inline_subschemas = true);

    let mut schema = make(&mut settings.into_generator());
    RecursiveTransform(forbid_null).transform(&mut schema);
    schema
}

/// A field of a request may be left out, but is never null.
fn forbid_null(schema: &mut Schema) {
    if let Some(Value::Array(types)) = schema.get("type")
        && let Some(only) = types.iter().find(|name| *name != "null").cloned()
    {
        schema.insert("type".into(), only);
    }
}

fn media_type(content: Content) -> &'static str {
    match content {
        Content::Json(_) => "application/json",
        Content::Events(_) => "text/event-stream",
        Content::Text(media_type) | Content::File(media_type) => media_type,
    }
}

fn body_schema(content: Content, of_type: impl FnOnce(SchemaFn) -> Schema) -> Value {
    match content {
        Content::Json(make) | Content::Events(make) => of_type(make).to_value(),
        Content::Text(_) => json!({ "type": "string" }),
        Content::File(_) => json!({ "type": "string", "format": "binary" }),
    }
}
