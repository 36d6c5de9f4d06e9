//! A root with a key and a repo, and ways to look at what it publishes.

use std::ops::Deref;
use std::path::PathBuf;

use crate::support::*;

pub struct Archive {
    sandbox: Sandbox,
    pub key: PathBuf,
}

pub struct Server {
    pub process: Background,
    pub url: String,
}

impl Deref for Archive {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.sandbox
    }
}

impl Archive {
    /// The repo is `main`, for the distribution `stable`. Nothing is published yet.
    pub fn new() -> Self {
        Self::in_sandbox(Sandbox::new())
    }

    pub fn in_sandbox(sandbox: Sandbox) -> Self {
        sandbox.ok("key generate");
        let key = sandbox.write("key.asc", sandbox.ok("key export"));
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

    pub fn serve(&self) -> Server {
        let (process, url) = crate::serve::archive::serve(self);
        Server { process, url }
    }

    /// A client of `stable main` that checks signatures.
    pub fn client(&self, url: &str) -> Apt {
        Apt::new().signed(format!("{url} stable main"), &self.key)
    }
}

impl Server {
    pub fn status(&self, path: &str) -> u16 {
        http_get(format!("{}/{path}", self.url)).status
    }
}
