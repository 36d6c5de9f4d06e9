//! TOML, YAML and JSON as one kind of tree, in which every value knows its line.
//!
//! Scalars stay as they were typed: YAML would read the key id `1234E567`, or the distribution
//! `20.10`, as a number.

use std::fmt;
use std::path::Path;

use serde::de::{self, Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use toml::de::{DeTable, DeValue};

use super::error::Flaw;
use crate::text::refuse_odd_spaces;

#[derive(Debug, Clone)]
pub struct Node {
    pub line: usize,
    pub value: Value,
}

#[derive(Debug, Clone)]
pub enum Value {
    Null,
    Scalar(String),
    List(Vec<Node>),
    /// In the order of the file. A member's line is that of its key.
    Table(Vec<(String, Node)>),
}

/// The extension tells the language; TOML is the default.
pub fn parse(path: &Path, text: &str) -> Result<Node, Flaw> {
    refuse_odd_spaces(text).map_err(|space| Flaw::new(space.line, space))?;
    let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
    match extension.to_str() {
        Some("yaml" | "yml") => from_yaml(text),
        Some("json") => {
            // JSON is YAML too, and only that parser gives lines; this one is the stricter judge.
            serde_json::from_str::<de::IgnoredAny>(text)
                .map_err(|error| Flaw::new(error.line(), error))?;
            from_yaml(text)
        }
        _ => from_toml(text),
    }
}

fn from_toml(text: &str) -> Result<Node, Flaw> {
    let lines = Lines(text.match_indices('\n').map(|(offset, _)| offset).collect());
    match DeTable::parse(text) {
        Ok(table) => Ok(lines.node(0, &DeValue::Table(table.into_inner()))),
        Err(error) => {
            let line = lines.at(error.span().unwrap_or_default().start);
            Err(Flaw::new(line, error.message()))
        }
    }
}

/// The offsets at which lines end.
struct Lines(Vec<usize>);

impl Lines {
    fn at(&self, offset: usize) -> usize {
        self.0.partition_point(|&end| end < offset) + 1
    }

    fn node(&self, offset: usize, value: &DeValue) -> Node {
        let value = match value {
            DeValue::String(text) => Value::Scalar(text.to_string()),
            DeValue::Integer(number) => Value::Scalar(number.to_string()),
            DeValue::Float(number) => Value::Scalar(number.to_string()),
            DeValue::Boolean(flag) => Value::Scalar(flag.to_string()),
            DeValue::Datetime(time) => Value::Scalar(time.to_string()),
            DeValue::Array(items) => Value::List(
                items
                    .iter()
                    .map(|item| self.node(item.span().start, item.get_ref()))
                    .collect(),
            ),
            DeValue::Table(table) => {
                let mut members: Vec<_> = table.iter().collect();
                members.sort_by_key(|(key, _)| key.span().start);
                let members = members.into_iter().map(|(key, value)| {
                    (
                        key.get_ref().to_string(),
                        self.node(key.span().start, value.get_ref()),
                    )
                });
                Value::Table(members.collect())
            }
        };
        Node {
            line: self.at(offset),
            value,
        }
    }
}

type Located<T> = serde_saphyr::Spanned<T>;

enum Yaml {
    Null,
    Text(String),
    /// A number or a truth value, whose spelling is in the file.
    Typed,
    List(Vec<Located<Yaml>>),
    Table(Vec<(Located<String>, Located<Yaml>)>),
}

fn from_yaml(text: &str) -> Result<Node, Flaw> {
    let options = serde_saphyr::options! {
        with_snippet: false,
        // Comments that are kept are also counted, against a limit.
        emit_comments: false,
        non_finite_float_policy: serde_saphyr::NonFiniteFloatPolicy::PassThrough,
    };
    match serde_saphyr::from_str_with_options(text, options) {
        Ok(root) => Ok(yaml_node(text, root)),
        Err(error) => {
            let line = error
                .location()
                .map_or(1, |location| location.line() as usize);
            Err(Flaw::new(line, error))
        }
    }
}

fn yaml_node(text: &str, yaml: Located<Yaml>) -> Node {
    let value = match yaml.value {
        Yaml::Null => Value::Null,
        Yaml::Text(text) => Value::Scalar(text),
        Yaml::Typed => {
            let span = yaml.defined.span();
            Value::Scalar(
                text.chars()
                    .skip(span.offset() as usize)
                    .take(span.len() as usize)
                    .collect(),
            )
        }
        Yaml::List(items) => Value::List(
            items
                .into_iter()
                .map(|item| yaml_node(text, item))
                .collect(),
        ),
        Yaml::Table(members) => {
            let members = members.into_iter().map(|(key, value)| {
                let line = key.defined.line() as usize;
                (
                    key.value,
                    Node {
                        line,
                        ..yaml_node(text, value)
                    },
                )
            });
            Value::Table(members.collect())
        }
    };
    Node {
        line: yaml.referenced.line() as usize,
        value,
    }
}

impl<'de> Deserialize<'de> for Yaml {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(YamlVisitor)
    }
}

struct YamlVisitor;

impl<'de> Visitor<'de> for YamlVisitor {
    type Value = Yaml;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a text, a list or a mapping")
    }

    fn visit_unit<E>(self) -> Result<Yaml, E> {
        Ok(Yaml::Null)
    }

    fn visit_none<E>(self) -> Result<Yaml, E> {
        Ok(Yaml::Null)
    }

    fn visit_str<E>(self, text: &str) -> Result<Yaml, E> {
        Ok(Yaml::Text(text.to_owned()))
    }

    fn visit_bool<E>(self, _: bool) -> Result<Yaml, E> {
        Ok(Yaml::Typed)
    }

    fn visit_i64<E>(self, _: i64) -> Result<Yaml, E> {
        Ok(Yaml::Typed)
    }

    fn visit_u64<E>(self, _: u64) -> Result<Yaml, E> {
        Ok(Yaml::Typed)
    }

    fn visit_f64<E>(self, _: f64) -> Result<Yaml, E> {
        Ok(Yaml::Typed)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut access: A) -> Result<Yaml, A::Error> {
        let items = std::iter::from_fn(|| access.next_element().transpose());
        items.collect::<Result<_, _>>().map(Yaml::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut access: A) -> Result<Yaml, A::Error> {
        let members = std::iter::from_fn(|| access.next_entry().transpose());
        members.collect::<Result<_, _>>().map(Yaml::Table)
    }
}
