use super::*;

#[test]
fn a_publication_is_taken_as_the_lists_print_it() {
    let sandbox = published(Sandbox::new());
    sandbox.ok("publish repo main internal");
    let root = sandbox.ok("publish show stable");
    let internal = sandbox.ok("publish show stable internal");
    assert_eq!(sandbox.ok("publish show ./stable"), root);
    assert_eq!(sandbox.ok("publish show . stable"), root);
    assert_eq!(sandbox.ok("publish show internal/stable"), internal);
    assert_eq!(sandbox.ok("publish show internal stable"), internal);
    add(&sandbox, "main", &Deb::new("tool", "1.0"));
    for command in ["update", "resign", "history", "rollback", "override list"] {
        sandbox.ok(format!("publish {command} internal/stable"));
    }

    // A distribution of that very name comes first.
    sandbox.ok("publish repo -distribution=internal/stable main");
    assert_contains(
        sandbox.ok("publish drop internal/stable"),
        "./internal/stable",
    );
    let swapped = sandbox.fails("publish drop internal stable").stderr;
    assert_contains(swapped, "did you mean internal/stable?");
    sandbox.ok("publish drop internal/stable");
    assert_eq!(sandbox.lines("publish list -raw"), [". stable"]);
}

#[test]
fn an_unknown_name_gets_the_likely_ones() {
    let sandbox = published(Sandbox::new());
    sandbox.ok("snapshot create monday from repo main");
    sandbox.ok("publish snapshot -distribution=testing monday internal");
    for (line, hint) in [
        ("repo show mian", "did you mean main?"),
        ("repo show MAIN", "did you mean main?"),
        ("repo show [main]", "did you mean main?"),
        ("snapshot drop mondy", "did you mean monday?"),
        ("publish update stabel", "did you mean ./stable?"),
        ("publish update testing", "did you mean internal/testing?"),
        (
            "publish update internal/tseting",
            "did you mean internal/testing?",
        ),
        (
            "publish snapshot main",
            "main is a local repo, not a snapshot",
        ),
        (
            "publish update main",
            "main is a local repo, not a publication",
        ),
        (
            "repo add hello.deb main",
            "main is a local repo: are the arguments in the right order?",
        ),
        (
            "snapshot create main from repo tuesday",
            "in the right order?",
        ),
        ("repo show other", "this root has only main"),
        ("mirror update debian", "this root has no mirror"),
    ] {
        let stderr = sandbox.fails(line).stderr;
        assert_contains(&stderr, hint);
        assert_contains(&stderr, sandbox.root().to_str().unwrap());
    }
}

#[test]
fn a_file_for_the_other_command_names_that_command() {
    let sandbox = published(Sandbox::new());
    sandbox.write("x.changes", "Format: 1.8\n");
    assert_contains(
        sandbox.fails("repo add main x.changes").stderr,
        "`repo include`",
    );
    assert_contains(
        sandbox.fails("repo include hello_2.10-3_amd64.deb").stderr,
        "`repo add`",
    );
}
