//! Reading request bodies, within limits of size and silence.

use std::time::Duration;

use axum::body::Body;
use axum::http::{HeaderMap, header};
use bytes::Bytes;
use http_body_util::BodyExt;

use super::reply::{Answer, ApiError};

/// The silence after which a client is given up.
const SILENCE: Duration = Duration::from_secs(60);

/// Counts a body's bytes against a setting.
#[derive(Clone, Copy)]
pub struct Limit {
    setting: &'static str,
    mib: u64,
    taken: u64,
}

impl Limit {
    pub fn new(setting: &'static str, mib: u64) -> Self {
        Self {
            setting,
            mib,
            taken: 0,
        }
    }

    pub fn bytes(self) -> usize {
        usize::try_from(self.mib.saturating_mul(1 << 20)).unwrap_or(usize::MAX)
    }

    fn take(&mut self, bytes: u64) -> Answer<()> {
        self.taken = self.taken.saturating_add(bytes);
        if self.taken > self.bytes() as u64 {
            return Err(self.refusal());
        }
        Ok(())
    }

    pub fn refusal(self) -> ApiError {
        let Self { setting, mib, .. } = self;
        ApiError::new(
            413,
            format_args!("the body is larger than {mib} MiB, the limit set by {setting}"),
        )
    }

    /// Refuses a body that is announced as too large, before any of it is read.
    pub fn check_announced(mut self, headers: &HeaderMap) -> Answer<()> {
        let length = headers.get(header::CONTENT_LENGTH);
        self.take(
            length
                .and_then(|value| value.to_str().ok()?.parse().ok())
                .unwrap_or(0),
        )
    }
}

pub async fn patiently<T>(read: impl Future<Output = T>) -> Answer<T> {
    let read = tokio::time::timeout(SILENCE, read).await;
    read.map_err(|_| ApiError::new(408, "the body stopped arriving"))
}

pub async fn next_chunk(body: &mut Body, limit: &mut Limit) -> Answer<Option<Bytes>> {
    let frame = patiently(body.frame()).await?.transpose();
    let frame = frame
        .map_err(|error| ApiError::bad_request(format_args!("cannot read the body: {error}")))?;
    let chunk = frame.map(|frame| frame.into_data().unwrap_or_default());
    limit.take(chunk.as_ref().map_or(0, |chunk| chunk.len() as u64))?;
    Ok(chunk)
}

pub async fn read_whole(body: &mut Body, mut limit: Limit) -> Answer<Bytes> {
    let mut whole = Vec::new();
    while let Some(chunk) = next_chunk(body, &mut limit).await? {
        whole.extend_from_slice(&chunk);
    }
    Ok(whole.into())
}

pub async fn discard(body: &mut Body, mut limit: Limit) {
    while let Ok(Some(_)) = next_chunk(body, &mut limit).await {}
}
