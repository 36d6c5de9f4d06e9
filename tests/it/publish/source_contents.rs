//! Contents-source, beside what dpkg-source unpacks.

use std::path::Path;

use crate::support::*;

/// Builds `name` with dpkg-source in `uploads`. `origs` are the ends of its upstream tarballs'
/// names, each with the directory in it and where it is unpacked.
fn build(archive: &Archive, name: &str, format: &str, origs: &[(&str, &str, &str)]) {
    let tree = archive.mkdir(format!("uploads/{name}-1"));
    let files = Tree::from([
        ("src/main.c".to_owned(), vec![]),
        ("NEWS".to_owned(), b"x\n".to_vec()),
    ]);
    for (end, top, place) in origs {
        let packed = Packing::Gzip.compress(&tar_archive(top, &files));
        archive.write(format!("uploads/{name}_1.{end}.tar.gz"), packed);
        for (path, bytes) in &files {
            write_file(tree.join(place).join(path), bytes);
        }
    }
    let version = if origs.is_empty() { "1" } else { "1-1" };
    let maintainer = "Maintainer <maintainer@example.org>";
    let changelog = format!(
        "{name} ({version}) unstable; urgency=low\n\n  * Release.\n\n \
         -- {maintainer}  Mon, 01 Jan 2024 00:00:00 +0000\n"
    );
    let control = format!(
        "Source: {name}\nSection: misc\nMaintainer: {maintainer}\n\nPackage: {name}\nArchitecture: any\n"
    );
    write_file(tree.join("debian/changelog"), changelog);
    write_file(tree.join("debian/control"), control);
    write_file(tree.join("debian/rules"), "++ not/a/header\n");
    write_file(tree.join("debian/source/format"), format!("{format}\n"));
    let mut command = tool("dpkg-source");
    command
        .current_dir(archive.path("uploads"))
        .arg("-b")
        .arg(&tree)
        .ok();
}

fn unpacked_by_dpkg(dsc: &Path, name: &str) -> Vec<String> {
    let directory = open_temp_dir();
    let target = directory.path().join("tree");
    let mut command = tool("dpkg-source");
    command
        .args(["--skip-patches", "--no-copy", "-x"])
        .arg(dsc)
        .arg(&target)
        .ok();
    Vec::from_iter(
        read_tree(&target)
            .keys()
            .map(|path| format!("{name}: /{path}")),
    )
}

#[test]
fn apt_file_finds_what_dpkg_source_unpacks_in_every_format() {
    let archive = Archive::new();
    build(&archive, "native", "3.0 (native)", &[]);
    build(&archive, "old", "1.0", &[("orig", "old-1/", "")]);
    let parts = [("orig", "", ""), ("orig-extra", "whatever/", "extra")];
    build(&archive, "quilt", "3.0 (quilt)", &parts);
    let mut expected = Vec::new();
    for (name, version) in [("native", "1"), ("old", "1-1"), ("quilt", "1-1")] {
        let dsc = archive.path(format!("uploads/{name}_{version}.dsc"));
        expected.extend(unpacked_by_dpkg(&dsc, name));
        archive.ok(format!("repo add main {}", dsc.display()));
    }
    archive.add(&Deb::new("app", "1"));
    archive.ok("publish repo main");

    let server = archive.serve();
    let search = || {
        let entry = format!("{} stable main", server.url);
        let apt = Apt::new().signed_with_sources(entry, &archive.key);
        let settings = "etc/apt/apt.conf.d/50apt-file.conf";
        std::fs::copy(installed("apt-file").join(settings), apt.path(settings)).unwrap();
        let enable = "Acquire::IndexTargets::deb-src::Contents-dsc::DefaultEnabled true;";
        write_file(apt.path("etc/apt/apt.conf.d/60sources.conf"), enable);
        apt.update();
        let mut command = apt.command("perl");
        command.arg(installed("apt-file").join("usr/bin/apt-file"));
        let found = command.args(["-I", "dsc", "search", "--regexp", "."]).ok();
        let mut lines = Vec::from_iter(found.lines().map(str::to_owned));
        lines.sort();
        lines
    };
    expected.sort();
    assert_eq!(search(), expected);

    archive.ok("repo remove main old");
    archive.ok("publish update stable");
    expected.retain(|line| !line.starts_with("old:"));
    assert_eq!(search(), expected);

    archive.ok("publish update -source-contents=false stable");
    assert!(!archive.text(IN_RELEASE).contains("Contents-source"));
}
