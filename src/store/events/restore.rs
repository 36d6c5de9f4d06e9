//! The log across a restore. Going back to a backup is a change like any other, and must not
//! erase the record of what came after the backup.

use super::compare::RECORDED_TABLES;
use super::journal::Touched;
use crate::error::Result;
use crate::store::{Counter, Reader, Table, Writer};

impl Writer<'_> {
    /// Takes over the log of the store that this one replaces, and adds to it how the two differ.
    /// That includes what the transaction has changed so far.
    pub fn continue_log_of(&mut self, former: &Reader) -> Result<()> {
        for table in [Table::Events, Table::EventPackages, Table::Hooks] {
            for key in former.table_keys(table)? {
                if let Ok(Some(value)) = former.bytes(table, key) {
                    self.put_bytes(table, key, value)?;
                }
            }
        }
        let last = former.last_event_id()?.max(self.last_event_id()?);
        self.set_counter(Counter::Events, last.0)?;

        *self.journal() = Default::default();
        for table in RECORDED_TABLES {
            let keys = [former.table_keys(table)?, self.table_keys(table)?].concat();
            for key in Vec::from_iter(keys.into_iter().map(<[u8]>::to_vec)) {
                let before = former.bytes(table, &key).ok().flatten().map(<[u8]>::to_vec);
                self.note(Touched { table, key, before });
            }
        }
        self.write_events(Some(former))
    }

    /// Where the later part of the log is lost, nobody knows which ids it gave. Going on from the
    /// time in milliseconds keeps cursors and receivers from taking a new event for one they had.
    pub fn skip_lost_event_ids(&mut self) -> Result<()> {
        let now = self.now().as_millisecond().unsigned_abs();
        let last = self.last_event_id()?.0;
        self.set_counter(Counter::Events, last.max(now))
    }
}
