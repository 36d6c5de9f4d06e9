//! What is in contrib/: the Debian package, its units, and the example configurations.

mod machine;
mod package;
mod pipeline;
mod units;
mod web;

use std::fs;

use self::machine::Machine;
use crate::support::*;

const PROJECT: &str = env!("CARGO_MANIFEST_DIR");

fn contrib_path(relative: &str) -> String {
    format!("{PROJECT}/contrib/{relative}")
}

fn contrib_text(relative: &str) -> String {
    fs::read_to_string(contrib_path(relative)).unwrap()
}

/// A shipped file with a test's own paths and ports.
#[track_caller]
fn adapted(relative: &str, replacements: &[(&str, &str)]) -> String {
    let mut text = contrib_text(relative);
    for (shipped, own) in replacements {
        assert_contains(&text, shipped);
        text = text.replace(shipped, own);
    }
    text
}

/// Packages the binary under test into the sandbox's `debs`.
fn build_packages(sandbox: &Sandbox) {
    sandbox
        .tool(contrib_path("debian/build"))
        .args(["-b", BINARY, "-o", "debs", "-z", "none"])
        .ok();
}
