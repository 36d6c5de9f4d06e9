//! A bound on the pool files that can be fetched again: the least recently used ones go.
//!
//! A use is noted in memory, and written later with many others, so that it costs a reader nothing.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::mem;

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;

use super::{Shelf, db};
use crate::error::Result;
use crate::format::PackageFile;
use crate::pool::{Pins, Pool};
use crate::store::{FileUse, Room, Table};

/// Eviction goes this part of the limit below it, so that the next file does not start it again.
const SLACK_DIVISOR: u64 = 20;
/// No download takes this long, so the record of a file that is still missing is of no use.
const NEVER_ARRIVED: SignedDuration = SignedDuration::from_hours(24);

#[derive(Default)]
pub struct BoundedFiles {
    unsaved: Mutex<Unsaved>,
    tally: Mutex<Tally>,
}

#[derive(Default)]
struct Unsaved {
    /// By path in the pool.
    uses: HashMap<String, FileUse>,
    /// Keep cleanup from the new files among them.
    pins: Vec<Pins>,
}

#[derive(Default)]
struct Tally {
    room: Room,
    has_grown: bool,
}

/// A file that counts against the limit.
struct Counted {
    path: String,
    size: u64,
    used: Timestamp,
}

impl BoundedFiles {
    pub fn touch(&self, file: &PackageFile, used: Timestamp) {
        let (path, file) = (Pool::relative_path(file), file.clone());
        let file_use = FileUse { file, used };
        self.unsaved.lock().uses.insert(path, file_use);
    }

    /// Lets `fetch` bring `files` into the pool, and counts those that are new.
    pub fn admit(
        &self,
        shelf: &Shelf,
        files: &[PackageFile],
        fetch: impl FnOnce() -> Result<()>,
    ) -> Result<()> {
        let new = Vec::from_iter(files.iter().filter(|file| !shelf.pool.contains(file)));
        for file in files {
            self.pin(shelf, file)?;
        }
        fetch()?;
        let mut tally = self.tally.lock();
        for file in new {
            tally.room.files += 1;
            tally.room.bytes += file.sums.size;
            tally.has_grown = true;
        }
        Ok(())
    }

    /// No hold is needed: cleanup lists the pool, then the pins, then the records, and the pin lasts
    /// from before the file until after its record.
    fn pin(&self, shelf: &Shelf, file: &PackageFile) -> Result<()> {
        let mut unsaved = self.unsaved.lock();
        if unsaved.pins.is_empty() {
            unsaved.pins.push(shelf.pool.pins()?);
        }
        unsaved.pins[0].add([file])?;
        let (path, file, used) = (Pool::relative_path(file), file.clone(), shelf.now());
        unsaved.uses.insert(path, FileUse { file, used });
        Ok(())
    }

    /// Writes the uses so far. After a failure they wait for the next call.
    pub fn save(&self, shelf: &Shelf) -> Result<()> {
        let taken = mem::take(&mut *self.unsaved.lock());
        if taken.uses.is_empty() {
            return Ok(());
        }
        let saved = shelf.store.write(|txn| {
            let mut uses = taken.uses.iter();
            uses.try_for_each(|(path, one)| txn.put_record(Table::FileUses, path.as_bytes(), one))
        });
        if saved.is_err() {
            let mut unsaved = self.unsaved.lock();
            unsaved.pins.extend(taken.pins);
            let newer = mem::replace(&mut unsaved.uses, taken.uses);
            unsaved.uses.extend(newer);
        }
        saved
    }

    /// Evicts if new files have passed `limit`. The pool paths that `spared` gives count, but stay.
    pub fn keep_within(
        &self,
        shelf: &Shelf,
        limit: u64,
        spared: impl FnOnce() -> HashSet<String>,
    ) -> Result<()> {
        let mut tally = self.tally.lock();
        let (room, has_grown) = (tally.room, mem::take(&mut tally.has_grown));
        drop(tally);
        if room.limit != limit || (has_grown && exceeds(room.bytes, limit)) {
            return self.recount(shelf, limit, &spared());
        }
        if has_grown {
            shelf.store.write(|txn| txn.save_room(&room))?;
        }
        Ok(())
    }

    /// Looks at every file, and evicts down to `limit`. What something else in the root needs is
    /// neither counted nor evicted.
    pub fn recount(&self, shelf: &Shelf, limit: u64, spared: &HashSet<String>) -> Result<()> {
        let before = self.tally.lock().room;
        self.save(shelf)?;
        let (mut files, mut forgotten) = present(shelf)?;
        let is_over = exceeds(files.iter().map(|file| file.size).sum(), limit);
        let alone = is_over.then(|| shelf.locks.try_exclude_holds());
        let alone = alone.transpose()?.flatten();

        let mut unneeded = BTreeSet::from_iter(files.iter().map(|file| file.path.clone()));
        let _alone_elsewhere = db::spare_needed(shelf, &mut unneeded)?;
        files.retain(|file| unneeded.contains(&file.path));
        let mut room = Room {
            files: files.len() as u64,
            bytes: files.iter().map(|file| file.size).sum(),
            limit,
            ..shelf.store.read()?.room()?.unwrap_or_default()
        };
        if alone.is_some() && exceeds(room.bytes, limit) {
            files.retain(|file| !spared.contains(&file.path));
            forgotten.extend(self.evict(shelf, files, &mut room)?);
        }
        shelf.store.write(|txn| {
            for path in &forgotten {
                txn.remove(Table::FileUses, path.as_bytes())?;
            }
            txn.save_room(&room)
        })?;
        // What arrived meanwhile may be counted twice, until the next time.
        let mut tally = self.tally.lock();
        room.files += tally.room.files - before.files;
        room.bytes += tally.room.bytes - before.bytes;
        tally.room = room;
        tally.has_grown |= is_over && alone.is_none();
        Ok(())
    }

    /// Gives the paths that went.
    fn evict(
        &self,
        shelf: &Shelf,
        mut files: Vec<Counted>,
        room: &mut Room,
    ) -> Result<Vec<String>> {
        files.sort_by_key(|file| file.used);
        let (pinned, mut evicted) = (shelf.pool.pinned()?, Vec::new());
        for file in files {
            if room.bytes <= room.limit - room.limit / SLACK_DIVISOR {
                break;
            }
            if pinned.contains(&file.path) || self.unsaved.lock().uses.contains_key(&file.path) {
                self.tally.lock().has_grown = true;
                continue;
            }
            shelf.pool.remove(&file.path)?;
            room.files -= 1;
            room.bytes -= file.size;
            room.evicted_up_to = room.evicted_up_to.max(Some(file.used));
            evicted.push(file.path);
        }
        Ok(evicted)
    }
}

fn exceeds(bytes: u64, limit: u64) -> bool {
    limit > 0 && bytes > limit
}

/// The recorded files that are in the pool, and the paths of those that will not come.
fn present(shelf: &Shelf) -> Result<(Vec<Counted>, Vec<String>)> {
    let (mut files, mut gone) = (Vec::new(), Vec::new());
    let (txn, now) = (shelf.store.read()?, shelf.now());
    for key in txn.table_keys(Table::FileUses)? {
        let path = String::from_utf8_lossy(key).into_owned();
        // A damaged record only loses its file a place in the cache.
        match txn.record::<FileUse>(Table::FileUses, key).ok().flatten() {
            Some(FileUse { file, used }) if shelf.pool.contains(&file) => {
                let size = file.sums.size;
                files.push(Counted { path, size, used });
            }
            Some(FileUse { used, .. }) if now.duration_since(used) < NEVER_ARRIVED => {}
            _ => gone.push(path),
        }
    }
    Ok((files, gone))
}
