use debshelf::format::Relation;

use crate::support::{Run, tool};

#[test]
fn architecture_wildcards_match_as_in_dpkg() {
    let architectures = ["amd64", "armhf", "x32", "hurd-i386", "musl-linux-arm64"];
    for pattern in [
        "any",
        "amd64",
        "linux-any",
        "any-amd64",
        "any-arm",
        "musl-any-any",
    ] {
        let known = tool("dpkg-architecture").args(["-L", "-W", pattern]).ok();
        for architecture in architectures {
            let matches = known.lines().any(|line| line == architecture);
            let applies = |text: String| Relation::parse(&text).unwrap().applies_to(architecture);
            assert_eq!(
                applies(format!("a [{pattern}]")),
                matches,
                "{pattern} {architecture}"
            );
            assert_eq!(
                applies(format!("a [!{pattern}]")),
                !matches,
                "!{pattern} {architecture}"
            );
        }
    }
}
