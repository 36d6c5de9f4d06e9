//! The same random commands through aptly 1.6 and through debshelf under that name.
//!
//! `DEBSHELF_TEST_SEQUENCES` and `DEBSHELF_TEST_STEPS` make it run longer.

use std::fs;

use super::comparison::{
    Comparison, Difference, Times, compare_command, compare_listings, compare_output,
    compare_results, only_reads,
};
use super::fixture::Fixture;
use super::known_differences as known;
use super::script::{Inventory, Script};
use super::trees::{PUBLISHED, compare_published, strays, with_endpoints};
use crate::support::*;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect("a number"))
}

#[test]
fn random_commands_give_the_same_results() {
    run_sequences(0, false);
}

#[test]
fn random_commands_go_on_after_an_import() {
    run_sequences(1_000_000, true);
}

fn run_sequences(first_seed: u64, import_halfway: bool) {
    let fixture = Fixture::new();
    let seeds = first_seed..first_seed + setting("DEBSHELF_TEST_SEQUENCES", 2);
    let unknown: Vec<_> = seeds
        .flat_map(|seed| run_sequence(&fixture, seed, import_halfway))
        .collect();
    assert!(unknown.is_empty(), "{}", unknown.join("\n"));
}

/// Gives the differences that are not known. After any difference the two are no longer alike,
/// so ours starts again from an import of theirs.
fn run_sequence(fixture: &Fixture, seed: u64, import_halfway: bool) -> Vec<String> {
    let theirs = with_endpoints(Sandbox::real_aptly());
    let mut ours = with_endpoints(Sandbox::as_aptly());
    let mut script = Script {
        rng: seeded_rng(seed),
        fixture,
        inventory: Inventory::default(),
    };
    let steps = setting("DEBSHELF_TEST_STEPS", 150);
    let (mut changes, mut excused, mut unknown) = (0, 0, Vec::new());
    for step in 0..steps {
        if import_halfway && step == steps / 2 {
            ours = imported_copy(&theirs);
        }
        let command = script.next_command();
        let (our, their) = (ours.run(&command), theirs.run(&command));
        let words: Vec<_> = command.split_whitespace().collect();
        let only_reads = only_reads(&command);
        if !only_reads && words[0] != "db" && their.code == 0 {
            changes += 1;
            script.inventory.refresh(&theirs, words[0]);
        }
        let compared = if only_reads {
            compare_output(&command, Times::Apart, (&ours, &our), (&theirs, &their))
        } else if our.code == their.code {
            // aptly reports changes as it goes, even those that a failure then undoes.
            compare_effects(&words, &script.inventory, &ours, &theirs).and_then(|()| {
                match our.code {
                    0 => compare_results(&command, (&ours, &our), (&theirs, &their)),
                    _ => Ok(()),
                }
            })
        } else {
            Err(Difference(format!(
                "debshelf exits with {}, aptly with {}\n",
                our.code, their.code
            )))
        };
        let Err(Difference(difference)) = compared else {
            continue;
        };
        let case = known::Case {
            command: &command,
            ours: &our,
            theirs: &their,
            difference: &difference,
        };
        match known::excuse(&case) {
            Some(reason) => {
                println!("seed {seed}, step {step}, known: {reason}");
                excused += 1;
            }
            None => unknown.push(format!(
                "seed {seed}, step {step}: {command}\n{difference}{}{}",
                our.stderr, their.stderr
            )),
        }
        if !only_reads {
            ours = imported_copy(&theirs);
        }
    }
    println!("seed {seed}: {steps} commands, {changes} changes, {excused} known differences");
    assert!(
        changes > steps / 5 && excused <= steps / 10,
        "the sequence shows too little"
    );
    let at_the_end = compare_listings(&ours, &theirs, Times::Apart)
        .and_then(|()| compare_published(&ours, &theirs));
    unknown.extend(
        at_the_end
            .err()
            .map(|difference| format!("seed {seed}, at the end: {}", difference.0)),
    );
    unknown
}

fn compare_effects(
    words: &[&str],
    inventory: &Inventory,
    ours: &Sandbox,
    theirs: &Sandbox,
) -> Comparison {
    for check in effects(words, inventory) {
        compare_command(&check, Times::Apart, ours, theirs)?;
    }
    if words[0] == "publish" {
        compare_published(ours, theirs)
    } else {
        Ok(())
    }
}

/// Commands that show what a command may have changed.
fn effects(words: &[&str], inventory: &Inventory) -> Vec<String> {
    let names = match words[0] {
        "repo" => &inventory.repos,
        "mirror" => &inventory.mirrors,
        "snapshot" => &inventory.snapshots,
        "publish" => return vec!["publish list".into()],
        _ => return vec!["package search -format={{.Key}}".into()],
    };
    let named = names.iter().filter(|name| words.contains(&name.as_str()));
    named
        .map(|name| format!("{} show -with-packages {name}", words[0]))
        .collect()
}

/// A copy of all that aptly has made, taken over in place. What aptly left lying about in its
/// published trees would stay for ever, like an operator's own files, so it is not copied.
fn imported_copy(theirs: &Sandbox) -> Sandbox {
    // aptly may have staged a source that does not exist.
    for place in theirs.lines("publish list -raw") {
        theirs.ok(format!("publish source drop -prefix={place}"));
    }
    let ours = with_endpoints(Sandbox::as_aptly());
    for (from, to) in [
        (theirs.root(), ours.root()),
        (theirs.mkdir("www"), ours.path("www")),
    ] {
        ours.tool("cp").arg("-a").args([from, to]).ok();
    }
    for directory in PUBLISHED {
        for path in strays(&read_tree(ours.mkdir(directory))) {
            fs::remove_file(ours.path(directory).join(path)).unwrap();
        }
    }
    let emptied = "home/.aptly/public www -mindepth 1 -type d -empty ! -name pool -delete";
    ours.tool("find").args(emptied.split(' ')).ok();
    ours.ok("db import-aptly");
    ours
}
