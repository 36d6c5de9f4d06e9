//! Looks at what a bucket holds. Objects are compared by size and MD5, without downloading them.

use std::collections::{BTreeSet, HashMap};
use std::io;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use futures_util::TryStreamExt;
use opendal::options::ListOptions;
use opendal::{ErrorKind, Metadata};

use super::{MD5_KEY, Remote, WORKERS};
use crate::error::{IoResultExt, Result};
use crate::export::parallel;
use crate::export::record::{Entries, State};
use crate::export::target::{Found, Item, is_release, prefix_and_top};
use crate::format::{HashKind, Hasher, Md5};
use crate::report::Progress;

/// Asking after each is cheaper than a listing for this many files, and for this part of a tree.
const ASK_SINGLY: usize = 64;
const ASK_SINGLY_ONE_IN: usize = 20;

pub(super) struct Object {
    size: u64,
    md5: Option<Md5>,
}

impl Remote<'_> {
    /// One Release file tells whether the bucket was emptied, or published to by another root.
    pub(super) fn find_disturbed<'r>(&self, recorded: &'r Entries) -> Result<Vec<&'r str>> {
        let written = recorded
            .iter()
            .filter(|(_, entry)| entry.state == State::Written);
        match written.clone().find(|(path, _)| is_release(path)) {
            Some((path, entry))
                if self
                    .stat(path)?
                    .is_none_or(|found| found.content_length() != entry.size) =>
            {
                Ok(written.map(|(path, _)| path.as_str()).collect())
            }
            _ => Ok(Vec::new()),
        }
    }

    pub(super) fn examine_all(
        &self,
        items: &[&Item],
        total: usize,
        verify: bool,
        progress: &dyn Progress,
    ) -> Result<Vec<Found>> {
        let lists = verify || items.len() > ASK_SINGLY.max(total / ASK_SINGLY_ONE_IN);
        let listing = lists.then(|| self.list(items)).transpose()?;
        parallel::map(WORKERS, items, |item| {
            progress.advance(1);
            match listing.as_ref().map(|listing| listing.get(&item.path)) {
                Some(None) => Ok(Found::Nothing),
                Some(Some(object)) if object.size != item.file.size => Ok(Found::Different),
                Some(Some(object)) if object.md5 == Some(self.md5(item)?) => Ok(Found::Same),
                _ => self.ask_after(item),
            }
        })
    }

    /// The ETag of an object that is encrypted, or came in parts, is no MD5. For those, both
    /// debshelf and aptly store one as metadata.
    fn ask_after(&self, item: &Item) -> Result<Found> {
        let Some(found) = self.stat(&item.path)? else {
            return Ok(Found::Nothing);
        };
        let stored = found
            .user_metadata()
            .and_then(|metadata| parse_md5(metadata.get(MD5_KEY)?));
        let is_same = found.content_length() == item.file.size
            && [reported_md5(&found), stored].contains(&Some(self.md5(item)?));
        Ok(if is_same {
            Found::Same
        } else {
            Found::Different
        })
    }

    pub(super) fn stat(&self, path: &str) -> Result<Option<Metadata>> {
        self.perform("look up", path, async {
            match self.operator.stat(&self.key(path)).await {
                Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
                found => found.map(Some),
            }
        })
    }

    /// Only the `dists` and `pool` directories of `items`: the bucket may hold much else.
    fn list(&self, items: &[&Item]) -> Result<HashMap<String, Object>> {
        let tops: BTreeSet<&str> = items
            .iter()
            .map(|item| prefix_and_top(&item.path).1)
            .collect();
        self.list_directories(&Vec::from_iter(tops))
    }

    pub(super) fn list_directories(&self, tops: &[&str]) -> Result<HashMap<String, Object>> {
        let listings = parallel::map(WORKERS, tops, |top| {
            self.perform("list", top, async {
                let options = ListOptions {
                    recursive: true,
                    ..ListOptions::default()
                };
                let mut lister = self
                    .operator
                    .lister_options(&self.key(top), options)
                    .await?;
                let mut objects = Vec::new();
                while let Some(entry) = lister.try_next().await? {
                    let found = entry.metadata();
                    if let Some(path) = entry
                        .path()
                        .strip_prefix(&self.settings.root)
                        .filter(|_| found.is_file())
                    {
                        objects.push((
                            path.to_owned(),
                            Object {
                                size: found.content_length(),
                                md5: reported_md5(found),
                            },
                        ));
                    }
                }
                Ok(objects)
            })
        })?;
        Ok(listings.into_iter().flatten().collect())
    }

    pub(super) fn md5(&self, item: &Item) -> Result<Md5> {
        if let Some(md5) = self.view.checksums(&item.file)?.md5 {
            return Ok(md5);
        }
        let mut hasher = Hasher::new(&[HashKind::Md5]);
        io::copy(&mut self.view.open(&item.file)?.reader(), &mut hasher)
            .on_file("read", &item.path)?;
        Ok(hasher.finish().md5.expect("the hasher was asked for it"))
    }
}

fn reported_md5(found: &Metadata) -> Option<Md5> {
    [found.content_md5(), found.etag()]
        .into_iter()
        .flatten()
        .find_map(parse_md5)
}

/// In hex or in base64, as the stores differ.
fn parse_md5(text: &str) -> Option<Md5> {
    let text = text.trim_matches('"');
    let from_base64 = || BASE64_STANDARD.decode(text).ok()?.try_into().ok().map(Md5);
    text.parse().ok().or_else(from_base64)
}
