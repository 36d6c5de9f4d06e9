//! Builds for `amd64v3`, which crash older processors, beside the plain ones.

use super::*;

const V3: &str = "; Architecture-Variant: amd64v3";

/// Specs that end in `+` are built for amd64v3.
fn archive_of(specs: &[&str]) -> Archive {
    let archive = Archive::new();
    for spec in specs {
        archive.add(&deb(&spec.replace('+', V3)));
    }
    archive
}

fn file_names(index: &str) -> Vec<&str> {
    let paths = index
        .lines()
        .filter_map(|line| line.strip_prefix("Filename: "));
    paths.map(|path| path.rsplit('/').next().unwrap()).collect()
}

#[test]
fn the_variants_index_is_complete_and_the_plain_one_has_no_variant() {
    let archive = archive_of(&["app 1", "app 1+", "app 2", "data 1 all", "fast 1+", "lib 1"]);
    archive.ok("publish repo main");
    assert_contains(
        archive.text("dists/stable/Release"),
        "Architectures: amd64 amd64v3\n",
    );
    assert_eq!(
        file_names(&archive.text(PACKAGES)),
        [
            "app_2_amd64.deb",
            "app_1_amd64.deb",
            "data_1_all.deb",
            "lib_1_amd64.deb"
        ]
    );
    let variant = || archive.text("dists/stable/main/binary-amd64v3/Packages");
    assert_eq!(
        file_names(&variant()),
        [
            "app_2_amd64.deb",
            "app_1_amd64v3.deb",
            "data_1_all.deb",
            "fast_1_amd64v3.deb",
            "lib_1_amd64.deb"
        ]
    );
    assert_lacks(variant(), "Architecture: amd64v3");

    archive.ok("export out");
    for apt in [Apt::new(), Apt::three()] {
        let apt = apt.signed(
            format!("file:{} stable main", archive.path("out").display()),
            &archive.key,
        );
        apt.update();
        assert_eq!(apt.candidate("fast"), None);
        apt.install("app=1");
        let status = std::fs::read_to_string(apt.path("var/lib/dpkg/status")).unwrap();
        assert_lacks(status, "amd64v3");
    }

    archive.ok("repo remove main app_1_amd64v3");
    archive.ok("publish update stable");
    assert_eq!(
        file_names(&variant())[..2],
        ["app_2_amd64.deb", "app_1_amd64.deb"]
    );
    archive.ok("db verify");
}

#[test]
fn queries_tell_them_apart_and_keys_stay_aptlys() {
    let archive = archive_of(&["app 1", "app 1+"]);
    let found = |query| archive.lines(["repo", "search", "main", query]).join(" ");
    for query in [
        "app {amd64}",
        "app_1_amd64",
        "$Architecture (amd64)",
        "!Architecture-Variant",
    ] {
        assert_eq!(found(query), "app_1_amd64", "{query}");
    }
    for query in [
        "app {amd64v3}",
        "app_1_amd64v3",
        "$Architecture (amd64v3)",
        "Architecture-Variant (amd64v3)",
    ] {
        assert_eq!(found(query), "app_1_amd64v3", "{query}");
    }
    assert_eq!(found("Architecture (amd64)"), "app_1_amd64 app_1_amd64v3");
    let keys = archive.lines("repo search -format={{.Key}} main");
    let is_aptlys = regex::Regex::new("^Pamd64 app 1 [0-9a-f]+$").unwrap();
    assert!(
        keys.iter().all(|key| is_aptlys.is_match(key)) && keys[0] != keys[1],
        "{keys:?}"
    );
}

#[test]
fn a_variant_takes_plain_dependencies_and_never_the_other_way_round() {
    let archive = archive_of(&[
        "app 1; Depends: lib, base",
        "app 1; Depends: lib, base+",
        "lib 1",
        "lib 1+",
        "base 1; Depends: deep",
        "deep 1",
        "old 1; Depends: fast",
        "fast 1; Multi-Arch: foreign+",
    ]);
    let with_deps = |flags: &str, query: &str| {
        archive
            .lines(format!("{flags} repo search -with-deps main {query}"))
            .join(" ")
    };
    assert_eq!(
        with_deps("", "app_1_amd64"),
        "app_1_amd64 base_1_amd64 deep_1_amd64 lib_1_amd64"
    );
    for flags in ["", "-architectures=amd64v3"] {
        assert_eq!(
            with_deps(flags, "app_1_amd64v3"),
            "app_1_amd64v3 base_1_amd64 deep_1_amd64 lib_1_amd64v3"
        );
    }
    assert_eq!(with_deps("", "old"), "old_1_amd64");
    archive.ok("snapshot create all from repo main");
    assert_contains(archive.ok("snapshot verify all"), "(1):\n  fast [amd64]\n");
}

#[test]
fn retention_merge_and_pull_count_each_apart() {
    let archive = archive_of(&["app 1", "app 1+", "app 2", "app 2+", "app 3"]);
    archive.ok("snapshot create all from repo main");
    archive.ok("repo prune -keep=1 main");
    assert_eq!(contents(&archive, "repo main"), "app_3_amd64 app_2_amd64v3");

    archive.ok("snapshot filter all fast app_1_amd64v3");
    archive.ok("snapshot merge merged all fast");
    archive.ok("snapshot pull all fast pulled app");
    for name in ["snapshot merged", "snapshot pulled"] {
        assert_eq!(
            contents(&archive, name),
            "app_3_amd64 app_2_amd64 app_1_amd64 app_1_amd64v3"
        );
    }
}
