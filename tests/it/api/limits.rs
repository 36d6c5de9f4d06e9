//! Bad bodies, large bodies and odd names.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};

use super::*;

#[test]
fn bad_json_is_a_400_that_names_the_field() {
    let sandbox = Sandbox::new();
    let server = Server::start(&sandbox);
    for (line, body, named) in [
        ("POST /api/repos", json!({"Name": 5}), "Name: invalid type"),
        ("POST /api/repos", json!({}), "missing field `Name`"),
        ("POST /api/repos", json!(["main"]), "expected an object"),
        (
            "POST /api/snapshots",
            json!({"Name": "s", "PackageRefs": ["a", 1]}),
            "PackageRefs[1]",
        ),
        (
            "POST /api/publish",
            json!({"SourceKind": "local", "Sources": [{"Name": "a"}], "Signing": {"Skip": "yes"}}),
            "Signing.Skip",
        ),
        (
            "POST /api/snapshots-prune",
            json!({"Pattern": "*", "OlderThan": "soon"}),
            "OlderThan",
        ),
    ] {
        assert_contains(server.refused(400, line, body), named);
    }
    let raw = |body: &str| Reply::to(server.request("POST /api/repos").body(body.to_owned()));
    assert_contains(raw("{\"Name\": ").text(), "not JSON");
    assert_eq!(raw(&"[".repeat(100_000)).status, 400);
    assert_eq!(
        raw("\u{feff}{\"Name\": \"saved with a mark\"}\r\n").status,
        201
    );

    server.refused(404, "GET /api/nothing", Value::Null);
    assert_eq!(
        server
            .send("PATCH /api/repos", &Value::Null)
            .header("allow"),
        Some("GET, POST")
    );
}

#[test]
fn a_body_over_its_limit_or_cut_short_leaves_nothing() {
    let sandbox = Sandbox::new().with_config(json!({"api": {"maxUploadMib": 3, "maxJsonMib": 1}}));
    let server = Server::start(&sandbox);
    assert_contains(
        server.refused(413, "POST /api/repos", json!({"Name": "x".repeat(1 << 20)})),
        "max_json_mib",
    );

    let exchange = |head: &str, body: &[u8]| {
        let mut stream = TcpStream::connect(("127.0.0.1", server.port)).unwrap();
        write!(
            stream,
            "{head}\r\nHost: localhost\r\nConnection: close\r\n\r\n"
        )
        .unwrap();
        stream.write_all(body).unwrap();
        stream
    };
    let status = |stream: TcpStream| std::io::read_to_string(stream.take(12)).unwrap();
    let announced = exchange(
        "POST /api/files/in HTTP/1.1\r\nContent-Length: 9999999999\r\nExpect: 100-continue",
        b"",
    );
    assert_eq!(status(announced), "HTTP/1.1 413");
    let chunks = [
        b"300001\r\n",
        &vec![b'x'; (3 << 20) + 1][..],
        b"\r\n0\r\n\r\n",
    ]
    .concat();
    assert_eq!(
        status(exchange(
            "PUT /api/files/in/a.deb HTTP/1.1\r\nTransfer-Encoding: chunked",
            &chunks
        )),
        "HTTP/1.1 413"
    );

    let form = "POST /api/files/in HTTP/1.1\r\nTransfer-Encoding: chunked\r\nContent-Type: multipart/form-data; boundary=b";
    assert_eq!(
        status(exchange(form, &chunks[..chunks.len() - 7])),
        "HTTP/1.1 413"
    );

    let partial_files = || {
        std::fs::read_dir(sandbox.root().join("upload/.partial"))
            .unwrap()
            .count()
    };
    let cut = exchange(
        "PUT /api/files/in/a.deb HTTP/1.1\r\nContent-Length: 100",
        b"half",
    );
    wait_until("the upload has begun", || partial_files() == 1);
    assert_eq!(server.ok("GET /api/files"), json!([]));
    cut.shutdown(Shutdown::Both).unwrap();
    wait_until("the partial file is gone", || partial_files() == 0);

    let within = vec![7; (3 << 20) - 1000];
    assert_eq!(
        server
            .upload("in", &[("a.deb".into(), within.clone())])
            .json(),
        json!(["in/a.deb"])
    );
    assert_eq!(
        std::fs::read(sandbox.root().join("upload/in/a.deb")).unwrap(),
        within
    );
}

#[test]
fn no_name_reaches_outside_the_upload_directory() {
    let sandbox = serving_sandbox();
    let server = Server::start(&sandbox);
    server.create_repo("main", &[]);
    Deb::new("outside", "1.0").write(sandbox.root());
    for line in [
        "PUT /api/files/in/..%2F..%2Fescaped",
        "PUT /api/files/..%2F/escaped",
        "PUT /api/files/.owners/in",
        "PUT /api/files/in/two%0Alines",
        "GET /api/files/..%2Fkeys",
        "DELETE /api/files/..%2Fkeys",
        "DELETE /api/files//x",
        "DELETE /api/files/in/..%2F..%2Foutside_1.0_amd64.deb",
        "POST /api/repos/main/file/in/..%2F..%2Foutside_1.0_amd64.deb",
        "POST /api/repos/main/include/..%2F",
    ] {
        assert_contains(
            server.refused(400, line, Value::Null),
            "cannot name an upload",
        );
    }
    assert_eq!(
        server
            .upload("in", &[("good".into(), vec![1]), ("..".into(), vec![2])])
            .status,
        400
    );
    assert_eq!(server.ok("GET /api/files"), json!([]));
    assert_eq!(
        server
            .upload("in", &[("../../escaped".into(), vec![1])])
            .json(),
        json!(["in/escaped"])
    );
    assert!(
        !sandbox.root().join("escaped").exists()
            && sandbox.root().join("outside_1.0_amd64.deb").exists()
    );

    let publish = json!({"SourceKind": "local", "Sources": [{"Name": "main"}]});
    server.refused(400, "POST /api/publish/.._.._escaped", publish);
}
