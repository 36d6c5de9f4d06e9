//! The archive that a package is, and the files in its members.

use std::io::Cursor;

use debshelf::format::{Stanza, deb};
use tar::EntryType;

use super::judges::installed_by_dpkg;
use crate::support::{Packing, Run, Sandbox, Tree, ar_archive, assert_contains, tar_archive};

const CONTROL: &str =
    "Package: app\nVersion: 1\nArchitecture: all\nMaintainer: M <m@example.org>\nDescription: d\n";

type Members = Vec<(&'static str, Vec<u8>)>;

fn tar(prefix: &str, files: &[(&str, &str)]) -> Vec<u8> {
    let file = |&(path, contents): &(&str, &str)| (path.to_owned(), contents.into());
    tar_archive(prefix, &Tree::from_iter(files.iter().map(file)))
}

fn data() -> Vec<u8> {
    tar("./", &[("usr/bin/app", "x")])
}

fn changed(change: impl FnOnce(&mut Members)) -> Vec<u8> {
    let mut members = vec![
        ("debian-binary", b"2.0\n".to_vec()),
        ("control.tar", tar("./", &[("control", CONTROL)])),
        ("data.tar", data()),
    ];
    change(&mut members);
    ar_archive(&members)
}

fn with_member(index: usize, name: &'static str, bytes: impl Into<Vec<u8>>) -> Vec<u8> {
    changed(|members| members[index] = (name, bytes.into()))
}

fn with_control_file(name: &str, contents: &str) -> Vec<u8> {
    let files = [("control", CONTROL), (name, contents)];
    with_member(1, "control.tar", tar("./", &files))
}

/// With one more entry in front of the usual ones.
fn with_entry(path: &str, kind: EntryType, contents: &str) -> Vec<u8> {
    let mut header = tar::Header::new_ustar();
    header.as_old_mut().name[..path.len()].copy_from_slice(path.as_bytes());
    header.set_entry_type(kind);
    header.set_mode(0o644);
    header.set_uid(0);
    header.set_gid(0);
    header.set_mtime(0);
    header.set_size(contents.len() as u64);
    header.set_cksum();
    let mut bytes = [header.as_bytes(), contents.as_bytes()].concat();
    bytes.resize(bytes.len().next_multiple_of(512), 0);
    with_member(2, "data.tar", [bytes, data()].concat())
}

fn with_name_of(length: usize) -> Vec<u8> {
    with_member(
        2,
        "data.tar",
        tar("./", &[("usr/bin/app", "x"), (&"n".repeat(length), "")]),
    )
}

fn inspect(bytes: &[u8]) -> (Stanza, Vec<String>) {
    let mut paths = Vec::new();
    let note = |path: &[u8]| paths.push(String::from_utf8(path.to_vec()).unwrap());
    let inspected = deb::inspect(Cursor::new(bytes), note).unwrap();
    (inspected.control, paths)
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
        let (control, mut paths) = inspect(&std::fs::read(sandbox.path("app.deb")).unwrap());
        paths.sort();
        assert_eq!(control.as_bytes(), CONTROL.as_bytes());
        assert_eq!(paths, ["usr/link", &long_path]);
    }
}

#[test]
fn odd_archives_that_dpkg_installs_are_taken() {
    let gzip = |bytes: &[u8]| Packing::Gzip.compress(bytes);
    let archives = [
        changed(|members| members[0].0 = "debian-binary/"),
        changed(|members| members.insert(1, ("_extension", b"odd".to_vec()))),
        changed(|members| members.push(("_gpgorigin", b"signature".to_vec()))),
        with_member(0, "debian-binary", "2.1\nmore\n"),
        with_member(1, "control.tar", tar("", &[("control", CONTROL)])),
        with_member(2, "data.tar", tar("", &[("usr/bin/app", "x")])),
        with_member(2, "data.tar.bz2", Packing::Bzip2.compress(&data())),
        with_member(2, "data.tar.lzma", Packing::Lzma.compress(&data())),
        with_member(2, "data.tar.gz", data()),
        with_member(
            2,
            "data.tar.gz",
            [gzip(&data()[..700]), gzip(&data()[700..])].concat(),
        ),
        with_member(2, "data.tar.gz", [gzip(&data()), vec![0; 99]].concat()),
        with_control_file("conffiles", "/usr/bin/app \n\nremove-on-upgrade /etc/old\n"),
        with_control_file("conffiles", "/etc/not-shipped\n"),
        with_control_file(
            "triggers",
            " # why\ninterest-noawait  /usr/a\nactivate a_b\n",
        ),
        with_control_file("notes.txt", ""),
        with_entry("./a..b", EntryType::Regular, "x"),
        with_entry("./pipe", EntryType::Fifo, ""),
        with_name_of(246),
    ];
    for (at, installed) in installed_by_dpkg(&archives).into_iter().enumerate() {
        assert!(installed.is_ok(), "{at}: {installed:?}");
        let (control, paths) = inspect(&archives[at]);
        assert_eq!(control.as_bytes(), CONTROL.as_bytes());
        assert!(paths.contains(&"usr/bin/app".to_owned()), "{at}");
    }
}

#[test]
fn archives_that_dpkg_refuses_are_refused_with_the_cause() {
    let control = tar("./", &[("control", CONTROL)]);
    let long_line = format!("/{}\n", "a/".repeat(500));
    let (archives, messages): (Vec<_>, Vec<_>) = [
        (
            changed(|members| members.insert(0, ("_first", Vec::new()))),
            "first member",
        ),
        (with_member(0, "debian-binary", "2.0"), "not the line 2.0"),
        (
            with_member(0, "debian-binary", "2.0\r\n"),
            "not the line 2.0",
        ),
        (
            with_member(1, "control.tar.bz2", Packing::Bzip2.compress(&control)),
            "use gzip",
        ),
        (
            with_member(2, "data.tar.xz", data()),
            "cannot unpack data.tar.xz",
        ),
        (
            with_member(2, "data.tar", &data()[..1100]),
            "cannot unpack data.tar",
        ),
        (
            with_control_file("conffiles", "etc/app\n"),
            "an absolute path",
        ),
        (
            with_control_file("conffiles", " /etc/app\n"),
            "an absolute path",
        ),
        (
            with_control_file("conffiles", "/usr/bin/app"),
            "end with a newline",
        ),
        (with_control_file("conffiles", &long_line), "too long"),
        (
            with_control_file("conffiles", "remove-on-upgrade /usr/bin/app\n"),
            "marks it",
        ),
        (
            with_control_file("triggers", "watch /usr\n"),
            "the directive",
        ),
        (
            with_control_file("triggers", "interest\n"),
            "expected a directive",
        ),
        (
            with_control_file("triggers", "interest /usr/\n"),
            "not the name of a trigger",
        ),
        (
            with_control_file("triggers", "activate a"),
            "end with a newline",
        ),
        (
            with_control_file("scripts/postinst", ""),
            "it is a directory",
        ),
        (
            with_entry("./a\nb", EntryType::Regular, ""),
            "it holds a newline",
        ),
        (
            with_entry("./header", EntryType::XHeader, "13 mtime=1.5\n"),
            "PAX header",
        ),
        (
            with_entry("./header", EntryType::XGlobalHeader, "13 comment=a\n"),
            "PAX header",
        ),
        (
            with_entry("./odd", EntryType::Continuous, ""),
            "kind of tar entry",
        ),
        (with_control_file("with.dot/file", ""), "it is a directory"),
        (with_name_of(247), "limit of 246 bytes"),
    ]
    .into_iter()
    .unzip();
    for (at, installed) in installed_by_dpkg(&archives).into_iter().enumerate() {
        assert!(installed.is_err(), "dpkg installs {at}");
        let refusal = deb::inspect(Cursor::new(&archives[at]), |_| {}).err();
        assert_contains(refusal.expect(messages[at]).to_string(), messages[at]);
    }
}

#[test]
fn a_path_that_leads_out_of_the_root_is_refused() {
    for path in ["../x", "./usr/../../x", "/../x"] {
        let package = with_entry(path, EntryType::Regular, "");
        let refusal = deb::inspect(Cursor::new(package), |_| {}).unwrap_err();
        assert_contains(refusal.to_string(), "it leads out");
    }
}

#[test]
fn data_of_many_xz_blocks_is_listed_whole_and_damage_in_any_is_found() {
    let sandbox = Sandbox::new();
    let names = Vec::from_iter((0..40).map(|number| format!("data/{number:02}")));
    let files = names
        .iter()
        .map(|name| (name.clone(), name.repeat(2000).into_bytes()));
    let tar = sandbox.write("data.tar", tar_archive("./", &files.collect()));
    sandbox.tool("xz").arg("--block-size=50000").arg(tar).ok();
    let data = std::fs::read(sandbox.path("data.tar.xz")).unwrap();
    let control = tar_archive(
        "./",
        &Tree::from([(
            "control".to_owned(),
            crate::support::Deb::new("app", "1").control(),
        )]),
    );
    let package = |data: &[u8]| {
        Cursor::new(ar_archive(&[
            ("debian-binary", b"2.0\n".to_vec()),
            ("control.tar", control.clone()),
            ("data.tar.xz", data.to_vec()),
        ]))
    };
    let paths = deb::read_data(package(&data)).unwrap().paths;
    assert!(paths.iter().eq(names.iter().map(String::as_bytes)));
    assert!(deb::inspect_quickly(package(&data)).unwrap().is_some());
    for at in (0..data.len()).step_by(7) {
        let mut damaged = data.clone();
        damaged[at] ^= 0x10;
        assert!(deb::read_data(package(&damaged)).is_err(), "byte {at}");
    }
}
