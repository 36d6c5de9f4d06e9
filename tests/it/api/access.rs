//! Tokens, scopes, and browsers.

use std::sync::Arc;

use debshelf::config::{Config, Flavor};
use debshelf::http::Endpoint;
use debshelf::http::api::Api;
use debshelf::ops::Shelf;
use debshelf::report::LogReporter;

use super::*;

fn caller(sandbox: &Sandbox, server: &Server, name: &str, scopes: &str) -> Caller {
    server.with_token(&sandbox.ok(["token", "create", name, "-scope", scopes]))
}

#[test]
fn the_first_token_closes_the_api_for_good() {
    let sandbox = Sandbox::new();
    let server = Server::start(&sandbox);
    server.ok("GET /api/repos");
    let token = sandbox.ok("token create reader").trim().to_owned();
    assert_contains(sandbox.fails("token create reader").stderr, "already");
    assert_eq!(sandbox.fails("token create -scope=root other").code, 2);

    let challenge = server.send("GET /api/repos", &Value::Null);
    assert_eq!(
        (challenge.status, challenge.header("www-authenticate")),
        (401, Some("Basic realm=\"debshelf\""))
    );
    server
        .with_token("debshelf_wrong")
        .refused(401, "GET /api/repos", Value::Null);
    server.with_token(&token).ok("GET /api/repos");
    assert_eq!(
        Reply::to(
            server
                .request("GET /api/repos")
                .basic_auth("any", Some(&token))
        )
        .status,
        200
    );
    server.ok("GET /api/healthy");

    assert_eq!(
        sandbox.json("token list -json")[0]["Scopes"],
        json!(["read"])
    );
    assert_lacks(sandbox.ok("token list") + &server.process.log(), &token);
    let store = std::fs::read(sandbox.root().join("store/data.mdb")).unwrap();
    assert!(memchr::memmem::find(&store, token.as_bytes()).is_none());

    sandbox.ok("token revoke reader");
    server
        .with_token(&token)
        .refused(401, "GET /api/repos", Value::Null);
    server.refused(401, "GET /api/repos", Value::Null);
    assert_eq!(sandbox.ok("token list -raw"), "");
    assert_contains(sandbox.ok("token list -all"), "revoked");

    sandbox.set_now("2020-01-01T00:00:00Z");
    let expired = sandbox.ok("token create -valid-for=30d reader");
    server
        .with_token(&expired)
        .refused(401, "GET /api/repos", Value::Null);
}

#[test]
fn an_upload_token_reaches_only_its_own_repos_and_files() {
    let sandbox = Sandbox::new();
    let server = Server::start(&sandbox);
    let admin = caller(&sandbox, &server, "admin", "admin");
    let [red, also_red, blue] = [
        ("red", "upload:red"),
        ("red2", "upload:red"),
        ("blue", "upload:blue"),
    ]
    .map(|(name, scope)| caller(&sandbox, &server, name, scope));
    admin.create_repo("red", &[]);
    admin.create_repo("blue", &[]);

    red.upload_debs("in", &[Deb::new("one", "1.0")]);
    also_red.upload_debs("in", &[Deb::new("two", "1.0")]);
    for other in [&blue, &admin] {
        assert_eq!(
            other.upload("in", &[("extra.deb".into(), vec![0])]).status,
            403
        );
    }
    for line in [
        "DELETE /api/files/in",
        "POST /api/repos/blue/file/in",
        "POST /api/repos/red/file/in",
        "POST /api/repos/red/copy/blue/one",
    ] {
        blue.refused(403, line, Value::Null);
    }
    for line in [
        "POST /api/repos/%7B%7B.Distribution%7D%7D/include/in",
        "POST /api/publish",
        "DELETE /api/repos/red",
    ] {
        red.refused(403, line, Value::Null);
    }

    let task = red.expect(202, "POST /api/repos/red/file/in?_async=1", Value::Null)["ID"].clone();
    red.ok(&format!("GET /api/tasks/{task}/wait"));
    blue.refused(403, &format!("DELETE /api/tasks/{task}"), Value::Null);
    blue.ok("POST /api/tasks-clear");
    red.ok(&format!("DELETE /api/tasks/{task}"));
    assert_eq!(
        red.packages("/api/repos/red/packages"),
        ["one_1.0", "two_1.0"]
    );
    blue.upload_debs("in", &[Deb::new("three", "1.0")]);
}

#[test]
fn only_an_admin_names_a_path_or_a_url() {
    let sandbox = serving_sandbox();
    let key = write_upstream(&sandbox.path("upstream"), &[Deb::new("tool", "1.0")]);
    let upstream = FileServer::serve(sandbox.path("upstream"));
    let server = Server::start(&sandbox);
    let admin = caller(&sandbox, &server, "admin", "admin");
    let other = caller(&sandbox, &server, "other", "publish,upload:*");
    admin.create_repo("main", &[]);
    admin.expect(200, "POST /api/gpg/key", json!({"GpgKeyArmor": key}));
    let mirror = json!({"Name": "up", "ArchiveURL": upstream.url(), "Distribution": "stable"});
    admin.expect(201, "POST /api/mirrors", mirror.clone());
    other.publish(":.", "main");
    upstream.take_requests();

    let file = sandbox.path("key.asc");
    for (line, body) in [
        ("POST /api/mirrors", mirror),
        (
            "POST /api/mirrors/up",
            json!({"ArchiveURL": upstream.url()}),
        ),
        ("PUT /api/mirrors/up", json!({"archiveurl": upstream.url()})),
        ("PUT /api/mirrors/up", json!({"Keyrings": [file]})),
        ("PUT /api/mirrors/up", json!({"IgnoreSignatures": true})),
        (
            "POST /api/gpg/key",
            json!({"Keyserver": upstream.url(), "GpgKeyID": "0123456789ABCDEF"}),
        ),
        ("GET /api/gpg/keys?keyring=./key.asc", Value::Null),
        (
            "PUT /api/publish/:./stable",
            json!({"Signing": {"PassphraseFile": file}}),
        ),
        (
            "PUT /api/publish/:./stable",
            json!({"Signing": {"Keyring": file}}),
        ),
        (
            "POST /api/publish/:./stable/rollback",
            json!({"Signing": {"SecretKeyring": file}}),
        ),
    ] {
        assert_contains(other.refused(403, line, body), "admin");
    }
    assert_eq!(upstream.take_requests().len(), 0);
    other.expect(204, "PUT /api/mirrors/up", Value::Null);
}

#[test]
fn a_page_from_elsewhere_cannot_drive_it() {
    let sandbox = Sandbox::new().with_config(json!({"api": {"allowedHosts": ["apt.example.org"]}}));
    let server = Server::start(&sandbox);
    let create = |name: &str, headers: &[(&str, &str)]| {
        let request = server
            .request("POST /api/repos")
            .body(json!({"Name": name}).to_string());
        Reply::to(headers.iter().fold(request, |request, (name, value)| {
            request.header(*name, *value)
        }))
        .status
    };
    for headers in [
        &[("origin", "https://pages.example.org")][..],
        &[("origin", "null")],
        &[("origin", "http://127.0.0.1:1")],
        &[("sec-fetch-site", "cross-site")],
        &[
            ("host", "rebound.example.org"),
            ("origin", "http://rebound.example.org"),
        ],
        &[("host", "rebound.example.org")],
    ] {
        assert_eq!(create("refused", headers), 403, "{headers:?}");
    }
    assert_eq!(server.ok("GET /api/repos"), json!([]));
    assert_eq!(create("same", &[("origin", &server.url)]), 201);
    assert_eq!(
        create(
            "proxied",
            &[
                ("origin", "https://apt.example.org"),
                ("host", "apt.example.org")
            ]
        ),
        201
    );

    // Scripts reach aptly under any name; there, only a browser is held to the list.
    let sandbox = Sandbox::as_aptly();
    let server = Server::start(&sandbox);
    let by_name = || {
        server
            .request("GET /api/repos")
            .header("host", "build.example.org")
    };
    assert_eq!(Reply::to(by_name()).status, 200);
    assert_eq!(
        Reply::to(by_name().header("user-agent", "Mozilla/5.0")).status,
        403
    );
}

/// Only asks for the router, so that nothing listens beyond loopback.
#[test]
fn the_network_gets_no_open_api_unless_that_is_asked_for() {
    let sandbox = Sandbox::new();
    let shelf = Shelf::open(
        Config::defaults(Flavor::Debshelf, sandbox.root()),
        Arc::new(LogReporter),
    )
    .unwrap();
    let everywhere = Endpoint::Tcp("0.0.0.0:0".parse().unwrap());
    let router = |change: fn(&mut Config)| Api::new(shelf.with_config(change)).router(&everywhere);
    assert_contains(
        router(|_| {}).unwrap_err().hint().unwrap(),
        "-allow-unauthenticated",
    );
    assert!(router(|config| config.api.allow_unauthenticated = true).is_ok());
    assert!(router(|config| config.flavor = Flavor::Aptly).is_ok());
    sandbox.ok("token create first");
    assert!(router(|_| {}).is_ok());
}

#[test]
fn private_downloads_work_with_apts_auth_conf() {
    let sandbox = serving_sandbox().with_config(json!({"api": {"privateDownloads": true}}));
    let server = Server::start(&sandbox);
    server.create_repo("main", &[Deb::new("hello", "1.0")]);
    server.publish(":.", "main");
    let apt = apt_for(&sandbox, &server, " stable main");
    assert_contains(apt.try_update().unwrap_err(), "401");
    server.refused(401, "GET /repos/", Value::Null);

    let token = sandbox.ok("token create fleet");
    let auth = sandbox.write(
        "auth.conf",
        format!("machine {} login fleet password {token}", server.url),
    );
    let apt = apt.option("Dir::Etc::netrc", auth.to_str().unwrap());
    apt.update();
    apt.install("hello");
    let package = server.with_token(&token).send(
        "GET /repos/-/pool/main/h/hello/hello_1.0_amd64.deb",
        &Value::Null,
    );
    let caching = package.header("cache-control").unwrap();
    assert!(
        caching.starts_with("private") && !caching.contains("public"),
        "{caching}"
    );
}
