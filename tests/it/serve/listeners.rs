use std::fs;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;

use crate::support::*;

fn over_socket(sandbox: &Sandbox, socket: &str) -> String {
    let url = format!("http://localhost/{IN_RELEASE}");
    sandbox
        .tool("curl")
        .args(["-sf", "--unix-socket", socket, &url])
        .ok()
}

#[test]
fn tcp_and_a_unix_socket_serve_at_once_and_a_stale_socket_is_replaced() {
    let archive = Archive::with_hello();
    let command = "serve -listen=127.0.0.1:0 -listen=unix://web.sock -socket-mode=640";
    let mut crashed = archive.spawn(command);
    crashed.wait_for_line("Serving on unix://web.sock");
    assert_contains(
        archive.fails(command).stderr,
        "cannot listen on unix://web.sock",
    );
    assert_contains(over_socket(&archive, "web.sock"), "Codename: stable");
    crashed.kill();

    let mut server = archive.spawn(command);
    let url = server.served_url();
    for kind in ["deb", "deb-src"] {
        let entry = server.wait_for_line(&format!("{kind} [signed-by="));
        assert_contains(entry, format!("] {url}/ stable main"));
    }
    assert_eq!(
        over_socket(&archive, "web.sock"),
        http_get(format!("{url}/{IN_RELEASE}")).text()
    );
    let socket = archive.path("web.sock");
    assert_eq!(
        fs::metadata(&socket).unwrap().permissions().mode() & 0o777,
        0o640
    );
    assert!(server.stop().success());
    assert!(!socket.exists());
}

#[test]
fn bad_addresses_are_refused_and_no_file_is_harmed() {
    let sandbox = Sandbox::new();
    sandbox.write("notes", "mine");
    assert_contains(
        sandbox.fails("serve -listen=unix://notes").stderr,
        "not a socket",
    );
    assert_eq!(sandbox.read("notes"), "mine");
    for address in ["8080", "localhost:99999", "unix://", "ftp://localhost:80"] {
        assert_contains(
            sandbox.fails(["serve", "-listen", address]).stderr,
            "HOST:PORT",
        );
    }
    assert_contains(
        sandbox
            .fails("serve -listen=unix://s -socket-mode=rw")
            .stderr,
        "octal",
    );
}

#[test]
fn systemd_passes_sockets_and_hears_of_start_and_stop() {
    let archive = Archive::with_hello();
    let mut server = archive.activate("web.sock", &["serve"]);
    let over_tcp = http_get(format!("{}/{IN_RELEASE}", server.url)).text();
    assert_eq!(server.next_notice(), "READY=1");
    assert_eq!(over_socket(&archive, "web.sock"), over_tcp);
    assert_eq!(
        server.process.log().matches("Serving on").count(),
        2,
        "the default address stays free"
    );
    assert!(server.process.stop().success());
    assert_eq!(server.next_notice(), "STOPPING=1");
    assert!(archive.path("web.sock").exists(), "it is systemd's");
}

#[test]
fn a_download_under_way_outlasts_a_cleanup_and_a_stop() {
    let archive = Archive::with_hello();
    let (deb, bytes) = large_package("large");
    archive.replace_all(&deb, "");
    let mut server = archive.spawn("serve -listen=127.0.0.1:0 -listen=unix://web.sock");
    let address = server.served_url().replace("http://", "");
    let _idle = TcpStream::connect(&address).unwrap();

    // A Unix socket holds much less than the file, so the server is still sending.
    let mut slow = UnixStream::connect(archive.path("web.sock")).unwrap();
    write!(
        slow,
        "GET /{} HTTP/1.1\r\nHost: localhost\r\n\r\n",
        pool_path("large", "1.0")
    )
    .unwrap();
    slow.read_exact(&mut [0]).unwrap();
    archive.replace_all(&Deb::new("hello", "2.0"), "-no-grace");
    archive.ok("db cleanup");
    server.signal(Signal::TERM);
    wait_until("the port is closed", || {
        TcpStream::connect(&address).is_err()
    });

    let mut rest = Vec::new();
    slow.read_to_end(&mut rest).unwrap();
    assert!(rest.ends_with(&bytes));
    assert!(server.wait().success());
}

#[test]
fn a_second_signal_does_not_wait_for_downloads() {
    let archive = Archive::with_hello();
    archive.replace_all(&large_package("large").0, "");
    let mut server = archive.spawn("serve -listen=unix://web.sock");
    server.wait_for_line("Serving on");
    let mut stalled = UnixStream::connect(archive.path("web.sock")).unwrap();
    write!(
        stalled,
        "GET /{} HTTP/1.0\r\n\r\n",
        pool_path("large", "1.0")
    )
    .unwrap();
    stalled.read_exact(&mut [0]).unwrap();

    server.signal(Signal::INT);
    wait_until("the socket is closed", || {
        !archive.path("web.sock").exists()
    });
    assert_eq!(server.stop().signal(), Some(Signal::TERM.as_raw()));
}
