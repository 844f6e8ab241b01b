//! The server's OpenAPI description, and a client that holds each reply against it.

use std::collections::BTreeSet;

use boon::{Compiler, Schemas};
use serde_json::Value;

use super::Server;
use super::http::Answer;

/// One method of one path.
#[derive(Clone)]
pub struct Operation {
    /// In capitals.
    pub method: String,
    /// With its parameters in braces.
    pub path: String,
    pub details: Value,
}

impl Operation {
    pub fn id(&self) -> &str {
        self.details["operationId"].as_str().unwrap()
    }

    /// The names in braces in its path.
    pub fn placeholders(&self) -> Vec<&str> {
        self.path
            .split('/')
            .filter_map(|part| part.strip_prefix('{')?.strip_suffix('}'))
            .collect()
    }

    fn has_path(&self, path: &str) -> bool {
        let is_as_long = self.path.split('/').count() == path.split('/').count();
        is_as_long
            && self
                .path
                .split('/')
                .zip(path.split('/'))
                .all(|(own, given)| own == given || own.starts_with('{'))
    }
}

pub struct Description {
    document: Value,
    pub operations: Vec<Operation>,
}

impl Description {
    pub fn of(server: &Server) -> Self {
        let document = server.api("GET", "openapi.json", "").json();

        let mut operations = Vec::new();
        for (path, methods) in document["paths"].as_object().unwrap() {
            for (method, details) in methods.as_object().unwrap() {
                let method = method.to_uppercase();
                operations.push(Operation {
                    method,
                    path: path.clone(),
                    details: details.clone(),
                });
            }
        }

        Self {
            document,
            operations,
        }
    }

    /// Holds a value against a schema that may refer to the document's components.
    pub fn validate(&self, schema: &Value, value: &Value) -> Result<(), String> {
        const URL: &str = "urn:dialtree:schema";

        let mut root = schema.clone();
        root["components"] = self.document["components"].clone();

        let mut compiler = Compiler::new();
        compiler.enable_format_assertions();
        compiler.add_resource(URL, root).unwrap();

        let mut schemas = Schemas::new();
        let index = compiler.compile(URL, &mut schemas).unwrap();
        schemas
            .validate(value, index)
            .map_err(|why| format!("{why:#}"))
    }
}

/// Asks as the administrator, and fails on a request or a reply that the description does not
/// foresee.
pub struct StrictClient<'a> {
    server: &'a Server,
    pub description: Description,
    /// The ids of the operations that have answered 200.
    succeeded: BTreeSet<String>,
}

impl<'a> StrictClient<'a> {
    pub fn new(server: &'a Server) -> Self {
        Self {
            server,
            description: Description::of(server),
            succeeded: BTreeSet::new(),
        }
    }

    /// Sends a request with no body, which must succeed.
    #[track_caller]
    pub fn ask(&mut self, line: &str) -> Value {
        self.send(line, "", 200)
    }

    /// `line` is a method and a path. Gives the reply if it is JSON, and else null.
    #[track_caller]
    pub fn send(&mut self, line: &str, body: impl AsRef<[u8]>, status: u16) -> Value {
        let (method, target) = line.split_once(' ').unwrap();
        let path = target.split('?').next().unwrap();
        let operation = self
            .description
            .operations
            .iter()
            .find(|it| it.method == method && it.has_path(path))
            .unwrap();

        let answer = self.server.http(line, &self.server.admin_header(), &body);
        assert_eq!(answer.status, status, "{line}: {}", answer.body);

        if status == 200 {
            self.succeeded.insert(operation.id().into());

            if let Some(request) =
                operation.details["requestBody"]["content"].get("application/json")
            {
                let sent = serde_json::from_slice(body.as_ref()).unwrap();
                assert_eq!(
                    self.description.validate(&request["schema"], &sent),
                    Ok(()),
                    "{line}"
                );
            }
        }

        self.check_reply(operation, &answer)
    }

    #[track_caller]
    fn check_reply(&self, operation: &Operation, answer: &Answer) -> Value {
        let responses = &operation.details["responses"];
        let response = responses
            .get(answer.status.to_string())
            .unwrap_or(&responses["default"]);

        let media_type = answer.header("content-type").split(';').next().unwrap();
        let schema = &response["content"][media_type]["schema"];
        assert!(
            schema.is_object(),
            "{} does not describe {media_type}",
            operation.id()
        );
        if media_type != "application/json" {
            return Value::Null;
        }

        let reply = answer.json();
        assert_eq!(
            self.description.validate(schema, &reply),
            Ok(()),
            "{}: {reply}",
            operation.id()
        );
        reply
    }

    /// The ids of the operations that have not answered 200 yet.
    pub fn untried(&self) -> Vec<&str> {
        self.description
            .operations
            .iter()
            .map(Operation::id)
            .filter(|id| !self.succeeded.contains(*id))
            .collect()
    }
}
