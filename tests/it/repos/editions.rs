//! What a list holds is fixed by the list, whoever else lists the same file.

use super::*;

const INDEX: &str = "main/binary-amd64/Packages";

/// An unsigned archive of one file, whose entry can have any fields.
pub struct Upstream {
    directory: tempfile::TempDir,
    pub server: FileServer,
}

impl Upstream {
    pub fn new() -> Self {
        let directory = open_temp_dir();
        let server = FileServer::serve(&directory);
        Self { directory, server }
    }

    /// Lists each `deb(spec)` with the fields of `deb(listed_as)`. `release` are lines of Release.
    pub fn list(&self, packages: &[(&str, &str)], release: &str) {
        let mut index = String::new();
        for (spec, listed_as) in packages {
            let (bytes, name) = (deb(spec).bytes(), deb(spec).file_name());
            write_file(self.directory.path().join("pool").join(&name), &bytes);
            index += &String::from_utf8(deb(listed_as).control()).unwrap();
            index += &format!(
                "Filename: pool/{name}\nSize: {}\nSHA256: {}\n\n",
                bytes.len(),
                sha256_hex(&bytes)
            );
        }
        let release = format!(
            "{release}Codename: stable\nDate: Mon, 05 Jan 2026 00:00:00 UTC\nArchitectures: amd64\n\
             Components: main\nSHA256:\n {} {} {INDEX}\n",
            sha256_hex(&index),
            index.len()
        );
        let dists = self.directory.path().join("dists/stable");
        write_file(dists.join(INDEX), index);
        write_file(dists.join("Release"), release);
    }

    pub fn mirror(&self, sandbox: &Sandbox, name: &str, flags: &str) {
        sandbox.ok(format!(
            "mirror create -ignore-signatures {flags} {name} {} stable",
            self.server.url()
        ));
        update(sandbox, name);
    }
}

fn update(sandbox: &Sandbox, mirror: &str) {
    sandbox.ok(format!("mirror update -ignore-signatures {mirror}"));
}

/// The indexes of a snapshot that is published now.
fn indexes(archive: &Archive, snapshot: &str) -> Tree {
    archive.ok(format!(
        "publish snapshot -distribution=stable {snapshot} probe"
    ));
    let mut tree = archive.tree();
    archive.ok("publish drop stable probe");
    tree.retain(|path, _| path.starts_with("probe/dists/stable/main/"));
    tree
}

fn packages(archive: &Archive, snapshot: &str) -> String {
    let mut tree = indexes(archive, snapshot);
    String::from_utf8(tree.remove(&format!("probe/dists/stable/{INDEX}")).unwrap()).unwrap()
}

#[test]
fn each_mirror_shows_its_own_upstreams_fields() {
    for flags in ["", "-on-demand"] {
        let (archive, a, b) = (Archive::new(), Upstream::new(), Upstream::new());
        a.list(&[("app 1", "app 1; Priority: important")], "");
        b.list(&[("app 1", "app 1; Phased-Update-Percentage: 10")], "");
        a.mirror(&archive, "a", flags);
        b.mirror(&archive, "b", flags);
        update(&archive, "a");
        archive.ok("snapshot create a from mirror a");
        archive.ok("snapshot create b from mirror b");

        let (of_a, of_b) = (packages(&archive, "a"), packages(&archive, "b"));
        assert_contains(&of_a, "Priority: important\n");
        assert_lacks(&of_a, "Phased");
        assert_contains(&of_b, "Priority: optional\n");
        assert_contains(&of_b, "Phased-Update-Percentage: 10\n");

        let key = |name| archive.ok(format!("snapshot search -format={{{{.Key}}}} {name} app"));
        assert_eq!(key("a"), key("b"));
        assert_eq!(archive.lines("package search app"), ["app_1_amd64"]);
        let references = archive.ok("package show -with-references app");
        assert_eq!(
            references.matches("\n  snapshot [").count(),
            2,
            "{references}"
        );
        archive.ok("db verify");
    }
}

#[test]
fn a_snapshot_stays_as_it_was_when_a_mirror_lists_its_file() {
    const APP: &str = "app 1; Depends: libc6";
    let (archive, upstream) = (Archive::new(), Upstream::new());
    archive.add(&deb(APP));
    archive.ok("snapshot create own from repo main");
    let own = indexes(&archive, "own");

    upstream.list(&[(APP, "app 1; Section: net")], "");
    upstream.mirror(&archive, "up", "");
    archive.ok("snapshot create first from mirror up");
    let first = indexes(&archive, "first");
    upstream.list(&[(APP, "app 1; Section: web; Source: other")], "");
    update(&archive, "up");
    archive.ok("snapshot create second from mirror up");
    archive.ok("db cleanup");

    assert_same_tree(&indexes(&archive, "own"), &own);
    assert_same_tree(&indexes(&archive, "first"), &first);
    assert_contains(packages(&archive, "own"), "Depends: libc6\n");
    assert_contains(packages(&archive, "first"), "Section: net\n");
    assert_contains(packages(&archive, "second"), "Section: web\n");

    // The file stays for as long as any edition needs it.
    for command in [
        "snapshot drop first",
        "snapshot drop second",
        "mirror drop up",
        "db cleanup",
        "db verify",
    ] {
        archive.ok(command);
    }
    assert_same_tree(&indexes(&archive, "own"), &own);
}

#[test]
fn a_change_of_fields_is_seen_by_diff_and_the_later_edition_wins() {
    let (archive, upstream) = (Archive::new(), Upstream::new());
    upstream.list(
        &[
            ("app 1", "app 1; Phased-Update-Percentage: 10"),
            ("b 1", "b 1"),
        ],
        "",
    );
    upstream.mirror(&archive, "up", "");
    archive.ok("snapshot create old from mirror up");
    upstream.list(&[("app 1", "app 1; Priority: extra"), ("b 1", "b 1")], "");
    update(&archive, "up");
    archive.ok("snapshot create new from mirror up");

    let rows = |command| {
        let lines = archive.lines(command).into_iter().skip(1);
        Vec::from_iter(lines.map(|line| Vec::from_iter(line.split_whitespace()).join(" ")))
    };
    assert_eq!(rows("snapshot diff old new"), ["! amd64 | app | 1 | 1"]);
    assert_contains(
        archive.run("snapshot diff old new").stderr,
        "only fields changed: 1",
    );
    assert_eq!(
        rows("snapshot diff -fields old new")[1..],
        [
            "field | Phased-Update-Percentage | 10 | -",
            "field | Priority | optional | extra"
        ]
    );

    archive.ok("snapshot merge merged old new");
    archive.ok("snapshot merge -no-remove all old new");
    archive.ok("snapshot pull -no-remove old new pulled app");
    for name in ["merged", "all", "pulled"] {
        assert_eq!(
            archive.ok(["snapshot", "diff", name, "new"]),
            "Snapshots are identical.\n"
        );
    }
    archive.ok("repo create copy from snapshot old");
    archive.ok("repo import up copy app");
    assert_eq!(
        archive.lines("repo search -format={{.Priority}} copy app"),
        ["extra"]
    );
}
