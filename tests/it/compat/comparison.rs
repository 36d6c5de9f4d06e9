//! Setting what the two programs print and publish side by side.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::io::Read;

use debshelf::format::{HashKind, Release, StanzaReader};

use super::known_differences as known;
use super::script::Inventory;
use crate::support::*;

/// The published trees of a sandbox.
pub const PUBLISHED: [&str; 2] = ["home/.aptly/public", "www"];

pub struct Difference(pub String);

impl fmt::Debug for Difference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

pub type Comparison = Result<(), Difference>;

/// Whether the two are the same database, in which case times must agree too.
#[derive(Clone, Copy, PartialEq)]
pub enum Times {
    Same,
    Apart,
}

pub fn compare_command(
    command: &str,
    times: Times,
    ours: &Sandbox,
    theirs: &Sandbox,
) -> Comparison {
    compare_output(
        command,
        times,
        (ours, &ours.run(command)),
        (theirs, &theirs.run(command)),
    )
}

pub fn compare_output(
    command: &str,
    times: Times,
    ours: (&Sandbox, &Outcome),
    theirs: (&Sandbox, &Outcome),
) -> Comparison {
    let comparable = |(sandbox, outcome): (&Sandbox, &Outcome)| {
        let output = outcome
            .stdout
            .replace(sandbox.dir().to_str().unwrap(), "SANDBOX");
        match known::comparable_code(command, outcome) {
            0 => known::comparable_output(command, &output, times),
            code => format!("exit code {code}\n"),
        }
    };
    compare_text(command, &comparable(ours), &comparable(theirs))
}

/// Everything that can be listed or shown.
pub fn compare_listings(ours: &Sandbox, theirs: &Sandbox, times: Times) -> Comparison {
    let commands = Inventory::of(theirs).listings();
    commands
        .iter()
        .try_for_each(|command| compare_command(command, times, ours, theirs))
}

pub fn compare_published(ours: &Sandbox, theirs: &Sandbox) -> Comparison {
    for directory in PUBLISHED {
        let (our, their) = (
            read_tree(ours.mkdir(directory)),
            read_tree(theirs.mkdir(directory)),
        );
        let left_over: Vec<_> = strays(&our)
            .into_iter()
            .filter(|path| !known::may_be_in_grace(path))
            .collect();
        compare_text("the list of stray files", &left_over.join("\n"), "")?;
        let (our, their) = (readable(&our), readable(&their));
        let paths = |tree: &BTreeMap<String, String>| {
            tree.keys()
                .map(|path| format!("{path}\n"))
                .collect::<String>()
        };
        compare_text(directory, &paths(&our), &paths(&their))?;
        our.iter()
            .try_for_each(|(path, text)| compare_text(path, text, &their[path]))?;
    }
    Ok(())
}

/// The files that no Release leads to.
pub fn strays(tree: &Tree) -> Vec<String> {
    let reached: BTreeSet<_> = reachable(tree).into_values().collect();
    tree.keys()
        .filter(|path| !reached.contains(*path))
        .cloned()
        .collect()
}

/// The files that a Release leads to. A by-hash file goes by the name of its index, since the
/// hashes of compressed files are not the same for two compressors.
fn reachable(tree: &Tree) -> BTreeMap<String, String> {
    let mut found = BTreeMap::new();
    for (path, text) in tree {
        let Some((top, distribution)) = path
            .strip_suffix("/Release")
            .and_then(|path| path.split_once("dists/"))
        else {
            continue;
        };
        if distribution.contains('/') {
            continue;
        }
        let release = Release::parse(text).unwrap();
        let mut paths = vec![path.clone()];
        for (name, sums) in &release.files {
            let index = format!("{top}dists/{distribution}/{name}");
            for kind in HashKind::ALL {
                let (directory, field) = (index.rsplit_once('/').unwrap().0, kind.release_field());
                let hashed = format!(
                    "{directory}/by-hash/{field}/{}",
                    sums.hex(kind).unwrap_or_default()
                );
                if release.acquire_by_hash() && tree.contains_key(&index) {
                    found.insert(format!("{field} of {index}"), hashed);
                }
            }
            if name.ends_with("/Packages") || name.ends_with("/Sources") {
                paths.extend(
                    pool_files(&tree[&index])
                        .iter()
                        .map(|file| format!("{top}{file}")),
                );
            }
            paths.push(index);
        }
        found.extend(paths.into_iter().map(|path| (path.clone(), path)));
    }
    found.retain(|_, path| tree.contains_key(path));
    found
}

fn pool_files(index: &[u8]) -> Vec<String> {
    let stanzas = StanzaReader::new(index).map(Result::unwrap);
    let files = stanzas.flat_map(|stanza| match stanza.text("Directory") {
        None => stanza.words("Filename"),
        Some(directory) => stanza
            .words("Files")
            .chunks(3)
            .map(|row| format!("{directory}/{}", row[2]))
            .collect(),
    });
    files.collect()
}

/// Indexes as their plain text, and packages as their hash.
fn readable(tree: &Tree) -> BTreeMap<String, String> {
    let files = reachable(tree).into_iter().map(|(name, path)| {
        let (bytes, mut text) = (tree[&path].as_slice(), String::new());
        match name.rsplit_once('.').map(|(_, extension)| extension) {
            _ if !name.contains("dists/") => text = sha256_hex(bytes),
            Some("gz") => {
                _ = flate2::read::MultiGzDecoder::new(bytes)
                    .read_to_string(&mut text)
                    .unwrap()
            }
            Some("bz2") => {
                _ = bzip2::read::BzDecoder::new(bytes)
                    .read_to_string(&mut text)
                    .unwrap()
            }
            _ => text = String::from_utf8(bytes.to_vec()).unwrap(),
        }
        let text = known::comparable_file(&name, &text);
        (name, text)
    });
    files.collect()
}

fn compare_text(what: &str, ours: &str, theirs: &str) -> Comparison {
    if ours == theirs {
        return Ok(());
    }
    let sandbox = Sandbox::unconfigured();
    sandbox.write("aptly", theirs);
    sandbox.write("debshelf", ours);
    let diff = sandbox
        .tool("diff")
        .args([
            "-U1",
            "--label=aptly",
            "--label=debshelf",
            "aptly",
            "debshelf",
        ])
        .run();
    Err(Difference(format!("{what} differs:\n{}", diff.stdout)))
}
