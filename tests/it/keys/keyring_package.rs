//! `-keyring-package`.

use super::*;

fn version(archive: &Archive) -> String {
    let shown = archive.ok("publish show stable");
    let line = shown
        .lines()
        .find(|line| line.starts_with("Keyring package"));
    line.unwrap().rsplit(' ').next().unwrap().to_owned()
}

#[test]
fn lintian_finds_no_error_and_the_printed_commands_install_it() {
    let (archive, server) = served();
    let printed = archive.ok(format!("publish repo -keyring-package={PACKAGE} main"));
    let commands = printed.lines().filter_map(|line| line.strip_prefix("  "));
    let machine = Machine::old();
    machine.paste(&commands.take(2).collect::<Vec<_>>().join("\n"));
    machine.apt("update");
    machine.apt("install app");
    assert_eq!(machine.apt.candidate(PACKAGE), Some(version(&archive)));
    let entry = machine
        .apt
        .path(format!("etc/apt/sources.list.d/{PACKAGE}.sources"));
    let served = http_get(format!("{}/stable.sources", server.url));
    assert_eq!(fs::read(entry).unwrap(), served.body);

    let deb = machine.apt.path(format!("{PACKAGE}.deb"));
    assert_eq!(machine.apt.download(PACKAGE), fs::read(&deb).unwrap());
    let mut lintian = archive.tool("lintian");
    let report = lintian
        .args(["--allow-root", "--fail-on=error"])
        .arg(deb)
        .ok();
    assert_lacks(report, "E: ");
}

#[test]
fn it_gets_a_new_version_only_when_its_keys_or_its_entry_change() {
    let (archive, server) = served();
    archive.ok(format!("publish repo -keyring-package={PACKAGE} main"));
    let link = format!("{}/dists/stable/{PACKAGE}.deb", server.url);
    let (first, bytes) = (version(&archive), http_get(&link).body);
    archive.add(&Deb::new("app", "2"));
    for command in ["update", "resign", "rollback", "update"] {
        archive.ok(format!("publish {command} stable"));
        archive.ok("db cleanup");
        assert_eq!(
            (version(&archive), http_get(&link).body),
            (first.clone(), bytes.clone())
        );
    }
    assert_lacks(archive.ok("status"), "behind");
    assert_lacks(archive.ok("repo show -with-packages main"), PACKAGE);

    let machine = Machine::old();
    machine.install_keyring_package(&server.url);
    archive.ok("repo create extra");
    archive.add_to("extra", &Deb::new("tool", "1"));
    archive.ok("publish source add -component=contrib stable extra");
    archive.ok("publish update stable");
    let second = version(&archive);
    assert!(second > first);
    machine.upgrade();
    machine.apt("update");
    machine.apt("install tool");

    // Going back is an upgrade too.
    archive.ok("publish rollback stable");
    assert!(version(&archive) > second);
    archive.ok("db cleanup");
    archive.ok("db verify");
    assert_eq!(
        archive
            .text(PACKAGES)
            .matches(&format!("Package: {PACKAGE}"))
            .count(),
        1
    );

    archive.configure(json!({"baseUrl": "https://apt.example.org"}));
    assert_contains(
        archive.ok("status"),
        "and base_url is https://apt.example.org",
    );
    archive.ok("publish update -keyring-package= stable");
    assert_lacks(archive.text(PACKAGES), PACKAGE);
    assert_eq!(http_get(&link).status, 404);
    archive.ok("db verify");
}

#[test]
fn a_plan_keeps_it_and_then_has_nothing_to_do() {
    let (archive, _server) = served();
    archive.ok("publish repo main");
    let plan = format!(
        "[[publish.\".\"]]\nrepo = 'main'\nautomatic-update = true\ndistribution = 'stable'\nkeyring-package = '{PACKAGE}'\n"
    );
    archive.write("plan.toml", plan);
    archive.ok("apply plan.toml");
    assert_contains(archive.text(PACKAGES), PACKAGE);
    let history = archive.ok("publish history stable");
    archive.ok("apply plan.toml");
    assert_eq!(archive.ok("publish history stable"), history);
}

#[test]
fn what_it_cannot_be_made_from_is_refused() {
    let archive = Archive::published();
    let refusal = |flags: &str| {
        archive
            .fails(format!("publish update {flags} stable"))
            .stderr
    };
    assert_contains(refusal("-keyring-package=keys"), "base_url");
    archive.configure(json!({"baseUrl": "https://apt.example.org"}));
    assert_contains(
        refusal("-keyring-package=keys -skip-signing"),
        "needs a key",
    );
    assert_contains(refusal("-keyring-package=app"), "has a package app");
    assert_contains(refusal("-keyring-package=../Keys"), "../Keys");
    assert_contains(
        refusal(&format!("-keyring-package={}", "k".repeat(65))),
        "at most 64",
    );
    archive.ok(format!(
        "publish update -keyring-package={} stable",
        "k".repeat(64)
    ));
}
