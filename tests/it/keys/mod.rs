//! Client setup and the life of keys, judged by apt 2.6, apt 3, sqv and lintian.

mod client_files;
mod external;
mod keyring_package;
mod lockouts;
mod management;
mod rotation;
mod verdicts;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use serde_json::json;

use crate::support::*;

const PACKAGE: &str = "example-archive-keyring";

/// A client whose `/usr/share/keyrings` and `/etc/apt/keyrings` are its own, so that source
/// entries work as they are published.
struct Machine {
    apt: Apt,
    system: PathBuf,
}

impl Machine {
    fn both() -> [Self; 2] {
        [Self::old(), Self::of(Apt::three(), debian_13())]
    }

    fn old() -> Self {
        Self::of(Apt::new(), "/".into())
    }

    fn of(apt: Apt, system: PathBuf) -> Self {
        for keyrings in ["usr/share/keyrings", "etc/apt/keyrings"] {
            fs::create_dir_all(apt.path(keyrings)).unwrap();
        }
        Self { apt, system }
    }

    /// `inner` in a mount namespace that ends with it.
    fn confined(&self, inner: Command) -> Command {
        const SCRIPT: &str = r#"root=$1 system=$2; shift 2
            for dir in usr/share/keyrings etc/apt; do
                mount --bind "$root/$dir" "$system/$dir" || exit
            done
            exec "$@""#;
        let mut command = tool("unshare");
        command
            .args([
                "--mount",
                "--propagation",
                "slave",
                "sh",
                "-c",
                SCRIPT,
                "sh",
            ])
            .args([self.apt.root(), &self.system])
            .arg(inner.get_program())
            .args(inner.get_args())
            .envs(
                inner
                    .get_envs()
                    .filter_map(|(name, value)| Some((name, value?))),
            )
            .current_dir(self.apt.root());
        command
    }

    /// A warning or a notice counts as an error.
    fn try_apt(&self, args: &str) -> Result<(), String> {
        let outcome = self
            .confined(self.apt.command("apt-get"))
            .args(args.words())
            .run();
        let output = outcome.stdout + &outcome.stderr;
        let marks = ["N:", "W:", "E:", "Notice:", "Warning:", "Err:"];
        let complains = |line: &str| marks.iter().any(|mark| line.starts_with(mark));
        match outcome.code == 0 && !output.lines().any(complains) {
            true => Ok(()),
            false => Err(output),
        }
    }

    #[track_caller]
    fn apt(&self, args: &str) {
        if let Err(output) = self.try_apt(args) {
            panic!("apt-get {args}:\n{output}");
        }
    }

    /// All that an unattended machine does.
    #[track_caller]
    fn upgrade(&self) {
        self.apt("update");
        self.apt("upgrade");
    }

    #[track_caller]
    fn install_keyring_package(&self, url: &str) {
        let reply = http_get(format!("{url}/dists/stable/{PACKAGE}.deb"));
        assert_eq!(reply.status, 200);
        let file = write_file(self.apt.path("first.deb"), reply.body);
        self.apt(&format!("install {}", file.display()));
    }

    /// Runs shell lines as a user would paste them.
    #[track_caller]
    fn paste(&self, lines: &str) {
        let prelude = r#"sudo() { "$@"; }; dpkg() { command dpkg --root="$PWD" --log=log "$@"; }"#;
        let mut shell = self.apt.command("sh");
        shell.args(["-ec", &format!("{prelude}\n{lines}")]);
        self.confined(shell).ok();
    }
}

/// An archive with `app` 1, and a server that is its `base_url`. Nothing is published yet.
fn served() -> (Archive, Serving) {
    let archive = Archive::new();
    archive.add(&Deb::new("app", "1"));
    let port = free_port();
    archive.configure(json!({"baseUrl": format!("http://127.0.0.1:{port}/")}));
    let mut process = archive.spawn(format!("serve -listen=127.0.0.1:{port}"));
    let url = process.served_url();
    (archive, Serving { process, url })
}

fn fingerprints(sandbox: &Sandbox) -> Vec<String> {
    sandbox.lines("key list -raw")
}

fn signers(sandbox: &Sandbox, distribution: &str) -> Vec<String> {
    let shown = sandbox.json(format!("publish show -json {distribution}"));
    let signers = shown["Signers"].as_array().unwrap().iter();
    let keys = signers.map(|it| it["Fingerprint"].as_str().unwrap().to_owned());
    let mut keys: Vec<String> = keys.collect();
    keys.sort();
    keys
}

/// The fingerprint of a further own key.
fn another_key(sandbox: &Sandbox) -> String {
    let before = fingerprints(sandbox);
    sandbox.ok("key generate -add -name=Another");
    let mut after = fingerprints(sandbox).into_iter();
    after.find(|key| !before.contains(key)).unwrap()
}

fn gpg(sandbox: &Sandbox, args: &str) -> String {
    let mut command = sandbox.tool("gpg");
    command.args([
        "--batch",
        "--yes",
        "--pinentry-mode=loopback",
        "--passphrase=",
    ]);
    command.args(args.words()).ok()
}

/// The fingerprint of a key that gpg makes in 2020, with these options and of this kind.
fn gpg_key(sandbox: &Sandbox, options: &str, name: &str, kind: &str) -> String {
    let time = "--faked-system-time=20200101T000000! --status-fd=1";
    let status = gpg(
        sandbox,
        &format!("{time} {options} --quick-generate-key {name} {kind}"),
    );
    let created = status.lines().find(|line| line.contains("KEY_CREATED"));
    created.unwrap().split(' ').nth(3).unwrap().to_owned()
}
