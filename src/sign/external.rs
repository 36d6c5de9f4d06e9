//! Signing through a command, for keys in a KMS, in Vault or on a token.
//!
//! The command is called as reprepro calls its own: with the file to sign, the clear-signed file to
//! write, and the detached signature to write. Only signatures that verify are taken from it.

use std::fs::{self, File};
use std::io::Read;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use jiff::Timestamp;
use pgp::crypto::hash::HashAlgorithm;
use pgp::packet::SignatureType;
use rustix::process::{Pid, Signal, kill_process_group};

use super::cleartext::Cleartext;
use super::{Certificate, Keyring, Result, SignError, armor, packets, policy};

/// What the command may write, beside a copy of the text.
const MAX_SIGNATURE_BYTES: u64 = 1 << 20;
const MAX_COMPLAINT_BYTES: u64 = 2000;
/// How far the signer's clock may be ahead of ours. apt allows as much for Release's date.
const CLOCK_TOLERANCE: Duration = Duration::from_secs(10);

pub struct ExternalKey {
    pub certificate: Certificate,
    /// The program, and its first arguments.
    pub command: Vec<String>,
    pub timeout: Duration,
}

/// Signature packets.
#[derive(Default)]
pub(super) struct Packets {
    pub inline: Vec<u8>,
    pub detached: Vec<u8>,
}

impl ExternalKey {
    /// The verified signatures, and the hash of the inline one.
    pub(super) fn sign(&self, data: &[u8], now: Timestamp) -> Result<(Packets, HashAlgorithm)> {
        self.run_and_check(data, now)
            .map_err(|reason| SignError::External {
                command: self.command.first().cloned().unwrap_or_default(),
                key: self.certificate.fingerprint(),
                reason,
            })
    }

    fn run_and_check(&self, data: &[u8], now: Timestamp) -> Outcome<(Packets, HashAlgorithm)> {
        let started = Instant::now();
        let directory = tempfile::tempdir().map_err(could_not_run)?;
        let [input, inline, detached, log] =
            ["Release", "InRelease", "Release.gpg", "log"].map(|name| directory.path().join(name));
        fs::write(&input, data).map_err(could_not_run)?;
        self.run([&input, &inline, &detached], &log)?;

        let limit = 2 * data.len() as u64 + MAX_SIGNATURE_BYTES;
        let inline = read(&inline, limit).ok_or("wrote nothing to its second path, InRelease")?;
        let detached = read(&detached, MAX_SIGNATURE_BYTES)
            .ok_or("wrote nothing to its third path, Release.gpg")?;
        let now = now.checked_add(started.elapsed()).unwrap_or(now);
        let text = Cleartext::new(data).signed_bytes();
        let inline = Cleartext::find(&inline)
            .and_then(|(_, mut rest)| armor::read_block(&mut rest))
            .map_err(|error| error.to_string())
            .and_then(|packets| self.checked(packets, &text, Some(SignatureType::Text), now))
            .map_err(|why| format!("wrote an InRelease that cannot be used: {why}"))?;
        let detached = armor::to_binary(&detached)
            .map_err(|error| error.to_string())
            .and_then(|packets| self.checked(packets, data, None, now))
            .map_err(|why| format!("wrote a Release.gpg that cannot be used: {why}"))?;
        let packets = Packets {
            inline: inline.0,
            detached: detached.0,
        };
        Ok((packets, inline.1))
    }

    /// The packet that is this key's good signature over `data`, and its hash.
    fn checked(
        &self,
        stream: Vec<u8>,
        data: &[u8],
        kind: Option<SignatureType>,
        now: Timestamp,
    ) -> Outcome<(Vec<u8>, HashAlgorithm)> {
        let keyring = Keyring::new([self.certificate.clone()]);
        let verify = |packets: &[u8]| keyring.verify_detached(data, packets, now);
        verify(&stream).map_err(|error| error.to_string())?;
        let packets = packets::split(stream).map_err(|error| error.to_string())?;
        let (packet, signature) = packets
            .iter()
            .filter(|packet| verify(&packet.bytes[..]).is_ok())
            .find_map(|packet| Some((packet, packet.signature()?)))
            .filter(|(_, signature)| kind.is_none() || signature.typ() == kind)
            .ok_or("the signature is not of the kind for text")?;
        let created = signature.created().map_or(now, |at| policy::time(at, 0));
        if created > now.checked_add(CLOCK_TOLERANCE).unwrap_or(now) {
            return Err(format!("the signature is dated {created}, in the future"));
        }
        match signature.hash_alg() {
            Some(
                hash @ (HashAlgorithm::Sha256 | HashAlgorithm::Sha384 | HashAlgorithm::Sha512),
            ) => Ok((packet.bytes.to_vec(), hash)),
            _ => Err("not every apt accepts its hash; use SHA-256 or SHA-512".into()),
        }
    }

    fn run(&self, paths: [&Path; 3], log: &Path) -> Outcome<()> {
        let (program, arguments) = self.command.split_first().ok_or("is empty")?;
        // A file and not a pipe, which an agent that the command starts would hold open.
        let output = File::create(log).map_err(could_not_run)?;
        let mut command = Command::new(program);
        command
            .args(arguments)
            .args(paths)
            .env("DEBSHELF_SIGNING_KEY", self.certificate.fingerprint())
            .stdin(Stdio::null())
            .stdout(output.try_clone().map_err(could_not_run)?)
            .stderr(output)
            .process_group(0);
        let failure = match self.wait(command).map_err(could_not_run)? {
            Some(status) if status.success() => return Ok(()),
            Some(status) => format!("failed ({status})"),
            None => format!("did not finish within {:?}", self.timeout),
        };
        let said = read(log, MAX_COMPLAINT_BYTES).unwrap_or_default();
        let said = String::from_utf8_lossy(&said);
        let lines: Vec<_> = said.trim().lines().map(crate::text::harmless).collect();
        Err(match lines.is_empty() {
            true => failure,
            false => format!("{failure}: {}", lines.join("; ")),
        })
    }

    /// `None` if it took too long, and was ended with all that it started.
    fn wait(&self, mut command: Command) -> std::io::Result<Option<ExitStatus>> {
        let (mut child, started) = (command.spawn()?, Instant::now());
        while started.elapsed() < self.timeout {
            if let Some(status) = child.try_wait()? {
                return Ok(Some(status));
            }
            std::thread::sleep(Duration::from_millis(5));
        }
        kill_process_group(Pid::from_child(&child), Signal::KILL)?;
        child.wait().map(|_| None)
    }
}

/// The error says what the command did.
type Outcome<T> = std::result::Result<T, String>;

fn could_not_run(error: std::io::Error) -> String {
    format!("could not be run: {error}")
}

/// `None` if the file is missing or empty.
fn read(path: &Path, limit: u64) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut file = File::open(path).ok()?.take(limit);
    (file.read_to_end(&mut bytes).ok()? > 0).then_some(bytes)
}
