//! Publishing.

mod architectures;
mod catch_up;
mod clock;
mod components;
mod history;
mod indexes;
mod inheritance;
mod overrides;
mod pdiffs;
mod progress;
mod refusals;
mod release;
mod signers;
mod source_contents;
mod under_load;

use jiff::{SignedDuration, Timestamp};

use crate::support::*;

const RELEASE: &str = "dists/stable/Release";

fn days_from_now(days: i64) -> Timestamp {
    Timestamp::now() + SignedDuration::from_hours(24 * days)
}

/// Must succeed. Gives standard error.
#[track_caller]
fn remarks(sandbox: &Sandbox, args: impl Args) -> String {
    let outcome = sandbox.run(args);
    assert_eq!(outcome.code, 0, "{outcome:?}");
    outcome.stderr
}

/// The value of a field of `stable`'s Release.
#[track_caller]
fn release_field(archive: &Archive, name: &str) -> Option<String> {
    let start = format!("{name}: ");
    let release = archive.text(RELEASE);
    let value = release.lines().find_map(|line| line.strip_prefix(&start));
    value.map(str::to_owned)
}
