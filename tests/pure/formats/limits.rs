use std::io::{self, BufReader, Cursor, Read};

use debshelf::format::{
    Checksums, Compression, Package, PackageFile, PackageKind, Stanza, StanzaReader, deb, limits,
};

use super::refusal;
use crate::support::{Deb, Packing, Tree, ar_archive, assert_contains, tar_archive};

#[test]
fn a_control_file_may_be_large_but_not_endless() {
    let with_line = |length| {
        let package = Deb::new("app", "1").field("Provides", &"p".repeat(length));
        deb::read_control(Cursor::new(package.bytes()))
    };
    assert_eq!(
        with_line(200_000).unwrap().get("Provides").unwrap().len(),
        200_000
    );
    assert_contains(
        refusal(with_line(limits::CONTROL_BYTES as usize)),
        "over the limit of 4 MiB",
    );
}

#[test]
fn an_endless_line_ends_an_index() {
    let mut reader = StanzaReader::new(BufReader::new(io::repeat(b'a')));
    assert_contains(
        refusal(reader.next().unwrap()),
        "a stanza is over the limit of 4 MiB",
    );
}

#[test]
fn fields_are_counted() {
    let fields = |count| (0..count).map(|n| format!("F{n}: x\n")).collect::<String>();
    Stanza::parse(fields(limits::STANZA_FIELDS).as_bytes()).unwrap();
    let too_many = fields(limits::STANZA_FIELDS + 1);
    assert_contains(
        refusal(Stanza::parse(too_many.as_bytes())),
        "limit of 1000 fields",
    );
}

#[test]
fn every_decoder_reads_all_streams_and_stops_at_its_limit() {
    let packings = [
        Packing::Plain,
        Packing::Gzip,
        Packing::Xz,
        Packing::Zstd,
        Packing::Bzip2,
    ];
    for (compression, packing) in Compression::ALL.into_iter().zip(packings) {
        let packed = packing.compress(&[7; 500]).repeat(2);
        let unpack = |packed: &[u8], limit| {
            io::copy(
                &mut compression.decoder(packed, limit).unwrap(),
                &mut io::sink(),
            )
        };
        assert_eq!(unpack(&packed, 1000).unwrap(), 1000);
        assert_contains(
            unpack(&packed, 999).unwrap_err().to_string(),
            "limit of 999 bytes",
        );
        let cut = unpack(&packed[..packed.len() - 3], 1000);
        assert_eq!(
            cut.is_err(),
            compression != Compression::Plain,
            "{compression:?}"
        );
    }
}

fn package_of(control: (&str, Vec<u8>), data: (&str, Vec<u8>)) -> Cursor<Vec<u8>> {
    Cursor::new(ar_archive(&[
        ("debian-binary", b"2.0\n".to_vec()),
        control,
        data,
    ]))
}

#[test]
fn a_small_package_that_unpacks_to_a_huge_control_member_is_refused() {
    let zeros = io::repeat(0).take(limits::CONTROL_ARCHIVE_BYTES + 1);
    let bomb = zstd::encode_all(zeros, 1).unwrap();
    let package = package_of(("control.tar.zst", bomb), ("data.tar", Vec::new()));
    assert_contains(
        refusal(deb::read_control(package)),
        "over the limit of 128 MiB",
    );
}

#[test]
fn a_huge_tar_header_is_refused() {
    let name = "n".repeat(2 * limits::TAR_HEADER_BYTES as usize);
    let data = tar_archive("", &Tree::from([(name, Vec::new())]));
    let package = package_of(("control.tar", Vec::new()), ("data.tar", data));
    assert_contains(
        refusal(deb::read_data(package)),
        "a tar header is over the limit of 1 MiB",
    );
}

#[test]
fn a_stream_that_asks_for_a_huge_window_is_refused() {
    let mut lzma = Packing::Lzma.compress(&[0; 1024]);
    lzma[1..5].copy_from_slice(&(1u32 << 30).to_le_bytes());
    // An empty frame whose header asks for 1 GiB.
    let zstd = vec![0x28, 0xb5, 0x2f, 0xfd, 0, 20 << 3, 1, 0, 0];
    for data in [("data.tar.lzma", lzma), ("data.tar.zst", zstd)] {
        let package = package_of(("control.tar", Vec::new()), data);
        assert_contains(refusal(deb::read_data(package)), "memory");
    }
}

#[test]
fn the_longest_names_fit_a_key_and_a_file_name() {
    let package = |name: usize, version: usize| {
        let mut control = Stanza::default();
        control.set("Package", "n".repeat(name));
        control.set("Version", "1".repeat(version));
        control.set("Architecture", "a".repeat(limits::ARCHITECTURE_BYTES));
        let file = PackageFile::new("a.udeb", Checksums::of(b""));
        Package::new(PackageKind::Udeb, &control, vec![file])
    };
    let longest = package(160, 56).unwrap();
    assert!(longest.key().as_str().len() < 500);
    assert_eq!(
        longest
            .published_name(&longest.files[0], Default::default())
            .len(),
        255
    );
    assert_contains(refusal(package(160, 57)), "too long for a file name");
    assert_contains(refusal(package(161, 1)), "longer than 160 bytes");
    assert_contains(refusal(package(1, 161)), "longer than 160 bytes");
}
