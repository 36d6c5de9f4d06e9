//! A root with a key and a repo, and ways to look at what it publishes.

use std::ops::Deref;
use std::path::PathBuf;

use super::*;

pub const IN_RELEASE: &str = "dists/stable/InRelease";
pub const PACKAGES: &str = "dists/stable/main/binary-amd64/Packages";

pub fn pool_path(name: &str, version: &str) -> String {
    format!("pool/main/{}/{name}/{name}_{version}_amd64.deb", &name[..1])
}

pub struct Archive {
    sandbox: Sandbox,
    pub key: PathBuf,
}

impl Deref for Archive {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.sandbox
    }
}

impl Default for Archive {
    fn default() -> Self {
        Self::new()
    }
}

impl Archive {
    /// The repo is `main`, for the distribution `stable`. Nothing is published yet.
    pub fn new() -> Self {
        Self::in_sandbox(Sandbox::new())
    }

    pub fn in_sandbox(sandbox: Sandbox) -> Self {
        let key = sandbox.generate_key();
        sandbox.ok("repo create -distribution=stable main");
        Self { sandbox, key }
    }

    /// With version 1 of `app` published.
    pub fn published() -> Self {
        let archive = Self::new();
        archive.add(&Deb::new("app", "1"));
        archive.ok("publish repo main");
        archive
    }

    /// With `hello` 1.0 and its source published.
    pub fn with_hello() -> Self {
        let archive = Self::new();
        SourcePackage::new("hello", "1.0").write(archive.path("uploads"));
        archive.add(&Deb::new("hello", "1.0"));
        archive.ok("repo add main uploads");
        archive.ok("publish repo main");
        archive
    }

    pub fn add(&self, deb: &Deb) {
        self.add_to("main", deb);
    }

    pub fn add_to(&self, repo: &str, deb: &Deb) {
        let path = deb.write(self.path("in"));
        self.ok(format!("repo add {repo} {}", path.display()));
    }

    /// Makes this the only version of `app`, without publishing.
    pub fn replace_app(&self, version: &str) {
        self.add(&Deb::new("app", version));
        self.ok([
            "repo",
            "remove",
            "main",
            &format!("app, !$Version (= {version})"),
        ]);
    }

    /// Publishes `deb` as the only package, with these flags of `publish update`.
    pub fn replace_all(&self, deb: &Deb, flags: &str) {
        self.ok("repo remove main Name");
        self.add(deb);
        self.ok(format!("publish update {flags} stable"));
    }

    /// Changes one byte of the pool's only binary package, and gives its path.
    pub fn damage_pool_file(&self) -> PathBuf {
        let pool = self.root().join("pool");
        let mut files = read_tree(&pool).into_iter();
        let (path, mut bytes) = files.find(|(path, _)| path.ends_with(".deb")).unwrap();
        bytes[100] ^= 1;
        write_file(pool.join(path), bytes)
    }

    /// The whole published tree.
    pub fn tree(&self) -> Tree {
        let directory = tempfile::tempdir_in(self.dir()).unwrap();
        self.ok(format!("export {}", directory.path().display()));
        let mut tree = read_tree(&directory);
        tree.retain(|path, _| !path.starts_with('.'));
        tree
    }

    pub fn text(&self, path: &str) -> String {
        let bytes = self
            .tree()
            .remove(path)
            .unwrap_or_else(|| panic!("{path} is not published"));
        String::from_utf8(bytes).unwrap()
    }

    /// A client of `stable main` that checks signatures.
    pub fn client(&self, url: &str) -> Apt {
        Apt::new().signed(format!("{url} stable main"), &self.key)
    }

    /// For [`Self::with_hello`]: real apt checks signatures, installs and fetches source, and then
    /// follows an update.
    pub fn assert_apt_can_use(&self, url: &str) {
        let apt = Apt::new().signed_with_sources(format!("{url} stable main"), &self.key);
        apt.update();
        apt.install("hello");
        assert_eq!(apt.installed_version("hello").as_deref(), Some("1.0"));
        assert!(apt.source("hello").join("hello-1.0/README").is_file());

        self.add(&Deb::new("hello", "2.0+b1~rc"));
        self.ok("publish update stable");
        apt.update();
        apt.install("hello");
        assert_eq!(apt.installed_version("hello").as_deref(), Some("2.0+b1~rc"));

        let stranger = GpgKey::generate(self, "stranger");
        let distrustful = Apt::new().signed(format!("{url} stable main"), &stranger.keyring);
        assert_contains(distrustful.try_update().unwrap_err(), "NO_PUBKEY");
    }
}
