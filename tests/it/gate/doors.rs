//! The gate through the REST API and in plans.

use super::*;

#[test]
fn the_api_sets_asks_and_overrides_the_gate() {
    let (sandbox, port) = (root(), free_port());
    sandbox.ok("repo create libs");
    add(&sandbox, "libs", &["lib 1"]);
    add(&sandbox, "main", &["app 1; Depends: lib"]);
    let mut server = sandbox.spawn(format!("api serve -listen=127.0.0.1:{port}"));
    server.wait_for_port(port);
    let url = format!("http://127.0.0.1:{port}/api/publish");
    let stable = format!("{url}/:./stable");
    let update = |body: Value| Reply::to(http_client().put(&stable).json(&body));

    let new = json!({"SourceKind": "local", "Sources": [{"Name": "main"}],
        "Gate": "installable", "GateBases": ["repo:libs"]});
    let created = Reply::to(http_client().post(&url).json(&new));
    assert_eq!(created.json()["GateBases"], json!(["repo:libs"]));

    add(&sandbox, "main", &["late 1; Depends: gone"]);
    let answer = http_get(format!("{stable}/check")).json();
    assert_eq!(answer, check(&sandbox, "stable"));
    assert_eq!(answer["Passes"], false);
    let refusal = update(json!({}));
    assert_eq!(refusal.status, 409);
    assert_contains(
        refusal.text(),
        "late_1_amd64 depends on gone, which is missing",
    );
    assert_contains(refusal.text(), "ForceGate");
    assert_eq!(update(json!({"Gate": "sometimes"})).status, 400);
    assert_eq!(offered(&sandbox), "app_1");

    assert_eq!(update(json!({"ForceGate": true})).status, 200);
    assert_eq!(offered(&sandbox), "app_1 late_1");
    assert_eq!(http_get(format!("{stable}/check")).json()["Passes"], true);
    assert_eq!(
        http_get(format!("{stable}/check?all=1")).json()["Passes"],
        false
    );
}

#[test]
fn a_plan_declares_the_gate() {
    let sandbox = gated(&["app 1"]);
    sandbox.ok("repo create libs");
    add(&sandbox, "libs", &["lib 1"]);
    let plan = |settings: &str| {
        let table = "[[publish.\".\"]]\ndistribution = \"stable\"\nrepo = \"main\"";
        sandbox.write(
            "plan.toml",
            format!("{table}\nautomatic-update = true\n{settings}\n"),
        );
    };
    plan("gate = \"installable\"\ngate-base = [\"repo:libs\"]\ngate-files = false");
    sandbox.ok("apply plan.toml");
    sandbox.ok("apply plan.toml");
    assert_eq!(sandbox.lines("publish history stable").len(), 2);
    let shown = sandbox.ok("publish show stable");
    assert_contains(
        shown,
        "Gate: installable, with repo:libs; files are not checked",
    );

    add(&sandbox, "main", &["late 1; Depends: lib, gone"]);
    let failed = sandbox.fails("apply plan.toml");
    assert_contains(
        failed.stdout + &failed.stderr,
        "late_1_amd64 depends on gone",
    );
    plan("gate-base = \"libs\"");
    assert_contains(sandbox.fails("apply plan.toml").stderr, "write mirror:NAME");
}

#[test]
fn a_verbatim_copy_can_have_a_gate() {
    let upstream = gated(&["app 1; Depends: lib", "lib 1"]);
    let server = FileServer::serve(upstream.root().join("public"));
    let (sandbox, url) = (root(), server.url());
    sandbox.ok(format!(
        "mirror create -verbatim -ignore-signatures up {url} stable"
    ));
    sandbox.ok("mirror update -ignore-signatures up");
    sandbox.ok("publish mirror -gate=installable up");

    upstream.ok("repo remove main lib");
    upstream.ok("publish update -force-gate stable");
    sandbox.run("mirror update -ignore-signatures up");
    assert_eq!(check(&sandbox, "stable")["Passes"], false);
    refused(&sandbox, "publish update stable");
}
