//! Reads the Release file of someone else's archive.

use std::collections::BTreeMap;

use jiff::Timestamp;
use jiff::fmt::rfc2822::DateTimeParser;

use super::{
    Checksums, FormatError, HashKind, Stanza, clearsigned, file_list, limits, stanza_reader,
};

#[derive(Debug, Clone, PartialEq)]
pub struct Release {
    /// All fields but the lists of files.
    pub fields: Stanza,
    /// The indexes, by their paths relative to the Release file.
    pub files: BTreeMap<String, Checksums>,
}

impl Release {
    /// Reads Release or InRelease. No signature is checked: pass the verified text.
    pub fn parse(file: &[u8]) -> Result<Self, FormatError> {
        let text = clearsigned::content(file)?;
        let mut fields =
            stanza_reader::parse_only(&text, "the Release file", limits::RELEASE_BYTES)?;
        let files = file_list::read(&fields, HashKind::release_field)?
            .into_iter()
            .map(|(path, sums)| (path.trim_start_matches("./").to_owned(), sums))
            .collect();
        for kind in HashKind::ALL {
            fields.remove(kind.release_field());
        }
        Ok(Self { fields, files })
    }

    pub fn components(&self) -> Vec<String> {
        self.fields.words("Components")
    }

    pub fn architectures(&self) -> Vec<String> {
        self.fields.words("Architectures")
    }

    pub fn acquire_by_hash(&self) -> bool {
        let value = self.fields.get("Acquire-By-Hash");
        value.is_some_and(|value| value.eq_ignore_ascii_case(b"yes"))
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
            "UTC" => "+0000".to_owned(),
            // Launchpad pads the hour with a space.
            time if time.find(':') == Some(1) => format!("0{time}"),
            other => other.to_owned(),
        };
        let words: Vec<String> = text.split_whitespace().map(usual_spelling).collect();
        DateTimeParser::new()
            .relaxed_weekday(true)
            .parse_timestamp(words.join(" "))
            .map(Some)
            .map_err(|_| {
                let reason = "expected a time such as \"Sat, 07 Mar 2026 09:30:00 UTC\"";
                FormatError::invalid(field, &text, reason)
            })
    }
}
