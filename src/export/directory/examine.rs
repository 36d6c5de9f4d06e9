//! Looks at what a directory holds.

use std::collections::BTreeSet;
use std::fs::{self, File, Metadata};
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use rayon::prelude::*;

use super::{Directory, LinkMethod, unless_absent};
use crate::error::{ErrorKind, IoResultExt, Result};
use crate::export::record::{Entries, RecordedFile, State};
use crate::export::target::{Found, Item};
use crate::format::{Hasher, Sha256};
use crate::view::Role;

/// Besides the indexes, one file in this many is in a sample.
const SAMPLE_STEP: usize = 256;

impl Directory<'_> {
    pub(super) fn find_disturbed<'r>(&self, recorded: &'r Entries, each: bool) -> Vec<&'r str> {
        let is_disturbed = |(path, entry): &(&String, &RecordedFile)| {
            !fs::metadata(self.root.join(path))
                .is_ok_and(|found| found.is_file() && found.len() == entry.size)
        };
        let written = recorded
            .iter()
            .filter(|(_, entry)| entry.state == State::Written);
        let mut passed = 0_usize;
        let mut sample = written.clone().filter(|(path, _)| {
            if path.contains("dists/") {
                return !path.contains("/by-hash/");
            }
            passed += 1;
            passed % SAMPLE_STEP == 1
        });
        if !each && !sample.any(|file| is_disturbed(&file)) {
            return Vec::new();
        }
        let all = written.collect::<Vec<_>>().into_par_iter();
        all.filter(is_disturbed)
            .map(|(path, _)| path.as_str())
            .collect()
    }

    pub(super) fn examine_one(&self, item: &Item, verify: bool) -> Result<Found> {
        let path = self.root.join(&item.path);
        if item.file.is_derived() && is_obstructed(&path) {
            return Ok(Found::Foreign);
        }
        let Some(own) = unless_absent(fs::symlink_metadata(&path)).on_file("read", &path)? else {
            return Ok(Found::Nothing);
        };
        let Some(found) = unless_absent(fs::metadata(&path)).on_file("read", &path)? else {
            // A link that leads nowhere holds nothing that could be lost.
            return Ok(Found::Nothing);
        };
        if !found.is_file() || found.len() != item.file.size {
            return Ok(Found::Different);
        }
        let is_package = item.file.role == Role::Package;
        let is_pool_file = is_package && self.is_pool_file(item, &found)?;
        let is_believed = !verify && (is_pool_file || (is_package && self.trusts_size));
        if !is_believed && !self.has_same_bytes(item, &path)? {
            return Ok(Found::Different);
        }
        let has_right_form = match self.link_method {
            LinkMethod::Symlink if is_package => own.is_symlink() && is_pool_file,
            LinkMethod::Copy => own.is_file() && !is_pool_file,
            _ => own.is_file(),
        };
        Ok(if has_right_form {
            Found::Same
        } else {
            Found::OtherForm
        })
    }

    /// The recorded id is a SHA-256.
    pub(super) fn holds_another(&self, path: &str, recorded: &RecordedFile) -> Result<bool> {
        let path = self.root.join(path);
        if is_obstructed(&path) {
            return Ok(true);
        }
        let Some(found) = unless_absent(fs::metadata(&path)).on_file("read", &path)? else {
            return Ok(false);
        };
        Ok(found.len() != recorded.size
            || Sha256::of(&fs::read(&path).on_file("read", &path)?) != recorded.id)
    }

    fn is_pool_file(&self, item: &Item, found: &Metadata) -> Result<bool> {
        if self.view.needs_download(&item.file)? {
            return Ok(false);
        }
        let in_pool = match self.view.pool_path(&item.file) {
            // The export may have the only copy that is left.
            Err(error) if error.kind() == ErrorKind::Damaged => None,
            path => path?.and_then(|path| fs::metadata(path).ok()),
        };
        Ok(in_pool.is_some_and(|it| (it.dev(), it.ino()) == (found.dev(), found.ino())))
    }

    fn has_same_bytes(&self, item: &Item, path: &Path) -> Result<bool> {
        let expected = self.view.checksums(&item.file)?;
        let strongest: Vec<_> = expected.kinds().next_back().into_iter().collect();
        let mut hasher = Hasher::new(&strongest);
        let read = File::open(path).and_then(|mut file| io::copy(&mut file, &mut hasher));
        read.on_file("read", path)?;
        Ok(expected.verify(&hasher.finish()).is_ok())
    }
}

/// Whether something other than a plain file is at `path`, or a file in the place of a parent.
fn is_obstructed(path: &Path) -> bool {
    match fs::symlink_metadata(path) {
        Ok(found) => !found.is_file(),
        Err(error) => error.kind() == io::ErrorKind::NotADirectory,
    }
}

/// All in the `by-hash` directories of `items`: aptly has older indexes and links to them there.
pub fn by_hash_neighbours(root: &Path, items: &[Item]) -> Result<Vec<String>> {
    let by_hash = items.iter().filter(|item| item.file.role == Role::ByHash);
    let directories: BTreeSet<&str> = by_hash
        .filter_map(|item| Some(item.path.rsplit_once('/')?.0))
        .collect();
    let mut paths = Vec::new();
    for directory in directories {
        let whole = root.join(directory);
        for entry in unless_absent(fs::read_dir(&whole))
            .on_file("list", &whole)?
            .into_iter()
            .flatten()
        {
            let entry = entry.on_file("list", &whole)?;
            let is_link = entry.file_type().is_ok_and(|kind| kind.is_symlink());
            let name = entry.file_name().into_string().ok();
            let name =
                name.filter(|name| is_link || name.bytes().all(|byte| byte.is_ascii_hexdigit()));
            paths.extend(name.map(|name| format!("{directory}/{name}")));
        }
    }
    Ok(paths)
}
