use super::*;

#[test]
fn a_near_miss_of_a_guard_stops_the_server_and_nothing_else() {
    let sandbox = Sandbox::new();
    for (yaml, meant) in [
        ("api:\n  private_download: true", "api.private_downloads"),
        ("api:\n  privte_donwloads: true", "api.private_downloads"),
        ("api:\n  private: true", "api.private_downloads"),
        ("private_downloads: true", "api.private_downloads"),
        ("api.private_downloads: true", "api.private_downloads"),
        ("daemon:\n  privateDownloads: true", "api.private_downloads"),
        ("apis:\n  private_downloads: true", "api.private_downloads"),
        ("api:\n  socket_need_token: true", "api.socket_needs_token"),
        ("watch:\n- dir: in\n  keyring: [k.gpg]", "watch.keyrings"),
    ] {
        sandbox.configure_yaml(yaml);
        for server in ["serve", "api serve"] {
            let mut server = sandbox.spawn(format!("{server} -listen=127.0.0.1:0"));
            server.wait_for_line(&format!("looks like {meant}, which guards access"));
            assert_eq!(server.wait().code(), Some(1));
        }
        sandbox.ok("repo list");
    }
    sandbox.configure_yaml("log_levl: info\nowner: me");
    assert_contains(
        succeeds(&sandbox, "repo list").stderr,
        "did you mean log_level?",
    );
    assert_eq!(sandbox.serve().status("absent"), 404);
}

#[test]
fn a_reload_with_a_near_miss_leaves_the_archive_private() {
    let sandbox = published(Sandbox::new());
    sandbox.configure_yaml("api:\n  private_downloads: true");
    sandbox.ok("token create -scope=read reader");
    let mut server = sandbox.spawn("serve -listen=127.0.0.1:0");
    let url = format!("{}/{IN_RELEASE}", server.served_url());
    sandbox.configure_yaml("api:\n  private_downlods: true");
    server.signal(Signal::HUP);
    server.wait_for_line("which guards access");
    assert_eq!(http_get(url).status, 401);
}

/// The proxy keeps every request on this machine, whatever passes for the host.
#[test]
fn no_part_of_a_mirrors_password_is_shown() {
    let sandbox = published(Sandbox::new());
    let proxy = FileServer::serve(sandbox.mkdir("nothing"));
    sandbox.set_env("http_proxy", proxy.url());
    for password in [
        "alpha@omega",
        "alpha/omega",
        "alpha@beta/omega",
        "alpha/beta@omega",
        "alpha@beta#omega",
        "alpha@beta?omega",
        "/omega",
        "80/omega",
        "4711/omega",
    ] {
        let url = format!("http://someone:{password}@127.0.0.1:1/debian");
        let refused = sandbox.fails([
            "mirror",
            "create",
            "-ignore-signatures",
            "m",
            &url,
            "stable",
        ]);
        let said = refused.stdout + &refused.stderr;
        assert_contains(&said, "***@127.0.0.1:1");
        for secret in ["someone", "alpha", "beta", "omega", "4711"] {
            assert_lacks(&said, secret);
        }
    }
}
