//! Source packages, with dpkg's tools and apt as the judges.

use super::judges::{publish_for_both_apts, shelf};
use super::mutations::mutate;
use crate::support::{Run, SourcePackage, assert_contains, seeded_rng};

#[test]
fn no_source_that_is_taken_keeps_apt_from_the_others() {
    let (sandbox, mut rng) = (shelf(), seeded_rng(17));
    let fields = [
        ("Format", "3.0 (native)"),
        ("Source", "name"),
        ("Binary", "a, b"),
        ("Architecture", "any all"),
        ("Version", "1:1.0"),
        ("Maintainer", "M <m@example.org>"),
        ("Build-Depends", "a (>= 1) [amd64] <!cross>, b:native | c"),
        ("Build-Conflicts", "a"),
        ("Package-List", "\n a deb utils optional"),
        ("Directory", "../.."),
        ("Package", "other"),
    ];
    for (number, (name, value)) in fields.iter().cycle().take(110).enumerate() {
        let source = SourcePackage::new(&format!("app{number}"), "1");
        let dsc = source.write(sandbox.path("in"));
        sandbox.write(dsc, source.field(name, &mutate(value, &mut rng)).dsc());
    }
    let huge = SourcePackage::new("huge", "1").field("Binary", &"name, ".repeat(200_000));
    huge.write(sandbox.path("in"));
    SourcePackage::new("zlast", "1").write(sandbox.path("in"));
    assert_contains(
        sandbox.fails("repo add stable in").stderr,
        "huge_1.dsc: its entry",
    );

    let taken = sandbox.lines("repo search -format={{.Package}} stable");
    assert!(taken.len() > 50);
    for apt in publish_for_both_apts(&sandbox) {
        // For each, apt reads the index from its start and fetches the files that it names.
        let mut fetch = apt.command("apt-get");
        fetch
            .args(["source", "--download-only", "--only-source"])
            .args(&taken)
            .ok();
        assert!(apt.path("zlast_1.dsc").exists());
    }
}

#[test]
fn a_source_is_taken_when_dpkg_can_unpack_it_and_read_what_it_needs() {
    const JUDGE: &str = r#"dpkg-source --extract in/*.dsc tree &&
        perl -MDpkg::Deps -e 'exit !defined deps_parse($ARGV[0], build_dep => 1)' "$1""#;
    for (format, needs, is_sound) in [
        (
            "3.0 (native)",
            "a (>= 1) [linux-any] <!nocheck>, , b:native,",
            true,
        ),
        ("1.0", "a", true),
        ("3.0 (natve)", "a", false),
        ("3.0", "a", false),
        ("3.0 (native)", "a b", false),
        ("3.0 (native)", "a (>= 1", false),
    ] {
        let sandbox = shelf();
        let source = SourcePackage::new("app", "1").field("Format", format);
        source
            .field("Build-Depends", needs)
            .write(sandbox.path("in"));
        let theirs = sandbox.tool("sh").args(["-c", JUDGE, "sh", needs]).run();
        let ours = sandbox.run("repo add stable in");
        assert_eq!(
            [ours.code == 0, theirs.code == 0],
            [is_sound; 2],
            "{format}, {needs}"
        );
    }
}
