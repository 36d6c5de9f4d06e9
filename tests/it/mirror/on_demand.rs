//! Mirrors that download a package when it is first opened.

use std::collections::HashSet;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::{fs, thread};

use super::server::Fault;
use super::*;

const A: &str = "pool/main/a/a/a_1.0_amd64.deb";
const B: &str = "pool/main/b/b/b_1.0_amd64.deb";

fn published() -> Scene {
    let mut scene = Scene::with(&["b", "unused"]);
    scene
        .archive
        .add(&Deb::new("a", "1.0").field("Depends", "b"));
    scene.archive.publish();
    scene.create("-on-demand");
    scene.shelf.ok("mirror update m");
    scene.publish();
    assert!(scene.server.take_downloads().is_empty());
    scene
}

fn upstream_a(scene: &Scene) -> Vec<u8> {
    fs::read(scene.archive.root.join("pool/a_1.0_amd64.deb")).unwrap()
}

fn mount(scene: &Scene) -> (Background, MountGuard) {
    let point = MountGuard::new(scene.shelf.path("mount"));
    let process = scene.shelf.spawn("mount mount");
    point.wait_until_mounted();
    (process, point)
}

#[test]
fn apt_installs_through_the_server_and_the_mount() {
    for through_mount in [false, true] {
        let scene = published();
        let (
            mounted,
            Serving {
                process: _server,
                url,
            },
        ) = (mount(&scene), scene.shelf.serve());
        let source = if through_mount {
            format!("file:{}", mounted.1.path().display())
        } else {
            url
        };
        for _ in 0..2 {
            let apt = Apt::new().trusted(format!("{source} stable main"));
            apt.update();
            apt.install("a");
            assert_eq!(apt.installed_version("b").as_deref(), Some("1.0"));
        }
        assert_eq!(
            scene.server.take_downloads(),
            ["a_1.0_amd64.deb", "b_1.0_amd64.deb"]
        );
        assert_eq!(scene.pool(), ["a_1.0_amd64.deb", "b_1.0_amd64.deb"]);
        scene.shelf.ok("db verify");
    }
}

#[test]
fn many_readers_in_two_processes_share_one_download_and_hold_up_nobody() {
    let scene = published();
    let ((_mount, point), server) = (mount(&scene), scene.shelf.serve());
    let url = &server.url;
    scene.server.misbehave("pool/a_", Fault::StallAt(100));
    thread::scope(|scope| {
        let mut readers = Vec::new();
        for _ in 0..12 {
            readers.push(scope.spawn(|| http_get(format!("{url}/{A}")).body));
            readers.push(scope.spawn(|| fs::read(point.path().join(A)).unwrap()));
        }
        scene.server.wait_for_request("pool/a_");
        for other in [B, "dists/stable/Release"] {
            assert_eq!(
                fs::read(point.path().join(other)).unwrap(),
                http_get(format!("{url}/{other}")).body
            );
        }
        assert!(readers.iter().all(|reader| !reader.is_finished()));
        scene.server.behave();
        for reader in readers {
            assert_eq!(reader.join().unwrap(), upstream_a(&scene));
        }
    });
    assert_eq!(
        scene.server.take_downloads(),
        ["a_1.0_amd64.deb", "b_1.0_amd64.deb"]
    );
}

#[test]
fn a_failed_or_wrong_download_is_an_error_until_upstream_recovers() {
    let scene = published();
    let ((_mount, point), server) = (mount(&scene), scene.shelf.serve());
    let url = &server.url;
    let forged = vec![b'x'; upstream_a(&scene).len()];
    for fault in [Fault::Status(404), Fault::Lie(forged), Fault::CutAt(100)] {
        scene.server.misbehave("pool/", fault);
        assert!(http_get(format!("{url}/{A}")).status >= 500);
        let error = fs::read(point.path().join(A)).unwrap_err();
        assert_eq!(
            error.raw_os_error(),
            Some(rustix::io::Errno::IO.raw_os_error())
        );
        assert!(scene.pool().is_empty());
        scene.server.behave();
    }
    // The mount lets a failure stand for a moment, for readers that were waiting on it.
    let read = wait_for("a read that succeeds", || {
        fs::read(point.path().join(A)).ok()
    });
    assert_eq!(read, upstream_a(&scene));
}

#[test]
fn fetch_fills_in_the_rest_and_no_key_changes() {
    let mut scene = published();
    let keys = keys_of(&scene.shelf, "m");
    scene.shelf.ok("snapshot filter s part b");
    scene.shelf.ok("snapshot fetch part");
    assert_eq!(scene.server.take_downloads(), ["b_1.0_amd64.deb"]);
    assert_contains(scene.shelf.ok("mirror fetch m"), "2 files");
    assert_contains(scene.shelf.ok("mirror fetch m"), "Downloaded: nothing");

    scene.archive.add(&Deb::new("z", "1.0"));
    scene.archive.publish();
    scene.shelf.ok("mirror update m");
    scene.shelf.ok("db cleanup");
    assert_eq!(
        (&keys_of(&scene.shelf, "m")[..3], scene.pool().len()),
        (&keys[..], 3)
    );
}

#[test]
fn on_demand_can_be_turned_off_and_on_and_no_key_changes() {
    let mut scene = published();
    let keys = keys_of(&scene.shelf, "m");
    scene.shelf.ok("mirror edit -on-demand=false m");
    scene.shelf.ok("mirror update -skip-existing-packages m");
    assert_eq!((keys_of(&scene.shelf, "m"), scene.pool().len()), (keys, 3));

    scene.archive.add(&Deb::new("z", "1.0"));
    scene.archive.publish();
    scene.shelf.ok("mirror update m");
    let keys = keys_of(&scene.shelf, "m");
    scene.shelf.ok("mirror edit -on-demand m");
    scene.shelf.ok("mirror update m");
    assert_eq!(keys_of(&scene.shelf, "m"), keys);
}

#[test]
fn an_export_fetches_what_it_needs() {
    let scene = published();
    scene.shelf.ok("export out");
    assert_eq!(
        fs::read(scene.shelf.path("out").join(A)).unwrap(),
        upstream_a(&scene)
    );
}

#[test]
fn files_come_from_where_the_mirror_moved_and_outlive_it() {
    let scene = published();
    let Serving { url, .. } = &scene.shelf.serve();
    let moved = Server::http(&scene.archive.root);
    scene
        .shelf
        .ok(format!("mirror edit -archive-url={} m", moved.url()));
    assert_eq!(http_get(format!("{url}/{A}")).status, 200);
    scene.shelf.ok("mirror drop -force m");
    scene.shelf.ok("db cleanup");
    assert_eq!(http_get(format!("{url}/{B}")).status, 200);
    assert_eq!(
        (
            moved.take_downloads().len(),
            scene.server.take_downloads().len()
        ),
        (2, 0)
    );
}

#[test]
fn fetch_names_what_upstream_has_deleted_and_keeps_the_rest() {
    let scene = published();
    fs::remove_file(scene.archive.root.join("pool/b_1.0_amd64.deb")).unwrap();
    assert_contains(
        scene.shelf.fails("snapshot fetch s").stderr,
        "b_1.0_amd64.deb: the server answered 404",
    );
    assert_eq!(scene.pool(), ["a_1.0_amd64.deb", "unused_1.0_amd64.deb"]);
}

#[test]
fn only_files_with_a_strong_sum_are_left_for_later() {
    let mut scene = Scene::new();
    for (name, sum) in [("a", "SHA512"), ("b", "MD5sum")] {
        scene.archive.package_sums = vec![sum];
        scene.archive.add(&Deb::new(name, "1.0"));
    }
    scene.archive.publish();
    scene.create("-on-demand");
    scene.shelf.ok("mirror update -allow-weak-sums m");
    assert_eq!(scene.pool(), ["b_1.0_amd64.deb"]);
    scene.publish();
    let Serving { url, .. } = &scene.shelf.serve();
    let apt = Apt::new().trusted(format!("{url} stable main"));
    apt.update();
    assert_eq!(apt.download("a"), upstream_a(&scene));
    assert_eq!(apt.download("b"), Deb::new("b", "1.0").bytes());
}

#[test]
fn a_crowd_opens_no_more_connections_than_the_limit() {
    let names: Vec<_> = (0..300).map(|number| format!("p{number}")).collect();
    let scene = Scene::with(&names.iter().map(String::as_str).collect::<Vec<_>>());
    scene.shelf.configure(json!({"on_demand_concurrency": 5}));
    scene.mirror("-on-demand");
    scene.publish();
    let Serving { url, .. } = &scene.shelf.serve();
    scene.server.misbehave("pool/", Fault::StallAt(100));

    let request = |name: &String| {
        let mut client = TcpStream::connect(url.trim_start_matches("http://")).unwrap();
        let path = format!("/pool/main/p/{name}/{name}_1.0_amd64.deb");
        write!(
            client,
            "GET {path} HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n"
        )
        .unwrap();
        client
    };
    let clients: Vec<_> = names.iter().map(request).collect();
    let mut requests = Vec::new();
    wait_until("the limit is reached", || {
        requests.extend(scene.server.take_requests());
        requests.len() >= 5
    });
    scene.server.behave();
    for (name, mut client) in names.iter().zip(clients) {
        let mut reply = Vec::new();
        client.read_to_end(&mut reply).unwrap();
        assert!(reply.ends_with(&Deb::new(name, "1.0").bytes()), "{name}");
    }
    requests.extend(scene.server.take_requests());
    let connections: HashSet<_> = requests.iter().map(|request| request.connection).collect();
    assert_eq!((requests.len(), connections.len()), (300, 5));
}
