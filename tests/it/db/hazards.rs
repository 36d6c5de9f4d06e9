//! What `db verify` names although nothing is damaged.

use debshelf::store::{Repo, Store};

use super::*;

#[test]
fn a_signing_key_that_has_expired_is_named() {
    let sandbox = Sandbox::new();
    let generate = "--batch --pinentry-mode=loopback --passphrase= \
                    --faked-system-time=20200101T000000! \
                    --quick-generate-key archive ed25519 sign 2090-01-01";
    sandbox.tool("gpg").args(generate.words()).ok();
    sandbox.ok("task run repo create -distribution=stable main, publish repo -batch main");
    assert_eq!(sandbox.run("db verify").stderr, "");

    sandbox.set_now("2089-12-20T00:00:00Z");
    let soon = sandbox.run("db verify");
    assert_eq!(soon.code, 0);
    assert_contains(soon.stderr, "expires at 2090-01-01");

    sandbox.set_now("2090-02-01T00:00:00Z");
    let expired = sandbox.fails("db verify");
    assert_contains(&expired.stdout, "./stable: the signing key ");
    assert_contains(&expired.stdout, "expired at 2090-01-01");
    assert_lacks(expired.stderr, "db recover");
    sandbox.ok("task run db backup copy.mdb, db restore -keep-dates copy.mdb, db recover");
}

/// Gives `app` a field that `repo add` would refuse, as format 1 could store it.
fn store_with_field(archive: &Archive, name: &str, value: &str) {
    let store = Store::open(&archive.root().join("store"), Default::default()).unwrap();
    let stored = store.write(|txn| {
        let mut repo = txn.get::<Repo>("main")?;
        let key = txn.keys(&repo.refs)?.remove(0);
        let mut package = txn.package(&key)?;
        package.control.set(name, value);
        let key = txn.stored_key(&key, &package)?;
        txn.put_package(&key, &package)?;
        repo.refs = txn.make_refs([&key])?;
        txn.save(&repo)
    });
    stored.unwrap();
}

#[test]
fn a_stored_package_that_apt_or_dpkg_refuses_is_named_with_its_lists() {
    let archive = Archive::published();
    store_with_field(&archive, "Essential", "perhaps");
    let said = archive.fails("db verify").stdout;
    assert_contains(&said, "app_1_amd64 in local repo main: dpkg refuses it");
    assert_contains(&said, "Essential");

    store_with_field(&archive, "Depends", "x (= )");
    archive.ok("snapshot create kept from repo main");
    assert_contains(
        archive.fails("db verify").stdout,
        "app_1_amd64 in local repo main, snapshot kept: apt cannot read",
    );
    archive.ok("task run repo remove main app, snapshot drop kept, db verify");
}
