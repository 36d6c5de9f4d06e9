//! .dsc, .changes and Release.

use debshelf::format::{Changes, Checksums, Dsc, HashKind, Release};

use super::refusal;
use crate::support::{SourcePackage, assert_contains};

fn framed(text: &str) -> String {
    format!(
        "Source: before\n\n-----BEGIN PGP SIGNED MESSAGE-----\nHash: SHA256\n\n{text}\n\
         -----BEGIN PGP SIGNATURE-----\n\nAAAA\n-----END PGP SIGNATURE-----\nSource: after\n"
    )
}

#[test]
fn only_the_signed_part_is_read() {
    let text = SourcePackage::new("app", "1-1").dsc();
    let signed = framed(&text.replace("Source", "- Source"));
    for file in [signed.clone(), signed.replace('\n', "\r\n")] {
        assert_eq!(
            Dsc::parse(file.as_bytes()).unwrap(),
            Dsc::parse(text.as_bytes()).unwrap()
        );
    }
    let cut = &signed[..signed.find("-----END").unwrap()];
    assert_contains(refusal(Dsc::parse(cut.as_bytes())), "cut short");
}

#[test]
fn lists_of_files_are_checked() {
    let md5 = "0".repeat(32);
    for (list, message) in [
        (String::new(), "the Files field is missing"),
        (format!("Files:\n {md5} 1 ../a.deb\n"), "'..'"),
        (format!("Files:\n {md5} 1 a/b.deb\n"), "'/'"),
        (format!("Files:\n {md5} -1 a.deb\n"), "invalid size"),
        (
            format!("Files:\n {md5} a.deb\n"),
            "expected a sum, a size and a name",
        ),
        (
            format!("Files:\n {md5} 1 a.deb\n {md5} 2 a.deb\n"),
            "another size or sum",
        ),
    ] {
        let text = format!("Source: a\nArchitecture: all\n{list}");
        assert_contains(refusal(Changes::parse(text.as_bytes())), message);
    }
}

#[test]
fn a_release_joins_its_lists() {
    let sums = Checksums::of(b"index");
    let list = |kind: HashKind| {
        format!(
            "{}:\n {}     5 ./main/Packages\n",
            kind.release_field(),
            sums.hex(kind).unwrap()
        )
    };
    let head = "Components: main contrib\nAcquire-By-Hash: yes\n";
    let text = framed(&(head.to_owned() + &HashKind::ALL.map(list).concat()));
    let release = Release::parse(text.as_bytes()).unwrap();
    assert_eq!(release.files["main/Packages"], sums);
    assert_eq!(release.fields.as_bytes(), head.as_bytes());
    assert_eq!(release.components(), ["main", "contrib"]);
    assert!(release.acquire_by_hash());
}

#[test]
fn release_dates_are_read_as_archives_write_them() {
    let date = |text| {
        Release::parse(format!("Date: {text}\n").as_bytes())
            .unwrap()
            .date()
    };
    for text in [
        "Sat, 07 Mar 2026 09:30:00 UTC",
        "Sat, 7 Mar 2026  9:30:00 UTC",
        "Mon, 07 Mar 2026 09:30:00 GMT",
        "Sat, 07 Mar 2026 10:30:00 +0100",
    ] {
        assert_eq!(
            date(text).unwrap().unwrap().to_string(),
            "2026-03-07T09:30:00Z"
        );
    }
    assert_contains(refusal(date("yesterday")), "invalid Date");
}
