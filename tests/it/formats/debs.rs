use std::io::Cursor;

use debshelf::format::{FormatError, Stanza, deb};

use super::refusal;
use crate::support::{Deb, Packing, Run, Sandbox, Tree, ar_archive, assert_contains, tar_archive};

const CONTROL: &str =
    "Package: app\nVersion: 1\nArchitecture: all\nMaintainer: M <m@example.org>\nDescription: d\n";

fn tar(prefix: &str, path: &str, contents: &str) -> Vec<u8> {
    tar_archive(prefix, &Tree::from([(path.to_owned(), contents.into())]))
}

fn members() -> Vec<(&'static str, Vec<u8>)> {
    vec![
        ("debian-binary", b"2.0\n".to_vec()),
        ("control.tar", tar("./", "control", CONTROL)),
        ("data.tar", tar("./", "usr/bin/app", "x")),
    ]
}

fn read(bytes: &[u8]) -> Result<(Stanza, Vec<String>), FormatError> {
    let control = deb::read_control(Cursor::new(bytes))?;
    let paths = deb::read_paths(Cursor::new(bytes))?;
    Ok((
        control,
        paths
            .into_iter()
            .map(|path| String::from_utf8(path).unwrap())
            .collect(),
    ))
}

#[test]
fn what_dpkg_deb_builds_is_read() {
    let sandbox = Sandbox::new();
    let long_path = format!("usr/{}/file name", "long".repeat(40));
    sandbox.write("tree/DEBIAN/control", CONTROL);
    sandbox.write(format!("tree/{long_path}"), "x");
    std::os::unix::fs::symlink("target", sandbox.path("tree/usr/link")).unwrap();
    for packing in ["none", "gzip", "xz", "zstd"] {
        sandbox
            .tool("dpkg-deb")
            .args(["-Z", packing, "--build", "tree", "app.deb"])
            .ok();
        let (control, mut paths) = read(&std::fs::read(sandbox.path("app.deb")).unwrap()).unwrap();
        paths.sort();
        assert_eq!(control.as_bytes(), CONTROL.as_bytes());
        assert_eq!(paths, ["usr/link", &long_path]);
    }
}

#[test]
fn odd_archives_that_dpkg_deb_reads_are_read() {
    let with = |index: usize, name, bytes| {
        let mut members = members();
        members[index] = (name, bytes);
        ar_archive(&members)
    };
    let data = tar("./", "usr/bin/app", "x");
    let gzip = |bytes| Packing::Gzip.compress(bytes);
    let mut extended = members();
    extended.insert(1, ("_extension", b"odd".to_vec()));
    extended.push(("_gpgorigin", b"signature".to_vec()));
    let slashed = members()
        .into_iter()
        .map(|(name, bytes)| (format!("{name}/"), bytes));
    let archives = [
        ar_archive(&slashed.collect::<Vec<_>>()),
        ar_archive(&extended),
        with(1, "control.tar", tar("", "control", CONTROL)),
        with(2, "data.tar", tar("", "usr/bin/app", "x")),
        with(2, "data.tar.bz2", Packing::Bzip2.compress(&data)),
        with(2, "data.tar.lzma", Packing::Lzma.compress(&data)),
        with(2, "data.tar.gz", data.clone()),
        with(
            2,
            "data.tar.gz",
            [gzip(&data[..700]), gzip(&data[700..])].concat(),
        ),
        with(2, "data.tar.gz", [gzip(&data), vec![0; 99]].concat()),
    ];
    let sandbox = Sandbox::new();
    for archive in archives {
        sandbox.write("app.deb", &archive);
        assert_contains(
            sandbox.tool("dpkg-deb").args(["-c", "app.deb"]).ok(),
            "usr/bin/app",
        );
        let (control, paths) = read(&archive).unwrap();
        assert_eq!(control.as_bytes(), CONTROL.as_bytes());
        assert_eq!(paths, ["usr/bin/app"]);
    }
}

#[test]
fn a_package_cut_at_any_byte_is_refused() {
    let bytes = Deb::new("app", "1").bytes();
    // The very last byte may be padding.
    for length in 1..bytes.len() - 1 {
        assert_contains(
            refusal(deb::read_control(Cursor::new(&bytes[..length]))),
            "cut short",
        );
    }
}

#[test]
fn other_files_are_refused_with_the_cause() {
    let changed = |change: fn(&mut Vec<(&str, Vec<u8>)>)| {
        let mut members = members();
        change(&mut members);
        ar_archive(&members)
    };
    for (bytes, message) in [
        (Vec::new(), "the file is empty"),
        (b"<html>Not Found</html>".to_vec(), "not an ar archive"),
        (changed(|m| m[0].1 = b"3.0\n".to_vec()), "\"3.0\", not 2.x"),
        (
            changed(|m| m.swap(1, 2)),
            "found \"data.tar\" where control.tar belongs",
        ),
        (
            changed(|m| m[1].0 = "control.tar.lz4"),
            "control.tar.lz4: the compression is unknown",
        ),
        (
            changed(|m| m[1].1 = tar("./", "md5sums", "")),
            "holds no control file",
        ),
        (
            changed(|m| m[1].1 = tar("./", "control", "oops")),
            "the control file, line 1",
        ),
        (
            changed(|m| m[2].0 = "data.tar.xz"),
            "cannot unpack data.tar.xz",
        ),
    ] {
        assert_contains(refusal(read(&bytes)), message);
    }
}

#[test]
fn a_path_with_a_newline_is_not_listed() {
    let bytes = Deb::new("app", "1")
        .without_files()
        .file("a\nb", "")
        .file("c", "")
        .bytes();
    assert_eq!(read(&bytes).unwrap().1, ["c"]);
}
