//! The control file of a binary package, read as strictly and as loosely as dpkg reads it.

use std::collections::HashSet;

use bstr::ByteSlice;

use super::{fields, is_space, trim_end, trim_start};
use crate::format::error::excerpt;
use crate::format::field::{self, OpenField};
use crate::format::{FormatError, Stanza, limits};

/// The end-of-file mark of DOS, which dpkg takes for the end of a line.
const CONTROL_Z: u8 = 0x1a;

struct RawField<'a> {
    name: &'a [u8],
    /// With its line breaks.
    value: Vec<u8>,
}

/// Reads the file, and judges each field as it was written.
pub fn parse_control(text: &[u8]) -> Result<Stanza, FormatError> {
    if text.len() as u64 > limits::CONTROL_BYTES {
        let (what, limit) = ("the control file", limits::CONTROL_BYTES);
        return Err(FormatError::TooLarge { what, limit });
    }
    let raw = split_fields(text)?;
    let written: Vec<_> = raw.iter().map(|raw| (raw.name, raw.value())).collect();
    fields::check_as_written(&written)?;

    let mut stanza = Vec::with_capacity(text.len());
    // A name that other readers of an index would stumble over stays out of it.
    for (name, value) in written {
        if field::is_valid_name(name) {
            let mut lines = value.split_str("\n");
            let mut field = OpenField::begin(&mut stanza, name, lines.next().unwrap_or_default());
            lines.for_each(|line| field.add_line(&mut stanza, line));
            field.finish(&mut stanza);
        }
    }
    Ok(Stanza(stanza))
}

impl RawField<'_> {
    /// dpkg sees nothing of a value after a NUL byte.
    fn value(&self) -> &[u8] {
        let value = trim_end(&self.value);
        &value[..value.find_byte(0).unwrap_or(value.len())]
    }
}

fn split_fields(text: &[u8]) -> Result<Vec<RawField<'_>>, FormatError> {
    let mut lines: Vec<&[u8]> = text.split(|&b| b == b'\n' || b == CONTROL_Z).collect();
    let unended = lines.pop().unwrap_or_default();
    let error = |at: usize, reason: String| FormatError::Syntax {
        line: at as u64 + 1,
        reason,
    };
    let mut paragraph = Paragraph::default();
    for (at, line) in lines.iter().enumerate() {
        paragraph.add(line).map_err(|reason| error(at, reason))?;
    }
    // dpkg overlooks one last byte.
    if unended.len() > 1 {
        let reason = "the last line does not end with a newline";
        return Err(error(lines.len(), reason.into()));
    }
    if unended.is_empty()
        && !paragraph.has_ended
        && (paragraph.fields.last()).is_some_and(|last| last.value.is_empty())
    {
        let reason = "the last field has no value";
        return Err(error(lines.len() - 1, reason.into()));
    }
    Ok(paragraph.fields)
}

#[derive(Default)]
struct Paragraph<'a> {
    fields: Vec<RawField<'a>>,
    lower_case_names: HashSet<Vec<u8>>,
    has_ended: bool,
}

impl<'a> Paragraph<'a> {
    fn add(&mut self, line: &'a [u8]) -> Result<(), String> {
        match (line.first(), self.fields.last_mut()) {
            (None, last) => self.has_ended = last.is_some(),
            _ if self.has_ended => return Err("there is more text after the blank line".into()),
            (Some(first), Some(last)) if is_space(first) => {
                if trim_start(line).is_empty() {
                    return Err("it holds only white space; an empty line is written \" .\"".into());
                }
                last.value.push(b'\n');
                last.value.extend_from_slice(line);
            }
            _ => self.begin_field(line)?,
        }
        Ok(())
    }

    fn begin_field(&mut self, line: &'a [u8]) -> Result<(), String> {
        let shown = |text: &[u8]| excerpt(&text.to_str_lossy());
        if line.starts_with(b"\xEF\xBB\xBFPackage") {
            return Err("it starts with a byte-order mark".into());
        }
        let length = line.iter().take_while(|&b| !is_space(b) && *b != b':');
        let (name, rest) = line.split_at(length.count());
        let value = trim_start(rest).strip_prefix(b":");
        let Some(value) = value.filter(|_| !matches!(name.first(), None | Some(b'-'))) else {
            return Err(format!("expected \"Name: value\", found {:?}", shown(line)));
        };
        if !self.lower_case_names.insert(name.to_ascii_lowercase()) {
            return Err(format!("the {} field appears twice", shown(name)));
        }
        if self.fields.len() == limits::STANZA_FIELDS {
            let limit = limits::STANZA_FIELDS;
            return Err(format!("the stanza is over the limit of {limit} fields"));
        }
        let value = trim_start(value).to_vec();
        self.fields.push(RawField { name, value });
        Ok(())
    }
}
