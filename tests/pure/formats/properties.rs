//! Seeded random input for every parser.

use std::io::{BufReader, Cursor};

use debshelf::format::{
    Changes, Checksums, Dsc, FileNaming, Package, PackageFile, PackageKey, PackageKind, Relation,
    Release, Stanza, StanzaReader, compare_versions, deb, names,
};
use proptest::collection::{btree_map, vec};
use proptest::prelude::*;
use proptest::sample::{Index, select};

use crate::support::{Deb, Packing, SourcePackage, seeded_cases};

/// Text strung together from pieces that mean something to a parser.
fn soup(pieces: &'static [&'static str], most: usize) -> impl Strategy<Value = String> {
    vec(select(pieces), 0..most).prop_map(|pieces| pieces.concat())
}

/// A good file with a few bytes overwritten, put in, or taken out.
fn damaged(originals: Vec<Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    let byte = prop_oneof![any::<u8>(), select(&b"\n\r :-/.09"[..])];
    let edits = vec((any::<Index>(), 0..6, byte), 1..5);
    (select(originals), edits).prop_map(|(mut bytes, edits)| {
        for (at, kind, byte) in edits {
            let at = at.index(bytes.len());
            match kind {
                0 => bytes.insert(at, byte),
                1 => drop(bytes.remove(at)),
                _ => bytes[at] = byte,
            }
        }
        bytes
    })
}

const VERSION: &[&str] = &["0", "1", "9", ".", "~", "+", "-", ":", "a", "é", " "];
const STANZA: &[&str] = &[
    "\nA: ",
    "\nb-c:",
    "\nDescription:",
    "\nfiles: ",
    "\nSHA1:",
    "\n ",
    "\n\t",
    "\n",
    "\r",
    " ",
    "x",
    "x",
    ":",
    "#",
    ".",
    "é",
    "\u{c}",
];
const RELATION: &[&str] = &[
    "a", "a", "b1", " ", ",", "|", ":any", " (>= 1)", "(<<2~)", " [x !y]", " <!p>", "(", ")", "[",
    ">", "!", "é",
];

fn packings() -> Vec<Packing> {
    use Packing::*;
    vec![Plain, Gzip, Xz, Zstd, Bzip2, Lzma]
}

fn sample_debs() -> Vec<Vec<u8>> {
    let build = |packing| Deb::new("app", "1").packing(packing, packing).bytes();
    packings().into_iter().map(build).collect()
}

fn sample_control_files() -> Vec<Vec<u8>> {
    let text = SourcePackage::new("app", "1:1-1").dsc();
    let signed = format!(
        "-----BEGIN PGP SIGNED MESSAGE-----\n\n{text}\
         -----BEGIN PGP SIGNATURE-----\n-----END PGP SIGNATURE-----\n"
    );
    let release = text.replace("Checksums-", "") + "Date: Sat, 07 Mar 2026 09:30:00 UTC\n";
    vec![text.into(), signed.into(), release.into()]
}

/// Whatever was accepted is published as one stanza, which reads back as the same package.
fn check_published(package: &Package) {
    let mut index = Vec::new();
    package.write_index_entry(&mut index, "pool", FileNaming::AsUploaded);
    let read_back = Package::from_index_stanza(Stanza::parse(&index).unwrap(), package.kind);
    let mut expected = package.clone();
    if package.kind == PackageKind::Source {
        expected.control.set("Directory", "pool");
    }
    assert_eq!(read_back.unwrap(), expected);
    assert_eq!(
        package.key().as_str().parse::<PackageKey>().unwrap(),
        package.key()
    );
    for file in &package.files {
        let name = package.published_name(file, FileNaming::Canonical);
        assert!(!name.contains(['/', '\n']) && name.len() < 256, "{name}");
    }
    names::check_relative_path(&package.pool_directory()).unwrap();
}

proptest! {
    #![proptest_config(seeded_cases())]

    #[test]
    fn version_order_is_total(a in soup(VERSION, 6), b in soup(VERSION, 6), c in soup(VERSION, 6)) {
        prop_assert_eq!(compare_versions(&a, &b), compare_versions(&b, &a).reverse());
        if compare_versions(&a, &b).is_le() && compare_versions(&b, &c).is_le() {
            prop_assert!(compare_versions(&a, &c).is_le());
        }
        prop_assert!(compare_versions(&(a.clone() + "~"), &a).is_lt());
    }

    #[test]
    fn a_normalised_stanza_reads_back_the_same(text in soup(STANZA, 14), capacity in 1..20usize) {
        let text = format!("First: x{text}");
        let input = BufReader::with_capacity(capacity, text.as_bytes());
        let streamed: Vec<Stanza> = StanzaReader::new(input).flatten().collect();
        for stanza in &streamed {
            prop_assert_eq!(&Stanza::parse(stanza.as_bytes()).unwrap(), stanza);
            let mut copy = Stanza::default();
            stanza.fields().for_each(|(name, value)| copy.set(name, value));
            prop_assert_eq!(&copy, stanza);
        }
        if let Ok(whole) = Stanza::parse(text.as_bytes()) {
            prop_assert_eq!(vec![whole], streamed);
        }
    }

    #[test]
    fn any_value_stays_in_its_field(
        name in select(&["Label", "Description", "Files"][..]),
        value in soup(STANZA, 10),
    ) {
        let mut stanza = Stanza::default();
        stanza.set(name, format!("x{value}"));
        let read_back = Stanza::parse(stanza.as_bytes()).unwrap();
        prop_assert_eq!(read_back.fields().map(|(name, _)| name).collect::<Vec<_>>(), [name]);
    }

    #[test]
    fn relations_read_back_the_same(text in soup(RELATION, 7)) {
        for relation in Relation::parse_field(&format!("a{text}")).into_iter().flatten().flatten() {
            let spelled = relation.to_string();
            prop_assert_eq!(Relation::parse(&spelled).unwrap(), relation);
        }
    }

    #[test]
    fn any_stored_key_comes_apart(text in soup(&["P", "a", " ", "é", "0"], 9)) {
        let key = PackageKey::from_stored(&text);
        for part in [key.arch(), key.name(), key.version(), key.files_hash(), key.short()] {
            prop_assert!(text.contains(part));
        }
    }

    #[test]
    fn a_deb_gives_back_its_paths(
        files in btree_map("[a-z]{1,60}(/[a-z é]{1,60}){0,2}", vec(any::<u8>(), 0..600), 0..4),
        packing in select(packings()),
    ) {
        let empty = Deb::new("app", "1").without_files().packing(Packing::Plain, packing);
        let package = files.iter().fold(empty, |package, (path, bytes)| package.file(path, bytes));
        let paths = deb::read_data(Cursor::new(package.bytes())).unwrap().paths;
        prop_assert_eq!(paths, files.into_keys().map(String::into_bytes).collect::<Vec<_>>());
    }

    #[test]
    fn a_damaged_deb_is_refused_or_sound(bytes in damaged(sample_debs())) {
        for path in deb::read_data(Cursor::new(&bytes)).unwrap_or_default().paths {
            prop_assert!(!path.is_empty() && !path.contains(&b'\n'));
        }
        let files = vec![PackageFile::new("a.deb", Checksums::of(b""))];
        let package = deb::inspect(Cursor::new(&bytes), |_| {})
            .and_then(|read| Package::from_upload(PackageKind::Binary, &read.control, files));
        package.iter().for_each(check_published);
    }

    #[test]
    fn a_damaged_control_file_is_refused_or_sound(bytes in damaged(sample_control_files())) {
        for file in Changes::parse(&bytes).map(|changes| changes.files).unwrap_or_default() {
            prop_assert!(!file.name.contains(['/', '\n']) && file.sums.kinds().count() > 0);
        }
        let itself = PackageFile::new("a.dsc", Checksums::of(b""));
        Dsc::parse(&bytes).and_then(|dsc| dsc.into_package(itself)).iter().for_each(check_published);
        if let Ok(release) = Release::parse(&bytes) {
            let has_date = release.date().map_or(true, |date| date.is_some());
            prop_assert_eq!(has_date, release.fields.get("Date").is_some());
        }
    }
}
