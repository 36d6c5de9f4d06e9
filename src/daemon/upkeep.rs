//! What a daemon does unasked: it renews signatures, and retries exports that are behind.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::Mutex;

use super::Stop;
use crate::error::{Error, ResultExt};
use crate::ops::key::SigningOptions;
use crate::ops::status::Registration;
use crate::ops::{Shelf, export, publish};
use crate::store::Storage;

/// Looking is a few small reads, and any process can leave something to do.
const INTERVAL: Duration = Duration::from_secs(1);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// The shelf with the config that is in force.
pub(super) type CurrentShelf = Arc<Mutex<Shelf>>;

pub(super) fn renew_signatures(shelf: &CurrentShelf, registration: &Registration, stop: &Stop) {
    repeat("cannot renew a signature", shelf, stop, |shelf| {
        let signing = SigningOptions {
            batch: true,
            passphrase_file: shelf.config.daemon.passphrase_file.clone(),
            ..SigningOptions::default()
        };
        let mut failures = Vec::new();
        for outcome in publish::renew_expiring(shelf, &signing).unwrap_or_else(all_failed) {
            match outcome {
                Ok(renewed) => tracing::info!("signed {} again", renewed.publication.location),
                // The retry of exports takes it from here.
                Err(error) if publish::is_only_export_behind(&error) => tracing::warn!("{error}"),
                Err(error) => failures.push(error),
            }
        }
        registration.update(|daemon| daemon.renewal_error = failures.first().map(Error::to_string));
        failures
    });
}

pub(super) fn catch_up_exports(shelf: &CurrentShelf, stop: &Stop) {
    repeat("an export is behind", shelf, stop, |shelf| {
        let outcomes = match export::catch_up(shelf) {
            Ok(outcomes) => outcomes,
            Err(error) => return vec![error],
        };
        let failure = |(storage, outcome): (_, Result<(), Error>)| {
            let name = export_name(&storage);
            if outcome.is_ok() {
                tracing::info!("{name} is in sync again");
            }
            outcome.context(name).err()
        };
        outcomes.into_iter().filter_map(failure).collect()
    });
}

fn export_name(storage: &Storage) -> &str {
    match storage {
        Storage::Root => "public",
        endpoint => endpoint.as_str(),
    }
}

fn all_failed<T>(error: Error) -> Vec<Result<T, Error>> {
    vec![Err(error)]
}

/// Runs `attempt` each second, and ever more seldom while it fails. A reload, which may have
/// mended the cause, ends the pause.
fn repeat(
    complaint: &str,
    current: &CurrentShelf,
    stop: &Stop,
    attempt: impl Fn(&Shelf) -> Vec<Error>,
) {
    let mut config = current.lock().config.clone();
    let (mut pause, mut tried) = (Duration::ZERO, Instant::now());
    loop {
        let shelf = current.lock().clone();
        if !Arc::ptr_eq(&config, &shelf.config) {
            (config, pause) = (shelf.config.clone(), Duration::ZERO);
        }
        if tried.elapsed() >= pause {
            let failures = attempt(&shelf);
            for error in &failures {
                tracing::error!(hint = error.hint(), "{complaint}, will try again: {error}");
            }
            pause = match failures[..] {
                [] => Duration::ZERO,
                _ => (2 * pause).clamp(INTERVAL, LONGEST_PAUSE),
            };
            tried = Instant::now();
        }
        if stop.wait_for(INTERVAL) {
            return;
        }
    }
}
