//! What a visitor sees in a real browser.

use serde_json::json;

use super::browser::{Browser, DOWN, ENTER, TAB};
use super::{CHANGELOG, publish_many, with_changelog};
use crate::support::*;

const APP: &str = "2:1.1~rc1+git";

/// `stable` has upgraded `app` and dropped `old`, and `testing` has a newer `app` for arm64.
fn archive() -> Archive {
    let archive = Archive::new();
    for deb in [
        Deb::new("app", "1.0"),
        Deb::new("old", "3"),
        Deb::new("libapp++1", "1"),
    ] {
        archive.add(&deb);
    }
    archive.ok("publish repo -label=Example main");
    let app = Deb::new("app", APP)
        .field(
            "Description",
            "does the work\n It has a long\n description.\n .\n  $ app --help",
        )
        .field("Homepage", "https://app.example.org/")
        .field("Depends", "libc6 (>= 2.36), other | libapp++1:any (= 1)");
    archive.add(&with_changelog(app, "app", CHANGELOG));
    archive.ok("repo remove main old app_1.0_amd64");
    archive.ok("publish update stable");
    archive.ok("repo create -distribution=testing next");
    archive.add_to("next", &Deb::new("app", "3:0.1").arch("arm64"));
    archive.ok("publish repo -label=Example next");
    archive
}

#[test]
fn a_visitor_finds_reads_and_downloads_by_keyboard() {
    let archive = archive();
    archive.ok("export www/debian");
    // It knows no file types, and lists no directory.
    let root = archive.path("www").display().to_string();
    let nginx =
        Nginx::with_site(|port| format!("server {{ listen 127.0.0.1:{port}; root {root}; }}"));
    let (browser, url) = (Browser::start(), format!("{}/debian", nginx.url()));

    browser.open(format!("{url}/index.html"));
    let commands = browser.text_with(".commands pre", &format!("{url}/key."));
    assert_lacks(commands, ".invalid");
    assert_eq!(browser.eval("document.title"), "Example");
    let fingerprint = &browser.all(".fingerprint", "innerText")[0];
    assert_contains(archive.ok("key list"), fingerprint);
    browser.text_with(".timeline", &format!("app 1.0 → {APP}"));

    browser.press("/APP");
    browser.text_with("#page", "2 packages for “APP”");
    assert_eq!(
        browser.all(".results strong", "innerText"),
        ["app", "libapp++1"]
    );
    browser.press(&[DOWN, ENTER].concat());
    browser.text_with("#page h1", "app 3:0.1");
    let versions = browser.all(".versions tbody tr", "innerText");
    assert_contains(&versions[0], "3:0.1\ttesting main\tarm64");
    assert_contains(&versions[1], format!("{APP}\tstable main\tamd64"));

    // From the heading: Copy, the first version, its download, the second version.
    browser.press(&[TAB, TAB, TAB, TAB, ENTER].concat());
    browser.text_with("#page h1", APP);
    browser.text_with(".description p", "It has a long description.");
    browser.text_with(".description pre", "$ app --help");
    browser.text_with("#changelog", "Mend <b>everything</b>.");
    assert_eq!(browser.all("aside a", "href"), ["https://app.example.org/"]);
    let download = &browser.all("[aria-current] a[download]", "href")[0];
    let uploaded = archive.path("in").join(Deb::new("app", APP).file_name());
    assert_eq!(http_get(download).body, std::fs::read(uploaded).unwrap());

    assert_eq!(browser.text_with(".relations a", "lib"), "libapp++1");
    browser.eval("document.querySelector('.relations a').click()");
    browser.text_with("#page h1", "libapp++1 1");
    browser.eval("history.back()");
    browser.text_with("#page h1", APP);

    browser.open(format!("{url}/#/history/stable/2"));
    let changes = browser.text_with("details[open] li", "old");
    let changes = Vec::from_iter(changes.split_whitespace()).join(" ");
    assert_eq!(
        changes,
        format!("upgraded app 1.0 → {APP} amd64 removed old 3 amd64")
    );
    browser.open(format!("{url}/#/package/constructor"));
    browser.text_with("#page", "no such package");

    let mut backgrounds = Vec::new();
    for (width, scheme) in [(1200, "light"), (340, "dark")] {
        browser.set_screen(width, scheme);
        for (name, route, sign) in [
            ("front", "", "Recent changes"),
            ("search", "search/app", "2 packages"),
            (
                "package",
                "package/app/2%3A1.1~rc1%2Bgit/amd64/stable/main",
                "Mend",
            ),
            ("history", "history", "upgraded"),
        ] {
            browser.open(format!("{url}/#/{route}"));
            browser.text_with("main", sign);
            browser.screenshot(&format!("{name}-{scheme}"));
            let fits = browser.eval("document.documentElement.scrollWidth <= innerWidth");
            assert_eq!(fits, true, "{name} at {width} pixels");
        }
        backgrounds.push(browser.eval("getComputedStyle(document.body).backgroundColor"));
    }
    assert_eq!(backgrounds, ["rgb(250, 249, 247)", "rgb(22, 21, 24)"]);
    let elsewhere = format!(
        "performance.getEntriesByType('resource').filter(one => !one.name.startsWith('{url}/')).length"
    );
    assert_eq!(browser.eval(&elsewhere), 0);
    assert_eq!(browser.errors(), [""; 0]);
}

#[test]
fn package_text_stays_text_on_a_private_server() {
    const MARKUP: &str = "</pre></script><img src=x onerror=document.title=1>";
    let archive = Archive::new();
    let odd = Deb::new("odd", "1")
        .field("Description", &format!("{MARKUP}\n {MARKUP}"))
        .field("Maintainer", MARKUP)
        .field("X-Note", MARKUP)
        .field("Homepage", "javascript:document.title=1")
        .field("Vcs-Browser", "data:text/html,https://example.org");
    archive.add(&with_changelog(odd, "odd", MARKUP));
    archive.ok([
        "publish",
        "repo",
        &format!("-label={MARKUP}"),
        "main",
        "team",
    ]);
    archive.configure(json!({ "api": { "private_downloads": true } }));
    let token = archive.ok("token create visitor");
    let Serving { url, .. } = &archive.serve();
    for path in archive.tree().into_keys().chain(["team/".to_owned()]) {
        assert_eq!(http_get(format!("{url}/{path}")).status, 401, "{path}");
    }

    let browser = Browser::start();
    let with_token = url.replace("//", &format!("//visitor:{}@", token.trim()));
    for (route, selector) in [
        ("", "#front h1"),
        ("search/onerror=", ".results"),
        ("package/odd", "#changelog"),
        ("package/odd", ".description"),
        ("package/odd", "aside"),
    ] {
        browser.open(format!("{with_token}/team/#/{route}"));
        browser.text_with(selector, MARKUP);
        assert_eq!(browser.all("main img, aside a", "outerHTML"), [""; 0]);
    }
    browser.text_with("aside", "javascript:document.title=1");
    assert_lacks(browser.all("#front", "textContent").concat(), token.trim());

    // Chromium's own parser says whether the feed is XML.
    let feed = json!(archive.text("team/changes.atom"));
    let titles = format!(
        "[...new DOMParser().parseFromString({feed}, 'application/xml')\
         .querySelectorAll('parsererror, title')].map(one => one.textContent)"
    );
    assert_eq!(
        browser.eval(&titles),
        json!([MARKUP, "stable: added odd 1"])
    );
    assert_eq!(browser.errors(), [""; 0]);
}

#[test]
fn an_open_page_outlasts_a_publish_to_the_mount() {
    let archive = Archive::new();
    publish_many(&archive);
    let mount = MountGuard::new(archive.mkdir("mount"));
    let _mounted = archive.spawn("mount -allow-other mount");
    mount.wait_until_mounted();
    let nginx = Nginx::serve(mount.path());
    let (browser, url) = (Browser::start(), nginx.url());

    browser.open(format!("{url}/#/search/"));
    browser.text_with("#page", "1,200 packages");
    assert_eq!(browser.all(".results li", "tagName").len(), 50);
    browser.eval("document.querySelector('#page button').click()");
    assert_eq!(browser.all(".results li", "tagName").len(), 100);

    archive.add(&Deb::new("filler77", "2"));
    archive.ok("publish update stable");
    browser.press(&["/number n77n", ENTER].concat());
    browser.text_with("#page h1", "filler77 2");
    for name in ["filler0", "filler500", "filler999"] {
        browser.open(format!("{url}/#/package/{name}"));
        browser.text_with("#page h1", &format!("{name} 1"));
    }
    assert_eq!(browser.errors(), [""; 0]);
}
