//! Versions that differ only in their epoch, whose files have one name.

use super::*;

#[test]
fn each_epoch_is_installed_with_its_own_bytes() {
    for sandbox in [Sandbox::new(), Sandbox::as_aptly()] {
        let archive = Archive::in_sandbox(sandbox);
        for (name, version) in [("plain", "1.0-1"), ("epoch", "1:1.0-1")] {
            Deb::new("app", version).write(archive.path(name));
            SourcePackage::new("app", version).write(archive.path(name));
            archive.ok(format!("repo create {name}"));
            archive.ok(format!("repo add {name} {name}"));
            archive.ok(format!("snapshot create {name} from repo {name}"));
        }
        archive.ok("snapshot merge -no-remove both plain epoch");
        // Clients know the usual path with the bytes of the higher version.
        archive.ok("publish snapshot -distribution=stable epoch");
        archive.ok("publish switch stable both");
        archive.ok("export out");

        let server = FileServer::serve(archive.path("out"));
        let apt =
            Apt::new().signed_with_sources(format!("{} stable main", server.url()), &archive.key);
        apt.update();
        for version in ["1.0-1", "1:1.0-1"] {
            apt.install(format!("app={version}"));
            let installed = std::fs::read_to_string(apt.path("usr/share/app/version"));
            assert_eq!(installed.unwrap(), version);
            let source = apt.source(&format!("app={version}"));
            let dsc = std::fs::read_to_string(source.join("app_1.0-1.dsc")).unwrap();
            assert_contains(dsc, format!("\nVersion: {version}\n"));
        }

        archive.ok("publish switch stable epoch");
        assert_contains(
            archive.text(PACKAGES),
            "Filename: pool/main/a/app/app_1.0-1_amd64.deb\n",
        );
        archive.ok("db verify");
    }
}
