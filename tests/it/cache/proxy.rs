//! It is no open proxy.

use super::*;

#[test]
fn anything_but_an_upstream_is_a_403_and_no_connection() {
    let (vendor, other) = (Vendor::new(), Upstream::start(Tree::new()));
    let below = vendor.tree().into_iter();
    let below = below.map(|(path, bytes)| (format!("debian/{path}"), bytes));
    vendor.server.show(below.collect());
    let (url, key, elsewhere) = (vendor.server.url(), vendor.key.display(), other.url());
    let flags = format!("-upstream=v={url}/debian -keyring={key}");
    let cache = Cache::start(isolated(), &flags);

    let [server, other_server] = [&url, &elsewhere].map(|it| it.trim_start_matches("http://"));
    for line in [
        format!("GET {elsewhere}/debian/{IN_RELEASE}"),
        format!("GET {elsewhere}/v/{IN_RELEASE}"),
        format!("GET {elsewhere}/"),
        format!("POST {elsewhere}/"),
        format!("GET http://{server}@{other_server}/debian/{IN_RELEASE}"),
        format!("GET {url}/{IN_RELEASE}"),
        format!("GET {url}/debian-private/{IN_RELEASE}"),
        format!("GET {url}/debian/../private/{IN_RELEASE}"),
        format!("GET {url}/debian/%2e%2e/private/{IN_RELEASE}"),
        format!("GET ftp://{server}/debian/{IN_RELEASE}"),
        format!("GET /v/../private/{IN_RELEASE}"),
        format!("GET /unknown/{IN_RELEASE}"),
        format!("CONNECT {server}"),
        format!("CONNECT {other_server}"),
    ] {
        let response = cache.raw(&line);
        assert!(response.starts_with("HTTP/1.1 403"), "{line}: {response}");
    }
    assert_contains(cache.raw(&format!("PUT /v/{IN_RELEASE}")), "HTTP/1.1 405");
    assert_eq!(vendor.server.state().connections, 0);
    assert_eq!(other.state().connections, 0);

    let response = cache.raw(&format!("GET {url}/debian//./{IN_RELEASE}"));
    assert_contains(response, "BEGIN PGP SIGNED MESSAGE");
}

#[test]
fn a_cache_that_would_ask_itself_does_not_start() {
    let (vendor, (sandbox, _machine)) = (Vendor::new(), isolated());
    let address = format!("127.0.0.1:{}", free_port());
    let start = format!("cache -listen={address} -keyring={}", vendor.key.display());
    let own = sandbox.fails(format!("{start} -upstream=v=http://{address}/v"));
    assert_contains(own.stderr, "upstream v: that is the cache's own address");

    sandbox.set_env("http_proxy", format!("http://{address}"));
    let proxied = sandbox.fails(format!("{start} -upstream=v={}", vendor.server.url()));
    assert_contains(proxied.stderr, "http_proxy names the cache itself");
}
