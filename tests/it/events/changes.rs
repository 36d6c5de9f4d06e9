//! Each change has its event, and nothing else has one.

use std::collections::{BTreeMap, BTreeSet};

use rand::Rng;

use super::*;

#[test]
fn each_kind_of_change_is_on_record_with_its_packages() {
    let archive = Archive::published();
    let mut after = *ids(&log(&archive, "")).last().unwrap();
    Deb::new("app", "2").write(archive.path("new"));
    let steps: &[(&str, &[&str])] = &[
        ("repo add main new", &["repo.updated main +app=2"]),
        ("repo add main new", &[]),
        ("repo remove -dry-run main app", &[]),
        ("repo create other", &["repo.created other"]),
        (
            "repo move main other 'app (= 1)'",
            &["repo.updated main -app=1", "repo.updated other +app=1"],
        ),
        ("repo edit -comment=Old other", &["repo.edited other"]),
        ("repo rename other old", &["repo.renamed old"]),
        (
            "snapshot create s from repo old",
            &["snapshot.created s +app=1"],
        ),
        (
            "publish update stable",
            &["publication.updated ./stable +app=2 -app=1"],
        ),
        (
            "publish rollback stable",
            &["publication.updated ./stable +app=1 -app=2"],
        ),
        ("publish resign stable", &["publication.updated ./stable"]),
        (
            "publish snapshot -distribution=d s p",
            &["publication.created p/d +app=1"],
        ),
        (
            "publish source add -prefix=p -component=more d s",
            &["publication.edited p/d"],
        ),
        ("publish drop d p", &["publication.dropped p/d -app=1"]),
        ("snapshot drop s", &["snapshot.dropped s -app=1"]),
        ("repo drop old", &["repo.dropped old -app=1"]),
        ("token create -scope=read ci", &["token.created ci"]),
        ("token revoke ci", &["token.revoked ci"]),
        ("status", &[]),
        ("db verify", &[]),
    ];
    for (command, expected) in steps {
        archive.ok(*command);
        let events = log(&archive, &format!("-after={after}"));
        let mut found = outline(&events);
        found.sort();
        assert_eq!(found, *expected, "{command}");
        for event in &events {
            assert_eq!(event["Actor"]["User"], "root");
            assert!(command.starts_with(text(&event["Actor"]["Command"])));
        }
        after += events.len() as u64;
    }
    assert_eq!(
        log(&archive, "-type=repo.edited")[0]["Settings"],
        json!(["comment"])
    );
    assert_eq!(log(&archive, "-type=renamed")[0]["FormerName"], "other");
}

#[test]
fn a_mirror_is_on_record_without_its_password_and_an_idle_update_is_not() {
    let upstream = Archive::published();
    let server = upstream.serve();
    let url = server.url.replace("://", "://bob:hunter2@");
    let sandbox = Sandbox::new();
    let create = format!("mirror create -ignore-signatures up {url} stable");
    sandbox.ok(&create);
    sandbox.ok("mirror update -ignore-signatures up");
    sandbox.ok("mirror update -ignore-signatures up");
    sandbox.ok("snapshot create s from mirror up");
    let other = url.replace("hunter2", "hunter3");
    sandbox.ok(format!(
        "mirror edit -ignore-signatures -archive-url={other} up"
    ));
    sandbox.fails(format!("mirror create strict {url} stable"));
    let token = sandbox.ok("token create -scope=admin ci");
    // An operator who pastes the secret where the name goes.
    let pasted = format!("repo create {}", token.trim());
    sandbox.ok(&pasted);
    sandbox.fails(&pasted);

    assert_eq!(
        outline(&log(&sandbox, "")),
        [
            "mirror.created up",
            "mirror.updated up +app=1",
            "snapshot.created s +app=1",
            "mirror.edited up",
            "request.refused mirror create",
            "token.created ci",
            "repo.created debshelf_***",
            "request.refused repo create",
        ]
    );
    let all = sandbox.ok("log -json");
    assert_contains(&all, "archive_root");
    for secret in ["hunter", "bob", token.trim()] {
        assert_lacks(&all, secret);
    }
}

#[test]
fn refusals_are_on_record_with_their_reasons_and_mistakes_are_not() {
    let archive = Archive::published();
    let before = *ids(&log(&archive, "")).last().unwrap();
    archive.fails("repo drop main");
    Deb::new("app", "1")
        .file("other", "bytes")
        .write(archive.path("clash"));
    archive.write("clash/junk_1_all.deb", "junk");
    archive.fails("repo add main clash");
    archive.fails("repo show absent");
    archive.fails("repo remove main '('");
    let events = log(&archive, &format!("-after={before}"));
    assert_eq!(
        outline(&events),
        [
            "request.refused repo drop",
            "upload.refused app_1_amd64.deb",
            "upload.refused junk_1_all.deb",
        ]
    );
    assert_contains(text(&events[0]["Details"][0]), "published");
    assert_contains(text(&events[1]["Details"][0]), "with other bytes");
    assert_eq!(log(&archive, "-type=refused -package=app=1"), events[1..2]);
}

/// What each repo holds, as the log alone tells it.
fn replay(events: &[Value]) -> BTreeMap<String, BTreeSet<String>> {
    let mut repos: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for event in events {
        let held = repos.entry(text(&event["Name"]).to_owned()).or_default();
        let labels = |list: &str| {
            let label = |one: &Value| {
                ["Name", "Version", "Architecture"]
                    .map(|key| text(&one[key]))
                    .join("_")
            };
            Vec::from_iter(event[list].as_array().unwrap().iter().map(label))
        };
        for label in labels("RemovedPackages") {
            assert!(held.remove(&label), "{label} was not there");
        }
        for label in labels("AddedPackages") {
            assert!(held.insert(label));
        }
    }
    repos
}

#[test]
fn the_log_alone_gives_what_repos_hold_after_random_changes_and_kills() {
    let archive = Archive::new();
    archive.ok("repo create other");
    add_many(&archive, 90);
    let mut rng = seeded_rng(19);
    for round in 0..24 {
        let verb = ["copy", "move"][rng.gen_range(0..2)];
        let repos = ["main other", "other main"][rng.gen_range(0..2)];
        let (one, two) = (rng.gen_range(0..9), rng.gen_range(0..10));
        let names = [
            format!("0{one}*"),
            format!("0[0-{one}]*"),
            format!("0{one}{two}*"),
        ];
        let command = format!("repo {verb} {repos} 'Name (% {})'", names[round % 3]);
        if round % 4 == 3 {
            let call = ["pwrite64,writev", "fdatasync"][rng.gen_range(0..2)];
            let mut strace = archive.tool("strace");
            strace.args(format!("-f -o trace -e inject={call}:signal=KILL:when=1").words());
            strace.arg(archive.program()).args(command.words()).run();
        } else {
            archive.run(&command);
        }
    }
    archive.ok("repo edit -comment=Last main");
    for (repo, replayed) in replay(&log(&archive, "-type=repo")) {
        let found = archive.run(format!("repo search {repo}")).stdout;
        let held = BTreeSet::from_iter(found.lines().map(str::to_owned));
        assert_eq!(replayed, held, "{repo}");
    }
}

#[test]
fn refused_and_forced_publishes_and_mirrors_are_found_by_their_subjects() {
    let archive = Archive::published();
    archive.ok("publish update -gate=installable stable");
    archive.add(&Deb::new("needy", "1").field("Depends", "absent"));
    let server = archive.serve();
    archive.ok(format!(
        "mirror create -keyring=key.asc up {} stable",
        server.url
    ));
    let after = last_event(&archive)["ID"].clone();
    archive.fails("publish check stable");
    archive.fails("publish update stable");
    archive.ok("publish update -force-gate stable");
    archive.fails("publish update -skip-signing stable");
    let stranger = GpgKey::generate(&archive, "stranger").keyring;
    archive.fails(format!("mirror update -keyring={} up", stranger.display()));
    assert_eq!(
        outline(&log(&archive, &format!("-after={after}"))),
        [
            "publication.refused ./stable",
            "publication.updated ./stable +needy=1",
            "publication.forced ./stable",
            "publication.refused ./stable",
            "mirror.refused up",
        ]
    );
    assert_eq!(log(&archive, "-package=needy -publication=stable").len(), 3);
}

#[test]
fn a_verbatim_mirror_and_its_publication_are_on_record_like_any_other() {
    let upstream = Archive::published();
    let (server, sandbox) = (upstream.serve(), Sandbox::new());
    let (key, url) = (upstream.key.display(), &server.url);
    sandbox.ok(format!(
        "mirror create -verbatim -keyring={key} up {url} stable"
    ));
    sandbox.ok("mirror update up");
    sandbox.ok("publish mirror up copy");
    upstream.replace_app("2");
    upstream.ok("publish update stable");
    sandbox.ok("mirror update up");
    let events = log(&sandbox, "-limit=2");
    assert_eq!(
        outline(&events),
        [
            "mirror.updated up +app=2 -app=1",
            "publication.updated copy/stable +app=2 -app=1",
        ]
    );
    assert_eq!(events[0]["Settings"], json!([]));
    let paths = events[1]["Paths"].as_array().unwrap();
    assert!(paths.contains(&json!("copy/dists/stable/*")), "{paths:?}");
    assert!(
        paths.contains(&json!(format!("copy/{}", pool_path("app", "2")))),
        "{paths:?}"
    );
}

#[test]
fn the_paths_of_a_publish_are_all_that_a_cache_would_have_wrong() {
    let archive = Archive::new();
    archive.add(&Deb::new("app", "1"));
    archive.add(&Deb::new("still", "1").arch("i386"));
    archive.ok("publish repo main team");
    let before = archive.tree();
    archive.ok("repo remove main app");
    archive.add(&Deb::new("app", "2"));
    archive.ok("publish update -no-grace stable team");
    let after = archive.tree();

    let event = last_event(&archive);
    let told = Vec::from_iter(event["Paths"].as_array().unwrap().iter().map(text));
    let is_told = |path: &str| {
        told.iter().any(|told| match told.strip_suffix('*') {
            Some(start) => path.starts_with(start),
            None => *told == path,
        })
    };
    for path in before.keys().chain(after.keys()) {
        // The bytes at such a path never change.
        let is_named_by_hash = path.contains("/by-hash/") || path.contains("/site/data/");
        let is_changed = before.get(path) != after.get(path) && !is_named_by_hash;
        assert!(!is_changed || is_told(path), "{path} is not in {told:?}");
    }
    assert!(told.contains(&"team/pool/main/a/app/app_1_amd64.deb"));
    assert!(is_told("team/key.asc") && is_told("key.asc"));
    assert!(!is_told("team/dists/stable/main/binary-i386/Packages"));
    assert!(!is_told("team/pool/main/s/still/still_1_i386.deb"));

    archive.ok("publish drop stable team");
    assert_eq!(last_event(&archive)["Paths"], json!(["team/*"]));
}
