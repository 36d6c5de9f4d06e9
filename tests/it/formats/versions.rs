use std::cmp::Ordering;

use debshelf::format::{Package, PackageKind, Stanza, compare_versions};
use rand::Rng;
use rand::seq::SliceRandom;

use crate::support::{Run, seeded_rng, tool};

/// Asks dpkg about each pair, in one shell, and gives those on which it disagrees with us.
fn disagreements(pairs: &[(String, String)]) -> String {
    let script = r#"while read -r a op b; do
        dpkg --compare-versions "$a" "$op" "$b" || echo "$a $op $b"
    done"#;
    let claim = |(a, b): &(String, String)| match compare_versions(a, b) {
        Ordering::Less => format!("{a} lt {b}\n"),
        Ordering::Equal => format!("{a} eq {b}\n"),
        Ordering::Greater => format!("{a} gt {b}\n"),
    };
    let claims: String = pairs.iter().map(claim).collect();
    let outcome = tool("sh").args(["-c", script]).run_with_input(claims);
    outcome.stdout + &outcome.stderr
}

fn is_taken(version: &str) -> bool {
    let mut control = Stanza::parse(b"Package: app\n").unwrap();
    control.set("Version", version);
    Package::from_upload(PackageKind::Source, &control, Vec::new()).is_ok()
}

fn random_version(rng: &mut impl Rng) -> String {
    const PIECES: [&str; 14] = [
        "0",
        "1",
        "00",
        "9",
        "10",
        ".",
        "~",
        "+",
        "-",
        ":",
        "a",
        "Z",
        "rc",
        "99999999999999999999",
    ];
    let mut version = ["1", "1", "0:1", "1:1", "a"]
        .choose(rng)
        .unwrap()
        .to_string();
    for _ in 0..rng.gen_range(0..6) {
        version += PIECES.choose(rng).unwrap();
    }
    version
}

#[test]
fn known_hard_pairs_order_as_in_dpkg() {
    let pairs = [
        ("4.3.5a", "4.3.5-rc3-1"),
        ("1.0-1-1", "1.0-2"),
        ("1.0~rc", "1.0~rc0"),
        ("1.0~~", "1.0~"),
        ("1.0", "1.0-0"),
        ("0:1.0", "1.00"),
        ("10:0", "9:9"),
        ("1.0+b1", "1.0a"),
        ("1:1:1", "1:1.1"),
        ("18446744073709551616", "18446744073709551615"),
    ];
    assert_eq!(disagreements(&pairs.map(|(a, b)| (a.into(), b.into()))), "");
}

#[test]
fn random_versions_sort_as_in_dpkg() {
    let mut rng = seeded_rng(1);
    let mut versions: Vec<String> = (0..1000)
        .map(|_| random_version(&mut rng))
        .filter(|version| is_taken(version))
        .collect();
    assert!(versions.len() > 300);
    versions.sort_by(|a, b| compare_versions(a, b));
    // If dpkg agrees on all neighbours, it agrees on every pair.
    let neighbours = versions
        .windows(2)
        .map(|pair| (pair[0].to_string(), pair[1].to_string()));
    assert_eq!(disagreements(&neighbours.collect::<Vec<_>>()), "");
}

#[test]
fn a_version_is_valid_when_dpkg_says_so() {
    let mut rng = seeded_rng(2);
    let random = (0..150).map(|_| random_version(&mut rng));
    let chosen = [
        "1..2",
        "1_0",
        "v1",
        "1:",
        ":1",
        "1-",
        "2147483647:1",
        "2147483648:1",
        "1 0",
    ];
    for version in random.chain(chosen.map(String::from)) {
        let verdict = tool("dpkg").args(["--validate-version", &version]).run();
        assert_eq!(is_taken(&version), verdict.code == 0, "{version}");
    }
}
