//! Reads the Release file of someone else's archive.

use std::collections::{BTreeMap, BTreeSet};

use bstr::ByteSlice;
use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;

use super::{Checksums, FormatError, HashKind, Stanza, clearsigned, file_list, limits};

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Release {
    /// All fields but the lists of files.
    pub fields: Stanza,
    /// The indexes, by their paths relative to the Release file.
    pub files: BTreeMap<String, Checksums>,
    /// The paths that are listed with a sum or a size that cannot be read.
    pub garbled: BTreeSet<String>,
}

impl Release {
    /// Reads Release or InRelease. No signature is checked: pass the verified text.
    ///
    /// It is as forgiving as apt. Of a repeated field the last counts, and of two lines for one
    /// file that in the stronger list, or the first. Other lines and paragraphs are passed over.
    pub fn parse(file: &[u8]) -> Result<Self, FormatError> {
        if file.len() as u64 > limits::RELEASE_BYTES {
            let (what, limit) = ("the Release file", limits::RELEASE_BYTES);
            return Err(FormatError::TooLarge { what, limit });
        }
        let text = clearsigned::content(file)?;
        let (mut release, mut lists) = (Self::default(), BTreeMap::new());
        for (name, value) in fields(&text)? {
            let is_named = |kind: &HashKind| name.eq_ignore_ascii_case(kind.release_field());
            match HashKind::ALL.into_iter().find(is_named) {
                Some(kind) => drop(lists.insert(kind, value)),
                None => release.fields.set(&name, value),
            }
        }
        for (kind, list) in lists.into_iter().rev() {
            (list.to_str_lossy().lines()).for_each(|line| release.add_file(kind, line));
        }
        Ok(release)
    }

    fn add_file(&mut self, kind: HashKind, line: &str) {
        let mut words = line.split_ascii_whitespace();
        let (Some(hex), Some(size), Some(path)) = (words.next(), words.next(), words.next()) else {
            return;
        };
        let path = path.trim_start_matches("./").to_owned();
        let known = self.files.get(&path).copied();
        if known.is_some_and(|sums| sums.digest(kind).is_some()) {
            return;
        }
        let sized = |size| Checksums {
            size,
            ..Checksums::default()
        };
        let sums = known.or_else(|| file_list::parse_size(size).ok().map(sized));
        match sums.and_then(|mut sums| sums.set_hex(kind, hex).ok().map(|()| sums)) {
            Some(sums) => drop(self.files.insert(path, sums)),
            None => drop(self.garbled.insert(path)),
        }
    }

    pub fn components(&self) -> Vec<String> {
        self.fields.words("Components")
    }

    pub fn architectures(&self) -> Vec<String> {
        self.fields.words("Architectures")
    }

    pub fn acquire_by_hash(&self) -> bool {
        self.says_yes("Acquire-By-Hash")
    }

    /// In any of the spellings that apt takes.
    pub fn says_yes(&self, field: &str) -> bool {
        let value = self.fields.text(field).unwrap_or_default().to_lowercase();
        ["yes", "true", "with", "on", "enable", "1"].contains(&value.as_str())
    }

    pub fn date(&self) -> Result<Option<Timestamp>, FormatError> {
        self.time("Date")
    }

    pub fn valid_until(&self) -> Result<Option<Timestamp>, FormatError> {
        self.time("Valid-Until")
    }

    fn time(&self, field: &'static str) -> Result<Option<Timestamp>, FormatError> {
        let Some(text) = self.fields.text(field) else {
            return Ok(None);
        };
        let usual_spelling = |word| match word {
            "UTC" | "Z" => "+0000".to_owned(),
            // Launchpad pads the hour with a space.
            time if time.find(':') == Some(1) => format!("0{time}"),
            other => other.to_owned(),
        };
        let words: Vec<String> = text.split_whitespace().map(usual_spelling).collect();
        DateTimeParser::new()
            .relaxed_weekday(true)
            .parse_timestamp(words.join(" "))
            .ok()
            .or_else(|| in_older_http_form(&text))
            .map(Some)
            .ok_or_else(|| {
                let reason = "expected a time such as \"Sat, 07 Mar 2026 09:30:00 UTC\"";
                FormatError::invalid(field, &text, reason)
            })
    }
}

/// `Sunday, 06-Nov-94 08:49:37 GMT` or `Sun Nov  6 08:49:37 1994`.
fn in_older_http_form(text: &str) -> Option<Timestamp> {
    let time = httpdate::parse_http_date(&text.replace("UTC", "GMT")).ok()?;
    time.try_into().ok()
}

/// The names and values in the first paragraph.
fn fields(text: &[u8]) -> Result<Vec<(String, Vec<u8>)>, FormatError> {
    let refusal = |line: usize, reason: &str| FormatError::Syntax {
        line: line as u64 + 1,
        reason: format!("this is not a Release file: {reason}"),
    };
    let text = text.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(text);
    if text.contains(&0) || text.trim_ascii_start().starts_with(b"<") {
        return Err(refusal(0, "it is a web page, or no text at all"));
    }
    let mut fields: Vec<(String, Vec<u8>)> = Vec::new();
    for (number, line) in text.lines().enumerate() {
        match (line.first(), fields.last_mut(), line.split_once_str(":")) {
            (None, Some(_), _) => break,
            (Some(b' ' | b'\t'), Some((_, value)), _) => {
                value.push(b'\n');
                value.extend_from_slice(line);
            }
            (Some(b'#' | b' ' | b'\t'), ..) | (.., None) => {}
            (.., Some((name, value))) => {
                let name = name.trim_ascii_end().to_str_lossy().into_owned();
                fields.push((name, value.to_vec()));
            }
        }
        if fields.len() > limits::STANZA_FIELDS {
            return Err(refusal(number, "it has too many fields"));
        }
    }
    if fields.is_empty() {
        return Err(refusal(0, "it has no fields"));
    }
    Ok(fields)
}
