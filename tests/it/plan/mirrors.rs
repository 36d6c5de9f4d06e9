use super::*;

#[test]
fn a_fetched_key_must_be_the_one_asked_for() {
    let site = Site::new();
    let stranger = GpgKey::generate(&site.upstream, "stranger");
    let key_file = site.upstream.root().join("public/key.asc");
    site.plan("");

    site.upstream.write(&key_file, stranger.public_armored());
    let stderr = site.sandbox.fails("apply plan.toml").stderr;
    assert_contains(stderr, format!("did not give the key {}", site.key.id()));
    assert_eq!(site.sandbox.ok("mirror list -raw"), "");

    site.upstream.write(
        &key_file,
        stranger.public_armored() + &site.key.public_armored(),
    );
    site.apply("");
    let trusted = site
        .sandbox
        .tool("gpg")
        .arg("--show-keys")
        .arg(site.sandbox.gnupg_home().join("trustedkeys.gpg"))
        .ok();
    assert_contains(&trusted, &site.key.fingerprint);
    assert_lacks(&trusted, &stranger.fingerprint);
}

#[test]
fn the_keyserver_is_asked_when_the_url_fails_and_only_once() {
    let site = Site::new();
    let public = site.upstream.root().join("public");
    std::fs::remove_file(public.join("key.asc")).unwrap();
    site.upstream
        .write(public.join("pks/lookup"), site.key.public_armored());
    site.plan(&format!(
        "keyserver = '{}'",
        site.server.url().replace("http", "hkp")
    ));
    let lookups = || {
        site.server
            .take_requests()
            .iter()
            .filter(|target| target.contains(site.key.id()))
            .count()
    };
    site.apply("");
    assert_eq!(lookups(), 1);
    site.apply("");
    assert_eq!(lookups(), 0);
}

#[test]
fn a_mirror_takes_on_changed_settings() {
    let site = Site::new();
    SourcePackage::new("app", "1").write(site.upstream.path("in"));
    Deb::new("di", "1").udeb().write(site.upstream.path("in"));
    site.upstream.ok("repo add main in");
    site.upstream.ok("publish drop stable");
    site.upstream
        .ok("publish repo -architectures=amd64,source -skip-signing main");
    site.release("tool", "1");
    let downloads = || {
        site.server
            .take_requests()
            .iter()
            .filter(|target| target.contains("/pool/"))
            .count()
    };

    site.plan("on-demand = true\narchitectures = ['amd64']");
    site.apply("");
    assert_eq!(site.sandbox.lines("mirror search up").len(), 2);
    assert_eq!(downloads(), 0);

    site.plan("on-demand = false\nsources = true\nudeb = true");
    assert_eq!(site.apply(""), ["change mirror up", "update mirror up"]);
    assert_eq!(site.sandbox.lines("mirror search up").len(), 4);
    assert_eq!(downloads(), 5);
    assert_eq!(site.apply(""), ["update mirror up"]);
}

#[test]
fn max_tries_repeats_a_download() {
    let site = Site::new();
    let package = site
        .upstream
        .root()
        .join("public/pool/main/a/app/app_1_amd64.deb");
    std::fs::remove_file(&package).unwrap();
    site.upstream
        .write(package, vec![0; Deb::new("app", "1").bytes().len()]);
    site.plan("max-tries = 2");
    site.sandbox.fails("apply plan.toml");
    assert_eq!(
        site.server
            .take_requests()
            .iter()
            .filter(|target| target.contains("/pool/"))
            .count(),
        2
    );
}

#[test]
fn a_plan_can_name_a_keyring_and_accept_a_change() {
    let site = Site::new();
    let plan = |rest: &str| {
        let (url, keyring) = (site.server.url(), site.key.keyring.display());
        let mirror = format!("archive = '{url}'\ndistribution = 'stable'\nkeyring = '{keyring}'");
        site.sandbox
            .write("plan.toml", format!("[mirror.up]\n{mirror}\n{rest}"));
    };
    plan("");
    site.apply("");
    assert_eq!(site.apply(""), ["update mirror up"]);

    site.upstream.ok("publish drop stable");
    site.upstream
        .ok("publish repo -origin=Other -skip-signing main");
    site.release("gone", "1");
    let pool = site.upstream.root().join("public/pool");
    std::fs::remove_file(pool.join("main/g/gone/gone_1_amd64.deb")).unwrap();
    let mut keys = String::new();
    for key in ["allow-releaseinfo-change", "skip-missing"] {
        assert_contains(site.sandbox.fails("apply plan.toml").stderr, key);
        keys += &format!("{key} = true\n");
        plan(&keys);
    }
    site.apply("");
    assert_eq!(site.sandbox.lines("mirror search up"), ["app_1_amd64"]);
}
