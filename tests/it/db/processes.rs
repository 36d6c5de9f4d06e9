//! Containers, limits on address space, and processes of an earlier release.

use std::fs;
use std::process::Command;

use debshelf::store::{Store, Table};

use super::*;

/// The command as PID 1 of a namespace of its own.
fn in_container(sandbox: &Sandbox, args: &str) -> Command {
    let mut command = sandbox.tool("unshare");
    command.args(["--pid", "--fork", "--kill-child", BINARY]);
    command.args(args.words());
    command
}

fn limited(sandbox: &Sandbox, kibibytes: u64, args: &str) -> Command {
    let mut command = sandbox.tool("sh");
    let script = format!("ulimit -v {kibibytes} && exec \"$0\" {args}");
    command.args(["-c", &script, BINARY]);
    command
}

#[test]
fn containers_that_are_each_pid_1_share_a_root() {
    let archive = Archive::published();
    let mut server = Background::spawn(&mut in_container(&archive, "serve -listen=127.0.0.1:0"));
    let apt = archive.client(&server.served_url());
    let writers = (0..4).map(|number| {
        let deb = Deb::new(&format!("new{number}"), "1").write(archive.path("in"));
        let task = format!(
            "task run repo add main {}, publish update stable",
            deb.display()
        );
        Background::spawn(&mut in_container(&archive, &task))
    });
    for mut writer in Vec::from_iter(writers) {
        assert!(writer.wait().success(), "{}", writer.log());
    }
    in_container(&archive, "task run db cleanup, db verify").ok();
    assert_contains(
        in_container(&archive, "db compact").fails().stderr,
        "in use",
    );
    apt.update();
    apt.install("new0 new1 new2 new3");
    server.kill();
}

#[test]
fn a_container_does_not_take_a_reader_outside_it_for_dead() {
    let archive = Archive::published();
    let store = Store::open(&archive.root().join("store"), Default::default()).unwrap();
    let reader = store.read().unwrap();
    let picture = || {
        let values = Table::ALL.into_iter().flat_map(|table| {
            let (reader, keys) = (&reader, reader.table_keys(table).unwrap().into_iter());
            keys.map(move |key| reader.bytes(table, key).unwrap().map(<[u8]>::to_vec))
        });
        values.collect::<Vec<_>>()
    };
    let before = picture();
    in_container(
        &archive,
        "task run publish drop stable, repo drop main, db cleanup",
    )
    .ok();
    let creations = Vec::from_iter((0..20).map(|number| format!("repo create r{number}")));
    in_container(&archive, &format!("task run {}", creations.join(", "))).ok();
    assert!(picture() == before);
}

#[test]
fn all_works_in_8_gib_of_address_space() {
    const LIMIT: u64 = 8 << 20;
    let archive = Archive::published();
    Deb::new("new", "1").write(archive.path("in"));
    let work = "task run repo add main in, publish update stable, db backup -full all, \
                db backup -full all, db compact, db restore all, db cleanup, db verify";
    limited(&archive, LIMIT, work).ok();
    let mut server = Background::spawn(&mut limited(&archive, LIMIT, "serve -listen=127.0.0.1:0"));
    let apt = archive.client(&server.served_url());
    apt.update();
    apt.install("new");
    server.stop();

    // Pages beyond the last one are never read, so a sparse tail stands in for a large store.
    truncate(&data_file(&archive), 9 << 30);
    let said = limited(&archive, LIMIT, "repo list").fails().stderr;
    assert_contains(&said, "address space");
    assert_contains(&said, "ulimit -v");
}

/// Holds the byte of `lock.mdb` by which LMDB knows that a process of format 1 lives.
fn earlier_release(sandbox: &Sandbox) -> Background {
    let script = "import fcntl, os, signal, sys
lock = open(sys.argv[1], 'ab')
fcntl.lockf(lock, fcntl.LOCK_EX, 1, os.getpid())
print('locked', flush=True)
signal.pause()";
    let mut command = tool("python3");
    command.args(["-c", script]);
    let mut process = Background::spawn(command.arg(sandbox.root().join("store/lock.mdb")));
    process.wait_for_line("locked");
    process
}

#[test]
fn a_store_is_neither_migrated_nor_replaced_under_an_earlier_release() {
    let sandbox = released_root();
    let before = fs::read(data_file(&sandbox)).unwrap();
    sandbox.write("copy.mdb", &before);
    let mut daemon = earlier_release(&sandbox);
    for command in ["repo list", "db compact", "db restore -keep-dates copy.mdb"] {
        let said = sandbox.fails(command).stderr;
        assert_contains(said, format!("process {}", daemon.pid()));
    }
    assert!(fs::read(data_file(&sandbox)).unwrap() == before);

    daemon.stop();
    for mut command in Vec::from_iter((0..4).map(|_| sandbox.spawn("repo list -raw"))) {
        assert!(command.wait().success());
        assert_eq!(command.log(), "main\n");
    }
}
