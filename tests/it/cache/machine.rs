//! With no upstream given, it takes the sources and keys of the apt that `APT_CONFIG` describes.

use super::*;

fn name_of(vendor: &Vendor) -> String {
    vendor.server.url()["http://".len()..].replace(':', "-")
}

#[test]
fn every_way_to_write_a_source_and_its_key_is_taken() {
    let vendors = [(); 5].map(|()| Vendor::new());
    let [listed, embedded, global, mirrored, private] = &vendors;
    let (disabled, (sandbox, machine)) = (Vendor::new(), isolated());
    let url = |vendor: &Vendor| vendor.server.url();
    let put = |path: &str, text: String| write_file(machine.path(format!("etc/apt/{path}")), text);
    let line = |uri: String, vendor: &Vendor| {
        let key = vendor.key.display();
        format!("deb [ arch=amd64 signed-by={key} ] {uri} stable main # ours\r\n")
    };
    let mirrors = put(
        "mirrors",
        format!("# near\n{}/\tpriority:1\n", url(mirrored)),
    );
    let lines = [
        line(url(listed), listed),
        line(format!("mirror+file://{}", mirrors.display()), mirrored),
        line(url(private), private),
        line("file:/srv/local".into(), listed),
        format!("# {}", line(url(&disabled), &disabled)),
    ];
    put("sources.list", lines.concat());
    let key = embedded.read("key.asc");
    let key = key.replace("\n\n", "\n.\n");
    let key = String::from_iter(key.lines().map(|line| format!(" {line}\n")));
    let stanza = |vendor, more: &str| {
        let uri = url(vendor);
        format!("Types: deb\n# a remark\nURIs: {uri}\nSuites: stable\nComponents: main\n{more}\n")
    };
    let stanzas = [
        stanza(embedded, &format!("Signed-By:\n{key}")),
        stanza(global, ""),
        stanza(&disabled, "Enabled: no\n"),
    ];
    put("sources.list.d/a.sources", stanzas.concat());
    put(
        "sources.list.d/old.list.save",
        line(url(&disabled), &disabled),
    );
    put("sources.list.d/broken.list", "deb\n".into());
    put("trusted.gpg.d/global.asc", global.read("key.asc"));
    let login = format!("machine {}\nlogin me\npassword se@cret\n", url(private));
    put("auth.conf.d/private.conf", login);
    private.server.state().authorization = Some("Basic bWU6c2VAY3JldA==".into());

    let cache = Cache::start((sandbox, machine), "");
    for vendor in &vendors {
        assert_installs(&cache.proxy_client(vendor), "1");
    }
    assert_installs(
        &listed.client(&format!("{}/{}", cache.url, name_of(listed))),
        "1",
    );
    assert_contains(
        cache.proxy_client(&disabled).try_update().unwrap_err(),
        "403",
    );
    let log = cache.process.log();
    assert_contains(&log, "broken.list");
    assert_contains(&log, "left out: file:/srv/local");
    assert_lacks(log + &http_get(&cache.url).text(), "cret");
}

#[test]
fn a_source_is_verified_with_its_own_key_alone() {
    let ([first, second], (sandbox, machine)) = ([Vendor::new(), Vendor::new()], isolated());
    for (name, vendor) in [("first", &first), ("second", &second)] {
        let path = machine.path(format!("etc/apt/trusted.gpg.d/{name}.asc"));
        write_file(path, vendor.read("key.asc"));
    }
    let colons = first
        .tool("gpg")
        .args(["--show-keys", "--with-colons", "key.asc"])
        .ok();
    let fingerprint = colons.lines().find_map(|line| line.strip_prefix("fpr:"));
    let fingerprint = fingerprint.unwrap().trim_matches(':');
    let machine = (machine.signed(format!("{} stable main", first.server.url()), fingerprint))
        .signed(format!("{} stable main", second.server.url()), &second.key);
    let cache = Cache::start((sandbox, machine), "-refresh-after=0s");
    let status = |it| http_get(format!("{}/{}/{IN_RELEASE}", cache.url, name_of(it))).status;

    first.server.show(second.tree());
    second.server.show(first.tree());
    assert_eq!([&first, &second].map(status), [502, 502]);
    first.server.show(first.tree());
    second.server.show(second.tree());
    assert_eq!([&first, &second].map(status), [200, 200]);
}

#[test]
fn a_named_upstream_without_a_keyring_gets_the_key_of_the_machines_source() {
    let (vendor, (sandbox, machine)) = (Vendor::new(), isolated());
    let url = vendor.server.url();
    let flags = format!("-upstream=v={url}");
    let refusal = sandbox.fails(format!("cache -listen=127.0.0.1:0 {flags}"));
    assert_contains(refusal.stderr, "upstream v: there is no key");

    let machine = machine.signed(format!("{url}/ stable main"), &vendor.key);
    Cache::start((sandbox, machine), &flags).installs(&vendor, "1");
}

#[test]
fn slips_are_named() {
    let (vendor, (sandbox, _machine)) = (Vendor::new(), isolated());
    let (url, key) = (vendor.server.url(), vendor.key.display());
    for (flags, cause) in [
        (String::new(), "has no source that can be cached"),
        (format!("-upstream={url}"), "write -upstream=NAME=URL"),
        (
            format!("-upstream=a={url} -upstream=a={url}"),
            "two upstreams",
        ),
        (format!("-keyring={key} -upstream=a/b={url}"), "a name has"),
        (
            format!("-keyring={key} -upstream=a=127.0.0.1/x"),
            "not a usable URL",
        ),
        (format!("-keyring=./none -upstream=a={url}"), "none"),
        ("-max-size=much".into(), "is not a size"),
        ("-max-size=-5GB".into(), "is not a size"),
    ] {
        let refusal = sandbox.fails(format!("cache -listen=127.0.0.1:0 {flags}"));
        assert_contains(refusal.stderr, cause);
    }
    let cache = Cache::of(&vendor, "");
    let second = cache.fails(format!(
        "cache -listen=127.0.0.1:0 -keyring={key} -upstream=a={url}"
    ));
    assert_contains(second.stderr, "a cache is running on this root");
}
