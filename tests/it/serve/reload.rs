//! SIGHUP.

use std::net::TcpListener;

use super::*;

fn loopback() -> (String, String) {
    let address = format!("127.0.0.1:{}", free_port());
    (format!("http://{address}"), address)
}

#[test]
fn listeners_mounts_and_folders_come_and_go_while_the_rest_runs_on() {
    let archive = Archive::published();
    let (huge, huge_path) = (huge_package(), pool_path("huge", "1"));
    archive.add(&huge);
    archive.ok("publish update stable");
    let [kept, old, new] = ["kept", "old", "new"].map(|name| MountGuard::new(archive.path(name)));
    let [(old_url, old_address), (new_url, new_address)] = [loopback(), loopback()];
    let configure = |mount: &MountGuard, address: &str, folder: &str| {
        archive.configure(json!({
            "daemon": {
                "mounts": [{ "dir": kept.path() }, { "dir": mount.path() }],
                "listen": ["127.0.0.1:0", address],
            },
            "watch": [{ "dir": archive.path(folder), "repo": "main" }],
        }));
    };
    configure(&old, &old_address, "old queue");
    let mut up = archive.spawn("up");
    let url = up.served_url();
    let open = fs::File::open(kept.path().join(PACKAGES)).unwrap();
    let download = request(&old_url, &huge_path);
    download.peek(&mut [0]).unwrap();

    configure(&new, &new_address, "new queue");
    assert_contains(hang_up(&mut up), format!("Serving on {new_url}"));
    assert!(!is_mounted(old.path()) && new.path().join(IN_RELEASE).is_file());
    wait_until("the old port is closed", || {
        TcpStream::connect(&old_address).is_err()
    });
    assert!(body_of(download) == huge.bytes());
    assert_contains(std::io::read_to_string(open).unwrap(), "Package: app");

    let ignored = Deb::new("ignored", "1").write(archive.path("old queue"));
    Deb::new("taken", "1").write(archive.path("new queue"));
    wait_until_served(&url, "taken");
    wait_until_served(&new_url, "taken");
    assert!(ignored.exists());
    assert!(up.stop().success());
}

#[test]
fn new_settings_reach_open_connections_folders_and_the_log() {
    let archive = Archive::published();
    let folder = |repo| json!([{ "dir": archive.path("queue"), "repo": repo }]);
    archive.ok("repo create other");
    archive.configure(json!({
        "daemon": { "listen": ["127.0.0.1:0"] },
        "api": { "listen": ["127.0.0.1:0"] },
        "watch": folder("main"),
    }));
    let mut up = archive.spawn("up");
    let (url, api) = (up.served_url(), up.wait_for_rest("Serving the API on "));
    let client = http_client();
    let get = |url: String| Reply::to(client.get(url));
    assert_eq!(get(format!("{url}/{IN_RELEASE}")).status, 200);
    assert_eq!(get(format!("{api}/api/metrics")).status, 404);
    let task = Reply::to(client.post(format!("{api}/api/db/cleanup?_async=true"))).json();

    archive.configure(json!({
        "api": { "listen": ["127.0.0.1:0"], "private_downloads": true },
        "enableMetricsEndpoint": true,
        "logLevel": "debug",
        "watch": folder("other"),
    }));
    assert_contains(hang_up(&mut up), RELOADED);
    assert_eq!(get(format!("{url}/{IN_RELEASE}")).status, 401);
    assert_eq!(get(format!("{api}/api/metrics")).status, 200);
    assert_eq!(get(format!("{api}/api/tasks")).json()[0]["ID"], task["ID"]);
    Deb::new("later", "1").write(archive.path("queue"));
    wait_until("the other repo has it", || {
        archive
            .ok("repo show -with-packages other")
            .contains("later_1")
    });
    let token = archive.ok("token create -scope=read fleet");
    let granted = client
        .get(format!("{url}/{IN_RELEASE}"))
        .bearer_auth(token.trim());
    assert_eq!(Reply::to(granted).status, 200);
    up.wait_for_line("DEBUG request");
}

#[test]
fn a_config_that_cannot_be_used_changes_nothing() {
    let archive = Archive::published();
    let [guard, unwanted] = ["mnt", "unwanted"].map(|name| MountGuard::new(archive.path(name)));
    let ((url, address), (_, spare)) = (loopback(), loopback());
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let queue = archive.path("queue");
    let good = json!({
        "rootDir": archive.root(),
        "daemon": { "mounts": [{ "dir": guard.path() }], "listen": [address] },
        "watch": [{ "dir": queue, "repo": "main" }],
    });
    archive.configure(good.clone());
    let mut up = archive.spawn("up");
    up.served_url();

    // Each would also lock clients out, if any of it were taken.
    let with = |key: &str, value: Value| {
        let mut config = good.clone();
        config["api"] = json!({ "private_downloads": true });
        config[key] = value;
        config.to_string()
    };
    let mounts = json!([{ "dir": unwanted.path() }, { "dir": archive.key }]);
    for (text, cause) in [
        ("{ \"rootDir\": ".to_owned(), "line 1"),
        (String::new(), "names nothing to run"),
        (with("logLevel", json!("loud")), "\"loud\" is not one of"),
        (
            with("rootDir", json!(archive.path("elsewhere"))),
            "root_dir is now",
        ),
        (
            with("daemon", json!({ "listen": ["nowhere"] })),
            "daemon.listen",
        ),
        (
            with(
                "daemon",
                json!({ "listen": [spare, taken.local_addr().unwrap()] }),
            ),
            "cannot listen",
        ),
        (
            with("daemon", json!({ "metrics_listen": [address] })),
            "needs a restart",
        ),
        (
            with("daemon", json!({ "listen": [spare], "mounts": mounts })),
            "Not a directory",
        ),
        (
            with("watch", json!([{ "dir": queue, "repo": "missing" }])),
            "missing",
        ),
    ] {
        fs::write(archive.config_path(), text).unwrap();
        let log = hang_up(&mut up);
        assert_contains(&log, REFUSED);
        assert_contains(&log, cause);
        assert_eq!(
            http_get(format!("{url}/{IN_RELEASE}")).status,
            200,
            "{cause}"
        );
        assert!(guard.path().join(IN_RELEASE).is_file() && !is_mounted(unwanted.path()));
        assert!(TcpStream::connect(&spare).is_err());
    }
    fs::remove_file(archive.config_path()).unwrap();
    assert_contains(hang_up(&mut up), "No such file");
    assert!(!archive.path("elsewhere").exists());
    Deb::new("later", "1").write(&queue);
    wait_until_served(&url, "later");

    archive.configure(good);
    wait_for_problem(&archive, "goes on with its old config");
    assert_contains(hang_up(&mut up), RELOADED);
    wait_until_healthy(&archive);
}

#[test]
fn what_needs_a_restart_is_named() {
    let archive = Archive::published();
    let guard = MountGuard::new(archive.path("mnt"));
    let configure = |format, mode, allow_other| {
        archive.configure(json!({
            "logFormat": format,
            "daemon": {
                "mounts": [{ "dir": guard.path(), "allow_other": allow_other }],
                "socket_mode": mode,
            },
        }));
    };
    configure("text", "600", false);
    let mut up = archive.spawn("up");
    up.wait_for_line("Mounted on");
    configure("json", "660", true);
    let log = hang_up(&mut up);
    let warnings = findings(&status_of(&archive)["Warnings"]).concat();
    for setting in ["log_format", "daemon.socket_mode", "allow_other of"] {
        let line = log.lines().find(|line| line.contains(setting)).expect(&log);
        assert_contains(line, "needs a restart");
        assert_contains(&warnings, setting);
    }
    configure("text", "600", false);
    assert_lacks(hang_up(&mut up), "needs a restart");
    assert_eq!(status_of(&archive)["Warnings"], json!([]));
}

#[test]
fn the_starter_archive_and_its_flags_outlast_a_reload() {
    let sandbox = Sandbox::unconfigured();
    let guard = MountGuard::new(sandbox.path("archive/mount"));
    let mut up = sandbox.spawn("up -listen=127.0.0.1:0 archive");
    let url = up.served_url();
    let config =
        sandbox.read("archive/config.yaml") + "daemon:\n  metrics_listen: ['127.0.0.1:0']\n";
    sandbox.write("archive/config.yaml", config);
    assert_contains(hang_up(&mut up), RELOADED);
    Deb::new("hello", "1").write(sandbox.path("archive/incoming"));
    wait_until_served(&url, "hello");
    assert!(guard.path().join(IN_RELEASE).is_file());
    let metrics = up.wait_for_rest("Serving metrics on ");
    assert_eq!(http_get(format!("{metrics}/health")).status, 200);
}
