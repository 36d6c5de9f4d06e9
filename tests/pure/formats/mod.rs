//! Debian's formats, through the library: at their limits, and under random input.

mod control_files;
mod debs;
mod limits;
mod names;
mod packages;
mod properties;
mod relations;
mod stanzas;
mod versions;

use debshelf::format::FormatError;

/// The message of an error that must come.
#[track_caller]
fn refusal<T>(result: Result<T, FormatError>) -> String {
    match result {
        Ok(_) => panic!("expected an error"),
        Err(error) => error.to_string(),
    }
}
