//! Queries and dependencies on the command line.

use super::*;

#[test]
fn queries_come_from_files_however_they_were_saved() {
    let sandbox = Sandbox::new();
    make_snapshot(&sandbox, "all", &["app 1", "libz 1", "mta 1"]);
    sandbox.write("wanted", "\u{feff}app |\r\nmta\r\n");
    assert_eq!(
        sandbox.lines("repo search all @wanted"),
        ["app_1_amd64", "mta_1_amd64"]
    );
    sandbox.ok("snapshot filter all some @wanted libz_2_amd64");
    assert_eq!(
        contents(&sandbox, "snapshot some"),
        "app_1_amd64 mta_1_amd64"
    );

    sandbox.write("broken", "app |\n| mta");
    refuses(
        &sandbox,
        "repo remove all libz @broken",
        "@broken: bad query at line 2, column 1",
    );
    refuses(&sandbox, "repo remove all libz @absent", "absent");
    assert_eq!(sandbox.lines("repo search all").len(), 3);
}

#[test]
fn a_bad_template_is_an_error_and_prints_nothing() {
    let sandbox = Sandbox::new();
    make_repo(&sandbox, "all", &["app 1"]);
    for (format, message) in [
        ("{{.Package", "-format: the template is not valid"),
        ("{{nonsense .}}", "nonsense"),
        (
            "{{.Package.Inner}}",
            "app_1_amd64: the template cannot be filled in",
        ),
        (
            r#"{{define "a"}}{{template "a"}}{{end}}{{template "a"}}"#,
            "cannot be filled in",
        ),
    ] {
        let outcome = sandbox.fails(["repo", "search", "-format", format, "all"]);
        assert_contains(&outcome.stderr, message);
        assert_eq!((outcome.code, outcome.stdout.as_str()), (1, ""));
    }
}

#[test]
fn flags_and_config_reach_the_resolver_and_it_explains_itself() {
    let sandbox = Sandbox::new();
    make_snapshot(
        &sandbox,
        "all",
        &["a 1; Depends: x, gone; Recommends: r", "x 1", "r 1"],
    );
    let outcome = sandbox.run("-dep-verbose-resolve snapshot search -with-deps all a");
    assert_eq!(outcome.stdout, "a_1_amd64\nx_1_amd64\n");
    assert_contains(
        &outcome.stderr,
        "Adding x_1_amd64: a_1_amd64 needs x [amd64]",
    );
    assert_contains(
        &outcome.stderr,
        "Not available: a_1_amd64 needs gone [amd64]",
    );
    assert_contains(sandbox.ok("snapshot verify all"), "(1):\n  gone [amd64]\n");

    sandbox.configure(serde_json::json!({"dependencyFollowRecommends": true}));
    let outcome = sandbox.run("repo search -with-deps all a");
    assert_eq!(outcome.stdout, "a_1_amd64\nr_1_amd64\nx_1_amd64\n");
    assert_lacks(&outcome.stderr, "Adding");
    assert_eq!(
        sandbox
            .lines("repo search -with-deps -dep-follow-recommends=false all a")
            .len(),
        2
    );
}

#[test]
fn only_aptly_needs_to_be_told_an_architecture() {
    for (sandbox, is_aptly) in [(Sandbox::new(), false), (Sandbox::as_aptly(), true)] {
        make_repo(&sandbox, "from", &["a 1 riscv64; Depends: x", "x 1 all"]);
        make_repo(&sandbox, "to", &[]);
        if is_aptly {
            refuses(&sandbox, "repo copy -with-deps from to a", "-architectures");
            sandbox.ok("-architectures=riscv64 repo copy -with-deps from to a");
        } else {
            sandbox.ok("repo copy -with-deps from to a");
        }
        assert_eq!(contents(&sandbox, "repo to"), "a_1_riscv64 x_1_all");
    }
}

/// Twelve pigeons and eleven holes: no search that learns by resolution is quick about it.
#[test]
fn a_hopeless_search_ends_with_a_warning() {
    let pigeons: Vec<String> = (0..12).map(|pigeon| format!("pigeon{pigeon}")).collect();
    let mut specs = vec![
        format!("flock 1; Depends: {}", pigeons.join(", ")),
        "other 1".to_owned(),
    ];
    for pigeon in &pigeons {
        specs.extend((1..pigeons.len()).map(|hole| {
            format!("{pigeon}-in{hole} 1; Provides: {pigeon}, hole{hole}; Conflicts: hole{hole}")
        }));
    }
    let sandbox = Sandbox::new();
    make_repo(
        &sandbox,
        "all",
        &specs.iter().map(String::as_str).collect::<Vec<_>>(),
    );
    let outcome = sandbox.run("repo search -with-deps all flock");
    assert_contains(
        &outcome.stderr,
        "cannot tell whether flock_1_amd64 can be installed",
    );
    assert_eq!((outcome.code, outcome.stdout.lines().count()), (0, 13));
}
