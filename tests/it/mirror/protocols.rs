//! HTTP, HTTPS, FTP and file:, with credentials and proxies.

use std::collections::HashSet;

use super::ftp_server::{CUT_AT, FtpServer, WRONG_PASSWORD};
use super::server::Fault;
use super::*;

/// `reader:s3cr@t`
const LOGIN: &str = "Basic cmVhZGVyOnMzY3JAdA==";

fn with_login(url: &str) -> String {
    url.replace("://", "://reader:s3cr%40t@")
}

#[track_caller]
fn mirror_from(scene: &Scene, url: &str) {
    scene.shelf.ok(["mirror", "create", "m", url, "stable"]);
    scene.shelf.ok("mirror update m");
}

#[test]
fn a_directory_is_mirrored() {
    let mut scene = Scene::new();
    scene.archive.root = scene.shelf.mkdir("an archive");
    scene.archive.add(&Deb::new("g++", "1:1.0~rc1"));
    scene.archive.publish();
    mirror_from(&scene, &format!("file:{}", scene.archive.root.display()));
    assert_eq!(scene.pool(), ["g++_1.0~rc1_amd64.deb"]);
}

#[test]
fn file_names_are_escaped_in_urls() {
    let mut scene = Scene::new();
    let odd = "pool/a b/g++_1%3a1.0~rc#1?.deb";
    scene
        .archive
        .add_as(archive::PACKAGES, &Deb::new("g++", "1:1.0"), odd);
    scene.archive.publish();
    mirror_from(&scene, &scene.server.url());
    assert_eq!(
        scene.server.take_downloads(),
        ["a%20b/g%2B%2B_1%253a1.0~rc%231%3F.deb"]
    );
}

#[test]
fn downloads_run_side_by_side_over_a_few_connections() {
    let names: Vec<_> = (0..40).map(|number| format!("p{number}")).collect();
    let scene = Scene::with(&names.iter().map(String::as_str).collect::<Vec<_>>());
    scene.shelf.configure(json!({"downloadConcurrency": 3}));
    scene.create("");
    scene.server.take_requests();

    scene.server.misbehave("pool/", Fault::StallAt(10));
    let mut update = scene.shelf.spawn("mirror update m");
    let mut requests = Vec::new();
    wait_until("three downloads at once", || {
        requests.extend(scene.server.take_requests());
        requests
            .iter()
            .filter(|request| request.target.contains("pool/"))
            .count()
            == 3
    });
    scene.server.behave();
    assert!(update.wait().success());

    requests.extend(scene.server.take_requests());
    let connections: HashSet<_> = requests.iter().map(|request| request.connection).collect();
    assert_eq!((requests.len(), connections.len()), (43, 3));
}

#[test]
fn a_server_that_drops_idle_connections_costs_no_try() {
    let scene = Scene::with(&["a", "b", "c", "d", "e", "f"]);
    scene.server.misbehave("", Fault::HangUp);
    scene.mirror("");
    assert_eq!(scene.pool().len(), 6);
}

#[test]
fn a_rate_limit_holds_a_download_back() {
    let mut scene = Scene::new();
    scene.archive.add(&bulky("big", 600_000));
    scene.archive.add(&Deb::new("small", "1.0"));
    scene.archive.publish();
    scene.shelf.ok(format!(
        "mirror create -filter=small small {} stable",
        scene.server.url()
    ));
    scene.create("");

    // Ten minutes of work at this rate: another update starts and ends in the meantime.
    let mut slow = scene.shelf.spawn("mirror update -download-limit=1 m");
    scene.server.wait_for_request("big");
    scene.shelf.ok("mirror update -download-limit=100000 small");
    assert!(slow.is_running());
    assert_eq!(scene.pool(), ["small_1.0_amd64.deb"]);
}

#[test]
fn https_needs_a_trusted_certificate() {
    let scene = Scene::with(&["a"]);
    let (server, certificate) = Server::https(&scene.archive.root);
    let refused = scene
        .shelf
        .fails(["mirror", "create", "m", &server.url(), "stable"]);
    assert_contains(refused.stderr, "certificate");

    scene
        .shelf
        .set_env("SSL_CERT_FILE", scene.shelf.write("ca.pem", certificate));
    mirror_from(&scene, &server.url());
    assert_eq!(scene.pool(), ["a_1.0_amd64.deb"]);

    server.misbehave("", Fault::Redirect(scene.server.url()));
    let downgraded = scene.shelf.fails("mirror update m");
    assert_contains(downgraded.stderr, "a redirect from https: to http:");
    assert!(scene.server.take_requests().is_empty());
}

#[test]
fn credentials_are_sent_and_never_shown() {
    let scene = Scene::with(&["a"]);
    scene.server.misbehave("", Fault::Demand(LOGIN.into()));
    let url = with_login(&scene.server.url());
    let refused = scene
        .shelf
        .fails(["mirror", "create", "m", &scene.server.url(), "stable"]);
    assert_contains(refused.stderr, "401");

    let mut said = String::new();
    let mut run = |command: &str, code: i32| {
        let outcome = scene.shelf.run(command);
        assert_eq!(outcome.code, code, "{outcome:?}");
        said += &(outcome.stdout + &outcome.stderr);
    };
    run(&format!("mirror create m {url} stable"), 0);
    run(&format!("mirror create other {url} absent"), 1);
    run(
        "mirror create other http://reader:s3cr/t@127.0.0.1/ stable",
        1,
    );
    run(
        "mirror create other gopher://reader:s3cr@127.0.0.1/ stable",
        1,
    );
    for command in [
        "update m",
        "list",
        "list -json",
        "show m",
        "show -json m",
        "edit -with-udebs=false m",
    ] {
        run(&format!("mirror {command}"), 0);
    }
    run("snapshot create s from mirror m", 0);
    run("snapshot list", 0);
    run("snapshot show -json s", 0);
    scene.server.behave();
    scene.server.misbehave("", Fault::Status(500));
    run("mirror update m", 1);

    assert_contains(&said, "http://***@127.0.0.1");
    assert_lacks(&said, "s3cr");
    assert_lacks(&said, "reader");
}

#[test]
fn redirects_are_followed_without_handing_on_credentials() {
    let scene = Scene::with(&["a"]);
    let elsewhere = Server::http(&scene.archive.root);
    scene
        .server
        .misbehave("pool/", Fault::Redirect(elsewhere.url()));
    mirror_from(&scene, &with_login(&scene.server.url()));

    let is_logged_in = |request: &server::Request| request.header("authorization") == Some(LOGIN);
    assert!(scene.server.take_requests().iter().all(is_logged_in));
    let handed_on = elsewhere.take_requests();
    assert_eq!(handed_on.len(), 1);
    assert_eq!(handed_on[0].header("authorization"), None);
}

#[test]
fn redirects_in_a_circle_or_to_a_local_file_are_refused() {
    let scene = Scene::with(&["a"]);
    scene.create("");
    let local = format!("file://{}", scene.archive.root.display());
    for (to, complaint) in [
        (scene.server.url(), "more than 10 times"),
        (local, "to file:"),
    ] {
        scene.server.behave();
        scene.server.misbehave("pool/", Fault::Redirect(to));
        assert_contains(scene.shelf.fails("mirror update m").stderr, complaint);
    }
}

#[test]
fn proxy_variables_are_obeyed() {
    let scene = Scene::with(&["a"]);
    let proxy = Server::http(&scene.archive.root);
    scene.shelf.set_env("http_proxy", with_login(&proxy.url()));
    mirror_from(&scene, &scene.server.url());
    let requests = proxy.take_requests();
    assert_eq!(
        requests[0].target,
        format!("{}/dists/stable/InRelease", scene.server.url())
    );
    assert_eq!(requests[0].header("proxy-authorization"), Some(LOGIN));
    assert!(scene.server.take_requests().is_empty());

    scene.shelf.set_env("NO_PROXY", "example.org, 127.0.0.1");
    scene.shelf.ok("mirror update m");
    assert_eq!(
        (
            proxy.take_requests().len(),
            scene.server.take_requests().len()
        ),
        (0, 2)
    );
}

#[test]
fn https_is_tunnelled_through_a_proxy() {
    let scene = Scene::with(&["a"]);
    let (server, certificate) = Server::https(&scene.archive.root);
    scene
        .shelf
        .set_env("SSL_CERT_FILE", scene.shelf.write("ca.pem", certificate));
    scene
        .shelf
        .set_env("HTTPS_PROXY", scene.server.url().replace("http://", ""));
    mirror_from(&scene, &server.url());
    let methods: HashSet<_> = scene
        .server
        .take_requests()
        .into_iter()
        .map(|r| r.method)
        .collect();
    assert_eq!(methods, HashSet::from(["CONNECT".to_owned()]));
    assert_eq!(scene.pool().len(), 1);
}

#[test]
fn ftp_stays_logged_in_and_resumes() {
    let mut scene = Scene::with(&["a", "b"]);
    let ftp = FtpServer::serve(&scene.archive.root);
    scene.shelf.configure(json!({"downloadConcurrency": 1}));
    scene.archive.delete("main/binary-amd64/Packages.gz");
    mirror_from(
        &scene,
        &with_login(&format!("ftp://{}/", ftp.listener.address)),
    );
    let commands = ftp.take_commands();
    assert_eq!(commands[..2], ["USER reader", "PASS s3cr@t"]);
    assert_eq!(
        commands
            .iter()
            .filter(|line| line.starts_with("USER"))
            .count(),
        2
    );

    scene.archive.add(&bulky("big", 100_000));
    scene.archive.publish();
    scene.shelf.ok("mirror update m");
    assert!(ftp.take_commands().contains(&format!("REST {CUT_AT}")));
    assert_eq!(scene.pool().len(), 3);

    let url = format!("ftp://reader:{WRONG_PASSWORD}@{}/", ftp.listener.address);
    let refused = scene
        .shelf
        .fails(["mirror", "create", "other", &url, "stable"]);
    assert_contains(refused.stderr, "refused the login");
}

#[test]
fn a_ppa_expands_as_the_config_says() {
    let mut scene = Scene::new();
    scene.archive.root = scene.shelf.mkdir("upstream/team/tools/ubuntu");
    scene.archive.add(&Deb::new("a", "1.0"));
    scene.archive.publish();
    let base = scene.server.url();
    (scene.shelf).configure_yaml(&format!(
        "ppa_baseurl: {base}\nppa_codename: stable\ngpg_disable_verify: true\n"
    ));
    scene.shelf.ok("mirror create m ppa:team/tools");
    scene.shelf.ok("mirror update m");
    assert_contains(
        scene.shelf.ok("mirror list"),
        format!("[m]: {base}/team/tools/ubuntu/ stable"),
    );
    assert_eq!(scene.packages(), ["a_1.0_amd64"]);
    assert_contains(
        scene.shelf.fails("mirror create x ppa:team").stderr,
        "ppa:OWNER/NAME",
    );
}

#[test]
fn a_timeout_of_zero_is_no_limit_over_any_protocol() {
    let scene = Scene::with(&["a"]);
    let (https, certificate) = Server::https(&scene.archive.root);
    let ftp = FtpServer::serve(&scene.archive.root);
    let urls = [
        scene.server.url(),
        https.url(),
        format!("ftp://{}/", ftp.listener.address),
        format!("file:{}", scene.archive.root.display()),
    ];
    for url in urls {
        let shelf = Sandbox::new();
        shelf.configure_yaml("gpg_disable_verify: true\ndownload_timeout: 0");
        shelf.set_env("SSL_CERT_FILE", shelf.write("ca.pem", &certificate));
        shelf.ok(["mirror", "create", "m", &url, "stable"]);
        shelf.ok("mirror update m");
        assert_eq!(packages_of(&shelf, "m"), ["a_1.0_amd64"]);
    }
}
