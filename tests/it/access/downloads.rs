//! Private prefixes, and the scope `download:PREFIX`.

use std::collections::BTreeSet;

use super::*;

/// Each has one package, with a name that occurs nowhere else.
const PUBLICATIONS: [(&str, &str); 5] = [
    ("freeware", "."),
    ("anvil", "customers/acme"),
    ("skunkworks", "customers/acme/beta"),
    ("rocket", "customers/acme2"),
    ("teaser", "customers/trial"),
];

fn archive(api: Value) -> Sandbox {
    let sandbox = Sandbox::new().with_config(json!({"serveInAPIMode": true, "api": api}));
    sandbox.generate_key();
    for (name, prefix) in PUBLICATIONS {
        publish(&sandbox, name, "-expose-history", prefix);
    }
    sandbox
}

/// The packages and prefixes that any path or answer tells of, when a client asks for every path
/// of the whole tree.
fn learnt_by(visitor: &Visitor, paths: &BTreeSet<String>) -> Vec<&'static str> {
    let mut seen = String::new();
    for path in paths {
        let reply = visitor.get(path);
        if reply.status < 400 {
            seen += &format!("{path}\n{}\n", reply.text());
        }
    }
    let is_seen = |(name, prefix): &(&str, &str)| {
        let directory = format!("{}/", prefix.rsplit('/').next().unwrap());
        seen.contains(name) || (*prefix != "." && seen.contains(&directory))
    };
    PUBLICATIONS
        .into_iter()
        .filter(is_seen)
        .map(|it| it.0)
        .collect()
}

/// Every file and directory of the tree, and some of each prefix's history.
fn all_paths(sandbox: &Sandbox) -> BTreeSet<String> {
    sandbox.ok("export -link-method=copy tree");
    let mut files: Vec<String> = read_tree(sandbox.path("tree")).into_keys().collect();
    files.retain(|file| !file.contains("by-hash"));
    for derived in ["index.html", "changes.atom", "key.asc"] {
        let path = format!("customers/acme/{derived}");
        assert!(files.contains(&path), "{path}");
    }
    let now = jiff::Timestamp::now()
        .strftime("%Y%m%dT%H%M%SZ")
        .to_string();
    for (_, prefix) in PUBLICATIONS {
        files.push(format!(
            "{prefix}/history/{now}/dists/stable/main/binary-amd64/Packages"
        ));
    }
    let mut paths = BTreeSet::new();
    for file in files {
        let path = format!("/{}", file.trim_start_matches("./"));
        for (at, _) in path.match_indices('/') {
            paths.insert(path[..=at].to_owned());
        }
        paths.insert(path);
    }
    paths
}

#[test]
fn each_customer_sees_their_own_prefix_and_what_is_public() {
    let sandbox = archive(json!({
        "private_prefixes": ["customers"], "public_prefixes": ["customers/trial"],
    }));
    let paths = all_paths(&sandbox);
    let files = sandbox.serve();
    let (_server, api) = serve_api(&sandbox);
    let acme = token(&sandbox, "acme", "download:customers/acme");
    let nested = token(&sandbox, "nested", "download:customers/acme/*");
    let top = token(&sandbox, "top", "download:.,publish:customers/acme/stable");
    let staff = token(&sandbox, "staff", "read");

    let nobody = Visitor::of(files.url.clone());
    let through_api = Visitor::of(format!("{}/repos/-", api.url));
    for (visitor, expected) in [
        (nobody.clone(), &["freeware", "teaser"][..]),
        (nobody.with(&top), &["freeware", "teaser"]),
        (nobody.with(&acme), &["freeware", "anvil", "teaser"]),
        (
            nobody.with(&nested),
            &["freeware", "anvil", "skunkworks", "teaser"],
        ),
        (nobody.with(&staff), &PUBLICATIONS.map(|it| it.0)),
        (through_api.with(&acme), &["freeware", "anvil", "teaser"]),
        (through_api, &["freeware", "teaser"]),
    ] {
        assert_eq!(learnt_by(&visitor, &paths), expected);
    }

    // Neither refusal tells a customer that exists from one that does not.
    let customer = nobody.with(&acme);
    for path in [
        "/customers/acme2/dists/stable/InRelease",
        "/customers/nobody/dists/stable/InRelease",
        "//customers/./%61cme2",
        "/customers%2Facme2/",
    ] {
        assert_eq!(
            (nobody.get(path).status, customer.get(path).status),
            (401, 403),
            "{path}"
        );
    }
    assert_eq!(customer.get("/customers/acme/beta/").status, 404);
    let package = customer.get("/customers/acme/pool/main/a/anvil/anvil_1.0_amd64.deb");
    assert!(
        package
            .header("cache-control")
            .unwrap()
            .starts_with("private")
    );

    let apt_for = |prefix: &str| {
        let entry = format!("{}/{prefix} stable main", files.url);
        with_password(
            Apt::new().signed(entry, sandbox.path("key.asc")),
            &files.url,
            &acme,
        )
    };
    let (own, foreign, public) = (
        apt_for("customers/acme"),
        apt_for("customers/acme2"),
        apt_for(""),
    );
    own.update();
    own.install("anvil");
    assert_contains(foreign.try_update().unwrap_err(), "403");
    sandbox.ok("token revoke acme");
    assert_contains(own.try_update().unwrap_err(), "401");
    public.update();
}

#[test]
fn with_all_private_a_token_shows_no_other_prefix_key_or_tree() {
    let sandbox = archive(json!({"private_downloads": true}));
    let other_key = GpgKey::generate(&sandbox, "reseller");
    let endpoints = json!({"reseller": {"rootDir": sandbox.path("reseller")}});
    sandbox.configure(json!({"FileSystemPublishEndpoints": endpoints}));
    sandbox.ok("publish repo rocket filesystem:reseller:customers/acme");
    sandbox.ok(format!(
        "publish update -force-lockout -gpg-key={} stable customers/acme2",
        other_key.fingerprint
    ));
    let paths = all_paths(&sandbox);
    let (_server, api) = serve_api(&sandbox);
    let nobody = Visitor::of(format!("{}/repos/-", api.url));
    let secret = token(&sandbox, "acme", "download:customers/acme");

    assert_eq!(learnt_by(&nobody, &paths), [""; 0]);
    assert_eq!(learnt_by(&nobody.with(&secret), &paths), ["anvil"]);
    let top = nobody.with(&token(&sandbox, "top", "download:."));
    assert_eq!(learnt_by(&top, &paths), ["freeware"]);

    sandbox.write("served.asc", nobody.with(&secret).get("/key.asc").body);
    let mut gpg = sandbox.tool("gpg");
    let keys = gpg.args(["--show-keys", "served.asc"]).ok();
    assert_lacks(keys, &other_key.fingerprint);

    let release = "/repos/reseller/customers/acme/dists/stable/Release";
    assert_eq!(api.with(&secret).get(release).status, 403);
    assert_lacks(api.with(&secret).get("/repos/").text(), "reseller");
    let reseller = api.with(&token(
        &sandbox,
        "r",
        "download:filesystem:reseller:customers/acme",
    ));
    assert_eq!(reseller.get(release).status, 200);
    assert_contains(reseller.get("/repos/").text(), "reseller");
}

#[test]
fn a_reload_makes_a_prefix_private_and_a_slip_in_its_name_is_told() {
    let sandbox = Sandbox::new();
    publish(&sandbox, "anvil", "-skip-signing", "acme");
    let mut files = sandbox.serve();
    let mut status_with = |prefix: &str, outcome: &str| {
        sandbox.configure(json!({"api": {"private_prefixes": [prefix]}}));
        reload(&mut files.process, outcome);
        files.status("acme/dists/stable/Release")
    };
    assert_eq!(status_with("acme/stable", "reloaded the config"), 200);
    assert_contains(sandbox.run("status").stdout, "where nothing is published");
    assert_eq!(status_with("/acme/", "reloaded the config"), 401);
    assert_eq!(status_with("ac*", "cannot reload"), 401);
    assert_contains(
        files.process.log(),
        "\"acme/stable\", where nothing is published",
    );
    for command in ["serve", "api serve"] {
        let refused = sandbox.fails(format!("{command} -listen=127.0.0.1:0"));
        assert_contains(refused.stderr, "api.private_prefixes");
    }
}
