//! Bringing aptly's pool files into ours without moving or changing them.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use super::source::is_same_directory;
use super::{AptlyRoot, Summary};
use crate::error::{IoResultExt, Result};
use crate::format::{Hasher, PackageFile, names};
use crate::ops::Shelf;
use crate::pool::{Batch, Pool};

pub struct Files<'a> {
    shelf: &'a Shelf,
    theirs: &'a Path,
    in_place: bool,
    batch: Batch<'a>,
}

impl<'a> Files<'a> {
    pub fn new(shelf: &'a Shelf, aptly: &'a AptlyRoot) -> Result<Self> {
        Ok(Self {
            shelf,
            batch: shelf.pool.batch()?,
            theirs: &aptly.pool,
            in_place: is_same_directory(&aptly.pool, shelf.pool.root()),
        })
    }

    /// Makes `file` point at its bytes, and says whether there are any. `recorded` is the place
    /// that aptly noted, if it did.
    pub fn take(
        &self,
        file: &mut PackageFile,
        recorded: &str,
        summary: &mut Summary,
    ) -> Result<bool> {
        let usual = Pool::relative_path(file);
        if self.shelf.pool.contains(file) {
            return Ok(true);
        }
        let by_md5 = file.sums.md5.map(|md5| {
            let (md5, name) = (
                md5.to_string(),
                file.name.rsplit('/').next().unwrap_or_default(),
            );
            format!("{}/{}/{name}", &md5[..2], &md5[2..4])
        });
        let is_there = |place: &&str| {
            names::check_relative_path(place).is_ok()
                && fs::metadata(self.theirs.join(place))
                    .is_ok_and(|found| found.len() == file.sums.size)
        };
        let mut places = [Some(recorded), Some(&*usual), by_md5.as_deref()]
            .into_iter()
            .flatten();
        let Some(place) = places.find(is_there) else {
            summary.missing_files.insert(
                if recorded.is_empty() {
                    by_md5.as_deref().unwrap_or(&usual)
                } else {
                    recorded
                }
                .to_owned(),
            );
            return Ok(false);
        };
        if self.in_place {
            file.pool_path = Some(place.to_owned());
        } else {
            self.link_or_copy(&self.theirs.join(place), file, summary)?;
        }
        Ok(true)
    }

    /// A file of which aptly knows only the place. `None` if it is missing.
    pub fn take_unsummed(
        &self,
        name: &str,
        place: &str,
        summary: &mut Summary,
    ) -> Result<Option<PackageFile>> {
        names::check_relative_path(name)?;
        names::check_relative_path(place)?;
        let path = self.theirs.join(place);
        let Ok(mut opened) = File::open(&path) else {
            summary.missing_files.insert(place.to_owned());
            return Ok(None);
        };
        let mut hasher = Hasher::all();
        io::copy(&mut opened, &mut hasher).on_file("read", &path)?;
        let mut file = PackageFile::new(name.rsplit('/').next().unwrap_or(name), hasher.finish());
        Ok(self.take(&mut file, place, summary)?.then_some(file))
    }

    /// Makes the files durable. Call it before a transaction names them.
    pub fn commit(&self) -> Result<()> {
        self.batch.commit()
    }

    /// A symbolic link would not do: it breaks when aptly's root is removed.
    fn link_or_copy(&self, from: &Path, file: &PackageFile, summary: &mut Summary) -> Result<()> {
        let from = from.canonicalize().on_file("read", from)?;
        let work = self.shelf.pool.work_directory()?;
        match tempfile::Builder::new().make_in(work, |path| fs::hard_link(&from, path)) {
            Ok(link) => {
                self.batch.add_path(link.into_temp_path(), file);
                summary.linked_files += 1;
            }
            Err(_) => {
                let copy = self.batch.create()?;
                let mut original = File::open(&from).on_file("read", &from)?;
                io::copy(&mut original, &mut copy.file()).on_file("copy", &from)?;
                self.batch.add(copy, file);
                summary.copied_files += 1;
            }
        }
        Ok(())
    }
}
