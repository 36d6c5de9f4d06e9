//! What `-with-deps` takes, and what `snapshot verify` misses.

use debshelf::query::{Follow, Query, Resolver, missing_dependencies, with_sources};
use debshelf::report::LogReporter;

use super::*;

#[derive(Default)]
struct Setting<'a> {
    present: &'a [&'a str],
    follow: Follow,
    also_i386: bool,
}

impl Setting<'_> {
    /// What is taken, sorted, with version 1 and amd64 left unsaid. The order of the archive must not matter.
    fn resolve(&self, archive: &[&str], query: &str) -> String {
        let mut available = packages(archive);
        let architectures = ["amd64".to_owned(), "i386".to_owned()];
        let mut answers = [(); 2].map(|()| {
            available.reverse();
            let resolver = Resolver {
                available: &available,
                present: &packages(self.present),
                architectures: &architectures[..1 + usize::from(self.also_i386)],
                follow: self.follow,
                reporter: &LogReporter,
            };
            let taken =
                resolver.with_dependencies(&Query::parse(query).unwrap().select(&available));
            let mut taken: Vec<_> = taken.iter().map(|&at| available[at].label()).collect();
            taken.sort();
            taken.join(" ").replace("_amd64", "").replace("_1", "")
        });
        assert_eq!(answers[0], answers[1]);
        std::mem::take(&mut answers[0])
    }
}

fn resolve(archive: &[&str], query: &str) -> String {
    Setting::default().resolve(archive, query)
}

fn missing(archive: &[&str], follow: Follow) -> Vec<String> {
    missing_dependencies(&packages(archive), &[], &["amd64".to_owned()], follow)
}

#[test]
fn only_a_versioned_provides_satisfies_a_versioned_dependency() {
    let archive = [
        "a 1; Depends: v (>= 2)",
        "bare 9; Provides: v",
        "old 9; Provides: v (= 1)",
        "right 1; Provides: v (= 3)",
    ];
    assert_eq!(resolve(&archive, "a"), "a right");
    assert!(missing(&archive, Follow::default()).is_empty());
    assert_eq!(
        missing(&archive[..3], Follow::default()),
        ["v (>= 2) [amd64]"]
    );
}

#[test]
fn an_alternative_that_is_there_does_not_hide_another_need() {
    for (first, second) in [("a", "b"), ("b", "a")] {
        let archive = [
            &format!("{first} 1; Depends: x | y"),
            &format!("{second} 1; Depends: x"),
            "x 1",
            "y 1",
        ];
        assert_eq!(resolve(&archive, "a | b | y"), "a b x y");
        assert_eq!(
            resolve(&archive, &format!("{first} | y")),
            format!("{first} y")
        );
    }
}

#[test]
fn the_whole_relation_grammar_is_read() {
    let archive = [
        "a 1; Pre-Depends: python3:any; Depends: g++:native (>= 5) [amd64] <!cross>, arm [armhf], staged <stage1>, wine:i386",
        "python3 3; Multi-Arch: allowed",
        "g++ 5",
        "arm 1",
        "staged 1",
        "wine 1",
        "wine 1 i386",
    ];
    assert_eq!(resolve(&archive, "a"), "a g++_5 python3_3 wine_i386");
    assert_eq!(
        missing(&archive[..1], Follow::default()),
        ["g++ (>= 5) [amd64]", "python3 [amd64]", "wine [i386]"]
    );
}

#[test]
fn the_best_satisfier_is_taken() {
    let archive = [
        "a 1; Depends: x (<< 3), v, libc",
        "x 1",
        "x 2",
        "x 3",
        "p 1; Provides: v, x (= 2)",
        "q 1; Provides: v; Priority: standard",
        "libc-udeb 1; Package-Type: udeb; Provides: libc",
    ];
    assert_eq!(resolve(&archive[..6], "a"), "a q x_2");
    assert_eq!(resolve(&archive, "a | libc-udeb"), "a libc-udeb q x_2");
    assert_eq!(missing(&archive, Follow::default()), ["libc [amd64]"]);
}

#[test]
fn each_follow_option_adds_its_own_kind() {
    let archive = [
        "a 1; Depends: x | y, v; Recommends: r; Suggests: s; Source: src (2)",
        "x 1",
        "y 1",
        "p 1; Provides: v",
        "q 1; Provides: v",
        "r 1",
        "s 1",
        "src 1 source",
        "src 2 source",
    ];
    let none = Follow::default();
    for (follow, expected, missed) in [
        (none, "a p x", "v [amd64]"),
        (
            Follow {
                recommends: true,
                ..none
            },
            "a p r x",
            "r [amd64], v [amd64]",
        ),
        (
            Follow {
                suggests: true,
                ..none
            },
            "a p s x",
            "s [amd64], v [amd64]",
        ),
        (
            Follow {
                source: true,
                ..none
            },
            "a p src_2_source x",
            "src (= 2) [source], v [amd64], x (= 1) [source]",
        ),
        (
            Follow {
                all_variants: true,
                ..none
            },
            "a p q x y",
            "v [amd64], y [amd64]",
        ),
    ] {
        assert_eq!(
            Setting {
                follow,
                ..Setting::default()
            }
            .resolve(&archive, "a | x"),
            expected
        );
        assert_eq!(missing(&archive[..2], follow).join(", "), missed);
    }
    assert_eq!(with_sources(&packages(&archive), &[0, 1]), [0, 1, 8]);
}

#[test]
fn the_destination_satisfies_what_it_can_unless_it_would_break() {
    let archive = [
        "a 1; Depends: x",
        "b 1; Depends: x; Breaks: x (<< 2)",
        "x 2",
        "y 1",
    ];
    let setting = Setting {
        present: &["x 1; Depends: y"],
        ..Setting::default()
    };
    assert_eq!(setting.resolve(&archive, "a"), "a");
    assert_eq!(setting.resolve(&archive, "b"), "b x_2");
}

#[test]
fn a_foreign_package_stands_in_where_the_architecture_has_none() {
    let archive = [
        "game 1 i386; Depends: helper, lib",
        "helper 1; Multi-Arch: foreign",
        "lib 1",
    ];
    assert_eq!(
        Setting {
            also_i386: true,
            ..Setting::default()
        }
        .resolve(&archive, "game"),
        "game_i386 helper"
    );
}

#[test]
fn a_dependency_that_cannot_be_read_is_missing() {
    let archive = ["a 1; Depends: x, ${shlibs:Depends}", "x 1"];
    assert_eq!(
        missing(&archive, Follow::default()),
        ["${shlibs:Depends} [amd64]"]
    );
    assert_eq!(resolve(&archive, "a"), "a x");
}
