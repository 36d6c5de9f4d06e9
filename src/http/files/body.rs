//! A range of an open file as a response body, a piece at a time.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use axum::body::Body;
use bytes::Bytes;
use futures_util::stream;

use super::counts::DOWNLOADS;
use crate::http::blocking;
use crate::view::OpenFile;

/// A client that stops reading keeps one or two of these in memory.
const PIECE: u64 = 64 << 10;

pub(super) fn stream(file: OpenFile, range: Range<u64>) -> Body {
    let start = (Arc::new(file), range);
    Body::from_stream(stream::try_unfold(start, |(file, range)| async move {
        if range.is_empty() {
            return Ok(None);
        }
        let length = (range.end - range.start).min(PIECE) as usize;
        let piece = read(file.clone(), range.start, length).await;
        let piece = piece.inspect_err(|error| tracing::error!("a download broke off: {error}"))?;
        DOWNLOADS.count_bytes(piece.len());
        let rest = range.start + piece.len() as u64..range.end;
        io::Result::Ok(Some((piece, (file, rest))))
    }))
}

/// Gives at least one byte. Only a read that must wait for the disk goes to another thread.
async fn read(file: Arc<OpenFile>, offset: u64, length: usize) -> io::Result<Bytes> {
    let mut buffer = vec![0; length];
    if let count @ 1.. = file.read_cached(&mut buffer, offset) {
        buffer.truncate(count);
        return Ok(buffer.into());
    }
    let wait = move || {
        file.read_exact_at(&mut buffer, offset)
            .map(|()| buffer.into())
    };
    blocking::run(wait).await?
}
