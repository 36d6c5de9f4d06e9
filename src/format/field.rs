//! Writes one field of a stanza in its normal form.

/// What the line breaks in a field's value mean.
#[derive(Clone, Copy, PartialEq)]
enum LineBreaks {
    /// Nothing: the lines are joined.
    Folded,
    /// Lines are kept, the first of them beside the name.
    Text,
    /// Lines are kept, all of them below the name.
    List,
}

impl LineBreaks {
    fn of(canonical_name: &[u8]) -> Self {
        match canonical_name {
            b"Files" | b"Changes" | b"Package-List" => Self::List,
            // One sum in a Packages index, but a list in a Release file.
            b"MD5Sum" | b"SHA1" | b"SHA256" | b"SHA512" => Self::Text,
            b"Description" => Self::Text,
            name if name.starts_with(b"Description-") => Self::Text,
            name if name.starts_with(b"Checksums-") => Self::List,
            _ => Self::Folded,
        }
    }
}

pub(super) fn is_valid_name(name: &[u8]) -> bool {
    !matches!(name.first(), None | Some(b'-' | b'#'))
        && name.iter().all(|&b| b.is_ascii_graphic() && b != b':')
}

/// A field that is being appended to a stanza's text.
pub(super) struct OpenField {
    start: usize,
    value_start: usize,
    layout: LineBreaks,
    /// Blank lines count only if text follows them.
    blank_lines: usize,
}

impl OpenField {
    pub fn begin(text: &mut Vec<u8>, name: &[u8], first_line: &[u8]) -> Self {
        let start = text.len();
        text.extend_from_slice(name);
        make_canonical(&mut text[start..]);
        let layout = LineBreaks::of(&text[start..]);
        text.push(b':');
        let value_start = text.len();
        let first_line = first_line.trim_ascii();
        if !first_line.is_empty() {
            if layout == LineBreaks::List {
                text.push(b'\n');
            }
            text.push(b' ');
            text.extend_from_slice(first_line);
        }
        Self {
            start,
            value_start,
            layout,
            blank_lines: 0,
        }
    }

    pub fn add_line(&mut self, text: &mut Vec<u8>, line: &[u8]) {
        let content = line.trim_ascii();
        if content.is_empty() {
            self.blank_lines += usize::from(self.layout == LineBreaks::Text);
        } else if self.layout == LineBreaks::Folded {
            text.push(b' ');
            text.extend_from_slice(content);
        } else {
            // Left blank, such a line would end the stanza for some readers.
            for _ in 0..std::mem::take(&mut self.blank_lines) {
                text.extend_from_slice(b"\n .");
            }
            text.push(b'\n');
            if !matches!(line[0], b' ' | b'\t') {
                text.push(b' ');
            }
            let end = line.iter().rposition(|&b| b != b'\r').unwrap_or(0);
            text.extend_from_slice(&line[..=end]);
        }
    }

    /// Ends the field, or takes it back if it has no value.
    pub fn finish(self, text: &mut Vec<u8>) {
        if text.len() == self.value_start {
            text.truncate(self.start);
        } else {
            text.push(b'\n');
        }
    }
}

/// Spells a name as aptly does: `Installed-Size`, `Description-Md5`, `SHA256`.
fn make_canonical(name: &mut [u8]) {
    let mut starts_word = true;
    for byte in name.iter_mut() {
        *byte = if starts_word {
            byte.to_ascii_uppercase()
        } else {
            byte.to_ascii_lowercase()
        };
        starts_word = !starts_word && *byte == b'-';
    }
    match &*name {
        b"Sha1" | b"Sha256" | b"Sha512" => name.make_ascii_uppercase(),
        b"Md5sum" => name.copy_from_slice(b"MD5Sum"),
        b"Notautomatic" => name.copy_from_slice(b"NotAutomatic"),
        b"Butautomaticupgrades" => name.copy_from_slice(b"ButAutomaticUpgrades"),
        _ => {}
    }
}
