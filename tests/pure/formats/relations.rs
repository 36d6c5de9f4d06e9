use debshelf::format::Relation;

use super::refusal;
use crate::support::assert_contains;

#[test]
fn the_full_grammar_is_read() {
    let text = "python3:any,g++:native(>=5)[amd64  !i386]<!cross><a b> | x (> 1:2~), ,";
    let spell = |group: &Vec<Relation>| group.iter().map(Relation::to_string).collect::<Vec<_>>();
    let groups: Vec<_> = Relation::parse_field(text)
        .unwrap()
        .iter()
        .map(spell)
        .collect();
    let second = vec![
        "g++:native (>= 5) [amd64 !i386] <!cross> <a b>",
        "x (>= 1:2~)",
    ];
    assert_eq!(groups, [vec!["python3:any"], second]);
}

#[test]
fn broken_relations_are_named() {
    for text in [
        "a (>= 1",
        "a (=> 1)",
        "a (>=)",
        "a b",
        "a:",
        "a []",
        "(= 1)",
        "a (= 1 2)",
    ] {
        assert_contains(refusal(Relation::parse_field(text)), format!("{text:?}"));
    }
}

#[test]
fn constraints_use_version_order() {
    let accepted = |text| {
        let constraint = Relation::parse(text).unwrap().constraint.unwrap();
        ["2~", "0:2", "10"].map(|version| constraint.accepts(version))
    };
    assert_eq!(accepted("a (<< 2)"), [true, false, false]);
    assert_eq!(accepted("a (<= 2)"), [true, true, false]);
    assert_eq!(accepted("a (= 2)"), [false, true, false]);
    assert_eq!(accepted("a (>= 2)"), [false, true, true]);
    assert_eq!(accepted("a (>> 2)"), [false, false, true]);
}

#[test]
fn one_list_of_profiles_must_hold_in_full() {
    let relation = Relation::parse("a <!nocheck !cross> <stage1>").unwrap();
    assert!(relation.applies_with_profiles(&[]));
    assert!(!relation.applies_with_profiles(&["cross"]));
    assert!(relation.applies_with_profiles(&["cross", "stage1"]));
}
