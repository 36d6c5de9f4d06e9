use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use crate::mount::unprivileged::Guest;
use crate::support::*;

const UP: &str = "up -listen=127.0.0.1:0";

/// Does as the printed instructions say: drops a package, and installs it with their entry.
fn drop_and_install(up: &mut Background, version: &str) -> Apt {
    Deb::new("hello", version).write(up.wait_for_rest("Drop packages in "));
    let url = up.served_url();
    let indexed = format!("Version: {version}");
    wait_until("it is published", || {
        http_get(format!("{url}/{PACKAGES}"))
            .text()
            .contains(&indexed)
    });
    let mut entry = up.wait_for_line("deb [signed-by=");
    let apt = Apt::new();
    if let Some(command) = up.log().lines().find_map(|line| line.strip_prefix("sudo ")) {
        let keyrings = apt.path("keyrings");
        let in_scratch_root =
            |text: &str| text.replace("/etc/apt/keyrings", keyrings.to_str().unwrap());
        tool("sh").arg("-c").arg(in_scratch_root(command)).ok();
        entry = in_scratch_root(&entry);
    }
    let apt = apt.line(entry);
    apt.update();
    apt.install("hello");
    assert_eq!(apt.installed_version("hello").as_deref(), Some(version));
    apt
}

#[test]
fn from_nothing_to_an_installed_package_and_on_after_a_crash() {
    let sandbox = Sandbox::unconfigured();
    let guard = MountGuard::new(sandbox.root().join("mount"));
    let mut first = sandbox.spawn(UP);
    let key = first.wait_for_rest("The public key is ");
    let empty = Apt::new().signed(format!("{} stable main", first.served_url()), &key);
    empty.update();
    drop_and_install(&mut first, "1.0");
    assert_eq!(
        first.wait_for_rest("Mounted on "),
        guard.path().to_str().unwrap()
    );
    wait_until("the mount has it", || {
        guard.path().join(pool_path("hello", "1.0")).is_file()
    });
    assert_eq!(sandbox.lines("repo list -raw"), ["local"]);
    first.kill();

    let mut second = sandbox.spawn(UP);
    assert_eq!(second.wait_for_rest("The public key is "), key);
    drop_and_install(&mut second, "2.0");
    assert!(guard.path().join(pool_path("hello", "1.0")).is_file());
    assert_eq!(sandbox.lines("publish list -raw"), [". stable"]);
    second.signal(Signal::INT);
    assert!(second.wait().success());
    assert!(!is_mounted(guard.path()));
}

#[test]
fn a_directory_holds_the_whole_archive_and_its_config() {
    let sandbox = Sandbox::unconfigured();
    let guard = MountGuard::new(sandbox.path("my archive/mount"));
    let command = format!("{UP} -allow-other 'my archive'");
    let mut up = sandbox.spawn(&command);
    drop_and_install(&mut up, "1.0");
    let nginx = Nginx::serve(guard.path());
    let key = sandbox.path("key.asc");
    fs::copy(up.wait_for_rest("The public key is "), &key).unwrap();
    let apt = Apt::new().signed(format!("{} stable main", nginx.url()), key);
    apt.update();
    apt.install("hello");
    assert!(up.stop().success());
    assert_contains(
        sandbox.ok("-config='my archive/config.yaml' repo search local"),
        "hello_1.0",
    );
    assert!(!sandbox.root().exists());

    // The directory's own config wins over one that appears in the usual place.
    sandbox.configure(json!({}));
    let config = sandbox.read("my archive/config.yaml") + "log_format: json\nlog_level: debug\n";
    sandbox.write("my archive/config.yaml", config);
    let mut again = sandbox.spawn(&command);
    assert_contains(
        http_get(format!("{}/{PACKAGES}", again.served_url())).text(),
        "hello",
    );
    let line: Value = serde_json::from_str(&again.wait_for_line("\"request\"")).unwrap();
    assert_eq!(
        (&line["path"], &line["status"]),
        (&json!(format!("/{PACKAGES}")), &json!(200))
    );
}

#[test]
fn a_key_in_a_closed_home_is_to_be_copied() {
    let sandbox = Sandbox::unconfigured();
    let _guard = MountGuard::new(sandbox.root().join("mount"));
    fs::set_permissions(sandbox.home(), fs::Permissions::from_mode(0o700)).unwrap();
    let mut up = sandbox.spawn(UP);
    drop_and_install(&mut up, "1.0");
    assert_contains(up.log(), "deb [signed-by=/etc/apt/keyrings/");
}

#[test]
fn without_fuse_it_says_why_and_serves() {
    let sandbox = Sandbox::unconfigured();
    let guest = Guest::new(&sandbox, "600", "");
    let mut up = Background::spawn(&mut guest.debshelf(UP));
    drop_and_install(&mut up, "1.0");
    assert_contains(up.log(), "cannot open /dev/fuse");
    assert_lacks(up.log(), "Mounted on");
    assert!(up.stop().success());
}

#[test]
fn an_existing_archive_keeps_its_publications_and_its_signer() {
    let sandbox = Sandbox::new();
    let signer = GpgKey::generate(&sandbox, "archive");
    sandbox.ok("repo create older");
    sandbox.ok(format!(
        "publish repo -distribution=old -gpg-key={} older",
        signer.fingerprint
    ));
    let _guard = MountGuard::new(sandbox.root().join("mount"));
    let mut up = sandbox.spawn(UP);
    let url = up.served_url();
    for distribution in ["old", "stable"] {
        Apt::new()
            .signed(format!("{url} {distribution} main"), &signer.keyring)
            .update();
    }
    assert!(!sandbox.root().join("keys/secret").exists());
}

#[test]
fn a_config_runs_what_it_names_and_nothing_else() {
    let archive = Archive::with_hello();
    let guard = MountGuard::new(archive.path("public"));
    archive.ok("repo rename main named");
    archive.configure(json!({
        "daemon": {
            "mounts": [{ "dir": guard.path() }],
            "listen": ["127.0.0.1:0", "unix://files.sock"],
            "socket_mode": "600",
        },
        "api": { "listen": ["127.0.0.1:0"] },
        "watch": [{ "dir": archive.path("queue"), "repo": "named" }],
    }));
    assert_contains(archive.fails("up elsewhere").stderr, "names what to run");
    let mut up = archive.spawn("up");
    drop_and_install(&mut up, "2.0");
    assert!(archive.path("files.sock").exists());
    assert_eq!(archive.lines("repo list -raw"), ["named"]);
    assert_eq!(
        http_get(format!("{}/api/repos", up.served_url())).status,
        404
    );

    // A publish in the mount's own process shows at once as well.
    let api = up.wait_for_rest("Serving the API on ");
    let package = guard.path().join(pool_path("hello", "2.0"));
    wait_until("the mount has it", || package.is_file());
    assert_eq!(
        Reply::to(http_client().delete(format!("{api}/api/publish/:./stable"))).status,
        200
    );
    assert!(!package.exists());
    assert_lacks(up.log(), "does not answer");
    assert!(up.stop().success());
    assert!(!is_mounted(guard.path()) && !archive.path("files.sock").exists());
}

#[test]
fn a_failed_start_leaves_nothing_mounted() {
    let archive = Archive::with_hello();
    let guard = MountGuard::new(archive.path("public"));
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let mounts = json!([{ "dir": guard.path() }, { "dir": archive.key }]);
    archive.configure(json!({ "daemon": { "mounts": mounts } }));
    assert_contains(
        archive.fails(["up", "-listen", &address]).stderr,
        format!("cannot listen on {address}"),
    );
    assert_contains(archive.fails("up").stderr, "Not a directory");
    assert!(!is_mounted(guard.path()));
    archive.configure(json!({ "daemon": { "listen": ["nowhere"] } }));
    assert_contains(archive.fails("up").stderr, "daemon.listen");
}

#[test]
fn a_release_that_is_about_to_run_out_is_signed_again() {
    let archive = Archive::with_hello();
    archive.ok("publish update -valid-for=7d stable");
    let later = jiff::Timestamp::now() + jiff::SignedDuration::from_hours(7 * 24 - 1);
    archive.set_now(later);
    archive.configure(json!({ "daemon": { "listen": ["127.0.0.1:0"] } }));
    let mut up = archive.spawn("up");
    let url = format!("{}/{IN_RELEASE}", up.served_url());
    let renewed = later + jiff::SignedDuration::from_hours(7 * 24);
    let renewed = format!("{} UTC", renewed.strftime("%b %Y %H:%M:%S"));
    wait_until("it is renewed", || {
        let release = http_get(&url).text();
        release
            .lines()
            .any(|line| line.starts_with("Valid-Until:") && line.ends_with(&renewed))
    });
}

#[test]
fn private_downloads_need_a_token_from_serve_and_from_up() {
    let archive = Archive::with_hello();
    let token = archive.ok("token create -scope=read fleet");
    archive.configure(
        json!({ "api": { "private_downloads": true }, "daemon": { "listen": ["127.0.0.1:0"] } }),
    );
    for command in ["serve -listen=127.0.0.1:0", "up"] {
        let mut server = archive.spawn(command);
        let url = server.served_url();
        for path in ["", IN_RELEASE, &pool_path("hello", "1.0")] {
            assert_eq!(http_get(format!("{url}/{path}")).status, 401);
        }
        let apt = archive.client(&url);
        let login = format!("machine {url} login fleet password {}\n", token.trim());
        fs::write(apt.path("etc/apt/auth.conf"), login).unwrap();
        apt.update();
        apt.install("hello");
    }
}
