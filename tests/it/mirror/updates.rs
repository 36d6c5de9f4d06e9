//! What an update fetches, and what it spares.

use std::fs;

use super::archive::PACKAGES;
use super::*;

fn pool_file(scene: &Scene, name: &str) -> std::path::PathBuf {
    let pool = scene.shelf.root().join("pool");
    pool.join(
        read_tree(&pool)
            .into_keys()
            .find(|path| path.ends_with(name))
            .unwrap(),
    )
}

#[test]
fn an_update_follows_upstream_and_fetches_only_what_is_new() {
    let mut scene = Scene::with(&["a", "b"]);
    scene.mirror("");
    let key_of_a = keys_of(&scene.shelf, "m").remove(0);
    scene.archive.remove("b");
    scene.archive.add(&Deb::new("c", "1.0"));
    scene.archive.publish();

    assert_contains(scene.shelf.ok("mirror update m"), "Packages: 2 (+1, -1)");
    assert_eq!(scene.packages(), ["a_1.0_amd64", "c_1.0_amd64"]);
    assert_eq!(scene.server.take_downloads(), ["c_1.0_amd64.deb"]);
    assert_eq!(keys_of(&scene.shelf, "m")[0], key_of_a);
}

#[test]
fn an_unchanged_upstream_costs_one_conditional_request() {
    let (scene, _, keyring) = trust::signed();
    scene.mirror(&keyring);
    scene.shelf.set_now("2030-01-02T03:04:05Z");
    scene.shelf.ok("mirror update m");
    let requests = scene.server.take_requests();
    assert_eq!(requests.len(), 1);
    assert!(requests[0].header("if-none-match").is_some());
    assert_eq!(
        scene.shelf.json("mirror show -json m")["LastDownloadDate"],
        "2030-01-02T03:04:05Z"
    );
}

#[test]
fn a_release_that_is_only_dated_anew_costs_no_index() {
    let mut scene = Scene::with(&["a"]);
    scene.mirror("");
    scene.archive.set("Date", "Fri, 02 Jan 2026 00:00:00 UTC");
    scene.archive.publish();
    scene.shelf.ok("mirror update m");
    assert_eq!(
        scene.server.take_targets(),
        ["/dists/stable/InRelease", "/dists/stable/Release"]
    );
    assert_contains(scene.shelf.ok("mirror show m"), "Date: Fri, 02 Jan 2026");
}

#[test]
fn a_new_release_with_the_old_time_and_size_is_seen_through_nginx() {
    let mut scene = Scene::with(&["a"]);
    scene.archive.forms = vec![Packing::Plain];
    let nginx = Nginx::serve(&scene.archive.root);
    // nginx makes its ETag of the size and the second.
    let publish = |archive: &ForeignArchive, seconds| {
        archive.publish();
        let moment = std::time::UNIX_EPOCH + std::time::Duration::from_secs(seconds);
        let release = fs::File::open(archive.path("Release")).unwrap();
        release.set_modified(moment).unwrap();
    };
    publish(&scene.archive, 1_000_000);
    scene
        .shelf
        .ok(["mirror", "create", "m", &nginx.url(), "stable"]);
    scene.shelf.ok("mirror update m");
    for (old, new, seconds) in [("a", "b", 1_000_000), ("b", "c", 500_000)] {
        scene.archive.remove(old);
        scene.archive.add(&Deb::new(new, "1.0"));
        publish(&scene.archive, seconds);
        scene.shelf.ok("mirror update m");
        assert_eq!(scene.packages(), [format!("{new}_1.0_amd64")]);
    }
}

#[test]
fn mirrors_of_one_file_each_publish_their_own_upstreams_fields() {
    for flag in ["", "-on-demand"] {
        let [mut first, mut second] = [(); 2].map(|()| Scene::with(&["a"]));
        let say = |scene: &mut Scene, old: &str, new: &str| {
            scene.archive.edit(PACKAGES, |text| text.replace(old, new));
            scene.archive.publish();
        };
        say(
            &mut second,
            "optional",
            "important\nPhased-Update-Percentage: 10",
        );
        let shelf =
            Sandbox::new().with_config(json!({"gpgDisableVerify": true, "gpgDisableSign": true}));
        for (name, scene) in [("first", &first), ("second", &second)] {
            shelf.ok(format!(
                "mirror create {flag} {name} {} stable",
                scene.server.url()
            ));
        }
        // The third update takes the shortcut for an unchanged upstream, and the fourth does not.
        for update in ["first", "second", "first", "-force second"] {
            shelf.ok(format!("mirror update {update}"));
        }
        shelf.ok("snapshot create first from mirror first");
        shelf.ok("snapshot create second from mirror second");
        say(&mut first, "optional", "extra");
        assert_contains(shelf.ok("mirror update first"), "Packages: 1 (+0, -0)");
        shelf.ok("snapshot create later from mirror first");
        shelf.ok("db cleanup");

        let Serving { url, .. } = &shelf.serve();
        for (name, priority) in [
            ("first", "optional"),
            ("second", "important"),
            ("later", "extra"),
        ] {
            shelf.ok(["publish", "snapshot", name, name]);
            let index = http_get(format!("{url}/{name}/dists/stable/{PACKAGES}")).text();
            assert_contains(&index, format!("Priority: {priority}\n"));
            assert_eq!(index.contains("Phased-Update"), name == "second");
        }
        assert_eq!(keys_of(&shelf, "first"), keys_of(&shelf, "second"));
    }
}

#[test]
fn a_file_in_the_pool_is_not_fetched() {
    let mut scene = Scene::with(&["a"]);
    let path = scene.archive.add(&Deb::new("b", "1.0"));
    scene.archive.publish();
    scene.shelf.ok("repo create local");
    scene.shelf.ok(format!("repo add local upstream/{path}"));
    scene.create("");
    scene.shelf.ok("mirror update m");
    assert_eq!(scene.server.take_downloads(), ["a_1.0_amd64.deb"]);
    let local = scene
        .shelf
        .lines(["repo", "search", "-format={{.Key}}", "local"]);
    assert_eq!(keys_of(&scene.shelf, "m")[1..], local);
}

#[test]
fn a_file_whose_sums_are_on_record_is_not_read_again() {
    let scene = Scene::with(&["a"]);
    scene.mirror("");
    // Reading it would show that it is wrong.
    let file = pool_file(&scene, "a_1.0_amd64.deb");
    fs::write(&file, vec![0; fs::read(&file).unwrap().len()]).unwrap();
    scene
        .shelf
        .ok(format!("mirror create other {} stable", scene.server.url()));
    scene.shelf.ok("mirror update other");
    assert!(scene.server.take_downloads().is_empty());
}

#[test]
fn a_lost_file_is_fetched_again() {
    let scene = Scene::with(&["a", "b"]);
    scene.mirror("");
    for (flags, expected) in [
        ("-force -skip-existing-packages", 0),
        ("", 1),
        ("-force", 1),
    ] {
        if scene.pool().len() == 2 {
            fs::remove_file(pool_file(&scene, "b_1.0_amd64.deb")).unwrap();
        }
        scene.shelf.ok(format!("mirror update {flags} m"));
        assert_eq!(
            scene.server.take_downloads(),
            vec!["b_1.0_amd64.deb"; expected],
            "{flags}"
        );
    }
}

#[test]
fn the_cache_can_be_lost_or_damaged_and_goes_with_the_mirror() {
    let scene = Scene::with(&["a"]);
    scene.mirror("");
    let cache = scene.shelf.root().join("cache/mirrors");
    for path in read_tree(&cache).into_keys() {
        fs::write(cache.join(path), "rubbish").unwrap();
    }
    scene.shelf.ok("mirror update -latest m");
    fs::remove_dir_all(&cache).unwrap();
    scene.shelf.ok("mirror update m");
    assert_eq!(scene.packages(), ["a_1.0_amd64"]);
    scene.shelf.ok("mirror drop m");
    assert!(read_tree(&cache).is_empty());
}

#[test]
fn an_override_changes_the_fields_and_not_the_key() {
    let mut scene = Scene::new();
    scene
        .archive
        .add(&Deb::new("a", "1.0").field("Priority", "extra"));
    scene.archive.publish();
    scene.mirror("");
    let keys = keys_of(&scene.shelf, "m");
    scene
        .archive
        .edit(PACKAGES, |text| text.replace("extra", "important"));
    scene.archive.publish();
    scene.shelf.ok("mirror update m");
    assert_eq!(
        scene
            .shelf
            .lines(["mirror", "search", "-format={{.Priority}}", "m"]),
        ["important"]
    );
    assert_eq!(keys_of(&scene.shelf, "m"), keys);
}

#[test]
fn a_version_that_upstream_rebuilt_replaces_the_old_build() {
    let mut scene = Scene::with(&["a"]);
    scene.mirror("");
    let old = keys_of(&scene.shelf, "m");
    scene.shelf.ok("snapshot create old from mirror m");
    scene.archive.remove("a");
    scene
        .archive
        .add(&Deb::new("a", "1.0").file("etc/new", "x"));
    scene.archive.publish();
    scene.shelf.ok("mirror update m");
    assert_ne!(keys_of(&scene.shelf, "m"), old);
    assert_eq!(
        scene
            .shelf
            .lines(["snapshot", "search", "-format={{.Key}}", "old"]),
        old
    );
    assert_eq!(scene.pool(), ["a_1.0_amd64.deb"; 2]);
}

#[test]
fn filters_and_latest_decide_what_is_downloaded() {
    let mut scene = Scene::with(&["lib", "other"]);
    for version in ["1.9", "1.10", "1.10~rc1"] {
        scene
            .archive
            .add(&Deb::new("app", version).field("Depends", "lib"));
    }
    scene.archive.publish();
    scene.create("-filter=app");
    scene.shelf.ok("mirror update -latest m");
    assert_eq!(scene.server.take_downloads(), ["app_1.10_amd64.deb"]);

    scene.shelf.write("filter", "\u{feff}app (<< 1.10)\r\n");
    scene
        .shelf
        .ok("mirror edit -filter=@filter -filter-with-deps m");
    scene.shelf.ok("mirror update m");
    assert_eq!(
        scene.packages(),
        ["app_1.10~rc1_amd64", "app_1.9_amd64", "lib_1.0_amd64"]
    );
    assert!(
        !scene
            .server
            .take_targets()
            .iter()
            .any(|target| target.contains("Packages"))
    );

    scene.shelf.ok("mirror edit -filter= m");
    scene.shelf.ok("mirror update m");
    assert_eq!(scene.packages().len(), 5);
}

#[test]
fn a_filter_takes_the_sources_of_its_packages() {
    let mut scene = Scene::with(&["other"]);
    scene
        .archive
        .add(&Deb::new("libfoo1", "1.0").field("Source", "foo"));
    for name in ["foo", "other"] {
        scene
            .archive
            .add_source("main/source/Sources", &SourcePackage::new(name, "1.0"));
    }
    scene.archive.publish();
    scene.mirror("-with-sources -filter=libfoo1");
    assert_eq!(scene.packages(), ["foo_1.0_source", "libfoo1_1.0_amd64"]);
}

#[test]
fn revisions_of_a_source_share_one_download_of_their_tarball() {
    let mut scene = Scene::new();
    let add = |scene: &mut Scene, version| {
        scene
            .archive
            .add_source("main/source/Sources", &SourcePackage::new("foo", version));
        scene.archive.publish();
    };
    add(&mut scene, "1.0-1");
    add(&mut scene, "1.0-2");
    scene.create("-with-sources");
    scene.shelf.ok("mirror update m");
    add(&mut scene, "1.0-3");
    scene.shelf.ok("mirror update m");
    let downloads = scene.server.take_downloads();
    assert_eq!(
        downloads
            .iter()
            .filter(|name| name.contains(".orig."))
            .count(),
        1
    );
    assert_eq!(downloads.len(), 7);
    scene.shelf.ok("db verify");
}
