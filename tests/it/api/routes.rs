//! Routes under the name `debshelf`, our own among them.

use super::*;

fn serve_versions(sandbox: &Sandbox) -> Server {
    let server = Server::start(sandbox);
    let app = Deb::new("app", "1.10").field("Depends", "lib");
    server.create_repo(
        "main",
        &[Deb::new("app", "1.9"), app, Deb::new("lib", "1.0")],
    );
    server.create_repo("other", &[Deb::new("app", "0.1")]);
    for repo in ["main", "other"] {
        server.expect(
            201,
            &format!("POST /api/repos/{repo}/snapshots"),
            json!({"Name": repo}),
        );
    }
    server
}

#[test]
fn repos_are_searched_copied_renamed_and_pruned() {
    let sandbox = Sandbox::new();
    let server = serve_versions(&sandbox);
    assert_eq!(
        server.packages("/api/packages?q=app"),
        ["app_0.1", "app_1.10", "app_1.9"]
    );
    assert_eq!(
        server.packages("/api/repos/main/packages?maximumVersion=1"),
        ["app_1.10", "lib_1.0"]
    );
    assert_eq!(server.ok("GET /api/repos")[0]["NumPackages"], 3);

    let copy = "POST /api/repos/other/copy/main/app_1.10_amd64";
    assert_eq!(
        server.expect(200, copy, json!({"dry-run": true}))["Report"]["Added"],
        json!(["added app-1.10(amd64)"])
    );
    assert_eq!(server.packages("/api/repos/other/packages"), ["app_0.1"]);
    server.expect(200, copy, json!({"with-deps": true}));
    assert_eq!(
        server.packages("/api/repos/other/packages"),
        ["app_0.1", "app_1.10", "lib_1.0"]
    );
    server.refused(422, "POST /api/repos/other/copy/main/absent", Value::Null);
    server.refused(400, "POST /api/repos/main/copy/main/app", Value::Null);

    server.expect(
        201,
        "POST /api/repos",
        json!({"Name": "copy", "FromSnapshot": "main"}),
    );
    server.refused(409, "POST /api/repos", json!({"Name": "copy"}));
    server.refused(409, "PUT /api/repos/copy", json!({"Name": "main"}));
    server.expect(200, "PUT /api/repos/copy", json!({"Name": "with/slash"}));
    for dry_run in [true, false] {
        let pruned = server.expect(
            200,
            "POST /api/repos/with%2Fslash/prune",
            json!({"Keep": 1, "DryRun": dry_run}),
        );
        assert_eq!(labels(&pruned["Removed"]), ["app_1.9"]);
    }
    assert_eq!(
        server.packages("/api/repos/with%2Fslash/packages"),
        ["app_1.10", "lib_1.0"]
    );
}

#[test]
fn snapshots_are_merged_pulled_and_pruned() {
    let sandbox = Sandbox::new();
    let server = serve_versions(&sandbox);
    let sources = json!({"Sources": ["main", "other"]});
    for (name, query, count) in [
        ("m-last", "", 2),
        ("m-all", "no-remove=1", 4),
        ("m-new", "latest=1", 2),
    ] {
        server.expect(
            201,
            &format!("POST /api/snapshots/{name}/merge?{query}"),
            sources.clone(),
        );
        assert_eq!(
            server
                .packages(&format!("/api/snapshots/{name}/packages"))
                .len(),
            count
        );
    }
    assert_eq!(
        server.packages("/api/snapshots/m-new/packages"),
        ["app_1.10", "lib_1.0"]
    );
    server.refused(
        400,
        "POST /api/snapshots/bad/merge?latest=1&no-remove=1",
        sources,
    );

    let pull = json!({"Source": "main", "Destination": "pulled", "Queries": ["app"]});
    assert_eq!(
        server.expect(
            200,
            "POST /api/snapshots/other/pull?dry-run=1&no-deps=1",
            pull.clone()
        ),
        json!({"added_packages": ["app_1.10_amd64"], "removed_packages": ["app_0.1_amd64"]})
    );
    server.expect(201, "POST /api/snapshots/other/pull", pull);
    assert_eq!(
        server.packages("/api/snapshots/pulled/packages"),
        ["app_1.10", "lib_1.0"]
    );

    let pruned = server.expect(
        200,
        "POST /api/snapshots-prune",
        json!({"Pattern": "m-*", "Keep": 1}),
    );
    assert_eq!(pruned["Dropped"], json!(["m-last", "m-all"]));
}

#[test]
fn a_snapshot_is_made_of_its_sources_and_then_of_keys() {
    for (sandbox, with_both) in [
        (Sandbox::as_aptly(), &["app_1.9", "lib_1.0"][..]),
        (Sandbox::new(), &["app_1.9"]),
    ] {
        let server = serve_versions(&sandbox);
        let make = |name: &str, sources: &[&str], keys: Value| {
            let body = json!({"Name": name, "SourceSnapshots": sources, "PackageRefs": keys});
            server.expect(201, "POST /api/snapshots", body);
            server.packages(&format!("/api/snapshots/{name}/packages"))
        };
        assert_eq!(
            make("copy", &["main"], Value::Null),
            ["app_1.10", "app_1.9", "lib_1.0"]
        );
        assert_eq!(
            make("layers", &["main", "other"], json!([])),
            ["app_0.1", "lib_1.0"]
        );
        let keys = server.ok("GET /api/packages?q=app_1.9_amd64");
        assert_eq!(make("both", &["main", "other"], keys), with_both);
    }
}

#[test]
fn true_forces_only_under_the_name_debshelf() {
    for (sandbox, status) in [(Sandbox::as_aptly(), 409), (Sandbox::new(), 200)] {
        let server = serve_versions(&sandbox);
        server.expect(status, "DELETE /api/repos/main?force=true", Value::Null);
        server.ok("DELETE /api/repos/other?force=1");
    }
}

#[test]
fn bad_files_are_reported_and_stay_and_a_template_picks_the_repo() {
    let sandbox = Sandbox::new();
    let server = Server::start(&sandbox);
    server.create_repo("testing", &[Deb::new("app", "1.0")]);
    let rebuilt = Deb::new("app", "1.0").file("usr/share/app/new", "x");
    let changes = changes_for(&rebuilt, "app", "testing").into_bytes();
    server.upload(
        "in",
        &[
            (rebuilt.file_name(), rebuilt.bytes()),
            ("app.changes".into(), changes),
        ],
    );

    let include = |query: &str| {
        server.ok(&format!(
            "POST /api/repos/%7B%7B.Distribution%7D%7D/include/in/app.changes?{query}"
        ))
    };
    for query in ["forceReplace=1", "acceptUnsigned=1"] {
        assert_contains(
            include(query)["FailedFiles"][0].as_str().unwrap(),
            "app.changes",
        );
        assert_eq!(
            server.ok("GET /api/files/in"),
            json!(["app.changes", "app_1.0_amd64.deb"])
        );
    }
    let report = include("acceptUnsigned=1&forceReplace=1")["Report"].clone();
    assert_eq!(report["Added"], json!(["app_1.0_amd64 added"]));
    assert_contains(
        report["Removed"][0].as_str().unwrap(),
        "app_1.0_amd64 removed",
    );
    server.refused(404, "GET /api/files/in", Value::Null);
}

#[test]
fn a_mirror_is_trusted_only_while_its_key_is() {
    let sandbox = Sandbox::new();
    let key = write_upstream(
        &sandbox.path("upstream"),
        &[Deb::new("tool", "1.0"), Deb::new("toy", "1.0")],
    );
    let upstream = FileServer::serve(sandbox.path("upstream"));
    let server = Server::start(&sandbox);
    let url = upstream.url().replace("//", "//user:secret@");
    let mirror = json!({"Name": "up", "ArchiveURL": url, "Distribution": "stable"});
    assert_contains(
        server.refused(400, "POST /api/mirrors", mirror.clone()),
        "not in the keyring",
    );

    server.refused(
        400,
        "POST /api/gpg/key",
        json!({"GpgKeyArmor": "not a key"}),
    );
    server.expect(200, "POST /api/gpg/key", json!({"GpgKeyArmor": key}));
    let listed = server.ok("GET /api/gpg/keys")["Keys"][0].clone();
    assert_eq!(listed["UserIDs"], json!(["Archive signing key"]));
    assert_lacks(
        server.expect(201, "POST /api/mirrors", mirror).to_string(),
        "secret",
    );

    assert_eq!(
        server.expect(200, "POST /api/mirrors/up", json!({"Filter": "toy"}))["Filter"],
        "toy"
    );
    server.expect(204, "PUT /api/mirrors/up", json!({}));
    assert_eq!(server.packages("/api/mirrors/up/packages"), ["toy_1.0"]);
    server.expect(
        201,
        "POST /api/mirrors/up/snapshots",
        json!({"Name": "kept"}),
    );
    server.refused(403, "DELETE /api/mirrors/up", Value::Null);

    server.expect(
        200,
        "DELETE /api/gpg/key",
        json!({"GpgKeyID": listed["KeyID"]}),
    );
    assert_contains(
        server.refused(500, "PUT /api/mirrors/up", json!({})),
        "not in the keyring",
    );
}

#[test]
fn the_server_reports_on_itself() {
    let sandbox = serving_sandbox().with_config(json!({
        "enableMetricsEndpoint": true,
        "S3PublishEndpoints": {"bucket": {"bucket": "debs", "region": "test"}},
    }));
    let server = Server::start(&sandbox);
    server.create_repo("a\"b", &[]);
    server.create_repo("main", &[Deb::new("hello", "1.0")]);
    server.publish(":.", "main");
    server.publish("quoted", "a\"b");

    assert_contains(
        sandbox.ok("version"),
        server.ok("GET /api/version")["Version"].as_str().unwrap(),
    );
    assert_eq!(
        server.ok("GET /api/ready"),
        json!({"Status": "Aptly is ready"})
    );
    assert_eq!(
        ["s3", "gcs", "jfrog"].map(|kind| server.ok(&format!("GET /api/{kind}"))),
        [json!(["bucket"]), json!([]), json!([])]
    );
    let disk = server.ok("GET /api/storage");
    assert!(disk["Free"].as_u64().unwrap() < disk["Total"].as_u64().unwrap());
    assert!((0.0..100.0).contains(&disk["PercentFull"].as_f64().unwrap()));
    assert_eq!(disk["PercentUsed"], disk["PercentFull"]);
    let graph = server.send("GET /api/graph.svg", &Value::Null);
    assert_eq!(graph.header("content-type"), Some("image/svg+xml"));
    assert_contains(graph.text(), "Repo main");

    let metrics = server.send("GET /api/metrics", &Value::Null).text();
    for sample in [
        r#"aptly_api_http_requests_total{code="201",method="POST",path="/api/repos"} 2"#,
        r#"aptly_api_http_request_duration_seconds_count{code="201",method="POST",path="/api/publish"} 2"#,
        r#"aptly_api_http_requests_in_flight{method="GET",path="/api/metrics"} 1"#,
        r#"aptly_api_http_requests_in_flight{method="POST",path="/api/repos"} 0"#,
        r#"aptly_api_files_uploaded_total{directory="main"} 1"#,
        r#"aptly_repos_package_count{component="main",distribution="stable",source="[main:main]"} 1"#,
        r#"source="[a\"b:main]"} 0"#,
    ] {
        assert_contains(&metrics, sample);
    }
}

#[test]
fn the_description_is_whole_and_the_reference_lists_every_route() {
    let sandbox = Sandbox::new().with_config(json!({"enableSwaggerEndpoint": true}));
    let server = Server::start(&sandbox);
    let description = server.ok("GET /docs/doc.json");
    let schemas = &description["components"]["schemas"];
    for reference in description
        .to_string()
        .split("#/components/schemas/")
        .skip(1)
    {
        let name = reference.split('"').next().unwrap();
        assert!(schemas.get(name).is_some(), "{name}");
    }
    assert_eq!(
        schemas["MirrorCreation"]["required"],
        json!(["Name", "ArchiveURL"])
    );
    assert_contains(
        server.send("GET /docs/", &Value::Null).text(),
        "/api/repos/{name}/copy",
    );
    server.refused(404, "GET /api/metrics", Value::Null);

    let page = include_str!("../../../docs/api.md");
    for path in description["paths"]
        .as_object()
        .unwrap()
        .keys()
        .filter_map(|path| path.strip_prefix("/api"))
    {
        let listed = path.replace("/publish/{prefix}/{distribution}/", "…/");
        assert!(
            page.contains(&format!("`{listed}`")),
            "docs/api.md lacks {path}"
        );
    }
}
