//! How a Rust value becomes a key of the config file.
//!
//! [`section!`] declares a struct with one line for each key, and [`choice!`] an enum of words.
//! Reading both syntaxes, expanding `~` and `config show` all follow from that line.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use serde::de::{DeserializeSeed, IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::{Map, Value};

use super::Flavor;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Syntax {
    Json,
    Yaml,
}

/// How settings are to be shown.
#[derive(Debug, Clone, Copy)]
pub struct Style {
    pub syntax: Syntax,
    /// As aptly, the keys that aptly lacks are shown only when they were changed.
    pub flavor: Flavor,
}

/// A type that a key can have.
pub trait Setting: Sized {
    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Self, D::Error>;

    /// A section keeps the keys that `from` does not name. Any other value is replaced.
    fn read_over<'de, D: Deserializer<'de>>(&mut self, from: D) -> Result<(), D::Error> {
        Self::read(from).map(|value| *self = value)
    }

    fn show(&self, style: Style) -> Value;

    /// Makes the paths inside absolute.
    fn resolve(&mut self, _home: &Path) {}
}

/// Lets serde's containers hold a [`Setting`].
pub struct Read<T>(pub T);

impl<'de, T: Setting> Deserialize<'de> for Read<T> {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        T::read(from).map(Self)
    }
}

/// Reads over a setting, which a null leaves as it is.
pub struct UnlessNull<'a, T>(pub &'a mut T);

impl<'de, T: Setting> DeserializeSeed<'de> for UnlessNull<'_, T> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        from.deserialize_option(self)
    }
}

impl<'de, T: Setting> Visitor<'de> for UnlessNull<'_, T> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a value")
    }

    fn visit_none<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_unit<E>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_some<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        self.0.read_over(from)
    }
}

/// The names of one key.
pub struct Key {
    pub yaml: &'static str,
    /// The JSON name of a key that aptly has. Ours are the YAML name in camel case.
    pub aptly_json: Option<&'static str>,
}

impl Key {
    /// Either name is taken in either syntax, whatever its case and word separators.
    pub fn matches(&self, written: &str) -> bool {
        fn letters(name: &str) -> impl Iterator<Item = u8> {
            let kept = name.bytes().filter(|byte| !matches!(byte, b'_' | b'-'));
            kept.map(|byte| byte.to_ascii_lowercase())
        }
        let is = |name| letters(name).eq(letters(written));
        is(self.yaml) || self.aptly_json.is_some_and(is)
    }

    fn name(&self, syntax: Syntax) -> String {
        match (syntax, self.aptly_json) {
            (Syntax::Yaml, _) => self.yaml.to_owned(),
            (Syntax::Json, Some(name)) => name.to_owned(),
            (Syntax::Json, None) => {
                let mut words = self.yaml.split('_');
                let first = words.next().unwrap_or_default().to_owned();
                words.fold(first, |name, word| {
                    let (initial, rest) = word.split_at(word.len().min(1));
                    name + &initial.to_ascii_uppercase() + rest
                })
            }
        }
    }
}

/// A struct of keys. Implemented by [`section!`].
pub trait Section {
    /// Reads the value of `key` from `map`. False when there is no such key.
    fn set<'de, A: MapAccess<'de>>(&mut self, key: &str, map: &mut A) -> Result<bool, A::Error>;

    fn entries(&self, style: Style) -> Vec<(Key, Value)>;

    fn resolve_paths(&mut self, home: &Path);
}

pub fn show_section<S: Section>(section: &S, defaults: &S, style: Style) -> Value {
    let mut shown = Map::new();
    for ((key, value), (_, default)) in section
        .entries(style)
        .into_iter()
        .zip(defaults.entries(style))
    {
        if key.aptly_json.is_some() || style.flavor == Flavor::Debshelf || value != default {
            shown.insert(key.name(style.syntax), value);
        }
    }
    Value::Object(shown)
}

/// Reads keys over the values that a section already has.
pub struct Over<'a, S>(pub &'a mut S);

impl<'de, S: Section> DeserializeSeed<'de> for Over<'_, S> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        from.deserialize_map(self)
    }
}

impl<'de, S: Section> Visitor<'de> for Over<'_, S> {
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("keys with values")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            if !self.0.set(&key, &mut map)? {
                map.next_value::<IgnoredAny>()?;
            }
        }
        Ok(())
    }
}

impl<S: Section + Default> Setting for S {
    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let mut section = Self::default();
        Over(&mut section).deserialize(from)?;
        Ok(section)
    }

    fn read_over<'de, D: Deserializer<'de>>(&mut self, from: D) -> Result<(), D::Error> {
        Over(self).deserialize(from)
    }

    fn show(&self, style: Style) -> Value {
        show_section(self, &Self::default(), style)
    }

    fn resolve(&mut self, home: &Path) {
        self.resolve_paths(home);
    }
}

impl<T: Setting> Setting for Option<T> {
    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Ok(Option::<Read<T>>::deserialize(from)?.map(|read| read.0))
    }

    fn show(&self, style: Style) -> Value {
        self.as_ref().map_or(Value::Null, |value| value.show(style))
    }

    fn resolve(&mut self, home: &Path) {
        self.iter_mut().for_each(|value| value.resolve(home));
    }
}

impl<T: Setting> Setting for Vec<T> {
    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let items = Vec::<Read<T>>::deserialize(from)?;
        Ok(items.into_iter().map(|read| read.0).collect())
    }

    fn show(&self, style: Style) -> Value {
        self.iter().map(|item| item.show(style)).collect()
    }

    fn resolve(&mut self, home: &Path) {
        self.iter_mut().for_each(|item| item.resolve(home));
    }
}

impl<T: Setting> Setting for BTreeMap<String, T> {
    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        let items = BTreeMap::<String, Read<T>>::deserialize(from)?;
        Ok(items
            .into_iter()
            .map(|(name, read)| (name, read.0))
            .collect())
    }

    fn show(&self, style: Style) -> Value {
        self.iter()
            .map(|(name, item)| (name.as_str(), item.show(style)))
            .collect()
    }

    fn resolve(&mut self, home: &Path) {
        self.values_mut().for_each(|item| item.resolve(home));
    }
}

/// Finds the value of a word, in any case. The error lists the words.
pub fn choose<T: Copy>(word: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let found = choices
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(word));
    found.map(|(_, value)| *value).ok_or_else(|| {
        let names = choices
            .iter()
            .map(|(name, _)| *name)
            .filter(|name| !name.is_empty());
        format!(
            "{word:?} is not one of {}",
            names.collect::<Vec<_>>().join(", ")
        )
    })
}

/// Declares a struct whose fields are keys: `name: Type [= default] [=> "aptlyJsonName"],`.
/// The field's name is the YAML key. A key that is absent or null keeps its default.
macro_rules! section {
    (
        $(#[$attribute:meta])*
        pub struct $name:ident {
            $( $(#[$doc:meta])* $field:ident : $type:ty $(= $default:expr)? $(=> $json:literal)? ),* $(,)?
        }
        $( not_in_file { $( $(#[$extra_doc:meta])* $extra:ident : $extra_type:ty ),* $(,)? } )?
    ) => {
        $(#[$attribute])*
        #[derive(Debug, Clone)]
        pub struct $name {
            $( $(#[$doc])* pub $field: $type, )*
            $($( $(#[$extra_doc])* pub $extra: $extra_type, )*)?
        }

        impl Default for $name {
            fn default() -> Self {
                Self {
                    $( $field: $crate::config::schema::section!(@default $($default)?), )*
                    $($( $extra: Default::default(), )*)?
                }
            }
        }

        impl $crate::config::schema::Section for $name {
            fn set<'de, A: serde::de::MapAccess<'de>>(
                &mut self,
                key: &str,
                map: &mut A,
            ) -> std::result::Result<bool, A::Error> {
                $(
                    if $crate::config::schema::section!(@key $field $($json)?).matches(key) {
                        map.next_value_seed($crate::config::schema::UnlessNull(&mut self.$field))?;
                        return Ok(true);
                    }
                )*
                Ok(false)
            }

            fn entries(
                &self,
                style: $crate::config::schema::Style,
            ) -> Vec<($crate::config::schema::Key, serde_json::Value)> {
                vec![$((
                    $crate::config::schema::section!(@key $field $($json)?),
                    $crate::config::schema::Setting::show(&self.$field, style),
                )),*]
            }

            fn resolve_paths(&mut self, home: &std::path::Path) {
                $( $crate::config::schema::Setting::resolve(&mut self.$field, home); )*
            }
        }
    };
    (@default) => { Default::default() };
    (@default $default:expr) => { $default };
    (@key $field:ident $($json:literal)?) => {
        $crate::config::schema::Key {
            yaml: stringify!($field).trim_start_matches("r#"),
            aptly_json: $crate::config::schema::section!(@default $(Some($json))?),
        }
    };
}

/// Declares an enum that is written as a word: `Variant = "word" | "another",`. The first word
/// is the one shown. `impl Type { .. }` does the same for an enum that exists.
macro_rules! choice {
    (
        $(#[$attribute:meta])*
        pub enum $name:ident {
            $( $(#[$doc:meta])* $variant:ident = $word:literal $(| $alias:literal)* ),* $(,)?
        }
    ) => {
        $(#[$attribute])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        pub enum $name {
            $( $(#[$doc])* $variant, )*
        }

        impl std::str::FromStr for $name {
            type Err = String;

            fn from_str(word: &str) -> std::result::Result<Self, String> {
                $crate::config::schema::choose(
                    word,
                    &[$( ($word, Self::$variant), $(($alias, Self::$variant),)* )*],
                )
            }
        }

        $crate::config::schema::choice!(impl $name { $( $variant = $word $(| $alias)* ),* });
    };
    (impl $name:ident { $( $variant:ident = $word:literal $(| $alias:literal)* ),* $(,)? }) => {
        impl $crate::config::schema::Setting for $name {
            fn read<'de, D: serde::Deserializer<'de>>(from: D) -> std::result::Result<Self, D::Error> {
                $crate::config::values::parse(from, |word| {
                    $crate::config::schema::choose(
                        word,
                        &[$( ($word, Self::$variant), $(($alias, Self::$variant),)* )*],
                    )
                })
            }

            fn show(&self, _style: $crate::config::schema::Style) -> serde_json::Value {
                match self {
                    $( Self::$variant => $word.into(), )*
                }
            }
        }
    };
}

pub(super) use {choice, section};
