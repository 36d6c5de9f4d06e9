//! Reading typed values out of a document, with errors that name the line and the key.

use std::fmt::Display;

use super::document::{Node, Value};
use super::error::Flaw;

/// A value, and the key that it stands under.
#[derive(Clone, Copy)]
pub struct Field<'a> {
    pub key: &'a str,
    pub node: &'a Node,
}

impl<'a> Field<'a> {
    pub fn line(self) -> usize {
        self.node.line
    }

    pub fn flaw(self, message: impl Display) -> Flaw {
        Flaw::new(
            self.line(),
            format!("{}: {message}", self.key.escape_debug()),
        )
    }

    pub fn expected(self, what: &str) -> Flaw {
        let found = match &self.node.value {
            Value::Null => "nothing".to_owned(),
            Value::Scalar(text) => format!("{text:?}"),
            Value::List(_) => "a list".to_owned(),
            Value::Table(_) => "a table".to_owned(),
        };
        self.flaw(format!("expected {what}, found {found}"))
    }

    pub fn is_table(self) -> bool {
        matches!(self.node.value, Value::Table(_))
    }

    pub fn text(self) -> Result<String, Flaw> {
        self.parsed("a text", |text| Some(text.to_owned()))
    }

    /// A text that `check` accepts.
    pub fn checked<T, E: Display>(
        self,
        check: impl Fn(&str) -> Result<T, E>,
    ) -> Result<String, Flaw> {
        let text = self.text()?;
        check(&text).map_err(|error| self.flaw(error))?;
        Ok(text)
    }

    pub fn parsed<T>(self, what: &str, parse: impl FnOnce(&str) -> Option<T>) -> Result<T, Flaw> {
        match &self.node.value {
            Value::Scalar(text) => parse(text.trim()),
            _ => None,
        }
        .ok_or_else(|| self.expected(what))
    }

    pub fn number(self) -> Result<u32, Flaw> {
        // Python and jq write 3 as `3.0`.
        self.parsed("a whole number", |text| {
            text.strip_suffix(".0").unwrap_or(text).parse().ok()
        })
    }

    pub fn flag(self) -> Result<bool, Flaw> {
        self.parsed("true or false", |text| {
            match text.to_ascii_lowercase().as_str() {
                "true" | "yes" | "on" => Some(true),
                "false" | "no" | "off" => Some(false),
                _ => None,
            }
        })
    }

    /// A single value counts as a list of one.
    pub fn items(self) -> Vec<Field<'a>> {
        match &self.node.value {
            Value::Null => Vec::new(),
            Value::List(items) => items.iter().map(|node| Field { node, ..self }).collect(),
            _ => vec![self],
        }
    }

    /// A list of names, which may also be written as one text with commas or spaces.
    pub fn words<E: Display>(
        self,
        check: impl Fn(&str) -> Result<(), E>,
    ) -> Result<Vec<String>, Flaw> {
        let mut words = Vec::new();
        for item in self.items() {
            for word in item
                .text()?
                .split([',', ' '])
                .filter(|word| !word.is_empty())
            {
                check(word).map_err(|error| item.flaw(error))?;
                words.push(word.to_owned());
            }
        }
        Ok(words)
    }

    pub fn members(self) -> Result<Vec<Field<'a>>, Flaw> {
        match &self.node.value {
            Value::Null => Ok(Vec::new()),
            Value::Table(members) => Ok(members
                .iter()
                .map(|(key, node)| Field { key, node })
                .collect()),
            _ => Err(self.expected("a table")),
        }
    }

    /// A table that has no keys but `known`.
    pub fn table(self, known: &[&str]) -> Result<Table<'a>, Flaw> {
        let mut members = self.members()?;
        if let Some(unknown) = members.iter().find(|member| !known.contains(&member.key)) {
            return Err(unknown.flaw(format!("no such key here; there are {}", known.join(", "))));
        }
        members.retain(|member| !matches!(member.node.value, Value::Null));
        Ok(Table {
            whole: self,
            members,
        })
    }
}

pub struct Table<'a> {
    whole: Field<'a>,
    members: Vec<Field<'a>>,
}

impl<'a> Table<'a> {
    pub fn get(&self, key: &str) -> Option<Field<'a>> {
        self.members
            .iter()
            .copied()
            .find(|member| member.key == key)
    }

    pub fn required(&self, key: &str) -> Result<Field<'a>, Flaw> {
        self.get(key)
            .ok_or_else(|| self.whole.flaw(format!("`{key}` is missing")))
    }

    pub fn optional<T>(
        &self,
        key: &str,
        read: impl FnOnce(Field<'a>) -> Result<T, Flaw>,
    ) -> Result<Option<T>, Flaw> {
        self.get(key).map(read).transpose()
    }

    pub fn or_default<T: Default>(
        &self,
        key: &str,
        read: impl FnOnce(Field<'a>) -> Result<T, Flaw>,
    ) -> Result<T, Flaw> {
        Ok(self.optional(key, read)?.unwrap_or_default())
    }

    /// The one of `keys` that is there.
    pub fn one_of(&self, keys: &[&str]) -> Result<Field<'a>, Flaw> {
        let mut given = self
            .members
            .iter()
            .filter(|member| keys.contains(&member.key));
        match (given.next(), given.next()) {
            (Some(only), None) => Ok(*only),
            (Some(first), Some(second)) => {
                Err(second.flaw(format!("cannot stand beside `{}`", first.key)))
            }
            (None, _) => Err(self.whole.flaw(format!("needs one of {}", keys.join(", ")))),
        }
    }
}
