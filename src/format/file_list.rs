//! The `sum size name` lists of a .dsc, a .changes, a Sources stanza and a Release file.

use std::collections::BTreeMap;

use super::{Checksums, FormatError, HashKind, PackageFile, Stanza, names};

/// Joins the lists in the fields that `field_of` names.
pub(super) fn read(
    stanza: &Stanza,
    field_of: fn(HashKind) -> &'static str,
) -> Result<BTreeMap<String, Checksums>, FormatError> {
    let mut files = BTreeMap::new();
    for kind in HashKind::ALL {
        let list = stanza.text(field_of(kind)).unwrap_or_default();
        for line in list.lines().map(str::trim).filter(|line| !line.is_empty()) {
            let invalid = |reason| FormatError::invalid("line in a list of files", line, reason);
            let mut words = line.split_ascii_whitespace();
            // A .changes has the section and the priority before the name.
            let (Some(hex), Some(size), Some(name)) =
                (words.next(), words.next(), words.next_back())
            else {
                return Err(invalid("expected a sum, a size and a name"));
            };
            let size = parse_size(size)?;
            let mut listed = Checksums {
                size,
                ..Checksums::default()
            };
            listed.set_hex(kind, hex)?;
            let sums = files.entry(name.to_owned()).or_insert(listed);
            if sums.verify(&listed).is_err() {
                return Err(invalid("another line gives this file another size or sum"));
            }
            sums.set_hex(kind, hex)?;
        }
    }
    Ok(files)
}

/// The files of a source package or an upload, in name order. There is at least one.
pub(super) fn package_files(stanza: &Stanza) -> Result<Vec<PackageFile>, FormatError> {
    let files = read(stanza, HashKind::source_field)?;
    if files.is_empty() {
        return Err(FormatError::MissingField("Files"));
    }
    files
        .into_iter()
        .map(|(name, sums)| names::check_file_name(&name).map(|()| PackageFile::new(name, sums)))
        .collect()
}

pub(super) fn parse_size(text: &str) -> Result<u64, FormatError> {
    // Sizes are signed in the kernel and in API clients.
    text.parse::<i64>()
        .ok()
        .and_then(|size| u64::try_from(size).ok())
        .ok_or_else(|| FormatError::invalid("size", text, "expected a number of bytes"))
}
