//! Local repos, and the operations on them that only the REST API uses.

use std::sync::Arc;

use debshelf::config::{Config, Flavor};
use debshelf::error::ErrorKind;
use debshelf::ops::package::{self, Collection, Search};
use debshelf::ops::snapshot::{self, Contents, NewSnapshot, SnapshotEdit};
use debshelf::ops::{Shelf, repo};
use debshelf::report::LogReporter;

use super::*;

#[test]
fn bad_settings_are_refused_and_change_nothing() {
    let sandbox = Sandbox::new();
    sandbox.ok("repo create -distribution=stable main");
    sandbox.write(
        "rules.json",
        r#"{"rules": [{"condition": "Source (", "allow": ["*"]}]}"#,
    );
    let before = sandbox.ok("repo show main");
    for (flag, message) in [
        ("-distribution=../up", "../up"),
        ("-component='a b'", "a b"),
        ("-uploaders-file=rules.json", "rules.json"),
        ("-uploaders-file=absent.json", "absent.json"),
        ("-keep=0", "every package"),
        ("-keep=1 -prune-query='a b'", "column 3"),
    ] {
        refuses(
            &sandbox,
            &format!("repo edit -comment=changed {flag} main"),
            message,
        );
        refuses(&sandbox, &format!("repo create {flag} other"), message);
    }
    refuses(&sandbox, "repo create 'two\nlines'", "control character");
    assert_eq!(sandbox.ok("repo show main"), before);
    assert_eq!(sandbox.ok("repo list -raw"), "main\n");
}

#[test]
fn what_is_published_is_not_dropped_even_by_force() {
    let sandbox = Sandbox::new();
    make_snapshot(&sandbox, "main", &["app 1"]);
    for kind in ["repo", "snapshot"] {
        sandbox.ok(format!(
            "publish {kind} -skip-signing -distribution=stable main"
        ));
        sandbox.ok(format!("{kind} rename main renamed"));
        refuses(
            &sandbox,
            &format!("{kind} drop -force renamed"),
            "is published, at ./stable",
        );
        sandbox.ok("publish drop stable");
        sandbox.ok(format!("{kind} drop -force renamed"));
        assert_eq!(sandbox.ok(format!("{kind} list -raw")), "");
    }
}

#[test]
fn a_second_build_of_a_version_refuses_the_whole_transfer() {
    let sandbox = Sandbox::new();
    make_snapshot(&sandbox, "from", &["app 1; Note: rebuilt", "lib 1"]);
    make_snapshot(&sandbox, "to", &["app 1"]);
    for command in ["repo copy", "repo move", "repo move -dry-run"] {
        refuses(
            &sandbox,
            &format!("{command} from to Name"),
            "app_1_amd64 would be there twice",
        );
    }
    refuses(
        &sandbox,
        "snapshot pull -no-remove to from both app",
        "would be there twice",
    );
    assert_eq!(contents(&sandbox, "repo from"), "app_1_amd64 lib_1_amd64");
    assert_eq!(contents(&sandbox, "repo to"), "app_1_amd64");
}

#[test]
fn packages_come_from_a_mirror_once_it_is_updated() {
    let upstream = Sandbox::as_aptly();
    make_repo(
        &upstream,
        "main",
        &["app 1; Depends: lib", "lib 1", "other 1"],
    );
    upstream.ok("publish repo -skip-signing -distribution=stable -origin=Upstream main");
    let server = FileServer::serve(upstream.root().join("public"));
    let url = server.url();

    let sandbox = Sandbox::new();
    sandbox.ok(format!("mirror create -ignore-signatures far {url} stable"));
    make_repo(&sandbox, "near", &[]);
    refuses(&sandbox, "repo import far near app", "never been updated");
    refuses(
        &sandbox,
        "snapshot create then from mirror far",
        "never been updated",
    );
    sandbox.ok("mirror update -ignore-signatures far");
    sandbox.ok("repo import -with-deps far near app");
    assert_eq!(contents(&sandbox, "repo near"), "app_1_amd64 lib_1_amd64");

    sandbox.ok("snapshot create then from mirror far");
    let shown = sandbox.json("snapshot show -json then");
    assert_eq!(
        shown["Description"],
        format!("Snapshot from mirror [far]: {url}/ stable")
    );
    assert_eq!(
        (&shown["SourceKind"], &shown["Origin"]),
        (&"repo".into(), &"Upstream".into())
    );
    assert_eq!(shown["RemoteRepos"][0]["Name"], "far");
    assert_contains(
        sandbox.ok("package show -with-references other"),
        format!("\n  mirror [far]: {url}/ stable\n"),
    );
}

#[test]
fn keys_make_repos_and_snapshots() {
    let sandbox = Sandbox::new();
    make_snapshot(&sandbox, "all", &["app 1.9", "app 1.10", "app 1.2 i386"]);
    make_repo(&sandbox, "rebuilt", &["app 1.10; Note: rebuilt"]);
    let shelf = Shelf::open(
        Config::defaults(Flavor::Debshelf, sandbox.root()),
        Arc::new(LogReporter),
    )
    .unwrap();
    let search = Search {
        newest_only: true,
        ..Search::default()
    };
    let newest = |name| -> Vec<String> {
        let keys = package::search(&shelf, Collection::Repo(name), &search).unwrap();
        keys.iter().map(ToString::to_string).collect()
    };
    let (keys, rebuilt) = (newest("all"), newest("rebuilt"));
    assert_eq!(
        package::by_key(&shelf, &keys[0]).unwrap().0["ShortKey"],
        "Pamd64 app 1.10"
    );

    make_repo(&sandbox, "some", &[]);
    let with_unknown = [keys[0].clone(), "Pamd64 app 7 00".to_owned()];
    assert_eq!(
        repo::add_keys(&shelf, "some", &with_unknown)
            .unwrap_err()
            .kind(),
        ErrorKind::NotFound
    );
    assert_eq!(contents(&sandbox, "repo some"), "");
    repo::add_keys(&shelf, "some", &keys).unwrap();
    assert_eq!(
        repo::add_keys(&shelf, "some", &rebuilt).unwrap_err().kind(),
        ErrorKind::Conflict
    );
    assert_eq!(
        contents(&sandbox, "repo some"),
        "app_1.10_amd64 app_1.2_i386"
    );
    repo::remove_keys(&shelf, "some", &keys[..1]).unwrap();
    assert_eq!(contents(&sandbox, "repo some"), "app_1.2_i386");

    let create = |keys: &[String]| {
        let contents = Contents::Keys {
            keys,
            sources: &["all".to_owned()],
        };
        snapshot::create(
            &shelf,
            &NewSnapshot {
                name: "picked",
                contents,
                description: None,
            },
        )
    };
    assert_eq!(
        create(&[keys.clone(), rebuilt].concat())
            .unwrap_err()
            .kind(),
        ErrorKind::Conflict
    );
    create(&keys).unwrap();
    let edit = SnapshotEdit {
        name: None,
        description: Some("By key".to_owned()),
    };
    snapshot::edit(&shelf, "picked", &edit).unwrap();
    assert_contains(
        sandbox.ok("snapshot show picked"),
        "Description: By key\nNumber of packages: 2\nSources:\n  all [snapshot]\n",
    );
}
