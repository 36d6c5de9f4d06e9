//! Derived files in an export. They give way to whatever the place's owner has put at their paths.

use super::record::{Record, RecordedFile, State};
use super::target::prefix_and_top;
use crate::view::{View, name_of_id};

/// Whether a recorded file is a derived one. All others are in `dists` or `pool`.
pub fn is_derived(path: &str) -> bool {
    !path.starts_with("pool/") && prefix_and_top(path).1.is_empty()
}

/// Nobody else would choose such a name, so whatever stands there is ours.
fn is_named_by_digest(path: &str, entry: &RecordedFile) -> bool {
    path.contains(&name_of_id(entry.id))
}

/// Whether the owner may have put a file of their own in the place of this one.
pub fn may_be_taken_over(path: &str, entry: &RecordedFile) -> bool {
    entry.state == State::Written && is_derived(path) && !is_named_by_digest(path, entry)
}

/// Spares the view from making the files that are exported already.
pub fn tell_sizes(record: &Record, view: &View) {
    for (path, entry) in record.entries() {
        if entry.state == State::Written && is_derived(path) && is_named_by_digest(path, entry) {
            view.remember_size(entry.id, entry.size);
        }
    }
}
