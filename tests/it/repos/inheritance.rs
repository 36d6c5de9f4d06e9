//! The Release fields that decide how apt ranks a republished mirror.

use super::editions::Upstream;
use super::*;

const BACKPORTS: &str =
    "Origin: Backports\nLabel: Backports\nNotAutomatic: yes\nButAutomaticUpgrades: yes\n";

fn snapshot_of(archive: &Archive, name: &str, spec: &str, release: &str) {
    let upstream = Upstream::new();
    upstream.list(&[(spec, spec)], release);
    upstream.mirror(archive, name, "");
    archive.ok(format!("snapshot create {name} from mirror {name}"));
}

/// What publishing said, and what apt makes of the result.
fn publish(archive: &Archive, snapshot: &str) -> (String, String) {
    let published = archive.run(format!(
        "publish snapshot -distribution=stable {snapshot} {snapshot}"
    ));
    assert_eq!(published.code, 0, "{}", published.stderr);
    archive.ok("export out");
    let apt = archive.client(&format!(
        "file:{}/{snapshot}",
        archive.path("out").display()
    ));
    apt.update();
    (published.stderr, apt.policy("app"))
}

#[test]
fn backports_stay_backports_through_filter_merge_and_pull() {
    let archive = Archive::new();
    snapshot_of(&archive, "one", "app 1", BACKPORTS);
    snapshot_of(&archive, "two", "other 1", BACKPORTS);
    for command in [
        "snapshot create none empty",
        "snapshot filter one filtered app",
        "snapshot merge merged filtered two",
        "snapshot pull two merged pulled app",
        "snapshot pull none one alone app",
    ] {
        archive.ok(command);
    }
    for name in ["filtered", "merged", "pulled", "alone"] {
        let (said, policy) = publish(&archive, name);
        assert_contains(policy, " 1 100\n");
        assert_lacks(said, "NotAutomatic");
        let release = archive.text(&format!("{name}/dists/stable/Release"));
        assert_contains(&release, "Origin: Backports\nLabel: Backports\n");
    }
}

#[test]
fn publishing_says_where_the_parents_disagreed() {
    let archive = Archive::new();
    snapshot_of(&archive, "backports", "app 1", BACKPORTS);
    snapshot_of(
        &archive,
        "stable",
        "other 1",
        "Origin: Backports\nLabel: Backports\n",
    );
    archive.ok("snapshot merge merged stable backports");
    archive.ok("snapshot filter merged filtered app");
    let (said, policy) = publish(&archive, "filtered");
    assert_contains(policy, " 1 500\n");
    assert_contains(&said, "NotAutomatic");
    assert_lacks(&said, "Origin");
    assert_contains(
        archive.text("filtered/dists/stable/Release"),
        "Origin: Backports\n",
    );
}
