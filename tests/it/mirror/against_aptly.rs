//! The same commands through Debian's aptly and through debshelf.

use std::collections::BTreeSet;

use regex::Regex;

use super::*;

fn varied() -> Scene {
    let mut scene = Scene::new();
    let archive = &mut scene.archive;
    archive.set("Architectures", "arm64 amd64 source");
    archive.set("Components", "main contrib");
    archive.set("Description", "An <example> archive");
    archive.set("NotAutomatic", "yes");
    archive.set("No-Support-for-Architecture-all", "Packages");
    for arch in ["amd64", "arm64"] {
        let debs = [
            Deb::new("app", "1:2.0-1")
                .arch(arch)
                .field("Depends", "lib (>= 2) | compat, data"),
            Deb::new("lib", "1.0").arch(arch),
            Deb::new("lib", "2.0")
                .arch(arch)
                .field("Recommends", "extra"),
            Deb::new("data", "1.0").arch("all"),
            Deb::new("unrelated", "1.0").arch(arch),
        ];
        for deb in &debs {
            archive.add_to(&format!("main/binary-{arch}/Packages"), deb);
        }
        archive.add_to(
            &format!("contrib/binary-{arch}/Packages"),
            &Deb::new("extra", "0.1").arch(arch),
        );
        let udeb = Deb::new("lib-udeb", "2.0").arch(arch).udeb();
        archive.add_to(
            &format!("main/debian-installer/binary-{arch}/Packages"),
            &udeb,
        );
        archive.append(
            &format!("contrib/debian-installer/binary-{arch}/Packages"),
            "",
        );
    }
    archive.add_source("main/source/Sources", &SourcePackage::new("app", "1:2.0-1"));
    archive.append("contrib/source/Sources", "");
    extras::add_installer(archive);
    archive.publish();
    scene
}

/// Without what differs from run to run, and without the AppStream setting, which 1.5 lacks.
fn comparable(output: &str) -> String {
    let varying = r#"(?m)^(Last update: 2|Download AppStream| *"UUID"| *"LastDownloadDate": "2).*\n|,\n *"DownloadAppStream": false"#;
    Regex::new(varying)
        .unwrap()
        .replace_all(output, "")
        .into_owned()
}

/// The lines on standard output that scripts read, sorted, and the phrases of errors.
fn data_lines(outcome: &Outcome) -> Vec<String> {
    let lines = r"(?m)^(Download queue|Packages filtered|Downloading: .*/pool/|Mirror .*(success|removed|used)| \* ).*";
    let phrases = r"\w+ \S+ not available in repo|download errors:|HTTP code 404 while fetching \S+/pool/\S+|mirror with name \S+ not found";
    let find = |pattern, text| {
        let pattern = Regex::new(pattern).unwrap();
        let found = pattern.find_iter(text).map(|it| it.as_str().to_owned());
        found.collect::<BTreeSet<_>>()
    };
    let found = find(lines, &outcome.stdout).into_iter();
    found.chain(find(phrases, &outcome.stderr)).collect()
}

#[track_caller]
fn compare(url: &str, steps: &[&str]) {
    let both = [Sandbox::real_aptly(), Sandbox::as_aptly()];
    for sandbox in &both {
        sandbox.configure(json!({"gpgDisableVerify": true}));
    }
    for step in steps {
        let command = format!("mirror {}", step.replace("URL", url));
        let [theirs, ours] = both.each_ref().map(|sandbox| sandbox.run(&command));
        assert_eq!(ours.code, theirs.code, "{command}: {ours:?} {theirs:?}");
        if !step.starts_with("list") && !step.starts_with("show") {
            assert_eq!(data_lines(&ours), data_lines(&theirs), "{command}");
        }
        if step.starts_with("list") || step.starts_with("show") {
            assert_eq!(
                comparable(&ours.stdout),
                comparable(&theirs.stdout),
                "{command}"
            );
        } else if step.starts_with("update") && ours.code == 0 {
            let name = step.rsplit(' ').next().unwrap();
            assert_eq!(
                keys_of(&both[1], name),
                keys_of(&both[0], name),
                "{command}"
            );
        }
    }
}

#[test]
fn listings_and_refusals_are_the_same() {
    let steps = [
        "list",
        "list -json",
        "create -with-sources -with-udebs -with-installer m URL stable",
        "create -architectures=arm64 -filter='lib (>= 2)' m-2 URL/ stable main",
        "create m URL stable",
        "create x URL stable non-free",
        "create -architectures=s390x x URL stable",
        "show -with-packages m",
        "update m",
        "list",
        "list -raw",
        "list -json",
        "show m-2",
        "show -with-packages m",
        "show -json -with-packages m",
        "rename m m-2",
        "rename m m",
        "rename m z",
        "show m",
        "drop m-2",
        "drop m-2",
        "list",
    ];
    compare(&varied().server.url(), &steps);
}

#[test]
fn filters_give_the_same_packages_under_the_same_keys() {
    let steps = [
        "create -filter=app m URL stable",
        "update m",
        "update m",
        "edit -filter-with-deps m",
        "update m",
        "update -dep-follow-recommends m",
        "edit -architectures=amd64 -with-udebs '-filter=Name (% lib*)' m",
        "update m",
        "edit -filter= m",
        "update m",
        "show -with-packages m",
    ];
    compare(&varied().server.url(), &steps);
}

#[test]
fn a_flat_repository_is_the_same() {
    let mut scene = Scene::new();
    scene.archive.flatten("sub/");
    scene
        .archive
        .add_as("Packages", &Deb::new("a", "1.0"), "sub/a.deb");
    scene.archive.publish();
    let steps = [
        "create -architectures=amd64 m URL sub/",
        "update m",
        "list",
        "show -with-packages m",
        "show -json m",
    ];
    compare(&scene.server.url(), &steps);
}

#[test]
fn sizes_and_failed_downloads_are_told_in_the_same_words() {
    let mut scene = Scene::with(&["gone"]);
    scene.archive.add(&bulky("big", 600_000));
    scene.archive.publish();
    std::fs::remove_file(scene.archive.root.join("pool/gone_1.0_amd64.deb")).unwrap();
    compare(&scene.server.url(), &["create m URL stable", "update m"]);
}
