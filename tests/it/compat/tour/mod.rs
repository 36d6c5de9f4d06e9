//! Every command and flag of aptly 1.6, through it and through debshelf under its name.
//!
//! Each line of the `.txt` files is a command. Exit codes, output, errors and the files in the
//! home directory must agree. Where aptly's error goes on in words that are not ours, the line
//! ends in ` => PHRASE`, which both must say. A line that starts with `$ ` is for the shell.

use std::collections::BTreeSet;

use super::comparison::{
    Comparison, Difference, Times, compare_output, compare_results, compare_text, only_reads,
    placeless,
};
use super::fixture::Fixture;
use super::help::aptlys_commands;
use super::servers;
use super::trees::{compare_published, with_endpoints};
use crate::support::*;

const REPOS: &str = include_str!("repos.txt");
const SNAPSHOTS: &str = include_str!("snapshots.txt");
const MIRRORS: &str = include_str!("mirrors.txt");
const PUBLISHING: &str = include_str!("publishing.txt");
const SIGNING: &str = include_str!("signing.txt");

/// These print more than the oracle does, and have their own tests.
const COMPARED_ELSEWHERE: [&str; 2] = ["config show -yaml", "version"];

#[test]
fn repos_and_upkeep() {
    Pair::new().follow(REPOS);
}

#[test]
fn snapshots() {
    Pair::new().follow(SNAPSHOTS);
}

#[test]
fn mirrors() {
    Pair::new().follow(MIRRORS);
}

#[test]
fn publishing() {
    Pair::new().follow(PUBLISHING);
}

#[test]
fn signing() {
    Pair::new().follow(SIGNING);
}

#[test]
fn it_leaves_out_nothing_that_aptlys_help_names() {
    let lines = [REPOS, SNAPSHOTS, MIRRORS, PUBLISHING, SIGNING].map(steps);
    let commands = lines.into_iter().flatten().map(|step| step.command);
    let commands: Vec<_> = commands
        .chain(servers::COMMANDS)
        .chain(COMPARED_ELSEWHERE)
        .collect();
    let mut left_out = Vec::new();
    for documented in aptlys_commands() {
        let uses = commands
            .iter()
            .filter(|it| it.starts_with(&documented.path));
        let words: BTreeSet<_> = uses.flat_map(|it| it.split([' ', '='])).collect();
        if words.is_empty() {
            left_out.push(documented.path.clone());
        }
        let flags = documented.flags.iter().map(|it| format!("-{}", it.name));
        let unused = flags.filter(|flag| !words.contains(flag.as_str()));
        left_out.extend(unused.map(|flag| format!("{} {flag}", documented.path)));
    }
    assert_eq!(left_out, [""; 0]);
}

struct Step<'a> {
    command: &'a str,
    phrase: Option<&'a str>,
}

fn steps(text: &str) -> Vec<Step<'_>> {
    let lines = text
        .lines()
        .filter(|it| !it.is_empty() && !it.starts_with('#'));
    let steps = lines.map(|line| match line.split_once(" => ") {
        Some((command, phrase)) => (command, Some(phrase)),
        None => (line, None),
    });
    steps
        .map(|(command, phrase)| Step { command, phrase })
        .collect()
}

/// The two programs, each with a copy of the fixture's `debs`.
struct Pair {
    ours: Sandbox,
    theirs: Sandbox,
    fixture: Fixture,
}

impl Pair {
    fn new() -> Self {
        let pair = Self {
            ours: with_endpoints(Sandbox::as_aptly()),
            theirs: with_endpoints(Sandbox::real_aptly()),
            fixture: Fixture::new(),
        };
        pair.shell(&format!("cp -r {} debs", pair.fixture.directory("")));
        pair
    }

    fn shell(&self, line: &str) {
        for sandbox in [&self.ours, &self.theirs] {
            sandbox.tool("sh").args(["-ec", line]).ok();
        }
    }

    fn follow(&self, text: &str) {
        let text = text.replace("UPSTREAM", &self.fixture.upstream.url().to_string());
        let mut differences = Vec::new();
        for step in steps(&text) {
            if let Some(line) = step.command.strip_prefix("$ ") {
                self.shell(line);
            } else if let Err(Difference(difference)) = self.take(&step) {
                differences.push(format!("$ {}\n{difference}", step.command));
            }
        }
        assert!(differences.is_empty(), "{}", differences.join("\n"));
    }

    fn take(&self, step: &Step) -> Comparison {
        let [our, their] = [&self.ours, &self.theirs].map(|sandbox| {
            sandbox.run(
                step.command
                    .replace("SANDBOX", sandbox.dir().to_str().unwrap()),
            )
        });
        let (ours, theirs) = ((&self.ours, &our), (&self.theirs, &their));
        let compared = match only_reads(step.command) {
            true => compare_output(step.command, Times::Apart, ours, theirs),
            false => compare_results(step.command, ours, theirs),
        };
        compared
            .and_then(|()| compare_errors(step, ours, theirs))
            .and_then(|()| self.compare_files(step, &their))
            .map_err(|Difference(it)| Difference(format!("{it}{}{}", our.stderr, their.stderr)))
    }

    fn compare_files(&self, step: &Step, their: &Outcome) -> Comparison {
        // Until the next cleanup, aptly's pool has even the files that it refused.
        if only_reads(step.command) || (their.code != 0 && step.command.starts_with("repo add")) {
            return Ok(());
        }
        compare_text(
            "the list of files",
            &files(&self.ours),
            &files(&self.theirs),
        )?;
        match step.command.starts_with("publish") {
            true => compare_published(&self.ours, &self.theirs),
            false => Ok(()),
        }
    }
}

/// A mistake in the command line itself, with exit code 2, is answered with each one's own help.
fn compare_errors(
    step: &Step,
    ours: (&Sandbox, &Outcome),
    theirs: (&Sandbox, &Outcome),
) -> Comparison {
    let [our, their] = [ours, theirs].map(|(sandbox, it)| placeless(sandbox, &it.stderr));
    let last_error = their.lines().rfind(|line| line.starts_with("ERROR: "));
    match step.phrase.or(last_error.filter(|_| theirs.1.code == 1)) {
        Some(phrase) if !our.contains(phrase) || !their.contains(phrase) => {
            Err(Difference(format!("not both say {phrase:?}\n")))
        }
        _ => Ok(()),
    }
}

/// The sandbox's files, without the published ones and each program's own records.
fn files(sandbox: &Sandbox) -> String {
    const APART: [&str; 6] = ["bin", "www", "links", "home/.gnupg", "home/.aptly", "keys"];
    let walk = |directory: &str| {
        let entries = walkdir::WalkDir::new(sandbox.path(directory)).sort_by_file_name();
        let entries = entries.into_iter().filter_entry(|entry| {
            let is_hidden = entry.depth() == 1 && entry.file_name().as_encoded_bytes()[0] == b'.';
            !is_hidden && APART.iter().all(|it| entry.path() != sandbox.path(it))
        });
        let files = entries.flatten().filter(|it| it.file_type().is_file());
        files
            .map(|it| format!("{}\n", it.path().display()))
            .collect::<String>()
    };
    placeless(sandbox, &(walk("") + &walk("home/.aptly/pool")))
}
