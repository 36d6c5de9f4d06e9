use super::*;

#[test]
fn the_reminder_names_each_publication_with_a_command_that_works() {
    let sandbox = published(Sandbox::new());
    sandbox.ok("publish repo main internal");
    let added = add(&sandbox, "main", &Deb::new("tool", "1.0"));
    assert_eq!(added.stdout, "[+] tool_1.0_amd64 added\n");
    assert_contains(&added.stderr, "./stable is behind local repo main");
    assert_contains(&added.stderr, "internal/stable is behind local repo main");
    for line in added.stderr.lines() {
        sandbox.ok(line
            .split('`')
            .nth(1)
            .unwrap()
            .strip_prefix("debshelf ")
            .unwrap());
    }
    let server = sandbox.serve();
    for prefix in ["", "internal/"] {
        let index = http_get(format!("{}/{prefix}{PACKAGES}", server.url));
        assert_contains(index.text(), "Package: tool");
    }
    assert_eq!(add(&sandbox, "main", &Deb::new("tool", "1.0")).stderr, "");
}

#[test]
fn each_change_can_publish() {
    let sandbox = published(Sandbox::new());
    let server = sandbox.serve();
    let apt = Apt::new().signed(
        format!("{} stable main", server.url),
        sandbox.path("key.asc"),
    );
    let offered = |name: &str| {
        apt.update();
        apt.candidate(name)
    };
    let added = add(&sandbox, "main -publish", &Deb::new("hello", "3.0"));
    assert_contains(added.stdout, "Updated ./stable");
    assert_eq!(
        (added.stderr.as_str(), offered("hello").as_deref()),
        ("", Some("3.0"))
    );

    sandbox.ok("repo prune -keep=1 -publish main");
    assert_lacks(
        http_get(format!("{}/{PACKAGES}", server.url)).text(),
        "2.10-3",
    );
    sandbox.ok("repo create attic");
    let moved = succeeds(&sandbox, "repo move -publish main attic hello");
    assert_contains(moved.stderr, "local repo attic is not published yet");
    assert_eq!(offered("hello"), None);
    sandbox.ok("repo copy -publish attic main hello");
    sandbox.ok("repo remove -publish -dry-run main hello");
    assert_eq!(offered("hello").as_deref(), Some("3.0"));
    sandbox.ok("repo remove -publish main hello");
    assert_eq!(offered("hello"), None);

    sandbox.write("broken.deb", "no package");
    let good = Deb::new("good", "1.0");
    good.write(sandbox.dir());
    sandbox.fails(format!(
        "repo add -publish main broken.deb {}",
        good.file_name()
    ));
    assert_eq!(offered("good").as_deref(), Some("1.0"));
}

#[test]
fn as_aptly_there_is_no_advice() {
    let sandbox = published(Sandbox::as_aptly());
    assert_eq!(add(&sandbox, "main", &Deb::new("tool", "1.0")).stderr, "");
    for line in ["repo remove main helo", "mirror list"] {
        assert_eq!(succeeds(&sandbox, line).stderr, "");
    }
    for line in [
        "repo show mian",
        "publish show ./stable",
        "repo search main helo",
    ] {
        assert_lacks(sandbox.fails(line).stderr, "hint");
    }
}
