//! Architectures that are given to an update.

use super::*;

fn with_two_architectures(sandbox: Sandbox) -> Archive {
    let archive = Archive::in_sandbox(sandbox);
    archive.add(&Deb::new("app", "1"));
    archive.add(&Deb::new("app", "1").arch("arm64"));
    archive.ok("snapshot create one from repo main");
    archive.ok("publish repo main");
    archive.ok("publish snapshot one frozen");
    archive
}

#[test]
fn as_aptly_an_update_or_a_switch_ignores_them() {
    let archive = with_two_architectures(Sandbox::as_aptly());
    let paths = || Vec::from_iter(read_tree(archive.root().join("public")).into_keys());
    let before = paths();
    assert_eq!(
        remarks(&archive, "-architectures=amd64 publish update stable"),
        ""
    );
    assert_contains(
        remarks(
            &archive,
            "publish switch -architectures=i386 stable frozen one",
        ),
        "stay amd64, arm64",
    );
    assert_eq!(paths(), before);
}

#[test]
fn as_debshelf_what_is_taken_away_is_named_and_can_be_had_back() {
    let archive = with_two_architectures(Sandbox::new());
    let index = "dists/stable/main/binary-arm64/Packages";
    let said = remarks(&archive, "publish update -architectures=amd64 stable");
    assert_contains(said, "for arm64 are no longer published");
    assert!(!archive.tree().contains_key(index));
    archive.ok("publish rollback stable");
    assert_contains(archive.text(index), "Package: app");
    assert_eq!(
        remarks(
            &archive,
            "publish update -architectures=amd64,arm64,i386 stable"
        ),
        ""
    );
}

#[test]
fn a_variant_that_is_found_brings_its_base() {
    let archive = Archive::new();
    archive.add(
        &Deb::new("app", "1")
            .arch("arm64")
            .field("Architecture-Variant", "arm64v9"),
    );
    archive.ok("publish repo main");
    assert_eq!(
        release_field(&archive, "Architectures").unwrap(),
        "arm64 arm64v9"
    );
}
