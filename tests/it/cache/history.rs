//! What it remembers, and snapshots of what was fetched.

use jiff::SignedDuration;

use super::*;

fn at(cache: &Cache, vendor: &Vendor, time: &str) -> Apt {
    vendor.client(&format!("{}/v/history/{time}", cache.url))
}

/// The times at which versions 1 and 2 were installed. Upstream has neither any more.
fn two_builds(cache: &Cache, vendor: &Vendor) -> [String; 2] {
    cache.installs(vendor, "1");
    let first = second_past();
    vendor.release("2");
    cache.installs(vendor, "2");
    let second = second_past();
    vendor.release("3");
    [first, second]
}

#[test]
fn a_build_is_repeated_from_history_after_upstream_has_gone() {
    let vendor = Vendor::new();
    let release = vendor.text(IN_RELEASE);
    let mut cache = Cache::of(&vendor, "");
    let before = second_past();
    let [first, second] = two_builds(&cache, &vendor);
    cache.installs(&vendor, "3");
    vendor.server.state().is_down = true;
    cache.restart();
    cache.ok("db cleanup");

    assert_installs(&at(&cache, &vendor, &first), "1");
    assert_installs(&at(&cache, &vendor, &second), "2");
    let then = |time: &str, path: &str| cache.get(&format!("history/{time}/{path}"));
    assert_eq!(then(&first, IN_RELEASE).text(), release);
    assert_eq!(then(&first, &pool_path("app", "2")).status, 404);
    assert_contains(then(&before, IN_RELEASE).text(), "had not seen this suite");
    assert_contains(then("20990101T000000Z", IN_RELEASE).text(), "not come yet");

    let listed = cache.json("cache history -json v");
    let times = listed.as_array().unwrap().iter();
    let times = Vec::from_iter(times.map(|state| state["Since"].as_str().unwrap()));
    assert_eq!(times.len(), 3);
    assert_eq!(Vec::from_iter(cache.get("history/").text().lines()), times);
}

#[test]
fn the_printed_settings_point_apt_snapshot_at_history() {
    // apt prefers the service that a Release names, as it does Debian's own, to one for the host.
    let elsewhere = Upstream::start(Tree::new());
    let vendor = Vendor::with(&[Deb::new("app", "1")], "-label='Our Vendor'");
    let other = format!("-upstream=other={}", elsewhere.url());
    let cache = Cache::of(&vendor, &other);
    let [first, _] = two_builds(&cache, &vendor);
    let printed = [
        cache.ok(["cache", "settings", &cache.url]),
        http_get(&cache.url).text(),
    ];
    let sources = [format!("{}/v", cache.url), vendor.server.url()];
    for (settings, url) in printed.iter().zip(sources) {
        let apt = Apt::three().signed(format!("{url} stable main"), &vendor.key);
        let service = format!("{}/@SNAPSHOTID@/", elsewhere.url());
        let known = format!("\"Acquire::Snapshots::URI::Label::Our Vendor\" \"{service}\";\n");
        write_file(apt.path("etc/apt/apt.conf.d/50cache"), known + settings);
        apt.update();
        assert_eq!(apt.candidate("app").as_deref(), Some("3"));
        apt.install(format!("--update --snapshot {first} app"));
        assert_eq!(apt.installed_version("app").as_deref(), Some("1"));
    }
    assert_eq!(elsewhere.state().connections, 0);
}

#[test]
fn history_ends_after_the_set_time() {
    let vendor = Vendor::new();
    let mut cache = Cache::of(&vendor, "-history=3d");
    let [first, _] = two_builds(&cache, &vendor);
    let in_days = |days: i64| Timestamp::now() + SignedDuration::from_hours(24 * days);
    cache.set_now(in_days(2));
    cache.restart();
    assert_installs(&at(&cache, &vendor, &first), "1");

    cache.set_now(in_days(6));
    cache.restart();
    let gone = cache.get(&format!("history/{first}/{IN_RELEASE}"));
    assert_eq!(gone.status, 404);
    assert_contains(gone.text(), "history reaches back to");
    wait_until("one state", || cache.lines("cache history").len() == 1);
    let late = cache.fails(format!("cache snapshot -from={first} late"));
    assert_contains(late.stderr, "has forgotten");
    cache.ok("db verify");
}

#[test]
fn a_span_of_fetches_becomes_a_snapshot_for_a_machine_without_a_network() {
    let debs = [
        Deb::new("app", "1").field("Depends", "dep"),
        Deb::new("dep", "1").arch("all"),
        Deb::new("earlier", "1"),
        Deb::new("later", "1"),
    ];
    let vendor = Vendor::with(&debs, "");
    let cache = Cache::of(&vendor, "");
    let other = cache.client(&vendor);
    other.update();
    // A hit counts as much as a miss.
    other.install("earlier dep");
    second_past();
    let from = Timestamp::now();
    cache.installs(&vendor, "1");
    cache.ok(format!("cache snapshot -from={from} at-once"));
    let to = second_past();
    other.install("later");
    vendor.server.state().is_down = true;
    cache.ok(format!(
        "cache snapshot -from=@{} -to={to} build",
        from.as_second()
    ));
    for name in ["at-once", "build"] {
        let mut packages = cache.lines(["snapshot", "search", name]);
        packages.sort();
        assert_eq!(packages, ["app_1_amd64", "dep_1_all"]);
    }

    let own_key = cache.generate_key();
    cache.ok("publish snapshot -distribution=stable build own");
    cache.ok("publish snapshot -verbatim build theirs");
    cache.ok("export media");
    for (prefix, key) in [("own", &own_key), ("theirs", &vendor.key)] {
        let url = format!("file:{}/{prefix}", cache.path("media").display());
        assert_installs(&Apt::new().signed(format!("{url} stable main"), key), "1");
    }
    cache.ok("db verify");
}

#[test]
fn a_snapshot_spans_releases_fetches_again_what_was_evicted_and_names_what_is_lost() {
    let vendor = Vendor::new();
    let cache = Cache::of(&vendor, "-max-size=1");
    cache.installs(&vendor, "1");
    let next = vendor.next("2");
    vendor.server.state().tree.extend(next);
    cache.installs(&vendor, "2");
    wait_until("eviction", || cache.packages().is_empty());

    let first = pool_path("app", "1");
    let bytes = vendor.server.state().tree.remove(&first).unwrap();
    let refusal = cache.fails("cache snapshot -from=1h all").stderr;
    assert_contains(&refusal, format!("{first} is not in the pool"));
    assert_contains(&refusal, "-skip-missing");
    cache.ok("cache snapshot -from=1h -skip-missing most");
    assert_eq!(cache.lines("snapshot search most"), ["app_2_amd64"]);

    vendor.server.put(&first, &bytes);
    assert_contains(cache.ok("cache snapshot -from=1h all"), "Packages: 2");
    assert_eq!(cache.packages(), ["app", "app"]);

    for (arguments, cause) in [
        ("-from=1h all", "already exists"),
        ("-from=yesterday x", "\"yesterday\" is not a time"),
        ("-from=1h -to=2h x", "ends before it begins"),
        ("-from=2h -to=1h x", "no record of a package"),
        ("-from=1h -upstream=w x", "no upstream named w"),
    ] {
        let refusal = cache.fails(format!("cache snapshot {arguments}"));
        assert_contains(refusal.stderr, cause);
    }
}
