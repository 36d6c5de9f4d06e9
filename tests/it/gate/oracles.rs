//! The same verdicts as dose-distcheck on random archives, and as apt where the two could differ.

use rand::Rng;
use rand::rngs::StdRng;
use rand::seq::SliceRandom;

use super::*;

/// An index entry for a package that is never fetched.
fn entry(spec: &str) -> String {
    let deb = deb_of(spec);
    let (control, name) = (String::from_utf8(deb.control()).unwrap(), deb.file_name());
    let sum = sha256_hex(spec);
    format!("{control}Filename: pool/{name}\nSize: 1\nSHA256: {sum}\n\n")
}

/// Makes the snapshot `name` of an archive with these packages, whose index is `name/Packages`.
fn snapshot(sandbox: &Sandbox, name: &str, specs: &[String]) {
    let index: String = specs.iter().map(|spec| entry(spec)).collect();
    let (sum, size) = (sha256_hex(&index), index.len());
    sandbox.write(format!("{name}/Packages"), index);
    sandbox.write(
        format!("{name}/Release"),
        format!("Architectures: amd64\nSHA256:\n {sum} {size} Packages\n"),
    );
    let server = FileServer::serve(sandbox.path(name));
    let url = server.url();
    sandbox.ok(format!(
        "mirror create -on-demand -ignore-signatures {name} {url} ./"
    ));
    sandbox.ok(format!("mirror update -ignore-signatures {name}"));
    sandbox.ok(format!("snapshot create {name} from mirror {name}"));
}

fn publish(sandbox: &Sandbox, snapshot: &str, distribution: &str) {
    sandbox.ok(format!(
        "publish snapshot -architectures=amd64 -skip-contents -distribution={distribution} {snapshot}"
    ));
}

fn unexported() -> Sandbox {
    Sandbox::new().with_config(json!({"gpgDisableSign": true}))
}

fn broken_by_dose(sandbox: &Sandbox, name: &str) -> BTreeSet<String> {
    let mut dose = sandbox.tool("dose-distcheck");
    let index = format!("deb://{name}/Packages");
    let outcome = dose.args(["-f", "--deb-native-arch=amd64", &index]).run();
    assert_contains(&outcome.stdout, "broken-packages:");
    let values = |field| {
        outcome
            .stdout
            .lines()
            .filter_map(move |line| line.strip_prefix(field))
    };
    let packages = values("  package: ").zip(values("  version: "));
    (packages.zip(values("  architecture: ")))
        .map(|((name, version), architecture)| format!("{name}_{version}_{architecture}"))
        .collect()
}

fn label(spec: &str) -> String {
    deb_of(spec).file_name().replace(".deb", "")
}

/// Few names, so that they collide. Nothing outside the family is named.
fn family(rng: &mut StdRng, family: usize) -> Vec<String> {
    let relation = |rng: &mut StdRng| {
        let name = match rng.gen_range(0..4) {
            0 => format!("f{family}-v{}", rng.gen_range(0..3)),
            _ => format!("f{family}-p{}", rng.gen_range(0..8)),
        };
        let operator = ["<<", "<=", "=", ">=", ">>"].choose(rng).unwrap();
        match rng.gen_range(0..12) {
            0..3 => format!("{name} ({operator} {})", rng.gen_range(1..4)),
            3 => format!("{name}:amd64"),
            _ => name,
        }
    };
    let mut specs = Vec::new();
    for (name, version) in (0..8).flat_map(|name| (1..4).map(move |version| (name, version))) {
        if rng.gen_bool(0.4) {
            continue;
        }
        let architecture = ["amd64", "amd64", "all"].choose(rng).unwrap();
        let mut spec = format!("f{family}-p{name} {version} {architecture}");
        for (field, chance, most_clauses, most_sides) in [
            ("Depends", 0.8, 3, 3),
            ("Pre-Depends", 0.15, 1, 2),
            ("Conflicts", 0.4, 2, 1),
            ("Breaks", 0.2, 1, 1),
        ] {
            let mut clauses = Vec::new();
            for _ in 0..rng.gen_range(1..=most_clauses) {
                let sides = (0..rng.gen_range(1..=most_sides)).map(|_| relation(rng));
                clauses.push(Vec::from_iter(sides).join(" | "));
            }
            if rng.gen_bool(chance) {
                spec += &format!("; {field}: {}", clauses.join(", "));
            }
        }
        let provided = format!(
            "f{family}-{}{}",
            ["v", "v", "p"].choose(rng).unwrap(),
            rng.gen_range(0..3)
        );
        match rng.gen_range(0..5) {
            0 => spec += &format!("; Provides: {provided}"),
            1 => spec += &format!("; Provides: {provided} (= {})", rng.gen_range(1..4)),
            _ => {}
        }
        if let Some(kind) = ["foreign", "allowed"].get(rng.gen_range(0..6)) {
            spec += &format!("; Multi-Arch: {kind}");
        }
        specs.push(spec);
    }
    specs
}

/// A formula near the threshold at which about half can be satisfied, and which first choices fail.
fn formula(rng: &mut StdRng, number: usize) -> Vec<String> {
    const VARIABLES: usize = 40;
    let mut literal = || {
        format!(
            "s{number}-x{} (= {})",
            rng.gen_range(0..VARIABLES),
            rng.gen_range(1..3)
        )
    };
    let clauses = (0..VARIABLES * 43 / 10).map(|_| [literal(), literal(), literal()].join(" | "));
    let mut specs = vec![format!(
        "s{number} 1; Depends: {}",
        Vec::from_iter(clauses).join(", ")
    )];
    for variable in 0..VARIABLES {
        specs.extend([1, 2].map(|value| format!("s{number}-x{variable} {value}")));
    }
    specs
}

#[test]
fn random_archives_get_the_verdicts_of_dose() {
    let (sandbox, mut rng) = (unexported(), seeded_rng(1));
    let mut specs = Vec::from_iter((0..200).flat_map(|number| family(&mut rng, number)));
    specs.extend((0..10).flat_map(|number| formula(&mut rng, number)));
    snapshot(&sandbox, "random", &specs);
    publish(&sandbox, "random", "stable");

    let broken = broken_by_dose(&sandbox, "random");
    assert!(
        (specs.len() / 20..specs.len() / 2).contains(&broken.len()),
        "{}",
        broken.len()
    );
    let answer = check(&sandbox, "-all stable");
    assert_eq!(packages_in(&answer["Faults"]), broken);
    for fault in answer["Faults"].as_array().unwrap() {
        let chain = fault["Chain"].as_array().unwrap();
        assert!(chain.len() <= 8, "{fault}");
        assert_contains(
            chain[0].as_str().unwrap(),
            fault["Package"].as_str().unwrap(),
        );
    }
}

#[test]
fn essential_packages_count_as_they_do_for_dose() {
    let (sandbox, mut rng) = (unexported(), seeded_rng(2));
    for round in 0..8 {
        let (name, mut specs) = (format!("round{round}"), family(&mut rng, round));
        for spec in specs
            .choose_multiple(&mut rng, 2)
            .cloned()
            .collect::<Vec<_>>()
        {
            specs.retain(|other| *other != spec);
            specs.push(spec + "; Essential: yes");
        }
        snapshot(&sandbox, &name, &specs);
        publish(&sandbox, &name, &name);
        let answer = check(&sandbox, &format!("-all {name}"));
        let expected = broken_by_dose(&sandbox, &name);
        assert_eq!(packages_in(&answer["Faults"]), expected, "{specs:#?}");
    }
}

#[test]
fn a_random_change_is_refused_for_just_what_dose_finds_newly_broken() {
    let (sandbox, mut rng) = (unexported(), seeded_rng(3));
    let all = Vec::from_iter((0..100).flat_map(|number| family(&mut rng, number)));
    let [before, after] = ["before", "after"].map(|name| {
        let specs = Vec::from_iter(all.iter().filter(|_| rng.gen_bool(0.93)).cloned());
        snapshot(&sandbox, name, &specs);
        (specs, broken_by_dose(&sandbox, name))
    });
    let kept = BTreeSet::from_iter(before.0.iter().map(|spec| label(spec)));
    let newly_broken = &after.1 - &before.1;
    assert!(!newly_broken.is_disjoint(&kept) && !newly_broken.is_subset(&kept));

    publish(&sandbox, "before", "stable");
    let answer = check(&sandbox, "-source=after stable");
    assert_eq!(packages_in(&answer["Faults"]), newly_broken);
    assert_eq!(packages_in(&answer["OldFaults"]), &after.1 & &before.1);
    // This looks only at what the change can concern.
    let refusal = sandbox
        .fails("publish switch -gate=installable stable after")
        .stderr;
    assert_contains(
        &refusal,
        format!(": {} packages are at fault", newly_broken.len()),
    );
    assert!(refusal.lines().count() < 50, "{refusal}");
}

/// dose-distcheck lets anything satisfy `name:any`, and knows other architectures only if told.
#[test]
fn multiarch_means_what_it_means_to_apt() {
    let specs = [
        "plain 1",
        "allowed 1; Multi-Arch: allowed; Provides: virtual (= 2)",
        "foreign 1; Multi-Arch: foreign",
        "data 1 all",
        "same 1; Multi-Arch: same",
        "same 1 i386; Multi-Arch: same",
        "skewed 1; Multi-Arch: same",
        "skewed 2 i386; Multi-Arch: same",
        "single 1",
        "single 1 i386",
        "uses-foreign 1 i386; Depends: foreign",
        "uses-plain 1 i386; Depends: plain",
        "uses-data 1 i386; Depends: data",
        "a1 1; Depends: plain:any",
        "a2 1; Depends: foreign:any",
        "a3 1; Depends: allowed:any",
        "a4 1; Depends: allowed:any (>= 2)",
        "a5 1; Depends: virtual:any (>= 2)",
        "a6 1; Depends: same, same:i386",
        "a7 1; Depends: skewed, skewed:i386",
        "a8 1; Depends: single, single:i386",
        "a9 1; Depends: uses-foreign:i386",
        "b1 1; Depends: uses-plain:i386",
        "b2 1; Depends: uses-data:i386",
        "b3 1; Depends: foreign:i386",
        "b4 1; Depends: single:i386; Conflicts: single",
        "b5 1; Depends: single:i386; Conflicts: single:amd64",
        "b6 1; Depends: plain:arm64",
    ];
    let sandbox = root();
    add(&sandbox, "main", &specs);
    sandbox.ok("publish repo main");
    let apt = client(&sandbox).option("APT::Architectures::", "i386");
    apt.update();

    let subjects = &specs[13..];
    let fails = |spec: &&&str| apt.run(["-s", "install", &spec[..2]]).code != 0;
    let by_apt = BTreeSet::from_iter(subjects.iter().filter(fails).map(|spec| label(spec)));
    let mut by_gate = packages_in(&check(&sandbox, "-all stable")["Faults"]);
    by_gate.retain(|package| package.ends_with("_amd64"));
    assert_eq!(by_gate, by_apt);
    assert_eq!(subjects.len() - by_apt.len(), 5);
}

#[test]
fn what_apt_installs_only_when_told_a_version_passes_with_a_warning() {
    let sandbox = gated(&["app 1; Depends: lib (= 1)", "lib 1"]);
    add(&sandbox, "main", &["lib 2"]);
    let said = sandbox.run("publish update stable").stderr;
    assert_contains(
        &said,
        "app_1_amd64 is installable on amd64 only with versions that are not",
    );
    assert_contains(&said, "depends on lib (= 1), but there is only lib_2_amd64");

    let apt = client(&sandbox);
    assert_ne!(apt.run("-s install app").code, 0);
    apt.install("app lib=1");
    assert_eq!(apt.candidate("lib").as_deref(), Some("2"));
}
