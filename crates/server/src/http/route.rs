//! One route: its handler, who may use it, and how it is audited.

use std::sync::Arc;

use axum::extract::Request;
use axum::handler::Handler;
use axum::response::Response;
use futures_util::future::BoxFuture;
use http::Method;
use serde::de::DeserializeOwned;

use super::Api;
use super::access::Access;
use super::audit::Audit;
use super::extract::json_fields;
use super::signature::{Declared, Signature};

type BoxedHandler = Box<dyn Fn(Request, Arc<Api>) -> BoxFuture<'static, Response> + Send + Sync>;

/// All that the router, the access check, the audit and the OpenAPI description know of an
/// operation.
pub(super) struct Route {
    pub method: Method,
    pub path: &'static str,
    pub access: Access,
    /// Generated clients name their functions after this, so it never changes.
    pub operation_id: &'static str,
    pub summary: &'static str,
    pub audit: Option<Audit>,
    pub signature: Signature,
    pub handler: BoxedHandler,
}

impl Route {
    /// The types of the handler's arguments and result give the route its signature.
    pub fn new<H, Arguments>(method: Method, path: &'static str, access: Access, handler: H) -> Self
    where
        H: Handler<Arguments, Arc<Api>> + Declared<Arguments>,
    {
        Self {
            method,
            path,
            access,
            operation_id: "",
            summary: "",
            audit: None,
            signature: H::signature(),
            handler: Box::new(move |request, api| Box::pin(handler.clone().call(request, api))),
        }
    }

    /// Gives the operation its id and its summary in the description.
    pub fn named(self, operation_id: &'static str, summary: &'static str) -> Self {
        Self {
            operation_id,
            summary,
            ..self
        }
    }

    /// Each success is audited, with its method and its path.
    pub fn audited(self) -> Self {
        Self {
            audit: Some(Audit::Path),
            ..self
        }
    }

    /// Each success is audited, with its method, its path and what `details` tells of its JSON
    /// body.
    pub fn audited_with<T: DeserializeOwned + 'static>(self, details: fn(&T) -> String) -> Self {
        let from_body = move |body: &[u8]| Ok(details(&json_fields(body)?.parse()?));
        Self {
            audit: Some(Audit::PathAndBody(Box::new(from_body))),
            ..self
        }
    }
}
