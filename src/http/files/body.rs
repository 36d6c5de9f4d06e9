//! A range of an open file as a response body, a piece at a time.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use axum::body::Body;
use bytes::Bytes;
use futures_util::stream;

use super::buffer::Buffer;
use super::counts::DOWNLOADS;
use crate::http::blocking;
use crate::view::OpenFile;

pub(super) fn stream(file: OpenFile, range: Range<u64>) -> Body {
    let start = (Arc::new(file), range);
    Body::from_stream(stream::try_unfold(start, |(file, range)| async move {
        if range.is_empty() {
            return Ok(None);
        }
        let piece = read(file.clone(), range.start, range.end - range.start).await;
        let piece = piece.inspect_err(|error| tracing::error!("a download broke off: {error}"))?;
        DOWNLOADS.count_bytes(piece.len());
        let rest = range.start + piece.len() as u64..range.end;
        io::Result::Ok(Some((piece, (file, rest))))
    }))
}

/// Gives at least one byte. Only a read that must wait for the disk goes to another thread.
async fn read(file: Arc<OpenFile>, offset: u64, wanted: u64) -> io::Result<Bytes> {
    let mut buffer = Buffer::new(wanted)?;
    let length = wanted.min(buffer.len() as u64) as usize;
    if let count @ 1.. = file.read_cached(&mut buffer[..length], offset) {
        return Ok(buffer.into_bytes(count));
    }
    let wait = move || {
        file.read_exact_at(&mut buffer[..length], offset)?;
        Ok(buffer.into_bytes(length))
    };
    blocking::run(wait).await?
}
