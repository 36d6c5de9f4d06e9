//! The same packages through debshelf and through another tool.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use super::shelf;
use crate::support::{Deb, Packing, Run, Sandbox, SourcePackage};

fn write_packages(dir: &Path) {
    let fields = [
        ("X-Vendor", "example"),
        ("Breaks", "old (<< 1)"),
        ("Homepage", "https://example.org/"),
        ("Depends", "a (>= 1), b | c:any"),
        ("Pre-Depends", "d"),
        ("Provides", "e (= 2)"),
        ("Recommends", "f"),
        ("Suggests", "g"),
        ("Conflicts", "h"),
        ("Replaces", "i"),
        ("Essential", "no"),
        ("Installed-Size", "12"),
        ("Multi-Arch", "same"),
        ("Original-Maintainer", "Upstream <upstream@example.org>"),
        ("Source", "libfull (1.0-1)"),
        ("Description", "short\n long\n .\n   indented: yes"),
    ];
    let add = |package: Deb, (name, value): (&str, &str)| package.field(name, value);
    fields
        .into_iter()
        .fold(Deb::new("libfull1", "2:1.0-1+b1"), add)
        .write(dir);
    Deb::new("plain", "1~rc1")
        .arch("all")
        .packing(Packing::Xz, Packing::Xz)
        .write(dir);
    SourcePackage::new("libfull", "1.0-1")
        .field("Build-Depends", "a, b [amd64] <!cross>")
        .field("Build-Conflicts", "c")
        .field("Standards-Version", "4.6.2")
        .field("Autobuild", "yes")
        .field("Vcs-Git", "https://example.org/full.git")
        .write(dir);
}

#[test]
fn keys_and_index_entries_are_byte_equal_to_aptlys() {
    let [ours, theirs] = [Sandbox::as_aptly(), Sandbox::real_aptly()].map(|sandbox| {
        let dir = sandbox.mkdir("in");
        write_packages(&dir);
        Deb::new("micro", "1").udeb().write(&dir);
        let untidy = Deb::new("untidy", "1")
            .field("depends", "a,b ,\n  c")
            .field("x-camelCase", "1,\n 2");
        untidy.write_as(dir.join("as uploaded.deb"));
        let listed =
            SourcePackage::new("listed", "1").field("Package-List", "\n a deb x\n b deb y");
        let dsc = listed.write(&dir);
        fs::write(
            dsc,
            listed.dsc().replace("Package-List: \n", "Package-List:\n"),
        )
        .unwrap();

        sandbox.ok("repo create -distribution=stable stable");
        sandbox.ok("repo add stable in");
        sandbox.ok("publish repo -skip-signing -skip-contents stable");
        let index = |path| sandbox.read(sandbox.root().join("public/dists/stable/main").join(path));
        let mut keys = sandbox.lines("repo search -format={{.Key}} stable");
        keys.sort();
        assert_eq!(keys.len(), 6);
        let indexes = [
            "binary-amd64/Packages",
            "debian-installer/binary-amd64/Packages",
            "source/Sources",
        ];
        (keys, indexes.map(index))
    });
    assert_eq!(ours.0, theirs.0);
    for (ours, theirs) in ours.1.iter().zip(&theirs.1) {
        assert_eq!(ours, theirs);
    }
}

/// For each package, its fields as sets of lines: the order of fields and of files is free.
fn stanzas(index: &str) -> BTreeMap<String, BTreeSet<String>> {
    let read = |stanza: &str| {
        let mut field = "";
        let mut lines = BTreeSet::new();
        for line in stanza.lines() {
            if !line.starts_with(' ') {
                field = line.split(':').next().unwrap();
            }
            lines.insert(format!("{field}|{}", line.trim_end()));
        }
        (stanza.lines().next().unwrap().to_owned(), lines)
    };
    index.split_terminator("\n\n").map(read).collect()
}

#[test]
fn stanzas_agree_with_apt_ftparchives() {
    let sandbox = shelf();
    write_packages(&sandbox.mkdir("in"));
    sandbox.ok("repo add stable in");
    sandbox.ok("publish repo stable");
    let public = sandbox.root().join("public");
    for (kind, index, count) in [
        ("packages", "binary-amd64/Packages", 2),
        ("sources", "source/Sources", 1),
    ] {
        let ours = stanzas(&sandbox.read(public.join("dists/stable/main").join(index)));
        let theirs = sandbox
            .tool("apt-ftparchive")
            .current_dir(&public)
            .args([kind, "pool"])
            .ok();
        assert_eq!((ours.len(), ours), (count, stanzas(&theirs)));
    }
}
