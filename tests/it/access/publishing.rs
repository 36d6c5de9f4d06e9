//! The scope `publish:PREFIX/DIST`, and the warnings of `token create`.

use super::*;

const UPDATE: &str = "PUT /api/publish/team_a/stable";

fn archive() -> Sandbox {
    let sandbox = Sandbox::new().with_config(json!({"serveInAPIMode": true}));
    sandbox.generate_key();
    publish(&sandbox, "ours", "", "team/a");
    publish(&sandbox, "theirs", "", ".");
    sandbox
}

#[test]
fn a_ci_token_updates_its_publication_and_leaves_what_is_staged() {
    let sandbox = archive();
    sandbox.ok("publish source add -component=extra -prefix=team/a stable theirs");
    add(&sandbox, "ours", "fresh");
    // Under aptly's rule, this would leave the next generation unsigned.
    sandbox.configure(json!({"gpgDisableSign": true}));
    let (_server, nobody) = serve_api(&sandbox);
    let ci = nobody.with(&token(&sandbox, "ci", "publish:team/a/stable"));
    let other = nobody.with(&token(&sandbox, "other", "publish:stable"));

    let task = ci.send(&format!("{UPDATE}?_async=1")).json()["ID"].clone();
    assert_eq!(
        ci.get(&format!("/api/tasks/{task}/wait")).json()["State"],
        2
    );
    assert_eq!(other.get(&format!("/api/tasks/{task}/output")).status, 403);

    let entry = format!("{}/repos/-/team/a stable main", nobody.url);
    let apt = Apt::new().signed(entry, sandbox.path("key.asc"));
    apt.update();
    apt.install("fresh");
    let shown = ci.get("/api/publish/team_a/stable").json();
    assert_eq!(
        shown["Sources"],
        json!([{"Component": "main", "Name": "ours"}])
    );
    assert_contains(
        sandbox.ok("publish source list -prefix=team/a stable"),
        "extra",
    );

    let refusal = other.send(UPDATE);
    assert_eq!(refusal.status, 403);
    assert_contains(refusal.text(), "publish:team/a/stable");
    assert_eq!(other.send("PUT /api/publish/:./stable").status, 200);
}

#[test]
fn a_ci_token_can_set_no_option_in_any_form() {
    let sandbox = archive();
    let (_server, nobody) = serve_api(&sandbox);
    let description = nobody.get("/api/openapi.json").json();
    let ci = nobody.with(&token(&sandbox, "ci", "publish:team/a/stable"));
    let release = || nobody.get("/repos/-/team/a/dists/stable/InRelease").text();
    let before = release();

    // Every field that the route takes, so those that it gains too.
    let route = &description["paths"]["/api/publish/{prefix}/{distribution}"]["put"];
    let parts = &route["requestBody"]["content"]["application/json"]["schema"]["allOf"];
    let mut fields = vec!["NotYetInvented"];
    for part in parts.as_array().unwrap() {
        let pointer = part["$ref"].as_str().unwrap().trim_start_matches('#');
        let properties = description.pointer(pointer).unwrap()["properties"].as_object();
        fields.extend(properties.unwrap().keys().map(String::as_str));
    }
    assert!(fields.contains(&"SignedBy") && fields.contains(&"NoGrace"));
    let mut requests = Vec::new();
    for field in fields {
        requests.push(
            ci.request(UPDATE)
                .json(&json!({field.to_lowercase(): true})),
        );
        requests.push(ci.request(&format!("{UPDATE}?{field}=1")));
        requests.push(ci.request(&format!("{UPDATE}?{field}=1")).json(&json!({})));
    }
    for body in [
        json!({"Signing": {"Skip": true}}),
        json!({"signing": {"gpgkey": "0123456789ABCDEF"}}),
        json!({"Snapshots": [{"Component": "main", "Name": "other"}]}),
        json!({"SignedBy": ""}),
        json!({"AcquireByHash": false}),
    ] {
        requests.push(ci.request(UPDATE).json(&body));
    }
    for form in ["Skip=1", "Signing=%7B%22Skip%22%3Atrue%7D", "Origin=x"] {
        let request = ci.request(UPDATE).body(form);
        requests.push(request.header("content-type", "application/x-www-form-urlencoded"));
    }
    for request in requests {
        let asked = format!("{request:?}");
        let reply = Reply::to(request);
        assert_eq!(reply.status, 403, "{asked}: {}", reply.text());
        assert_contains(reply.text(), "needs the scope publish");
    }
    assert_eq!(release(), before);

    let mut gpg = sandbox.tool("gpg");
    let keys = gpg.args(["--show-keys", "--with-colons", "key.asc"]).ok();
    let fingerprint = keys.lines().find(|line| line.starts_with("fpr")).unwrap();
    let fingerprint = fingerprint.split(':').nth(9).unwrap();
    let as_go_sends_it = json!({
        "ForceOverwrite": false, "Snapshots": null, "AcquireByHash": null,
        "Signing": {"Skip": false, "Batch": true, "GpgKey": fingerprint, "Keyring": "", "Passphrase": ""},
    });
    let reply = Reply::to(ci.request(UPDATE).json(&as_go_sends_it));
    assert_eq!(reply.status, 200, "{}", reply.text());
    assert_contains(release(), "BEGIN PGP SIGNATURE");
}

#[test]
fn an_unsigned_publication_stays_so_and_a_distribution_may_hold_a_slash() {
    let sandbox = Sandbox::new().with_config(json!({"serveInAPIMode": true}));
    sandbox.generate_key();
    publish(
        &sandbox,
        "ours",
        "-skip-signing -distribution=stable/updates",
        "team",
    );
    let (_server, nobody) = serve_api(&sandbox);
    let ci = nobody.with(&token(&sandbox, "ci", "publish:team/stable/updates"));
    for body in [json!({"Signing": {"Skip": true}}), json!({})] {
        let request = ci.request("POST /api/publish/team/stable_updates/update");
        assert_eq!(Reply::to(request.json(&body)).status, 200);
        let status = |name| {
            nobody
                .get(&format!("/repos/-/team/dists/stable/updates/{name}"))
                .status
        };
        assert_eq!((status("Release"), status("InRelease")), (200, 404));
    }
}

#[test]
fn a_scope_that_names_nothing_is_warned_of() {
    let sandbox = archive();
    sandbox.configure(json!({"api": {"private_prefixes": ["team"]}}));
    for (scope, warning) in [
        (
            "upload:ours,upload:*,publish:./stable,download:team/a/,download:team/*",
            "",
        ),
        ("upload:our", "no local repo \"our\""),
        ("publish:team/a/stabel", "no publication team/a/stabel"),
        ("download:team/b", "no publication has that prefix"),
        ("download:team", "write download:team/*"),
        ("download:.", "anyone can download"),
    ] {
        let made = sandbox.run(["token", "create", "-scope", scope, scope]);
        assert!(made.code == 0 && made.stdout.starts_with("debshelf_"));
        assert_eq!(made.stdout.lines().count(), 1);
        assert_eq!(
            made.stderr.is_empty(),
            warning.is_empty(),
            "{}",
            made.stderr
        );
        assert_contains(made.stderr, warning);
    }
    for scope in [
        "download",
        "download:",
        "download:../x",
        "download:te*",
        "publish:a/",
    ] {
        let refused = sandbox.fails(["token", "create", "-scope", scope, "bad"]);
        assert_contains(refused.stderr, "is not a scope");
    }
}

#[test]
fn the_example_ci_job_publishes_with_the_narrow_scopes_and_fails_loudly() {
    let sandbox = archive();
    let (_server, nobody) = serve_api(&sandbox);
    let secret = token(&sandbox, "ci", "upload:ours,publish:team/a/stable");
    let upload = |arguments: &str| {
        let script = concat!(env!("CARGO_MANIFEST_DIR"), "/contrib/pipeline/upload");
        let mut command = sandbox.tool(script);
        command.env("DEBSHELF_TOKEN", &secret).arg(&nobody.url);
        command.args(arguments.words());
        command
    };
    Deb::new("fresh", "1.0+git~1").write(sandbox.dir());
    upload("ours team/a stable fresh_1.0+git~1_amd64.deb").ok();
    let entry = format!("{}/repos/-/team/a stable main", nobody.url);
    let apt = Apt::new().signed(entry, sandbox.path("key.asc"));
    apt.update();
    apt.install("fresh");

    sandbox.write("junk.deb", "not a package");
    assert_contains(
        upload("ours team/a stable junk.deb").fails().stderr,
        "junk.deb",
    );
    let foreign = upload("ours . stable fresh_1.0+git~1_amd64.deb").fails();
    assert_contains(foreign.stderr, "publish:./stable");
}
