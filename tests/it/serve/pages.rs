use crate::support::*;

fn between<'t>(text: &'t str, start: &str, end: &str) -> &'t str {
    text.split_once(start).unwrap().1.split_once(end).unwrap().0
}

#[test]
fn the_front_page_has_all_that_apt_needs() {
    let archive = Archive::with_hello();
    archive.ok("publish repo -distribution=loose -skip-signing main team/a");
    std::fs::remove_dir_all(archive.root().join("keys/secret")).unwrap();
    let with_site = archive.serve();
    let (url, page) = (&with_site.url, http_get(&with_site.url).text());
    assert_contains(&page, format!("] {url}/ stable main"));
    assert_contains(&page, format!("deb [trusted=yes] {url}/team/a/ loose main"));
    let own_page = http_get(format!("{url}/team/a/")).text();
    assert_contains(own_page, format!("] {url}/team/a/ loose main"));

    archive.configure(serde_json::json!({ "site": false }));
    let Serving { url, .. } = &archive.serve();
    let page = http_get(url).text();
    assert_contains(&page, format!("deb [trusted=yes] {url}/team/a/ loose main"));

    let key_name = between(&page, "<p>Save <a href=\"", "\"");
    let key = archive.write(key_name, http_get(format!("{url}/{key_name}")).body);
    let entries = between(&page, "<pre>", "</pre>").replace(
        &format!("/etc/apt/keyrings/{key_name}"),
        key.to_str().unwrap(),
    );
    let apt = Apt::new().line(entries);
    apt.update();
    assert!(apt.source("hello").join("hello_1.0.dsc").is_file());

    assert_eq!(http_get(format!("{url}/key.asc")).text(), archive.read(key));
    assert_eq!(http_get(format!("{url}/key-0000.asc")).status, 404);
    let proxied = http_client()
        .get(url)
        .header("Host", "apt.example.org")
        .header("X-Forwarded-Proto", "https");
    assert_contains(
        Reply::to(proxied).text(),
        "] https://apt.example.org/ stable main",
    );
}

#[test]
fn following_links_reaches_every_exported_file() {
    let archive = Archive::with_hello();
    archive.replace_all(&Deb::new("g++", "1:2~a+b"), "");
    archive.ok("export copy");
    let Serving { url, .. } = &archive.serve();

    let mut found = Tree::new();
    let mut queue = Vec::from(["dists/", "pool/", "site/"].map(str::to_owned));
    while let Some(path) = queue.pop() {
        let reply = http_get(format!("{url}/{path}"));
        assert_eq!(reply.status, 200, "{path}");
        if path.ends_with('/') {
            let page = reply.text();
            let links = page
                .split("href=\"")
                .skip(1)
                .map(|rest| rest.split('"').next().unwrap());
            queue.extend(
                links
                    .filter(|link| *link != "../")
                    .map(|link| format!("{path}{link}")),
            );
        } else {
            let path = percent_encoding::percent_decode_str(&path)
                .decode_utf8()
                .unwrap();
            found.insert(path.into_owned(), reply.body);
        }
    }
    let mut exported = read_tree(archive.path("copy"));
    exported.retain(|path, _| path.contains('/'));
    assert_same_tree(&found, &exported);

    let mut curl = archive.tool("curl");
    curl.args([
        "-s",
        "-o",
        "/dev/null",
        "-w",
        "%{http_code} %{redirect_url}",
    ]);
    assert_eq!(
        curl.arg(format!("{url}/dists/stable")).ok(),
        format!("301 {url}/dists/stable/")
    );
}

#[test]
fn text_from_users_stays_text() {
    let archive = Archive::with_hello();
    archive.ok([
        "publish",
        "repo",
        "-distribution=odd",
        "-label=<b>label</b>",
        "main",
        "<i>&\"x",
    ]);
    let Serving { url, .. } = &archive.serve();
    let front = Reply::to(http_client().get(url).header("Host", "<u>host"));
    assert_contains(front.text(), "&lt;b&gt;label&lt;/b&gt;");
    assert_contains(
        front.text(),
        "<a href=\"%3Ci%3E%26%22x/\">&lt;i&gt;&amp;&quot;x/</a>",
    );
    let listing = http_get(format!("{url}/%3Ci%3E%26%22x/dists/"));
    assert_contains(listing.text(), "Index of /&lt;i&gt;&amp;&quot;x/dists/");
    for page in [front, listing] {
        assert!(
            !["<b>", "<i>", "<u>"]
                .iter()
                .any(|tag| page.text().contains(tag))
        );
        assert_contains(
            page.header("content-security-policy").unwrap(),
            "default-src 'none'",
        );
    }
}

#[test]
fn with_nothing_published_only_the_aptly_name_gives_up() {
    assert_contains(
        Sandbox::as_aptly().ok("serve -listen=127.0.0.1:0"),
        "unable to serve",
    );
    let sandbox = Sandbox::new();
    let Serving { url, .. } = &sandbox.serve();
    assert_contains(http_get(url).text(), "Nothing is published yet");
    assert_eq!(http_get(format!("{url}/key.asc")).status, 404);
}
