//! Fields that a publication shows differently from its packages.

use serde_json::json;

use super::*;

const PHASE: &str = "Phased-Update-Percentage";

fn listed(archive: &Archive) -> Vec<String> {
    archive.lines("publish override list stable")
}

fn entry(archive: &Archive, name: &str) -> String {
    let (index, start) = (archive.text(PACKAGES), format!("Package: {name}\n"));
    let mut entries = index.split("\n\n");
    format!("{}\n", entries.find(|it| it.starts_with(&start)).unwrap())
}

#[test]
fn packages_without_section_and_priority_get_them_from_the_first_publish() {
    let archive = Archive::new();
    let bare = |name| {
        Deb::new(name, "1")
            .without_field("Section")
            .without_field("Priority")
    };
    archive.add(&bare("bare").field("Homepage", "http://example.org/"));
    archive.add(&Deb::new("full", "1").field("Section", "net"));
    archive.ok([
        "publish",
        "repo",
        "-override=!Section => section=misc",
        "-override=!Priority => Priority=Optional",
        "-override=bare => -Homepage",
        "main",
    ]);
    archive.ok("publish repo main plain");
    archive.add(&bare("later"));
    archive.ok("publish update stable");

    let server = archive.serve();
    let apt = archive.client(&server.url);
    apt.update();
    let shown = |name| apt.command("apt-cache").args(["show", name]).ok();
    for name in ["bare", "later"] {
        assert_contains(shown(name), "Priority: optional\nSection: misc\n");
        assert_lacks(shown(name), "Homepage");
    }
    assert_contains(shown("full"), "Section: net\n");
    apt.install("bare");
    assert_contains(apt.run("upgrade").stdout, "0 upgraded");

    assert_lacks(
        archive.text(&format!("plain/{PACKAGES}")),
        "Priority: optional\nSection: misc",
    );
    assert_contains(archive.ok("package show bare"), "Homepage");
    assert_contains(
        archive.ok("publish show stable"),
        "Override: !Priority => Priority=optional\nOverride: bare => -Homepage\nSources:\n",
    );
    archive.ok("db verify");
}

#[test]
fn a_roll_out_reaches_more_machines_as_its_percentage_grows() {
    let archive = Archive::published();
    let server = archive.serve();
    let apt = archive.client(&server.url);
    // apt takes no part in phasing where it believes that it is in a chroot.
    let apt = apt.option("Dir::Bin::ischroot", "/bin/false");
    apt.update();
    apt.install("app");
    let upgrading = || {
        apt.update();
        let upgrades = |machine: &u32| {
            let outcome = apt.run(format!("-s -o APT::Machine-ID={machine:032x} upgrade"));
            outcome.stdout.contains("Inst app")
        };
        Vec::from_iter((1..=12).filter(upgrades))
    };
    let set = |percentage| {
        archive.ok(format!(
            "publish override add stable 'app (= 2)' {PHASE}={percentage}"
        ));
    };

    archive.replace_app("2");
    archive.ok(format!(
        "publish update -override='app (= 2) => {PHASE}=0' stable"
    ));
    assert!(upgrading().is_empty());
    set(30);
    let early = upgrading();
    set(70);
    let later = upgrading();
    assert!(
        !early.is_empty() && early.len() < later.len() && later.len() < 12,
        "{early:?} {later:?}"
    );
    assert!(early.iter().all(|machine| later.contains(machine)));
    assert_eq!(listed(&archive), [format!("app (= 2) => {PHASE}=70")]);

    archive.ok("publish rollback stable");
    assert_eq!(upgrading(), early);
    archive.ok("publish override remove stable 'app (= 2)'");
    assert_eq!(upgrading().len(), 12);
}

#[test]
fn the_later_one_wins_and_history_tells_each_change() {
    let archive = Archive::published();
    archive.add(&Deb::new("unpublished", "1"));
    archive.ok("publish override add -remove=Maintainer stable app Section=first 'X-Note=a => b'");
    archive.ok("publish override add stable Name Section=second");
    assert_contains(entry(&archive, "app"), "Section: second\n");
    archive.ok("publish override add stable app Section=third");
    assert_contains(entry(&archive, "app"), "Section: third\n");
    assert_lacks(archive.text(PACKAGES), "unpublished");
    assert_eq!(
        archive.json("publish override list -json stable"),
        json!([
            {"Query": "app", "Set": {"X-Note": "a => b"}, "Remove": ["Maintainer"]},
            {"Query": "Name", "Set": {"Section": "second"}, "Remove": []},
            {"Query": "app", "Set": {"Section": "third"}, "Remove": []},
        ])
    );
    let history = archive.lines("publish history stable");
    let last = Vec::from_iter(history[history.len() - 3..].iter().map(|line| line.trim()));
    assert_contains(last[0], "override: +0 -0");
    assert_eq!(
        last[1..],
        [
            "+ override app => Section=third",
            "- override app => Section=first"
        ]
    );

    // What is listed can be given again.
    let flags = listed(&archive)
        .into_iter()
        .map(|line| format!("-override={line}"));
    archive
        .command()
        .args(["publish", "repo", "main", "copy"])
        .args(flags)
        .ok();
    assert_eq!(
        archive.lines("publish override list -prefix=copy stable"),
        listed(&archive)
    );

    archive.ok("publish override remove stable app section maintainer");
    assert_eq!(
        listed(&archive),
        ["app => X-Note=a => b", "Name => Section=second"]
    );
    archive.ok("publish override remove -all stable");
    assert_lacks(entry(&archive, "app"), "X-Note");
    assert_contains(entry(&archive, "app"), "Maintainer");
}

#[test]
fn what_would_break_the_index_or_apt_is_refused_and_changes_nothing() {
    let archive = Archive::published();
    let long = format!("X-Long={}", "x".repeat(5000));
    for (arguments, cause) in [
        (&["app", "version=2"][..], "identifies the package"),
        (&["app", "-remove=Package"], "identifies the package"),
        (&["app", "Architecture-Variant=amd64v3"], "identifies"),
        (&["app", "Filename=../x"], "files"),
        (&["app", "md5sum=0"], "files"),
        (&["app", "-remove=sha256"], "files"),
        (&["app", "Checksums-Sha256=0"], "files"),
        (&["app", "Depends=other"], "every upgrade"),
        (&["app", "Section=a\nFilename: b"], "one line"),
        (&["app", "Section=a b"], "one word"),
        (&["app", "Section="], "no value"),
        (&["app", "Priority=urgent"], "optional"),
        (&["app", "Essential=maybe"], "yes, no"),
        (&["app", "Phased-Update-Percentage=101"], "0 to 100"),
        (&["app", "Phased-Update-Percentage=5%"], "0 to 100"),
        (&["app", "Recommends=a b"], "Recommends"),
        (&["app", "Recommends=a (= )"], "Recommends"),
        (&["app", "Suggests=a, , b"], "Suggests"),
        (&["app", "Suggests=a [amd64]"], "source package"),
        (&["app", "Build-Depends=a (>= 1"], "Build-Depends"),
        (&["app", "Bad Name=x"], "field name"),
        (&["app", "#Comment=x"], "field name"),
        (&["app", "Section"], "FIELD=VALUE"),
        (&["app", "Section=a", "section=b"], "twice"),
        (&["app", "Section=a", "-remove=Section"], "twice"),
        (&["app", &long], "limit"),
        (&["app"], "neither sets nor removes"),
        (&["app (", "Section=a"], "query"),
        (&["", "Section=a"], "query"),
    ] {
        let outcome =
            archive.fails([&["publish", "override", "add", "stable"], arguments].concat());
        assert_eq!(outcome.code, 1, "{arguments:?}");
        assert_contains(outcome.stderr, cause);
    }
    for (command, cause) in [
        ("update -override=Section=a stable", "QUERY => FIELD=VALUE"),
        ("override remove stable app", "publish override list"),
        ("override remove stable", "-all"),
        ("override add absent app Section=a", "absent"),
    ] {
        assert_contains(archive.fails(format!("publish {command}")).stderr, cause);
    }
    assert_eq!(archive.lines("publish history stable").len(), 1);

    let said = remarks(&archive, "publish override add stable apq Section=a");
    assert_contains(said, "\"apq\" matches no package");
    let odd =
        "publish override add stable app 'Recommends=a(=1)|b,c' Important=YES Description=Grüße";
    assert_eq!(remarks(&archive, odd), "");
    assert_contains(entry(&archive, "app"), "Recommends: a (= 1) | b, c\n");
    let server = archive.serve();
    for apt in [Apt::new(), Apt::three()] {
        let apt = apt.signed(format!("{} stable main", server.url), &archive.key);
        apt.update();
        apt.install("app");
        assert_contains(apt.run("upgrade").stdout, "0 upgraded");
    }
}

/// The reason why an override may not touch such fields.
#[test]
fn apt_installs_a_package_over_and_over_if_its_index_entry_has_other_relations() {
    let archive = Archive::new();
    archive.add(&Deb::new("app", "1"));
    archive.ok("publish repo -skip-signing -compression=gz main");
    archive.ok("export out");
    let index = archive
        .text(PACKAGES)
        .replace("Version: 1\n", "Version: 1\nConflicts: other\n");
    archive.write("out/Packages", index);
    let apt = Apt::new().trusted(format!("file:{} ./", archive.path("out").display()));
    apt.run("update");
    apt.install("app");
    assert_contains(apt.run("upgrade").stdout, "1 upgraded");
}
