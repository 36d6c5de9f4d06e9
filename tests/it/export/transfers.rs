//! Links that are slow, and tries that come late.

use std::io::{self, Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::thread;
use std::time::Duration;

use super::proxy::{Seen, Verdict, answer};
use super::servers::{Kind, Store};
use super::*;

#[test]
fn each_try_is_signed_anew() {
    for (kind, header) in [(Kind::S3, "x-amz-date"), (Kind::Azure, "x-ms-date")] {
        let store = Store::start(kind);
        let sandbox = store.sandbox(json!({}));
        let is_app = |seen: &Seen| seen.is_upload() && seen.names(APP);
        store
            .proxy
            .once(is_app, answer(503, "").with("retry-after", "1"));
        sandbox.ok(format!("publish repo main {}", store.name()));
        let tries = Vec::from_iter(store.proxy.take().into_iter().filter(is_app));
        assert_eq!(tries.len(), 2);
        assert_ne!(tries[0].header(header), tries[1].header(header));
        assert_eq!(store.get(APP).body, app().bytes());
    }
}

/// Carries 6 KiB a second on each connection to `upstream`, and buffers next to nothing.
fn slow_link(upstream: u16) -> u16 {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    rustix::net::sockopt::set_socket_recv_buffer_size(&listener, 2048).unwrap();
    let port = listener.local_addr().unwrap().port();
    let carry = move |mut near: TcpStream| -> io::Result<()> {
        let mut far = TcpStream::connect(("127.0.0.1", upstream))?;
        let (mut answers, mut back) = (far.try_clone()?, near.try_clone()?);
        thread::spawn(move || io::copy(&mut answers, &mut back));
        let mut piece = [0; 600];
        while let count @ 1.. = near.read(&mut piece)? {
            far.write_all(&piece[..count])?;
            thread::sleep(Duration::from_millis(100));
        }
        far.shutdown(Shutdown::Both)
    };
    thread::spawn(move || {
        for near in listener.incoming().flatten() {
            thread::spawn(move || carry(near));
        }
    });
    port
}

fn bulky(bytes: usize) -> Deb {
    let deb = Deb::new("bulky", "1").packing(Packing::Plain, Packing::Plain);
    deb.file("filler", vec![b'x'; bytes])
}

/// The upload takes over ten seconds, of which the kernel hides nearly all from the program.
#[test]
fn a_slow_link_is_not_cut_off() {
    let store = Store::start(Kind::Gcs);
    let link = format!("http://127.0.0.1:{}", slow_link(store.proxy.port));
    let (sandbox, bulky) = (store.sandbox(json!({"endpoint": link})), bulky(60 << 10));
    sandbox.configure(json!({"download_timeout": "2s"}));
    add(&sandbox, std::slice::from_ref(&bulky));
    sandbox.ok("publish repo main gcs:store:");
    assert_eq!(
        client(&sandbox, store.url()).download("bulky"),
        bulky.bytes()
    );
}

#[test]
fn silence_ends_an_upload_unless_there_is_no_limit() {
    let store = Store::start(Kind::Gcs);
    let sandbox = store.sandbox(json!({"debug": true}));
    sandbox.configure(json!({"download_timeout": "1s"}));
    add(&sandbox, &[bulky(16 << 10)]);
    store.proxy.once(
        |seen| seen.is_upload() && seen.names("bulky"),
        Verdict::Stall,
    );
    let outcome = sandbox.run("publish repo main gcs:store:");
    assert_eq!(outcome.code, 0, "{outcome:?}");
    assert_contains(outcome.stderr, "timed out after 1s of silence");

    sandbox.configure(json!({"download_timeout": "0s"}));
    store
        .proxy
        .once(|_| true, Verdict::Dawdle(Duration::from_secs(1)));
    let outcome = sandbox.run("export gcs:store:");
    assert_eq!(outcome.code, 0, "{outcome:?}");
    assert_lacks(outcome.stderr, "timed out");
}
