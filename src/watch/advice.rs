//! The way out of a failure, for people who work through a folder. The hints of the commands name
//! flags, which an uploader cannot give, and some of which would leave the folder unable to publish.

use crate::config::WatchConfig;
use crate::error::Error;
use crate::ops::Shelf;
use crate::ops::gate::Refusal;
use crate::ops::publish::PublishError;
use crate::ops::upload::{self, UploadError};
use crate::sign::SignError;

const NEW_VERSION: &str = "give the new build a new version";
const OTHER_FILE_NAME: &str = "give the new build a version that differs in more than its epoch; \
    a changed orig tarball needs a new upstream version, and a package that is published under \
    its uploaded name needs a new file name";

/// Why an upload is rejected, and what to do.
pub(super) fn rejection(error: &Error, config: &WatchConfig) -> String {
    match for_upload(error, config) {
        Some(advice) => format!("{error}; {advice}"),
        None => error.to_string(),
    }
}

fn for_upload(error: &Error, config: &WatchConfig) -> Option<String> {
    if let Some(error) = error.downcast_ref::<SignError>()
        && !error.missing_keys().is_empty()
    {
        let keyring = config.keyrings.first();
        let keyring = keyring.map_or("trustedkeys.gpg".into(), |path| path.to_string_lossy());
        return Some(format!(
            "sign it with a key that this folder trusts, or have the key added to {keyring}, \
             and upload it again"
        ));
    }
    if error.downcast_ref::<PublishError>().is_some() {
        return Some(OTHER_FILE_NAME.to_owned());
    }
    let advice = match error.downcast_ref() {
        Some(UploadError::OtherBytes { .. }) => NEW_VERSION,
        Some(UploadError::SameFileName { .. }) => OTHER_FILE_NAME,
        Some(UploadError::Unsigned) => "sign it with debsign, and upload it again",
        _ => return error.hint(),
    };
    Some(advice.to_owned())
}

/// What gets the publications of `repo` moving again.
pub(super) fn for_publishing(error: &Error, shelf: &Shelf, repo: &str) -> Option<String> {
    if error.downcast_ref::<Refusal>().is_some() {
        return Some(format!(
            "repo {repo} was changed by another way than this folder; add what is missing, undo the \
             change, or run `publish update -force-gate`"
        ));
    }
    let Some(PublishError::Overwrite { .. }) = error.downcast_ref() else {
        return error.hint();
    };
    let commands = upload::overwrite_commands(shelf, repo).ok()?;
    Some(format!(
        "take the new build out with `repo remove`, or replace the published file with {commands}, \
         which breaks clients that still expect the old one"
    ))
}
