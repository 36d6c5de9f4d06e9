//! The parser and the matcher under random input.

use debshelf::query::Query;
use proptest::prelude::*;

use super::*;

const ARCHIVE: [&str; 4] = [
    "aa 1; Provides: vv",
    "aa 2 i386; Priority: extra",
    "bb 1 all; Provides: aa (= 3)",
    "bb 2 source",
];

/// Each term, with one bit for each package of `ARCHIVE` that it matches.
const TERMS: [(&str, u8); 10] = [
    ("aa", 0b0111),
    ("aa (>= 2)", 0b0110),
    ("aa {amd64}", 0b0101),
    ("vv", 0b0001),
    ("bb_2_source", 0b1000),
    ("Name (aa)", 0b0011),
    ("Name (= \"bb\")", 0b1100),
    ("Priority (% ex*)", 0b0010),
    ("$Version (<<2)", 0b0101),
    ("$Architecture (i386)", 0b0110),
];

/// The text of a query, what it must match, and how tightly its outermost operator binds.
#[derive(Debug, Clone)]
struct Case {
    text: String,
    matches: u8,
    binding: u8,
}

impl Case {
    /// Parentheses only where they are needed, so that precedence is put to the test.
    fn within(&self, binding: u8) -> String {
        if self.binding < binding {
            format!("({})", self.text)
        } else {
            self.text.clone()
        }
    }
}

fn case() -> impl Strategy<Value = Case> {
    let term = prop::sample::select(&TERMS[..]).prop_map(|(text, matches)| Case {
        text: text.to_owned(),
        matches,
        binding: 2,
    });
    term.prop_recursive(6, 30, 2, |inner| {
        (0..3_u8, inner.clone(), inner, "[ \n\t]{0,2}").prop_map(|(binding, a, b, space)| {
            let (left, right) = (a.within(binding), b.within(binding));
            let (text, matches) = match binding {
                0 => (
                    format!("{left}{space}|{space}{right}"),
                    a.matches | b.matches,
                ),
                1 => (
                    format!("{left}{space},{space}{right}"),
                    a.matches & b.matches,
                ),
                _ => (format!("!{space}{left}"), !a.matches),
            };
            Case {
                text,
                matches,
                binding,
            }
        })
    })
}

proptest! {
    #![proptest_config(seeded_cases())]

    #[test]
    fn operators_mean_what_logic_says(case in case()) {
        let query = Query::parse(&case.text).unwrap();
        for (bit, package) in packages(&ARCHIVE).iter().enumerate() {
            let expected = case.matches & (1 << bit) != 0;
            prop_assert_eq!(query.matches(package), expected);
            prop_assert_ne!(query.matches_key(&package.key()), Some(!expected));
        }
    }

    #[test]
    fn any_text_is_a_query_or_an_error_inside_it(
        text in r#"(Name|\$Version|aa|é|[-()|,!{}<>=%~'"\\\[\]*^_$ \n\r]|\PC){0,20}"#
    ) {
        match Query::parse(&text) {
            Ok(query) => {
                let package = package(ARCHIVE[0]);
                prop_assert_ne!(query.matches_key(&package.key()), Some(!query.matches(&package)));
            }
            Err(error) => {
                let line = text.split('\n').nth(error.line - 1).unwrap();
                prop_assert!(error.column <= line.chars().count() + 1);
                prop_assert!(error.to_string().ends_with('^'));
            }
        }
    }

    #[test]
    fn quoting_keeps_any_value(value in r#"[!-~é][ -~é]{0,12}[!-~]"#, quote in r#"['"]"#) {
        let mut package = package("aa 1");
        package.control.set("Note", &value);
        let escaped = value.replace('\\', r"\\").replace(&quote, &format!(r"\{quote}"));
        let equals = |text: &str| Query::parse(&format!("Note (= {quote}{text}{quote})")).unwrap();
        let longer = format!("{escaped}x");
        prop_assert!(equals(&escaped).matches(&package));
        prop_assert!(!equals(&longer).matches(&package));
    }
}
