//! What stands under one prefix: the union of some generations, and of their superseded files.

use std::collections::BTreeMap;
use std::ops::{Bound, ControlFlow};

use super::tree::ReadContext;
use super::{File, Node, Role};
use crate::error::Result;
use crate::index::listing::{FILES, Line};
use crate::index::{ListedFile, release};
use crate::store::{Generation, Listing, ListingId};

#[derive(Default)]
pub(super) struct PrefixFiles {
    /// Indexes and Release files, by path under the prefix.
    files: BTreeMap<String, File>,
    /// Where two have a path, the earlier one wins.
    listings: Vec<ListingId>,
}

impl PrefixFiles {
    pub fn add_generation(&mut self, distribution: &str, generation: &Generation) {
        let mut add = |path: &str, file, role| {
            let path = format!("dists/{distribution}/{path}");
            self.files.insert(path, File::from_index(file, role));
        };
        for (path, file) in generation.all_files().filter(|(_, file)| file.served) {
            let role = match path.as_str() {
                "Release" => Role::Release,
                "Release.gpg" => Role::Signature,
                "InRelease" => Role::InRelease,
                _ => Role::Index,
            };
            add(path, file, role);
        }
        for (path, file) in release::by_hash_files(generation) {
            add(&path, file, Role::ByHash);
        }
        let listings = generation.file_listings();
        self.listings.extend(listings.map(|(_, id)| id));
    }

    pub fn add_listing(&mut self, listing: ListingId) {
        self.listings.push(listing);
    }

    fn files_from<'s>(
        &'s self,
        start: &str,
    ) -> impl Iterator<Item = (&'s String, &'s File)> + use<'s> {
        self.files
            .range::<str, _>((Bound::Included(start), Bound::Unbounded))
    }

    /// `path` is not empty.
    pub fn lookup(&self, context: &ReadContext, path: &str) -> Result<Option<Node>> {
        if let Some(file) = self.files.get(path) {
            return Ok(Some(Node::File(file.clone())));
        }
        let directory = format!("{path}/");
        let first_inside = self.files_from(&directory).next();
        if first_inside.is_some_and(|(inside, _)| inside.starts_with(&directory)) {
            return Ok(Some(Node::Directory));
        }
        for id in &self.listings {
            let listing = context.listing(*id)?;
            if let Some(file) = first_file(context, &listing, path, |found| found == path)? {
                return Ok(Some(Node::File(file)));
            }
            let is_inside = |found: &str| found.starts_with(&directory);
            if first_file(context, &listing, &directory, is_inside)?.is_some() {
                return Ok(Some(Node::Directory));
            }
        }
        Ok(None)
    }

    /// Adds the entries of a directory, given as empty or with a `/` at its end.
    pub fn list(
        &self,
        context: &ReadContext,
        directory: &str,
        entries: &mut BTreeMap<String, Node>,
    ) -> Result<()> {
        let mut add = |inside: &str, file: File| {
            let (name, node) = match inside.split_once('/') {
                Some((name, _)) => (name, Node::Directory),
                None => (inside, Node::File(file)),
            };
            if !entries.contains_key(name) {
                entries.insert(name.to_owned(), node);
            }
        };
        for (path, file) in self.files_from(directory) {
            match path.strip_prefix(directory) {
                Some(inside) => add(inside, file.clone()),
                None => break,
            }
        }
        for id in &self.listings {
            let listing = context.listing(*id)?;
            let mut start = directory.to_owned();
            // Each pass ends at a subdirectory that fills whole chunks, and the next starts after it.
            while let Some(next) = FILES
                .scan(context.txn, &listing, start.as_bytes(), |line| {
                    let path = String::from_utf8_lossy(line.path);
                    let Some(inside) = path.strip_prefix(directory) else {
                        return Ok(ControlFlow::Break(None));
                    };
                    let Some(file) = reachable_file(context, line)? else {
                        return Ok(ControlFlow::Continue(()));
                    };
                    add(inside, file);
                    // '0' is the byte after '/'.
                    let after = inside
                        .split_once('/')
                        .map(|(name, _)| format!("{directory}{name}0"));
                    Ok(
                        match after.filter(|after| spans_chunks(&listing, line.path, after)) {
                            Some(after) => ControlFlow::Break(Some(after)),
                            None => ControlFlow::Continue(()),
                        },
                    )
                })?
                .flatten()
            {
                start = next;
            }
        }
        Ok(())
    }

    /// Adds every file, with `base` before its path. Where a path repeats, the first one counts.
    pub fn walk(
        &self,
        context: &ReadContext,
        base: &str,
        files: &mut Vec<(String, File)>,
    ) -> Result<()> {
        files.extend(
            self.files
                .iter()
                .map(|(path, file)| ([base, path].concat(), file.clone())),
        );
        for id in &self.listings {
            FILES.for_each(context.txn, &*context.listing(*id)?, |line| {
                let path = [base, &String::from_utf8_lossy(line.path)].concat();
                files.extend(reachable_file(context, line)?.map(|file| (path, file)));
                Ok(())
            })?;
        }
        Ok(())
    }
}

fn spans_chunks(listing: &Listing, from: &[u8], to: &str) -> bool {
    let chunk_of = |path: &[u8]| {
        listing
            .chunks
            .partition_point(|chunk| &chunk.last[..] < path)
    };
    chunk_of(from) != chunk_of(to.as_bytes())
}

/// The first reachable file from `start` on, for as long as paths are `wanted`.
fn first_file(
    context: &ReadContext,
    listing: &Listing,
    start: &str,
    wanted: impl Fn(&str) -> bool,
) -> Result<Option<File>> {
    let begins_later = listing.chunks.first().is_some_and(|chunk| {
        start.as_bytes() < &chunk.first[..] && !wanted(&String::from_utf8_lossy(&chunk.first))
    });
    if begins_later {
        return Ok(None);
    }
    let found = FILES.scan(context.txn, listing, start.as_bytes(), |line| {
        if !wanted(&String::from_utf8_lossy(line.path)) {
            return Ok(ControlFlow::Break(None));
        }
        Ok(match reachable_file(context, line)? {
            Some(file) => ControlFlow::Break(Some(file)),
            None => ControlFlow::Continue(()),
        })
    })?;
    Ok(found.flatten())
}

fn reachable_file(context: &ReadContext, line: Line) -> Result<Option<File>> {
    for entry in ListedFile::all(line) {
        let entry = entry?;
        if entry.is_reachable(context.now) {
            return Ok(Some(File::from_entry(line.path, &entry)));
        }
    }
    Ok(None)
}
