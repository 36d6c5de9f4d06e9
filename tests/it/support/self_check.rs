//! The builders and clients here, checked against Debian's own tools.

use super::*;

#[test]
fn apt_installs_and_unpacks_what_the_builders_make() {
    let oracle = Sandbox::real_aptly();
    let key = GpgKey::generate(&oracle, "archive");
    let deb = Deb::new("app", "1:1.0-1");
    deb.write(oracle.path("in"));
    SourcePackage::new("app", "1:1.0-1").write(oracle.path("in"));
    SourcePackage::new("native", "2").write(oracle.path("in"));
    oracle.ok("repo create -distribution=stable main");
    oracle.ok("repo add main in");
    oracle.ok("publish repo -skip-signing main");
    let public = oracle.root().join("public");
    let release = oracle.read(public.join("dists/stable/Release"));
    oracle.write(
        public.join("dists/stable/InRelease"),
        key.clearsign(release),
    );

    let (nginx, server) = (Nginx::serve(&public), FileServer::serve(&public));
    for url in [nginx.url(), server.url()] {
        let entry = format!("{url} stable main");
        let apt = Apt::new().signed_with_sources(&entry, &key.keyring);
        apt.update();
        apt.install("app");
        assert_eq!(apt.installed_version("app").as_deref(), Some("1:1.0-1"));
        assert_eq!(apt.download("app"), deb.bytes());
        assert!(apt.source("app").join("app-1.0/README").exists());
        assert!(apt.source("native").join("native-2/debian/rules").exists());
        assert_eq!(http_get(format!("{url}/missing")).status, 404);
    }

    let stranger = GpgKey::generate(&oracle, "stranger");
    let apt = Apt::new().signed(format!("{} stable main", server.url()), &stranger.keyring);
    assert_contains(apt.try_update().unwrap_err(), "NO_PUBKEY");
}

#[test]
fn dpkg_reads_every_packing() {
    use Packing::*;
    let dir = open_temp_dir();
    for (control, data) in [
        (Plain, Plain),
        (Xz, Xz),
        (Zstd, Zstd),
        (Gzip, Bzip2),
        (Gzip, Lzma),
    ] {
        let path = Deb::new("app", "1").packing(control, data).write(&dir);
        let listing = tool("dpkg-deb").arg("--contents").arg(path).ok();
        assert_contains(listing, "./usr/share/app/version");
    }
}
