use super::*;

#[test]
fn a_query_that_matches_nothing_says_so_with_the_likely_form() {
    let sandbox = published(Sandbox::new());
    for (query, hint) in [
        ("helo", "did you mean hello?"),
        ("Hello", "did you mean hello?"),
        ("Name (helo)", "did you mean hello?"),
        ("hello=2.10-3", "write 'hello (= 2.10-3)'"),
        ("hello>=2", "write 'hello (>= 2)'"),
        ("hello_2.10-3", "write 'hello (= 2.10-3)'"),
        ("hello:amd64", "write 'hello {amd64}'"),
        (
            "section (devel)",
            "a field starts with a capital letter: Section",
        ),
        ("hel*", "write 'Name (% hel*)'"),
        ("Section=devel", "write 'Section (= devel)'"),
        ("hello (= 2.10)", "hello is there as hello_2.10-3_amd64"),
        (
            "hello_2.10-3_amd64.deb",
            "hello is there as hello_2.10-3_amd64",
        ),
        (
            "Sectoin (devel)",
            "no package has the field Sectoin; did you mean Section?",
        ),
    ] {
        let removal = succeeds(&sandbox, &format!("repo remove main '{query}'"));
        assert_eq!(removal.stdout, "");
        assert_contains(
            &removal.stderr,
            format!("nothing in local repo main matches '{query}'"),
        );
        assert_contains(&removal.stderr, hint);
        assert_contains(
            sandbox.fails(["repo", "search", "main", query]).stderr,
            hint,
        );
        if let Some(form) = hint.strip_prefix("write ") {
            assert_eq!(
                sandbox.lines(format!("repo search main {form}")),
                ["hello_2.10-3_amd64"]
            );
        }
    }
    assert_lacks(
        sandbox.fails("repo search main 'Section (net)'").stderr,
        "field",
    );
}

#[test]
fn every_command_that_selects_warns_of_just_the_idle_query() {
    let sandbox = published(Sandbox::new());
    sandbox.ok("repo create other");
    sandbox.ok("snapshot create all from repo main");
    for line in [
        "repo copy main other hello helo",
        "snapshot filter all some hello helo",
        "snapshot pull some all more hello helo",
        "package show helo",
        "repo prune -keep=1 main helo",
        "repo move main other hello helo",
    ] {
        let stderr = succeeds(&sandbox, line).stderr;
        assert_contains(&stderr, "matches 'helo'");
        assert_lacks(&stderr, "matches 'hello'");
    }
}

#[test]
fn a_mistyped_field_that_matches_everything_is_pointed_out() {
    let sandbox = published(Sandbox::new());
    let removal = succeeds(&sandbox, "repo remove -dry-run main '!Sectoin (devel)'");
    assert_contains(removal.stdout, "hello_2.10-3_amd64 removed");
    assert_contains(
        removal.stderr,
        "no package has the field Sectoin; did you mean Section?",
    );
    assert_eq!(
        succeeds(&sandbox, "repo remove -dry-run main '!Section (net)'").stderr,
        ""
    );
}
