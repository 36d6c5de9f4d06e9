//! Each piece of advice in a refusal, followed.

use std::fs;

use super::upload::Upload;
use super::{client, packages, published_shelf, rejection, wait_until_gone, watch};
use crate::support::{Deb, GpgKey, Sandbox, SourcePackage, assert_contains, assert_lacks};

fn rebuilt(version: &str) -> Deb {
    Deb::new("app", version).file("usr/share/app/fix", "")
}

/// The reason must not name a flag, since an uploader can give none.
#[track_caller]
fn assert_advises(sandbox: &Sandbox, file: &str, advice: &str) {
    let reason = rejection(sandbox, file);
    assert_contains(&reason, advice);
    assert_lacks(&reason, " -");
}

/// Runs the commands in backticks that start with `publish`.
fn run_advised_commands(sandbox: &Sandbox, advice: &str) {
    let commands = advice
        .split('`')
        .filter(|part| part.starts_with("publish "));
    let commands = Vec::from_iter(commands);
    assert_eq!(commands.len(), 2, "{advice}");
    for command in commands {
        sandbox.ok(command);
    }
}

#[test]
fn a_rebuild_gets_in_under_a_new_version() {
    let sandbox = published_shelf();
    // With only one version kept, another epoch would take the old one's path.
    let _watcher = watch(&sandbox, "-repo=stable -keep=1");
    wait_until_gone(&sandbox, Deb::new("app", "1").write(sandbox.path("in")));
    for version in ["1", "1:1"] {
        rebuilt(version).write_as(sandbox.path(format!("in/{version}.deb")));
    }
    assert_advises(&sandbox, "1.deb", "give the new build a new version");
    assert_advises(&sandbox, "1:1.deb", "differs in more than its epoch");
    wait_until_gone(&sandbox, rebuilt("1+b1").write(sandbox.path("in")));
    assert_eq!(client(&sandbox).download("app"), rebuilt("1+b1").bytes());
}

#[test]
fn a_repacked_source_gets_in_under_a_new_upstream_version() {
    let sandbox = published_shelf();
    let _watcher = watch(&sandbox, "-repo=stable");
    wait_until_gone(
        &sandbox,
        SourcePackage::new("app", "1-1").write(sandbox.path("in")),
    );
    let repacked = |version| SourcePackage::new("app", version).file("NEWS", "");
    repacked("1-2").write(sandbox.path("in"));
    assert_advises(&sandbox, "app_1-2.dsc", "needs a new upstream version");
    wait_until_gone(&sandbox, repacked("1+ds-1").write(sandbox.path("in")));
    assert_eq!(
        packages(&sandbox, "stable"),
        ["app_1+ds-1_source", "app_1-1_source"]
    );
}

#[test]
fn an_upload_gets_in_once_it_is_whole_signed_and_trusted() {
    let sandbox = published_shelf();
    let [known, new] = ["known", "new"].map(|name| GpgKey::generate(&sandbox, name));
    let keyring = known.keyring.display();
    let _watcher = watch(
        &sandbox,
        &format!("-repo=stable -incomplete-after=2s -keyring={keyring}"),
    );
    let upload = |name| Upload::new(name, "1");
    Deb::new("loose", "1").write(sandbox.path("in"));
    upload("unsigned").write(sandbox.path("in"), None);
    upload("untrusted").write(sandbox.path("in"), Some(&new));
    sandbox.write(
        "in/partial.changes",
        known.clearsign(upload("partial").changes()),
    );
    assert_advises(
        &sandbox,
        "loose_1_amd64.deb",
        "with a signed .changes that lists it",
    );
    assert_advises(&sandbox, "unsigned_1_amd64.changes", "sign it with debsign");
    assert_advises(
        &sandbox,
        "untrusted_1_amd64.changes",
        &format!("added to {keyring}"),
    );
    assert_advises(
        &sandbox,
        "partial.changes",
        "with all the files that it lists",
    );

    let both = [&known, &new].map(|key| fs::read(&key.keyring).unwrap());
    fs::write(&known.keyring, both.concat()).unwrap();
    let again = [
        ("loose", &known),
        ("unsigned", &known),
        ("untrusted", &new),
        ("partial", &known),
    ];
    for changes in again.map(|(name, key)| upload(name).write(sandbox.path("in"), Some(key))) {
        wait_until_gone(&sandbox, changes);
    }
    assert_eq!(packages(&sandbox, "stable").len(), 8);
}

/// A watched repo with two publications, in which `app` has just been replaced. Gives the warning.
fn replace_a_published_package(sandbox: &Sandbox) -> String {
    Deb::new("app", "1").write(sandbox.path("build"));
    sandbox.ok("repo add stable build");
    sandbox.ok("publish update stable");
    sandbox.ok("publish repo stable second");
    rebuilt("1").write(sandbox.path("build"));
    assert_contains(
        sandbox.fails("repo add stable build").stderr,
        "-force-replace",
    );
    sandbox.run("repo add -force-replace stable build").stderr
}

#[test]
fn replacing_a_published_package_says_how_to_publish_it() {
    let sandbox = published_shelf();
    run_advised_commands(&sandbox, &replace_a_published_package(&sandbox));
    let _watcher = watch(&sandbox, "-repo=stable");
    wait_until_gone(&sandbox, Deb::new("next", "1").write(sandbox.path("in")));
    assert_eq!(client(&sandbox).download("app"), rebuilt("1").bytes());
}

#[test]
fn a_watcher_that_a_replacement_has_stopped_names_two_ways_out() {
    for overwrites in [true, false] {
        let sandbox = published_shelf();
        replace_a_published_package(&sandbox);
        let next = Deb::new("next", "1").write(sandbox.path("in"));
        let mut watcher = watch(&sandbox, "-repo=stable");
        let advice = watcher.wait_for_line("publishing failed");
        if overwrites {
            run_advised_commands(&sandbox, &advice);
        } else {
            assert_contains(advice, "`repo remove`");
            sandbox.ok("repo remove stable app");
        }
        wait_until_gone(&sandbox, next);
        let apt = client(&sandbox);
        let candidates = ["next", "app"].map(|name| apt.candidate(name).is_some());
        assert_eq!(candidates, [true, overwrites]);
    }
}
