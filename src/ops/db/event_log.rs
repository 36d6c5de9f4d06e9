//! The event log's part in cleanup, verify, recover and restore.

use super::Cleanup;
use super::former::Former;
use crate::error::{Error, Result};
use crate::ops::Shelf;
use crate::store::{Action, EventId, Reader, Subject, Writer};

/// Tells of what a cleanup takes from the store, unless that is only index data.
pub(super) fn tell_of_cleanup(txn: &mut Writer, cleanup: &Cleanup) {
    let (packages, generations) = (cleanup.packages.len(), cleanup.generations.len());
    if packages + generations > 0 {
        let text = format!("cleanup removed {packages} packages and {generations} generations");
        txn.tell(Action::Updated, Subject::store(), text);
    }
}

/// A damaged event is left to the check of all values.
pub(super) fn missing_lists(txn: &Reader) -> Vec<Error> {
    let events = txn.events_after(EventId::default()).flatten();
    let missing = events.filter_map(|event| {
        let error = txn.check_event_lists(&event).err()?;
        Some(error.context(format_args!("event {}", event.id)))
    });
    missing.collect()
}

/// Records the repairs. With `discard`, it first gives up the packages that events have lost.
pub(super) fn finish_recovery(
    shelf: &Shelf,
    repairs: &mut Vec<String>,
    discard: bool,
) -> Result<()> {
    shelf.store.write(|txn| {
        if discard {
            let mended = txn.mend_event_lists()?.into_iter();
            repairs.extend(mended.map(|id| format!("gave up some packages of event {id}")));
        }
        for repair in repairs.iter() {
            txn.tell(Action::Updated, Subject::store(), repair);
        }
        Ok(())
    })
}

/// The first change to a restored store.
pub(super) fn note_restore(txn: &mut Writer, former: Option<&Former>) -> Result<()> {
    let mut text = "restored from a backup".to_owned();
    match former {
        Some(former) => former.carry_over(txn)?,
        None => {
            txn.skip_lost_event_ids()?;
            text += "; the events since that backup are lost";
        }
    }
    txn.tell(Action::Updated, Subject::store(), text);
    Ok(())
}
