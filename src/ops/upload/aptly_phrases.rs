//! Refusals in aptly's words, which scripts and API clients match on.

use std::path::Path;

use super::UploadError;
use crate::error::Error;
use crate::format::FileKind;

/// aptly's phrase for why `file` was not taken, and then our own account.
pub fn aptly_warning(file: &Path, error: &Error) -> String {
    let (path, name) = (
        file.display(),
        file.file_name().unwrap_or_default().display(),
    );
    match error.downcast_ref() {
        Some(UploadError::OtherBytes { new, .. }) => format!(
            "Unable to add package: package already exists and is different: {new}: {path}: {error}"
        ),
        Some(UploadError::UnknownExtension { .. }) => format!("Unknown file extension: {path}"),
        Some(UploadError::Unreadable(_)) => format!("Unable to process {path}: {error}"),
        Some(UploadError::Unsigned) => format!(
            "unable to process file {name}: .changes file is not signed and unsigned processing \
             hasn't been enabled"
        ),
        Some(
            UploadError::NoSigner
            | UploadError::KeyDenied { .. }
            | UploadError::KeyNotAllowed { .. }
            | UploadError::UnknownDenied { .. },
        ) => format!("changes file skipped due to uploaders config: {name}, {error}"),
        _ if FileKind::of(file) == FileKind::Changes => {
            format!("unable to process file {name}: {error}")
        }
        _ => format!("Unable to read file {path}: {error}"),
    }
}
