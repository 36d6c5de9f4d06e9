//! Staged sources, history, and the options of a publication.

use super::*;

const AT: &str = "/api/publish/:./stable";

fn release(server: &Server, directory: &str) -> String {
    http_get(format!("{}/repos/{directory}/InRelease", server.url)).text()
}

#[test]
fn staged_sources_show_only_after_an_update() {
    let sandbox = serving_sandbox();
    let server = Server::start(&sandbox);
    for repo in ["one", "two"] {
        server.create_repo(repo, &[Deb::new(repo, "1.0")]);
    }
    server.publish(":.", "one");
    let source = |component, name| json!({"Component": component, "Name": name});
    let sources = |method: &str, rest: &str| format!("{method} {AT}/sources{rest}");

    server.refused(404, &sources("GET", ""), Value::Null);
    server.expect(201, &sources("POST", ""), source("extra", "two"));
    server.refused(400, &sources("POST", ""), source("extra", "one"));
    server.refused(404, &sources("POST", ""), source("more", "absent"));
    server.expect(
        200,
        &sources("PUT", "/extra"),
        json!({"Component": "updates/extra"}),
    );
    server.refused(404, &sources("PUT", "/extra"), json!({"Name": "one"}));
    let both = json!([source("main", "one"), source("updates/extra", "two")]);
    assert_eq!(server.ok(&sources("GET", "")), both);
    assert_contains(release(&server, "-/dists/stable"), "Components: main\n");
    assert_eq!(server.ok(&format!("POST {AT}/update"))["Sources"], both);

    server.ok(&sources("DELETE", "/updates_extra"));
    assert_eq!(
        server.ok(&sources("GET", "")),
        json!([source("main", "one")])
    );
    let replacement = json!([source("only", "two")]);
    assert_eq!(
        server.expect(200, &sources("PUT", ""), replacement.clone()),
        replacement
    );
    server.ok(&sources("DELETE", ""));
    assert_eq!(server.ok(&format!("PUT {AT}"))["Sources"], both);

    server.expect(
        200,
        &format!("POST {AT}/remove"),
        json!({"Components": ["main"]}),
    );
    assert_eq!(
        server.ok(&format!("GET {AT}"))["Sources"],
        json!([source("updates/extra", "two")])
    );
}

#[test]
fn apt_follows_a_rollback_and_no_grace_withdraws_a_package() {
    let sandbox = serving_sandbox();
    let server = Server::start(&sandbox);
    server.create_repo("main", &[Deb::new("app", "1.0")]);
    server.publish(":.", "main");
    Deb::new("app", "2.0").write(sandbox.path("debs"));
    sandbox.ok("repo add main debs");
    server.ok(&format!("PUT {AT}"));
    let apt = apt_for(&sandbox, &server, " stable main");
    let candidate = || (apt.update(), apt.candidate("app").unwrap()).1;
    assert_eq!(candidate(), "2.0");
    assert_eq!(
        server.ok(&format!("GET {AT}/history?withPackages=1"))[1]["AddedPackages"],
        json!(["app_2.0_amd64"])
    );

    server.ok(&format!("POST {AT}/rollback"));
    assert_eq!(candidate(), "1.0");
    server.expect(200, &format!("POST {AT}/rollback"), json!({"To": 2}));
    assert_eq!(candidate(), "2.0");
    server.refused(404, &format!("POST {AT}/rollback"), json!({"To": 99}));
    assert_contains(
        server.refused(400, &format!("POST {AT}/rollback"), json!({"To": "then"})),
        "To: ",
    );

    let download = || {
        http_get(format!(
            "{}/repos/-/pool/main/a/app/app_2.0_amd64.deb",
            server.url
        ))
        .status
    };
    sandbox.ok("repo remove main app_2.0_amd64");
    server.ok(&format!("PUT {AT}"));
    assert_eq!(download(), 200);
    server.expect(200, &format!("PUT {AT}"), json!({"NoGrace": true}));
    assert_eq!(download(), 404);
}

#[test]
fn options_keys_and_an_endpoint_reach_the_release() {
    let sandbox = serving_sandbox();
    sandbox.configure(
        json!({"FileSystemPublishEndpoints": {"web": {"rootDir": sandbox.path("web")}}}),
    );
    sandbox.write("phrase", "sesame");
    sandbox.ok("key generate -add -name=locked -passphrase-file=phrase");
    let server = Server::start(&sandbox);
    server.create_repo("main", &[Deb::new("app", "1.0")]);
    let body = json!({
        "SourceKind": "local", "Sources": [{"Name": "main"}], "Distribution": "stable/updates",
        "Origin": "example", "Version": "12.1", "Compression": ["xz"],
        "Signing": {"GpgKey": "Archive, locked", "Passphrase": "sesame"},
    });
    assert_eq!(
        server.expect(201, "POST /api/publish/filesystem:web:a_b", body)["Storage"],
        "filesystem:web"
    );
    assert_lacks(server.process.log(), "sesame");
    assert_contains(
        http_get(format!("{}/repos/", server.url)).text(),
        "<a href=\"web/\">",
    );
    let directory = "web/a/b/dists/stable/updates";
    for part in [
        "Origin: example\n",
        "Version: 12.1\n",
        "Packages.xz\n",
        "BEGIN PGP SIGNATURE",
    ] {
        assert_contains(release(&server, directory), part);
    }

    let resign = "POST /api/publish/filesystem:web:a_b/stable_updates/resign";
    assert_contains(server.refused(400, resign, Value::Null), "passphrase");
    server.expect(
        200,
        resign,
        json!({"ValidFor": "7d", "Signing": {"GpgKey": "Archive"}}),
    );
    assert_contains(release(&server, directory), "Valid-Until: ");
    assert_eq!(
        sandbox.read(format!("{directory}/InRelease")),
        release(&server, directory)
    );
}

#[test]
fn overrides_come_with_a_publication_or_through_their_own_routes() {
    let sandbox = serving_sandbox();
    let server = Server::start(&sandbox);
    server.create_repo("main", &[Deb::new("app", "1.0")]);
    let phased = |value: Value| json!({"Query": "app (= 1.0)", "Set": {"Phased-Update-Percentage": value}, "Remove": []});
    let body = json!({"SourceKind": "local", "Sources": [{"Name": "main"}], "Overrides": [phased(json!(10))]});
    let created = server.expect(201, "POST /api/publish", body);
    assert_eq!(created["Overrides"], json!([phased(json!("10"))]));
    assert_eq!(
        created["Signers"][0]["Fingerprint"],
        sandbox.lines("key list -raw")[0]
    );

    let overrides = |method: &str| format!("{method} {AT}/overrides");
    let index = || http_get(format!("{}/repos/-/{PACKAGES}", server.url)).text();
    server.expect(201, &overrides("POST"), phased(json!("50")));
    server.ok(&format!("PUT {AT}"));
    assert_eq!(server.ok(&overrides("GET")), json!([phased(json!("50"))]));
    assert_contains(index(), "Phased-Update-Percentage: 50\n");

    let refusal = server.refused(400, &overrides("POST"), phased(json!(101)));
    assert_contains(refusal, "0 to 100");
    server.refused(
        400,
        &overrides("POST"),
        json!({"Query": "app", "Remove": ["Size"]}),
    );
    server.refused(400, &overrides("PUT"), json!({}));
    server.refused(400, &overrides("DELETE"), Value::Null);
    server.refused(404, &overrides("DELETE"), json!({"Query": "other"}));
    assert_eq!(
        server.ok(&format!("{}?Query=app%20(%3D%201.0)", overrides("DELETE"))),
        json!([])
    );
    assert_lacks(index(), "Phased");

    let all = json!({"Overrides": [{"Query": "Name", "Remove": ["Maintainer"]}]});
    server.expect(200, &overrides("PUT"), all);
    assert_lacks(index(), "Maintainer");
}

#[test]
fn as_aptly_the_update_routes_ignore_architectures() {
    let sandbox = Sandbox::as_aptly().with_config(json!({"gpgDisableSign": true}));
    let server = Server::start(&sandbox);
    server.create_repo("main", &[Deb::new("app", "1.0")]);
    server.publish(":.", "main");
    for line in [format!("PUT {AT}"), format!("POST {AT}/update")] {
        let updated = server.expect(200, &line, json!({"Architectures": ["arm64"]}));
        assert_eq!(updated["Architectures"], json!(["amd64"]));
        assert!(sandbox.root().join("public").join(PACKAGES).exists());
    }
}

#[test]
fn changes_to_a_publication_that_is_still_queued_wait_for_it() {
    let sandbox = serving_sandbox();
    let server = Server::start(&sandbox);
    for repo in ["one", "two"] {
        server.create_repo(repo, &[Deb::new(repo, "1.0")]);
    }
    let config = debshelf::config::Config::defaults(Default::default(), sandbox.root());
    let shelf =
        debshelf::ops::Shelf::open(config, std::sync::Arc::new(debshelf::report::LogReporter));
    let stall = shelf.unwrap().lock("publish .").unwrap();
    let submit = |line: &str, body| server.expect(202, &format!("{line}?_async=1"), body);
    let body = json!({"SourceKind": "local", "Sources": [{"Name": "one", "Component": "main"}], "Distribution": "stable"});
    assert_eq!(
        submit("POST /api/publish/:.", body)["Name"],
        r#"Publish local repository :./stable with components "main" and sources "one""#
    );
    submit(
        &format!("POST {AT}/sources"),
        json!({"Component": "extra", "Name": "two"}),
    );
    submit(&format!("PUT {AT}"), Value::Null);
    server.refused(404, "PUT /api/publish/:./other?_async=1", Value::Null);
    drop(stall);
    server.ok("GET /api/tasks-wait");
    assert_contains(
        release(&server, "-/dists/stable"),
        "Components: extra main\n",
    );
}
