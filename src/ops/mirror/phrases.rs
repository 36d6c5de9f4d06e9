//! aptly's words for a mirror's failures, which its clients match on.

use super::MirrorError;
use crate::error::Error;
use crate::fetch::{Cause, FetchError};

/// What aptly gives as the cause, where it has words of its own for this.
pub fn aptly_phrase(error: &Error) -> Option<String> {
    let Some(error) = error.downcast_ref() else {
        return status_phrase(error.downcast_ref()?);
    };
    match error {
        MirrorError::NotOffered { what, name, .. } => {
            Some(format!("{what} {name} not available in repo"))
        }
        MirrorError::Busy { process, .. } => Some(format!(
            "mirror is locked by update operation, PID {process}"
        )),
        MirrorError::NoRelease { source, .. } => status_phrase(source),
        MirrorError::MissingIndex { source, .. } => aptly_phrase(source),
        MirrorError::Downloads { failures, .. } => {
            let each = failures.iter().filter_map(aptly_phrase);
            let lines: String = each.map(|line| format!("\n{line}")).collect();
            Some(format!("download errors:{lines}"))
        }
        _ => None,
    }
}

fn status_phrase(error: &FetchError) -> Option<String> {
    let Cause::Status { status, .. } = error.cause else {
        return None;
    };
    let (code, address) = (status.as_u16(), &error.address);
    Some(format!("HTTP code {code} while fetching {address}"))
}
