//! What each kind of term matches, and what a mistake is told.

use debshelf::format::Stanza;
use debshelf::query::{Problem, Query};

use debshelf::template::{Fields, MAX_OPENINGS, Template};

use super::*;

/// As docs/queries.md states it.
const MAX_NESTING: usize = 100;

const ARCHIVE: [&str; 7] = [
    "app 1.0-1; Depends: libz (>= 1); Priority: required; Installed-Size: 100",
    "app 1:0.5 i386; Section: non-free/utils; Installed-Size: 9",
    "app 1.0-1 source",
    "libz 1.10 amd64; Source: zlib (2.0); Provides: libz1 (= 1.9), squeezer",
    "libz-dev 1.9 all; Source: zlib; Maintainer: O'Neil \"Z\" <z@example.org>",
    "mta 1.0~rc1; Provides: mail-transport",
    "tiny 1; Package-Type: udeb",
];

/// The positions in `ARCHIVE` that match, as digits.
fn matching(query: &str) -> String {
    let query = Query::parse(query).unwrap_or_else(|error| panic!("{error}"));
    query
        .select(&packages(&ARCHIVE))
        .iter()
        .map(usize::to_string)
        .collect()
}

#[test]
fn every_kind_of_term_matches_what_it_should() {
    for (query, expected) in [
        ("app", "012"),
        ("app (>= 1.1)", "1"),
        ("app(<<1.1)", "02"),
        ("app (< 1.0-1)", "02"),
        ("app (> 1:0.5)", "1"),
        ("app (1.00-1) {amd64}", "0"),
        ("app {source}", "2"),
        ("app (% 1.*)", "02"),
        ("app (~ :)", "1"),
        ("libz-dev {i386}", "4"),
        ("libz-dev {source}", ""),
        ("app_1.0-1_source", "2"),
        ("app_1.00-1_amd64", ""),
        ("mail-transport", "5"),
        ("mail-transport (>= 0)", ""),
        ("libz1 (<< 1.10)", "3"),
        ("libz1 (>= 1.10)", ""),
        ("Name (libz)", "3"),
        ("Package (libz)", "3"),
        ("Name (~ .*-dev)", "4"),
        ("Name (% [l-m]?[^b]*)", "5"),
        ("Name (~ '^(mta|tiny)$')", "56"),
        ("Section (% *utils), app", "02"),
        ("Section (% */*)", "1"),
        ("Depends", "0"),
        ("Priority (required)", "0"),
        ("Version (>> 1.9)", "13"),
        ("Version (1.09)", "4"),
        ("Installed-Size (>= 20)", "0"),
        ("Installed-Size (0100)", ""),
        ("$Version (>> 1.9)", "13"),
        ("$Version (<< 1.0)", "56"),
        ("$Architecture (i386)", "14"),
        ("$Architecture (source)", "2"),
        ("$Architecture (% a*), $Source (zlib)", "34"),
        ("Architecture (any)", "2"),
        ("$Source (app)", "01"),
        ("$SourceVersion (2.0)", "3"),
        ("$SourceVersion (1.9)", "4"),
        ("$PackageType (udeb) | $PackageType (source)", "26"),
        (r#"Maintainer (% 'O\'Neil "Z"*')"#, "4"),
        ("mta | app, $Architecture (i386)", "15"),
        ("(mta | app), $Architecture (amd64)", "05"),
        ("!app, !!squeezer", "3"),
        ("!(app | Name (% lib*))", "56"),
        ("\r\n  tiny |\r\n  squeezer\r\n", "36"),
    ] {
        assert_eq!(matching(query), expected, "{query}");
    }
}

#[test]
fn an_error_points_at_the_place() {
    for (query, column, message) in [
        ("", 1, "expected a package or field name, found the end"),
        ("app,", 5, "found the end"),
        ("app libz", 5, "found `libz`"),
        ("(app | é libz)", 10, "expected `,`, `|` or `)`"),
        ("app (>= )", 9, "expected a value"),
        ("app {amd64", 11, "expected `}`"),
        ("Name (~ (a|b))", 9, "expected a pattern"),
        ("Name (~ [a|b])", 11, "quote a value"),
        ("Name (~ 'a(')", 9, "bad regular expression: unclosed group"),
        ("Name (% a[b)", 9, "a `[` is never closed"),
        ("Name ('app)", 7, "never closed"),
        ("app, $Sorce (x)", 6, "there is no field $Sorce"),
    ] {
        let error = Query::parse(query).unwrap_err();
        assert_contains(error.to_string(), message);
        assert_eq!((error.line, error.column), (1, column), "{query}");
    }
    assert_eq!(
        Query::parse("app |\n  libz >= 1").unwrap_err().to_string(),
        "bad query at line 2, column 8: expected `,`, `|` or the end, found `>=`\n    libz >= 1\n         ^"
    );
}

#[test]
fn depth_is_limited_and_length_is_not() {
    let nested = |depth| format!("{}app{}", "(".repeat(depth), ")".repeat(depth));
    assert_eq!(matching(&nested(MAX_NESTING)), "012");
    for query in [
        nested(MAX_NESTING + 1),
        nested(100_000),
        "!".repeat(100_000),
    ] {
        let error = Query::parse(&query).unwrap_err();
        assert_eq!(
            (&error.problem, error.column),
            (&Problem::TooDeep, MAX_NESTING + 1)
        );
        assert!(error.to_string().len() < 300);
    }
    let names: String = (0..50_000).map(|n| format!("name{n} | ")).collect();
    assert_eq!(matching(&format!("{names} squeezer")), "3");
    assert_eq!(matching(&format!("{} mta", "!app, ".repeat(50_000))), "5");
}

#[test]
fn name_version_and_architecture_are_answered_from_the_key() {
    let key = package("app 1.0-1").key();
    for (query, expected) in [
        (
            "Name (~ ^a), $Version (>= 1), $Architecture (amd64)",
            Some(true),
        ),
        ("app_2_amd64 | Name (libz) | !Version", Some(false)),
        ("app | Priority (required)", Some(true)),
        ("Priority (required), libz {i386}", Some(false)),
        ("libz", None),
        ("Name (app), !Priority (required)", None),
    ] {
        assert_eq!(
            Query::parse(query).unwrap().matches_key(&key),
            expected,
            "{query}"
        );
    }
}

#[test]
fn an_upload_is_matched_by_its_fields_alone() {
    let changes = Stanza::parse(b"Source: app\nDistribution: stable\nVersion: 1\n").unwrap();
    for (query, expected) in [
        ("Source (app), Distribution (% st*)", true),
        ("Source (other) | Distribution (stable)", true),
        ("!Urgency", true),
        ("Source (other)", false),
        ("app | app_1_source | $Version (1) | Name (app)", false),
    ] {
        assert_eq!(
            Query::parse(query).unwrap().matches_changes(&changes),
            expected,
            "{query}"
        );
    }
}

#[test]
fn no_template_overflows_the_stack() {
    let parentheses = |depth| format!("{{{{{}1{}}}}}", "(".repeat(depth), ")".repeat(depth));
    let render = |text: &str| Template::parse(text)?.render(Fields::new());
    assert_eq!(render(&parentheses(20)).unwrap(), "1");
    assert!(Template::parse(&parentheses(MAX_OPENINGS - 1)).is_ok());
    assert!(render(&"{{if 1}}".repeat(MAX_OPENINGS)).is_err());
    assert_contains(
        render(&parentheses(20_000)).unwrap_err().to_string(),
        "more than 200",
    );
}
