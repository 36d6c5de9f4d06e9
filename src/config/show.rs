//! Writing settings out, in the layout of aptly's `config show`.

use std::fmt::Write;

use serde_json::Value;

use super::schema::{Style, show_section};
use super::{Config, Syntax};
use crate::text;

const INDENT: &str = "    ";

impl Config {
    /// The file's own settings and the defaults of all others, as a config file. Paths are as
    /// they were written, and flags are not folded in.
    pub fn show(&self, syntax: Syntax) -> String {
        let flavor = self.flavor;
        let written = self.as_written.as_deref().unwrap_or(self);
        let value = show_section(
            written,
            &Self::defaults(flavor, ""),
            Style { syntax, flavor },
        );
        match syntax {
            Syntax::Json => json(&value),
            Syntax::Yaml => {
                let mut text = String::new();
                yaml(&value, "", &mut text);
                text.split_off(1) + "\n"
            }
        }
    }
}

/// serde_json indents by two, and no line starts inside a string.
fn json(value: &Value) -> String {
    let text = text::escape_json_as_go(&format!("{value:#}"));
    let lines = text
        .lines()
        .map(|line| [&line[..line.len() - line.trim_start().len()], line].concat());
    lines.collect::<Vec<_>>().join("\n")
}

/// Appends what follows a key's colon or an item's dash.
fn yaml(value: &Value, indent: &str, out: &mut String) {
    let deeper = [indent, INDENT].concat();
    match value {
        Value::Object(entries) if !entries.is_empty() => {
            for (key, value) in entries {
                let _ = write!(out, "\n{indent}{}:", yaml_string(key));
                yaml(value, &deeper, out);
            }
        }
        Value::Array(items) if !items.is_empty() => {
            for item in items {
                let mut text = String::new();
                yaml(item, &[indent, "  "].concat(), &mut text);
                let _ = write!(out, "\n{indent}- {}", text.trim_start());
            }
        }
        Value::String(text) => _ = write!(out, " {}", yaml_string(text)),
        other => _ = write!(out, " {other}"),
    }
}

/// Bare where that reads back as the same string. JSON's quoting is YAML's too.
fn yaml_string(text: &str) -> String {
    const WORDS: [&str; 10] = [
        "true", "false", "yes", "no", "on", "off", "y", "n", "null", "~",
    ];
    let is_bare = text.starts_with(|c: char| c.is_ascii_alphabetic() || matches!(c, '/' | '~'))
        && text
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || b"/~._-+:=@".contains(&byte))
        && !text.ends_with(':')
        && !WORDS.iter().any(|word| word.eq_ignore_ascii_case(text));
    if is_bare {
        text.to_owned()
    } else {
        Value::from(text).to_string()
    }
}
