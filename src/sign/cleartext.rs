//! The clear-signed form of InRelease, .changes and .dsc files.
//!
//! It is handled as bytes, since these files are not always UTF-8.

use bstr::ByteSlice;
use pgp::armor::BlockType;

use super::{Result, SignError, armor};

const BEGIN_MESSAGE: &[u8] = b"-----BEGIN PGP SIGNED MESSAGE-----";
const BEGIN_SIGNATURE: &[u8] = b"-----BEGIN PGP SIGNATURE-----";

/// Lines as a signature covers them: without their endings and trailing blanks.
pub struct Cleartext<'a>(Vec<&'a [u8]>);

impl<'a> Cleartext<'a> {
    pub fn new(text: &'a [u8]) -> Self {
        Self(lines(text).collect())
    }

    /// The text of the first signed message in `file`, and the lines of its signature block.
    pub fn find(file: &'a [u8]) -> Result<(Self, impl Iterator<Item = &'a [u8]>)> {
        let mut lines = lines(armor::without_bom(file));
        if !lines.any(|line| line == BEGIN_MESSAGE) {
            return Err(SignError::Unsigned);
        }
        for header in lines.by_ref().take_while(|line| !line.is_empty()) {
            if !["Hash:", "Charset:", "Comment:"]
                .iter()
                .any(|name| header.starts_with_str(name))
            {
                return Err(SignError::Malformed(
                    "the signed message has an unknown header".into(),
                ));
            }
        }
        let mut text = Vec::new();
        while let Some(line) = lines.next() {
            match line {
                BEGIN_SIGNATURE => return Ok((Self(text), lines)),
                // An escaped empty line, less its trailing blank.
                b"-" => text.push(b""),
                _ => text.push(line.strip_prefix(b"- ").unwrap_or(line)),
            }
        }
        Err(SignError::Malformed(
            "the signed message ends before its signature".into(),
        ))
    }

    pub fn signed_bytes(&self) -> Vec<u8> {
        self.0.join(&b"\r\n"[..])
    }

    pub fn text(&self) -> Vec<u8> {
        let mut text = self.0.join(&b'\n');
        text.push(b'\n');
        text
    }

    pub fn with_signatures(&self, hash: &str, signature_packets: &[u8]) -> Result<Vec<u8>> {
        let mut file = [BEGIN_MESSAGE, b"\nHash: ", hash.as_bytes(), b"\n\n"].concat();
        for line in &self.0 {
            if line.starts_with(b"-") {
                file.extend(b"- ");
            }
            file.extend(*line);
            file.push(b'\n');
        }
        file.extend(armor::encode(BlockType::Signature, signature_packets)?);
        Ok(file)
    }
}

fn lines(text: &[u8]) -> impl Iterator<Item = &[u8]> {
    text.lines().map(|line| {
        let last = line.iter().rposition(|byte| !b" \t\r".contains(byte));
        &line[..last.map_or(0, |last| last + 1)]
    })
}
