//! Forms and query strings, read into the types of the JSON bodies by aptly's rules.
//!
//! Names match exactly, so that `force=1` never sets a field `Force`. A list repeats its name, and
//! an object is given as JSON.

use serde::de::value::{MapDeserializer, SeqDeserializer};
use serde::de::{Deserializer, Error as _, IntoDeserializer, Visitor};
use serde_json::Error;

use super::json::Lenient;

/// The object whose fields may also stand among the others: `Skip=1` is `Signing={"Skip":true}`.
const SIGNING: &str = "Signing";

/// A whole form, or one of its fields.
pub struct Form<'a> {
    pairs: &'a [(String, String)],
    /// Empty for the whole form.
    values: Vec<&'a str>,
}

impl<'a> Form<'a> {
    pub fn new(pairs: &'a [(String, String)]) -> Self {
        let values = Vec::new();
        Self { pairs, values }
    }

    fn field(&self, json_name: &str) -> Option<Self> {
        let (name, pairs) = (form_name(json_name), self.pairs);
        let named = pairs.iter().filter(|(key, _)| *key == name);
        let values: Vec<&str> = named.map(|(_, value)| value.as_str()).collect();
        (!values.is_empty() || name == SIGNING).then_some(Self { pairs, values })
    }

    fn text(&self) -> Result<&'a str, Error> {
        let first = self.values.first().copied();
        first.ok_or_else(|| Error::custom("this route takes a list in JSON"))
    }
}

/// `dry-run` is `DryRun` in a form.
fn form_name(json_name: &str) -> String {
    let mut name = String::new();
    for mut letters in json_name.split('-').map(str::chars) {
        name.extend(letters.next().map(|first| first.to_ascii_uppercase()));
        name.extend(letters);
    }
    name
}

impl<'de> Deserializer<'de> for Form<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_str(self.text()?)
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.text()? {
            "1" | "t" | "T" | "true" | "True" | "TRUE" => visitor.visit_bool(true),
            "" | "0" | "f" | "F" | "false" | "False" | "FALSE" => visitor.visit_bool(false),
            other => visitor.visit_str(other),
        }
    }

    fn deserialize_u64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.text()?.parse() {
            Ok(number) => visitor.visit_u64(number),
            Err(_) => self.deserialize_any(visitor),
        }
    }

    fn deserialize_u32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_u64(visitor)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.text()?;
        let item = |value| Self {
            pairs: self.pairs,
            values: vec![value],
        };
        visitor.visit_seq(SeqDeserializer::new(self.values.iter().copied().map(item)))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        if let Some(json) = self.values.first() {
            return Lenient(serde_json::from_str(json)?).deserialize_struct(name, fields, visitor);
        }
        let given = fields
            .iter()
            .filter_map(|field| Some((*field, self.field(field)?)));
        visitor.visit_map(MapDeserializer::new(given))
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
        _name: &'static str,
        _variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        visitor.visit_enum(self.text()?.into_deserializer())
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 u8 u16 f32 f64 char str string bytes byte_buf unit unit_struct
        tuple tuple_struct map identifier ignored_any
    }
}

impl IntoDeserializer<'_, Error> for Form<'_> {
    type Deserializer = Self;

    fn into_deserializer(self) -> Self {
        self
    }
}
