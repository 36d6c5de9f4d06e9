//! The `key` commands, and which keys sign a publication.

use std::os::unix::fs::PermissionsExt;

use serde_json::json;

use super::{gpg_in, gpgv, output};
use crate::support::*;

const INLINE: &str = "out/dists/stable/InRelease";

fn with_repo() -> Sandbox {
    let sandbox = Sandbox::new();
    Deb::new("hello", "1.0").write(sandbox.path("debs"));
    sandbox.ok("repo create -distribution=stable main");
    sandbox.ok("repo add main debs");
    sandbox
}

/// Publishes afresh, and exports to `out`.
fn publish(sandbox: &Sandbox, flags: &str) {
    sandbox.run("publish drop stable");
    sandbox.ok(format!("publish repo {flags} main"));
    sandbox.ok("export out");
}

/// Who gpgv says has signed. InRelease and Release.gpg must agree.
fn signers(sandbox: &Sandbox) -> Vec<String> {
    sandbox.write("all.gpg", output(gpg_in(sandbox, 2024).arg("--export")));
    let own = sandbox
        .command()
        .args(["key", "export", "-binary"])
        .output()
        .unwrap()
        .stdout;
    sandbox.write(
        "all.gpg",
        [std::fs::read(sandbox.path("all.gpg")).unwrap(), own].concat(),
    );
    let valid = |files: &[&str]| {
        let status = gpgv(sandbox, "all.gpg", files);
        let lines = status.lines().filter(|line| line.contains("VALIDSIG"));
        let mut primaries: Vec<String> = lines
            .map(|line| line.rsplit(' ').next().unwrap().into())
            .collect();
        primaries.sort();
        primaries
    };
    assert_eq!(
        valid(&[INLINE]),
        valid(&["out/dists/stable/Release.gpg", "out/dists/stable/Release"])
    );
    valid(&[INLINE])
}

fn apt_trusting(sandbox: &Sandbox, key: &str) -> Apt {
    let file = sandbox.write(format!("{key}.asc"), sandbox.ok(["key", "export", key]));
    Apt::new().signed(
        format!("file:{} stable main", sandbox.path("out").display()),
        file,
    )
}

#[test]
fn a_generated_key_is_private_and_is_not_replaced_by_accident() {
    let sandbox = Sandbox::new();
    assert_contains(sandbox.fails("key export").stderr, "key generate");
    assert_contains(
        sandbox
            .fails(["key", "generate", "-name=two\nlines"])
            .stderr,
        "one line",
    );
    sandbox.ok("key generate -name='Example archive <archive@example.org>'");
    assert_contains(sandbox.fails("key generate").stderr, "-add");

    let listed = sandbox.json("key list -json");
    let fingerprint = listed[0]["Fingerprint"].as_str().unwrap();
    assert_eq!(sandbox.lines("key list -raw"), [fingerprint]);
    assert_eq!(
        (&listed[0]["Algorithm"], &listed[0]["Own"]),
        (&json!("ed25519"), &json!(true))
    );
    let secret = sandbox
        .root()
        .join(format!("keys/secret/{fingerprint}.asc"));
    assert_eq!(
        secret.metadata().unwrap().permissions().mode() & 0o777,
        0o600
    );

    sandbox.write("public.asc", sandbox.ok("key export"));
    let shown = sandbox.tool("gpg").args(["--show-keys", "public.asc"]).ok();
    assert!(shown.starts_with("pub "), "{shown}");
    assert_contains(&shown, fingerprint);
    assert_contains(&shown, "Example archive <archive@example.org>");
}

#[test]
fn the_default_is_the_roots_key_then_gpgs_then_an_error() {
    let sandbox = with_repo();
    let error = sandbox.fails("publish repo main").stderr;
    assert_contains(&error, "key generate");
    assert_contains(&error, "-skip-signing");

    let first = GpgKey::generate(&sandbox, "first");
    publish(&sandbox, "");
    assert_eq!(signers(&sandbox), [first.fingerprint.as_str()]);

    let second = GpgKey::generate(&sandbox, "second");
    write_file(
        sandbox.gnupg_home().join("gpg.conf"),
        format!("armor\ndefault-key {}\n", second.id()),
    );
    publish(&sandbox, "");
    std::fs::remove_file(sandbox.gnupg_home().join("gpg.conf")).unwrap();
    assert_eq!(signers(&sandbox), [second.fingerprint]);

    sandbox.ok("key generate");
    publish(&sandbox, "");
    assert_eq!(signers(&sandbox), sandbox.lines("key list -raw")[..1]);

    sandbox.configure(json!({"gpgKeys": ["first@example.org"]}));
    publish(&sandbox, "");
    assert_eq!(signers(&sandbox), [first.fingerprint]);
    assert_contains(
        sandbox
            .fails("publish update -gpg-key=nobody stable")
            .stderr,
        "\"nobody\"",
    );
}

#[test]
fn a_client_that_trusts_any_one_of_several_keys_installs() {
    let sandbox = with_repo();
    let in_gpg = GpgKey::generate(&sandbox, "legacy");
    sandbox.ok("key generate -name=old -algorithm=rsa2048");
    sandbox.ok("key generate -name=new -add");
    publish(&sandbox, "");
    assert_eq!(signers(&sandbox).len(), 2);

    publish(
        &sandbox,
        &format!("-gpg-key=old -gpg-key=new -gpg-key={}", in_gpg.id()),
    );
    assert_eq!(signers(&sandbox).len(), 3);
    for key in ["old", "new", "legacy"] {
        let apt = apt_trusting(&sandbox, key);
        apt.update();
        apt.install("hello");
        // Newer releases of apt verify with Sequoia.
        let mut sqv = sandbox.tool("sqv");
        sqv.args([
            "--keyring",
            &format!("{key}.asc"),
            "out/dists/stable/Release.gpg",
            "out/dists/stable/Release",
        ])
        .ok();
    }
    publish(&sandbox, "-gpg-key=new");
    assert!(apt_trusting(&sandbox, "old").try_update().is_err());
}

#[test]
fn the_config_can_turn_signing_off_and_a_flag_on_again() {
    let sandbox = with_repo().with_config(json!({"gpgDisableSign": true}));
    sandbox.ok("key generate");
    publish(&sandbox, "");
    assert!(!sandbox.path(INLINE).exists());
    publish(&sandbox, "-skip-signing=false");
    assert_eq!(signers(&sandbox).len(), 1);
}

#[test]
fn a_protected_own_key_needs_its_passphrase() {
    let sandbox = with_repo();
    sandbox.write("phrase", "\u{feff}open sesame\r\n");
    sandbox.ok("key generate -passphrase-file=phrase");
    assert_contains(
        sandbox.fails("publish repo -batch main").stderr,
        "-passphrase-file",
    );
    let wrong = sandbox
        .fails("publish repo -passphrase=mistaken main")
        .stderr;
    assert_contains(&wrong, "does not unlock");
    assert_lacks(&wrong, "mistaken");
    publish(&sandbox, "-passphrase='open sesame'");
    assert_eq!(signers(&sandbox).len(), 1);
}

#[test]
fn gpg_gets_the_passphrase_but_not_among_its_arguments() {
    let sandbox = with_repo();
    write_file(
        sandbox.gnupg_home().join("gpg-agent.conf"),
        "s2k-count 65536\n",
    );
    let generate = [
        "--passphrase=sesame",
        "--quick-generate-key",
        "locked",
        "ed25519",
        "sign",
        "never",
    ];
    gpg_in(&sandbox, 2020).args(generate).ok();
    let real = sandbox.tool("sh").args(["-c", "command -v gpg"]).ok();
    let log = sandbox.path("calls");
    let script = format!(
        "#!/bin/sh\necho \"$@\" >>{}\nexec {} \"$@\"\n",
        log.display(),
        real.trim()
    );
    sandbox.write("script", script);
    // Written by another process, so that no thread here holds it open when it is run.
    sandbox
        .tool("install")
        .args(["-D", "script", "bin/gpg"])
        .ok();
    sandbox.set_env(
        "PATH",
        format!(
            "{}:{}",
            sandbox.path("bin").display(),
            std::env::var("PATH").unwrap()
        ),
    );

    assert_contains(
        sandbox.fails("publish repo -passphrase=wrong main").stderr,
        "gpg failed",
    );
    sandbox.write("phrase", "sesame\n");
    publish(&sandbox, "-batch -passphrase-file=phrase");
    assert_contains(sandbox.read("calls"), "--passphrase-fd");
    assert_lacks(sandbox.read("calls"), "sesame");
    assert_eq!(signers(&sandbox).len(), 1);

    // The agent now remembers the passphrase, and is told of a terminal in case it had to ask.
    let update = format!("{} publish update stable", sandbox.program().display());
    sandbox
        .tool("script")
        .args(["--quiet", "--return", "--command", &update, "/dev/null"])
        .ok();
    assert_contains(sandbox.read("calls"), "--ttyname /dev/pts/");
    for (path, bytes) in read_tree(sandbox.root()) {
        assert!(!bytes.windows(6).any(|part| part == b"sesame"), "{path:?}");
    }
}

#[test]
fn an_exported_secret_key_signs_with_its_subkey_and_without_gpg() {
    let sandbox = with_repo().with_config(json!({"gpgProvider": "internal"}));
    let key = GpgKey::generate(&sandbox, "archive");
    gpg_in(&sandbox, 2021)
        .args([
            "--quick-add-key",
            &key.fingerprint,
            "nistp384/ecdsa",
            "sign",
            "never",
        ])
        .ok();
    sandbox.fails("publish repo main");

    sandbox.write(
        "subkeys.gpg",
        output(gpg_in(&sandbox, 2024).arg("--export-secret-subkeys")),
    );
    publish(&sandbox, "-secret-keyring=./subkeys.gpg");
    assert_eq!(signers(&sandbox), [key.fingerprint.as_str()]);
    assert_lacks(
        gpgv(&sandbox, "all.gpg", &[INLINE]),
        format!("GOODSIG {}", key.id()),
    );

    write_file(
        sandbox.gnupg_home().join("secring.gpg"),
        key.secret_armored(),
    );
    publish(
        &sandbox,
        &format!("-gpg-provider=gpg1 -gpg-key={}!", key.id()),
    );
    assert_contains(
        gpgv(&sandbox, "all.gpg", &[INLINE]),
        format!("GOODSIG {}", key.id()),
    );
}
