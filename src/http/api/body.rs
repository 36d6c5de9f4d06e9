//! Request bodies: their limits, and JSON read as Go reads it.
//!
//! aptly's clients rely on field names matching in any case, on `null` counting as absent, and on
//! unknown fields being ignored.

use std::time::Duration;

use axum::body::Body;
use axum::http::{HeaderMap, header};
use bytes::Bytes;
use http_body_util::BodyExt;
use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{DeserializeOwned, Deserializer, IntoDeserializer, Visitor};
use serde_json::{Error, Value};

use super::reply::{Answer, ApiError};
use crate::text;

/// The silence after which a client is given up.
const SILENCE: Duration = Duration::from_secs(60);

/// Counts a body's bytes against a setting.
#[derive(Clone, Copy)]
pub struct Limit {
    setting: &'static str,
    mib: u64,
    taken: u64,
}

impl Limit {
    pub fn new(setting: &'static str, mib: u64) -> Self {
        Self {
            setting,
            mib,
            taken: 0,
        }
    }

    pub fn bytes(self) -> usize {
        usize::try_from(self.mib.saturating_mul(1 << 20)).unwrap_or(usize::MAX)
    }

    fn take(&mut self, bytes: u64) -> Answer<()> {
        self.taken = self.taken.saturating_add(bytes);
        if self.taken > self.bytes() as u64 {
            return Err(self.refusal());
        }
        Ok(())
    }

    pub fn refusal(self) -> ApiError {
        let Self { setting, mib, .. } = self;
        ApiError::new(
            413,
            format_args!("the body is larger than {mib} MiB, the limit set by {setting}"),
        )
    }

    /// Refuses a body that is announced as too large, before any of it is read.
    pub fn check_announced(mut self, headers: &HeaderMap) -> Answer<()> {
        let length = headers.get(header::CONTENT_LENGTH);
        self.take(
            length
                .and_then(|value| value.to_str().ok()?.parse().ok())
                .unwrap_or(0),
        )
    }
}

pub async fn patiently<T>(read: impl Future<Output = T>) -> Answer<T> {
    let read = tokio::time::timeout(SILENCE, read).await;
    read.map_err(|_| ApiError::new(408, "the body stopped arriving"))
}

pub async fn next_chunk(body: &mut Body, limit: &mut Limit) -> Answer<Option<Bytes>> {
    let frame = patiently(body.frame()).await?.transpose();
    let frame = frame
        .map_err(|error| ApiError::bad_request(format_args!("cannot read the body: {error}")))?;
    let chunk = frame.map(|frame| frame.into_data().unwrap_or_default());
    limit.take(chunk.as_ref().map_or(0, |chunk| chunk.len() as u64))?;
    Ok(chunk)
}

pub async fn read_whole(body: &mut Body, mut limit: Limit) -> Answer<Bytes> {
    let mut whole = Vec::new();
    while let Some(chunk) = next_chunk(body, &mut limit).await? {
        whole.extend_from_slice(&chunk);
    }
    Ok(whole.into())
}

pub async fn discard(body: &mut Body, mut limit: Limit) {
    while let Ok(Some(_)) = next_chunk(body, &mut limit).await {}
}

/// No body at all counts as `{}`.
pub fn parse<T: DeserializeOwned>(bytes: &[u8]) -> Answer<T> {
    serde_path_to_error::deserialize(Lenient(parse_value(bytes)?)).map_err(|error| {
        let (path, cause) = (error.path().to_string(), error.inner());
        match path.as_str() {
            "." => ApiError::bad_request(format_args!("bad request body: {cause}")),
            _ => ApiError::bad_request(format_args!("bad request body: {path}: {cause}")),
        }
    })
}

fn parse_value(bytes: &[u8]) -> Answer<Value> {
    let refuse =
        |cause: String| ApiError::bad_request(format_args!("the body is not JSON: {cause}"));
    match text::decode(bytes)
        .map_err(|error| refuse(error.to_string()))?
        .trim()
    {
        "" | "null" => Ok(Value::Object(serde_json::Map::new())),
        json => serde_json::from_str(json).map_err(|error| refuse(error.to_string())),
    }
}

struct Lenient(Value);

impl<'de> Deserializer<'de> for Lenient {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.0 {
            Value::Array(items) => {
                visitor.visit_seq(SeqDeserializer::new(items.into_iter().map(Self)))
            }
            other => other.deserialize_any(visitor),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        let Value::Object(object) = self.0 else {
            return Err(serde::de::Error::custom("expected an object"));
        };
        let known = object.into_iter().filter_map(|(key, value)| {
            let field = fields
                .iter()
                .find(|field| field.eq_ignore_ascii_case(&key))?;
            (!value.is_null()).then_some((*field, Self(value)))
        });
        visitor.visit_map(MapDeserializer::new(known))
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        name: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        self.0.deserialize_enum(name, variants, visitor)
    }

    serde::forward_to_deserialize_any! {
        bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf unit unit_struct
        seq tuple tuple_struct map identifier ignored_any
    }
}

impl IntoDeserializer<'_, Error> for Lenient {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}
