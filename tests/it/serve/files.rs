use std::fs;

use httpdate::parse_http_date;

use crate::support::*;

fn get(url: &str, headers: &[(&str, &str)]) -> Reply {
    let request = http_client().get(url);
    Reply::to(headers.iter().fold(request, |request, (name, value)| {
        request.header(*name, *value)
    }))
}

#[test]
fn apt_installs_from_the_server() {
    let archive = Archive::with_hello();
    let Serving { url, .. } = &archive.serve();
    archive.assert_apt_can_use(url);
}

#[test]
fn ranges_give_exactly_the_bytes_asked_for() {
    let archive = Archive::with_hello();
    let (deb, bytes) = large_package("large");
    archive.replace_all(&deb, "");
    let Serving { url, .. } = &archive.serve();
    let index = http_get(format!("{url}/{PACKAGES}")).body;

    for (path, bytes) in [(pool_path("large", "1.0"), bytes), (PACKAGES.into(), index)] {
        let (url, size) = (format!("{url}/{path}"), bytes.len());
        let parts = [
            ("0-0".to_owned(), 0..1),
            ("10-99".to_owned(), 10..100),
            ("7-".to_owned(), 7..size),
            ("-5".to_owned(), size - 5..size),
            ("-99999999".to_owned(), 0..size),
            (
                format!("{}-99999999999999999999999", size - 1),
                size - 1..size,
            ),
        ];
        for (range, expected) in parts {
            let reply = get(&url, &[("Range", &format!("bytes={range}"))]);
            let extent = format!("bytes {}-{}/{size}", expected.start, expected.end - 1);
            assert_eq!(
                (reply.status, reply.header("content-range")),
                (206, Some(&*extent))
            );
            assert!(reply.body == bytes[expected], "{range}");
        }
        for range in [format!("bytes={size}-"), "bytes=-0".to_owned()] {
            let reply = get(&url, &[("Range", &range)]);
            let extent = format!("bytes */{size}");
            assert_eq!(
                (reply.status, reply.header("content-range")),
                (416, Some(&*extent))
            );
        }
        for ignored in [
            "bytes=5-1",
            "bytes=0-1,5-6",
            "bytes=x-",
            "bytes=-",
            "lines=1-2",
        ] {
            let reply = get(&url, &[("Range", ignored)]);
            assert!(reply.status == 200 && reply.body == bytes, "{ignored}");
        }
    }
}

#[test]
fn conditions_are_evaluated_in_the_standard_order() {
    const LONG_AGO: &str = "Thu, 01 Jan 2004 00:00:00 GMT";
    let archive = Archive::with_hello();
    let Serving { url, .. } = &archive.serve();
    let url = format!("{url}/{IN_RELEASE}");
    let first = http_get(&url);
    let (tag, date) = (
        first.header("etag").unwrap(),
        first.header("last-modified").unwrap(),
    );
    let weak_among_others = format!("\"other\", W/{tag}");
    let range = ("Range", "bytes=1-");
    let cases: [(&[(&str, &str)], u16); 15] = [
        (&[("If-None-Match", tag)], 304),
        (&[("If-None-Match", &weak_among_others)], 304),
        (&[("If-None-Match", "*")], 304),
        (
            &[("If-None-Match", "\"other\""), ("If-Modified-Since", date)],
            200,
        ),
        (&[("If-Modified-Since", date)], 304),
        (&[("If-Modified-Since", LONG_AGO)], 200),
        (&[("If-Modified-Since", "yesterday")], 200),
        (&[("If-Match", tag)], 200),
        (&[("If-Match", &weak_among_others)], 412),
        (&[("If-Unmodified-Since", LONG_AGO)], 412),
        (&[range, ("If-Range", tag)], 206),
        (&[range, ("If-Range", date)], 206),
        (&[range, ("If-Range", LONG_AGO)], 200),
        (&[range, ("If-Range", "\"other\"")], 200),
        (&[range, ("If-None-Match", tag)], 304),
    ];
    for (headers, status) in cases {
        assert_eq!(get(&url, headers).status, status, "{headers:?}");
    }
}

#[test]
fn every_publish_within_one_second_is_seen() {
    let archive = Archive::with_hello();
    archive.set_now(jiff::Timestamp::now() + jiff::SignedDuration::from_mins(1));
    let Serving { url, .. } = &archive.serve();
    let changes = [
        "publish update stable",
        "publish update stable",
        "publish rollback stable",
    ];
    for (index, change) in changes.into_iter().enumerate() {
        let urls = [IN_RELEASE, PACKAGES].map(|path| format!("{url}/{path}"));
        let held = urls.each_ref().map(http_get);
        archive.add(&Deb::new("hello", &format!("2.{index}")));
        archive.ok(change);
        for (url, held) in urls.iter().zip(held) {
            let since = |reply: &Reply| {
                get(
                    url,
                    &[("If-Modified-Since", reply.header("last-modified").unwrap())],
                )
            };
            let newer = since(&held);
            assert!(
                newer.status == 200 && newer.body != held.body,
                "{url} after {change}"
            );
            assert_eq!(since(&newer).status, 304);
            let time = |name| parse_http_date(newer.header(name).unwrap()).unwrap();
            assert!(time("last-modified") <= time("date"));
        }
    }
}

#[test]
fn head_and_get_agree_on_type_length_and_caching() {
    const FOREVER: &str = "max-age=31536000, immutable";
    let archive = Archive::with_hello();
    let Serving { url, .. } = &archive.serve();
    let sum = sha256_hex(http_get(format!("{url}/{PACKAGES}")).body);
    let files = [
        (
            IN_RELEASE.to_owned(),
            "text/plain; charset=utf-8",
            "no-cache",
        ),
        (format!("{PACKAGES}.gz"), "application/gzip", "no-cache"),
        (
            PACKAGES.replace("Packages", &format!("by-hash/SHA256/{sum}")),
            "application/octet-stream",
            FOREVER,
        ),
        (
            pool_path("hello", "1.0"),
            "application/vnd.debian.binary-package",
            FOREVER,
        ),
    ];
    for (path, kind, caching) in files {
        let url = format!("{url}/{path}");
        let (whole, head) = (http_get(&url), Reply::to(http_client().head(&url)));
        assert!(head.body.is_empty());
        for reply in [&whole, &head] {
            assert_eq!(reply.status, 200, "{path}");
            assert_eq!(reply.header("content-type"), Some(kind));
            assert_eq!(reply.header("cache-control"), Some(caching));
            assert_eq!(
                reply.header("content-length"),
                Some(&*whole.body.len().to_string())
            );
            assert_eq!(
                reply.header("etag"),
                Some(&*format!("\"{}\"", sha256_hex(&whole.body)))
            );
        }
    }
    let missing = http_get(format!("{url}/{}", pool_path("absent", "1.0")));
    assert_eq!(
        (missing.status, missing.header("cache-control")),
        (404, Some("no-cache"))
    );
}

#[test]
fn odd_paths_and_methods_get_plain_answers() {
    let archive = Archive::with_hello();
    let Serving { url, .. } = &archive.serve();
    let cases = [
        ("GET", "//dists/./stable//InRelease", "200"),
        ("GET", "/dists/%73table/InRelease?query", "200"),
        ("GET", "/dists/stable/InRelease/", "404"),
        ("GET", "/store/data.mdb", "404"),
        ("GET", "/keys/secret/", "404"),
        ("GET", "/dists/../../store/data.mdb", "400"),
        ("GET", "/dists/%2e%2e%2fstore", "400"),
        ("GET", "/dists/%00", "400"),
        ("GET", "/%ff", "400"),
        ("PUT", "/dists/stable/InRelease", "405"),
        ("DELETE", "/", "405"),
    ];
    for (method, path, status) in cases {
        let mut curl = archive.tool("curl");
        curl.args([
            "-s",
            "--path-as-is",
            "-o",
            "/dev/null",
            "-w",
            "%{http_code}",
            "-X",
            method,
        ]);
        assert_eq!(
            curl.arg(format!("{url}{path}")).ok(),
            status,
            "{method} {path}"
        );
    }
}

#[test]
fn a_damaged_pool_file_is_an_error_that_the_log_explains() {
    let archive = Archive::with_hello();
    let Serving {
        process: mut server,
        url,
    } = archive.serve();
    let stored = archive.damage_pool_file();
    let url = format!("{url}/{}", pool_path("hello", "1.0"));
    let reply = http_get(&url);
    assert_eq!(
        (reply.status, &*reply.text()),
        (500, "500 Internal Server Error\n")
    );
    server.wait_for_line(stored.to_str().unwrap());
    fs::remove_file(stored).unwrap();
    assert_eq!(http_get(&url).status, 500);
}
