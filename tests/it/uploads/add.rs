use std::fs;
use std::thread;

use debshelf::ops::upload::{Input, Symlinks};

use super::{block_pool_directory, client, files, packages, pool_files, shelf};
use crate::support::{Deb, Run, Sandbox, SourcePackage, assert_contains, assert_lacks, sha256_hex};

#[test]
fn files_and_directories_of_every_kind_are_added() {
    let sandbox = shelf();
    Deb::new("one", "1").write(sandbox.dir());
    Deb::new("micro", "1")
        .udeb()
        .write(sandbox.path("build/deep/down"));
    Deb::new("one-dbgsym", "1").write_as(sandbox.path("build/one-dbgsym_1_amd64.ddeb"));
    SourcePackage::new("one", "1-1").write(sandbox.path("build"));
    sandbox.write("build/notes.txt", "no package");
    std::os::unix::fs::symlink("build", sandbox.path("latest")).unwrap();
    let before = files(&sandbox, "build");

    let added = [
        "micro_1_amd64",
        "one-dbgsym_1_amd64",
        "one_1-1_source",
        "one_1_amd64",
    ];
    let output = sandbox.lines("repo add stable one_1_amd64.deb latest");
    assert_eq!(output, added.map(|label| format!("[+] {label} added")));
    assert_eq!(packages(&sandbox, "stable"), added);
    assert_eq!(
        sandbox.lines("repo search stable '$PackageType (udeb)'"),
        ["micro_1_amd64"]
    );
    assert_eq!(
        (pool_files(&sandbox).len(), files(&sandbox, "build")),
        (6, before)
    );
}

#[test]
fn bad_files_are_named_and_kept_and_the_good_ones_still_added() {
    let sandbox = shelf();
    let good = Deb::new("good", "1");
    good.write(sandbox.path("in"));
    sandbox.write("in/cut.deb", &good.bytes()[..300]);
    sandbox.write("in/text.deb", "hello there");
    sandbox.write("notes.txt", "hello");
    Deb::new("a", "1")
        .without_field("Version")
        .write_as(sandbox.path("in/bare.deb"));
    sandbox.tool("mkfifo").arg("in/pipe.deb").ok();

    let outcome = sandbox.fails("repo add -remove-files stable in notes.txt absent.deb");
    assert_eq!(
        (outcome.code, outcome.stdout.as_str()),
        (1, "[+] good_1_amd64 added\n")
    );
    for message in [
        "in/cut.deb: the file is cut short",
        "in/text.deb: not a Debian package",
        "in/bare.deb: the Version field is missing",
        "in/pipe.deb: it is not a regular file",
        "notes.txt: its name does not end in .deb",
        "absent.deb: cannot read it: No such file",
        "6 of 7 files were not added",
    ] {
        assert_contains(&outcome.stderr, message);
    }
    fs::remove_file(sandbox.path("in/pipe.deb")).unwrap();
    assert_eq!(files(&sandbox, "in"), ["bare.deb", "cut.deb", "text.deb"]);
    assert_eq!(pool_files(&sandbox).len(), 1);
    assert_contains(sandbox.fails("repo add nowhere in").stderr, "nowhere");
    assert_eq!(sandbox.fails("repo add stable").code, 2);
}

#[test]
fn names_that_could_leave_the_root_or_become_a_field_are_refused() {
    let sandbox = shelf();
    let with = |field, value| Deb::new("app", "1").field(field, value);
    for (package, file, message) in [
        (
            with("Package", "../../app"),
            "a.deb",
            "invalid package name",
        ),
        (
            with("Package", "app\n more"),
            "a.deb",
            "invalid package name",
        ),
        (with("Version", "1/2"), "a.deb", "invalid version"),
        (
            with("Version", "latest"),
            "a.deb",
            "must start with a digit",
        ),
        (
            with("Architecture", "../x"),
            "a.deb",
            "invalid architecture",
        ),
        (
            with("Architecture", "source"),
            "a.deb",
            "invalid architecture",
        ),
        (
            with("Section", "a\n\nPackage: b"),
            "a.deb",
            "more text after the blank line",
        ),
        (
            with("Section", "a"),
            "a\nEssential: yes.deb",
            "invalid file name",
        ),
    ] {
        package.write_as(sandbox.path(file));
        assert_contains(
            sandbox.fails(["repo", "add", "stable", file]).stderr,
            message,
        );
    }
    let dsc = SourcePackage::new("app", "1")
        .dsc()
        .replace(" app_1.tar", " ../app_1.tar");
    sandbox.write("app.dsc", dsc);
    assert_contains(
        sandbox.fails("repo add stable app.dsc").stderr,
        "invalid file name",
    );
    assert_eq!(
        (packages(&sandbox, "stable"), pool_files(&sandbox)),
        (vec![], vec![])
    );
}

#[test]
fn adding_twice_is_harmless_even_under_another_file_name() {
    let sandbox = shelf();
    let package = Deb::new("app", "1");
    package.write_as(sandbox.path("a.deb"));
    package.write_as(sandbox.path("b.deb"));
    sandbox.ok("repo add stable a.deb");
    let keys = sandbox.ok("repo search -format={{.Key}} stable");
    sandbox.ok("repo add stable a.deb b.deb");
    assert_eq!(sandbox.ok("repo search -format={{.Key}} stable"), keys);
}

#[test]
fn a_rebuild_with_other_bytes_is_refused_until_it_is_forced() {
    let sandbox = shelf();
    let (first, second) = (Deb::new("app", "1"), Deb::new("app", "1").file("more", "x"));
    first.write_as(sandbox.path("in/first.deb"));
    second.write_as(sandbox.path("in/second.deb"));
    let stored_sum = || {
        sandbox
            .ok("repo search -format={{.SHA256}} stable")
            .trim()
            .to_owned()
    };

    // Within one call, and then against the repo.
    for _ in 0..2 {
        let error = sandbox.fails("repo add -remove-files stable in").stderr;
        for part in [
            "app_1_amd64",
            "first.deb",
            "second.deb",
            "other bytes",
            "-force-replace",
        ] {
            assert_contains(&error, part);
        }
        assert_eq!(
            (stored_sum(), pool_files(&sandbox).len()),
            (sha256_hex(first.bytes()), 1)
        );
    }
    let output = sandbox.ok("repo add -force-replace stable in");
    assert_contains(
        output,
        "[-] app_1_amd64 removed due to conflict with package being added",
    );
    assert_eq!(stored_sum(), sha256_hex(second.bytes()));
}

#[test]
fn versions_that_differ_only_by_epoch_are_both_published() {
    let sandbox = shelf();
    let versions = ["1.0-1", "1:1.0-1", "0:1.0-1"];
    for (at, version) in versions.iter().enumerate() {
        Deb::new("app", version).write_as(sandbox.path(format!("{at}.deb")));
    }
    sandbox.ok("repo add stable 0.deb 1.deb");
    let error = sandbox.fails("repo add stable 2.deb").stderr;
    assert_contains(error, "would both be published as app_1.0-1_amd64.deb");

    sandbox.ok("publish repo stable");
    let apt = client(&sandbox);
    for version in &versions[..2] {
        let downloaded = apt.download(&format!("app={version}"));
        assert_eq!(downloaded, Deb::new("app", version).bytes());
    }
}

#[test]
fn a_file_that_cannot_enter_the_pool_holds_up_no_other() {
    let sandbox = shelf();
    let all: Vec<_> = (0..40).map(|n| Deb::new(&format!("app{n}"), "1")).collect();
    all.iter()
        .for_each(|package| drop(package.write(sandbox.path("in"))));
    let obstacles = [3, 30].map(|at| block_pool_directory(&sandbox, &all[at]));

    let outcome = sandbox.fails("repo add -remove-files stable in");
    assert_contains(&outcome.stderr, "in/app3_1_amd64.deb: cannot write");
    assert_contains(&outcome.stderr, "2 of 40 files were not added");
    assert_eq!(outcome.stdout.lines().count(), 38);
    assert_eq!(packages(&sandbox, "stable").len(), 38);
    assert_eq!(
        files(&sandbox, "in"),
        ["app30_1_amd64.deb", "app3_1_amd64.deb"]
    );

    obstacles
        .iter()
        .for_each(|path| fs::remove_file(path).unwrap());
    sandbox.ok("repo add stable in");
    sandbox.ok("db verify");
}

#[test]
fn taking_nothing_is_said_and_is_no_failure() {
    for sandbox in [Sandbox::new(), Sandbox::as_aptly()] {
        sandbox.ok("repo create stable");
        sandbox.write("notes/app_1_amd64.buildinfo", "Format: 1.0\n");
        Deb::new("app", "1").write(sandbox.path("build"));
        let added = sandbox.run("repo add stable notes build");
        assert_contains(
            &added.stderr,
            "nothing was taken from notes: no name there ends in .deb",
        );
        assert_lacks(&added.stderr, "from build");
        let included = sandbox.run("repo include -ignore-signatures build");
        assert_contains(
            &included.stderr,
            "from build: no name there ends in .changes",
        );
        assert_eq!((added.code, included.code), (0, 0));
    }
}

#[test]
fn as_aptly_the_lines_that_scripts_read_are_aptlys() {
    let [ours, theirs] = [Sandbox::as_aptly(), Sandbox::real_aptly()].map(|sandbox| {
        sandbox.ok("repo create stable");
        Deb::new("app", "1").write_as(sandbox.path("old.deb"));
        Deb::new("app", "1")
            .file("more", "")
            .write_as(sandbox.path("new.deb"));
        sandbox.write("notes.txt", "");
        [
            "stable old.deb",
            "stable new.deb",
            "stable notes.txt",
            "-force-replace stable new.deb",
        ]
        .map(|arguments| {
            let outcome = sandbox.run(format!("repo add {arguments}"));
            (outcome.code, outcome.stdout)
        })
    });
    for (ours, theirs) in ours.iter().zip(&theirs) {
        assert_eq!(
            (ours.0, ours.1.lines().count()),
            (theirs.0, theirs.1.lines().count())
        );
        for (ours, theirs) in ours.1.lines().zip(theirs.1.lines()) {
            assert!(ours.starts_with(theirs), "{ours:?} and {theirs:?}");
        }
    }
}

#[test]
fn a_source_needs_its_very_files() {
    let sandbox = shelf();
    SourcePackage::new("app", "1-1").write(sandbox.path("in"));
    let orig = sandbox.path("in/app_1.orig.tar.gz");
    let mut bytes = fs::read(&orig).unwrap();
    bytes[20] ^= 1;
    fs::write(&orig, bytes).unwrap();
    assert_contains(
        sandbox.fails("repo add stable in").stderr,
        "app_1.orig.tar.gz: SHA256 mismatch",
    );
    fs::remove_file(&orig).unwrap();
    assert_contains(
        sandbox.fails("repo add stable in").stderr,
        "needs app_1.orig.tar.gz",
    );
    assert_eq!(pool_files(&sandbox), [""; 0]);
}

#[test]
fn a_later_revision_finds_its_orig_tarball_in_the_pool() {
    let sandbox = shelf();
    SourcePackage::new("app", "1-1").write(sandbox.path("in"));
    // As a shell's `in/*` would name them.
    sandbox.ok("repo add -remove-files stable in/app_1-1.dsc in/app_1.orig.tar.gz");
    SourcePackage::new("app", "1-2").write(sandbox.path("in"));
    let only_md5 = SourcePackage::new("app", "1-3");
    only_md5.write(sandbox.path("in"));
    let dsc = only_md5.dsc();
    let (fields, files_field) = (
        dsc.find("Checksums-Sha1").unwrap(),
        dsc.find("Files:").unwrap(),
    );
    sandbox.write(
        "in/app_1-3.dsc",
        [&dsc[..fields], &dsc[files_field..]].concat(),
    );
    fs::remove_file(sandbox.path("in/app_1.orig.tar.gz")).unwrap();
    sandbox.ok("repo add stable in");
    assert_eq!(
        packages(&sandbox, "stable"),
        ["app_1-1_source", "app_1-2_source", "app_1-3_source"]
    );

    SourcePackage::new("app", "1-4")
        .file("NEWS", "repacked")
        .write(sandbox.path("repacked"));
    let error = sandbox.fails("repo add stable repacked").stderr;
    assert_contains(error, "would both be published as app_1.orig.tar.gz");
}

#[test]
fn removing_files_spares_what_a_failed_source_shares() {
    let sandbox = shelf();
    SourcePackage::new("app", "1-1").write(sandbox.path("in"));
    SourcePackage::new("app", "1-2").write(sandbox.path("in"));
    sandbox.write("in/app_1-2.debian.tar.gz", "damaged");
    sandbox.fails("repo add -remove-files stable in");
    assert_eq!(
        files(&sandbox, "in"),
        ["app_1-2.debian.tar.gz", "app_1-2.dsc", "app_1.orig.tar.gz"]
    );

    SourcePackage::new("app", "1-2").write(sandbox.path("in"));
    sandbox.write("in/app_1-2_amd64.buildinfo", "Format: 1.0\n");
    sandbox.ok("repo add -remove-files stable in");
    assert_eq!(files(&sandbox, "in"), [""; 0]);
}

#[test]
fn the_pool_has_a_copy_of_its_own_which_adding_again_mends() {
    let sandbox = shelf();
    let package = Deb::new("app", "1");
    let original = package.write(sandbox.path("in"));
    sandbox.ok("repo add stable in");
    let stored = sandbox.root().join("pool").join(&pool_files(&sandbox)[0]);
    fs::write(&original, "overwritten in place").unwrap();
    assert_eq!(fs::read(&stored).unwrap(), package.bytes());

    fs::write(&stored, "damaged").unwrap();
    package.write(sandbox.path("in"));
    sandbox.ok("repo add stable in");
    sandbox.ok([
        "repo",
        "add",
        "-remove-files",
        "stable",
        stored.to_str().unwrap(),
    ]);
    assert_eq!(fs::read(&stored).unwrap(), package.bytes());
}

#[test]
fn the_standing_retention_policy_applies() {
    let sandbox = shelf();
    sandbox.ok("repo edit -keep=2 stable");
    for version in ["9", "10", "10~rc1"] {
        Deb::new("app", version).write(sandbox.path("in"));
    }
    let output = sandbox.ok("repo add stable in");
    assert_contains(&output, "[-] app_9_amd64 removed by the retention policy");
    assert_lacks(&output, "[-] app_10");
    assert_eq!(
        packages(&sandbox, "stable"),
        ["app_10_amd64", "app_10~rc1_amd64"]
    );
}

#[test]
fn of_several_processes_with_one_version_one_wins_and_nothing_else_is_lost() {
    let sandbox = &shelf();
    let add = |n: usize| {
        let dir = format!("in{n}");
        Deb::new("shared", "1")
            .file("builder", &dir)
            .write(sandbox.path(&dir));
        for own in 0..10 {
            Deb::new(&format!("app{n}"), &own.to_string()).write(sandbox.path(&dir));
        }
        sandbox.run(["repo", "add", "stable", &dir]).code
    };
    let mut codes = thread::scope(|scope| {
        [0, 1, 2, 3]
            .map(|n| scope.spawn(move || add(n)))
            .map(|adding| adding.join().unwrap())
    });
    codes.sort();
    assert_eq!(
        (codes, packages(sandbox, "stable").len()),
        ([0, 1, 1, 1], 41)
    );
}

#[test]
fn a_terminal_gets_a_progress_bar_and_a_pipe_none() {
    let sandbox = shelf();
    Deb::new("app", "1").write(sandbox.path("in"));
    let command = format!(
        "stty cols 80 rows 24; {} repo add stable in",
        sandbox.program().display()
    );
    let mut script = sandbox.tool("script");
    assert_contains(
        script
            .env("TERM", "xterm")
            .args(["-qec", &command, "/dev/null"])
            .ok(),
        "Reading packages",
    );
    assert_eq!(sandbox.run("repo add stable in").stderr, "");
}

#[test]
fn a_file_that_was_replaced_after_it_was_read_is_not_removed() {
    let sandbox = Sandbox::new();
    let path = sandbox.write("app.deb", "as it was read");
    let (read, _file) = Input::open(&path, Symlinks::Follow).unwrap();
    fs::rename(sandbox.write("next", "the next build"), &path).unwrap();
    read.remove().unwrap();
    assert_eq!(sandbox.read(&path), "the next build");
}
