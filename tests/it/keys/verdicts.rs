//! What we say of a key, held against sqv under apt's own policy.

use super::*;

/// Whether apt 3's sqv would accept the key's signature on a day.
fn sqv_accepts(sandbox: &Sandbox, debian_13_client: &Apt, key: &str, day: &str) -> bool {
    // sqv takes no other time than the clock's, so the policy's days are moved instead.
    let policy = debian_13().join("usr/share/apt/default-sequoia.config");
    let moved = fs::read_to_string(policy)
        .unwrap()
        .lines()
        .map(|line| {
            match line
                .split_once("= ")
                .map(|(name, rest)| (name, &rest[..10]))
            {
                Some((name, cutoff)) if cutoff <= day => format!("{name}= \"never\"\n"),
                Some((name, _)) => format!("{name}= \"always\"\n"),
                None => format!("{line}\n"),
            }
        })
        .collect::<String>();
    let mut sqv = debian_13_client.command("sqv");
    sqv.env("SEQUOIA_CRYPTO_POLICY", sandbox.write("policy.toml", moved));
    let files = [&format!("{key}.gpg"), &format!("{key}.sig"), "data"];
    sqv.arg("--keyring")
        .args(files.map(|name| sandbox.path(name)))
        .run()
        .code
        == 0
}

#[test]
fn each_verdict_is_sqvs_on_either_side_of_each_day() {
    let sandbox = Sandbox::new();
    let sha1 = "--cert-digest-algo=SHA1";
    let mut keys = Vec::new();
    for (at, (options, kind)) in [
        ("", "ed25519"),
        ("", "rsa1024"),
        ("", "rsa2048"),
        ("", "dsa1024"),
        ("", "nistp256"),
        ("--expert", "brainpoolP256r1"),
        ("--expert", "secp256k1"),
        (sha1, "rsa2048"),
        ("--cert-digest-algo=SHA224", "rsa2048"),
    ]
    .into_iter()
    .enumerate()
    {
        keys.push(gpg_key(
            &sandbox,
            options,
            &format!("k{at}"),
            &format!("{kind} sign never"),
        ));
    }
    for (name, options, kind) in [
        ("small", "", "rsa1024"),
        (
            "badly-bound",
            "--cert-digest-algo=SHA1 --allow-weak-key-signatures",
            "rsa2048",
        ),
    ] {
        let key = gpg_key(&sandbox, "", name, "ed25519 cert never");
        let time = "--faked-system-time=20200102T000000!";
        gpg(
            &sandbox,
            &format!("{time} {options} --quick-add-key {key} {kind} sign never"),
        );
        keys.push(key);
    }
    sandbox.write("data", "text\n");
    for key in &keys {
        gpg(
            &sandbox,
            &format!("-u {key} --digest-algo=SHA512 -o {key}.sig --detach-sign data"),
        );
        gpg(&sandbox, &format!("-o {key}.gpg --export {key}"));
        sandbox.ok(format!("key import {key}.gpg"));
    }
    let (client, mut differences) = (Apt::three(), Vec::new());
    for day in ["2026-01-31", "2026-02-01", "2030-01-31", "2030-02-01"] {
        sandbox.set_now(format!("{day}T00:00:00Z"));
        for listed in sandbox.json("key list -json").as_array().unwrap() {
            let key = listed["Fingerprint"].as_str().unwrap();
            if listed["Apt"]["Accepted"] != sqv_accepts(&sandbox, &client, key, day) {
                differences.push(format!("{day}: {listed}"));
            }
        }
    }
    assert_eq!(differences, [""; 0]);
}

#[test]
fn a_sha1_key_from_aptly_is_named_everywhere_and_each_advice_mends_it() {
    let aptly = Sandbox::real_aptly();
    let key = gpg_key(
        &aptly,
        "--cert-digest-algo=SHA1",
        "old",
        "rsa2048 sign never",
    );
    Deb::new("app", "1").write(aptly.path("in"));
    aptly.ok("repo create -distribution=stable main");
    aptly.ok("repo add main in");
    aptly.ok("publish repo -batch main");
    let ours = |args: &str| {
        let config = format!("-config={}", aptly.config_path().display());
        let outcome = aptly.tool(BINARY).arg(config).args(args.words()).run();
        outcome.stdout + &outcome.stderr
    };
    let apt_3_accepts = || {
        ours("export copy");
        let entry = format!("file:{} stable main", aptly.path("copy").display());
        Apt::three()
            .signed(entry, aptly.path("copy/key.asc"))
            .try_update()
    };
    let reason = "apt 3 refuses it since 2026-02-01: its self-signature uses SHA-1";
    for command in [
        "db import-aptly",
        "key list",
        "status",
        "publish update stable",
    ] {
        let output = ours(command);
        assert_contains(&output, reason);
        assert_contains(&output, "--quick-set-expire");
    }
    assert_contains(apt_3_accepts().unwrap_err(), "SHA1");
    gpg(&aptly, &format!("-o secret.gpg --export-secret-keys {key}"));

    gpg(
        &aptly,
        &format!("--cert-digest-algo SHA512 --quick-set-expire {key} never"),
    );
    assert_lacks(ours("publish resign stable"), "refuses");
    apt_3_accepts().unwrap();

    ours(&format!("key remove -force {key}"));
    assert_contains(ours("key import secret.gpg"), format!("key extend {key}"));
    assert_contains(ours("key extend"), "apt 3 accepts it until 2030-02-01");
    apt_3_accepts().unwrap();
}
