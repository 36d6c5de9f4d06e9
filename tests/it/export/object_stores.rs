//! One life of a publication, on each of the five stores.

use super::proxy::{Seen, Verdict};
use super::servers::{Kind, Store};
use super::*;

/// The endpoint's prefix, then the publication's.
const BASE: &str = "site/debian";

struct Scene {
    store: Store,
    sandbox: Sandbox,
    target: String,
}

fn key(path: &str) -> String {
    format!("{BASE}/{path}")
}

/// Leaves out the requests for keys and the site.
fn for_the_archive(mut requests: Vec<Seen>) -> Vec<Seen> {
    requests.retain(|seen| seen.is_listing() || seen.names("/dists/") || seen.names("/pool/"));
    requests
}

impl Scene {
    fn play(kind: Kind) {
        let store = Store::start(kind);
        let (sandbox, target) = (
            store.sandbox(json!({"prefix": "/site/"})),
            store.name() + "debian",
        );
        let scene = Self {
            store,
            sandbox,
            target,
        };
        scene.apt_installs_what_is_published();
        scene.objects_have_their_headers();
        scene.one_more_package_takes_few_requests_in_the_safe_order();
        scene.verify_reads_every_page_and_mends();
        scene.an_upload_that_is_damaged_on_its_way_is_sent_again();
        scene.a_large_package_arrives_whole();
        scene.removals_wait_for_the_grace_period_and_spare_the_operators_files();
    }

    fn run(&self, command: &str) -> String {
        self.sandbox.ok(format!("{command} {}", self.target))
    }

    fn client(&self) -> Apt {
        client(&self.sandbox, format!("{}/{BASE}", self.store.url()))
    }

    fn apt_installs_what_is_published(&self) {
        add(&self.sandbox, &numbered(70));
        self.run("publish repo main");
        let apt = self.client();
        apt.install("app");
        assert_eq!(
            apt.installed_version("tool++").as_deref(),
            Some("1.0+git~1")
        );
        assert!(self.store.has(&key(PLUS)));
        assert_contains(
            self.store.get(&key(PACKAGES)).text(),
            format!("Filename: {PLUS}\n"),
        );
    }

    fn objects_have_their_headers(&self) {
        let by_hash = sha256_hex(self.store.get(&key(PACKAGES)).body);
        let by_hash = PACKAGES.replace("Packages", &format!("by-hash/SHA256/{by_hash}"));
        for (path, content_type, caching) in [
            (
                APP,
                "application/vnd.debian.binary-package",
                "max-age=31536000, immutable",
            ),
            (
                &by_hash,
                "application/octet-stream",
                "max-age=31536000, immutable",
            ),
            (&format!("{PACKAGES}.gz"), "application/gzip", "no-cache"),
            (IN_RELEASE, "text/plain; charset=utf-8", "no-cache"),
            ("index.html", "text/html; charset=utf-8", "no-cache"),
        ] {
            let reply = self.store.get(&key(path));
            assert_eq!(reply.header("content-type"), Some(content_type), "{path}");
            if self.store.kind != Kind::JFrog {
                assert_eq!(reply.header("cache-control"), Some(caching), "{path}");
            }
            assert_eq!(reply.header("content-encoding"), None, "{path}");
        }
    }

    fn one_more_package_takes_few_requests_in_the_safe_order(&self) {
        add(&self.sandbox, &[Deb::new("later", "1")]);
        self.store.proxy.take();
        self.run("publish update stable");
        let requests = self.store.proxy.take();
        assert!(requests.len() <= 32, "{requests:#?}");
        let requests = for_the_archive(requests);
        assert!(requests.len() <= 16, "{requests:#?}");
        assert!(!requests.iter().any(Seen::is_listing));
        let steps = [
            "/pool/",
            "/by-hash/",
            "/main/",
            "/InRelease",
            "/Release.gpg",
            "/Release",
        ];
        let step = |seen: &Seen| *steps.iter().find(|part| seen.names(part)).unwrap();
        let mut order: Vec<&str> = requests
            .iter()
            .filter(|seen| seen.is_upload())
            .map(step)
            .collect();
        order.dedup();
        assert_eq!(
            order,
            [
                "/pool/",
                "/by-hash/",
                "/main/",
                "/Release",
                "/Release.gpg",
                "/InRelease"
            ]
        );
        self.client().install("later");
    }

    fn verify_reads_every_page_and_mends(&self) {
        self.store.shorten_pages();
        assert_contains(self.run("export -verify"), ": 0 written");
        let requests = for_the_archive(self.store.proxy.take());
        let pages = requests.iter().filter(|seen| seen.is_listing()).count();
        assert!(
            pages > 70 / 3 || self.store.kind == Kind::JFrog,
            "{pages} pages"
        );
        assert!(requests.len() <= pages + 1, "the listing should be enough");

        self.store.delete(&key(PLUS));
        self.store.put(&key(APP), vec![b'x'; app().bytes().len()]);
        self.store.put(&key(PACKAGES), "cut short");
        let listed = format!("write debian/{APP}\nwrite debian/{PLUS}\nwrite debian/{PACKAGES}\n");
        assert_contains(
            self.run("export -verify -dry-run"),
            listed.clone() + "Would export",
        );
        assert!(!self.store.has(&key(PLUS)));
        assert_contains(self.run("export -verify"), listed + "Exported");
        self.client().install("app");
        self.store.proxy.pass_all();
    }

    fn an_upload_that_is_damaged_on_its_way_is_sent_again(&self) {
        let frail = Deb::new("frail", "1");
        add(&self.sandbox, std::slice::from_ref(&frail));
        let is_frail = |seen: &Seen| seen.is_upload() && seen.names("/frail/");
        let (kind, mut is_first) = (self.store.kind, true);
        self.store.proxy.rule(move |seen| {
            if is_frail(seen) && std::mem::take(&mut is_first) {
                seen.body = bstr::ByteSlice::replace(&seen.body[..], "!<arch>", "?<arch>").into();
            }
            match kind {
                Kind::Gcs if seen.is_upload() => super::gcs::check_md5(seen),
                _ => Verdict::Pass,
            }
        });
        self.run("publish update stable");
        self.store.proxy.pass_all();
        assert_eq!(self.store.proxy.count(is_frail), 2);
        assert_eq!(self.client().download("frail"), frail.bytes());
    }

    fn a_large_package_arrives_whole(&self) {
        let large = large();
        add(&self.sandbox, std::slice::from_ref(&large));
        self.run("publish update stable");
        let reply = self.store.get(&key(LARGE));
        assert!(reply.body == large.bytes());
        assert_eq!(
            reply.header("content-type"),
            Some("application/vnd.debian.binary-package")
        );
        assert_contains(self.run("export -verify"), ": 0 written");
    }

    fn removals_wait_for_the_grace_period_and_spare_the_operators_files(&self) {
        let own = key("pool/main/a/app/own.deb");
        self.store.put(&own, "mine");
        self.sandbox.ok("repo remove main tool++");
        self.run("publish update stable");
        assert!(self.store.has(&key(PLUS)));
        end_grace(&self.sandbox);
        self.run("export -verify");
        assert!(!self.store.has(&key(PLUS)) && self.store.has(&key(APP)));

        self.store.delete(&key(APP));
        self.run("publish drop stable");
        for path in [IN_RELEASE, PACKAGES, "pool/main/p/p69/p69_1_amd64.deb"] {
            assert!(!self.store.has(&key(path)), "{path}");
        }
        assert_eq!(self.store.get(&own).text(), "mine");
    }
}

#[test]
fn s3_on_seaweedfs() {
    Scene::play(Kind::S3);
}

#[test]
fn azure_on_azurite() {
    Scene::play(Kind::Azure);
}

#[test]
fn gcs_on_fake_gcs_server() {
    Scene::play(Kind::Gcs);
}

#[test]
fn swift_on_swift() {
    Scene::play(Kind::Swift);
}

#[test]
fn jfrog_on_a_stand_in() {
    Scene::play(Kind::JFrog);
}
