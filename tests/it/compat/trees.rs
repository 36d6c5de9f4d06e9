//! Setting what the two programs publish side by side.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;
use debshelf::format::{HashKind, Release, StanzaReader};
use serde_json::json;
use walkdir::{DirEntryExt, WalkDir};

use super::comparison::{Comparison, compare_text, placeless};
use super::known_differences as known;
use crate::support::*;

/// The published trees of a sandbox.
pub const PUBLISHED: [&str; 3] = ["home/.aptly/public", "www", "links"];

pub fn with_endpoints(sandbox: Sandbox) -> Sandbox {
    let endpoints = json!({
        "www": {"rootDir": sandbox.path("www"), "linkMethod": "copy"},
        "links": {"rootDir": sandbox.path("links"), "linkMethod": "symlink"},
    });
    sandbox.with_config(json!({"FileSystemPublishEndpoints": endpoints}))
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
        compare_text(
            &format!("the form of the files in {directory}"),
            &forms(ours, directory, &our),
            &forms(theirs, directory, &their),
        )?;
        compare_directories(directory, &ours.path(directory), &theirs.path(directory))?;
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

/// For each file that a Release leads to: its mode, and how it is linked to the pool.
fn forms(sandbox: &Sandbox, directory: &str, tree: &Tree) -> String {
    let pool = WalkDir::new(sandbox.root().join("pool"))
        .into_iter()
        .flatten();
    let pool: BTreeSet<_> = pool.map(|entry| entry.ino()).collect();
    let form = |(name, path): (String, String)| {
        let path = sandbox.path(directory).join(path);
        let metadata = path.symlink_metadata().unwrap();
        match path.read_link() {
            Ok(target) => placeless(sandbox, &format!("{name} -> {}\n", target.display())),
            Err(_) if pool.contains(&metadata.ino()) => format!("{name} is in the pool\n"),
            Err(_) => format!("{name} has mode {:o}\n", metadata.mode()),
        }
    };
    reachable(tree).into_iter().map(form).collect()
}

/// We have no empty directory that aptly lacks, and all of its own that are not left over.
fn compare_directories(what: &str, ours: &Path, theirs: &Path) -> Comparison {
    let only_ours = empty_directories(ours).filter(|path| !theirs.join(path).is_dir());
    let only_theirs = empty_directories(theirs)
        .filter(|path| known::is_kept_though_empty(&theirs.join(path)))
        .filter(|path| !ours.join(path).is_dir());
    let lines = |paths: Vec<PathBuf>| -> String {
        paths
            .iter()
            .map(|it| format!("{}\n", it.display()))
            .collect()
    };
    compare_text(
        &format!("the list of empty directories in {what}"),
        &lines(only_ours.collect()),
        &lines(only_theirs.collect()),
    )
}

fn empty_directories(root: &Path) -> impl Iterator<Item = PathBuf> {
    WalkDir::new(root)
        .min_depth(1)
        .into_iter()
        .map(|entry| entry.unwrap().into_path())
        .filter(|path| path.read_dir().is_ok_and(|mut it| it.next().is_none()))
        .map(move |path| path.strip_prefix(root).unwrap().to_owned())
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
        if !text.contains_str("\nDate: ") {
            continue;
        }
        let release = Release::parse(text).unwrap();
        let mut paths = Vec::from(
            ["Release", "InRelease", "Release.gpg"]
                .map(|name| format!("{top}dists/{distribution}/{name}")),
        );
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
            // No two signatures are alike. The tour has gpgv verify them.
            _ if name.ends_with("/InRelease") || name.ends_with("/Release.gpg") => {
                text.extend(bytes.lines().next().unwrap().chars());
            }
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
