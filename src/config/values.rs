//! The plain types that a key can have.

use std::fmt;
use std::path::{Path, PathBuf};

use jiff::SignedDuration;
use serde::de::{self, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::schema::{Setting, Style, choice};
use crate::format::{Compression, FileNaming, HashKind, age};

macro_rules! number_settings {
    ($($type:ty),*) => {$(
        impl Setting for $type {
            fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
                parse_scalar(from, "a number", |text| {
                    text.parse().map_err(|_| {
                        format!("{text:?} is not a whole number from {} to {}", Self::MIN, Self::MAX)
                    })
                })
            }

            fn show(&self, _style: Style) -> Value {
                (*self).into()
            }
        }
    )*};
}

number_settings!(u16, u32, u64, usize, i64);

impl Setting for bool {
    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        parse_scalar(from, "true or false", |text| {
            match text.to_ascii_lowercase().as_str() {
                "true" | "yes" | "y" | "on" => Ok(true),
                "false" | "no" | "n" | "off" => Ok(false),
                _ => Err(format!("{text:?} is not true or false")),
            }
        })
    }

    fn show(&self, _style: Style) -> Value {
        (*self).into()
    }
}

choice!(impl HashKind { Md5 = "md5" | "md5sum", Sha1 = "sha1", Sha256 = "sha256", Sha512 = "sha512" });
choice!(impl FileNaming { Canonical = "canonical", AsUploaded = "as-uploaded" });
choice!(impl Compression {
    Plain = "plain" | "none",
    Gzip = "gz" | "gzip",
    Xz = "xz",
    Zstd = "zst" | "zstd",
    Bzip2 = "bz2" | "bzip2",
});

/// Reads a string and converts it while the parser still knows its place in the file.
pub fn parse<'de, D: Deserializer<'de>, T, E: fmt::Display>(
    from: D,
    convert: impl FnOnce(&str) -> Result<T, E>,
) -> Result<T, D::Error> {
    let expected = "a string";
    from.deserialize_string(Scalar { expected, convert })
}

/// [`parse`] for what may stand with quotes or without: templates and editors add them.
pub(super) fn parse_scalar<'de, D: Deserializer<'de>, T, E: fmt::Display>(
    from: D,
    expected: &'static str,
    convert: impl FnOnce(&str) -> Result<T, E>,
) -> Result<T, D::Error> {
    let convert = |text: &str| convert(text.trim());
    from.deserialize_any(Scalar { expected, convert })
}

/// Gives `convert` any single value as text.
struct Scalar<F> {
    expected: &'static str,
    convert: F,
}

impl<T, E: fmt::Display, F: FnOnce(&str) -> Result<T, E>> Visitor<'_> for Scalar<F> {
    type Value = T;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.expected)
    }

    fn visit_str<Error: de::Error>(self, text: &str) -> Result<T, Error> {
        (self.convert)(text).map_err(Error::custom)
    }

    fn visit_bool<Error: de::Error>(self, truth: bool) -> Result<T, Error> {
        self.visit_str(&truth.to_string())
    }

    fn visit_i64<Error: de::Error>(self, number: i64) -> Result<T, Error> {
        self.visit_str(&number.to_string())
    }

    fn visit_u64<Error: de::Error>(self, number: u64) -> Result<T, Error> {
        self.visit_str(&number.to_string())
    }

    fn visit_f64<Error: de::Error>(self, number: f64) -> Result<T, Error> {
        self.visit_str(&number.to_string())
    }
}

impl Setting for String {
    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Self::deserialize(from)
    }

    fn show(&self, _style: Style) -> Value {
        self.as_str().into()
    }
}

impl Setting for SignedDuration {
    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        parse_scalar(from, "a time, such as 30d", |text| match text {
            "0" => Ok(Self::ZERO),
            text => age::parse(text),
        })
    }

    fn show(&self, _style: Style) -> Value {
        humantime::format_duration(self.unsigned_abs())
            .to_string()
            .into()
    }
}

/// An empty path stays empty: it means "not set".
impl Setting for PathBuf {
    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        String::deserialize(from).map(Self::from)
    }

    fn show(&self, _style: Style) -> Value {
        self.to_string_lossy().into()
    }

    fn resolve(&mut self, home: &Path) {
        if let Ok(rest) = self.strip_prefix("~") {
            *self = home.components().chain(rest.components()).collect();
        }
        if let Ok(absolute) = std::path::absolute(&self) {
            *self = absolute;
        }
    }
}

/// A password or key. It has no `Display`, and `Debug` hides it.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Secret(zeroize::Zeroizing<String>);

impl Secret {
    pub fn new(text: impl Into<String>) -> Self {
        Self(text.into().into())
    }

    pub fn expose(&self) -> &str {
        &self.0
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret(..)")
    }
}

impl Setting for Secret {
    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        // The parser's own message would quote the value.
        let hidden = |_| de::Error::custom("expected a string");
        String::deserialize(from).map(Self::new).map_err(hidden)
    }

    fn show(&self, _style: Style) -> Value {
        self.expose().into()
    }
}
