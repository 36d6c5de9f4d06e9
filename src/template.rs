//! Go's `text/template`, over a flat map of fields: `-format`, and repo names for uploads.

use std::collections::BTreeMap;
use std::thread;

use gtmpl_ng::{Context, FuncError, Value};

use crate::error::{ErrorKind, Failure, Result};
use crate::format::Stanza;

/// What a template sees as `.`.
pub type Fields = BTreeMap<String, String>;

/// Fields whose lines aptly keeps as they stand in the file, with the space after the colon
/// and the last newline. Scripts that read templates and JSON have come to rely on both.
const VERBATIM_FIELDS: [&str; 7] = [
    "Changes",
    "Checksums-Sha1",
    "Checksums-Sha256",
    "Checksums-Sha512",
    "Description",
    "Files",
    "Package-List",
];

/// The parser recurses without a limit of its own. Only `{{` and `(` can open a level, so their
/// number bounds the depth, however the text is quoted.
pub const MAX_OPENINGS: usize = 200;

/// Room for that depth in an unoptimised build, which an ordinary thread does not have.
const PARSER_STACK: usize = 32 << 20;

#[derive(Debug, thiserror::Error)]
pub enum TemplateError {
    #[error("the template is not valid: {0}")]
    Parse(String),
    #[error("the template cannot be filled in: {0}")]
    Render(String),
    #[error("the template has more than {MAX_OPENINGS} actions and parentheses")]
    TooLarge,
}

impl Failure for TemplateError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Invalid
    }
}

pub struct Template(gtmpl_ng::Template);

impl Template {
    pub fn parse(text: &str) -> Result<Self> {
        if text.matches("{{").count() + text.matches('(').count() > MAX_OPENINGS {
            return Err(TemplateError::TooLarge.into());
        }
        let parse = || {
            let mut template = gtmpl_ng::Template::with_name("template");
            template.add_func("index", index);
            template
                .parse(text)
                .map(|()| template)
                .map_err(|error| error.to_string())
        };
        let parsed = thread::scope(|scope| {
            let parser = thread::Builder::new()
                .stack_size(PARSER_STACK)
                .spawn_scoped(scope, parse);
            let parser = parser.map_err(|error| error.to_string())?;
            parser
                .join()
                .unwrap_or_else(|_| Err("it cannot be read".to_owned()))
        });
        Ok(Self(parsed.map_err(TemplateError::Parse)?))
    }

    /// As in Go, a field that is not there comes out as `<no value>`.
    pub fn render(&self, fields: Fields) -> Result<String> {
        let entries = fields
            .into_iter()
            .map(|(name, value)| (name, Value::String(value)));
        self.0
            .render(&Context::from(Value::Map(entries.collect())))
            .map_err(|error| TemplateError::Render(error.to_string()).into())
    }
}

/// A stanza's fields as aptly shows them to templates and in JSON.
pub fn fields_of(stanza: &Stanza) -> Fields {
    let shown = |(name, value): (&str, &[u8])| {
        let value = String::from_utf8_lossy(value);
        let value = match value.strip_prefix('\n') {
            _ if !VERBATIM_FIELDS.contains(&name) => value.into_owned(),
            Some(lines) => format!("{lines}\n"),
            None => format!(" {value}\n"),
        };
        (name.to_owned(), value)
    };
    stanza.fields().map(shown).collect()
}

/// Go's `index` gives the zero value for a missing key, which in a map of strings is "".
fn index(arguments: &[Value]) -> Result<Value, FuncError> {
    match arguments {
        [Value::Map(fields), Value::String(name)] => {
            Ok(fields.get(name).cloned().unwrap_or_else(|| Value::from("")))
        }
        _ => gtmpl_ng::funcs::index(arguments),
    }
}
