//! What apt and its relatives get through the cache.

use std::fs;

use super::*;

fn vendor_with_source() -> Vendor {
    Vendor::of(Archive::with_hello())
}

#[test]
fn both_apts_install_and_fetch_source_in_both_modes_and_each_file_is_downloaded_once() {
    let vendor = vendor_with_source();
    let cache = Cache::of(&vendor, "");
    for new in [Apt::new, Apt::three] {
        let own = (format!("{}/v", cache.url), "DIRECT");
        // A client that has the proxy set sends the cache's own URLs to it too.
        let both = (own.0.clone(), cache.url.as_str());
        for (url, proxy) in [own, both, (vendor.server.url(), &cache.url)] {
            let apt = new().signed_with_sources(format!("{url} stable main"), &vendor.key);
            let apt = apt.option("Acquire::http::Proxy", proxy);
            apt.update();
            apt.install("hello");
            assert_eq!(apt.installed_version("hello").as_deref(), Some("1.0"));
            assert_eq!(apt.run("source --download-only hello").code, 0);
            assert!(apt.path("hello_1.0.dsc").is_file());
        }
    }
    let state = vendor.server.state();
    let packages = Vec::from_iter(state.tree.iter().filter(|(it, _)| it.starts_with("pool/")));
    assert!(packages.len() >= 3);
    for (path, bytes) in packages {
        assert_eq!(state.sent[path], bytes.len(), "{path}");
    }
}

#[test]
fn every_file_of_a_suite_is_upstreams_byte_for_byte_with_nothing_asked_first() {
    let vendor = vendor_with_source();
    let cache = Cache::of(&vendor, "");
    let mut tree = vendor.tree();
    tree.retain(|path, _| path.starts_with("dists/") || path.starts_with("pool/"));
    assert_eq!(cache.get(PACKAGES).body, tree[PACKAGES]);
    for (path, bytes) in &tree {
        let reply = cache.get(path);
        assert_eq!((reply.status, &reply.body), (200, bytes), "{path}");
    }
}

#[test]
fn apt_file_searches_through_it() {
    let vendor = Vendor::new();
    let cache = Cache::of(&vendor, "");
    let apt = cache.proxy_client(&vendor);
    let setting = "etc/apt/apt.conf.d/50apt-file.conf";
    fs::copy(format!("/{setting}"), apt.path(setting)).unwrap();
    apt.update();
    let found = apt.command("apt-file").args(["search", "app/version"]).ok();
    assert_eq!(found, "app: /usr/share/app/version\n");
}

#[test]
fn a_client_whose_lists_are_up_to_date_gets_packages_without_asking_for_an_index() {
    let debs = [Deb::new("app", "1"), Deb::new("data", "1").arch("all")];
    let vendor = Vendor::with(&debs, "-architectures=amd64,arm64");
    let cache = Cache::of(&vendor, "");
    let apt = vendor.client(&vendor.server.url());
    apt.update();
    let apt = apt.option("Acquire::http::Proxy", &cache.url);
    assert_lacks(apt.update(), "Packages");
    apt.install("data app");
    assert_eq!(cache.packages(), ["app", "data"]);
    let sent = vendor.server.state().sent.clone();
    assert!(!sent.keys().any(|path| path.contains("arm64")), "{sent:?}");
}

#[test]
fn a_flat_repository_works_however_its_source_is_split() {
    let (signer, deb) = (Sandbox::new(), Deb::new("app", "1"));
    let key = GpgKey::generate(&signer, "flat");
    deb.write(signer.path("site/sub"));
    let list = |kind| {
        let mut command = signer.tool("apt-ftparchive");
        command.current_dir(signer.path("site/sub"));
        command.args([kind, "."]).ok()
    };
    signer.write("site/sub/Packages", list("packages"));
    let release = list("release");
    signer.write("site/sub/Release.gpg", key.sign_detached(&release));
    signer.write("site/sub/Release", release);
    let server = Upstream::start(read_tree(signer.path("site")));

    let (url, keyring) = (server.url(), key.keyring.display());
    let flags = format!("-upstream=top={url} -upstream=sub={url}/sub -keyring={keyring}");
    let cache = Cache::start(isolated(), &flags);
    for path in ["top/sub", "sub"] {
        let apt = Apt::new().signed(format!("{}/{path} ./", cache.url), &key.keyring);
        assert_installs(&apt, "1");
    }
}

#[test]
fn an_archive_below_the_upstreams_url_is_served() {
    let vendor = Vendor::new();
    let below = vendor.tree().into_iter();
    let below = below.map(|(path, bytes)| (format!("team/ppa/{path}"), bytes));
    vendor.server.show(below.collect());
    let cache = Cache::of(&vendor, "");
    assert_installs(&vendor.client(&format!("{}/v/team/ppa", cache.url)), "1");
}

#[test]
fn what_no_signed_index_names_is_not_served() {
    let vendor = Vendor::new();
    let cache = Cache::of(&vendor, "");
    cache.installs(&vendor, "1");
    for path in [&pool_path("app", "9"), "dists/stable/notes", "README"] {
        vendor.server.put(path, b"unsigned");
        assert_eq!(cache.get(path).status, 404, "{path}");
        assert_eq!(vendor.server.sent(path), 0);
    }
    assert_eq!(cache.get("dists/none/InRelease").status, 404);

    let upgrader = "dists/stable/main/dist-upgrader-all/current/stable.tar.gz";
    vendor.server.put(upgrader, b"checked by its client");
    let passed = cache.get(upgrader);
    assert_eq!(passed.text(), "checked by its client");
    assert_eq!(passed.header("cache-control"), Some("no-store"));
}

#[test]
fn a_release_of_another_signer_is_never_served_not_even_from_before_the_keys_changed() {
    let vendor = Vendor::new();
    let mut cache = Cache::of(&vendor, "");
    cache.installs(&vendor, "1");
    let stranger = GpgKey::generate(&vendor, "stranger").keyring;
    let [own, other] = [&vendor.key, &stranger].map(|path| path.display().to_string());
    cache.flags = cache.flags.replace(&own, &other);
    cache.restart();
    for path in [IN_RELEASE, PACKAGES] {
        assert_eq!(cache.get(path).status, 502, "{path}");
    }
    assert_ne!(cache.get(&pool_path("app", "1")).status, 200);
    assert_contains(
        cache.process.log(),
        "cannot serve /v/dists/stable/InRelease",
    );
}

#[test]
fn a_vendor_who_reuses_a_file_name_does_not_poison_it() {
    let vendor = Vendor::new();
    let cache = Cache::of(&vendor, "");
    cache.installs(&vendor, "1");
    let rebuilt = Deb::new("app", "1").file("usr/share/app/other", "rebuilt");
    vendor.replace_all(&rebuilt, "-force-overwrite");
    vendor.server.show(vendor.tree());

    let apt = cache.client(&vendor);
    apt.update();
    assert_eq!(apt.download("app"), rebuilt.bytes());
}

#[test]
fn a_damaged_file_is_fetched_again() {
    let vendor = Vendor::new();
    let cache = Cache::of(&vendor, "");
    cache.installs(&vendor, "1");
    let pool = cache.root().join("pool");
    let damage = || {
        let (path, mut bytes) = wait_for("the package", || {
            let mut files = read_tree(&pool).into_iter();
            files.find(|(path, _)| path.ends_with(".deb") && !path.starts_with('.'))
        });
        bytes[100] ^= 1;
        write_file(pool.join(path), bytes);
    };
    damage();
    cache.installs(&vendor, "1");

    damage();
    wait_until("verify to find it", || cache.run("db verify").code == 1);
    cache.ok("db recover");
    cache.installs(&vendor, "1");
}
