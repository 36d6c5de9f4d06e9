//! `watch` with packages that come on their own.

use std::fs::{self, File, OpenOptions};
use std::io::Write;
use std::os::unix::fs::{FileExt, symlink};
use std::path::Path;

use rustix::fs::{AtFlags, CWD, Timespec, Timestamps, UTIME_OMIT, utimensat};
use serde_json::json;

use super::{
    files, let_the_watcher_look, packages, packages_index, published_shelf, rejection, shelf,
    wait_until_gone, watch,
};
use crate::support::{
    Deb, Run, Signal, SourcePackage, Tree, ar_archive, assert_contains, assert_lacks, tar_archive,
};

#[test]
fn a_dropped_package_is_in_every_publication_when_it_leaves_the_folder() {
    let sandbox = published_shelf();
    sandbox.ok("publish repo -architectures=amd64 stable second");
    let mut watcher = watch(&sandbox, "-repo=stable");
    sandbox.write("in/README", "the operator's own");
    SourcePackage::new("tool", "1-1").write(sandbox.path("in"));
    wait_until_gone(&sandbox, Deb::new("app", "1").write(sandbox.path("in")));
    assert_contains(packages_index(&sandbox), "Package: app\n");
    let second = sandbox
        .root()
        .join("public/second/dists/stable/main/binary-amd64/Packages");
    assert_contains(sandbox.read(second), "Package: app\n");

    assert!(watcher.stop().success());
    assert_eq!(
        packages(&sandbox, "stable"),
        ["app_1_amd64", "tool_1-1_source"]
    );
    assert_eq!(files(&sandbox, "in"), ["README"]);
    assert_eq!(watcher.log().matches("accepted").count(), 2);
}

#[test]
fn a_burst_that_came_while_it_was_down_makes_one_publish() {
    let sandbox = published_shelf();
    let dropped = (0..60).map(|n| Deb::new(&format!("app{n}"), "1").write(sandbox.path("in")));
    let dropped: Vec<_> = dropped.collect();
    let watcher = watch(&sandbox, "-repo=stable");
    dropped
        .iter()
        .for_each(|file| wait_until_gone(&sandbox, file));
    assert_eq!(packages_index(&sandbox).matches("Package: ").count(), 60);
    assert_eq!(watcher.log().matches("published").count(), 1);
}

#[test]
fn bad_files_move_away_with_their_reasons_and_never_replace_each_other() {
    let sandbox = published_shelf();
    let watcher = watch(&sandbox, "-repo=stable -incomplete-after=1s");
    let package = Deb::new("app", "1");
    let control = tar_archive("./", &Tree::from([("control".into(), package.control())]));
    let members = [
        ("debian-binary", b"2.0\n".to_vec()),
        ("control.tar", control),
        ("data.tar.xz", vec![0; 99]),
    ];
    sandbox.write("in/hollow.deb", ar_archive(&members));
    sandbox.write("in/cut.deb", &package.bytes()[..300]);
    sandbox.write("in/bad.deb", "first");
    assert_contains(rejection(&sandbox, "bad.deb"), "not a Debian package");
    assert_contains(
        rejection(&sandbox, "hollow.deb"),
        "cannot unpack data.tar.xz",
    );
    assert_contains(rejection(&sandbox, "cut.deb"), "cut short");

    wait_until_gone(&sandbox, sandbox.write("in/bad.deb", "second"));
    let kept = ["bad.deb", "bad.deb.1"].map(|name| sandbox.read(format!("in/rejected/{name}")));
    assert_eq!(kept, ["first", "second"]);
    assert_eq!(packages(&sandbox, "stable"), [""; 0]);
    assert_contains(watcher.log(), "rejected file=");
}

#[test]
fn half_a_file_is_neither_imported_nor_rejected_and_holds_up_no_other() {
    let sandbox = published_shelf();
    let bytes = |name| Deb::new(name, "1").bytes();
    // A copy that began before the watcher did, in steps that each open and close the file.
    let stepwise = sandbox.write("in/stepwise_1_amd64.deb", &bytes("stepwise")[..200]);
    let _watcher = watch(&sandbox, "-repo=stable");
    // A copy that sets the length first, as over SMB.
    let allocated = File::create(sandbox.path("in/allocated_1_amd64.deb")).unwrap();
    allocated.set_len(bytes("allocated").len() as u64).unwrap();
    // A source whose tarball is late.
    let source = SourcePackage::new("late", "1");
    let dsc = sandbox.write("in/late_1.dsc", source.dsc());

    wait_until_gone(&sandbox, Deb::new("quick", "1").write(sandbox.path("in")));
    assert_eq!(
        files(&sandbox, "in"),
        [
            "allocated_1_amd64.deb",
            "late_1.dsc",
            "stepwise_1_amd64.deb"
        ]
    );

    let mut appending = OpenOptions::new().append(true).open(&stepwise).unwrap();
    appending.write_all(&bytes("stepwise")[200..]).unwrap();
    allocated.write_all_at(&bytes("allocated"), 0).unwrap();
    drop((appending, allocated));
    source.write(sandbox.path("in"));
    for file in [stepwise, dsc, sandbox.path("in/allocated_1_amd64.deb")] {
        wait_until_gone(&sandbox, file);
    }
    assert_eq!(packages(&sandbox, "stable").len(), 4);
}

#[test]
fn files_arrive_by_rsync_by_rename_and_by_link() {
    let sandbox = published_shelf();
    let _watcher = watch(&sandbox, "-repo=stable");
    let built = |name| Deb::new(name, "1").write(sandbox.path("build"));
    sandbox.tool("rsync").arg(built("a")).arg("in/a.deb").ok();
    fs::rename(built("b"), sandbox.path("in/b.deb")).unwrap();
    fs::hard_link(built("c"), sandbox.path("in/c.deb")).unwrap();
    symlink(built("d"), sandbox.path("in/d.deb")).unwrap();
    for name in ["a", "b", "c", "d"] {
        wait_until_gone(&sandbox, format!("in/{name}.deb"));
    }
    assert_eq!(packages(&sandbox, "stable").len(), 4);
    assert_eq!(
        files(&sandbox, "build"),
        ["a_1_amd64.deb", "c_1_amd64.deb", "d_1_amd64.deb"]
    );
}

#[test]
fn a_file_whose_mtime_is_set_after_it_was_closed_is_taken() {
    let sandbox = shelf();
    let _watcher = watch(&sandbox, "-repo=stable");
    // The kernel reports this as a write, and no close follows.
    let set_mtime = |path: &Path| {
        let time = |tv_nsec| Timespec {
            tv_sec: 1_700_000_000,
            tv_nsec,
        };
        let times = Timestamps {
            last_access: time(UTIME_OMIT),
            last_modification: time(0),
        };
        utimensat(CWD, path, &times, AtFlags::empty()).unwrap();
    };
    let written = Deb::new("written", "1").write(sandbox.path("in"));
    set_mtime(&written);
    let moved = sandbox.path("in/MOVED.DEB");
    fs::rename(Deb::new("moved", "1").write(sandbox.dir()), &moved).unwrap();
    set_mtime(&moved);
    wait_until_gone(&sandbox, written);
    wait_until_gone(&sandbox, moved);
    assert_eq!(packages(&sandbox, "stable").len(), 2);
}

#[test]
fn a_flood_of_stray_files_is_cleared() {
    let sandbox = shelf();
    let strays = (0..20_000).map(|n| sandbox.write(format!("in/p{n:05}_1.tar.gz"), ""));
    let last = strays.collect::<Vec<_>>().pop().unwrap();
    let _watcher = watch(&sandbox, "-repo=stable -incomplete-after=1s");
    wait_until_gone(&sandbox, last);
    let count = |dir| fs::read_dir(sandbox.path(dir)).unwrap().count();
    assert_eq!((count("in"), count("in/rejected")), (1, 40_000));
}

#[test]
fn a_file_whose_events_were_lost_is_found() {
    let sandbox = published_shelf();
    let mut watcher = watch(&sandbox, "-repo=stable");
    let mut writing = File::create(sandbox.path("in/open.deb")).unwrap();
    writing.write_all(&Deb::new("open", "1").bytes()).unwrap();
    let_the_watcher_look(&sandbox);

    watcher.signal(Signal::STOP);
    let queue: usize = sandbox
        .read("/proc/sys/fs/inotify/max_queued_events")
        .trim()
        .parse()
        .unwrap();
    // Two files, since the kernel merges equal events that follow each other.
    let noise = ["in/.a", "in/.b"].map(|name| File::create(sandbox.path(name)).unwrap());
    (0..=queue).for_each(|n| noise[n % 2].write_all_at(b"x", 0).unwrap());
    drop(writing);
    let unseen = Deb::new("unseen", "1").write(sandbox.path("in"));
    watcher.signal(Signal::CONT);

    wait_until_gone(&sandbox, unseen);
    wait_until_gone(&sandbox, "in/open.deb");
    assert_eq!(
        packages(&sandbox, "stable"),
        ["open_1_amd64", "unseen_1_amd64"]
    );
}

#[test]
fn a_package_that_would_jam_the_next_publish_is_rejected() {
    let sandbox = published_shelf();
    sandbox.ok("repo create -distribution=testing testing");
    Deb::new("app", "1")
        .file("other", "build")
        .write(sandbox.path("old"));
    sandbox.ok("repo add testing old");
    sandbox.ok("publish repo testing");
    let _watcher = watch(&sandbox, "-repo=stable");
    Deb::new("app", "1").write(sandbox.path("in"));
    assert_contains(
        rejection(&sandbox, "app_1_amd64.deb"),
        "pool/main/a/app/app_1_amd64.deb",
    );
    wait_until_gone(&sandbox, Deb::new("app", "2").write(sandbox.path("in")));
    assert_eq!(packages(&sandbox, "stable"), ["app_2_amd64"]);
    assert_contains(packages_index(&sandbox), "Version: 2\n");
}

#[test]
fn a_publish_that_fails_is_tried_again() {
    let sandbox = shelf();
    sandbox.configure(json!({"gpgDisableSign": false}));
    sandbox.ok("key generate");
    sandbox.ok("publish repo stable");
    let (keys, away) = (sandbox.root().join("keys"), sandbox.path("away"));
    let mut watcher = watch(&sandbox, "-repo=stable");
    let_the_watcher_look(&sandbox);

    fs::rename(&keys, &away).unwrap();
    let first = Deb::new("first", "1").write(sandbox.path("in"));
    watcher.wait_for_line("publishing failed");
    assert_lacks(packages_index(&sandbox), "first");
    fs::rename(&away, &keys).unwrap();
    wait_until_gone(&sandbox, first);
    assert_contains(packages_index(&sandbox), "Package: first\n");
    assert_eq!(watcher.log().matches("accepted").count(), 1);
}

#[test]
fn what_was_added_but_not_published_is_published_at_the_start() {
    let sandbox = published_shelf();
    Deb::new("app", "1").write(sandbox.path("build"));
    sandbox.ok("repo add stable build");
    watch(&sandbox, "-repo=stable").wait_for_line("published");
    assert_contains(packages_index(&sandbox), "Package: app\n");
}

#[test]
fn rejecting_follows_no_link() {
    let sandbox = shelf();
    let elsewhere = sandbox.mkdir("elsewhere");
    symlink(&elsewhere, sandbox.mkdir("in").join("rejected")).unwrap();
    sandbox.write("in/bad.deb", "not a package");
    watch(&sandbox, "-repo=stable").wait_for_line("in/rejected");
    assert_eq!(files(&sandbox, elsewhere), [""; 0]);
}

#[test]
fn mistakes_in_the_settings_show_at_the_start() {
    let sandbox = shelf();
    let _watcher = watch(&sandbox, "-repo=stable");
    for (arguments, code, message) in [
        ("-repo=stable in", 1, "being watched already"),
        ("-repo=nowhere other", 1, "nowhere"),
        ("-repo={{.X other", 1, "template"),
        ("-keyring=./absent.gpg other", 1, "absent.gpg"),
        ("-uploaders-file=absent.json other", 1, "absent.json"),
        ("-older-than=1d other", 1, "needs keep"),
        ("-incomplete-after=5 other", 2, "length of time"),
        ("-repo=stable", 2, "name a folder"),
    ] {
        let outcome = sandbox.fails(format!("watch {arguments}"));
        assert_contains(&outcome.stderr, message);
        assert_eq!(outcome.code, code, "{arguments}");
    }
}
