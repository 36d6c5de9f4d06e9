//! Package records. Their likeness to aptly's is shown end to end, in `uploads::oracles`.

use debshelf::format::{
    Checksums, FileNaming, Package, PackageFile, PackageKey, PackageKind, Sha256, Stanza,
};

use super::refusal;
use crate::support::assert_contains;

fn binary(extra: &str) -> Result<Package, debshelf::format::FormatError> {
    let text = format!(
        "Package: libfoo1\nVersion: 2:1.0-1\nArchitecture: amd64\nFilename: x/app.deb\nSize: 3\n{extra}"
    );
    Package::from_index_stanza(Stanza::parse(text.as_bytes())?, PackageKind::Binary)
}

fn entry(package: &Package, naming: FileNaming) -> String {
    let mut out = Vec::new();
    package.write_index_entry(&mut out, "pool/x", naming);
    String::from_utf8(out).unwrap()
}

#[test]
fn a_binary_is_placed_by_its_source() {
    let package = binary("Source: libfoo (0.9)\nSection: non-free/libs\n").unwrap();
    assert_eq!(
        (package.source_name(), package.source_version()),
        ("libfoo", "0.9")
    );
    assert_eq!(package.pool_directory(), "libf/libfoo");
    assert_eq!(package.contents_owner(), "non-free/libs/libfoo1");
    assert_eq!(binary("Source: lib\n").unwrap().pool_directory(), "lib/lib");
    assert_contains(
        entry(&package, FileNaming::Canonical),
        "pool/x/libfoo1_1.0-1_amd64.deb\n",
    );
    assert_contains(entry(&package, FileNaming::AsUploaded), "pool/x/app.deb\n");
    for no_name in ["../x", "https://example.org/app (2)", "two words"] {
        let package = binary(&format!("Source: {no_name}\n")).unwrap();
        assert_eq!(package.pool_directory(), "libf/libfoo1");
        assert_eq!(package.source_version(), "2:1.0-1");
    }
    assert_contains(refusal(binary("SHA256: 12\n")), "expected 64 hex digits");
}

#[test]
fn a_source_without_md5_has_no_files_field() {
    let list = format!("Checksums-Sha256:\n {} 1 a_1.dsc\n", Sha256::of(b"x"));
    let stanza = Stanza::parse(format!("{list}Package: a\nVersion: 1\nDirectory: y\n").as_bytes());
    let package = Package::from_index_stanza(stanza.unwrap(), PackageKind::Source).unwrap();
    let expected = format!("Package: a\nVersion: 1\nDirectory: pool/x\n{list}\n");
    assert_eq!(entry(&package, FileNaming::Canonical), expected);
}

#[test]
fn an_installer_is_a_list_of_sums() {
    let images =
        |name| Package::installer("amd64", vec![PackageFile::new(name, Checksums::of(b"x"))]);
    let package = images("./netboot/linux").unwrap();
    let expected = format!("{}  ./netboot/linux\n", Sha256::of(b"x"));
    assert_eq!(entry(&package, FileNaming::Canonical), expected);
    assert_eq!(
        package
            .key()
            .as_str()
            .parse::<PackageKey>()
            .unwrap()
            .version(),
        ""
    );
    assert_contains(refusal(images("../linux")), "'..'");
}

#[test]
fn a_translation_keeps_debians_spelling() {
    let text = "Package: libfoo1\nDescription-md5: 00\nDescription-pt_BR: curta\n longa\n";
    let mut package = binary("").unwrap();
    package
        .translations
        .insert("pt_BR".into(), Stanza::parse(text.as_bytes()).unwrap());
    let mut out = Vec::new();
    package.write_translation_entry(&mut out, "pt_BR");
    package.write_translation_entry(&mut out, "de");
    assert_eq!(String::from_utf8(out).unwrap(), format!("{text}\n"));
}

#[test]
fn keys_come_apart() {
    let key: PackageKey = "Pamd64 app 1:2-3 00ff".parse().unwrap();
    assert_eq!(
        (key.short(), key.files_hash()),
        ("Pamd64 app 1:2-3", "00ff")
    );
    assert_eq!(key.label(), "app_1:2-3_amd64");
    assert_eq!(
        "Pall old 1".parse::<PackageKey>().unwrap().short(),
        "Pall old 1"
    );
    for text in [
        "",
        "amd64 app 1 00",
        "Pamd64 app",
        "Pamd64 app 1 xyz",
        "Pall a\nb 1 00",
    ] {
        assert_contains(refusal(text.parse::<PackageKey>()), "invalid");
    }
}

#[test]
fn a_section_stays_one_owner_on_one_line_of_contents() {
    let text = b"Package: a\nVersion: 1\nArchitecture: all\nSection: w x,y\x1cz\n";
    let control = Stanza::parse(text).unwrap();
    let package = Package::new(PackageKind::Binary, &control, Vec::new()).unwrap();
    assert_eq!(package.contents_owner(), "w-x-y-z/a");
}

#[test]
fn a_stored_package_is_judged_as_apt_and_dpkg_would() {
    for (field, apt_reads, dpkg_takes) in [
        ("Depends: a (>= 1), b:any | c", true, true),
        ("Depends: x (= )", false, false),
        ("Depends: a b", false, false),
        ("Depends: a (>= 1", false, false),
        ("Conflicts: a, , b", false, false),
        ("Conflicts: a | b", true, false),
        ("Depends: ${misc:Depends}", true, false),
        ("Essential: maybe", true, false),
        ("Depends: a (=1)", false, true),
        ("Description-md5: 0", false, true),
    ] {
        let package = binary(&format!("{field}\n")).unwrap();
        let verdicts = [
            package.check_readable_by_apt(),
            package.check_acceptable_to_dpkg(),
        ];
        assert_eq!(
            verdicts.each_ref().map(Result::is_ok),
            [apt_reads, dpkg_takes],
            "{field}"
        );
        let (name, _) = field.split_once(':').unwrap();
        for error in verdicts.into_iter().filter_map(Result::err) {
            assert_contains(error.to_string().to_lowercase(), name.to_lowercase());
        }
    }
}
