//! `apply`, against a real upstream archive and a clock that the tests move.

mod failures;
mod files;
mod mirrors;
mod publications;
mod rotation;
mod selection;
mod windows;

use crate::support::*;

/// A site with a plan, and the signed archive that it mirrors.
struct Site {
    sandbox: Sandbox,
    upstream: Sandbox,
    key: GpgKey,
    server: FileServer,
}

impl Site {
    /// It is Wednesday, 10 January 2024, and upstream has `app` 1.
    fn new() -> Self {
        let upstream = Sandbox::as_aptly();
        let key = GpgKey::generate(&upstream, "upstream");
        upstream.set_now("2024-01-01T00:00:00Z");
        upstream.ok("repo create -distribution=stable main");
        upstream.ok("publish repo -architectures=amd64 -skip-signing main");
        upstream.write(upstream.root().join("public/key.asc"), key.public_armored());
        let server = FileServer::serve(upstream.root().join("public"));
        let sandbox = Sandbox::new().with_config(serde_json::json!({ "gpgDisableSign": true }));
        sandbox.set_now("2024-01-10T12:00:00Z");
        let site = Self {
            sandbox,
            upstream,
            key,
            server,
        };
        site.release("app", "1");
        site
    }

    /// Upstream replaces a package.
    fn release(&self, name: &str, version: &str) {
        let file = Deb::new(name, version).write(self.upstream.dir());
        self.upstream.ok(["repo", "remove", "main", name]);
        self.upstream
            .ok(format!("repo add main {}", file.display()));
        self.upstream.ok("publish update -skip-signing stable");
        let dists = self.upstream.root().join("public/dists/stable");
        let release = self.upstream.read(dists.join("Release"));
        self.upstream
            .write(dists.join("InRelease"), self.key.clearsign(release));
    }

    /// Writes a plan that starts with the table of the mirror `up`, which `rest` may continue.
    fn plan(&self, rest: &str) {
        let (url, id) = (self.server.url(), self.key.id());
        let mirror = format!(
            "[mirror.up]\narchive = '{url}'\ndistribution = 'stable'\ncomponents = 'main'\n\
             gpg-keys = ['{id}']\ngpg-urls = ['{url}/key.asc']\n"
        );
        self.sandbox.write("plan.toml", mirror + rest);
    }

    #[track_caller]
    fn apply(&self, flags: &str) -> Vec<String> {
        self.sandbox.lines(format!("apply {flags} plan.toml"))
    }

    #[track_caller]
    fn apply_at(&self, time: &str) -> Vec<String> {
        self.sandbox.set_now(format!("{time}:00Z"));
        self.apply("")
    }

    fn snapshots(&self) -> Vec<String> {
        self.sandbox.lines("snapshot list -raw")
    }
}

#[track_caller]
fn packages_in(sandbox: &Sandbox, snapshot: &str) -> Vec<String> {
    let mut packages = sandbox.lines(["snapshot", "search", snapshot]);
    packages.sort();
    packages
}

/// A file of the published tree.
#[track_caller]
fn published(sandbox: &Sandbox, path: &str) -> String {
    sandbox.ok("export tree");
    sandbox.read(format!("tree/{path}"))
}

/// The versions in `PREFIX/dists/stable/main`.
#[track_caller]
fn versions_at(sandbox: &Sandbox, prefix: &str) -> Vec<String> {
    let index = published(
        sandbox,
        &format!("{prefix}/dists/stable/main/binary-amd64/Packages"),
    );
    index
        .lines()
        .filter_map(|line| line.strip_prefix("Version: "))
        .map(str::to_owned)
        .collect()
}

/// A root that does not sign, with the plan and the repo `own`, which holds `app` 1.
fn local_site(plan: &str) -> Sandbox {
    let sandbox = Sandbox::new().with_config(serde_json::json!({ "gpgDisableSign": true }));
    sandbox.set_now("2024-01-10T12:00:00Z");
    sandbox.ok("repo create own");
    build(&sandbox, "1");
    sandbox.write("plan.toml", plan);
    sandbox
}

/// Replaces `app` in the repo `own`.
fn build(sandbox: &Sandbox, version: &str) {
    Deb::new("app", version).write_as(sandbox.path("new.deb"));
    sandbox.ok("repo remove own app");
    sandbox.ok("repo add own new.deb");
}

/// A `[[publish.PREFIX]]` of `stable` and `main` that updates itself.
fn publication(prefix: &str, source: &str) -> String {
    format!(
        "[[publish.{prefix}]]\ndistribution = 'stable'\ncomponents = 'main'\nautomatic-update = true\n{source}\n"
    )
}
