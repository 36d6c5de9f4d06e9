//! Release fields that a republished mirror keeps.

use super::*;

const SECURITY: &str = "-origin=Debian -label=Debian-Security";

/// Runs unattended-upgrades on the root in its second argument. Its own entry point would take the
/// machine's.
const UNATTENDED_UPGRADE: &str = "
import sys, types
program, root = sys.argv[1:]
module = types.ModuleType('unattended_upgrade')
exec(compile(open(program).read(), program, 'exec'), module.__dict__)
module.LOCK_FILE = root + '/var/run/lock'
sys.exit(module.main(module.Options(), root))
";

/// Makes the snapshot `name` of a mirror whose upstream has `deb` and was published with `flags`.
fn mirror(site: &Sandbox, name: &str, deb: &Deb, flags: &str) {
    let upstream = Archive::new();
    upstream.add(deb);
    upstream.ok(format!("publish repo {flags} main"));
    let server = upstream.serve();
    site.ok(format!(
        "mirror create -ignore-signatures {name} {} stable",
        server.url
    ));
    site.ok(format!("mirror update -ignore-signatures {name}"));
    site.ok(format!("snapshot create {name} from mirror {name}"));
}

fn upgrade_unattended(apt: &Apt) {
    write_file(
        apt.path("etc/apt/apt.conf.d/50unattended-upgrades"),
        r#"Unattended-Upgrade::Origins-Pattern { "origin=Debian,label=Debian-Security"; };
        Unattended-Upgrade::OnlyOnACPower "false";
        Unattended-Upgrade::Skip-Updates-On-Metered-Connections "false";"#,
    );
    for directory in ["usr/bin", "var/run", "var/lib/unattended-upgrades"] {
        std::fs::create_dir_all(apt.path(directory)).unwrap();
    }
    // python-apt looks for dpkg inside the root.
    std::os::unix::fs::symlink("/usr/bin/dpkg", apt.path("usr/bin/dpkg")).ok();
    apt.command("/usr/bin/python3")
        .args(["-c", UNATTENDED_UPGRADE])
        .arg(installed("unattended-upgrades/usr/bin/unattended-upgrade"))
        .arg(apt.root())
        .ok();
}

#[test]
fn unattended_upgrades_installs_from_a_republished_security_mirror() {
    let site = Archive::new();
    mirror(&site, "old", &Deb::new("app", "1"), SECURITY);
    mirror(&site, "fixed", &Deb::new("app", "2"), SECURITY);
    site.ok("snapshot filter fixed filtered app");
    let server = site.serve();
    for (prefix, flags, version) in [("inherited", "-label=", "2"), ("own", "-label=Own", "1")] {
        site.ok(format!("publish snapshot {flags} old {prefix}"));
        let apt = site.client(&format!("{}/{prefix}", server.url));
        apt.update();
        apt.install("app");
        site.ok(format!("publish switch stable {prefix} filtered"));
        apt.update();
        upgrade_unattended(&apt);
        assert_eq!(apt.installed_version("app").as_deref(), Some(version));
    }
}

#[test]
fn a_publication_that_exists_keeps_its_fields() {
    let site = Archive::new();
    site.ok("snapshot create empty from repo main");
    site.ok("publish snapshot empty");
    let server = site.serve();
    let apt = site.client(&server.url);
    apt.update();
    mirror(&site, "security", &Deb::new("app", "1"), SECURITY);
    site.ok("publish switch stable security");
    assert_eq!(release_field(&site, "Label").unwrap(), ". stable");
    apt.update();
    apt.install("app");
}

#[test]
fn as_aptly_the_label_is_not_inherited_and_an_empty_origin_is() {
    let site = Archive::in_sandbox(Sandbox::as_aptly());
    mirror(&site, "security", &Deb::new("app", "1"), SECURITY);
    site.ok("publish snapshot -origin= security");
    assert_eq!(release_field(&site, "Origin").unwrap(), "Debian");
    assert_eq!(release_field(&site, "Label").unwrap(), ". stable");
}

#[test]
fn fields_that_the_sources_disagree_on_are_named_until_they_are_given() {
    let site = Archive::new();
    mirror(
        &site,
        "base",
        &Deb::new("app", "1"),
        "-origin=Debian -label=Debian",
    );
    let backports = "-origin=Debian -label=Backports -notautomatic=yes -butautomaticupgrades=yes";
    mirror(&site, "backports", &Deb::new("new", "1"), backports);
    site.ok("snapshot merge both base backports");
    site.ok("snapshot filter both part Name");
    assert_eq!(remarks(&site, "publish snapshot base"), "");

    for command in [
        "publish snapshot part merged",
        "publish snapshot -component=main,extra base backports components",
    ] {
        let said = remarks(&site, command);
        for field in ["Label", "NotAutomatic", "ButAutomaticUpgrades"] {
            assert_contains(&said, format!("disagree on {field},"));
        }
        assert_lacks(&said, "Origin");
    }
    assert_contains(
        remarks(&site, "publish switch stable both"),
        "disagree on NotAutomatic,",
    );
    assert_eq!(remarks(&site, "publish update stable"), "");
    let given = "-label=L -notautomatic=yes -butautomaticupgrades=yes";
    assert_eq!(
        remarks(&site, format!("publish snapshot {given} both given")),
        ""
    );
}
