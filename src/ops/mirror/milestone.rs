//! How far an update has come, in aptly's words, since scripts read these lines.

use std::fmt;

use super::Downloaded;
use crate::fetch::Address;
use crate::store::FilterCounts;
use crate::text::size_as_aptly;

#[derive(Debug, Clone, Copy)]
pub enum Milestone<'a> {
    Filtered(FilterCounts),
    /// What is to be downloaded. Every update gets here, even if that is nothing.
    Queued(Downloaded),
    /// The download of one of a package's files begins.
    Downloading(&'a Address),
}

/// Is told of each [`Milestone`], on any thread.
pub type Observer<'a> = &'a (dyn Fn(Milestone) + Sync);

impl fmt::Display for Milestone<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Filtered(FilterCounts { offered, kept }) => {
                write!(f, "Packages filtered: {offered} -> {kept}.")
            }
            Self::Queued(Downloaded { files, bytes }) => {
                write!(
                    f,
                    "Download queue: {files} items ({})",
                    size_as_aptly(*bytes)
                )
            }
            Self::Downloading(address) => write!(f, "Downloading: {address}"),
        }
    }
}
