use std::io::Cursor;

use debshelf::format::{FormatError, Stanza, deb};

use super::refusal;
use crate::support::{Deb, Tree, ar_archive, assert_contains, tar_archive};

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
    let paths = deb::read_data(Cursor::new(bytes))?.paths;
    Ok((
        control,
        paths
            .into_iter()
            .map(|path| String::from_utf8(path).unwrap())
            .collect(),
    ))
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
