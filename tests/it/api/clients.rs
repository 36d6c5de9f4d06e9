//! Unmodified clients, and the ways to reach the server.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixListener;

use super::*;

#[test]
fn aptly_api_client_goes_from_upload_to_an_installable_archive() {
    let sandbox = serving_sandbox();
    Deb::new("app", "1.0")
        .field("Depends", "lib")
        .write(sandbox.path("debs"));
    Deb::new("lib", "1.0").write(sandbox.path("debs"));
    write_upstream(
        &sandbox.path("upstream"),
        &[Deb::new("tool", "1.0"), Deb::new("toy", "1.0")],
    );
    let upstream = FileServer::serve(sandbox.path("upstream"));
    let token = sandbox.ok("token create -scope=admin script");
    let server = Server::start(&sandbox);

    sandbox.write("client.py", include_str!("client.py"));
    sandbox
        .tool(python())
        .args(["client.py", &server.url, token.trim(), &upstream.url()])
        .ok();

    let apt = apt_for(&sandbox, &server, "team_a/apt stable main");
    apt.update();
    apt.install("app");
    assert_eq!(apt.installed_version("lib").as_deref(), Some("1.0"));
}

#[test]
fn dput_uploads_with_a_token_as_its_password() {
    let sandbox = Sandbox::new();
    let uploader = GpgKey::generate(&sandbox, "uploader");
    std::fs::copy(
        &uploader.keyring,
        sandbox.gnupg_home().join("trustedkeys.gpg"),
    )
    .unwrap();
    sandbox.ok("repo create stable");
    let token = sandbox.ok("token create -scope=upload:stable ci");
    let server = Server::start(&sandbox);

    // Larger than the sockets' buffers: dput sends all of it before it reads the challenge.
    let mut noise = vec![0; 12 << 20];
    rand::RngCore::fill_bytes(&mut seeded_rng(1), &mut noise);
    let deb = Deb::new("big", "1.0").file("usr/share/big/noise", noise);
    deb.write(sandbox.path("build"));
    sandbox.write(
        "build/big_1.0_amd64.changes",
        uploader.clearsign(changes_for(&deb, "big", "stable")),
    );
    let host = format!(
        "[shelf]\nmethod = http\nfqdn = 127.0.0.1:{}\nincoming = /api/files/incoming\nlogin = ci\n",
        server.port
    );
    sandbox.write("dput.cf", format!("[DEFAULT]\nhash = md5\nallow_unsigned_uploads = 0\nrun_lintian = 0\nrun_dinstall = 0\ncheck_version = 0\npost_upload_command =\npre_upload_command =\nallowed_distributions = .*\nprogress_indicator = 0\n{host}"));
    // Without a terminal, dput reads the password from its input.
    let password = std::fs::File::open(sandbox.write("password", &token)).unwrap();
    let mut dput = sandbox.tool("setsid");
    dput.args([
        "--wait",
        "dput",
        "-c",
        "dput.cf",
        "--unchecked",
        "shelf",
        "build/big_1.0_amd64.changes",
    ]);
    assert_contains(
        dput.env("USER", "ci").stdin(password).ok(),
        "need authentication",
    );

    let ci = server.with_token(&token);
    assert_eq!(
        ci.ok("POST /api/repos/stable/include/incoming")["Report"]["Added"],
        json!(["big_1.0_amd64 added"])
    );
    assert_eq!(ci.ok("GET /api/files"), json!([]));
}

fn curl(sandbox: &Sandbox, socket: &str, arguments: &str) -> Value {
    let mut curl = sandbox.tool("curl");
    curl.args(["--silent", "--show-error", "--unix-socket", socket])
        .args(arguments.split(' '));
    serde_json::from_str(&curl.ok()).unwrap()
}

#[test]
fn curl_needs_no_token_on_a_unix_socket_beside_a_guarded_port() {
    let sandbox = Sandbox::new();
    sandbox.ok("token create somebody");
    let socket = sandbox.path("api.sock");
    drop(UnixListener::bind(&socket).unwrap());
    let flags = format!(
        "-listen=unix://{} -socket-mode=660 -no-lock",
        socket.display()
    );
    let mut server = Server::with_flags(&sandbox, &flags);
    assert_eq!(
        socket.metadata().unwrap().permissions().mode() & 0o777,
        0o660
    );

    Deb::new("hello", "1.0").write(sandbox.dir());
    curl(
        &sandbox,
        "api.sock",
        r#"--json {"Name":"main"} http://localhost/api/repos"#,
    );
    curl(
        &sandbox,
        "api.sock",
        "-F file=@hello_1.0_amd64.deb http://localhost/api/files/in",
    );
    curl(
        &sandbox,
        "api.sock",
        "-X POST http://localhost/api/repos/main/file/in",
    );
    assert_eq!(sandbox.lines("repo search main"), ["hello_1.0_amd64"]);
    server.refused(401, "GET /api/repos", Value::Null);
    assert!(server.process.stop().success());

    sandbox.configure(json!({"api": {"socketNeedsToken": true}}));
    let _server = Server::with_flags(&sandbox, &flags);
    assert_contains(
        curl(&sandbox, "api.sock", "http://localhost/api/repos").to_string(),
        "send a token",
    );
}

#[test]
fn systemd_passes_several_sockets_and_is_told_of_readiness() {
    let sandbox = Sandbox::new();
    let mut api = sandbox.activate("api.sock", &["api", "serve"]);
    assert_eq!(
        curl(
            &sandbox,
            "api.sock",
            r#"--json {"Name":"main"} http://localhost/api/repos"#
        )["Name"],
        "main"
    );
    let over_tcp = http_get(format!("{}/api/repos", api.url));
    assert_contains(over_tcp.text(), "\"main\"");
    assert_eq!(api.next_notice(), "READY=1");
    assert_eq!(api.process.log().matches("Serving the API").count(), 2);
    assert!(api.process.stop().success());
}

#[test]
fn sixteen_clients_upload_add_and_publish_at_once() {
    let sandbox = serving_sandbox();
    let server = Server::start(&sandbox);
    for repo in ["even", "odd"] {
        server.create_repo(repo, &[]);
    }
    let sources =
        json!([{"Component": "even", "Name": "even"}, {"Component": "odd", "Name": "odd"}]);
    server.expect(
        201,
        "POST /api/publish",
        json!({"SourceKind": "local", "Sources": sources, "Architectures": ["amd64"]}),
    );

    let names = |client: usize| (0..3).map(move |round| format!("client{client}-{round}"));
    let api: &Caller = &server;
    std::thread::scope(|scope| {
        for client in 0..16 {
            scope.spawn(move || {
                for name in names(client) {
                    // One directory for all, which each import tries to remove.
                    let deb = Deb::new(&name, "1.0");
                    api.upload_debs("shared", std::slice::from_ref(&deb));
                    let added = api.ok(&format!(
                        "POST /api/repos/{}/file/shared/{}",
                        ["even", "odd"][client % 2],
                        deb.file_name()
                    ));
                    assert_eq!(added["FailedFiles"], json!([]));
                    api.ok("PUT /api/publish/:./stable");
                }
            });
        }
        scope.spawn(|| (0..3).for_each(|_| drop(sandbox.ok("db cleanup"))));
    });

    let apt = apt_for(&sandbox, &server, " stable even odd");
    apt.update();
    let all: Vec<String> = (0..16).flat_map(names).collect();
    apt.install(all.clone());
    assert!(all.iter().all(|name| apt.installed_version(name).is_some()));
}
