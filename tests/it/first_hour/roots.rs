use std::os::unix::fs::MetadataExt;

use super::*;

const UP: &str = "up -listen=127.0.0.1:0";

fn publishes_a_drop(sandbox: &Sandbox, name: &str) {
    Deb::new(name, "1.0").write(sandbox.path("my archive/incoming"));
    let published = sandbox
        .path("my archive/mount")
        .join(pool_path(name, "1.0"));
    wait_until("the mount has it", || published.is_file());
}

#[test]
fn a_second_terminal_reaches_the_root_of_up() {
    let sandbox = Sandbox::unconfigured();
    let _guard = MountGuard::new(sandbox.path("my archive/mount"));
    let mut up = sandbox.spawn(format!("{UP} 'my archive'"));
    let export = up.wait_for_rest("For commands in another terminal: ");
    let script = format!("{export}; cd /; '{BINARY}' repo list -raw");
    assert_eq!(sandbox.tool("sh").args(["-c", &script]).ok(), "local\n");
    assert_eq!(
        sandbox.lines("-config 'my archive' repo list -raw"),
        ["local"]
    );

    let elsewhere = format!("the root is {} (the default)", sandbox.root().display());
    assert_contains(sandbox.fails("repo show local").stderr, &elsewhere);
    for line in ["package search", "token revoke ci", "key export archive"] {
        assert_contains(sandbox.fails(line).stderr, &elsewhere);
    }
    for kind in ["repo", "mirror", "snapshot", "publish"] {
        assert_contains(
            succeeds(&sandbox, &format!("{kind} list")).stderr,
            &elsewhere,
        );
        let raw = succeeds(&sandbox, &format!("{kind} list -raw"));
        assert_eq!(raw.stdout + &raw.stderr, "");
    }
}

#[test]
fn the_flag_wins_over_the_variable_and_neither_falls_back() {
    let sandbox = Sandbox::new();
    sandbox.ok("repo create usual");
    sandbox.set_env("DEBSHELF_CONFIG", sandbox.mkdir("empty"));
    assert_contains(sandbox.fails("repo list").stderr, "empty/config.yaml");
    let flag = format!("-config={}", sandbox.config_path().display());
    assert_eq!(sandbox.lines([&flag, "repo", "list", "-raw"]), ["usual"]);
}

#[test]
fn a_listener_added_to_the_written_config_stops_nothing() {
    let sandbox = Sandbox::unconfigured();
    let _guard = MountGuard::new(sandbox.path("my archive/mount"));
    let (files, api) = (free_port(), free_port());
    let mut up = sandbox.spawn(format!(
        "up -listen=127.0.0.1:{files} -socket-mode=600 'my archive'"
    ));
    up.wait_for_line("Drop packages in");
    let listener = format!(
        "api:\n  listen: ['127.0.0.1:{api}']\ndaemon:\n  max_connections: 99\n\
         watch:\n- {{dir: second, repo: local}}\n"
    );
    let config = "my archive/config.yaml";
    sandbox.write(config, sandbox.read(config) + &listener);
    up.signal(Signal::HUP);
    up.wait_for_port(api);
    publishes_a_drop(&sandbox, "reloaded");
    up.wait_for_line("second repo=");
    assert!(up.stop().success());

    let mut again = sandbox.spawn("up -metrics-listen=unix://metrics.sock 'my archive'");
    again.wait_for_line("Drop packages in");
    let socket = sandbox.path("metrics.sock").metadata().unwrap();
    assert_eq!(socket.mode() & 0o777, 0o600);
    publishes_a_drop(&sandbox, "restarted");
    assert_contains(
        http_get(format!("http://127.0.0.1:{files}/{PACKAGES}")).text(),
        "restarted",
    );
    assert_contains(
        http_get(format!("http://127.0.0.1:{api}/api/repos")).text(),
        "local",
    );
}

#[test]
fn the_api_has_a_flag_and_a_config_that_drops_the_starter_is_told_so() {
    let sandbox = Sandbox::new();
    let _guard = MountGuard::new(sandbox.root().join("mount"));
    let api = free_port();
    let mut up = sandbox.spawn(format!("{UP} -api-listen=127.0.0.1:{api}"));
    up.wait_for_line("Drop packages in");
    assert_contains(
        http_get(format!("http://127.0.0.1:{api}/api/repos")).text(),
        "local",
    );
    assert!(up.stop().success());

    sandbox.configure_yaml("daemon:\n  listen: ['127.0.0.1:0']");
    let mut again = sandbox.spawn("up");
    again.wait_for_line("To keep the starter's, add:");
    again.wait_for_line(sandbox.root().join("incoming").to_str().unwrap());
}
