//! `key import`, `key extend` and `key remove`, and their routes.

use super::*;

#[test]
fn an_extended_key_reaches_clients_with_its_subkey_and_its_passphrase() {
    let (archive, server) = served();
    let elsewhere = Sandbox::new();
    // An unoptimised build takes long over the usual count.
    elsewhere.write(
        elsewhere.gnupg_home().join("gpg-agent.conf"),
        "s2k-count 65536\n",
    );
    let key = gpg_key(
        &elsewhere,
        "--passphrase=word",
        "locked",
        "ed25519 cert 20y",
    );
    let unlocked = "--passphrase=word --faked-system-time=20200102T000000!";
    gpg(
        &elsewhere,
        &format!("{unlocked} --quick-add-key {key} ed25519 sign 19y"),
    );
    let secret = gpg(
        &elsewhere,
        &format!("{unlocked} -a --export-secret-keys {key}"),
    );
    archive.write("secret.asc", secret.replace('\n', "\r\n"));
    assert_contains(
        archive.ok("key import secret.asc"),
        "apt accepts it until 2038-12",
    );
    let flags = format!("-gpg-key={key} -passphrase=word -keyring-package={PACKAGE}");
    archive.ok(format!("publish repo {flags} main"));
    let machines = Machine::both();
    machines
        .iter()
        .for_each(|it| it.install_keyring_package(&server.url));

    let extend = |flags: &str| format!("key extend {flags} locked");
    assert_contains(archive.fails(extend("")).stderr, "passphrase");
    assert_contains(
        archive.fails(extend("-expires=2020-01-01")).stderr,
        "not in the future",
    );
    assert_contains(archive.fails(extend("-expires=soon")).stderr, "such as 2y");
    archive.ok(extend("-expires=2050-01-01 -passphrase=word"));
    // The earlier export does not undo it.
    assert_contains(
        archive.ok("key import secret.asc"),
        "apt accepts it until 2050-01-01",
    );
    assert_contains(archive.fails("publish resign stable").stderr, "passphrase");
    for machine in &machines {
        machine.upgrade();
        let keyring = machine
            .apt
            .path(format!("usr/share/keyrings/{PACKAGE}.gpg"));
        let shown = gpg(&archive, &format!("--show-keys {}", keyring.display()));
        assert_eq!(shown.matches("expires: 2050-01-01").count(), 2, "{shown}");
    }
    archive.ok("publish resign -passphrase=word stable");
    machines.iter().for_each(Machine::upgrade);
}

#[test]
fn an_expired_key_signs_again_once_it_is_extended() {
    let archive = Archive::new();
    archive.add(&Deb::new("app", "1"));
    let elsewhere = Sandbox::new();
    let key = gpg_key(&elsewhere, "", "expired", "ed25519 sign 1y");
    let secret = gpg(&elsewhere, &format!("-a --export-secret-keys {key}"));
    archive.write(archive.root().join("keys/secret/by-hand.asc"), secret);
    archive.fails(format!("publish repo -gpg-key={key} main"));
    archive.ok(format!("key extend -expires=2y {key}"));
    archive.ok(format!("publish repo -gpg-key={key} main"));
    let server = archive.serve();
    let keys = archive.write("new.asc", archive.ok(format!("key export {key}")));
    for apt in [Apt::new(), Apt::three()] {
        apt.signed(format!("{} stable main", server.url), &keys)
            .update();
    }
}

#[test]
fn an_import_of_subkeys_takes_no_secret_away_and_a_revocation_counts() {
    let (sandbox, elsewhere) = (Sandbox::new(), Sandbox::new());
    let key = gpg_key(&elsewhere, "", "split", "ed25519 cert never");
    gpg(
        &elsewhere,
        &format!("--quick-add-key {key} ed25519 sign never"),
    );
    for what in ["keys", "subkeys"] {
        sandbox.write(
            what,
            gpg(&elsewhere, &format!("-a --export-secret-{what} {key}")),
        );
    }
    sandbox.ok("key import subkeys");
    assert_contains(sandbox.fails("key extend").stderr, "only the subkeys");
    sandbox.ok("key import keys");
    sandbox.ok("key import subkeys");
    sandbox.ok("key extend");

    let revocation = elsewhere
        .gnupg_home()
        .join(format!("openpgp-revocs.d/{key}.rev"));
    sandbox.write(
        "revocation",
        elsewhere.read(revocation).replace(":-----", "-----"),
    );
    assert_contains(sandbox.ok("key import revocation"), "it is revoked");
    assert_contains(sandbox.ok("key import keys"), "it is revoked");
    assert_contains(
        gpg(
            &sandbox,
            &format!(
                "--show-keys {}",
                sandbox.write("public", sandbox.ok("key export")).display()
            ),
        ),
        "revoked",
    );
}

#[test]
fn a_key_in_use_stays_and_a_removed_one_can_come_back() {
    let archive = Archive::published();
    let key = fingerprints(&archive).remove(0);
    assert_contains(
        archive.fails(format!("key remove {key}")).stderr,
        "signs ./stable",
    );
    archive.fails(["key", "remove", "-force", ""]);
    let removed = archive.ok(format!("key remove -force {key}"));
    assert!(fingerprints(&archive).is_empty());
    archive.fails("publish update stable");
    assert!(archive.tree().contains_key("key.asc"));

    let file = archive.root().join(format!("keys/removed/{key}.asc"));
    assert_contains(removed, file.display().to_string());
    archive.ok(format!("key import {}", file.display()));
    archive.ok("publish update stable");
    for (name, text) in [("empty", ""), ("text", "no key\n")] {
        archive.write(name, text);
        assert_contains(archive.fails(format!("key import {name}")).stderr, name);
    }
    assert_contains(archive.fails("key import /dev/zero").stderr, "larger than");
}

#[test]
fn the_api_does_the_same() {
    let archive = Archive::published();
    let old = fingerprints(&archive).remove(0);
    let imported = GpgKey::generate(&archive, "imported");
    archive.configure(json!({"baseUrl": "https://apt.example.org"}));
    let port = free_port();
    let mut server = archive.spawn(format!("api serve -listen=127.0.0.1:{port}"));
    server.wait_for_port(port);
    let call = |line: &str, body: serde_json::Value, status: u16| {
        let (method, path) = line.split_once(' ').unwrap();
        let url = format!("http://127.0.0.1:{port}/api/{path}");
        let reply = Reply::to(
            http_client()
                .request(method.parse().unwrap(), url)
                .json(&body),
        );
        assert_eq!(reply.status, status, "{line}: {}", reply.text());
        reply.json()
    };
    let keys = call(
        "POST keys",
        json!({"GpgKeyArmor": imported.secret_armored()}),
        200,
    );
    assert_eq!(keys[0]["Apt"]["Accepted"], true);
    call("DELETE keys/nobody", json!({}), 404);
    let extended = call(
        "POST keys/imported/extend",
        json!({"Expires": "2040-01-01"}),
        200,
    );
    assert_eq!(extended["ExpiresAt"], "2040-01-01T00:00:00Z");

    let update = "PUT publish/:./stable";
    assert_eq!(
        call(update, json!({"KeyringPackage": PACKAGE}), 200)["KeyringPackage"],
        PACKAGE
    );
    assert_contains(
        call(update, json!({"Label": "New"}), 409).to_string(),
        "ForceLockout",
    );
    call(update, json!({"Label": "New", "ForceLockout": true}), 200);

    call("POST key-rotation", json!({"To": "imported"}), 200);
    assert_eq!(call("GET key-rotation", json!({}), 200)["Stage"], "waiting");
    assert_eq!(
        call("POST key-rotation", json!({"Wait": "0"}), 200)["Stage"],
        "finished"
    );
    call("DELETE key-rotation", json!({}), 404);
    call(&format!("DELETE keys/{old}"), json!({}), 200);
    assert_eq!(
        call("GET keys", json!({}), 200).as_array().unwrap().len(),
        1
    );
}
