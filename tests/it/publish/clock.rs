//! Clocks that are wrong, in either direction.

use super::*;

/// With a client that holds the first generation.
fn served() -> (Archive, Serving, Apt) {
    let archive = Archive::published();
    let server = archive.serve();
    let apt = archive.client(&server.url);
    apt.update();
    (archive, server, apt)
}

#[track_caller]
fn publish_at(archive: &Archive, days: i64, version: &str) -> String {
    archive.set_now(days_from_now(days));
    archive.replace_app(version);
    remarks(archive, "publish update stable")
}

#[track_caller]
fn assert_offers(apt: &Apt, version: &str) {
    apt.update();
    assert_eq!(apt.candidate("app").as_deref(), Some(version));
}

#[test]
fn a_date_from_a_clock_a_year_ahead_is_given_up() {
    let (archive, server, apt) = served();
    publish_at(&archive, 365, "2");
    publish_at(&archive, 366, "3");
    assert_contains(apt.try_update().unwrap_err(), "not valid yet");

    assert_contains(publish_at(&archive, 0, "4"), "goes back to the clock's");
    assert_offers(&apt, "4");
    assert_eq!(publish_at(&archive, 0, "5"), "");
    assert_offers(&apt, "5");
    Apt::three()
        .signed(format!("{} stable main", server.url), &archive.key)
        .update();

    let tomorrow = days_from_now(1);
    for generation in archive
        .json("publish history -json stable")
        .as_array()
        .unwrap()
    {
        let created: Timestamp = generation["CreatedAt"].as_str().unwrap().parse().unwrap();
        assert!(created < tomorrow, "{generation}");
    }
    archive.set_now(tomorrow);
    assert!(!archive.tree().contains_key(&pool_path("app", "2")));
    archive.ok("db verify");
}

#[test]
fn so_is_one_that_was_dropped_or_came_first() {
    let archive = Archive::new();
    archive.add(&Deb::new("app", "1"));
    let server = archive.serve();
    for mend in [
        &["publish resign stable"][..],
        &["publish drop stable", "publish repo main"],
    ] {
        archive.set_now(days_from_now(365));
        archive.ok("publish repo main");
        archive.set_now(days_from_now(0));
        mend.iter().for_each(|command| drop(archive.ok(*command)));
        assert_offers(&archive.client(&server.url), "1");
        archive.ok("publish drop stable");
    }
}

#[test]
fn the_daemon_mends_a_date_that_is_far_ahead() {
    let archive = Archive::new();
    let mut ahead = archive.command();
    ahead.env("DEBSHELF_NOW", days_from_now(365).to_string());
    ahead.args("publish repo -valid-for=7d main".words()).ok();
    let mut daemon = archive.spawn("up -listen=127.0.0.1:0");
    let url = daemon.served_url();
    daemon.wait_for_line("signed ./stable again");
    archive.client(&url).update();
}

#[test]
fn a_clock_that_is_set_back_does_not_take_the_date_with_it() {
    let (archive, _server, apt) = served();
    for (days, version) in [(-1, "2"), (-30, "3"), (-365, "4")] {
        assert_contains(publish_at(&archive, days, version), "keeps the date");
        assert_offers(&apt, version);
    }
}

#[test]
fn a_date_a_little_ahead_goes_back_only_when_told() {
    let (archive, _server, apt) = served();
    publish_at(&archive, 1, "2");
    assert_contains(publish_at(&archive, 0, "3"), "publish resign -reset-date");
    assert_contains(apt.try_update().unwrap_err(), "not valid yet");
    archive.ok("publish resign -reset-date stable");
    assert_offers(&apt, "3");
}

#[test]
fn files_that_were_kept_outlast_a_renewal() {
    let archive = Archive::published();
    archive.replace_all(&Deb::new("app", "2"), "-skip-cleanup");
    archive.ok("publish resign stable");
    archive.set_now(days_from_now(2));
    archive.ok("publish resign stable");
    archive.ok("db cleanup");
    assert!(archive.tree().contains_key(&pool_path("app", "1")));

    archive.ok("publish update stable");
    archive.set_now(days_from_now(4));
    assert!(!archive.tree().contains_key(&pool_path("app", "1")));
}
