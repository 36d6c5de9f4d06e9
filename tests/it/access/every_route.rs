//! Every route of the table, with every kind of token.
//!
//! What each token may do is written down here, apart from the table. A route that is not listed
//! must be for admins alone, unless it only reads, so a new one with a laxer rule fails.

use super::*;

const OPEN: &[&str] = &["GET /api/ready", "GET /api/healthy", "GET /api/health"];

/// A route with `*` for any method and any rest of the path, and who may use it beside admins.
/// The first that matches counts.
const RULES: &[(&str, &[&str])] = &[
    ("* /api/db/*", &[]),
    ("GET /api/publish/{prefix}/{distribution}", READERS_AND_OWN),
    (
        "GET /api/publish/{prefix}/{distribution}/history",
        READERS_AND_OWN,
    ),
    ("GET *", READERS),
    ("* /api/tasks*", READERS),
    ("* /api/files/*", &["upload:red", "upload:blue", "upload:*"]),
    ("* /api/repos/{name}/packages", UPLOADERS),
    ("POST /api/repos/{name}/file/*", UPLOADERS),
    ("POST /api/repos/{name}/include/*", UPLOADERS),
    ("POST /api/repos/{name}/copy/*", UPLOADERS),
    ("POST /api/repos/{name}/prune", UPLOADERS),
    // It then asks for the right to each repo and publication that it changes.
    ("POST /api/repos/{name}/promote/*", UPLOADERS),
    ("* /api/repos/{name}/holds", &["publish"]),
    ("PUT /api/publish/{prefix}/{distribution}", UPDATERS),
    ("POST /api/publish/{prefix}/{distribution}/update", UPDATERS),
    ("* /api/publish*", &["publish"]),
    ("* /api/snapshots*", &["publish"]),
    ("POST /api/repos/{name}/snapshots", &["publish"]),
    ("POST /api/mirrors/{name}/snapshots", &["publish"]),
    ("POST /api/cache/snapshots", &["publish"]),
    ("PUT /api/mirrors/{name}", &["publish"]),
];

const READERS: &[&str] = &["read", "upload:red", "upload:blue", "upload:*", "publish"];
const READERS_AND_OWN: &[&str] = &[
    "read",
    "upload:red",
    "upload:blue",
    "upload:*",
    "publish",
    "publish:team/red",
];
const UPLOADERS: &[&str] = &["upload:red", "upload:*"];
const UPDATERS: &[&str] = &["publish", "publish:team/red"];

const SCOPES: &[&str] = &[
    "download:team",
    "download:*",
    "read",
    "upload:red",
    "upload:blue",
    "upload:*",
    "publish:team/red",
    "publish:team/blue",
    "publish:./red",
    "publish",
    "admin",
];

fn is_allowed(route: &str, scope: &str) -> bool {
    let matches = |pattern: &str, text: &str| match pattern.strip_suffix('*') {
        Some(start) => text.starts_with(start),
        None => pattern == text,
    };
    let (method, path) = route.split_once(' ').unwrap();
    let rule = RULES.iter().find(|(pattern, _)| {
        let (methods, paths) = pattern.split_once(' ').unwrap();
        matches(methods, method) && matches(paths, path)
    });
    scope == "admin" || OPEN.contains(&route) || rule.is_some_and(|(_, who)| who.contains(&scope))
}

/// Nothing of these names exists, so a request that is let in changes nothing.
fn request_for(route: &str, visitor: usize) -> String {
    let mut line = route.replace("{prefix}", "team").replace("{ext}", "dot");
    // An upload directory belongs to whoever fills it.
    line = line.replace("{dir}", &format!("dir{visitor}"));
    while let Some((before, rest)) = line.split_once('{') {
        line = format!("{before}red{}", rest.split_once('}').unwrap().1);
    }
    line
}

#[test]
fn every_route_admits_only_the_tokens_that_it_is_for() {
    let sandbox = Sandbox::new().with_config(json!({
        "enableMetricsEndpoint": true, "enableSwaggerEndpoint": true, "logLevel": "warn",
        // Each refusal is compared with the recent events, and there are a thousand refusals.
        "events": {"keep_count": 1},
    }));
    let (_server, nobody) = serve_api(&sandbox);
    let description = nobody.get("/api/openapi.json").json();
    let mut routes = Vec::new();
    for (path, methods) in description["paths"].as_object().unwrap() {
        let methods = methods.as_object().unwrap().keys();
        routes.extend(methods.map(|method| format!("{} {path}", method.to_uppercase())));
    }
    assert!(routes.len() > 70, "{routes:?}");

    let holders = SCOPES.iter().map(|scope| {
        let secret = token(&sandbox, scope, scope);
        (*scope, nobody.with(&secret))
    });
    let holders: Vec<_> = holders.collect();
    let revoked = nobody.with(&token(&sandbox, "revoked", "admin"));
    sandbox.ok("token revoke revoked");
    sandbox.set_now("2020-01-01T00:00:00Z");
    let expired = sandbox.ok("token create -scope=admin -valid-for=1d expired");
    let strangers = [
        ("no token", nobody.clone()),
        ("a made-up token", nobody.with("debshelf_0123")),
        ("a revoked token", revoked),
        ("an expired token", nobody.with(expired.trim())),
    ];

    let mut wrong = Vec::new();
    for route in &routes {
        for (who, stranger) in &strangers {
            let status = stranger.send(&request_for(route, 0)).status;
            if (status == 401) == OPEN.contains(&route.as_str()) {
                wrong.push(format!("{route} with {who}: {status}"));
            }
        }
        for (number, (scope, holder)) in holders.iter().enumerate() {
            let status = holder.send(&request_for(route, number)).status;
            if status == 401 || (status == 403) == is_allowed(route, scope) {
                wrong.push(format!("{route} with {scope}: {status}"));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
