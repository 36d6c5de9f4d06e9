//! Looks at what a bucket holds. Objects are compared by size and MD5, without downloading them.

use std::collections::{BTreeSet, HashMap};
use std::io;

use super::bucket::Object;
use super::{Remote, WORKERS};
use crate::error::{IoResultExt, Result, ResultExt};
use crate::export::parallel;
use crate::export::record::{Entries, State};
use crate::export::target::{Found, Item, is_release, prefix_and_top};
use crate::format::{HashKind, Hasher, Md5};
use crate::report::Progress;

/// Asking after each is cheaper than a listing for this many files, and for this part of a tree.
const ASK_SINGLY: usize = 64;
const ASK_SINGLY_ONE_IN: usize = 20;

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
                    .is_none_or(|found| found.size != entry.size) =>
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
        let published = items.iter().filter(|item| !item.file.is_derived());
        let lists = verify || published.count() > ASK_SINGLY.max(total / ASK_SINGLY_ONE_IN);
        let listing = lists.then(|| self.list(items)).transpose()?;
        parallel::map(WORKERS, items, |item| {
            progress.advance(1);
            let listing = listing.as_ref().filter(|_| !item.file.is_derived());
            match listing.map(|listing| listing.get(&item.path)) {
                Some(None) => Ok(Found::Nothing),
                Some(Some(object)) if object.size != item.file.size => Ok(Found::Different),
                Some(Some(object)) if object.md5 == Some(self.md5(item)?) => Ok(Found::Same),
                _ => self.ask_after(item),
            }
        })
    }

    fn ask_after(&self, item: &Item) -> Result<Found> {
        Ok(match self.stat(&item.path)? {
            None => Found::Nothing,
            Some(object) if object.matches(item.file.size, self.md5(item)?) => Found::Same,
            Some(_) => Found::Different,
        })
    }

    pub(super) fn stat(&self, path: &str) -> Result<Option<Object>> {
        (self.bucket.stat(&self.key(path))).context(self.cannot("look up", path))
    }

    /// Only the `dists` and `pool` directories of `items`: the bucket may hold much else.
    fn list(&self, items: &[&Item]) -> Result<HashMap<String, Object>> {
        let tops: BTreeSet<&str> = items
            .iter()
            .filter(|item| !item.file.is_derived())
            .map(|item| prefix_and_top(&item.path).1)
            .collect();
        self.list_directories(&Vec::from_iter(tops))
    }

    pub(super) fn list_directories(&self, tops: &[&str]) -> Result<HashMap<String, Object>> {
        let listings = parallel::map(WORKERS, tops, |top| {
            (self.bucket.list(&self.key(top))).context(self.cannot("list", top))
        })?;
        let relative = |(key, object): (String, Object)| {
            Some((key.strip_prefix(&self.settings.root)?.to_owned(), object))
        };
        Ok(listings
            .into_iter()
            .flatten()
            .filter_map(relative)
            .collect())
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
