//! Reads the fields of a path, a query or a JSON body into a type.
//!
//! The same rules hold in all three: every value is text, an empty field that may be left out
//! counts as none, and a refusal names its field.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::value::MapDeserializer;
use serde::de::{self, DeserializeOwned, Deserializer, IntoDeserializer, Visitor};

/// What is wrong with a field of a request.
#[derive(Debug, thiserror::Error)]
pub(super) enum FieldError {
    #[error("there is no field {field:?}; this takes: {}", known.join(", "))]
    Unknown {
        field: String,
        known: &'static [&'static str],
    },
    #[error("`{field}` is missing")]
    Missing { field: &'static str },
    #[error("`{field}` must be {wanted}")]
    Invalid { field: String, wanted: String },
    #[error("`{field}` holds a null character; take it out")]
    NullCharacter { field: String },
    #[error("`{field}`: {why}")]
    Unreadable { field: &'static str, why: String },
    /// What serde says of a type that is no text, whole number or truth value.
    #[error("{0}")]
    Other(String),
}

impl de::Error for FieldError {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::Other(message.to_string())
    }

    fn unknown_field(field: &str, known: &'static [&'static str]) -> Self {
        Self::Unknown {
            field: field.into(),
            known,
        }
    }

    fn missing_field(field: &'static str) -> Self {
        Self::Missing { field }
    }
}

/// The fields as they were sent, by name. Of two with one name, the later counts.
pub(super) struct Fields(BTreeMap<String, String>);

impl<S: Into<String>> FromIterator<(S, S)> for Fields {
    fn from_iter<I: IntoIterator<Item = (S, S)>>(pairs: I) -> Self {
        Self(
            pairs
                .into_iter()
                .map(|(name, text)| (name.into(), text.into()))
                .collect(),
        )
    }
}

impl Fields {
    /// Reads them as a struct whose fields are text, `u32` or `bool`, or an `Option` of those.
    pub fn parse<T: DeserializeOwned>(&self) -> Result<T, FieldError> {
        let entries = self
            .0
            .iter()
            .map(|(name, text)| (name.as_str(), Field { name, text }));
        T::deserialize(MapDeserializer::new(entries))
    }
}

struct Field<'a> {
    name: &'a str,
    text: &'a str,
}

impl IntoDeserializer<'_, FieldError> for Field<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}

impl<'de> Deserializer<'de> for Field<'_> {
    type Error = FieldError;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, FieldError> {
        // PostgreSQL cannot hold one, and a file's name cannot either.
        if self.text.contains('\0') {
            return Err(FieldError::NullCharacter {
                field: self.name.into(),
            });
        }

        visitor.visit_str(self.text)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, FieldError> {
        if self.text.is_empty() {
            visitor.visit_none()
        } else {
            visitor.visit_some(self)
        }
    }

    fn deserialize_u32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, FieldError> {
        match self.text.parse() {
            Ok(number) => visitor.visit_u32(number),
            Err(_) => Err(FieldError::Invalid {
                field: self.name.into(),
                wanted: "a whole number".into(),
            }),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, FieldError> {
        match self.text.parse() {
            Ok(truth) => visitor.visit_bool(truth),
            Err(_) => Err(FieldError::Invalid {
                field: self.name.into(),
                wanted: "`true` or `false`".into(),
            }),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, FieldError> {
        visitor.visit_unit()
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 u64 f32 f64 char str string bytes byte_buf unit unit_struct newtype_struct seq
        tuple tuple_struct map struct enum identifier
    }
}
