//! apt 2.6 and apt 3, on every way to the tree.

use super::*;
use crate::mount::Mount;

/// Returns once `apt-get` has done this with no warning, notice or audit message.
#[track_caller]
fn quietly(apt: &Apt, command: &str) {
    let outcome = apt.run(format!("-o APT::Audit=true {command}"));
    let output = outcome.stdout + &outcome.stderr;
    let marks = [
        "N:", "W:", "E:", "A:", "Notice:", "Warning:", "Audit:", "Err:",
    ];
    let is_complaint = |line: &str| marks.iter().any(|mark| line.starts_with(mark));
    assert!(
        outcome.code == 0 && !output.lines().any(is_complaint),
        "{command}:\n{output}"
    );
}

fn client(apt: Apt, url: &str, archive: &Archive) -> Apt {
    let key = archive.key.display();
    let entry = format!(
        "Types: deb deb-src\nURIs: {url}\nSuites: stable\nComponents: main\nSigned-By: {key}\n"
    );
    write_file(apt.path("etc/apt/sources.list.d/archive.sources"), entry);
    apt
}

#[test]
fn both_install_and_upgrade_from_the_mount_the_server_and_an_export() {
    assert_contains(Apt::three().run("--version").stdout, "apt 3.");
    let archive = Archive::with_hello();
    let (mount, server) = (Mount::new(&archive, ""), archive.serve());
    archive.ok("export copy");
    let urls = [
        format!("file:{}", mount.path("").display()),
        server.url.clone(),
        format!("file:{}", archive.path("copy").display()),
    ];
    let both = |url: &String| [Apt::new(), Apt::three()].map(|apt| client(apt, url, &archive));
    let clients: Vec<Apt> = urls.iter().flat_map(both).collect();
    for version in ["1.0", "2.0+b1~rc"] {
        archive.add(&Deb::new("hello", version));
        archive.ok("publish update stable");
        archive.ok("export copy");
        for apt in &clients {
            quietly(apt, "update");
            quietly(apt, "install hello");
            assert_eq!(apt.installed_version("hello").as_deref(), Some(version));
        }
    }
    for apt in &clients {
        quietly(apt, "source --download-only hello");
    }
}

#[test]
fn apt_3_accepts_each_kind_of_key_under_either_name_and_no_stranger() {
    for (sandbox, algorithm) in [
        (Sandbox::new(), "rsa2048"),
        (Sandbox::as_aptly(), "ed25519"),
    ] {
        sandbox.ok(format!("key generate -algorithm={algorithm}"));
        let key = sandbox.write("key.asc", sandbox.ok("key export"));
        Deb::new("app", "1").write(sandbox.path("in"));
        sandbox.ok("repo create -distribution=stable main");
        sandbox.ok("repo add main in");
        sandbox.ok("publish repo main");
        let server = sandbox.serve();
        let entry = format!("{} stable main", server.url);
        let apt = Apt::three().signed(&entry, key);
        apt.update();
        apt.install("app");
        let stranger = GpgKey::generate(&sandbox, "stranger");
        let refusal = Apt::three().signed(&entry, &stranger.keyring).try_update();
        assert_contains(refusal.unwrap_err(), "Missing key");
    }
}
