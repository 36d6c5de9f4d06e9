//! A build for amd64v3 beside the plain one.

use super::upload::Upload;
use super::{client, packages, shelf, wait_until_gone, watch};
use crate::support::{Deb, Sandbox, assert_contains};

fn plain() -> Deb {
    Deb::new("app", "1")
}

fn fast() -> Deb {
    plain()
        .field("Architecture-Variant", "amd64v3")
        .file("usr/share/app/fast", "")
}

/// Binary-only, with `architecture` in place of that field.
fn upload(name: &str, package: &Deb, architecture: &str) -> Upload {
    let mut upload = Upload::new("app", "1").edit("source amd64", architecture);
    upload.name = format!("app_1_{name}.changes");
    upload.files = [(format!("app_1_{name}.deb"), package.bytes())].into();
    upload
}

fn shelf_with_both_indexes() -> Sandbox {
    let sandbox = shelf();
    sandbox.ok("publish repo -architectures=amd64,amd64v3 stable");
    sandbox
}

#[track_caller]
fn assert_published_side_by_side(sandbox: &Sandbox) {
    assert_eq!(
        packages(sandbox, "stable"),
        ["app_1_amd64", "app_1_amd64v3"]
    );
    assert_eq!(client(sandbox).download("app"), plain().bytes());
    let public = sandbox.root().join("public");
    let index = sandbox.read(public.join("dists/stable/main/binary-amd64v3/Packages"));
    let files: Vec<_> = index
        .lines()
        .filter_map(|line| line.strip_prefix("Filename: "))
        .collect();
    assert_eq!(files, ["pool/main/a/app/app_1_amd64v3.deb"]);
    assert_eq!(
        std::fs::read(public.join(files[0])).unwrap(),
        fast().bytes()
    );
}

#[test]
fn repo_add_takes_both_and_replaces_only_the_like() {
    let sandbox = shelf_with_both_indexes();
    plain().write_as(sandbox.path("in/plain.deb"));
    fast()
        .file("older", "")
        .write_as(sandbox.path("in/fast.deb"));
    sandbox.ok("repo add stable in");
    fast().write_as(sandbox.path("again.deb"));
    assert_contains(
        sandbox.fails("repo add stable again.deb").stderr,
        "app_1_amd64v3 (",
    );
    sandbox.ok("repo add -force-replace stable again.deb");
    sandbox.ok("publish update stable");
    assert_published_side_by_side(&sandbox);
}

#[test]
fn an_upload_may_declare_the_variant_in_either_field() {
    for declared in ["amd64\nArchitecture-Variant: amd64v3", "amd64v3"] {
        let sandbox = shelf_with_both_indexes();
        upload("amd64", &plain(), "amd64").write(sandbox.path("in"), None);
        upload("amd64v3", &fast(), declared).write(sandbox.path("in"), None);
        sandbox.ok("repo include -accept-unsigned in");
        sandbox.ok("publish update stable");
        assert_published_side_by_side(&sandbox);
    }
}

#[test]
fn the_watcher_takes_one_after_the_other_is_published() {
    let sandbox = shelf_with_both_indexes();
    let _watcher = watch(&sandbox, "-repo=stable -keep=1");
    wait_until_gone(&sandbox, plain().write(sandbox.path("in")));
    let changes = upload("amd64v3", &fast(), "amd64v3").write(sandbox.path("in"), None);
    wait_until_gone(&sandbox, changes);
    assert_published_side_by_side(&sandbox);
}

#[test]
fn a_variant_that_is_no_name_is_refused() {
    let sandbox = shelf();
    plain()
        .field("Architecture-Variant", "amd64 v3")
        .write(sandbox.path("in"));
    assert_contains(
        sandbox.fails("repo add stable in").stderr,
        "invalid Architecture-Variant",
    );
}
