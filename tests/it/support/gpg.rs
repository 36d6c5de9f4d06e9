//! Keys that the real gpg makes and holds, in a sandbox's GnuPG home.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::{Run, Sandbox, tool};

pub struct GpgKey {
    /// Forty hex digits, in upper case.
    pub fingerprint: String,
    /// A file with the public key in binary form, as `signed-by` and `-keyring` take it.
    pub keyring: PathBuf,
    home: PathBuf,
}

impl GpgKey {
    /// An Ed25519 key for `NAME <NAME@example.org>` that has no passphrase and never expires.
    pub fn generate(sandbox: &Sandbox, name: &str) -> Self {
        let home = sandbox.gnupg_home();
        // Made in the past, so that it is valid for tests that set the clock back.
        let status = gpg(&home)
            .args([
                "--faked-system-time=20200101T000000!",
                "--status-fd=1",
                "--passphrase=",
            ])
            .args([
                "--quick-generate-key",
                &format!("{name} <{name}@example.org>"),
            ])
            .args(["ed25519", "sign", "never"])
            .ok();
        let created = status.lines().find(|line| line.contains("KEY_CREATED"));
        let fingerprint = created.unwrap().split(' ').nth(3).unwrap().to_owned();
        let keyring = sandbox.mkdir("keys").join(format!("{fingerprint}.gpg"));
        gpg(&home)
            .arg("--output")
            .arg(&keyring)
            .args(["--export", &fingerprint])
            .ok();
        Self {
            fingerprint,
            keyring,
            home,
        }
    }

    /// The long key id.
    pub fn id(&self) -> &str {
        &self.fingerprint[24..]
    }

    pub fn public_armored(&self) -> String {
        gpg(&self.home)
            .args(["--armor", "--export", &self.fingerprint])
            .ok()
    }

    pub fn secret_armored(&self) -> String {
        gpg(&self.home)
            .args(["--armor", "--export-secret-keys", &self.fingerprint])
            .ok()
    }

    /// As InRelease and .changes files are signed.
    pub fn clearsign(&self, text: impl AsRef<[u8]>) -> Vec<u8> {
        self.sign("--clearsign", text.as_ref())
    }

    /// As Release.gpg is made.
    pub fn sign_detached(&self, data: impl AsRef<[u8]>) -> Vec<u8> {
        self.sign("--detach-sign", data.as_ref())
    }

    fn sign(&self, mode: &str, data: &[u8]) -> Vec<u8> {
        let dir = tempfile::tempdir().unwrap();
        fs::write(dir.path().join("data"), data).unwrap();
        gpg(&self.home)
            .current_dir(&dir)
            .args(["--faked-system-time=20200102T000000!", "--armor"])
            .args(["--local-user", &self.fingerprint, mode, "data"])
            .ok();
        fs::read(dir.path().join("data.asc")).unwrap()
    }
}

fn gpg(home: &Path) -> Command {
    let mut command = tool("gpg");
    command
        .env("GNUPGHOME", home)
        .args(["--batch", "--pinentry-mode=loopback"]);
    command
}
