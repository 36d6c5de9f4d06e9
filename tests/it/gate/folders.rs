//! What a watched folder holds, lets through and rejects.

use super::*;

fn watch(sandbox: &Sandbox, flags: &str) -> Background {
    let mut watcher = sandbox.spawn(format!("watch -repo=main {flags} in"));
    watcher.wait_for_line("watching");
    watcher
}

fn drop_in(sandbox: &Sandbox, specs: &[&str]) {
    for spec in specs {
        deb_of(spec).write(sandbox.path("in"));
    }
}

/// An upload of this one package.
fn upload(sandbox: &Sandbox, spec: &str) {
    let (deb, words) = (deb_of(spec), Vec::from_iter(spec.split([' ', ';'])));
    let (name, version) = (words[0], words[1]);
    let sums = checksum_fields(
        &Tree::from([(deb.file_name(), deb.bytes())]),
        "utils optional ",
    );
    sandbox.write(
        format!("in/{name}_{version}_amd64.changes"),
        format!(
            "Format: 1.8\nSource: {name}\nBinary: {name}\nArchitecture: amd64\n\
             Version: {version}\nDistribution: stable\n{sums}"
        ),
    );
    deb.write(sandbox.path("in"));
}

#[track_caller]
fn wait_until_offered(sandbox: &Sandbox, packages: &str) {
    wait_until(packages, || offered(sandbox) == packages);
}

#[track_caller]
fn rejection(sandbox: &Sandbox, name: &str) -> String {
    let path = sandbox.path(format!("in/rejected/{name}"));
    wait_until(name, || path.exists());
    sandbox.read(format!("in/rejected/{name}.reason"))
}

#[test]
fn a_package_waits_for_its_dependency_while_the_others_go_live() {
    let sandbox = gated(&[]);
    let together = ["hen 1; Depends: egg", "egg 1; Depends: hen"];
    drop_in(&sandbox, &together);
    drop_in(
        &sandbox,
        &[
            "top 1; Depends: app",
            "app 1; Depends: lib",
            "late 1; Depends: tool",
        ],
    );
    let _watcher = watch(&sandbox, "");
    wait_until_offered(&sandbox, "egg_1 hen_1");
    assert_lacks(sandbox.ok("repo show -with-packages main"), "app_1");
    wait_until("status tells", || {
        let said = sandbox.run("status").stdout;
        said.contains("app_1_amd64.deb is held until") && said.contains("lib, which is missing")
    });

    drop_in(&sandbox, &["lib 1"]);
    wait_until_offered(&sandbox, "app_1 egg_1 hen_1 lib_1 top_1");
    add(&sandbox, "main", &["tool 1"]);
    wait_until_offered(&sandbox, "app_1 egg_1 hen_1 late_1 lib_1 tool_1 top_1");
    wait_until("the folder is empty", || {
        read_tree(sandbox.path("in")).is_empty()
    });
    client(&sandbox).install("top hen late");
}

#[test]
fn what_waits_in_vain_is_rejected_with_the_chain() {
    let sandbox = gated(&[]);
    upload(&sandbox, "app 1; Depends: lib (>= 2)");
    drop_in(&sandbox, &["lib 1"]);
    let _watcher = watch(&sandbox, "-hold-for=1s");
    let reason = rejection(&sandbox, "app_1_amd64.changes");
    assert_contains(&reason, "after it was held for 1s");
    assert_contains(
        &reason,
        "depends on lib (>= 2), but there is only lib_1_amd64",
    );
    assert!(sandbox.path("in/rejected/app_1_amd64.deb").exists());
    wait_until_offered(&sandbox, "lib_1");
}

#[test]
fn of_two_with_one_path_the_second_is_rejected_without_waiting() {
    let sandbox = gated(&[]);
    for name in ["first", "second"] {
        Deb::new(name, "1")
            .file("usr/bin/tool", name)
            .write(sandbox.path("in"));
    }
    let _watcher = watch(&sandbox, "");
    let reason = rejection(&sandbox, "second_1_amd64.deb");
    assert_contains(reason, "/usr/bin/tool is also in first_1_amd64");
    wait_until_offered(&sandbox, "first_1");
}

#[test]
fn separate_uploads_that_retention_ties_together_go_together() {
    let sandbox = gated(&["app 1; Depends: lib (= 1)", "lib 1", "other 1"]);
    drop_in(&sandbox, &["other 2"]);
    upload(&sandbox, "lib 2");
    let mut watcher = watch(&sandbox, "-keep=1");
    assert_contains(
        watcher.wait_for_line("held"),
        "app_1_amd64 could no longer be installed",
    );
    wait_until_offered(&sandbox, "app_1 lib_1 other_2");

    upload(&sandbox, "app 2; Depends: lib (= 2)");
    wait_until_offered(&sandbox, "app_2 lib_2 other_2");
    assert_lacks(watcher.log(), "failed");
}

#[test]
fn nothing_is_rejected_for_a_base_that_is_gone() {
    let sandbox = gated(&[]);
    sandbox.ok("repo create libs");
    sandbox.ok("publish update -gate-base=repo:libs stable");
    sandbox.ok("repo drop -force libs");
    drop_in(&sandbox, &["app 1"]);
    let mut watcher = watch(&sandbox, "-hold-for=0s");
    watcher.wait_for_line("base repo:libs has been dropped");
    sandbox.ok("repo create libs");
    wait_until_offered(&sandbox, "app_1");
}
