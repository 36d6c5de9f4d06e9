//! The pool files that are kept only for as long as there is room.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Reader, Table, Writer};
use crate::error::Result;
use crate::format::PackageFile;

const ROOM_KEY: &[u8] = b"room";

/// Stored under its path in the pool. The file may be missing: it can be fetched again.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct FileUse {
    pub file: PackageFile,
    pub used: Timestamp,
}

/// The room that those files take, as last counted.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Room {
    pub files: u64,
    pub bytes: u64,
    /// Zero is no limit.
    pub limit: u64,
    /// When the most recently used of all evicted files had been used.
    pub evicted_up_to: Option<Timestamp>,
}

impl Reader<'_> {
    pub fn file_uses(&self) -> Result<Vec<FileUse>> {
        self.records(Table::FileUses, b"")
    }

    pub fn room(&self) -> Result<Option<Room>> {
        self.record(Table::Meta, ROOM_KEY)
    }
}

impl Writer<'_> {
    pub fn save_room(&mut self, room: &Room) -> Result<()> {
        self.put_record(Table::Meta, ROOM_KEY, room)
    }
}
