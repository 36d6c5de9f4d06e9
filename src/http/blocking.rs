//! A bounded number of threads for the short work that anyone may ask for without a token.

use tokio::sync::Semaphore;
use tokio::task::{JoinError, spawn_blocking};

static THREADS: Semaphore = Semaphore::const_new(32);

/// Waits for its turn without a thread. The error is a panic of `work`.
pub(super) async fn run<T: Send + 'static>(
    work: impl FnOnce() -> T + Send + 'static,
) -> Result<T, JoinError> {
    let turn = THREADS.acquire().await;
    spawn_blocking(move || {
        // Here, since the work goes on if its client hangs up.
        let _turn = turn;
        work()
    })
    .await
}
