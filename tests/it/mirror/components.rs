//! Re-signed publications that keep upstream's components.

use std::collections::BTreeMap;

use super::*;

/// `m` has `app` and `lib` in main, `extra` in contrib, and `blob` in non-free.
fn three_components(flags: &str) -> Scene {
    let mut scene = Scene::new();
    scene.archive.set("Components", "main contrib non-free");
    let placed = [
        ("main", "app"),
        ("main", "lib"),
        ("contrib", "extra"),
        ("non-free", "blob"),
    ];
    for (component, name) in placed {
        let index = format!("{component}/binary-amd64/Packages");
        scene.archive.add_to(&index, &Deb::new(name, "1"));
    }
    scene.archive.publish();
    scene.mirror(flags);
    scene
}

/// Each component of `stable` under a prefix, with its packages.
fn components(scene: &Scene, prefix: &str) -> String {
    scene.shelf.ok("export out");
    let tree = read_tree(scene.shelf.path(format!("out/{prefix}/dists/stable")));
    let indexes = tree.iter().filter_map(|(path, text)| {
        let names = std::str::from_utf8(text).ok()?.lines();
        let names = Vec::from_iter(names.filter_map(|line| line.strip_prefix("Package: ")));
        Some((
            path.strip_suffix("/binary-amd64/Packages")?,
            names.join(" "),
        ))
    });
    let lines = BTreeMap::from_iter(indexes).into_iter();
    Vec::from_iter(lines.map(|(name, packages)| format!("{name}: {packages}"))).join("; ")
}

#[test]
fn components_are_kept_through_filters_merges_pulls_and_switches() {
    let scene = three_components("");
    let ok = |line: &str| scene.shelf.ok(line);
    ok("snapshot create all from mirror m");
    ok("publish snapshot all collapsed");
    assert_eq!(components(&scene, "collapsed"), "main: app blob extra lib");
    ok("publish snapshot -keep-components all p");
    assert_eq!(
        components(&scene, "p"),
        "contrib: extra; main: app lib; non-free: blob"
    );

    // Clients go on naming a component that is empty now.
    ok("snapshot filter all some app extra");
    ok("publish switch stable p some");
    assert_eq!(
        components(&scene, "p"),
        "contrib: extra; main: app; non-free: "
    );

    Deb::new("extra", "2").write(scene.shelf.path("ours"));
    let by_section = Deb::new("tool", "1").field("Section", "contrib/utils");
    by_section.write(scene.shelf.path("loose"));
    Deb::new("plain", "1").write(scene.shelf.path("loose"));
    ok("repo create -component=ours ours");
    ok("repo create -component= loose");
    for repo in ["ours", "loose"] {
        ok(&format!("repo add {repo} {repo}"));
        ok(&format!("snapshot create {repo} from repo {repo}"));
    }
    ok("snapshot merge merged some ours loose");
    ok("snapshot pull merged all pulled blob");
    ok("publish switch stable p pulled");
    for name in ["merged", "some", "ours", "loose"] {
        ok(&format!("snapshot drop -force {name}"));
    }
    ok("db cleanup");
    ok("db verify");
    ok("publish update stable p");
    let wanted = "contrib: tool; main: app plain; non-free: blob; ours: extra";
    assert_eq!(components(&scene, "p"), wanted);

    let serving = scene.shelf.serve();
    let apt = Apt::new().trusted(format!("{}/p stable non-free", serving.url));
    apt.update();
    assert_eq!(apt.download("blob"), Deb::new("blob", "1").bytes());
    assert_eq!(apt.candidate("app"), None);
}

#[test]
fn a_filtered_mirror_is_published_as_its_components_and_followed() {
    let mut scene = three_components("'-filter=Name (% *a*)'");
    scene.shelf.ok("publish mirror m p");
    scene.shelf.ok("publish mirror -component=one m q");
    assert_eq!(
        components(&scene, "p"),
        "contrib: extra; main: app; non-free: "
    );

    let index = "non-free/binary-amd64/Packages";
    scene.archive.add_to(index, &Deb::new("data", "1"));
    scene.archive.publish();
    scene.shelf.ok("mirror update m");
    scene.shelf.ok("mirror update m");
    assert_eq!(
        components(&scene, "p"),
        "contrib: extra; main: app; non-free: data"
    );
    assert_eq!(components(&scene, "q"), "one: app data extra");
    let history = scene.shelf.json("publish history -json stable p");
    assert_eq!(history.as_array().unwrap().len(), 2);
}

#[test]
fn a_verbatim_mirror_can_be_re_signed_too_and_mistakes_are_named() {
    let scene = three_components("-verbatim");
    scene
        .shelf
        .ok("publish mirror -verbatim=false -origin=Us m p");
    assert_eq!(
        components(&scene, "p"),
        "contrib: extra; main: app lib; non-free: blob"
    );
    scene.shelf.ok("snapshot create a from mirror m");
    scene.shelf.ok("snapshot create b from mirror m");
    scene.shelf.ok("publish snapshot -keep-components a q");
    scene.shelf.ok("repo create -distribution=stable r");
    for (line, cause) in [
        (
            "publish snapshot -keep-components -component=x,y a b r",
            "`snapshot merge`",
        ),
        (
            "publish switch -component=main stable q b",
            "one mirror or snapshot",
        ),
        (
            "publish source add -prefix=q -component=x stable b",
            "one mirror or snapshot",
        ),
        ("publish switch -verbatim stable q b", "cannot become one"),
        ("publish repo -keep-components r r", "none to keep"),
    ] {
        assert_contains(scene.shelf.fails(line).stderr, cause);
    }
}
