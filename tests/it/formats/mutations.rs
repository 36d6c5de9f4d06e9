//! Control files with every field mutated. dpkg judges each package, and apt the publication.

use debshelf::format::{Package, PackageKind, Stanza};
use rand::Rng;
use rand::seq::SliceRandom;

use super::judges::{installed_by_dpkg, publish_for_both_apts, shelf};
use crate::support::{Apt, Deb, Run, assert_contains, seeded_rng, write_file};

const RELATIONS: &[&str] = &["a (>= 1:2-3), b:any | c", "a (= 1)", "a,b (<<2~)", "a (1)"];
const PLAIN_RELATIONS: &[&str] = &["a (= 1:2-3), b", "a (=1)", "a:i386"];

/// Every field that dpkg or apt reads, with values to start from. `N` is the number of the case.
const FIELDS: &[(&str, &[&str])] = &[
    ("Package", &["appN", "N.app+"]),
    ("Version", &["1.N", "1:N.0~rc-1"]),
    ("Architecture", &["amd64", "all"]),
    ("Maintainer", &["M <m@example.org>"]),
    ("Description", &["short\n long\n .\n more"]),
    ("Source", &["src (1.0-1)", "https://example.org/app"]),
    ("Section", &["non-free/utils"]),
    ("Priority", &["optional", "Extra", "high"]),
    ("Essential", &["no", "Yes"]),
    ("Protected", &["no"]),
    ("Important", &["yes"]),
    ("Multi-Arch", &["same", "Foreign", "no"]),
    ("Installed-Size", &["12"]),
    ("Depends", RELATIONS),
    ("Pre-Depends", RELATIONS),
    ("Recommends", RELATIONS),
    ("Suggests", RELATIONS),
    ("Enhances", RELATIONS),
    ("Optional", RELATIONS),
    ("Conflicts", PLAIN_RELATIONS),
    ("Breaks", PLAIN_RELATIONS),
    ("Replaces", PLAIN_RELATIONS),
    ("Provides", PLAIN_RELATIONS),
    ("Built-Using", PLAIN_RELATIONS),
    ("Phased-Update-Percentage", &["10", "100"]),
    ("Description-md5", &["0123456789abcdef0123456789abcdef"]),
    ("Description-de", &["kurz\n lang"]),
    ("Conffiles", &["\n /etc/app 0123"]),
    ("Status", &["install ok installed"]),
    ("Filename", &["../app.deb"]),
    ("Size", &["1"]),
    ("SHA256", &["00"]),
    ("Xy", &["custom"]),
];
/// So many of them are in every control file.
const ALWAYS: usize = 5;

/// Pieces that mean something to a reader of control files. There is no `_`, which we take in an
/// architecture, where dpkg warns of it.
const PIECES: &[&str] = &[
    " ", " ", ",", ",", "|", "(", ")", "=", "<", ">", "[x]", "<x>", ":", "-", "+", "..", "~", "/",
    "0", "9", "a", "Z", "é", "#", "${x}", "\t", "\r", "\x0b", "\x0c", "\0", "\n", "\n ", "\n \n ",
];

const SAMPLES: &[&str] = &[
    "Depends: x (= )\n",
    "Depends: a b\n",
    "Depends: a (>= 1\n",
    "Conflicts: a, , b\n",
    "Depends: a,\n",
    "Depends:\n a\n",
    "Depends: a [amd64]\n",
    "Depends: a (>= v1)\n",
    "Depends: a (>= +1:2)\n",
    "Provides: a (>= 1)\n",
    "Conflicts: a | b\n",
    "Source: ../..\n",
    "X: one letter\n",
    "# a comment\n",
    "#Odd: field\n more\n",
    "Größe: 1\n",
    "Tag: no newline",
    "Tag:\n",
    "Tag:\n\n",
    "Tag: a\n\x1a",
    "Size: 1\nFilename: a b\n",
    "version: 2\n",
];

pub fn mutate(text: &str, rng: &mut impl Rng) -> String {
    let mut characters: Vec<String> = text.chars().map(String::from).collect();
    for _ in 0..rng.gen_range(1..=2) {
        let piece = PIECES.choose(rng).unwrap().to_string();
        let at = rng.gen_range(0..=characters.len());
        match rng.gen_range(0..8) {
            0 => characters.truncate(at),
            1 => characters.push(piece),
            2 if at < characters.len() => drop(characters.remove(at)),
            3 | 4 if at < characters.len() => characters[at] = piece,
            _ => characters.insert(at, piece),
        }
    }
    characters.concat()
}

/// The fields that every file has, but for the one at `omitted`.
fn base(number: usize, omitted: usize) -> String {
    let kept = FIELDS[..ALWAYS]
        .iter()
        .enumerate()
        .filter(|(at, _)| *at != omitted);
    let line = |(_, (name, values)): (_, &(&str, &[&str]))| format!("{name}: {}\n", values[0]);
    kept.map(line)
        .collect::<String>()
        .replace('N', &number.to_string())
}

fn control_files(rng: &mut impl Rng) -> Vec<String> {
    let mut files = Vec::new();
    for (at, (name, values)) in FIELDS.iter().enumerate() {
        for round in 0..8 {
            let value = values
                .choose(rng)
                .unwrap()
                .replace('N', &files.len().to_string());
            let field = match round {
                0 => format!("{name}: {value}"),
                1 => mutate(&format!("{name}: {value}"), rng),
                _ => format!("{name}: {}", mutate(&value, rng)),
            };
            // Not first, where dpkg 1.22 crashes on a field without a value.
            files.push(format!("Origin: o\n{field}\n{}", base(files.len(), at)));
        }
    }
    for sample in SAMPLES {
        files.push(base(files.len(), ALWAYS) + sample);
    }
    for (omitted, start) in [
        (1, "Version: 1..2\n"),
        (1, "Version: +1:2\n"),
        (2, "Architecture: all\nMulti-Arch: same\n"),
        (2, "Architecture: any\n"),
        (ALWAYS, "\u{feff}"),
        (ALWAYS, "\n\n"),
    ] {
        files.push(start.to_owned() + &base(files.len(), omitted));
    }
    files
}

#[test]
fn we_take_what_dpkg_installs_and_apt_reads_all_of_it() {
    let controls = control_files(&mut seeded_rng(15));
    let build = |control| Deb::new("app", "1").raw_control(control).bytes();
    let packages: Vec<_> = controls.iter().map(build).collect();
    let sandbox = shelf();
    for (at, bytes) in packages.iter().enumerate() {
        sandbox.write(format!("in/{at}.deb"), bytes);
    }
    let said = sandbox.fails("repo add -remove-files stable in").stderr;

    let (mut disagreements, mut installable) = (String::new(), Vec::new());
    for (at, installed) in installed_by_dpkg(&packages).into_iter().enumerate() {
        let (file, control) = (format!("in/{at}.deb"), &controls[at]);
        match (sandbox.path(&file).exists(), installed) {
            (false, Ok(package)) => installable.push(package),
            (true, Err(_)) => {}
            (false, Err(why)) => disagreements += &format!("we take {control:?}, but\n{why}"),
            (true, Ok(_)) => {
                let why = said.lines().find(|line| line.contains(&file));
                disagreements += &format!("dpkg takes {control:?}, but {why:?}\n");
            }
        }
    }
    assert!(disagreements.is_empty(), "{disagreements}");
    assert!((100..controls.len() - 50).contains(&installable.len()));

    let others = sandbox.lines(["repo", "search", "-format={{.Architecture}}", "stable"]);
    let others = others
        .iter()
        .filter(|name| !["amd64", "all"].contains(&name.as_str()));
    let for_amd64 = installable.len() - others.count();
    for apt in publish_for_both_apts(&sandbox) {
        let known = apt.command("apt").args(["list", "--all-versions"]).ok();
        let is_known = |(name, _): &&(String, String)| known.contains(&format!("\n{name}/"));
        assert_eq!(installable.iter().filter(is_known).count(), for_amd64);
    }
}

#[test]
fn an_entry_is_unreadable_to_us_when_it_is_to_apt() {
    let mut rng = seeded_rng(16);
    let apt = Apt::new();
    let place = apt.path("flat");
    let apt = apt.line(format!("deb [trusted=yes] copy:{} ./", place.display()));
    let head = "Package: app\nVersion: 1\nArchitecture: all\nFilename: app.deb\nSize: 1\n";
    let index = write_file(place.join("Packages"), head);
    apt.run("update");
    let lists = std::fs::read_dir(apt.path("var/lib/apt/lists")).unwrap();
    let mut lists = lists.map(|entry| entry.unwrap().path());
    let list = lists.find(|path| path.to_str().unwrap().ends_with("_Packages"));
    let list = list.unwrap_or_else(|| panic!("apt has not read {}", index.display()));
    let apt = apt
        .option("Dir::Cache::pkgcache", "")
        .option("Dir::Cache::srcpkgcache", "");

    let mut unreadable = 0;
    for _ in 0..120 {
        let name = ["Depends", "Conflicts", "Provides"]
            .choose(&mut rng)
            .unwrap();
        let value = mutate(RELATIONS.choose(&mut rng).unwrap(), &mut rng);
        let Ok(stanza) = Stanza::parse(format!("{head}{name}: {value}\n").as_bytes()) else {
            continue;
        };
        let package = Package::from_index_stanza(stanza, PackageKind::Binary).unwrap();
        write_file(&list, package.to_stanza().as_bytes());
        let apt_reads = apt.command("apt-cache").arg("stats").run().code == 0;
        assert_eq!(
            package.check_readable_by_apt().is_ok(),
            apt_reads,
            "{name}: {value:?}"
        );
        unreadable += usize::from(!apt_reads);
    }
    assert!((20..100).contains(&unreadable));
}

#[test]
fn the_largest_entries_that_are_taken_are_read_by_apt() {
    let sandbox = shelf();
    let write = |name, field, length| {
        let package = Deb::new(name, "1").field(field, &"x".repeat(length));
        package.write(sandbox.path("in"))
    };
    for (name, field, longest, message) in [
        ("a", "Section", 65_534, "apt cannot read it"),
        ("b", "Source", 65_534, "apt cannot read it"),
        ("c", "Depends", 65_534, "apt cannot read it"),
        ("d", "Description", 999_000, "limit of 1000000 bytes"),
    ] {
        write(name, field, longest + 1000);
        assert_contains(sandbox.fails("repo add stable in").stderr, message);
        write(name, field, longest);
        sandbox.ok("repo add -remove-files stable in");
    }
    for apt in publish_for_both_apts(&sandbox) {
        assert_eq!(apt.candidate("d").as_deref(), Some("1"));
    }
}
