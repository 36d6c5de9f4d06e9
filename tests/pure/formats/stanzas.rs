use std::io::BufReader;

use debshelf::format::{Stanza, StanzaReader};

use super::refusal;
use crate::support::assert_contains;

const CLEAN: &str = "Package: app\nDepends: a, b\nPackage-List:\n app deb\nDescription: short\n long\n .\n   indented\n";

#[test]
fn untidy_forms_read_as_the_clean_one() {
    let forms = [
        CLEAN.to_owned(),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace("Package: ", "package:"),
        CLEAN.replace("Depends: ", "DEPENDS :\t"),
        CLEAN.replace("a, b", "a,\n   b  "),
        CLEAN.replace("a, b", "\n a,\n\tb"),
        CLEAN.replace("Package-List:", "Package-List: "),
        CLEAN.replace("Package-List:\n", "Package-List:"),
        CLEAN.replace(" .\n", " \n"),
        CLEAN.replace("Depends", "Source:\nSuggests: \n# a comment\nDepends"),
        CLEAN.trim_end().to_owned(),
        format!("\u{feff}{CLEAN}"),
        format!("\n\n{CLEAN} \n\n\n"),
    ];
    for form in forms {
        let stanza = Stanza::parse(form.as_bytes()).unwrap();
        assert_eq!(
            str::from_utf8(stanza.as_bytes()).unwrap(),
            CLEAN,
            "{form:?}"
        );
    }
}

#[test]
fn values_keep_their_bytes() {
    let stanza = Stanza::parse(b"Maintainer: Ren\xe9\n").unwrap();
    assert_eq!(stanza.get("maintainer").unwrap(), b"Ren\xe9");
    assert_eq!(stanza.text("Maintainer").unwrap(), "Ren\u{fffd}");
    assert_eq!(stanza.get("Maint"), None);
}

#[test]
fn malformed_text_is_refused_with_its_line() {
    for (text, message) in [
        (
            "A: 1\nno colon\n",
            "line 2: expected \"Name: value\", found \"no colon\"",
        ),
        (" indented\n", "line 1: expected"),
        ("A: 1\n: 2\n", "line 2: expected"),
        ("A: 1\nB: 2\na: 3\n", "line 3: the a field appears twice"),
        ("A: 1\n\nB: 2\n", "line 3: there is more text"),
        ("A: \0\n", "line 1: this is not text"),
    ] {
        assert_contains(refusal(Stanza::parse(text.as_bytes())), message);
    }
}

#[test]
fn a_value_cannot_become_a_field() {
    let mut stanza = Stanza::default();
    stanza.set("label", "x\n\nPackage: evil");
    stanza.set("Description", "x\n\nPackage: evil");
    stanza.set("Bad\nPackage", "evil");
    assert_eq!(
        stanza.as_bytes(),
        b"Label: x Package: evil\nDescription: x\n .\n Package: evil\n"
    );
}

#[test]
fn fields_are_replaced_in_place_and_removed_whole() {
    let mut stanza = Stanza::parse(CLEAN.as_bytes()).unwrap();
    stanza.set("DEPENDS", "c");
    stanza.remove("description");
    stanza.set("Package-List", "");
    stanza.set("sha256", "00");
    assert_eq!(stanza.as_bytes(), b"Package: app\nDepends: c\nSHA256: 00\n");
}

#[test]
fn an_index_streams_through_any_buffer() {
    let index = format!("\n{CLEAN}\r\n\r\nPackage: b\nTag: 1\nTag: 2\n\nEmpty:\n\nPackage: c");
    for capacity in [1, 7, 4096] {
        let reader = StanzaReader::new(BufReader::with_capacity(capacity, index.as_bytes()));
        let texts: Vec<_> = reader
            .map(|stanza| stanza.unwrap().as_bytes().to_vec())
            .collect();
        assert_eq!(
            texts,
            [CLEAN.as_bytes(), b"Package: b\nTag: 2\n", b"Package: c\n"]
        );
    }
}

#[test]
fn stanzas_that_run_together_end_the_index() {
    let mut reader = StanzaReader::new(&b"Package: a\n \nPackage: b\n\nPackage: c\n"[..]);
    assert_contains(
        refusal(reader.next().unwrap()),
        "line 3: the Package field appears twice",
    );
    assert!(reader.next().is_none());
}
