//! Signing and verifying, with gpg, gpgv and apt as oracles.

mod keybox;
mod keyrings;
mod keys;
mod policy;

use std::path::Path;
use std::process::Command;

use debshelf::sign::{Keyring, Refusal, SignError};
use jiff::Timestamp;

use crate::support::*;

const TEXT: &str = "Origin: example\n-a line with a dash\n\nSuite: stable\n";

/// gpg, at the start of a year.
fn gpg_in(sandbox: &Sandbox, year: u32) -> Command {
    let mut command = sandbox.tool("gpg");
    command.args([
        "--batch",
        "--yes",
        "--pinentry-mode=loopback",
        "--passphrase=",
    ]);
    command.arg(format!("--faked-system-time={year}0101T000000!"));
    command
}

fn output(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    output.stdout
}

fn load(path: impl AsRef<Path>) -> Keyring {
    Keyring::parse(&std::fs::read(path).unwrap()).unwrap()
}

fn fingerprints(keyring: &Keyring) -> Vec<String> {
    keyring
        .certificates()
        .iter()
        .map(|key| key.fingerprint())
        .collect()
}

#[track_caller]
fn refusal(keyring: &Keyring, file: &[u8]) -> Refusal {
    match keyring.verify_inline(file, Timestamp::now()) {
        Err(SignError::Untrusted(mut refusals)) => refusals.remove(0).1,
        other => panic!("expected a refusal, got {other:?}"),
    }
}

/// gpgv's status lines for a clear-signed file, or for a signature and its file.
fn gpgv(sandbox: &Sandbox, keyring: impl AsRef<Path>, files: &[&str]) -> String {
    let mut command = sandbox.tool("gpgv");
    command
        .args(["--status-fd=1", "--keyring"])
        .arg(sandbox.path(keyring));
    command.args(files).run().stdout
}
