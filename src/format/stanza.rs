//! One paragraph of a control file.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use bstr::ByteSlice;
use memchr::memchr;
use serde::{Deserialize, Serialize};

use super::field::{self, OpenField};
use super::{FormatError, limits, stanza_reader};

/// Fields held as one piece of normalised text, so that storing and rendering are plain copies.
///
/// Names are in canonical case, folded values are on one line, empty fields are gone, and every
/// field ends with a newline. Values keep their bytes, whatever the encoding.
#[derive(Default, Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Stanza(#[serde(with = "serde_bytes")] pub(super) Vec<u8>);

impl Stanza {
    /// Reads a file of one paragraph. Like dpkg, it refuses a second one and a repeated field.
    pub fn parse(text: &[u8]) -> Result<Self, FormatError> {
        stanza_reader::parse_only(text, "the control file", limits::CONTROL_BYTES)
    }

    /// The value, without the leading space and the last newline. A list such as `Files`
    /// starts with a newline.
    pub fn get(&self, name: &str) -> Option<&[u8]> {
        let span = find_field(&self.0, name.as_bytes())?;
        Some(value_of(&self.0[span], name.len()))
    }

    /// [`get`](Self::get), with bytes that are not UTF-8 replaced.
    pub fn text(&self, name: &str) -> Option<Cow<'_, str>> {
        self.get(name).map(ByteSlice::to_str_lossy)
    }

    /// The value as a list separated by white space; empty if the field is missing.
    pub fn words(&self, name: &str) -> Vec<String> {
        let value = self.text(name).unwrap_or_default();
        value.split_whitespace().map(str::to_owned).collect()
    }

    /// [`text`](Self::text) of a field that must be there.
    pub fn required(&self, name: &'static str) -> Result<Cow<'_, str>, FormatError> {
        self.text(name).ok_or(FormatError::MissingField(name))
    }

    /// Names and values, in order.
    pub fn fields(&self) -> impl Iterator<Item = (&str, &[u8])> {
        self.raw_fields().map(|(name, field)| {
            let value = value_of(field, name.len());
            (str::from_utf8(name).unwrap_or_default(), value)
        })
    }

    /// Replaces the field in place, or appends it; an empty value removes it.
    ///
    /// No value can start another field. A name that no field can have is ignored.
    pub fn set(&mut self, name: &str, value: impl AsRef<[u8]>) {
        if !field::is_valid_name(name.as_bytes()) {
            return;
        }
        let value = value.as_ref();
        let mut text = Vec::with_capacity(name.len() + value.len() + 4);
        let mut lines = value.split_str("\n");
        let first_line = lines.next().unwrap_or_default();
        let mut field = OpenField::begin(&mut text, name.as_bytes(), first_line);
        lines.for_each(|line| field.add_line(&mut text, line));
        field.finish(&mut text);
        match find_field(&self.0, name.as_bytes()) {
            Some(span) => drop(self.0.splice(span, text)),
            None => self.0.append(&mut text),
        }
    }

    pub fn remove(&mut self, name: &str) {
        if let Some(span) = find_field(&self.0, name.as_bytes()) {
            self.0.drain(span);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The text, without the blank line that would end it in an index.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Each field's name, and its whole text from the name to the last newline.
    pub(super) fn raw_fields(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        spans(&self.0).map(|span| {
            let field = &self.0[span];
            let name_length = field.iter().take_while(|&&byte| byte != b':').count();
            (&field[..name_length], field)
        })
    }
}

impl fmt::Debug for Stanza {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Stanza").field(&self.0.as_bstr()).finish()
    }
}

pub(super) fn value_of(field: &[u8], name_length: usize) -> &[u8] {
    let value = field.get(name_length + 1..).unwrap_or_default();
    let value = value.strip_prefix(b" ").unwrap_or(value);
    value.strip_suffix(b"\n").unwrap_or(value)
}

pub(super) fn find_field(text: &[u8], name: &[u8]) -> Option<Range<usize>> {
    spans(text).find(|span| {
        let field = &text[span.clone()];
        field.get(name.len()) == Some(&b':') && field[..name.len()].eq_ignore_ascii_case(name)
    })
}

/// Where each field lies in normalised text.
fn spans(text: &[u8]) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = end;
        while end < text.len() {
            end = memchr(b'\n', &text[end..]).map_or(text.len(), |at| end + at + 1);
            if !matches!(text.get(end), Some(b' ' | b'\t')) {
                break;
            }
        }
        (end > start).then_some(start..end)
    })
}
