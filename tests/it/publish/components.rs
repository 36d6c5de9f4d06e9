//! Several components, and changes to them.

use serde_json::json;

use crate::support::*;

fn with_repos(names: &[&str]) -> Archive {
    let archive = Archive::new();
    for name in names {
        archive.ok(format!("repo create {name}"));
        archive.add_to(name, &Deb::new(&format!("in-{name}"), "1"));
        archive.ok(format!("snapshot create {name} from repo {name}"));
    }
    archive
}

fn sources(archive: &Archive, command: &str) -> Vec<String> {
    let lines = archive.lines(command).into_iter();
    lines
        .filter_map(|line| line.strip_prefix("  ").map(str::to_owned))
        .collect()
}

#[test]
fn staged_changes_wait_for_an_update() {
    for (kind, word) in [("repo", "local"), ("snapshot", "snapshot")] {
        let archive = with_repos(&["x", "y", "z"]);
        archive.ok(format!(
            "publish {kind} -distribution=d -component=a,b x y pre"
        ));
        let published = archive.tree();
        assert_contains(
            archive.fails("publish source list -prefix=pre d").stderr,
            "no staged",
        );

        archive.ok("publish source add -prefix=pre -component=c d x");
        archive.ok("publish source update -prefix=pre -component=b d z");
        archive.ok("publish source remove -prefix=pre -component=a d");
        assert_contains(
            archive
                .fails("publish source add -prefix=pre -component=b d x")
                .stderr,
            "already exists",
        );
        assert_contains(
            archive
                .fails("publish source update -prefix=pre -component=a d x")
                .stderr,
            "does not exist",
        );
        let staged = [format!("b: z [{word}]"), format!("c: x [{word}]")];
        assert_eq!(
            sources(&archive, "publish source list -prefix=pre d"),
            staged
        );
        assert_same_tree(&archive.tree(), &published);

        archive.ok("publish update d pre");
        assert_eq!(sources(&archive, "publish show d pre"), staged);
        assert_contains(
            archive.text("pre/dists/d/b/binary-amd64/Packages"),
            "Package: in-z\n",
        );
        assert_contains(archive.text("pre/dists/d/Release"), "Components: b c\n");

        archive.ok("publish source replace -prefix=pre -component=only d y");
        assert_eq!(
            archive.json("publish source list -json -prefix=pre d"),
            json!([{"Component": "only", "Name": "y"}])
        );
        archive.ok("publish source drop -prefix=pre d");
        archive.ok("publish update d pre");
        assert_eq!(sources(&archive, "publish show d pre"), staged);
    }
}

#[test]
fn switch_replaces_the_named_components_alone() {
    let archive = with_repos(&["x", "y", "z"]);
    archive.ok("publish snapshot -distribution=d -component=a,b x y");
    assert_contains(archive.fails("publish switch d z").stderr, "-component");
    assert_contains(
        archive.fails("publish switch -component=c d z").stderr,
        "does not exist",
    );
    archive.ok("publish switch -component=b d . z");
    assert_eq!(
        sources(&archive, "publish show d"),
        ["a: x [snapshot]", "b: z [snapshot]"]
    );

    archive.ok("publish repo main");
    assert_contains(
        archive.fails("publish switch stable z").stderr,
        "not snapshots",
    );
}

#[test]
fn dropping_one_of_a_hundred_components_rebuilds_no_other() {
    let archive = with_repos(&["x"]);
    let names: Vec<String> = (0..100).map(|number| format!("c{number}")).collect();
    archive.ok(format!(
        "publish repo -distribution=stable -component={} {}",
        names.join(","),
        "x ".repeat(100)
    ));
    // Removing a component is no reason to publish what the others' repos have gained.
    archive.add_to("x", &Deb::new("later", "1"));
    let (before, chunks) = (archive.tree(), archive.index_chunks());

    archive.ok("publish remove -no-grace -component=c7 stable");
    assert_eq!(archive.index_chunks(), chunks + 3);
    let is_other = |path: &String| path.split('/').count() > 3 && !path.contains("/c7/");
    let after = archive.tree();
    assert!(after.keys().all(|path| !path.contains("/c7/")));
    let [before, after] = [before, after].map(|tree| {
        tree.into_iter()
            .filter(|(path, _)| is_other(path))
            .collect()
    });
    assert_same_tree(&before, &after);
    assert_lacks(archive.text("dists/stable/Release"), "c7/");

    let rest = names
        .iter()
        .filter(|name| *name != "c7")
        .cloned()
        .collect::<Vec<_>>()
        .join(",");
    assert_contains(
        archive
            .fails(format!("publish remove -component={rest} stable"))
            .stderr,
        "publish drop",
    );
}

#[test]
fn names_are_guessed_from_ancestry() {
    let archive = Archive::new();
    archive.ok("repo create -distribution=sid/x -component=extra other");
    archive.ok("snapshot create one from repo main");
    archive.ok("snapshot create two from repo other");
    archive.ok("snapshot merge child two");
    archive.ok("snapshot merge both one child");
    archive.ok("publish snapshot child");
    assert_eq!(
        sources(&archive, "publish show sid-x"),
        ["extra: child [snapshot]"]
    );
    assert_contains(
        archive.fails("publish snapshot both").stderr,
        "-distribution",
    );
    assert_contains(
        archive
            .fails("publish snapshot -distribution=d -component=, one both")
            .stderr,
        "which component",
    );
}

#[test]
fn a_drop_leaves_the_files_that_a_neighbour_shares() {
    let archive = with_repos(&["x"]);
    archive.ok("publish snapshot -distribution=old x");
    archive.add_to("x", &Deb::new("new", "1"));
    let [shared, own] = [
        "pool/main/i/in-x/in-x_1_amd64.deb",
        "pool/main/n/new/new_1_amd64.deb",
    ];
    for (flag, stays) in [("", false), ("-skip-cleanup", true)] {
        archive.ok("publish repo -distribution=new x");
        archive.ok(format!("publish drop {flag} new"));
        let tree = archive.tree();
        assert!(tree.contains_key(shared) && !tree.contains_key("dists/new/Release"));
        assert_eq!(tree.contains_key(own), stays);
    }
    assert_eq!(archive.lines("publish list -raw"), [". old"]);
}
