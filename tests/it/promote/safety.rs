//! A promotion that cannot finish loses nothing, and blocks no later publish.

use super::*;

#[test]
fn a_failure_to_sign_leaves_both_repos_as_they_were() {
    let sandbox = stages();
    sandbox.ok("repo edit -keep=1 stable");
    add(&sandbox, "testing", &["app 1"]);
    promote(&sandbox, "");
    add(&sandbox, "testing", &["app 2"]);
    let refused = sandbox.fails("promote -gpg-key=0123456789ABCDEF testing stable");
    assert_contains(refused.stderr, "nothing was promoted");
    assert_eq!(contents(&sandbox, "stable"), ["app_1_amd64"]);
    assert_eq!(contents(&sandbox, "testing"), ["app_2_amd64"]);
    assert_eq!(promote(&sandbox, ""), ["app 2"]);
    sandbox.ok("db verify");
}

#[test]
fn a_run_that_ended_after_its_first_step_is_completed_by_the_next() {
    let sandbox = stages();
    add(&sandbox, "testing", &["app 1"]);
    sandbox.ok("repo copy testing stable app");
    let outcome = sandbox.json("promote -json testing stable");
    assert_eq!(outcome["Promoted"][0]["WasThere"], true);
    assert_eq!(contents(&sandbox, "testing"), [""; 0]);
    let server = sandbox.serve();
    apt_for(&sandbox, &server, "stable").install("app");
}

#[test]
fn what_the_origins_gate_needs_is_kept_there_too() {
    let sandbox = stages();
    add(&sandbox, "testing", &["lib 1", "app 1; Depends: lib"]);
    sandbox.ok("publish update -gate=installable testing");
    assert_contains(
        sandbox.ok("promote testing stable lib"),
        "kept in testing too",
    );
    assert_eq!(contents(&sandbox, "stable"), ["lib_1_amd64"]);
    assert_eq!(
        contents(&sandbox, "testing"),
        ["app_1_amd64", "lib_1_amd64"]
    );

    sandbox.ok("publish update -gate=installable -gate-base=repo:stable testing");
    assert_eq!(promote(&sandbox, "lib"), ["lib 1"]);
    assert_eq!(contents(&sandbox, "testing"), ["app_1_amd64"]);
}

#[test]
fn promotions_at_once_beside_uploads_lose_no_package() {
    let sandbox = stages();
    let names: Vec<String> = (0..6).map(|number| format!("pkg{number}")).collect();
    std::thread::scope(|scope| {
        for name in &names {
            let sandbox = &sandbox;
            scope.spawn(move || {
                add(sandbox, "testing", &[&format!("{name} 1")]);
                sandbox.ok("promote testing stable");
            });
        }
    });
    assert_eq!(contents(&sandbox, "testing"), [""; 0]);
    let server = sandbox.serve();
    apt_for(&sandbox, &server, "stable").install(names);
}
