//! Clients get the last whole state.

use super::*;

fn warnings(cache: &Cache) -> String {
    cache.json("status -json")["Warnings"].to_string()
}

#[test]
fn release_is_looked_up_again_only_after_the_set_age() {
    let vendor = Vendor::new();
    let mut cache = Cache::of(&vendor, "-refresh-after=1h");
    cache.installs(&vendor, "1");
    let asked = vendor.server.sent(IN_RELEASE);
    vendor.release("2");
    cache.installs(&vendor, "1");
    assert_eq!(vendor.server.sent(IN_RELEASE), asked);

    cache.flags += " -refresh-after=1s";
    cache.restart();
    cache.installs(&vendor, "2");
    vendor.release("3");
    let newest = vendor.text(IN_RELEASE);
    wait_until("the next look", || cache.get(IN_RELEASE).text() == newest);
}

#[test]
fn an_upstream_that_is_down_or_broken_changes_nothing_for_clients() {
    let vendor = Vendor::new();
    let first = vendor.tree();
    let mut cache = Cache::of(&vendor, "");
    second_past();
    vendor.release("2");
    cache.installs(&vendor, "2");
    let second = vendor.server.state().tree.clone();

    vendor.server.state().is_down = true;
    cache.restart();
    assert_installs(&cache.proxy_client(&vendor), "2");
    wait_until("a warning", || {
        warnings(&cache).contains("last whole v/dists/stable/")
    });
    vendor.server.state().is_down = false;

    let forged = String::from_utf8_lossy(&second[IN_RELEASE]).replace("stable", "stab1e");
    let with_release = |bytes: &[u8]| Tree::from([(IN_RELEASE.to_owned(), bytes.to_vec())]);
    for broken in [
        Tree::new(),
        with_release(b"<html>Please log in</html>"),
        with_release(b""),
        with_release(forged.as_bytes()),
        first,
    ] {
        vendor.server.show(broken);
        assert_eq!(cache.get(IN_RELEASE).body, second[IN_RELEASE]);
    }
    cache.installs(&vendor, "2");

    vendor.release("3");
    cache.installs(&vendor, "3");
    wait_until("its end", || !warnings(&cache).contains("last whole"));
}

#[test]
fn a_sync_shows_only_once_it_is_whole_in_whatever_order_it_goes() {
    for flags in ["", "-acquire-by-hash=false"] {
        let vendor = Vendor::with(&[Deb::new("app", "1")], flags);
        let cache = Cache::of(&vendor, "");
        cache.installs(&vendor, "1");
        let next = vendor.next("2");
        let copy = |is_next: &dyn Fn(&str) -> bool| {
            for (path, bytes) in next.iter().filter(|(path, _)| is_next(path)) {
                vendor.server.put(path, bytes);
            }
        };
        copy(&|path| path.starts_with("dists/stable/") && !path.contains("/main/"));
        cache.installs(&vendor, "1");
        copy(&|path| path.starts_with("dists/"));
        cache.installs(&vendor, "1");
        wait_until("the reason", || {
            warnings(&cache).contains("app_2_amd64.deb")
        });
        copy(&|_| true);
        cache.installs(&vendor, "2");
    }
}

#[test]
fn a_package_that_upstream_lacks_for_good_does_not_hold_updates_back_for_good() {
    let vendor = Vendor::new();
    let mut cache = Cache::of(&vendor, "");
    cache.installs(&vendor, "1");
    vendor.add(&Deb::new("lost", "1"));
    let mut next = vendor.next("2");
    next.remove(&pool_path("lost", "1")).unwrap();
    vendor.server.show(next);
    cache.installs(&vendor, "1");

    cache.set_now(Timestamp::now() + jiff::SignedDuration::from_hours(7));
    cache.restart();
    cache.installs(&vendor, "2");
    assert_eq!(cache.get(&pool_path("lost", "1")).status, 404);
}

#[test]
fn a_client_with_older_lists_still_gets_its_package() {
    let vendor = Vendor::new();
    let cache = Cache::of(&vendor, "");
    let early = cache.client(&vendor);
    early.update();
    cache.installs(&vendor, "1");
    vendor.release("2");
    cache.installs(&vendor, "2");
    early.install("app");
    assert_eq!(early.installed_version("app").as_deref(), Some("1"));
}

#[test]
fn without_by_hash_an_index_matches_the_release_that_its_connection_got() {
    let vendor = Vendor::with(&[Deb::new("app", "1")], "-acquire-by-hash=false");
    let cache = Cache::of(&vendor, "");
    let (client, before) = (http_client(), vendor.text(PACKAGES));
    let as_apt = |path: &str| {
        let request = client.get(format!("{}/v/{path}", cache.url));
        Reply::to(request.header("user-agent", "Debian APT-HTTP/1.3")).text()
    };
    as_apt(IN_RELEASE);
    vendor.release("2");
    cache.installs(&vendor, "2");
    assert_eq!(as_apt(PACKAGES), before);
    as_apt(IN_RELEASE);
    assert_eq!(as_apt(PACKAGES), vendor.text(PACKAGES));
}

#[test]
fn apt_follows_by_pdiffs() {
    let many = Vec::from_iter((0..60).map(|number| Deb::new(&format!("other{number}"), "1")));
    let vendor = Vendor::with(&[many, vec![Deb::new("app", "1")]].concat(), "-pdiffs");
    let cache = Cache::of(&vendor, "");
    let apt = cache.client(&vendor);
    assert_installs(&apt, "1");
    second_past();
    vendor.release("2");
    assert_contains(apt.update(), ".pdiff");
    apt.install("app");
    assert_eq!(apt.installed_version("app").as_deref(), Some("2"));
}
