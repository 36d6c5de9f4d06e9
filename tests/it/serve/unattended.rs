//! A bad day for `up`, from the watched folder to a program that runs.

use super::*;

fn debians_hello() -> PathBuf {
    let files = fs::read_dir(installed("packages")).unwrap();
    let mut paths = files.map(|entry| entry.unwrap().path());
    let is_hello = |path: &PathBuf| {
        path.file_name()
            .unwrap()
            .to_string_lossy()
            .starts_with("hello_")
    };
    paths.find(is_hello).expect("run tests/install-tools")
}

/// `hello` needs the C library, and will run on this machine's.
fn with_libc(apt: Apt) -> Apt {
    let version = tool("dpkg-query")
        .args(["-W", "-f=${Version}", "libc6:amd64"])
        .ok();
    let record = format!(
        "Package: libc6\nStatus: install ok installed\nArchitecture: amd64\nVersion: {version}\n\
         Maintainer: Debian\nDescription: the C library\n"
    );
    write_file(apt.path("var/lib/dpkg/status"), record);
    write_file(apt.path("var/lib/dpkg/info/libc6.list"), "");
    apt
}

#[test]
fn a_real_package_gets_through_reloads_stalled_clients_and_an_outage() {
    let archive = Archive::new();
    let (guard, site) = (
        MountGuard::new(archive.path("mnt")),
        Site::configure(&archive),
    );
    archive.configure(json!({
        "daemon": {
            "listen": ["127.0.0.1:0"],
            "metrics_listen": ["127.0.0.1:0"],
            "mounts": [{ "dir": guard.path() }],
            "max_connections": 8,
        },
        "watch": [{ "dir": archive.path("incoming"), "repo": "main" }],
    }));
    archive.add(&huge_package());
    archive.ok("publish repo main");
    archive.ok("publish repo main filesystem:site:");
    let mut up = archive.spawn("up");
    let url = up.served_url();
    let health = format!("{}/health", up.wait_for_rest("Serving metrics on "));

    let stalled: Vec<_> = (0..12)
        .map(|_| request(&url, &pool_path("huge", "1")))
        .collect();
    assert_contains(hang_up(&mut up), RELOADED);
    let config = archive.read(archive.config_path());
    archive.write(archive.config_path(), &config[..config.len() / 2]);
    assert_contains(hang_up(&mut up), REFUSED);
    site.go_down();
    fs::copy(debians_hello(), archive.path("incoming/hello.deb")).unwrap();
    wait_until_served(&url, "hello");

    let install_from = |apt: Apt, url: &str| {
        let apt = with_libc(apt).signed(format!("{url} stable main"), &archive.key);
        apt.update();
        apt.install("hello");
        assert_eq!(tool(apt.path("usr/bin/hello")).ok(), "Hello, world!\n");
    };
    install_from(Apt::new(), &url);
    install_from(Apt::three(), &format!("file:{}", guard.path().display()));
    let problems = http_get(&health).json()["Problems"].to_string();
    assert_contains(problems, r#""config","export""#);

    site.come_back();
    archive.write(archive.config_path(), config);
    assert_contains(hang_up(&mut up), RELOADED);
    wait_until("all is well", || http_get(&health).status == 200);
    install_from(Apt::new(), &format!("file:{}", site.root().display()));
    wait_until("the folder is empty", || {
        !archive.path("incoming/hello.deb").exists()
    });
    archive.ok("status");
    archive.ok("db verify");
    drop(stalled);
    assert!(up.stop().success());
    assert!(!is_mounted(guard.path()));
}
