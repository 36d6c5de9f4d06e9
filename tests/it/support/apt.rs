//! The real apt and dpkg, confined to a scratch root.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::{Args, Outcome, Run, debian_13, open_temp_dir, tool, write_file};

/// An amd64 machine with nothing installed. It shares no setting, key or list with the real one.
pub struct Apt {
    dir: TempDir,
    /// The system whose apt is run, if not this machine.
    system: Option<PathBuf>,
}

impl Default for Apt {
    fn default() -> Self {
        Self::new()
    }
}

impl Apt {
    /// This machine's apt 2.6, which verifies with gpgv.
    pub fn new() -> Self {
        Self::of_system(None)
    }

    /// apt 3, which verifies with sqv. Of this machine's files it sees the temporary directory.
    pub fn three() -> Self {
        Self::of_system(Some(debian_13()))
    }

    fn of_system(system: Option<PathBuf>) -> Self {
        let apt = Self {
            dir: open_temp_dir(),
            system,
        };
        for path in [
            "etc/apt/apt.conf.d",
            "etc/apt/preferences.d",
            "etc/apt/sources.list.d",
            "etc/apt/trusted.gpg.d",
            "var/cache/apt/archives/partial",
            "var/lib/apt/lists/partial",
            "var/lib/dpkg/info",
            "var/lib/dpkg/updates",
            "var/log/apt",
        ] {
            fs::create_dir_all(apt.path(path)).unwrap();
        }
        write_file(apt.path("var/lib/dpkg/status"), "");
        write_file(apt.path("etc/apt/sources.list"), "");
        let root = apt.root().display();
        let config = format!(
            r#"Dir "{root}/";
            Dir::State::status "{root}/var/lib/dpkg/status";
            APT::Architecture "amd64";
            APT::Architectures {{ "amd64"; }};
            APT::Sandbox::User "root";
            APT::Get::Assume-Yes "true";
            Acquire::Retries "0";
            Acquire::http::Proxy "DIRECT";
            Dpkg::Use-Pty "false";
            DPkg::Options {{
                "--root={root}"; "--log={root}/var/log/dpkg.log"; "--force-not-root";
                "--force-unsafe-io"; "--force-architecture"; "--path-include=*";
            }};
            "#
        );
        write_file(apt.config_path(), config);
        apt
    }

    /// Adds a `deb` line, such as `"http://127.0.0.1:8080 stable main"`, checked against `key`.
    pub fn signed(self, entry: impl AsRef<str>, key: impl AsRef<Path>) -> Self {
        self.line(format!(
            "deb [signed-by={}] {}",
            key.as_ref().display(),
            entry.as_ref()
        ))
    }

    /// [`Self::signed`], and the `deb-src` line to match.
    pub fn signed_with_sources(self, entry: impl AsRef<str>, key: impl AsRef<Path>) -> Self {
        let sources = format!(
            "deb-src [signed-by={}] {}",
            key.as_ref().display(),
            entry.as_ref()
        );
        self.signed(entry, key).line(sources)
    }

    /// Adds a `deb` line for an archive that need not be signed.
    pub fn trusted(self, entry: impl AsRef<str>) -> Self {
        self.line(format!("deb [trusted=yes] {}", entry.as_ref()))
    }

    /// Adds any line to sources.list.
    pub fn line(self, line: impl AsRef<str>) -> Self {
        append_line(&self.path("etc/apt/sources.list"), line.as_ref());
        self
    }

    /// Sets an apt.conf option.
    pub fn option(self, name: &str, value: &str) -> Self {
        append_line(&self.config_path(), &format!("{name} \"{value}\";"));
        self
    }

    /// Where packages are installed.
    pub fn root(&self) -> &Path {
        self.dir.path()
    }

    pub fn path(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.root().join(relative)
    }

    /// What `APT_CONFIG` must name.
    pub fn config_path(&self) -> PathBuf {
        self.path("apt.conf")
    }

    /// `apt-get`, `apt-cache` or another of apt's programs, set up for this root.
    pub fn command(&self, program: &str) -> Command {
        let mut command = match &self.system {
            None => tool(program),
            Some(system) => inside(system, program),
        };
        command
            .current_dir(self.root())
            .env("APT_CONFIG", self.config_path())
            .env("DEBIAN_FRONTEND", "noninteractive");
        command
    }

    /// `apt-get` with these arguments, however that goes.
    pub fn run(&self, args: impl Args) -> Outcome {
        self.command("apt-get").args(args.words()).run()
    }

    /// An error holds all that apt printed. A warning or a notice counts as an error.
    pub fn try_update(&self) -> Result<String, String> {
        let Outcome {
            code,
            stdout,
            stderr,
        } = self.run("update");
        let complains = stderr
            .lines()
            .any(|line| ["N:", "W:", "E:"].iter().any(|mark| line.starts_with(mark)));
        if code != 0 || complains {
            Err(stdout + &stderr)
        } else {
            Ok(stdout)
        }
    }

    #[track_caller]
    pub fn update(&self) -> String {
        match self.try_update() {
            Ok(stdout) => stdout,
            Err(output) => panic!("apt-get update complains:\n{output}"),
        }
    }

    /// Takes `name` or `name=version`, and downgrades if asked to.
    #[track_caller]
    pub fn install(&self, packages: impl Args) -> String {
        self.command("apt-get")
            .args(["install", "--allow-downgrades"])
            .args(packages.words())
            .ok()
    }

    pub fn installed_version(&self, package: &str) -> Option<String> {
        let outcome = tool("dpkg-query")
            .arg("--admindir")
            .arg(self.path("var/lib/dpkg"))
            .args([
                "--show",
                "--showformat=${db:Status-Status} ${Version}",
                package,
            ])
            .run();
        outcome.stdout.strip_prefix("installed ").map(str::to_owned)
    }

    /// The bytes of the package, which apt has checked against the index.
    #[track_caller]
    pub fn download(&self, package: &str) -> Vec<u8> {
        let dir = self.fetch(["download", package]);
        let file = fs::read_dir(dir).unwrap().next().expect("a download");
        fs::read(file.unwrap().path()).unwrap()
    }

    /// A new directory with the source package's files, and its unpacked tree.
    #[track_caller]
    pub fn source(&self, package: &str) -> PathBuf {
        self.fetch(["source", package])
    }

    #[track_caller]
    fn fetch(&self, args: [&str; 2]) -> PathBuf {
        let dir = TempDir::new_in(self.root()).unwrap().keep();
        self.command("apt-get").current_dir(&dir).args(args).ok();
        dir
    }

    #[track_caller]
    pub fn policy(&self, package: &str) -> String {
        self.command("apt-cache").args(["policy", package]).ok()
    }

    /// The version that apt would install.
    #[track_caller]
    pub fn candidate(&self, package: &str) -> Option<String> {
        let policy = self.policy(package);
        let version = policy
            .lines()
            .find_map(|line| line.trim().strip_prefix("Candidate: "))?;
        (version != "(none)").then(|| version.to_owned())
    }
}

/// `program` of another system, in a mount namespace that ends with it.
fn inside(system: &Path, program: &str) -> Command {
    const SCRIPT: &str = r#"system=$1 temp=$2; shift 2
        mkdir -p "$system$temp" && mount --rbind "$temp" "$system$temp" &&
        mount --rbind /dev "$system/dev" && exec unshare --root="$system" --wd="$PWD" "$@""#;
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
        .args([system, &std::env::temp_dir()])
        .arg(program);
    command
}

fn append_line(path: &Path, line: &str) {
    fs::write(path, fs::read_to_string(path).unwrap() + line + "\n").unwrap();
}
