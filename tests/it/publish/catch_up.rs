//! Exports that are behind their publications.

use std::fs;
use std::sync::Arc;

use debshelf::config::{Config, FileSystemEndpoint, Flavor};
use debshelf::ops::{Shelf, export};
use debshelf::report::LogReporter;
use serde_json::json;

use super::*;

const AT: &str = "filesystem:www:";

fn with_endpoint() -> Archive {
    let archive = Archive::new();
    let endpoint = json!({"rootDir": archive.path("www")});
    archive.configure(json!({"FileSystemPublishEndpoints": {"www": endpoint}}));
    archive.add(&Deb::new("app", "1"));
    archive
}

/// The root, as another process has it.
fn open(archive: &Archive) -> Shelf {
    let mut config = Config::defaults(Flavor::Debshelf, archive.root());
    let endpoint = FileSystemEndpoint {
        root_dir: archive.path("www"),
        ..FileSystemEndpoint::default()
    };
    config.filesystem_publish_endpoints = [("www".to_owned(), endpoint)].into();
    Shelf::open(config, Arc::new(LogReporter)).unwrap()
}

/// Nothing under `dists` can be written or removed until the returned function is called.
fn block(archive: &Archive) -> impl FnOnce() {
    let (dists, aside) = (archive.path("www/dists"), archive.path("aside"));
    fs::rename(&dists, &aside).unwrap();
    std::os::unix::fs::symlink("dists", &dists).unwrap();
    move || {
        fs::remove_file(&dists).unwrap();
        fs::rename(aside, dists).unwrap();
    }
}

fn client(archive: &Archive) -> Apt {
    archive.client(&format!("file:{}", archive.path("www").display()))
}

#[track_caller]
fn catch_up(shelf: &Shelf) {
    let mut outcomes = export::catch_up(shelf).unwrap();
    outcomes.pop().unwrap().1.unwrap();
    assert!(export::behind(shelf).unwrap().is_empty());
    assert!(export::catch_up(shelf).unwrap().is_empty());
}

#[test]
fn a_failed_update_and_a_failed_drop_are_known_and_finished() {
    let archive = with_endpoint();
    archive.ok(format!("publish repo main {AT}"));
    let shelf = open(&archive);
    assert!(export::behind(&shelf).unwrap().is_empty());

    let unblock = block(&archive);
    archive.replace_app("2");
    archive.fails(format!("publish update stable {AT}"));
    let first = export::behind(&shelf).unwrap().remove(0);
    assert_eq!(first.publications[0].to_string(), "filesystem:www:./stable");
    assert_contains(first.last_error.unwrap(), "www/dists");
    assert!(!first.is_running);
    assert!(export::catch_up(&shelf).unwrap()[0].1.is_err());
    assert_eq!(export::behind(&shelf).unwrap()[0].since, first.since);
    unblock();
    catch_up(&shelf);
    let apt = client(&archive);
    apt.update();
    assert_eq!(apt.candidate("app").as_deref(), Some("2"));

    archive.write("www/dists/stable/notes", "by hand");
    let unblock = block(&archive);
    archive.fails(format!("publish drop stable {AT}"));
    assert_eq!(export::behind(&shelf).unwrap().len(), 1);
    unblock();
    catch_up(&shelf);
    assert_eq!(fs::read_dir(archive.path("www")).unwrap().count(), 0);
}

#[test]
fn a_publisher_that_is_killed_before_its_export_leaves_it_behind() {
    let archive = with_endpoint();
    let shelf = open(&archive);
    let place = archive.dir().canonicalize().unwrap().join("www");
    let lock = shelf.lock(&format!("export {}", place.display())).unwrap();
    let mut publisher = archive.spawn(format!("publish repo main {AT}"));
    let behind = publisher.wait_for("the commit", |_| export::behind(&shelf).unwrap().pop());
    assert!(behind.is_running);
    assert!(export::catch_up(&shelf).unwrap().is_empty());
    publisher.kill();
    drop(lock);

    let behind = export::behind(&shelf).unwrap().remove(0);
    assert_eq!((behind.is_running, behind.last_error), (false, None));
    catch_up(&shelf);
    client(&archive).update();
}

#[test]
fn without_a_state_the_record_tells_and_a_doubted_record_is_compared() {
    let archive = with_endpoint();
    archive.ok(format!("publish repo main {AT}"));
    let shelf = open(&archive);
    let damage_states = || {
        let exports = archive.root().join("exports");
        let mut names = read_tree(&exports).into_keys();
        let state = names.find(|name| name.ends_with(".state")).unwrap();
        write_file(exports.join(state), "");
    };
    damage_states();
    assert!(export::behind(&shelf).unwrap().is_empty());

    let unblock = block(&archive);
    archive.replace_app("2");
    archive.fails(format!("publish update stable {AT}"));
    unblock();
    damage_states();
    catch_up(&shelf);

    archive.write("www/dists/stable/InRelease", "from a later generation");
    export::doubt_records(&shelf).unwrap();
    catch_up(&shelf);
    client(&archive).update();
}

#[test]
fn an_endpoint_that_is_gone_is_behind_until_its_publication_is_dropped() {
    let archive = with_endpoint();
    archive.ok(format!("publish repo main {AT}"));
    let _blocked = block(&archive);
    archive.replace_app("2");
    archive.fails(format!("publish update stable {AT}"));
    let shelf = open(&archive).with_config(|config| config.filesystem_publish_endpoints.clear());
    assert_contains(
        export::behind(&shelf)
            .unwrap()
            .remove(0)
            .last_error
            .unwrap(),
        "www",
    );
    archive.ok(format!("publish drop -force-drop stable {AT}"));
    assert!(export::behind(&shelf).unwrap().is_empty());
}

#[test]
fn the_daemon_retries_the_export_of_a_renewal() {
    let archive = with_endpoint();
    let mut earlier = archive.command();
    earlier.env("DEBSHELF_NOW", days_from_now(-3).to_string());
    earlier
        .args(format!("publish repo -valid-for=2d main {AT}").words())
        .ok();
    let apt = client(&archive);
    assert_contains(apt.try_update().unwrap_err(), "expired");

    let unblock = block(&archive);
    let mut daemon = archive.spawn("up -listen=127.0.0.1:0");
    daemon.wait_for_line("www/dists");
    unblock();
    let shelf = open(&archive);
    daemon.wait_for("the export", |_| {
        export::behind(&shelf).unwrap().is_empty().then_some(())
    });
    apt.update();
}
