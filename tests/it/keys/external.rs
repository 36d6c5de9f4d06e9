//! Signing commands.

use super::*;

/// Signs as scripts for reprepro do, with a key that the root cannot reach.
const SIGN: &str = r#"gpg --batch --digest-algo SHA256 -u "$KEY" -o "$2" --clearsign "$1"
gpg --batch --digest-algo SHA256 -u "$KEY" -a -o "$3" --detach-sign "$1""#;

fn use_command(archive: &Archive, vault: &Sandbox, key: &GpgKey, script: &str) {
    let home = vault.gnupg_home();
    let script = format!(
        "export GNUPGHOME={} KEY=$DEBSHELF_SIGNING_KEY\n{script}\n",
        home.display()
    );
    let command = format!("sh -e '{}'", archive.write("sign script", script).display());
    let signer = json!({"key": key.id(), "command": command, "timeout": "30s"});
    archive.configure(json!({"externalSigners": [signer]}));
}

#[test]
fn an_archive_moves_to_a_key_that_only_a_command_has() {
    let ((archive, server), vault) = (served(), Sandbox::new());
    archive.ok(format!("publish repo -keyring-package={PACKAGE} main"));
    let machines = Machine::both();
    machines
        .iter()
        .for_each(|it| it.install_keyring_package(&server.url));
    let key = GpgKey::generate(&vault, "vault");
    use_command(&archive, &vault, &key, SIGN);
    let rotate = format!("key rotate -wait=0 -to={}", key.fingerprint);
    assert_contains(archive.fails(&rotate).stderr, "key import");
    archive.ok(format!("key import {}", key.keyring.display()));

    archive.ok(&rotate);
    // Each of the two signatures is enough alone, although the command chose another hash.
    for only in [&archive.key, &key.keyring] {
        Apt::new()
            .signed(format!("{} stable main", server.url), only)
            .update();
    }
    machines.iter().for_each(Machine::upgrade);
    archive.ok(&rotate);
    machines.iter().for_each(Machine::upgrade);
    archive.ok("publish repo -distribution=testing main");
    assert_eq!(signers(&archive, "testing"), [key.fingerprint]);
    archive.ok("db verify");
}

#[test]
fn what_does_not_verify_is_not_published() {
    let (archive, vault) = (Archive::published(), Sandbox::new());
    let [key, other] = ["vault", "other"].map(|name| GpgKey::generate(&vault, name));
    archive.ok(format!("key import {}", key.keyring.display()));
    let before = archive.text(IN_RELEASE);
    let resign = format!("publish resign -gpg-key={} stable", key.id());
    let future = "gpg --faked-system-time 20900101T000000 ";
    for (script, reason) in [
        ("echo sealed >&2; exit 3".to_owned(), "sealed"),
        ("true".to_owned(), "wrote nothing"),
        (r#"echo no | tee "$2" "$3""#.to_owned(), "not signed"),
        (format!("KEY={}\n{SIGN}", other.id()), "not in the keyring"),
        (
            format!("echo 'Origin: x' >> \"$1\"\n{SIGN}"),
            "does not match",
        ),
        (
            SIGN.replace("--detach-sign \"$1\"", "--detach-sign \"$2\""),
            "Release.gpg",
        ),
        (SIGN.replace("gpg ", future), "in the future"),
    ] {
        use_command(&archive, &vault, &key, &script);
        assert_contains(archive.fails(&resign).stderr, reason);
    }
    for (command, reason) in [
        ("sh -c 'sleep 600'", "did not finish"),
        ("/none", "could not be run"),
    ] {
        let signer = json!({"key": key.id(), "command": command, "timeout": "1s"});
        archive.configure(json!({"externalSigners": [signer]}));
        assert_contains(archive.fails(&resign).stderr, reason);
    }
    assert_eq!(archive.text(IN_RELEASE), before);
}
