//! What the protocols have in common: one request, one reply.

use super::Cause;

#[derive(Clone, Copy)]
pub(super) enum Request<'a> {
    /// The bytes from this offset on.
    From(u64),
    /// The whole file, past any cache on the way, unless it still has this ETag.
    Fresh(Option<&'a str>),
    /// No bytes, only [`Reply::length`].
    Length,
}

#[derive(Default)]
pub(super) struct Reply<'a> {
    /// Where the body starts in the file: the offset asked for, or 0 if the server cannot resume.
    pub start: u64,
    /// Of the whole file, if the server tells.
    pub length: Option<u64>,
    pub etag: Option<String>,
    /// Absent if the file has not changed, or only its length was asked for.
    pub body: Option<Box<dyn Body + 'a>>,
}

pub(super) trait Body {
    /// The next piece, which is empty at the end. A transfer that is cut short is an error.
    fn next_piece(&mut self) -> Result<&[u8], Cause>;
}

/// How much is read at a time from a file or an FTP data connection.
pub(super) const PIECE_SIZE: usize = 64 * 1024;
