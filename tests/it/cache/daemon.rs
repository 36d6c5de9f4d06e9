//! The cache as a section of the config, under `up`.

use super::*;

fn configure(sandbox: &Sandbox, upstreams: &str, key: &Vendor) {
    let any = "[\"127.0.0.1:0\"]";
    sandbox.configure_yaml(&format!(
        "api:\n  listen: {any}\ndaemon:\n  metrics_listen: {any}\n\
         cache:\n  listen: {any}\n  max_size: 2GB\n  keyrings: [{}]\n  upstreams:\n{upstreams}",
        key.key.display()
    ));
}

#[test]
fn up_runs_it_reloads_it_and_reports_on_it() {
    let ([first, second], (sandbox, _machine)) = ([Vendor::new(), Vendor::new()], isolated());
    let one = format!("    one: {}\n", first.server.url());
    configure(&sandbox, &one, &first);
    let mut up = sandbox.spawn("up");
    let url = up.wait_for_rest("Caching on ");
    let api = up.wait_for_rest("Serving the API on ");
    let metrics = up.wait_for_rest("Serving metrics on ");
    up.wait_for_line(&format!("Acquire::http::Proxy \"{url}\";"));
    for _ in 0..2 {
        assert_installs(&first.client(&format!("{url}/one")), "1");
    }
    assert_eq!(http_get(format!("{url}/two/{IN_RELEASE}")).status, 403);

    let page = http_get(format!("{metrics}/metrics")).text();
    for line in [
        "debshelf_cache_max_bytes 2000000000\n",
        "debshelf_cache_requests_total{outcome=\"refused\"} 1\n",
        "debshelf_cache_suite_stuck{suite=\"one/dists/stable/\"} 0\n",
    ] {
        assert_contains(&page, line);
    }
    assert_lacks(&page, "{outcome=\"hit\"} 0");
    assert_lacks(&page, "{outcome=\"miss\"} 0");
    assert_contains(sandbox.ok("status"), "one/dists/stable/: ");

    let history = http_get(format!("{api}/api/cache/history?upstream=one")).json();
    assert_eq!(history[0]["Suite"], "dists/stable/");
    let post = |body| {
        Reply::to(
            http_client()
                .post(format!("{api}/api/cache/snapshots"))
                .json(&body),
        )
    };
    assert_eq!(post(json!({"Name": "build", "From": "1h"})).status, 201);
    assert_eq!(sandbox.lines("snapshot search build"), ["app_1_amd64"]);
    assert_eq!(post(json!({"Name": "other", "From": "soon"})).status, 400);
    let forget = http_client().delete(format!("{api}/api/cache/upstreams/one"));
    assert_eq!(Reply::to(forget).status, 409);

    configure(&sandbox, "    one: nonsense\n", &first);
    up.signal(Signal::HUP);
    up.wait_for_line("cannot reload");
    assert_installs(&first.client(&format!("{url}/one")), "1");

    let (other, key) = (second.server.url(), second.key.display());
    let two = format!("    two:\n      url: {other}\n      keyrings: [{key}]\n");
    configure(&sandbox, &two, &first);
    up.signal(Signal::HUP);
    up.wait_for_line("reloaded the config");
    assert_installs(&second.client(&format!("{url}/two")), "1");
    assert_eq!(http_get(format!("{url}/one/{IN_RELEASE}")).status, 403);
    assert!(up.stop().success());
}

#[test]
fn an_unsigned_upstream_is_served_only_while_the_config_allows_it() {
    let vendor = Vendor::with(&[Deb::new("app", "1")], "-skip-signing");
    let (sandbox, _machine) = isolated();
    let entry = |more| format!("    v:\n      url: {}\n{more}", vendor.server.url());
    configure(&sandbox, &entry("      ignore_signatures: true\n"), &vendor);
    let mut up = sandbox.spawn("up");
    let url = up.wait_for_rest("Caching on ");
    assert_installs(&Apt::new().trusted(format!("{url}/v stable main")), "1");

    configure(&sandbox, &entry(""), &vendor);
    up.signal(Signal::HUP);
    up.wait_for_line("reloaded the config");
    assert_eq!(
        http_get(format!("{url}/v/dists/stable/Release")).status,
        502
    );
}
