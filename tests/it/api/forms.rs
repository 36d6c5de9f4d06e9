//! Fields that come as a form or in the query, on routes that aptly lacks too.

use super::*;

fn curl(sandbox: &Sandbox, server: &Server, path: &str, arguments: &[&str]) -> Value {
    let mut curl = sandbox.tool("curl");
    curl.args(["--silent", "--show-error", "--noproxy", "*"])
        .args(arguments);
    serde_json::from_str(&curl.arg(format!("{}/api/{path}", server.url)).ok()).unwrap()
}

#[test]
fn curl_sends_fields_in_each_of_its_ways() {
    let sandbox = Sandbox::new();
    let server = Server::start(&sandbox);
    for (name, query, arguments) in [
        (
            "form",
            "",
            &["-d", "Name=form", "--data-urlencode", "Comment=a=b & é"][..],
        ),
        ("parts", "", &["-F", "Name=parts", "-F", "Comment=a=b & é"]),
        (
            "query",
            "?Name=query&Comment=a%3Db+%26+%C3%A9",
            &["-X", "POST"],
        ),
        (
            "json",
            "?Name=ignored",
            &["-d", r#" {"Name": "json", "Comment": "a=b & é"}"#],
        ),
    ] {
        let repo = curl(&sandbox, &server, &format!("repos{query}"), arguments);
        assert_eq!(
            [&repo["Name"], &repo["Comment"]],
            [name, "a=b & é"],
            "{repo}"
        );
    }
}

#[test]
fn a_bad_form_names_its_field_and_broken_json_is_no_empty_form() {
    let sandbox = Sandbox::new();
    let server = Server::start(&sandbox);
    server.create_repo("main", &[Deb::new("app", "1.0"), Deb::new("app", "2.0")]);
    let post = |path: &str, body: &str| curl(&sandbox, &server, path, &["-d", body]);
    for (path, body, named) in [
        ("repos/main/prune", "Keep=some", "Keep: invalid type"),
        ("repos/main/prune", "Keep=-1", "Keep: invalid type"),
        (
            "repos/main/prune",
            "Keep=1&DryRun=yes",
            "DryRun: invalid type",
        ),
        ("repos/main/prune", "'{\"Query\": \"a (= 1)\"}'", "not JSON"),
        ("publish", "SourceKind=local&Sources=main", "Sources[0]"),
        ("publish", "SourceKind=none", "SourceKind: unknown variant"),
    ] {
        assert_contains(post(path, body)["error"].as_str().unwrap(), named);
    }
    assert_eq!(
        labels(&post("repos/main/prune", "Keep=1&DryRun=1")["Removed"]),
        ["app_1.0"]
    );
    assert_eq!(
        server.packages("/api/repos/main/packages"),
        ["app_1.0", "app_2.0"]
    );
}

#[test]
fn a_form_is_bound_by_the_scopes_that_json_is() {
    let sandbox = serving_sandbox();
    let server = Server::start(&sandbox);
    server.create_repo("main", &[]);
    server.publish(":.", "main");
    let publisher = server.with_token(&sandbox.ok("token create -scope=publish ci"));
    for query in [
        "PassphraseFile=file",
        r#"Signing={"PassphraseFile":"file"}"#,
    ] {
        let line = format!("PUT /api/publish/:./stable?{query}");
        assert_contains(
            publisher.refused(403, &line, Value::Null),
            "Signing.PassphraseFile",
        );
    }
}
