//! Credentials that many workers share, and that can run out in the middle of the work.

use std::time::Instant;

use reqsign_core::SigningCredential;
use tokio::sync::Mutex;

use super::CloudResult;

pub struct Renewing<C>(Mutex<Option<Fetched<C>>>);

struct Fetched<C> {
    at: Instant,
    outcome: CloudResult<C>,
}

impl<C> Default for Renewing<C> {
    fn default() -> Self {
        Self(Mutex::new(None))
    }
}

impl<C: SigningCredential> Renewing<C> {
    /// Awaits `fetch` only if the credentials are about to expire, or are as old as a request that
    /// was signed at `refused` and turned down. Workers that wait for one fetch share its outcome.
    pub async fn get(
        &self,
        refused: Option<Instant>,
        fetch: impl Future<Output = CloudResult<C>>,
    ) -> CloudResult<C> {
        let asked = Instant::now();
        let mut held = self.0.lock().await;
        if let Some(Fetched { at, outcome }) = &*held {
            let still_works =
                outcome.as_ref().is_ok_and(C::is_valid) && refused.is_none_or(|time| *at > time);
            if still_works || *at > asked {
                return outcome.clone();
            }
        }
        let (outcome, at) = (fetch.await, Instant::now());
        held.insert(Fetched { at, outcome }).outcome.clone()
    }
}
