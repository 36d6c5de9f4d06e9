use std::fs;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use super::archive::*;
use crate::mount::unprivileged::Guest;
use crate::support::*;

const UP: &str = "up -listen=127.0.0.1:0";

/// Does as the printed instructions say: drops a package, and installs it with their entry.
fn drop_and_install(up: &mut Background, version: &str) -> Apt {
    Deb::new("hello", version).write(after(up, "Drop packages in "));
    let url = served_url(up);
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
    let key = after(&mut first, "The public key is ");
    let empty = Apt::new().signed(format!("{} stable main", served_url(&mut first)), &key);
    empty.update();
    drop_and_install(&mut first, "1.0");
    assert_eq!(
        after(&mut first, "Mounted on "),
        guard.path().to_str().unwrap()
    );
    wait_until("the mount has it", || {
        guard.path().join(pool_path("hello", "1.0")).is_file()
    });
    assert_eq!(sandbox.lines("repo list -raw"), ["local"]);
    first.kill();

    let mut second = sandbox.spawn(UP);
    assert_eq!(after(&mut second, "The public key is "), key);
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
    fs::copy(after(&mut up, "The public key is "), key(&sandbox)).unwrap();
    let apt = Apt::new().signed(format!("{} stable main", nginx.url()), key(&sandbox));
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
        http_get(format!("{}/{PACKAGES}", served_url(&mut again))).text(),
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
    let url = served_url(&mut up);
    for distribution in ["old", "stable"] {
        Apt::new()
            .signed(format!("{url} {distribution} main"), &signer.keyring)
            .update();
    }
    assert!(!sandbox.root().join("keys/secret").exists());
}

#[test]
fn a_config_runs_what_it_names_and_nothing_else() {
    let sandbox = archive();
    let guard = MountGuard::new(sandbox.path("public"));
    sandbox.ok("repo rename local named");
    sandbox.configure(json!({
        "daemon": {
            "mounts": [{ "dir": guard.path() }],
            "listen": ["127.0.0.1:0", "unix://files.sock"],
            "socket_mode": "600",
        },
        "api": { "listen": ["127.0.0.1:0"] },
        "watch": [{ "dir": sandbox.path("queue"), "repo": "named" }],
    }));
    assert_contains(sandbox.fails("up elsewhere").stderr, "names what to run");
    let mut up = sandbox.spawn("up");
    drop_and_install(&mut up, "2.0");
    assert!(sandbox.path("files.sock").exists());
    assert_eq!(sandbox.lines("repo list -raw"), ["named"]);
    assert_eq!(
        http_get(format!("{}/api/repos", served_url(&mut up))).status,
        404
    );

    // A publish in the mount's own process shows at once as well.
    let api = after(&mut up, "Serving the API on ");
    let package = guard.path().join(pool_path("hello", "2.0"));
    wait_until("the mount has it", || package.is_file());
    assert_eq!(
        Reply::to(http_client().delete(format!("{api}/api/publish/:./stable"))).status,
        200
    );
    assert!(!package.exists());
    assert_lacks(up.log(), "does not answer");
    assert!(up.stop().success());
    assert!(!is_mounted(guard.path()) && !sandbox.path("files.sock").exists());
}

#[test]
fn a_failed_start_leaves_nothing_mounted() {
    let sandbox = archive();
    let guard = MountGuard::new(sandbox.path("public"));
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let mounts = json!([{ "dir": guard.path() }, { "dir": key(&sandbox) }]);
    sandbox.configure(json!({ "daemon": { "mounts": mounts } }));
    assert_contains(
        sandbox.fails(["up", "-listen", &address]).stderr,
        format!("cannot listen on {address}"),
    );
    assert_contains(sandbox.fails("up").stderr, "Not a directory");
    assert!(!is_mounted(guard.path()));
    sandbox.configure(json!({ "daemon": { "listen": ["nowhere"] } }));
    assert_contains(sandbox.fails("up").stderr, "daemon.listen");
}

#[test]
fn a_release_that_is_about_to_run_out_is_signed_again() {
    let sandbox = archive();
    sandbox.ok("publish update -valid-for=7d stable");
    let later = jiff::Timestamp::now() + jiff::SignedDuration::from_hours(7 * 24 - 1);
    sandbox.set_now(later);
    sandbox.configure(json!({ "daemon": { "listen": ["127.0.0.1:0"] } }));
    let mut up = sandbox.spawn("up");
    let url = format!("{}/{IN_RELEASE}", served_url(&mut up));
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
    let sandbox = archive();
    let token = sandbox.ok("token create -scope=read fleet");
    sandbox.configure(
        json!({ "api": { "private_downloads": true }, "daemon": { "listen": ["127.0.0.1:0"] } }),
    );
    for command in ["serve -listen=127.0.0.1:0", "up"] {
        let mut server = sandbox.spawn(command);
        let url = served_url(&mut server);
        for path in ["", IN_RELEASE, &pool_path("hello", "1.0")] {
            assert_eq!(http_get(format!("{url}/{path}")).status, 401);
        }
        let apt = Apt::new().signed(format!("{url} stable main"), key(&sandbox));
        let login = format!("machine {url} login fleet password {}\n", token.trim());
        fs::write(apt.path("etc/apt/auth.conf"), login).unwrap();
        apt.update();
        apt.install("hello");
    }
}
