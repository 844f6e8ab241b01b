//! A setting that must reach no log.

use std::fmt;

use serde::de;
use serde::de::{Deserialize, Deserializer, Visitor};

/// A password, PIN or key. `{ env = … }` and `{ file = … }` are replaced by their text before this
/// is read. It has no `Display` and no `Serialize`, so only [`Secret::expose`] gives
/// it away.
#[derive(Clone, PartialEq, Eq)]
pub struct Secret(String);

impl Secret {
    /// The secret's text.
    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl From<&str> for Secret {
    fn from(text: &str) -> Self {
        Self(text.to_owned())
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("***")
    }
}

impl<'de> Deserialize<'de> for Secret {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Text;

        impl Visitor<'_> for Text {
            type Value = Secret;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("\"text\", { env = \"NAME\" } or { file = \"path\" }")
            }

            fn visit_str<E: de::Error>(self, text: &str) -> Result<Secret, E> {
                Ok(text.into())
            }

            // People leave the quotes off a PIN, and serde's own refusal would print it.
            fn visit_i64<E: de::Error>(self, number: i64) -> Result<Secret, E> {
                Ok(Secret(number.to_string()))
            }

            fn visit_u64<E: de::Error>(self, number: u64) -> Result<Secret, E> {
                Ok(Secret(number.to_string()))
            }

            fn visit_i128<E: de::Error>(self, number: i128) -> Result<Secret, E> {
                Ok(Secret(number.to_string()))
            }

            fn visit_u128<E: de::Error>(self, number: u128) -> Result<Secret, E> {
                Ok(Secret(number.to_string()))
            }

            // `12e3` and `1.50` would not come back as they were written.
            fn visit_f64<E: de::Error>(self, _: f64) -> Result<Secret, E> {
                Err(E::invalid_type(de::Unexpected::Other("a fraction"), &self))
            }
        }

        deserializer.deserialize_any(Text)
    }
}
