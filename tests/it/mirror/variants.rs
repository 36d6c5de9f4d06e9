//! Builds for a variant of an architecture, laid out as Ubuntu's are.

use super::*;

const V3: &str = "main/binary-amd64v3/Packages";

fn scene() -> Scene {
    let mut scene = Scene::with(&["fast", "plain", "unmarked"]);
    let archive = &mut scene.archive;
    archive.set("Architectures", "amd64 amd64v3");
    let build = |name| Deb::new(name, "1.0").file("usr/lib/needs-avx2", "");
    let marked = build("fast").field("Architecture-Variant", "amd64v3");
    archive.add_as(V3, &marked, "pool/fast_1.0_amd64v3.deb");
    archive.add_as(V3, &build("unmarked"), "pool/unmarked_1.0_amd64v3.deb");
    archive.add_to(V3, &Deb::new("plain", "1.0"));
    archive.publish();
    scene
}

#[test]
fn each_choice_of_architectures_takes_its_builds() {
    let plain = ["fast_1.0_amd64", "plain_1.0_amd64", "unmarked_1.0_amd64"];
    let variant = [
        "fast_1.0_amd64v3",
        "plain_1.0_amd64",
        "unmarked_1.0_amd64v3",
    ];
    for (flags, expected) in [
        ("-architectures=amd64", plain),
        ("-architectures=amd64v3", variant),
    ] {
        let mut scene = scene();
        // A stray variant's build in the plain index must not pass for a plain one.
        let entries = scene.archive.indexes[V3].clone();
        let marked = entries.split_inclusive("\n\n").next().unwrap();
        scene
            .archive
            .edit(archive::PACKAGES, |text| format!("{marked}{text}"));
        scene.archive.publish();
        scene.mirror(flags);
        assert_eq!(scene.packages(), expected);
    }
}

#[test]
fn a_republished_mirror_keeps_the_builds_apart() {
    for flag in ["", "-on-demand"] {
        let scene = scene();
        scene.create(flag);
        scene.shelf.ok("mirror update -latest m");
        assert_eq!(scene.packages().len(), 5);
        scene.publish();

        let Serving { url, .. } = &scene.shelf.serve();
        let upstreams =
            |name: &str| std::fs::read(scene.archive.root.join("pool").join(name)).unwrap();
        let apt = Apt::new().trusted(format!("{url} stable main"));
        apt.update();
        for name in ["fast", "unmarked"] {
            assert_eq!(
                apt.download(name),
                upstreams(&format!("{name}_1.0_amd64.deb"))
            );
        }
        let index = http_get(format!("{url}/dists/stable/{V3}")).text();
        let paths = index
            .lines()
            .filter_map(|line| line.strip_prefix("Filename: "));
        let served: Vec<_> = paths
            .map(|path| http_get(format!("{url}/{path}")).body)
            .collect();
        let names = [
            "fast_1.0_amd64v3.deb",
            "plain_1.0_amd64.deb",
            "unmarked_1.0_amd64v3.deb",
        ];
        assert_eq!(served, names.map(upstreams));
    }
}
