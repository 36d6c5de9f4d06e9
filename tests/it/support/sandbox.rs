//! A user of their own for each test: a home, a config, a root and a clock.

use std::ffi::{OsStr, OsString};
use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::{Path, PathBuf};
use std::process::Command;

use parking_lot::Mutex;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::{Args, Background, Outcome, Run, debian_13, tool, write_file};

pub const BINARY: &str = env!("CARGO_BIN_EXE_debshelf");

/// A temporary directory that other users, such as a web server's, may enter.
pub fn open_temp_dir() -> TempDir {
    let dir = TempDir::with_prefix("debshelf-").unwrap();
    fs::set_permissions(&dir, Permissions::from_mode(0o755)).unwrap();
    dir
}

/// Commands start in the sandbox's directory, so relative paths mean the same as in [`Self::path`].
pub struct Sandbox {
    dir: TempDir,
    program: PathBuf,
    config_path: PathBuf,
    root: PathBuf,
    variables: Mutex<Vec<(String, OsString)>>,
}

impl Default for Sandbox {
    fn default() -> Self {
        Self::new()
    }
}

impl Sandbox {
    /// Runs `debshelf`, with a config that names the root and nothing else.
    pub fn new() -> Self {
        Self::unconfigured().with_config(json!({}))
    }

    /// Runs `debshelf` as on its very first start, with no config file.
    pub fn unconfigured() -> Self {
        Self::create(
            BINARY,
            ".config/debshelf/config.yaml",
            ".local/share/debshelf",
        )
    }

    /// Runs debshelf through a link named `aptly`.
    pub fn as_aptly() -> Self {
        let mut sandbox = Self::real_aptly();
        sandbox.program = sandbox.mkdir("bin").join("aptly");
        symlink(BINARY, &sandbox.program).unwrap();
        sandbox
    }

    /// Runs aptly 1.6, as an oracle.
    pub fn real_aptly() -> Self {
        Self::with_aptlys_files(debian_13().join("usr/bin/aptly"))
    }

    /// Runs Debian 12's aptly 1.5, which many roots to be imported were written by.
    pub fn old_aptly() -> Self {
        Self::with_aptlys_files("/usr/bin/aptly".into())
    }

    fn with_aptlys_files(program: PathBuf) -> Self {
        Self::create(program, ".aptly.conf", ".aptly").with_config(json!({}))
    }

    fn create(program: impl Into<PathBuf>, config: &str, root: &str) -> Self {
        let dir = open_temp_dir();
        let home = dir.path().join("home");
        let sandbox = Self {
            dir,
            program: program.into(),
            config_path: home.join(config),
            root: home.join(root),
            variables: Mutex::default(),
        };
        let gnupg_home = sandbox.mkdir(sandbox.gnupg_home());
        fs::set_permissions(gnupg_home, Permissions::from_mode(0o700)).unwrap();
        sandbox
    }

    /// [`Self::configure`], for chaining.
    pub fn with_config(self, keys: Value) -> Self {
        self.configure(keys);
        self
    }

    /// Adds top-level keys, spelled as in aptly's JSON, to the config file.
    pub fn configure(&self, keys: Value) {
        let mut config = match fs::read(&self.config_path) {
            Ok(bytes) => serde_json::from_slice(&bytes).expect("a JSON config"),
            Err(_) => json!({ "rootDir": self.root }),
        };
        for (key, value) in keys.as_object().expect("an object") {
            config[key] = value.clone();
        }
        write_file(&self.config_path, format!("{config:#}\n"));
    }

    /// Replaces the config file with `root_dir` and these YAML lines.
    pub fn configure_yaml(&self, lines: &str) {
        let root = self.root.display();
        write_file(&self.config_path, format!("root_dir: {root}\n{lines}\n"));
    }

    /// Sets a variable for all later commands.
    pub fn set_env(&self, name: &str, value: impl AsRef<OsStr>) {
        self.variables
            .lock()
            .push((name.to_owned(), value.as_ref().to_owned()));
    }

    /// Stops the clock of all later commands at an RFC 3339 time.
    pub fn set_now(&self, time: impl ToString) {
        self.set_env("DEBSHELF_NOW", time.to_string());
    }

    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    pub fn path(&self, relative: impl AsRef<Path>) -> PathBuf {
        self.dir().join(relative)
    }

    pub fn home(&self) -> PathBuf {
        self.path("home")
    }

    pub fn gnupg_home(&self) -> PathBuf {
        self.path("home/.gnupg")
    }

    /// Where the store and the pool are.
    pub fn root(&self) -> PathBuf {
        self.root.clone()
    }

    pub fn config_path(&self) -> PathBuf {
        self.config_path.clone()
    }

    pub fn program(&self) -> &Path {
        &self.program
    }

    pub fn mkdir(&self, relative: impl AsRef<Path>) -> PathBuf {
        let path = self.path(relative);
        fs::create_dir_all(&path).unwrap();
        path
    }

    /// Writes a file, and the directories above it.
    pub fn write(&self, relative: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> PathBuf {
        write_file(self.path(relative), contents)
    }

    #[track_caller]
    pub fn read(&self, relative: impl AsRef<Path>) -> String {
        let path = self.path(relative);
        match fs::read(&path) {
            Ok(bytes) => String::from_utf8_lossy(&bytes).into_owned(),
            Err(error) => panic!("cannot read {}: {error}", path.display()),
        }
    }

    /// Any program, as the sandbox's user would run it.
    pub fn tool(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = tool(program);
        command
            .current_dir(self.dir())
            .env("HOME", self.home())
            .env("XDG_CONFIG_HOME", self.path("home/.config"))
            .env("XDG_DATA_HOME", self.path("home/.local/share"))
            .env("XDG_CACHE_HOME", self.path("home/.cache"))
            .env("GNUPGHOME", self.gnupg_home())
            .envs(self.variables.lock().clone());
        command
    }

    /// The program under test, without arguments yet.
    pub fn command(&self) -> Command {
        self.tool(&self.program)
    }

    pub fn run(&self, args: impl Args) -> Outcome {
        self.command().args(args.words()).run()
    }

    /// Must succeed. Gives standard output.
    #[track_caller]
    pub fn ok(&self, args: impl Args) -> String {
        self.command().args(args.words()).ok()
    }

    /// Must succeed. Gives the lines of standard output.
    #[track_caller]
    pub fn lines(&self, args: impl Args) -> Vec<String> {
        self.ok(args).lines().map(str::to_owned).collect()
    }

    /// Must succeed and print JSON.
    #[track_caller]
    pub fn json(&self, args: impl Args) -> Value {
        let stdout = self.ok(args);
        serde_json::from_str(&stdout).unwrap_or_else(|error| panic!("{error} in:\n{stdout}"))
    }

    /// Must fail, and not by a panic.
    #[track_caller]
    pub fn fails(&self, args: impl Args) -> Outcome {
        self.command().args(args.words()).fails()
    }

    /// Gives the root a signing key, and writes its public half to `key.asc`.
    pub fn generate_key(&self) -> PathBuf {
        self.ok("key generate");
        self.write("key.asc", self.ok("key export"))
    }

    pub fn spawn(&self, args: impl Args) -> Background {
        Background::spawn(self.command().args(args.words()))
    }
}

impl Drop for Sandbox {
    fn drop(&mut self) {
        // gpg makes this directory when it starts an agent, which would outlive the test.
        if self.gnupg_home().join("private-keys-v1.d").exists() {
            self.tool("gpgconf").args(["--kill", "all"]).output().ok();
        }
    }
}
