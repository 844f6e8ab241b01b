//! What a handler takes and gives, as its types declare it.

use axum::response::IntoResponse;
use http::StatusCode;
use schemars::{JsonSchema, Schema, SchemaGenerator};

/// Makes the schema of one type.
pub(super) type SchemaFn = fn(&mut SchemaGenerator) -> Schema;

/// The arguments and the result of a handler.
#[derive(Default)]
pub(super) struct Signature {
    /// An object, with a property for each parameter in the path.
    pub path: Option<SchemaFn>,
    /// An object, with a property for each parameter in the query.
    pub query: Option<SchemaFn>,
    /// Whether it reads the Range header.
    pub takes_range: bool,
    pub body: Option<Content>,
    pub outcomes: Vec<Outcome>,
}

/// The kind of a request's or a reply's body.
#[derive(Clone, Copy)]
pub(super) enum Content {
    Json(SchemaFn),
    /// Server-sent events, each with JSON as its data.
    Events(SchemaFn),
    /// Text of this media type.
    Text(&'static str),
    /// Bytes of this media type.
    File(&'static str),
}

impl Content {
    /// A `T` as JSON.
    pub fn json<T: JsonSchema>() -> Self {
        Self::Json(SchemaGenerator::subschema_for::<T>)
    }
}

/// A reply that is no error.
pub(super) struct Outcome {
    pub status: StatusCode,
    pub description: &'static str,
    pub content: Content,
}

impl Outcome {
    /// With status 200.
    pub fn ok(content: Content) -> Self {
        Self {
            status: StatusCode::OK,
            description: "Done",
            content,
        }
    }
}

/// An extractor that a handler may take.
pub(super) trait Input {
    /// Notes which part of a request this reads.
    fn declare(signature: &mut Signature);
}

/// A type that a handler may return.
pub(super) trait Reply: IntoResponse {
    /// Each status and media type that this can be sent with.
    fn outcomes() -> Vec<Outcome>;
}

/// An async function of `Input`s that gives a `Reply`. `Arguments` is the tuple by which axum knows
/// a handler.
pub(super) trait Declared<Arguments> {
    fn signature() -> Signature;
}

/// axum's tuple begins with a marker, which is `()` for a function of no arguments.
macro_rules! declare_functions {
    ($($input:ident),*) => {
        impl<Function, Pending, Marker, $($input: Input),*> Declared<(Marker, $($input),*)> for Function
        where
            Function: FnOnce($($input),*) -> Pending,
            Pending: Future<Output: Reply>,
        {
            fn signature() -> Signature {
                let inputs: &[fn(&mut Signature)] = &[$($input::declare),*];

                let mut signature = Signature { outcomes: Pending::Output::outcomes(), ..Signature::default() };
                inputs.iter().for_each(|declare| declare(&mut signature));
                signature
            }
        }
    };
}

declare_functions!();
declare_functions!(A);
declare_functions!(A, B);
declare_functions!(A, B, C);
declare_functions!(A, B, C, D);
