//! `key.asc`, `key.gpg` and `DIST.sources`.

use super::*;

#[test]
fn one_downloaded_file_sets_either_apt_up_and_every_way_to_the_tree_has_it() {
    let (archive, server) = served();
    archive.ok("publish repo main team/tools");
    archive.ok("export copy");
    let mount = MountGuard::new(archive.path("mounted"));
    let mut mounting = archive.spawn("mount mounted");
    mount.wait_until_mounted();
    for name in ["key.asc", "key.gpg", "stable.sources"] {
        let path = format!("team/tools/{name}");
        let served = http_get(format!("{}/{path}", server.url));
        assert_eq!(served.status, 200, "{name}");
        assert_eq!(
            fs::read(archive.path("copy").join(&path)).unwrap(),
            served.body
        );
        assert_eq!(fs::read(mount.path().join(&path)).unwrap(), served.body);
    }
    mounting.stop();
    for machine in Machine::both() {
        let entry = archive.read("copy/team/tools/stable.sources");
        write_file(
            machine.apt.path("etc/apt/sources.list.d/example.sources"),
            entry,
        );
        machine.apt("update");
        machine.apt("install app");
    }
    for key in ["key.asc", "key.gpg"] {
        let entry = format!("{}/team/tools stable main", server.url);
        let key = archive.path("copy/team/tools").join(key);
        Apt::new().signed(entry, key).update();
    }
}

#[test]
fn the_printed_commands_and_entry_work_as_they_are() {
    let (archive, _server) = served();
    let printed = archive.ok("publish repo main");
    let mut indented = printed.lines().filter_map(|line| line.strip_prefix("  "));
    let (command, entry) = (indented.next().unwrap(), indented.next().unwrap());
    assert_contains(entry, "[signed-by=/etc/apt/keyrings/");
    let machine = Machine::old();
    write_file(machine.apt.path("etc/apt/sources.list"), entry);
    assert!(machine.try_apt("update").is_err());
    machine.paste(command);
    machine.apt("update");
    assert_contains(archive.serve().process.log(), "deb [signed-by=");
}

#[test]
fn a_server_without_a_base_url_writes_the_address_that_it_was_reached_at() {
    let archive = Archive::published();
    let server = archive.serve();
    let entry = http_get(format!("{}/stable.sources", server.url)).text();
    let machine = Machine::old();
    write_file(
        machine.apt.path("etc/apt/sources.list.d/example.sources"),
        entry,
    );
    machine.apt("update");
    machine.apt("install app");
    assert_eq!(server.status("other.sources"), 404);
    assert!(!archive.tree().contains_key("stable.sources"));
}

#[test]
fn an_endpoint_has_its_own_address_and_keeps_the_operators_files() {
    let archive = Archive::new();
    archive.add(&Deb::new("app", "1"));
    archive.configure(json!({
        "baseUrl": "https://apt.example.org",
        "FileSystemPublishEndpoints": {
            "www": {"rootDir": archive.path("www"), "baseUrl": "https://cdn.example.org/debian"},
        },
    }));
    archive.write("www/key.asc", "the operator's");
    archive.ok("publish repo main filesystem:www:");
    archive.ok("publish update stable filesystem:www:");
    assert_contains(
        archive.read("www/stable.sources"),
        "URIs: https://cdn.example.org/debian/\n",
    );
    archive.ok("publish drop stable filesystem:www:");
    assert_eq!(archive.read("www/key.asc"), "the operator's");
    assert!(!archive.path("www/key.gpg").exists());
}

#[test]
fn the_entry_of_a_verbatim_copy_asks_for_upstreams_key() {
    let upstream = Archive::published();
    let origin = upstream.serve();
    let (archive, server) = served();
    let keyring = upstream.key.display();
    archive.ok(format!(
        "mirror create -verbatim -architectures=amd64 -keyring={keyring} up {} stable",
        origin.url
    ));
    archive.ok("mirror update up");
    let printed = archive.ok("publish mirror up copy");
    assert_contains(&printed, "upstream's key");
    for name in ["key.asc", "stable.sources"] {
        assert_eq!(server.status(&format!("copy/{name}")), 404);
    }
    let entry = printed
        .lines()
        .find(|line| line.starts_with("  deb "))
        .unwrap();
    let machine = Machine::old();
    write_file(machine.apt.path("etc/apt/sources.list"), entry);
    assert!(machine.try_apt("update").is_err());
    let key = http_get(format!("{}/key.gpg", origin.url)).body;
    write_file(machine.apt.path("etc/apt/keyrings/upstream.gpg"), key);
    machine.apt("update");
}

#[test]
fn a_private_prefix_keeps_its_key_to_itself() {
    let archive = Archive::published();
    let (public, private) = (archive.read("key.asc"), another_key(&archive));
    archive.ok(format!("publish repo -gpg-key={private} main customer"));
    let top = |server: &Serving| http_get(format!("{}/key.asc", server.url)).text();
    assert_ne!(top(&archive.serve()), public);
    archive.configure(json!({"api": {"privatePrefixes": ["customer"]}}));
    let server = archive.serve();
    assert_eq!(top(&server), public);
    for name in ["key.asc", "stable.sources"] {
        assert_ne!(server.status(&format!("customer/{name}")), 200);
    }
}

#[test]
fn as_aptly_they_are_there_only_on_request() {
    let archive = Archive::in_sandbox(Sandbox::as_aptly());
    archive.add(&Deb::new("app", "1"));
    assert_lacks(archive.ok("publish repo main"), "signed-by");
    let key = archive.root().join("public/key.gpg");
    assert!(!key.exists());
    archive.configure(json!({"clientFiles": true}));
    archive.ok("publish update stable");
    assert!(key.exists());
}

#[test]
fn a_base_url_that_would_break_or_leak_is_refused() {
    let sandbox = Sandbox::new();
    for (url, reason) in [
        ("apt.example.org", "not a URL"),
        ("https://me:secret@apt.example.org", "password"),
        ("https://apt.example.org/?a=b", "cannot hold a ?"),
    ] {
        sandbox.configure(json!({"baseUrl": url}));
        let stderr = sandbox.fails("key list").stderr;
        assert_contains(&stderr, reason);
        assert_lacks(&stderr, "secret");
    }
}
