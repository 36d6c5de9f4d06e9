//! Imports point down the table of modules in `docs/architecture.md`.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use regex::Regex;
use walkdir::WalkDir;

const PROJECT: &str = env!("CARGO_MANIFEST_DIR");

/// Each module's place in the table, counted from the top and from the left.
fn ranks() -> BTreeMap<String, usize> {
    let page = fs::read_to_string(Path::new(PROJECT).join("docs/architecture.md")).unwrap();
    let section = page
        .split("\n## ")
        .find(|section| section.starts_with("Modules"))
        .unwrap();
    let cells = section
        .lines()
        .filter_map(|line| line.strip_prefix("| `")?.split('|').next());
    let names = cells
        .flat_map(|cell| cell.split(','))
        .map(|name| name.trim_matches([' ', '`']));
    names
        .filter(|name| !name.ends_with('/'))
        .map(str::to_owned)
        .zip(0..)
        .collect()
}

/// The top-level modules that `code` names by a path from `crate`.
fn imports(code: &str) -> BTreeSet<String> {
    let mut found = BTreeSet::new();
    let comments = Regex::new(r"(?m)^\s*//.*$").unwrap();
    for rest in comments.replace_all(code, "").split("crate::").skip(1) {
        let (mut depth, mut starts) = (0, vec![0]);
        if rest.starts_with('{') {
            for (at, c) in rest.char_indices() {
                depth += i32::from(c == '{') - i32::from(c == '}');
                match (depth, c) {
                    (0, _) => break,
                    (1, '{' | ',') => starts.push(at + 1),
                    _ => {}
                }
            }
        }
        let is_word = |c: &char| c.is_ascii_alphanumeric() || *c == '_';
        found.extend(starts.iter().map(|&at| {
            rest[at..]
                .trim_start()
                .chars()
                .take_while(is_word)
                .collect::<String>()
        }));
    }
    found.remove("");
    found
}

#[test]
fn imports_are_found_however_they_are_written() {
    let code = "use crate::{a, b::{x, y}};\n// crate::not\nfn f() { crate::c::g() }";
    assert!(imports(code).iter().eq(["a", "b", "c"]));
}

#[test]
fn no_module_imports_one_above_it() {
    let (ranks, source) = (ranks(), Path::new(PROJECT).join("src"));
    let (mut modules, mut upward) = (BTreeSet::new(), Vec::new());
    for file in WalkDir::new(&source).into_iter().map(Result::unwrap) {
        let path = file.path().strip_prefix(&source).unwrap();
        if path.extension().is_none_or(|extension| extension != "rs") {
            continue;
        }
        let module = path
            .iter()
            .next()
            .unwrap()
            .to_str()
            .unwrap()
            .trim_end_matches(".rs");
        if ["lib", "main"].contains(&module) {
            continue;
        }
        modules.insert(module.to_owned());
        for import in imports(&fs::read_to_string(file.path()).unwrap()) {
            if ranks.get(&import) < ranks.get(module) {
                upward.push(format!("{} imports {import}", path.display()));
            }
        }
    }
    assert_eq!(
        modules,
        ranks.into_keys().collect(),
        "the table lists every module"
    );
    assert_eq!(upward, Vec::<String>::new());
}
