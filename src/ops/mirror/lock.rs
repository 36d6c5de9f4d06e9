//! One change to a mirror at a time. These are `flock`s, so a crash leaves none behind.

use std::fs::File;
use std::io::{Read, Write};
use std::thread::sleep;
use std::time::Duration;

use super::MirrorError;
use super::cache::{Cache, open_or_create};
use crate::error::{IoResultExt, Result};
use crate::ops::Shelf;
use crate::store::{Lock, Mirror};

/// Holds the id of the updating process, and is locked for as long as it works. It is apart from
/// the mirror's lock so that looking at it gets in nobody's way.
const WORKER: &str = "worker";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum IfUpdating {
    Refuse,
    Wait,
}

/// The mirror as it is once it is locked. Short changes are waited for in any case.
pub(super) fn lock(shelf: &Shelf, name: &str, busy: IfUpdating) -> Result<(Mirror, Lock)> {
    loop {
        let mirror = super::get(shelf, name)?;
        if let Some(lock) = shelf.try_lock(&format!("mirror {}", mirror.id))? {
            let locked = super::get(shelf, name)?;
            if locked.id == mirror.id {
                return Ok((locked, lock));
            }
        } else if busy == IfUpdating::Refuse
            && let Some(process) = updating_process(shelf, &mirror)
        {
            let name = mirror.name;
            return Err(MirrorError::Busy { name, process }.into());
        }
        sleep(Duration::from_millis(20));
    }
}

/// Says that this process is updating the mirror, until it is dropped.
pub(super) struct Worker(File);

impl Worker {
    pub fn announce(cache: &Cache) -> Result<Self> {
        let path = cache.path(WORKER);
        let mut file = open_or_create(&path)?;
        // Padded, so that it covers any id that was there before.
        file.write_all(format!("{:<10}", std::process::id()).as_bytes())
            .and_then(|()| file.lock())
            .on_file("write", &path)?;
        Ok(Self(file))
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // Closing is not enough while a child between fork and exec shares the descriptor.
        let _ = self.0.unlock();
    }
}

/// The id of the process that is updating the mirror right now.
pub fn updating_process(shelf: &Shelf, mirror: &Mirror) -> Option<u32> {
    let mut file = File::open(Cache::of(shelf, mirror.id).path(WORKER)).ok()?;
    if file.try_lock_shared().is_ok() {
        let _ = file.unlock();
        return None;
    }
    let mut text = String::new();
    file.read_to_string(&mut text).ok()?;
    text.trim().parse().ok()
}
