//! What publishing refuses, leaving the old state whole.

use serde_json::json;

use crate::support::*;

const APP: &str = "pool/main/a/app/app_1_amd64.deb";

fn rebuilt() -> Deb {
    Deb::new("app", "1").file("other", "bytes")
}

#[test]
fn names_that_would_leave_the_tree_or_become_fields_are_refused() {
    let archive = Archive::new();
    for (arguments, cause) in [
        (&["main", "../up"][..], "prefix"),
        (&["main", "a//b"], "prefix"),
        (&["main", "a/pool"], "prefix"),
        (&["main", "a\nb"], "prefix"),
        (&["-distribution=..", "main"], "distribution"),
        (&["-distribution=a\nOrigin: b", "main"], "distribution"),
        (&["-component=../x", "main"], "component"),
        (&["-architectures=../x", "main"], "architecture"),
        (&["-origin=a\nSigned-By: b", "main"], "origin"),
        (&["main", "s3:nowhere:"], "nowhere"),
        (&["absent"], "absent"),
    ] {
        let outcome = archive.fails([&["publish", "repo"], arguments].concat());
        assert_eq!(outcome.code, 1, "{arguments:?}");
        assert_contains(outcome.stderr, cause);
    }
    assert_eq!(archive.fails("publish repo -component=a,b main").code, 2);
    assert_eq!(archive.ok("publish list -raw"), "");
}

#[test]
fn a_location_is_published_once() {
    let archive = Archive::published();
    assert_contains(
        archive.fails("publish repo main /").stderr,
        "already published",
    );
}

#[test]
fn other_bytes_take_a_published_path_only_by_force() {
    let archive = Archive::published();
    archive.ok("repo create other");
    archive.add_to("other", &rebuilt());
    let before = archive.tree();

    let refusal = archive
        .fails("publish repo -distribution=testing other")
        .stderr;
    let [old, new] =
        [&before[APP], &rebuilt().bytes()].map(|bytes| sha256_hex(bytes)[..12].to_owned());
    for part in [APP, &old, &new, "-force-overwrite"] {
        assert_contains(&refusal, part);
    }
    assert_same_tree(&archive.tree(), &before);

    archive.ok("publish repo -distribution=testing -force-overwrite other");
    archive.ok("publish update stable");
    assert_eq!(archive.tree()[APP], rebuilt().bytes());

    // The path holds these bytes already, so the first publication may follow without force.
    archive.ok("repo remove main app");
    archive.ok("repo copy other main app");
    archive.ok("publish update stable");
    archive.ok("publish drop testing");
    assert_eq!(archive.tree()[APP], rebuilt().bytes());
}

#[test]
fn a_path_is_taken_for_as_long_as_its_file_is_in_grace() {
    let archive = Archive::published();
    archive.ok("repo remove main app");
    archive.ok("publish update stable");
    archive.ok("repo create other");
    archive.add_to("other", &rebuilt());
    archive.ok("repo copy other main app");
    assert_contains(archive.fails("publish update stable").stderr, APP);

    archive.set_now(jiff::Timestamp::now() + jiff::SignedDuration::from_hours(7));
    archive.ok("publish update stable");
    assert_eq!(archive.tree()[APP], rebuilt().bytes());
}

#[test]
fn a_failure_midway_leaves_the_old_state() {
    let archive = Archive::published();
    let before = archive.tree();
    archive.add(&Deb::new("lost", "1"));
    let pool = archive.root().join("pool");
    let lost = read_tree(&pool)
        .into_keys()
        .find(|path| path.contains("lost"))
        .unwrap();
    std::fs::remove_file(pool.join(&lost)).unwrap();
    assert_contains(archive.fails("publish update stable").stderr, lost);
    assert_contains(
        archive
            .fails("publish update -gpg-key=0123456789ABCDEF stable")
            .stderr,
        "0123456789ABCDEF",
    );
    assert_same_tree(&archive.tree(), &before);
    assert_eq!(archive.lines("publish history stable").len(), 1);
}

#[test]
fn only_force_drops_a_publication_whose_endpoint_is_gone() {
    let archive = Archive::new();
    archive.configure(
        json!({"FileSystemPublishEndpoints": {"web": {"rootDir": archive.path("web")}}}),
    );
    archive.ok("publish repo main filesystem:web:");
    archive.configure(json!({"FileSystemPublishEndpoints": {}}));
    assert_contains(
        archive.fails("publish drop stable filesystem:web:").stderr,
        "web",
    );
    archive.ok("publish drop -force-drop stable filesystem:web:");
    assert_eq!(archive.ok("publish list -raw"), "");
}
