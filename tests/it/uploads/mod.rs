//! Getting packages in: `repo add`, `repo include` and `watch`.

mod add;
mod advice;
mod include;
mod limits;
mod oracles;
mod published;
pub mod upload;
mod uploaders;
mod variants;
mod watch_packages;
mod watch_setbacks;
mod watch_uploads;

use std::path::{Path, PathBuf};

use serde_json::json;

use crate::support::{Apt, Background, Deb, Sandbox, read_tree, sha256_hex, wait_until};

/// A root with the repo `stable`. What it publishes is unsigned and exported.
fn shelf() -> Sandbox {
    let sandbox = Sandbox::new().with_config(json!({"exportPublic": true, "gpgDisableSign": true}));
    sandbox.ok("repo create -distribution=stable stable");
    sandbox
}

/// [`shelf`], with `stable` published.
fn published_shelf() -> Sandbox {
    let sandbox = shelf();
    sandbox.ok("publish repo -architectures=amd64,source stable");
    sandbox
}

/// The packages of a repo as `name_version_arch`, sorted.
fn packages(sandbox: &Sandbox, repo: &str) -> Vec<String> {
    let shown = sandbox.lines(["repo", "show", "-with-packages", repo]);
    let listed = shown.iter().skip_while(|line| *line != "Packages:").skip(1);
    let mut labels: Vec<String> = listed.map(|line| line.trim().to_owned()).collect();
    labels.sort();
    labels
}

/// The files below a directory, sorted; none if it is not there.
fn files(sandbox: &Sandbox, directory: impl AsRef<Path>) -> Vec<String> {
    read_tree(sandbox.mkdir(directory)).into_keys().collect()
}

fn pool_files(sandbox: &Sandbox) -> Vec<String> {
    let mut files = files(sandbox, sandbox.root().join("pool"));
    files.retain(|path| !path.starts_with('.') || path.starts_with(".work"));
    files
}

/// Puts a file where the pool directory of `package` belongs, which stops even root.
fn block_pool_directory(sandbox: &Sandbox, package: &Deb) -> PathBuf {
    let sum = sha256_hex(package.bytes());
    sandbox.write(
        sandbox.root().join("pool").join(&sum[..2]).join(&sum[2..4]),
        "",
    )
}

fn packages_index(sandbox: &Sandbox) -> String {
    sandbox.read(
        sandbox
            .root()
            .join("public/dists/stable/main/binary-amd64/Packages"),
    )
}

/// The line for sources.list, after its options.
fn archive(sandbox: &Sandbox) -> String {
    format!("copy:{}/public stable main", sandbox.root().display())
}

/// A client that has just read the published lists.
fn client(sandbox: &Sandbox) -> Apt {
    let apt = Apt::new().trusted(archive(sandbox));
    apt.update();
    apt
}

/// Watches the folder `in`.
fn watch(sandbox: &Sandbox, flags: &str) -> Background {
    let mut watcher = sandbox.spawn(format!("watch {flags} in"));
    watcher.wait_for_line("watching");
    watcher
}

#[track_caller]
fn wait_until_gone(sandbox: &Sandbox, file: impl AsRef<Path>) {
    let path = sandbox.path(file);
    wait_until(&format!("{} is gone", path.display()), || {
        path.symlink_metadata().is_err()
    });
}

/// Waits for the watcher to reject `name`, and gives the reason.
#[track_caller]
fn rejection(sandbox: &Sandbox, name: &str) -> String {
    wait_until_gone(sandbox, format!("in/{name}"));
    sandbox.read(format!("in/rejected/{name}.reason"))
}

/// Returns once the watcher has judged all that is in the folder now: it takes files in the order
/// in which they come to rest, and a file that is no upload at all it rejects at once.
fn let_the_watcher_look(sandbox: &Sandbox) {
    wait_until_gone(
        sandbox,
        sandbox.write("in/marker.changes", "not an upload\n"),
    );
}
