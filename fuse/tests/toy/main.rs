//! Real mounts of a toy tree.

mod tree;

use std::fs::{self, File};
use std::io::{self, ErrorKind, Read};
use std::os::unix::fs::{DirEntryExt, MetadataExt};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, SystemTime};

use debshelf_fuse::{End, Errno, Mount, MountError};
use tree::{FETCHES, Mounted, Toy, options, wait_until};

fn errno<T: std::fmt::Debug>(outcome: io::Result<T>) -> Errno {
    Errno::from_io_error(&outcome.unwrap_err()).unwrap()
}

#[test]
fn files_of_any_size_read_back() {
    let mounted = Mounted::new();
    for size in [0, 1, 4095, 4096, 4097, 3_000_001] {
        let bytes: Vec<u8> = (0..size).map(|index| (index % 251) as u8).collect();
        let path = format!("a/b/{size}");
        mounted.toy.put(&path, &bytes);
        assert!(fs::read(mounted.path(&path)).unwrap() == bytes, "{size}");
    }
    assert_eq!(errno(fs::read(mounted.path("a/none"))), Errno::NOENT);
    assert_eq!(errno(fs::read(mounted.path("a/b"))), Errno::ISDIR);
    assert_eq!(errno(fs::read(mounted.path("a/b/1/x"))), Errno::NOTDIR);
}

#[test]
fn a_warm_file_needs_no_call_to_the_tree() {
    let mounted = Mounted::new();
    mounted.toy.put("a/b/file", "warm");
    mounted.text("a/b/file");
    mounted.toy.put("a/b/other", "new");
    mounted.refresh();
    let calls = mounted.toy.0.calls.load(SeqCst);
    assert_eq!(mounted.text("a/b/file"), "warm");
    assert_eq!(mounted.toy.0.calls.load(SeqCst), calls);
}

#[test]
fn a_long_listing_is_whole_and_agrees_with_stat() {
    let mounted = Mounted::new();
    let names: Vec<String> = (0..3000).map(|index| format!("{index:05}")).collect();
    for name in &names {
        mounted.toy.put(&format!("d/{name}"), name);
    }
    let mut listed = Vec::new();
    for entry in fs::read_dir(mounted.path("d")).unwrap() {
        let entry = entry.unwrap();
        assert_eq!(entry.ino(), entry.metadata().unwrap().ino());
        listed.push(entry.file_name().into_string().unwrap());
    }
    assert_eq!(listed, names);
    let lookups = mounted.toy.0.calls.load(SeqCst);
    assert!(
        lookups < 100,
        "{lookups} lookups: attributes should come with the listing"
    );

    mounted.toy.remove("d/");
    mounted.refresh();
    wait_until(|| mounted.cache.inodes() == 1);
}

#[test]
fn a_listing_begun_before_a_change_does_not_bring_old_files_back() {
    let mounted = Mounted::new();
    let fill = |text| (0..3000).for_each(|index| mounted.toy.put(&format!("d/{index:05}"), text));
    fill("old");
    let mut listing = fs::read_dir(mounted.path("d")).unwrap();
    listing.next();
    fill("newer");
    mounted.refresh();
    for entry in listing {
        assert_eq!(entry.unwrap().metadata().unwrap().len(), 5);
    }
}

#[test]
fn a_refresh_shows_every_kind_of_change() {
    let mounted = Mounted::new();
    let paths = ["changed", "removed", "dir/file", "becomes-dir", "touched"];
    for path in paths {
        mounted.toy.put(path, "old");
        mounted.text(path);
    }
    assert!(!mounted.path("added").exists());
    let later = SystemTime::UNIX_EPOCH + Duration::from_secs(1000);
    mounted.toy.remove("");
    for path in ["changed", "added", "becomes-dir/file"] {
        mounted.toy.put(path, "new");
    }
    mounted.toy.put_at("touched", b"old", later);
    assert_eq!(mounted.text("changed"), "old", "the kernel caches");

    mounted.refresh();
    for path in ["changed", "added", "becomes-dir/file"] {
        assert_eq!(mounted.text(path), "new");
    }
    assert!(!mounted.path("removed").exists() && !mounted.path("dir").exists());
    assert_eq!(
        fs::metadata(mounted.path("touched"))
            .unwrap()
            .modified()
            .unwrap(),
        later
    );
}

#[test]
fn no_reader_keeps_an_old_version_in_the_cache() {
    let mounted = Mounted::new();
    mounted.toy.put("d/file", "0");
    let done = AtomicBool::new(false);
    let stale = thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| {
                while !done.load(SeqCst) {
                    fs::read_dir(mounted.path("d")).unwrap().count();
                    mounted.text("d/file");
                }
            });
        }
        let stale = (1..300).map(|version| version.to_string()).find(|version| {
            mounted.toy.put("d/file", version);
            mounted.refresh();
            fs::read_to_string(mounted.path("d/file")).ok().as_ref() != Some(version)
        });
        done.store(true, SeqCst);
        stale
    });
    assert_eq!(stale, None);
}

#[test]
fn an_open_file_outlives_its_content_and_is_let_go_on_close() {
    let mounted = Mounted::new();
    mounted.toy.put("d/file", "first");
    let mut unread = File::open(mounted.path("d/file")).unwrap();
    mounted.toy.remove("d/");
    mounted.refresh();
    mounted.toy.lose_all_content();

    // Enough other files to push out every handle that can be closed.
    for index in 0..600 {
        let name = index.to_string();
        mounted.toy.put(&name, &name);
        mounted.text(&name);
    }
    assert!(mounted.toy.0.handles.load(SeqCst) < 300);
    let mut text = String::new();
    unread.read_to_string(&mut text).unwrap();
    assert_eq!(text, "first");

    drop(unread);
    mounted.toy.remove("");
    mounted.refresh();
    wait_until(|| mounted.toy.0.handles.load(SeqCst) == 0);
}

#[test]
fn inode_numbers_follow_path_and_content_across_mounts() {
    let inode = |text| {
        let mounted = Mounted::new();
        mounted.toy.put("d/file", text);
        fs::metadata(mounted.path("d/file")).unwrap().ino()
    };
    assert_eq!(inode("one"), inode("one"));
    assert_ne!(inode("one"), inode("two"));
}

#[test]
fn trimming_bounds_the_table_and_loses_nothing() {
    let mounted = Mounted::new();
    let paths: Vec<String> = (0..500)
        .map(|index| format!("{}/{index}", index / 10))
        .collect();
    for path in &paths {
        mounted.toy.put(path, path);
        mounted.text(path);
    }
    assert_eq!(mounted.cache.inodes(), 551);
    mounted.cache.trim(100);
    wait_until(|| mounted.cache.inodes() <= 100);
    for path in &paths {
        assert_eq!(&mounted.text(path), path);
    }
}

#[test]
fn slow_opens_hold_up_nothing_and_happen_once_a_file() {
    const FILES: usize = 100;
    let mounted = &Mounted::new();
    mounted.toy.put("quick", "quick");
    for index in 0..FILES {
        mounted.toy.put(&format!("slow/{index}"), index.to_string());
    }
    thread::scope(|scope| {
        let _closed = mounted.toy.0.gate.write();
        for index in (0..FILES).chain(0..FILES) {
            scope.spawn(move || {
                assert_eq!(mounted.text(&format!("slow/{index}")), index.to_string())
            });
        }
        wait_until(|| mounted.toy.0.slow_opens.load(SeqCst) == FETCHES);
        assert_eq!(mounted.text("quick"), "quick");
        assert_eq!(fs::read_dir(mounted.path("slow")).unwrap().count(), FILES);
        mounted.toy.put("quick", "changed");
        mounted.refresh();
        assert_eq!(mounted.text("quick"), "changed");
        assert_eq!(mounted.toy.0.slow_opens.load(SeqCst), FETCHES);
    });
    assert_eq!(mounted.toy.0.slow_opens.load(SeqCst), FILES);
}

#[test]
fn a_failed_open_is_an_error_and_is_tried_again() {
    let mounted = Mounted::new();
    for path in ["file", "slow/file"] {
        mounted.toy.put(path, "text");
        mounted.toy.lose_all_content();
        assert_eq!(errno(fs::read(mounted.path(path))), Errno::IO);
        mounted.toy.put(path, "text");
        wait_until(|| fs::read(mounted.path(path)).is_ok_and(|bytes| bytes == b"text"));
    }
}

#[test]
fn a_panic_in_one_request_thread_is_reported() {
    let directory = tempfile::tempdir().unwrap();
    let (ends, end) = mpsc::channel();
    let report = move |how| ends.send(how).unwrap();
    let _mount = Mount::new(Toy::default(), directory.path(), &options(), report).unwrap();
    assert_eq!(
        errno(fs::metadata(directory.path().join("panic"))),
        Errno::IO
    );
    let end = end.recv_timeout(Duration::from_secs(60)).unwrap();
    assert!(matches!(end, End::Failed(_)), "{end:?}");
}

#[test]
fn every_write_is_refused() {
    let mounted = Mounted::new();
    mounted.toy.put("d/file", "text");
    let (file, new) = (mounted.path("d/file"), mounted.path("new"));
    let outcomes = [
        fs::write(&file, "x"),
        fs::write(&new, "x"),
        fs::create_dir(&new),
        fs::remove_file(&file),
        fs::remove_dir(mounted.path("d")),
        fs::rename(&file, &new),
        fs::hard_link(&file, &new),
        std::os::unix::fs::symlink("x", &new),
        fs::set_permissions(&file, fs::metadata(&file).unwrap().permissions()),
    ];
    for outcome in outcomes {
        assert_eq!(outcome.unwrap_err().kind(), ErrorKind::ReadOnlyFilesystem);
    }
}

#[test]
fn a_live_mount_is_not_mounted_over_and_a_busy_one_unmounts() {
    let mounted = Mounted::new();
    mounted.toy.put("file", "text");
    let path = mounted.mount.path().to_owned();
    let second = Mount::new(Toy::default(), &path, &options(), drop);
    assert!(matches!(second, Err(MountError::AlreadyMounted(_))));

    let open = File::open(path.join("file")).unwrap();
    mounted.mount.unmount().unwrap();
    assert_eq!(fs::read_dir(&path).unwrap().count(), 0);
    assert_eq!(io::read_to_string(open).unwrap(), "text");
}
