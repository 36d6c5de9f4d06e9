//! The frame of an inline OpenPGP signature. Checking the signature is the job of `sign`.

use std::borrow::Cow;

use bstr::ByteSlice;

use super::FormatError;

const BEGIN_MESSAGE: &[u8] = b"-----BEGIN PGP SIGNED MESSAGE-----";
const BEGIN_SIGNATURE: &[u8] = b"-----BEGIN PGP SIGNATURE-----";
const END_SIGNATURE: &[u8] = b"-----END PGP SIGNATURE-----";

pub fn is_signed(file: &[u8]) -> bool {
    lines(file).any(|line| is_marker(line, BEGIN_MESSAGE))
}

/// The signed part of a signed file, unverified, and never the text around it; else the whole.
pub fn content(file: &[u8]) -> Result<Cow<'_, [u8]>, FormatError> {
    let mut lines = lines(file);
    if !lines.any(|line| is_marker(line, BEGIN_MESSAGE)) {
        return Ok(Cow::Borrowed(file));
    }
    if !lines.any(|header| header.trim_ascii().is_empty()) {
        return Err(FormatError::BrokenArmor("it has no text"));
    }
    let mut text = Vec::with_capacity(file.len());
    for line in lines
        .by_ref()
        .take_while(|line| !is_marker(line, BEGIN_SIGNATURE))
    {
        // A signature does not cover white space at the end of a line.
        text.extend_from_slice(line.strip_prefix(b"- ").unwrap_or(line).trim_ascii_end());
        text.push(b'\n');
    }
    if !lines.any(|line| is_marker(line, END_SIGNATURE)) {
        return Err(FormatError::BrokenArmor(
            "its signature is missing or cut short",
        ));
    }
    Ok(Cow::Owned(text))
}

fn lines(file: &[u8]) -> impl Iterator<Item = &[u8]> {
    file.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(file).lines()
}

fn is_marker(line: &[u8], marker: &[u8]) -> bool {
    line.trim_ascii_end() == marker
}
