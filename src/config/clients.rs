//! Where clients find the archive, and commands that sign for it.

use std::path::Path;

use jiff::SignedDuration;
use serde::Deserializer;
use serde_json::Value;

use super::schema::{Setting, Style, section};

/// The address of a tree's top as clients know it, with no `/` at its end. Empty means not set.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct BaseUrl(String);

impl BaseUrl {
    pub fn get(&self) -> Option<&str> {
        Some(self.0.as_str()).filter(|url| !url.is_empty())
    }

    fn parse(text: &str) -> Result<Self, String> {
        if text.trim().is_empty() {
            return Ok(Self::default());
        }
        let url = url::Url::parse(text.trim()).ok();
        let url = url.filter(|url| !url.cannot_be_a_base());
        let url = url.ok_or("it is not a URL such as https://apt.example.org")?;
        if !url.username().is_empty() || url.password().is_some() {
            return Err("it is published, so it cannot hold a user or a password".into());
        }
        if url.query().is_some() || url.fragment().is_some() {
            return Err("apt adds paths to it, so it cannot hold a ? or a #".into());
        }
        Ok(Self(url.as_str().trim_end_matches('/').to_owned()))
    }
}

impl Setting for BaseUrl {
    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        super::values::parse(from, Self::parse)
    }

    fn show(&self, _: Style) -> Value {
        self.0.as_str().into()
    }
}

/// A program and its first arguments, written as in a shell. No shell runs it.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct CommandLine(pub Vec<String>);

impl Setting for CommandLine {
    fn read<'de, D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        super::values::parse(from, |text| {
            let words = shlex::split(text).map(Self);
            words.ok_or_else(|| "a quote is not closed".to_owned())
        })
    }

    fn show(&self, _: Style) -> Value {
        let line = shlex::try_join(self.0.iter().map(String::as_str));
        line.unwrap_or_default().into()
    }

    fn resolve(&mut self, home: &Path) {
        if let Some(program) = self.0.first_mut()
            && let Some(rest) = program.strip_prefix("~/")
        {
            *program = home.join(rest).display().to_string();
        }
    }
}

section! {
    /// A command that signs with a key that is kept elsewhere.
    pub struct ExternalSigner {
        /// The id or fingerprint of a public key that `key import` has been given.
        key: String,
        command: CommandLine,
        timeout: SignedDuration = SignedDuration::from_mins(1),
    }
}
