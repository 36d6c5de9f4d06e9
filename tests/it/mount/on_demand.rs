//! The files of an on-demand mirror, through the mount and through the server.

use std::fs::{self, File};
use std::io::Write;
use std::net::TcpStream;
use std::path::PathBuf;
use std::thread;

use rustix::io::Errno;

use super::Mount;
use crate::support::*;

/// A published on-demand mirror of [`Archive::with_hello`], beside a local package `near` in `own`.
struct Mirrored {
    sandbox: Archive,
    upstream: FileServer,
    /// `hello` as upstream has it.
    source: PathBuf,
    bytes: Vec<u8>,
    _origin: Archive,
}

fn mirrored() -> Mirrored {
    let (origin, sandbox) = (Archive::with_hello(), Archive::new());
    origin.ok("export -link-method=copy copy");
    let upstream = FileServer::serve(origin.path("copy"));
    let keyring = format!("-keyring={}", origin.key.display());
    sandbox.ok(format!(
        "mirror create -on-demand {keyring} far {} stable main",
        upstream.url()
    ));
    sandbox.ok(format!("mirror update {keyring} far"));
    sandbox.ok("snapshot create far from mirror far");
    sandbox.ok("publish snapshot -skip-signing far");
    sandbox.add(&Deb::new("near", "1.0"));
    sandbox.ok("publish repo -skip-signing -distribution=own main");
    upstream.take_requests();
    let source = origin.path("copy").join(pool_path("hello", "1.0"));
    let bytes = fs::read(&source).unwrap();
    Mirrored {
        sandbox,
        upstream,
        source,
        bytes,
        _origin: origin,
    }
}

impl Mirrored {
    /// Makes upstream hang on `hello` until something is written to its path.
    fn stall(&self) {
        fs::remove_file(&self.source).unwrap();
        tool("mkfifo").arg(&self.source).ok();
    }

    fn await_request(&self) {
        let asked = wait_for("a download", || {
            Some(self.upstream.take_requests()).filter(|all| !all.is_empty())
        });
        assert_eq!(asked.len(), 1);
    }
}

#[test]
fn readers_of_the_mount_share_one_download_that_holds_up_nothing() {
    let far = mirrored();
    let mount = Mount::new(&far.sandbox, "");
    let path = mount.path(pool_path("hello", "1.0"));
    assert_eq!(
        File::open(&path).unwrap().metadata().unwrap().len(),
        far.bytes.len() as u64
    );
    assert_eq!(far.upstream.take_requests(), [""; 0]);

    far.stall();
    thread::scope(|scope| {
        for _ in 0..40 {
            scope.spawn(|| assert_eq!(fs::read(&path).unwrap(), far.bytes));
        }
        far.await_request();
        assert!(
            fs::read(mount.path(pool_path("near", "1.0")))
                .unwrap()
                .starts_with(b"!<arch>")
        );
        fs::write(&far.source, &far.bytes).unwrap();
    });
    assert_eq!(far.upstream.take_requests(), [""; 0]);
    assert!(
        read_tree(far.sandbox.root().join("pool"))
            .values()
            .any(|kept| *kept == far.bytes)
    );
}

#[test]
fn clients_of_the_server_share_one_download_that_holds_up_nothing() {
    let far = mirrored();
    let Serving { url, .. } = &far.sandbox.serve();
    let path = pool_path("hello", "1.0");
    assert_eq!(
        Reply::to(http_client().head(format!("{url}/{path}"))).status,
        200
    );
    assert_eq!(far.upstream.take_requests(), [""; 0]);

    far.stall();
    // More than the server has threads for blocking work.
    let clients: Vec<TcpStream> = (0..550)
        .map(|_| {
            let mut client = TcpStream::connect(url.replace("http://", "")).unwrap();
            write!(client, "GET /{path} HTTP/1.0\r\n\r\n").unwrap();
            client
        })
        .collect();
    far.await_request();
    assert_eq!(
        http_get(format!("{url}/{}", pool_path("near", "1.0"))).status,
        200
    );
    fs::write(&far.source, &far.bytes).unwrap();
    for mut client in clients {
        let mut reply = Vec::new();
        std::io::copy(&mut client, &mut reply).unwrap();
        assert!(reply.ends_with(&far.bytes));
    }
    assert_eq!(far.upstream.take_requests(), [""; 0]);
}

#[test]
fn a_wrong_download_is_an_error_until_upstream_mends_it() {
    let far = mirrored();
    let mount = Mount::new(&far.sandbox, "");
    let Serving { url, .. } = &far.sandbox.serve();
    let path = pool_path("hello", "1.0");
    fs::write(&far.source, vec![0; far.bytes.len()]).unwrap();
    let error = fs::read(mount.path(&path)).unwrap_err();
    assert_eq!(Errno::from_io_error(&error), Some(Errno::IO));
    assert_eq!(http_get(format!("{url}/{path}")).status, 502);

    fs::write(&far.source, &far.bytes).unwrap();
    assert_eq!(
        wait_for("a good read", || fs::read(mount.path(&path)).ok()),
        far.bytes
    );
    assert_eq!(http_get(format!("{url}/{path}")).body, far.bytes);
}

#[test]
fn an_open_file_that_was_never_downloaded_goes_with_its_mirror() {
    let far = mirrored();
    let mount = Mount::new(&far.sandbox, "");
    let file = File::open(mount.path(pool_path("hello", "1.0"))).unwrap();
    for command in [
        "publish drop stable",
        "snapshot drop far",
        "mirror drop far",
        "db cleanup",
    ] {
        far.sandbox.ok(command);
    }
    let error = std::io::read_to_string(file).unwrap_err();
    assert_eq!(Errno::from_io_error(&error), Some(Errno::STALE));
    assert_eq!(far.upstream.take_requests(), [""; 0]);
}
