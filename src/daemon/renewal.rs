//! Signs publications again before their `Valid-Until` passes.

use std::time::Duration;

use crate::http::Stop;
use crate::ops::key::SigningOptions;
use crate::ops::{Shelf, publish};

/// Looking is one read of the store, and any process can publish with a short validity.
const INTERVAL: Duration = Duration::from_secs(1);

/// A missing key or passphrase takes a person to mend, and should not flood the log meanwhile.
const INTERVAL_AFTER_FAILURE: Duration = Duration::from_secs(60);

pub(super) fn run(shelf: &Shelf, stop: &Stop) {
    let passphrase_file = shelf.config.daemon.passphrase_file.clone();
    let signing = SigningOptions {
        batch: true,
        passphrase_file,
        ..SigningOptions::default()
    };
    let mut pause = Duration::ZERO;
    while !stop.wait_for(pause) {
        pause = INTERVAL;
        let outcomes =
            publish::renew_expiring(shelf, &signing).unwrap_or_else(|error| vec![Err(error)]);
        for outcome in outcomes {
            match outcome {
                Ok(renewed) => tracing::info!("signed {} again", renewed.publication.location),
                Err(error) => {
                    tracing::error!("cannot renew a signature: {error}");
                    pause = INTERVAL_AFTER_FAILURE;
                }
            }
        }
    }
}
