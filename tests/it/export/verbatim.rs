//! A verbatim mirror on its way to object stores.

use super::servers::{Kind, Store};
use super::*;

#[test]
fn each_update_of_a_verbatim_mirror_reaches_the_store_with_upstreams_bytes() {
    let upstream = Archive::published();
    let serving = upstream.serve();
    let scenes = [Kind::S3, Kind::JFrog].map(|kind| {
        let store = Store::start(kind);
        let (sandbox, keyring) = (store.sandbox(json!({})), upstream.key.display());
        sandbox.ok(format!(
            "mirror create -verbatim -on-demand -keyring={keyring} m {} stable",
            serving.url
        ));
        sandbox.ok("mirror update m");
        sandbox.ok(format!("publish mirror m {}debian", store.name()));
        (store, sandbox)
    });
    upstream.replace_app("2");
    upstream.ok("publish update stable");
    let release = upstream.text(IN_RELEASE);
    for (store, sandbox) in scenes {
        sandbox.ok("mirror update m");
        assert_eq!(store.get(&format!("debian/{IN_RELEASE}")).text(), release);
        assert!(store.has(&format!("debian/{}", pool_path("app", "1"))));
        let apt = upstream.client(&format!("{}/debian", store.url()));
        apt.update();
        assert_eq!(apt.download("app"), Deb::new("app", "2").bytes());
        sandbox.ok(format!("publish drop stable {}debian", store.name()));
        assert!(!store.has(&format!("debian/{IN_RELEASE}")));
    }
}
