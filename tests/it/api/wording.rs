//! Errors advise what a REST client can do.

use super::*;

/// The advice, which must name no flag.
#[track_caller]
fn advice(error: &str) -> &str {
    let (_, advice) = error
        .split_once(" (")
        .unwrap_or_else(|| panic!("no advice in {error}"));
    assert_lacks(advice, " -");
    assert_lacks(error, "(-");
    advice
}

#[test]
fn following_each_piece_of_advice_leads_to_a_publication() {
    let sandbox = Sandbox::as_aptly();
    let server = Server::start(&sandbox);
    server.expect(201, "POST /api/repos", json!({"Name": "main"}));
    let mut body = json!({"SourceKind": "local", "Sources": [{"Name": "main"}]});
    let mut ways_out = vec![
        ("Distribution", "Distribution", json!("stable")),
        ("Architectures", "Architectures", json!(["amd64"])),
        ("Signing.Skip", "Signing", json!({"Skip": true})),
    ];
    while !ways_out.is_empty() {
        let error = server.refused(400, "POST /api/publish", body.clone());
        let advised = ways_out
            .iter()
            .position(|(name, ..)| advice(&error).contains(name));
        let (_, field, value) = ways_out.remove(advised.expect(&error));
        body[field] = value;
    }
    server.expect(201, "POST /api/publish", body);

    let error = server.refused(409, "DELETE /api/repos/main", Value::Null);
    assert_contains(
        advice(&error),
        "`DELETE /api/publish/{prefix}/{distribution}`",
    );
}

#[test]
fn switches_and_fields_are_advised_in_answers_and_in_tasks() {
    let sandbox = Sandbox::as_aptly();
    let server = Server::start(&sandbox);
    server.create_repo("main", &[]);
    server.expect(
        201,
        "POST /api/repos/main/snapshots",
        json!({"Name": "kept"}),
    );
    for (status, line, body, advised) in [
        (409, "DELETE /api/repos/main", Value::Null, "force=1 drops"),
        (400, "POST /api/repos/main/prune", Value::Null, "with Keep"),
        (
            400,
            "POST /api/snapshots-prune",
            json!({"Pattern": "*"}),
            "Keep, OlderThan",
        ),
        (
            400,
            "GET /api/repos/main/packages?q=a&withDeps=1",
            Value::Null,
            "`architectures` in the server's config",
        ),
        (
            400,
            "POST /api/snapshots/new/merge?latest=1&no-remove=1",
            json!({"Sources": ["kept"]}),
            "latest=1 or no-remove=1",
        ),
    ] {
        assert_contains(advice(&server.refused(status, line, body)), advised);
    }

    let task = tasks::submit(&server, "DELETE /api/repos/main?_async=1", Value::Null);
    server.ok(&format!("GET {task}/wait"));
    assert_contains(
        advice(server.ok(&format!("GET {task}/output")).as_str().unwrap()),
        "force=1",
    );
    assert_contains(sandbox.fails("repo drop main").stderr, "-force");
}

#[test]
fn a_name_that_looks_like_a_flag_stays_as_it_is() {
    let sandbox = Sandbox::new();
    let server = Server::start(&sandbox);
    server.create_repo("main", &[]);
    server.expect(
        201,
        "POST /api/repos/main/snapshots",
        json!({"Name": "by -force"}),
    );
    assert_contains(
        server.refused(409, "DELETE /api/repos/main", Value::Null),
        "by -force",
    );
}

#[test]
fn notices_advise_routes_too() {
    let sandbox = Sandbox::new().with_config(json!({"gpgDisableSign": true}));
    let server = Server::start(&sandbox);
    server.create_repo("main", &[]);
    sandbox.ok("publish repo -distribution=stable -architectures=amd64 main");
    Deb::new("app", "1.0")
        .arch("arm64")
        .write(sandbox.mkdir("in"));
    sandbox.ok("repo add main in");
    let task = tasks::submit(&server, "PUT /api/publish/:./stable?_async=1", json!({}));
    server.ok(&format!("GET {task}/wait"));
    let output = server.ok(&format!("GET {task}/output"));
    assert_contains(
        output.as_str().unwrap(),
        "/update` with Architectures changes",
    );
}
