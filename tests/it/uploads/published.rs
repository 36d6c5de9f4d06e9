//! Odd packages, followed into the index and on to apt.

use std::fs;

use super::{client, packages_index, shelf};
use crate::support::{Apt, Deb, Packing, Sandbox, SourcePackage, assert_contains, assert_lacks};

fn publish_for_apt(sandbox: &Sandbox) -> Apt {
    sandbox.ok("repo add stable in");
    sandbox.ok("publish repo stable");
    client(sandbox)
}

#[test]
fn untidy_control_files_publish_cleanly() {
    let sandbox = shelf();
    let provides: Vec<String> = (0..20_000).map(|n| format!("name{n}")).collect();
    let tight = provides.join(",");
    let control = [
        &b"package: app\r\nversion: 1\r\nArchitecture: amd64\r\nMaintainer: Ren\xe9 <m@example.org>\r\n"[..],
        b"Depends:\r\nSource:\r\nSuggests: a,\r\n  b\r\nFilename: /etc/passwd\r\nSHA256: 00\r\nProvides: ",
        tight.as_bytes(),
        b"\r\nDescription: short\r\n  indented\r\n",
    ];
    let package = Deb::new("app", "1")
        .raw_control(control.concat())
        .packing(Packing::Zstd, Packing::Plain);
    package.write(sandbox.path("in"));
    let apt = publish_for_apt(&sandbox);

    let index = packages_index(&sandbox);
    assert_contains(
        &index,
        "\nSuggests: a, b\nFilename: pool/main/a/app/app_1_amd64.deb\n",
    );
    assert_contains(&index, format!("\nProvides: {}\n", provides.join(", ")));
    assert_contains(&index, "\nDescription: short\n  indented\n\n");
    for absent in ["Depends", "Source", "passwd", "SHA256: 00\n", "\r"] {
        assert_lacks(&index, absent);
    }
    let raw = fs::read(
        sandbox
            .root()
            .join("public/dists/stable/main/binary-amd64/Packages"),
    )
    .unwrap();
    assert!(raw.starts_with(b"Package: app\nMaintainer: Ren\xe9 <"));
    assert_contains(
        sandbox.ok("repo search -format={{.Maintainer}} stable"),
        "Ren\u{fffd}",
    );
    assert_eq!(apt.download("app"), package.bytes());
}

#[test]
fn versions_uploaded_under_one_file_name_are_both_published() {
    let sandbox = shelf();
    for version in ["1.0", "2.0"] {
        Deb::new("app", version).write_as(sandbox.path(format!("in/{version}/app.deb")));
        let dsc = SourcePackage::new("app", version).write(sandbox.path(format!("in/{version}")));
        fs::rename(&dsc, dsc.with_file_name("app.dsc")).unwrap();
    }
    let entry = format!(
        "deb-src [trusted=yes] copy:{}/public stable main",
        sandbox.root().display()
    );
    let apt = publish_for_apt(&sandbox).line(entry);
    apt.update();
    for version in ["1.0", "2.0"] {
        assert_eq!(
            apt.download(&format!("app={version}")),
            Deb::new("app", version).bytes()
        );
        assert!(
            apt.source(&format!("app={version}"))
                .join(format!("app-{version}/README"))
                .exists()
        );
    }
}

#[test]
fn a_repo_of_only_architecture_all_installs() {
    let sandbox = shelf();
    Deb::new("app", "1").arch("all").write(sandbox.path("in"));
    let apt = publish_for_apt(&sandbox);
    apt.install("app");
    assert_eq!(apt.installed_version("app").as_deref(), Some("1"));
}

#[test]
fn what_dpkg_installs_reaches_apt_however_odd() {
    let sandbox = shelf();
    let with = |name, field, value| Deb::new(name, "1").field(field, value);
    let odd = [
        with("url", "Source", "https://example.org/app"),
        with("climber", "Source", "../../../x (1)"),
        Deb::new("dots..name", "1..2"),
        with("tight", "Depends", "url (=1)"),
        with("capital", "Multi-Arch", "Foreign"),
        with("vague", "Important", "maybe"),
        with("eager", "Phased-Update-Percentage", "150"),
        with("summed", "Description-md5", "none"),
    ];
    odd.iter()
        .for_each(|package| drop(package.write(sandbox.path("in"))));
    let apt = publish_for_apt(&sandbox);
    apt.install("climber dots..name tight capital vague eager summed");
    assert_eq!(apt.installed_version("dots..name").as_deref(), Some("1..2"));
    assert_eq!(apt.installed_version("url").as_deref(), Some("1"));
    let index = packages_index(&sandbox);
    assert_contains(&index, "Source: https://example.org/app\n");
    assert_contains(
        &index,
        "Filename: pool/main/c/climber/climber_1_amd64.deb\n",
    );
}

#[test]
fn extensions_match_in_any_case() {
    for naming in ["canonical", "as-uploaded"] {
        let sandbox = shelf().with_config(serde_json::json!({"fileNaming": naming}));
        Deb::new("app", "1").write_as(sandbox.path("in/APP.DEB"));
        let dsc = SourcePackage::new("app", "1").write(sandbox.path("in"));
        fs::rename(&dsc, dsc.with_file_name("APP.Dsc")).unwrap();
        let sources = format!("deb-src [trusted=yes] {}", super::archive(&sandbox));
        let apt = publish_for_apt(&sandbox).line(sources);
        apt.update();
        apt.install("app");
        assert!(apt.source("app").join("app-1/README").exists());
    }
}
