//! A miss streams to all who wait for it.

use std::io;

use reqwest::blocking::Response;

use super::*;

const QUARTER: usize = 256 << 10;

struct Large {
    vendor: Vendor,
    path: String,
    bytes: Vec<u8>,
}

impl Large {
    fn new() -> Self {
        let (deb, bytes) = large_package("large");
        let (vendor, path) = (Vendor::with(&[deb], ""), pool_path("large", "1.0"));
        Self {
            vendor,
            path,
            bytes,
        }
    }

    fn cache(&self) -> (Cache, String) {
        let cache = Cache::of(&self.vendor, "");
        assert_eq!(cache.get(IN_RELEASE).status, 200);
        let url = format!("{}/v/{}", cache.url, self.path);
        (cache, url)
    }

    /// Has upstream send other bytes of the same size.
    fn spoil(&self) {
        let mut wrong = self.bytes.clone();
        wrong[1000] ^= 1;
        self.vendor.server.put(&self.path, &wrong);
    }
}

/// A download of which a quarter has arrived.
struct Begun(Response, Vec<u8>);

impl Begun {
    fn at(url: &str) -> Self {
        let mut response = http_client().get(url).send().unwrap();
        assert_eq!(response.status(), 200);
        let mut start = vec![0; QUARTER];
        response.read_exact(&mut start).unwrap();
        Self(response, start)
    }

    fn finish(mut self) -> io::Result<Vec<u8>> {
        self.0.read_to_end(&mut self.1).map(|_| self.1)
    }
}

fn assert_streams_once(large: &Large, url: &str) {
    let server = &large.vendor.server;
    server.stall(&large.path);
    let mut clients = Vec::from_iter((0..3).map(|_| Begun::at(url)));
    // The one who began it leaves.
    clients.remove(0);
    server.go_on();
    for client in clients {
        assert!(client.finish().unwrap() == large.bytes);
    }
    assert!(http_get(url).body == large.bytes);
    assert_eq!(server.sent(&large.path), large.bytes.len());
}

#[test]
fn all_clients_get_bytes_while_the_one_download_runs() {
    let large = Large::new();
    let (_cache, url) = large.cache();
    assert_streams_once(&large, &url);
}

#[test]
fn an_on_demand_mirror_streams_too() {
    let (large, sandbox) = (Large::new(), Sandbox::new());
    let (url, key) = (large.vendor.server.url(), large.vendor.key.display());
    sandbox.ok(format!(
        "mirror create -on-demand -keyring={key} m {url} stable"
    ));
    sandbox.ok("mirror update m");
    sandbox.ok("snapshot create s from mirror m");
    sandbox.ok("publish snapshot -skip-signing -skip-contents s");
    let serving = sandbox.serve();
    assert_streams_once(&large, &format!("{}/{}", serving.url, large.path));
}

#[test]
fn a_wrong_file_is_cut_off_before_its_end_and_not_kept() {
    let large = Large::new();
    let (cache, url) = large.cache();
    large.spoil();
    large.vendor.server.stall(&large.path);
    let client = Begun::at(&url);
    let part = http_client().get(&url).header("range", "bytes=0-99999");
    let part = part.send().unwrap();
    large.vendor.server.go_on();
    assert!(client.finish().is_err());
    assert!(part.bytes().is_err());
    assert_eq!(cache.packages(), [""; 0]);

    large.vendor.server.put(&large.path, &large.bytes);
    assert!(http_get(&url).body == large.bytes);
}

#[test]
fn a_client_goes_on_across_a_broken_download_unless_what_it_had_was_wrong() {
    for (ignores_ranges, was_wrong) in [(false, false), (true, false), (false, true), (true, true)]
    {
        let large = Large::new();
        let ((_cache, url), server) = (large.cache(), &large.vendor.server);
        server.state().ignores_ranges = ignores_ranges;
        if was_wrong {
            large.spoil();
        }
        server.stall(&large.path);
        let client = Begun::at(&url);
        server.put(&large.path, &large.bytes);
        server.break_off();
        let expected = (!was_wrong).then(|| large.bytes.clone());
        assert!(
            client.finish().ok() == expected,
            "{ignores_ranges} {was_wrong}"
        );
        assert!(http_get(&url).body == large.bytes);
    }
}

#[test]
fn ranges_and_conditions_work_on_a_miss_and_a_head_downloads_nothing() {
    let large = Large::new();
    let (_cache, url) = large.cache();
    let head = Reply::to(http_client().head(&url));
    let size = large.bytes.len().to_string();
    assert_eq!(head.header("content-length"), Some(size.as_str()));
    let same = http_client().get(&url);
    let same = same.header("if-none-match", head.header("etag").unwrap());
    assert_eq!(Reply::to(same).status, 304);
    assert_eq!(large.vendor.server.sent(&large.path), 0);

    let rest = Reply::to(http_client().get(&url).header("range", "bytes=700000-"));
    assert_eq!(rest.status, 206);
    assert!(rest.body == large.bytes[700_000..]);
}
