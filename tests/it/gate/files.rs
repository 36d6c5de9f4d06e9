//! Paths that two packages ship.

use super::*;

fn with_tool(spec: &str) -> Deb {
    deb_of(spec).file("usr/bin/tool", spec)
}

#[test]
fn a_shared_path_is_refused_where_dpkg_would_stumble() {
    for (spec, passes) in [
        ("new 1", false),
        ("new 1; Replaces: old (<< 1)", false),
        ("new 1; Replaces: virtual", false),
        ("new 1; Replaces: old", true),
        ("new 1; Conflicts: virtual", true),
        ("foe 1", true),
        ("old 2", true),
    ] {
        let sandbox = gated(&[]);
        add_debs(
            &sandbox,
            "main",
            [with_tool("old 1; Provides: virtual; Conflicts: foe")],
        );
        sandbox.ok("publish update stable");
        add_debs(&sandbox, "main", [with_tool(spec)]);
        if !passes {
            let said = refused(&sandbox, "publish update stable");
            assert_contains(said, "/usr/bin/tool is also in old_1_amd64");
            sandbox.ok("publish update -gate-files=false stable");
        } else {
            sandbox.ok("publish update stable");
        }
        let apt = client(&sandbox);
        apt.install("old=1");
        let outcome = apt.run(["-y", "install", &spec[..3]]);
        assert_eq!(outcome.code == 0, passes, "{spec}: {outcome:?}");
    }
}

#[test]
fn only_installable_packages_of_one_architecture_are_in_each_others_way() {
    let sandbox = root();
    add_debs(
        &sandbox,
        "main",
        ["broken 1; Depends: gone", "arm 1 arm64"].map(with_tool),
    );
    sandbox.ok("publish repo -skip-contents main");
    add_debs(&sandbox, "main", [with_tool("new 1")]);
    sandbox.ok("publish update -gate=installable stable");

    // Breaks lets dpkg unpack the one over the other.
    add_debs(&sandbox, "main", [with_tool("any 1 all; Breaks: new")]);
    let said = refused(&sandbox, "publish update stable");
    assert_contains(&said, "on amd64:\n    /usr/bin/tool is also in new_1_amd64");
    assert_contains(&said, "on arm64:\n    /usr/bin/tool is also in arm_1_arm64");
}
