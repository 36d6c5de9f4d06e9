//! Tells a file that is all there from one that is not yet. Whether it is any good is left to
//! the import, so a file that is plainly bad counts as whole.

use std::path::Path;

use crate::format::{Changes, Dsc, FileKind, FormatError, PackageFile, Stanza, deb, without_epoch};
use crate::ops::upload::{Input, Symlinks, UploadError};

#[derive(Default)]
pub(super) struct Reading {
    /// False if more bytes could make it a good file.
    pub is_whole: bool,
    /// It could not be opened, so nothing is known of its bytes.
    pub is_unreadable: bool,
    /// The source package that it belongs to, and the version in its file names.
    pub source: String,
    pub version: String,
    /// The files that a .dsc or a .changes names.
    pub listed: Vec<PackageFile>,
}

pub(super) fn read_binary(path: &Path, symlinks: Symlinks) -> Reading {
    let control = match Input::open(path, symlinks) {
        Ok((input, _)) if input.fingerprint.size == 0 => return Reading::default(),
        Ok((_, file)) => deb::read_control(file),
        Err(error) => return unopened(&error),
    };
    match control {
        Ok(control) => described_by(&control, Vec::new()),
        Err(error) => unparsed(!matches!(error, FormatError::Truncated { .. })),
    }
}

/// Reads a .dsc or a .changes.
pub(super) fn read_list(path: &Path, symlinks: Symlinks) -> Reading {
    let bytes = match Input::read_control_file(path, symlinks) {
        Ok((_, bytes)) => bytes,
        Err(error) => {
            return error
                .downcast_ref()
                .map_or_else(|| unparsed(true), unopened);
        }
    };
    let parsed = match FileKind::of(path) == FileKind::DSC {
        true => Dsc::parse(&bytes).map(|dsc| (dsc.fields, dsc.files)),
        false => Changes::parse(&bytes).map(|changes| (changes.fields, changes.files)),
    };
    match parsed {
        Ok((fields, files)) => {
            // `Files` comes last, so text that is cut after a line lacks some of the MD5 sums.
            let is_whole = files.iter().all(|file| file.sums.md5.is_some());
            Reading {
                is_whole,
                ..described_by(&fields, files)
            }
        }
        Err(FormatError::MissingField(_) | FormatError::BrokenArmor(_)) => unparsed(false),
        Err(_) => unparsed(bytes.ends_with(b"\n")),
    }
}

fn described_by(fields: &Stanza, listed: Vec<PackageFile>) -> Reading {
    let source = fields
        .words("Source")
        .into_iter()
        .chain(fields.words("Package"))
        .next();
    Reading {
        is_whole: true,
        is_unreadable: false,
        source: source.unwrap_or_default(),
        version: without_epoch(&fields.text("Version").unwrap_or_default()).to_owned(),
        listed,
    }
}

/// Some tools make a file readable only once they have written it.
fn unopened(error: &UploadError) -> Reading {
    let is_unreadable = matches!(error, UploadError::Unreadable(_));
    Reading {
        is_unreadable,
        ..unparsed(!is_unreadable)
    }
}

fn unparsed(is_whole: bool) -> Reading {
    Reading {
        is_whole,
        ..Reading::default()
    }
}
