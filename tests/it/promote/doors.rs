//! Promotion through the API and in plans, and its record.

use super::*;

#[test]
fn the_route_needs_the_right_to_all_that_it_changes() {
    let sandbox = stages();
    add(
        &sandbox,
        "testing",
        &["app 1", "agent 1", "broken 1; Depends: absent"],
    );
    let mut server = sandbox.spawn("api serve -listen=127.0.0.1:0");
    let url = server.wait_for_rest("Serving the API on ");
    let send = |scopes: &str, line: &str, body: Value| {
        let token = sandbox.ok(["token", "create", "-scope", scopes, "releaser"]);
        let (method, path) = line.split_once(' ').unwrap();
        let request = http_client().request(method.parse().unwrap(), format!("{url}/api/{path}"));
        let reply = Reply::to(request.bearer_auth(token.trim()).json(&body));
        sandbox.ok("token revoke releaser");
        reply
    };
    let (route, holds) = ("POST repos/stable/promote/testing", "repos/testing/holds");
    let for_stable = "upload:stable,publish:./stable";
    for (scopes, lacking) in [
        ("publish", "upload:stable"),
        (for_stable, "upload:testing"),
        ("upload:*,publish:./stable", "publish:./testing"),
        ("upload:*,publish:./testing", "publish:./stable"),
    ] {
        let refusal = send(scopes, route, json!({}));
        assert_eq!(refusal.status, 403);
        assert_contains(refusal.text(), lacking);
    }
    assert_eq!(send("admin", route, json!({"MinAge": "soon"})).status, 400);

    let agent = json!({"Query": "agent", "Reason": "not yet"});
    assert_eq!(
        send("publish", &format!("POST {holds}"), agent.clone()).status,
        200
    );
    assert_eq!(
        send("read", &format!("GET {holds}"), json!({})).json()[0]["Reason"],
        "not yet"
    );
    let dry = send(for_stable, route, json!({"Copy": true, "DryRun": true}));
    assert_eq!(
        verdicts(&dry.json()),
        ["app 1", "agent 1 hold", "broken 1 gate"]
    );
    assert_eq!(contents(&sandbox, "stable"), [""; 0]);
    assert_eq!(
        send("publish", &format!("DELETE {holds}"), agent).json(),
        json!([])
    );

    let done = send(
        "upload:*,publish:./stable,publish:./testing",
        route,
        json!({}),
    )
    .json();
    assert_eq!(verdicts(&done), ["agent 1", "app 1", "broken 1 gate"]);
    assert_eq!(done["Published"], json!(["./stable", "./testing"]));
    let log = sandbox.ok("log -actor=releaser");
    for part in [
        "promoted from testing",
        "held agent",
        "released agent",
        "absent",
        "127.0.0.1",
    ] {
        assert_contains(&log, part);
    }
    assert_contains(&log, "lacks the scope upload:testing");
}

#[test]
fn a_plan_promotes_what_is_ready_and_is_silent_otherwise() {
    let sandbox = stages();
    let plan = "[promote.nightly]\nfrom = \"testing\"\nto = \"stable\"\nmin-age = \"1d\"\n";
    sandbox.write("plan.toml", plan);
    add(&sandbox, "testing", &["app 1", "broken 1; Depends: absent"]);
    assert_eq!(sandbox.ok("apply plan.toml"), "");

    sandbox.set_now("2024-03-02T00:00:00Z");
    let step = ["promote from testing to stable: app 1"];
    assert_eq!(sandbox.lines("apply -dry-run plan.toml"), step);
    assert_eq!(sandbox.ok("apply -action=create plan.toml"), "");
    assert_eq!(sandbox.lines("apply -kind=promote plan.toml"), step);
    assert_eq!(sandbox.ok("apply plan.toml"), "");
    let server = sandbox.serve();
    apt_for(&sandbox, &server, "stable").install("app");

    for (right, wrong, cause) in [("1d", "soon", "min-age"), ("stable", "nowhere", "nowhere")] {
        sandbox.write("bad.toml", plan.replace(right, wrong));
        assert_contains(sandbox.fails("apply bad.toml").stderr, cause);
    }
}
