//! Text that people type: reading it however it was saved, and showing it harmlessly.

mod nearest;
mod spaces;

use std::borrow::Cow;
use std::fmt::Write as _;
use std::fs;
use std::path::Path;

pub use self::nearest::{did_you_mean, is_near, nearest};
pub use self::spaces::{OddSpace, refuse_odd_spaces};
use crate::error::{ErrorKind, Failure, IoResultExt, Result, ResultExt};

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum TextError {
    #[error("line {line} is not valid {encoding}")]
    Encoding { encoding: &'static str, line: usize },
    #[error("line {line} holds a NUL byte, so this is not a text file")]
    Binary { line: usize },
}

impl Failure for TextError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Invalid
    }

    fn hint(&self) -> Option<String> {
        Some("save the file as UTF-8".into())
    }
}

/// Reads a typed file. See [`decode`].
pub fn read(path: impl AsRef<Path>) -> Result<String> {
    let path = path.as_ref();
    decode(&fs::read(path).on_file("read", path)?).context(path.display())
}

/// Decodes UTF-8 or UTF-16, drops a byte-order mark, and ends every line with `\n` alone.
/// A legacy code page is refused, since nothing in the file says which one it is.
pub fn decode(bytes: &[u8]) -> Result<String, TextError> {
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=0x7f, 0, ..] => decode_utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0x7f, ..] => decode_utf16(bytes, u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.to_vec()).map_err(|error| TextError::Encoding {
            encoding: "UTF-8",
            line: last_line(&bytes[..error.utf8_error().valid_up_to()]),
        })?,
    };
    if let Some(at) = text.find('\0') {
        let line = last_line(&text.as_bytes()[..at]);
        return Err(TextError::Binary { line });
    }
    let text = text.trim_start_matches('\u{feff}');
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}

fn decode_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, TextError> {
    let broken_after = |text: &str| TextError::Encoding {
        encoding: "UTF-16",
        line: last_line(text.as_bytes()),
    };
    let (pairs, odd_byte) = bytes.as_chunks::<2>();
    let mut text = String::with_capacity(pairs.len());
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|_| broken_after(&text))?);
    }
    if odd_byte.is_empty() {
        Ok(text)
    } else {
        Err(broken_after(&text))
    }
}

fn last_line(text: &[u8]) -> usize {
    1 + memchr::memchr_iter(b'\n', text).count()
}

/// Blanks out what aptly allows beyond JSON: `//`, `#` and `/* */` comments, and a comma before
/// a closing bracket. Everything else keeps its line and column, for the parser's errors.
pub fn strip_json_comments(text: &str) -> String {
    let mut bytes = text.as_bytes().to_vec();
    let mut last_comma = None;
    let mut at = 0;
    while at < bytes.len() {
        if let Some(length) = comment_length(&bytes[at..]) {
            for byte in bytes[at..at + length].iter_mut().filter(|b| **b != b'\n') {
                *byte = b' ';
            }
            at += length;
            continue;
        }
        match bytes[at] {
            b',' => last_comma = Some(at),
            b'}' | b']' => {
                if let Some(comma) = last_comma.take() {
                    bytes[comma] = b' ';
                }
            }
            b'"' => {
                last_comma = None;
                at += 1;
                while at < bytes.len() && bytes[at] != b'"' {
                    at += if bytes[at] == b'\\' { 2 } else { 1 };
                }
            }
            byte if byte.is_ascii_whitespace() => {}
            _ => last_comma = None,
        }
        at += 1;
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// A block comment that never ends is none: it is left for the parser to point at.
fn comment_length(rest: &[u8]) -> Option<usize> {
    match rest {
        [b'/', b'/', ..] | [b'#', ..] => Some(memchr::memchr(b'\n', rest).unwrap_or(rest.len())),
        [b'/', b'*', body @ ..] => memchr::memmem::find(body, b"*/").map(|end| end + 4),
        _ => None,
    }
}

/// Spells out the characters that a terminal would obey, except newline and tab.
pub fn harmless(text: &str) -> Cow<'_, str> {
    let is_obeyed = |c: char| {
        (c.is_control() && c != '\n' && c != '\t')
            || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    if !text.contains(is_obeyed) {
        return Cow::Borrowed(text);
    }
    let mut shown = String::with_capacity(text.len() + 8);
    for character in text.chars() {
        if is_obeyed(character) {
            let _ = write!(shown, "{}", character.escape_default());
        } else {
            shown.push(character);
        }
    }
    Cow::Owned(shown)
}

/// Escapes in JSON text what Go's encoder escapes beyond the standard. These characters can only
/// stand inside strings, so the value stays the same.
pub fn escape_json_as_go(json: &str) -> String {
    let mut escaped = String::with_capacity(json.len());
    for character in json.chars() {
        if matches!(character, '<' | '>' | '&' | '\u{2028}' | '\u{2029}') {
            let _ = write!(escaped, "\\u{:04x}", u32::from(character));
        } else {
            escaped.push(character);
        }
    }
    escaped
}

/// A JSON string, which is a YAML string too.
pub fn yaml_quoted(text: impl ToString) -> String {
    serde_json::Value::from(text.to_string()).to_string()
}

/// A size as aptly prints it: in the largest unit of which it is more than a half.
pub fn size_as_aptly(bytes: u64) -> String {
    let units = [("TiB", 40), ("GiB", 30), ("MiB", 20), ("KiB", 10)];
    match units.iter().find(|(_, shift)| bytes > 1 << (shift - 1)) {
        Some((unit, shift)) => format!("{:.2} {unit}", bytes as f64 / (1_u64 << shift) as f64),
        None => format!("{bytes} B"),
    }
}
