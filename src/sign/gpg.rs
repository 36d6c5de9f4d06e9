//! Signing through the `gpg` program, for keys in its agent or on a card.

use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use pgp::crypto::hash::HashAlgorithm;
use pgp::packet::SignatureType;
use zeroize::Zeroizing;

use super::{
    Certificate, KeyFile, KeyName, Passphrase, Result, SignError, keyring, packets, signer,
};

#[derive(Debug, Clone)]
pub struct Gpg {
    pub home: PathBuf,
    /// Used instead of gpg's own keyring, if there are any.
    pub keyrings: Vec<PathBuf>,
    pub passphrase: Option<Passphrase>,
    /// Never use the terminal.
    pub batch: bool,
}

/// One of gpg's keys, and how to ask gpg for it.
pub struct GpgKey {
    pub(super) selector: String,
    pub(super) certificate: Certificate,
}

impl Gpg {
    /// The key that `name` stands for, or gpg's default key. `None` if gpg has no such secret key.
    pub fn find_key(&self, name: Option<&str>) -> Result<Option<GpgKey>> {
        // gpg would create a missing home, only to find nothing in it.
        if !self.home.is_dir() {
            return Ok(None);
        }
        let selector = match (name, self.signing_keys(name)?.as_slice()) {
            (_, []) => return Ok(None),
            (Some(name), _) if matches!(KeyName::new(name), KeyName::Id { .. }) => name.to_owned(),
            (Some(_), [first, ..]) | (None, [first]) => first.clone(),
            (None, _) => self.default_key()?,
        };
        Ok(self.public_key(&selector)?.map(|certificate| GpgKey {
            selector,
            certificate,
        }))
    }

    /// The first public key that `name` stands for, whether or not it can still sign.
    pub fn public_key(&self, name: &str) -> Result<Option<Certificate>> {
        if !self.home.is_dir() {
            return Ok(None);
        }
        let mut export = self.command();
        export.args([
            "--batch",
            "--export-options",
            "export-minimal",
            "--export",
            "--",
        ]);
        export.arg(name.trim_end_matches('!'));
        let exported = KeyFile::parse(&checked(run(export, &[])?)?)?;
        Ok(exported.into_certificates().into_iter().next())
    }

    /// The fingerprints of the secret keys that match `name` and can sign now.
    fn signing_keys(&self, name: Option<&str>) -> Result<Vec<String>> {
        let mut list = self.command();
        list.args(["--batch", "--with-colons", "--list-secret-keys", "--"])
            .args(name);
        // A name that matches nothing is a failure to gpg, and an empty list to us.
        let listing = run(list, &[])?.stdout;
        let mut can_sign = false;
        let mut found = Vec::new();
        for line in String::from_utf8_lossy(&listing).lines() {
            let fields: Vec<&str> = line.split(':').collect();
            match fields[0] {
                "sec" => can_sign = fields.get(11).is_some_and(|uses| uses.contains('S')),
                "fpr" if std::mem::take(&mut can_sign) => {
                    found.extend(fields.get(9).map(|&id| id.to_owned()))
                }
                _ => {}
            }
        }
        Ok(found)
    }

    /// gpg's choice among several keys depends on its config, and shows only in a signature.
    fn default_key(&self) -> Result<String> {
        let packets = packets::split(self.sign(&[], SignatureType::Binary, signer::HASH, b"")?)?;
        let signature = packets.first().and_then(packets::RawPacket::signature);
        let signature = signature.ok_or_else(|| SignError::Gpg("it made no signature".into()))?;
        Ok(format!("{}!", keyring::issuer(&signature)))
    }

    /// One signature packet for each of `keys`.
    pub(super) fn sign(
        &self,
        keys: &[GpgKey],
        kind: SignatureType,
        hash: HashAlgorithm,
        data: &[u8],
    ) -> Result<Vec<u8>> {
        let mut command = self.command();
        command.args([
            "--detach-sign",
            "--output",
            "-",
            "--digest-algo",
            &hash.to_string(),
        ]);
        command.arg(if kind == SignatureType::Text {
            "--textmode"
        } else {
            "--no-textmode"
        });
        for key in keys {
            command.arg("--local-user").arg(&key.selector);
        }
        if self.batch || self.passphrase.is_some() {
            command.args(["--batch", "--no-tty"]);
        } else if let Ok(terminal) = rustix::termios::ttyname(std::io::stdin(), Vec::new()) {
            // gpg's own input is a pipe, so it cannot tell where its agent should ask.
            command.arg("--ttyname").arg(&*terminal.to_string_lossy());
        }
        let mut input = Zeroizing::new(Vec::new());
        if let Some(passphrase) = &self.passphrase {
            if passphrase.expose().contains('\n') {
                return Err(SignError::MultilinePassphrase);
            }
            // gpg takes the first line of its input as the passphrase and signs the rest.
            command.args(["--pinentry-mode", "loopback", "--passphrase-fd", "0"]);
            input.reserve(passphrase.expose().len() + 1 + data.len());
            input.extend(passphrase.expose().bytes().chain([b'\n']));
        }
        input.extend(data);
        checked(run(command, &input)?)
    }

    fn command(&self) -> Command {
        let mut command = Command::new("gpg");
        command.env("GNUPGHOME", &self.home);
        command.args(["--no-auto-check-trustdb", "--no-armor"]);
        if !self.keyrings.is_empty() {
            command.arg("--no-default-keyring");
        }
        for keyring in &self.keyrings {
            command.arg("--keyring").arg(keyring);
        }
        command
    }
}

fn run(mut command: Command, input: &[u8]) -> Result<Output> {
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let mut child = command.spawn().map_err(SignError::GpgMissing)?;
    let stdin = child.stdin.take();
    std::thread::scope(|scope| {
        // If gpg stops reading, its exit status says why.
        scope.spawn(move || stdin.map(|mut stdin| stdin.write_all(input)));
        child.wait_with_output().map_err(SignError::GpgMissing)
    })
}

fn checked(output: Output) -> Result<Vec<u8>> {
    if output.status.success() {
        return Ok(output.stdout);
    }
    let complaints = String::from_utf8_lossy(&output.stderr);
    let lines: Vec<&str> = complaints
        .lines()
        .map(|line| line.trim_start_matches("gpg: "))
        .collect();
    Err(SignError::Gpg(format!(
        "{} ({})",
        lines.join("; "),
        output.status
    )))
}
