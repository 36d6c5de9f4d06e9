//! Turns control-file text into stanzas.

use std::io::{BufRead, ErrorKind};

use bstr::ByteSlice;
use memchr::memchr;

use super::error::excerpt;
use super::field::{self, OpenField};
use super::stanza::find_field;
use super::{FormatError, Stanza, limits};

const BYTE_ORDER_MARK: &[u8] = b"\xEF\xBB\xBF";

/// Streams the stanzas of an index. It ends after the first error.
///
/// Of a repeated field the last value counts, as it does for apt.
pub struct StanzaReader<R> {
    input: R,
    parser: Parser,
    /// The start of a line that crosses the end of the input's buffer.
    partial_line: Vec<u8>,
    finished: bool,
}

impl<R: BufRead> StanzaReader<R> {
    pub fn new(input: R) -> Self {
        Self {
            input,
            parser: Parser::new(Repeats::LastCounts),
            partial_line: Vec::new(),
            finished: false,
        }
    }

    fn read_stanza(&mut self) -> Result<Option<Stanza>, FormatError> {
        loop {
            let buffer = match self.input.fill_buf() {
                Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                other => other?,
            };
            let ended = if buffer.is_empty() {
                self.finished = true;
                self.parser.line(&self.partial_line)?;
                true
            } else if let Some(end) = memchr(b'\n', buffer) {
                let line = if self.partial_line.is_empty() {
                    &buffer[..end]
                } else {
                    self.partial_line.extend_from_slice(&buffer[..end]);
                    &self.partial_line
                };
                let ended = self.parser.line(line)?;
                self.partial_line.clear();
                self.input.consume(end + 1);
                ended
            } else {
                let length = buffer.len();
                self.partial_line.extend_from_slice(buffer);
                self.input.consume(length);
                false
            };
            if (self.parser.text.len() + self.partial_line.len()) as u64 > limits::CONTROL_BYTES {
                return Err(FormatError::TooLarge {
                    what: "a stanza",
                    limit: limits::CONTROL_BYTES,
                });
            }
            if ended {
                let stanza = self.parser.take();
                if stanza.is_some() || self.finished {
                    return Ok(stanza);
                }
            }
        }
    }
}

impl<R: BufRead> Iterator for StanzaReader<R> {
    type Item = Result<Stanza, FormatError>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.finished {
            return None;
        }
        let stanza = self.read_stanza();
        self.finished |= stanza.is_err();
        stanza.transpose()
    }
}

/// Parses `text`, which is `what` in messages, as exactly one paragraph or none.
pub(super) fn parse_only(
    text: &[u8],
    what: &'static str,
    limit: u64,
) -> Result<Stanza, FormatError> {
    if text.len() as u64 > limit {
        return Err(FormatError::TooLarge { what, limit });
    }
    let mut parser = Parser::new(Repeats::Refused);
    parser.text.reserve(text.len() + 1);
    let mut ended = false;
    for line in text.split_str("\n") {
        if ended && !line.trim_ascii().is_empty() && !line.starts_with(b"#") {
            parser.line_number += 1;
            return Err(parser.error("there is more text after the blank line".into()));
        }
        ended |= parser.line(line)? && parser.field_count > 0;
    }
    parser.close_field();
    Ok(Stanza(parser.text))
}

#[derive(PartialEq)]
enum Repeats {
    Refused,
    LastCounts,
}

struct Parser {
    repeats: Repeats,
    line_number: u64,
    text: Vec<u8>,
    open: Option<OpenField>,
    field_count: usize,
    /// One bit for each name seen, by a cheap hash: most names need no search for a repeat.
    seen: [u64; 8],
}

impl Parser {
    fn new(repeats: Repeats) -> Self {
        Self {
            repeats,
            line_number: 0,
            text: Vec::new(),
            open: None,
            field_count: 0,
            seen: [0; 8],
        }
    }

    /// Takes a line without its newline. True if it is the blank line that ends a stanza.
    fn line(&mut self, mut line: &[u8]) -> Result<bool, FormatError> {
        self.line_number += 1;
        if self.line_number == 1 {
            line = line.strip_prefix(BYTE_ORDER_MARK).unwrap_or(line);
        }
        if memchr(0, line).is_some() {
            return Err(self.error("this is not text: it holds a NUL byte".into()));
        }
        match line {
            [] | [b'\r'] => return Ok(true),
            [b'#', ..] => {}
            [b' ' | b'\t', ..] => match &mut self.open {
                Some(field) => field.add_line(&mut self.text, line),
                None if line.trim_ascii().is_empty() => {}
                None => return Err(self.not_a_field(line)),
            },
            _ => self.begin_field(line)?,
        }
        Ok(false)
    }

    fn begin_field(&mut self, line: &[u8]) -> Result<(), FormatError> {
        let (name, value) = line
            .iter()
            .position(|&byte| byte == b':')
            .map(|colon| (line[..colon].trim_ascii_end(), &line[colon + 1..]))
            .filter(|(name, _)| field::is_valid_name(name))
            .ok_or_else(|| self.not_a_field(line))?;
        self.close_field();
        self.field_count += 1;
        if self.field_count > limits::STANZA_FIELDS {
            let limit = limits::STANZA_FIELDS;
            return Err(self.error(format!("the stanza is over the limit of {limit} fields")));
        }
        if self.may_have_seen(name)
            && let Some(earlier) = find_field(&self.text, name)
        {
            // A second Package means that two stanzas ran together, and one would be lost.
            if self.repeats == Repeats::Refused || name.eq_ignore_ascii_case(b"Package") {
                let name = excerpt(&name.to_str_lossy());
                return Err(self.error(format!("the {name} field appears twice")));
            }
            self.text.drain(earlier);
        }
        self.open = Some(OpenField::begin(&mut self.text, name, value));
        Ok(())
    }

    fn may_have_seen(&mut self, name: &[u8]) -> bool {
        let letter = |at: usize| usize::from(name[at].to_ascii_lowercase());
        let hash = (name.len() * 67 + letter(0) * 29 + letter(name.len() - 1)) % 512;
        let (word, bit) = (&mut self.seen[hash / 64], 1 << (hash % 64));
        let seen = *word & bit != 0;
        *word |= bit;
        seen
    }

    fn close_field(&mut self) {
        if let Some(field) = self.open.take() {
            field.finish(&mut self.text);
        }
    }

    /// The stanza so far, in an allocation of its exact size; the buffer is used again.
    fn take(&mut self) -> Option<Stanza> {
        self.close_field();
        self.field_count = 0;
        self.seen = [0; 8];
        let stanza = Stanza(self.text.clone());
        self.text.clear();
        (!stanza.is_empty()).then_some(stanza)
    }

    fn not_a_field(&self, line: &[u8]) -> FormatError {
        let line = excerpt(&line.to_str_lossy());
        self.error(format!("expected \"Name: value\", found {line:?}"))
    }

    fn error(&self, reason: String) -> FormatError {
        FormatError::Syntax {
            line: self.line_number,
            reason,
        }
    }
}
