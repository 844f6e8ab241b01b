//! The arguments of handlers.
//!
//! These stand in for axum's extractors of the same names. They refuse with an `ApiError`, follow
//! the rules of `fields`, and ask for no `Content-Type`, so that a plain `curl -d` works.

use std::marker::PhantomData;

use axum::Extension;
use axum::body::Bytes;
use axum::extract::{FromRequest, FromRequestParts, RawPathParams, Request, State};
use http::request::Parts;
use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

use super::error::ApiError;
use super::fields::Fields;
use super::signature::{Content, Input, Signature};

/// The parameters in the path, with their escapes undone.
pub(super) struct Path<T>(pub T);

/// The parameters in the query.
pub(super) struct Query<T>(pub T);

/// A body that is a JSON object of strings.
pub(super) struct JsonBody<T>(pub T);

/// A body that is a file.
pub(super) struct Upload<Kind> {
    pub bytes: Bytes,
    /// What the request's Content-Type says, which is all that tells audio with no header.
    pub media_type: Option<String>,
    kind: PhantomData<Kind>,
}

/// What an `Upload` holds.
pub(super) trait FileKind {
    const MEDIA_TYPE: &str;
}

/// The parameters that the router has found in a path.
pub(super) async fn path_fields(head: &mut Parts) -> Result<Fields, ApiError> {
    let parameters = RawPathParams::from_request_parts(head, &())
        .await
        .map_err(|_| ApiError::PathNotUtf8)?;
    Ok(parameters.iter().collect())
}

/// The members of a JSON object of strings.
pub(super) fn json_fields(body: &[u8]) -> Result<Fields, ApiError> {
    let object: Map<String, Value> =
        serde_json::from_slice(body).map_err(|_| ApiError::BodyNotObject)?;

    let member = |(name, value): (String, Value)| match value {
        Value::String(text) => Ok((name, text)),
        _ => Err(ApiError::invalid(&name, "a string")),
    };
    object.into_iter().map(member).collect()
}

/// `dispatch` has read the body already, within its limits of size and time.
async fn buffered_body(request: Request) -> Result<Bytes, ApiError> {
    axum::body::to_bytes(request.into_body(), usize::MAX)
        .await
        .map_err(|_| ApiError::Internal)
}

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Path<T> {
    type Rejection = ApiError;

    async fn from_request_parts(head: &mut Parts, _: &S) -> Result<Self, ApiError> {
        Ok(Self(path_fields(head).await?.parse()?))
    }
}

impl<T: JsonSchema> Input for Path<T> {
    fn declare(signature: &mut Signature) {
        signature.path = Some(T::json_schema);
    }
}

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Query<T> {
    type Rejection = ApiError;

    async fn from_request_parts(head: &mut Parts, _: &S) -> Result<Self, ApiError> {
        let query = head.uri.query().unwrap_or_default();
        let fields: Fields = url::form_urlencoded::parse(query.as_bytes()).collect();
        Ok(Self(fields.parse()?))
    }
}

impl<T: JsonSchema> Input for Query<T> {
    fn declare(signature: &mut Signature) {
        signature.query = Some(T::json_schema);
    }
}

impl<T: DeserializeOwned, S: Sync> FromRequest<S> for JsonBody<T> {
    type Rejection = ApiError;

    async fn from_request(request: Request, _: &S) -> Result<Self, ApiError> {
        let body = buffered_body(request).await?;
        Ok(Self(json_fields(&body)?.parse()?))
    }
}

impl<T: JsonSchema> Input for JsonBody<T> {
    fn declare(signature: &mut Signature) {
        signature.body = Some(Content::json::<T>());
    }
}

impl<Kind, S: Sync> FromRequest<S> for Upload<Kind> {
    type Rejection = ApiError;

    async fn from_request(request: Request, _: &S) -> Result<Self, ApiError> {
        let media_type = request.headers().get(http::header::CONTENT_TYPE);

        Ok(Self {
            media_type: media_type.and_then(|it| it.to_str().ok()).map(String::from),
            bytes: buffered_body(request).await?,
            kind: PhantomData,
        })
    }
}

impl<Kind: FileKind> Input for Upload<Kind> {
    fn declare(signature: &mut Signature) {
        signature.body = Some(Content::File(Kind::MEDIA_TYPE));
    }
}

/// The server supplies this, so a client need not know of it.
impl<T> Input for State<T> {
    fn declare(_: &mut Signature) {}
}

/// The server supplies this too: the `Peer` of each request, and the `Identity` on a route that
/// needs a login.
impl<T> Input for Extension<T> {
    fn declare(_: &mut Signature) {}
}
