//! Patches, as apt applies them.

use rand::Rng;

use crate::support::*;

/// With a long description, so that a patch is far smaller than the index.
fn package(number: u32, version: u32) -> Deb {
    let words = (0..6).map(|word| sha256_hex(format!("{number} {word}")));
    Deb::new(&format!("p{number}"), &version.to_string())
        .field("X-Words", &Vec::from_iter(words).join(" "))
}

/// Enough names for several chunks, exported to `site`.
fn published() -> (Archive, FileServer) {
    let archive = Archive::new();
    for number in 0..700 {
        package(number, 1).write(archive.path("many"));
    }
    archive.ok("repo add main many");
    archive.ok("publish repo -pdiffs main");
    archive.ok("export site");
    let server = FileServer::serve(archive.path("site"));
    (archive, server)
}

fn republish(archive: &Archive) {
    archive.ok("publish update stable");
    archive.ok("export site");
}

/// Updates, and gives how many patches of Packages that took; `None` if apt fetched all of it.
fn patches_used(archive: &Archive, server: &FileServer, apt: &Apt) -> Option<usize> {
    server.take_requests();
    apt.update();
    let mut target = apt.command("apt-get");
    let list = target.args([
        "indextargets",
        "--format=$(FILENAME)",
        "Identifier: Packages",
    ]);
    let mut cat = apt.command("/usr/lib/apt/apt-helper");
    let held = cat.args(["cat-file", list.ok().trim()]).ok();
    assert!(held == archive.read(format!("site/{PACKAGES}")));

    let asked = server.take_requests();
    let count = |part: &str, end: &str| {
        let matches = |path: &&String| path.contains(part) && path.ends_with(end);
        asked.iter().filter(matches).count()
    };
    let whole = count("binary-amd64/by-hash", "") + count("binary-amd64/Packages.gz", "");
    (whole == 0).then(|| count("Packages.diff/", ".gz"))
}

#[test]
fn apt_follows_random_changes_by_patches_alone() {
    let (archive, server) = published();
    let entry = format!("{} stable main", server.url());
    let [eager, lazy] = [Apt::new(), Apt::three()].map(|apt| apt.signed(&entry, &archive.key));
    assert_eq!(patches_used(&archive, &server, &eager), None);
    assert_eq!(patches_used(&archive, &server, &lazy), None);

    let mut random = seeded_rng(7);
    for round in 2..7 {
        let changes = archive.path(format!("round{round}"));
        for _ in 0..6 {
            package(random.gen_range(0..1000), round).write(&changes);
        }
        // The first and the last entry of the index.
        Deb::new(&format!("a{}", 9 - round), "1").write(&changes);
        Deb::new(&format!("z{round}"), "1").write(&changes);
        archive.ok(format!("repo add main {}", changes.display()));
        let going = format!("Name (% p{}?) | z{}", random.gen_range(10..70), round - 1);
        archive.ok(["repo", "remove", "main", &going]);
        republish(&archive);
        archive.ok("db cleanup");
        assert_eq!(patches_used(&archive, &server, &eager), Some(1));
    }
    archive.ok("publish resign stable");
    republish(&archive);
    assert_eq!(patches_used(&archive, &server, &lazy), Some(5));
    archive.ok("db verify");
}

#[test]
fn a_client_of_a_generation_that_was_rolled_back_gets_the_whole_index_once() {
    let (archive, server) = published();
    let apt = archive.client(&server.url());
    for name in ["kept", "regretted"] {
        archive.add(&Deb::new(name, "1"));
        republish(&archive);
    }
    apt.update();
    archive.ok("publish rollback stable");
    archive.ok("export site");
    assert_eq!(patches_used(&archive, &server, &apt), None);
    archive.add(&Deb::new("later", "1"));
    republish(&archive);
    assert_eq!(patches_used(&archive, &server, &apt), Some(1));

    archive.ok("publish update -pdiffs=false stable");
    assert!(!archive.text(IN_RELEASE).contains(".diff/"));
}

#[test]
fn only_the_last_fifty_patches_are_kept() {
    let archive = Archive::published();
    archive.ok("publish update -pdiffs -skip-contents stable");
    let script = (0..52).map(|number| {
        let deb = Deb::new("app", &format!("2.{number}")).write(archive.path("in"));
        format!("repo add main {}\npublish update stable\n", deb.display())
    });
    archive.write("script", String::from_iter(script));
    archive.ok("task run -filename=script");
    let tree = archive.tree();
    let index = String::from_utf8_lossy(&tree[&format!("{PACKAGES}.diff/Index")]).into_owned();
    let downloads = index.split_once("SHA256-Download:\n").unwrap().1;
    assert_eq!(downloads.lines().count(), 50);
    for line in downloads.lines() {
        let name = line.rsplit(' ').next().unwrap();
        assert_contains(line, sha256_hex(&tree[&format!("{PACKAGES}.diff/{name}")]));
    }
    assert_eq!(
        tree.keys()
            .filter(|path| path.ends_with(".gz") && path.contains(".diff/"))
            .count(),
        50
    );
}
