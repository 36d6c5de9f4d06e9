//! The site's files, and how an export treats derived files.

use std::io::Read;

use serde_json::{Value, json};

use super::publish_many;
use crate::support::*;

fn unpacked(bytes: &[u8]) -> String {
    let mut text = String::new();
    flate2::read::GzDecoder::new(bytes)
        .read_to_string(&mut text)
        .unwrap();
    text
}

/// The text of all that is derived under `prefix`.
fn site_text(tree: &Tree, prefix: &str) -> String {
    let files = tree
        .iter()
        .filter_map(|(path, bytes)| Some((path.strip_prefix(prefix)?, bytes)));
    let texts = files.filter_map(|(path, bytes)| match path {
        "index.html" | "changes.atom" | "site/index.json" => String::from_utf8(bytes.clone()).ok(),
        _ => path.starts_with("site/data/").then(|| unpacked(bytes)),
    });
    texts.collect()
}

/// What each generation did to packages, the newest first.
fn history(archive: &Archive) -> Vec<String> {
    let tree = archive.tree();
    let index: Value = serde_json::from_slice(&tree["site/index.json"]).unwrap();
    let lines = |change: &Value| {
        let Some(file) = change["file"].as_str() else {
            return change["summary"].as_str().unwrap().to_owned();
        };
        let data: Value = unpacked(&tree[&format!("site/data/{file}.gz")])
            .parse()
            .unwrap();
        let lines = data["packages"].as_array().unwrap().iter().map(|one| {
            let words = ["verb", "name", "from", "to"].map(|field| one[field].as_str());
            Vec::from_iter(words.into_iter().flatten()).join(" ")
        });
        Vec::from_iter(lines).join(", ")
    };
    index["history"]
        .as_array()
        .unwrap()
        .iter()
        .map(lines)
        .collect()
}

#[test]
fn a_republish_exports_few_files_and_all_agree_with_the_server() {
    let archive = Archive::new();
    publish_many(&archive);
    archive.ok("export copy");
    let data = |tree: &Tree| {
        let paths = tree.keys().filter(|path| path.starts_with("site/data/"));
        std::collections::BTreeSet::from_iter(paths.cloned())
    };
    let before = data(&read_tree(archive.path("copy")));
    assert!((5..20).contains(&before.len()), "{before:?}");

    archive.add(&Deb::new("filler77", "2"));
    archive.ok("publish update stable");
    archive.ok("export copy");
    let mut copy = read_tree(archive.path("copy"));
    copy.retain(|path, _| !path.starts_with('.'));
    // One each for search, the package's page, and history.
    assert_eq!(data(&copy).difference(&before).count(), 3);
    assert_eq!(before.difference(&data(&copy)).count(), 2);
    assert_same_tree(&copy, &archive.tree());

    let Serving { url, .. } = &archive.serve();
    for (path, bytes) in copy.iter().filter(|(path, _)| !path.starts_with("pool/")) {
        assert_eq!(&http_get(format!("{url}/{path}")).body, bytes, "{path}");
    }
    let page = http_get(format!("{url}/index.html"));
    assert_eq!(
        page.header("content-type"),
        Some("text/html; charset=utf-8")
    );
    assert_eq!(page.header("cache-control"), Some("no-cache"));
}

#[test]
fn history_tells_upgrades_from_additions_and_forgets_what_was_withdrawn() {
    let archive = Archive::published();
    archive.add(&Deb::new("app", "2"));
    archive.add(&Deb::new("secret", "1"));
    archive.ok("publish update stable");
    archive.ok("publish resign stable");
    archive.ok("repo remove main app_1_amd64");
    archive.ok("publish update stable");
    archive.ok("publish rollback -to=1 stable");
    let expected = [
        "downgraded app 2 1, removed secret 1",
        "removed app 1",
        "added secret 1, upgraded app 1 2",
        "added app 1",
    ];
    assert_eq!(history(&archive), expected);

    archive.ok("repo remove main secret");
    archive.ok("publish update -no-grace stable");
    assert_lacks(site_text(&archive.tree(), ""), "secret");
}

#[test]
fn a_prefix_shows_nothing_of_another_and_gives_way_to_it() {
    let archive = Archive::published();
    archive.ok("repo create -distribution=hushed other");
    archive.add_to("other", &Deb::new("unannounced", "1"));
    for prefix in ["inner", "changes.atom"] {
        archive.ok(format!("publish repo other {prefix}"));
    }
    let tree = archive.tree();
    assert_contains(site_text(&tree, "inner/"), "unannounced");
    assert!(tree.contains_key("changes.atom/dists/hushed/InRelease"));
    for word in ["unannounced", "hushed", "inner/"] {
        assert_lacks(site_text(&tree, ""), word);
    }
}

#[test]
fn an_export_never_replaces_or_removes_a_file_of_the_owners() {
    let archive = Archive::published();
    archive.write("copy/index.html", "mine");
    archive.write("copy/site", "in the way of a directory");
    let Outcome { stdout, stderr, .. } = archive.run("export copy");
    assert_contains(
        stdout + &stderr,
        "index.html was not written by this export",
    );

    // Of the same size as ours, so that only its bytes tell.
    let edited = archive
        .read("copy/changes.atom")
        .replace("stable", "STABLE");
    archive.write("copy/changes.atom", &edited);
    archive.replace_app("2");
    archive.ok("publish update stable");
    for flags in ["", "-verify", "-force-overwrite"] {
        archive.ok(format!("export {flags} copy"));
    }
    assert_contains(archive.read(format!("copy/{PACKAGES}")), "Version: 2");
    archive.ok("publish drop stable");
    archive.ok("export copy");
    let mut left = read_tree(archive.path("copy"));
    left.retain(|path, _| !path.starts_with('.'));
    assert_eq!(
        Vec::from_iter(left.keys()),
        ["changes.atom", "index.html", "site"]
    );
    assert_eq!(archive.read("copy/index.html"), "mine");
    assert_eq!(archive.read("copy/changes.atom"), edited);

    std::fs::remove_file(archive.path("copy/index.html")).unwrap();
    archive.ok("publish repo main");
    archive.ok("export copy");
    assert_contains(archive.read("copy/index.html"), "Recent changes");
}

#[test]
fn as_aptly_there_is_no_site_until_the_config_asks() {
    let archive = Archive::in_sandbox(Sandbox::as_aptly());
    archive.add(&super::with_changelog(Deb::new("app", "1"), "app", "text"));
    archive.ok("publish repo main");
    let tops = || {
        let paths = archive.tree().into_keys();
        let tops = paths.map(|path| path.split('/').next().unwrap().to_owned());
        Vec::from_iter(std::collections::BTreeSet::from_iter(tops))
    };
    assert_eq!(tops(), ["dists", "pool"]);

    archive.configure(json!({ "site": true, "changelogs": true }));
    for name in [
        "index.html",
        "changes.atom",
        "site",
        "changelogs",
        "key.asc",
    ] {
        assert!(tops().iter().any(|top| top == name), "{name}");
    }
}

#[test]
fn a_verbatim_copys_pages_link_to_upstreams_paths() {
    let upstream = Archive::new();
    upstream.add(&Deb::new("app", "1"));
    upstream.ok("publish repo -multi-dist main");
    let Serving { url, .. } = &upstream.serve();
    let archive = Archive::new();
    archive.ok(format!(
        "mirror create -verbatim -ignore-signatures up {url} stable"
    ));
    archive.ok("mirror update -ignore-signatures up");
    archive.ok("publish mirror up");

    let (tree, path) = (archive.tree(), "pool/stable/main/a/app/app_1_amd64.deb");
    assert!(tree.contains_key(path));
    assert_contains(site_text(&tree, ""), format!("\"path\":\"{path}\""));
    assert_lacks(site_text(&tree, ""), "Not signed");
}
