//! Real apt, installing from what `-with-deps` chose.

use super::*;

/// Filters `archive` by `wanted`, has apt install them from the result, and lists the result.
fn install_from_filtered(archive: &[&str], wanted: &str) -> String {
    let sandbox = Sandbox::as_aptly();
    make_snapshot(&sandbox, "whole", &[archive, &["unrelated 1"]].concat());
    sandbox.ok(format!("snapshot filter -with-deps whole part {wanted}"));
    sandbox.ok("publish snapshot -skip-signing -distribution=stable part");
    let apt = Apt::new().trusted(format!(
        "file:{}/public stable main",
        sandbox.root().display()
    ));
    apt.update();
    apt.install(wanted);
    for name in wanted.split(' ') {
        assert!(
            apt.installed_version(name).is_some(),
            "{name} is not installed"
        );
    }
    contents(&sandbox, "snapshot part").replace("_amd64", "")
}

#[test]
fn through_versioned_provides_and_any() {
    let archive = [
        "desktop 1; Depends: typelib (>= 2), python:any",
        "bare 5; Provides: typelib",
        "bundle 1; Provides: typelib (= 3)",
        "python 3; Multi-Arch: allowed",
    ];
    assert_eq!(
        install_from_filtered(&archive, "desktop"),
        "bundle_1 desktop_1 python_3"
    );
}

#[test]
fn when_the_first_provider_conflicts() {
    let archive = [
        "desktop 1; Depends: logind, init",
        "init 1; Depends: libinit",
        "libinit 1",
        "elogin 1; Provides: logind; Conflicts: libinit",
        "pam-init 1; Provides: logind",
        "third 1; Provides: logind",
    ];
    assert_eq!(
        install_from_filtered(&archive, "desktop"),
        "desktop_1 elogin_1 init_1 libinit_1 pam-init_1"
    );
}

#[test]
fn when_the_alternative_that_is_there_conflicts() {
    let archive = [
        "app 1; Depends: new | old; Breaks: old (<< 2)",
        "old 1",
        "new 1",
        "tool 1; Depends: app, aid | old",
        "aid 1",
    ];
    assert_eq!(
        install_from_filtered(&archive, "tool"),
        "aid_1 app_1 new_1 old_1 tool_1"
    );
}

#[test]
fn when_the_first_provider_cannot_be_installed() {
    let archive = [
        "app 1; Depends: mta",
        "broken 1; Provides: mta; Depends: gone",
        "works 1; Provides: mta",
    ];
    assert_eq!(
        install_from_filtered(&archive, "app"),
        "app_1 broken_1 works_1"
    );
}

#[test]
fn when_two_wanted_packages_leave_one_provider() {
    let archive = [
        "app 1; Depends: mta",
        "guard 1; Conflicts: first",
        "first 1; Provides: mta",
        "second 1; Provides: mta",
    ];
    assert_eq!(
        install_from_filtered(&archive, "app guard"),
        "app_1 first_1 guard_1 second_1"
    );
}

#[test]
fn when_a_newer_version_hides_the_one_that_would_do() {
    let archive = [
        "app 1; Depends: abi, lib (>= 2)",
        "lib 1; Provides: abi",
        "lib 2",
        "shim 1; Provides: abi",
    ];
    assert_eq!(
        install_from_filtered(&archive, "app"),
        "app_1 lib_2 lib_1 shim_1"
    );
}
