//! What crowds and slow clients cost.

use std::io::ErrorKind;
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixStream;
use std::thread;
use std::time::Duration;

use super::*;
use crate::mount::Mount;

/// A line of `/proc/PID/status`, such as `RssAnon`, in its own unit.
fn figure(process: &Background, name: &str) -> u64 {
    let status = fs::read_to_string(format!("/proc/{}/status", process.pid())).unwrap();
    let line = status.lines().find(|line| line.starts_with(name)).unwrap();
    line.split_whitespace().nth(1).unwrap().parse().unwrap()
}

fn heap_mb(process: &Background) -> u64 {
    figure(process, "RssAnon") / 1000
}

fn descriptors(process: &Background) -> usize {
    fs::read_dir(format!("/proc/{}/fd", process.pid()))
        .unwrap()
        .count()
}

fn with_huge_package() -> Archive {
    let archive = Archive::new();
    archive.add(&huge_package());
    archive.ok("publish repo main");
    archive
}

#[test]
fn a_client_that_stops_reading_is_cut_off_and_a_slow_one_is_not() {
    let archive = with_huge_package();
    archive.configure(json!({ "daemon": { "write_timeout": "3s" } }));
    let server = archive.serve();
    let path = pool_path("huge", "1");
    let (mut stalled, mut slow) = (request(&server.url, &path), request(&server.url, &path));
    // Too slow for the kernel to wake the server in time.
    let mut start = Vec::new();
    wait_until("the stalled client is reset", || {
        (&mut slow).take(32 << 10).read_to_end(&mut start).unwrap();
        thread::sleep(Duration::from_millis(100));
        stalled.take_error().unwrap().is_some()
    });
    assert!(body_of(start.chain(slow)) == huge_package().bytes());
    let mut rest = Vec::new();
    stalled.read_to_end(&mut rest).ok();
    assert!(rest.len() < 16 << 20);
}

#[test]
fn a_stalled_crowd_leaves_descriptors_for_the_watcher_and_a_turn_for_others() {
    const LIMIT: usize = 256;
    let archive = with_huge_package();
    archive.configure(json!({
        "daemon": { "listen": ["127.0.0.1:0"], "metrics_listen": ["127.0.0.1:0"], "write_timeout": "0s" },
        "watch": [{ "dir": archive.path("queue"), "repo": "main" }],
    }));
    let mut limited = archive.tool("prlimit");
    limited
        .arg(format!("--nofile={LIMIT}"))
        .arg(archive.program())
        .arg("up");
    let mut up = Background::spawn(&mut limited);
    let (url, metrics) = (up.served_url(), up.wait_for_rest("Serving metrics on "));
    // Two descriptors each would be all that there are.
    let crowd: Vec<_> = (0..LIMIT / 2)
        .map(|_| request(&url, &pool_path("huge", "1")))
        .collect();
    let _silent: Vec<_> = (0..20)
        .map(|_| TcpStream::connect(&url["http://".len()..]).unwrap())
        .collect();
    wait_until("the server is full", || descriptors(&up) > LIMIT / 3);

    assert_eq!(http_get(format!("{metrics}/health")).status, 200);
    let dropped = Deb::new("later", "1").write(archive.path("queue"));
    wait_until("the watcher has published", || {
        assert!(descriptors(&up) < LIMIT * 3 / 4);
        !dropped.exists()
    });
    wait_until_served(&url, "later");
    assert_lacks(up.log(), "Too many open files");
    assert_lacks(
        http_get(format!("{metrics}/metrics")).text(),
        "stalled_clients_total 0",
    );
    drop(crowd);
}

#[test]
fn idle_connections_make_room_when_the_server_is_full() {
    let archive = Archive::published();
    archive.configure(json!({ "daemon": { "max_connections": 2 } }));
    let server = archive.serve();
    let address = &server.url["http://".len()..];
    let idle = [(); 2].map(|()| TcpStream::connect(address).unwrap());
    assert_eq!(server.status(IN_RELEASE), 200);
    let is_closed = |client: &TcpStream| {
        client.set_nonblocking(true).unwrap();
        !client
            .peek(&mut [0])
            .is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
    };
    assert!(idle.iter().any(is_closed));
}

#[test]
fn a_thousand_stalled_clients_cost_little_and_not_for_long() {
    let mut limit = rustix::process::getrlimit(rustix::process::Resource::Nofile);
    limit.current = limit.maximum;
    rustix::process::setrlimit(rustix::process::Resource::Nofile, limit).unwrap();
    let archive = with_huge_package();
    // A Unix socket, since the kernel buffers megabytes for each client on TCP.
    let mut server = archive.spawn("serve -listen=unix://web.sock");
    server.wait_for_line("Serving on");
    let before = heap_mb(&server);
    let stall = |_| {
        let mut client = UnixStream::connect(archive.path("web.sock")).unwrap();
        write!(client, "GET /{} HTTP/1.0\r\n\r\n", pool_path("huge", "1")).unwrap();
        client
    };
    let crowd: Vec<_> = (0..1000).map(stall).collect();
    for mut client in &crowd {
        client.read_exact(&mut [0]).unwrap();
    }
    assert!(heap_mb(&server) < before + 200, "{} MB", heap_mb(&server));
    assert!(figure(&server, "Threads") < 150);
    archive.configure(json!({ "daemon": { "write_timeout": "1s" } }));
    hang_up(&mut server);
    wait_until("they are cut off", || descriptors(&server) < 50);
    assert!(heap_mb(&server) < before + 70, "{} MB", heap_mb(&server));
}

/// `Packages` has about `megabytes`, in many chunks.
fn with_large_index(megabytes: usize) -> Archive {
    let archive =
        Archive::in_sandbox(Sandbox::new().with_config(json!({ "index_compression": ["gz"] })));
    let padding = "word ".repeat(2000);
    for number in 0..megabytes * 100 {
        let deb = Deb::new(&format!("app{number}"), "1").packing(Packing::Plain, Packing::Plain);
        deb.without_files()
            .field("X-Padding", &padding)
            .write(archive.path("in"));
    }
    archive.ok("repo add main in");
    archive.ok("publish repo -skip-contents main");
    archive
}

#[test]
fn an_open_index_costs_a_few_chunks_and_outlasts_a_cleanup() {
    const MEGABYTES: usize = 40;
    let archive = with_large_index(MEGABYTES);
    archive.ok("export copy");
    let index = fs::read(archive.path("copy").join(PACKAGES)).unwrap();
    let mut server = archive.spawn("serve -listen=unix://web.sock");
    server.wait_for_line("Serving on");
    let mount = Mount::new(&archive, "");
    let before = [&server, &mount.process].map(heap_mb);

    let slow = [(); 10].map(|()| {
        let mut client = UnixStream::connect(archive.path("web.sock")).unwrap();
        write!(client, "GET /{PACKAGES} HTTP/1.0\r\n\r\n").unwrap();
        client.read_exact(&mut [0]).unwrap();
        client
    });
    let mut file = fs::File::open(mount.path(PACKAGES)).unwrap();
    file.read_exact_at(&mut [0], 0).unwrap();
    for (process, before) in [&server, &mount.process].into_iter().zip(before) {
        let growth = heap_mb(process).saturating_sub(before);
        assert!(growth < MEGABYTES as u64 / 2, "{growth} MB");
    }

    archive.ok("publish drop stable");
    archive.ok("repo drop main");
    archive.ok("db cleanup");
    let [first, ..] = slow;
    assert!(body_of(first) == index);
    let mut read = Vec::new();
    file.read_to_end(&mut read).unwrap();
    assert!(read == index);
}

#[test]
fn downloads_on_demand_wait_their_turn_without_threads() {
    const FILES: usize = 120;
    const AT_ONCE: usize = 4;
    let (origin, archive) = (Archive::new(), Archive::new());
    let debs: Vec<_> = (0..FILES)
        .map(|at| Deb::new(&format!("app{at}"), "1"))
        .collect();
    debs.iter()
        .for_each(|deb| drop(deb.write(origin.path("in"))));
    origin.ok("repo add main in");
    origin.ok("publish repo -skip-contents main");
    origin.ok("export -link-method=copy copy");
    let upstream = FileServer::serve(origin.path("copy"));
    let keyring = format!("-keyring={}", origin.key.display());
    archive.ok(format!(
        "mirror create -on-demand {keyring} far {} stable main",
        upstream.url()
    ));
    archive.ok(format!("mirror update {keyring} far"));
    archive.ok("snapshot create far from mirror far");
    archive.ok("publish snapshot -skip-contents far");
    let guard = MountGuard::new(archive.path("mnt"));
    archive.configure(json!({
        "on_demand_concurrency": AT_ONCE,
        "daemon": { "listen": ["127.0.0.1:0"], "mounts": [{ "dir": guard.path() }] },
    }));
    let mut up = archive.spawn("up");
    let url = up.served_url();
    // Upstream hangs on each file until something is written to its path.
    let paths: Vec<_> = (0..FILES)
        .map(|at| pool_path(&format!("app{at}"), "1"))
        .collect();
    let sources: Vec<_> = paths
        .iter()
        .map(|path| origin.path("copy").join(path))
        .collect();
    sources
        .iter()
        .for_each(|file| fs::remove_file(file).unwrap());
    tool("mkfifo").args(&sources).ok();
    upstream.take_requests();

    thread::scope(|scope| {
        for (at, (path, deb)) in paths.iter().zip(&debs).enumerate() {
            let on_mount = guard.path().join(path);
            let over_http = (at % 2 == 0).then(|| request(&url, path));
            scope.spawn(move || {
                let bytes = over_http.map_or_else(|| fs::read(on_mount).unwrap(), body_of);
                assert!(bytes == deb.bytes());
            });
        }
        let mut asked = Vec::new();
        wait_until("downloads begin", || {
            asked.extend(upstream.take_requests());
            asked.len() >= AT_ONCE
        });
        let is_served = http_get(format!("{url}/{IN_RELEASE}")).status == 200
            && fs::read(guard.path().join(IN_RELEASE)).is_ok();
        let waiting = ["fetch", "fuse-open"].map(|name| threads_named(&up, name));
        asked.extend(upstream.take_requests());
        for (source, deb) in sources.iter().zip(&debs) {
            scope.spawn(|| fs::write(&*source, deb.bytes()).unwrap());
        }
        assert!(is_served);
        assert_eq!(asked.len(), AT_ONCE);
        // The read of InRelease may have left one more.
        assert!(
            waiting.iter().all(|count| *count <= AT_ONCE + 1),
            "{waiting:?}"
        );
    });
}

fn threads_named(process: &Background, name: &str) -> usize {
    let threads = fs::read_dir(format!("/proc/{}/task", process.pid())).unwrap();
    let names = threads.filter_map(|one| fs::read_to_string(one.ok()?.path().join("comm")).ok());
    names.filter(|found| found.trim() == name).count()
}
