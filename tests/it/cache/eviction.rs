//! The bound on its size, and cleanup.

use super::*;

/// Four packages of a little over 1 MiB each.
fn vendor() -> Vendor {
    Vendor::with(
        &["a", "b", "c", "d"].map(|it| large_package(&format!("p{it}")).0),
        "",
    )
}

fn fetch(cache: &Cache, names: &[&str]) {
    assert_eq!(cache.get(IN_RELEASE).status, 200);
    for name in names {
        assert_eq!(cache.get(&pool_path(name, "1.0")).status, 200);
    }
}

#[track_caller]
fn comes_to_have(cache: &Cache, names: &[&str]) {
    wait_until(&format!("{names:?}"), || cache.packages() == names);
}

#[test]
fn the_least_recently_used_files_go_also_across_a_restart() {
    let vendor = vendor();
    let mut cache = Cache::of(&vendor, "-max-size=3.5MiB");
    fetch(&cache, &["pa", "pb", "pc", "pa"]);
    comes_to_have(&cache, &["pa", "pb", "pc"]);
    cache.restart();
    fetch(&cache, &["pd"]);
    comes_to_have(&cache, &["pa", "pc", "pd"]);
    fetch(&cache, &["pb"]);
    comes_to_have(&cache, &["pa", "pb", "pd"]);

    let status = cache.json("status -json");
    let bytes = status["Cache"]["Bytes"].as_u64().unwrap();
    assert!((3 << 20..7 << 19).contains(&bytes), "{status}");
    assert_contains(status["Warnings"].to_string(), "has evicted files");
    cache.ok("db verify");
}

#[test]
fn what_a_snapshot_a_repo_or_a_full_mirror_needs_stays() {
    let vendor = vendor();
    let mut cache = Cache::of(&vendor, "");
    fetch(&cache, &["pa"]);
    cache.ok("cache snapshot -from=1h build");
    fetch(&cache, &["pb", "pc", "pd"]);
    cache.ok("repo create local");
    let second = vendor.path("in/pb_1.0_amd64.deb");
    cache.ok(format!("repo add local {}", second.display()));
    let source = format!(
        "-keyring={} m {} stable",
        vendor.key.display(),
        vendor.server.url()
    );
    cache.ok(format!("mirror create -filter=pc {source}"));
    cache.ok("mirror update m");
    let source = source.replace(" m ", " lazy ");
    cache.ok(format!("mirror create -on-demand {source}"));
    cache.ok("mirror update lazy");

    cache.flags += " -max-size=1";
    cache.restart();
    comes_to_have(&cache, &["pa", "pb", "pc"]);
    cache.ok("db verify");

    // The present state stays whole, and a file that is larger than the bound still gets through.
    fetch(&cache, &["pd"]);
    comes_to_have(&cache, &["pa", "pb", "pc"]);
    vendor.server.state().is_down = true;
    let apt = cache.client(&vendor).option("Acquire::Languages", "none");
    apt.update();
    apt.install("pa");
}

#[test]
fn cleanup_spares_the_cache_until_its_upstream_is_dropped() {
    let vendor = Vendor::new();
    let mut cache = Cache::of(&vendor, "");
    cache.installs(&vendor, "1");
    cache.ok("db cleanup");
    assert_contains(cache.fails("cache drop v").stderr, "a cache is running");
    vendor.server.state().is_down = true;
    assert!(cache.process.stop().success());
    cache.ok("db cleanup");
    cache.ok("db compact");
    cache.restart();
    cache.installs(&vendor, "1");

    assert!(cache.process.stop().success());
    assert_contains(cache.fails("cache drop w").stderr, "no upstream named w");
    cache.ok("cache drop v");
    cache.ok("db cleanup");
    let mut left = read_tree(cache.root().join("pool"));
    left.retain(|path, _| !path.starts_with('.'));
    assert_eq!(left.keys().len(), 0);
    assert_eq!(cache.json("cache history -json"), json!([]));
    cache.ok("db verify");
}
