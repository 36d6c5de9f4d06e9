//! The record format of journals and manifests.

use std::fs;
use std::path::Path;

use super::wire::{Damage, check_sum};
use crate::error::{IoResultExt, Result};
use crate::report::Reporter;

const BLOCK: usize = 32 << 10;
const HEADER: usize = 7;

const WHOLE: u8 = 1;
const FIRST: u8 = 2;
const MIDDLE: u8 = 3;
const LAST: u8 = 4;

/// Gives each record to `apply`. A last record that was never written to its end is what a
/// killed aptly leaves, and aptly drops it too.
pub fn read(
    path: &Path,
    reporter: &dyn Reporter,
    apply: impl FnMut(&[u8]) -> Result<(), Damage>,
) -> Result<()> {
    let bytes = fs::read(path).on_file("read", path)?;
    let is_whole = parse(&bytes, apply).map_err(|damage| damage.in_file(path))?;
    if !is_whole {
        reporter.warning(&format!(
            "{} ends in an unfinished change, which is left out",
            path.display()
        ));
    }
    Ok(())
}

fn parse(bytes: &[u8], mut apply: impl FnMut(&[u8]) -> Result<(), Damage>) -> Result<bool, Damage> {
    let mut begun: Option<Vec<u8>> = None;
    let mut at = 0;
    // Zeros at the end are space that was reserved and never written.
    let end = bytes
        .iter()
        .rposition(|byte| *byte != 0)
        .map_or(0, |last| last + 1);
    while at < end {
        let room = BLOCK - at % BLOCK;
        if room < HEADER {
            at += room;
            continue;
        }
        let Some(&[a, b, c, d, low, high, kind]) = bytes[at..].first_chunk() else {
            return Ok(false);
        };
        let length = HEADER + usize::from(u16::from_le_bytes([low, high]));
        if length > room {
            return Err(Damage("a record is longer than its block"));
        }
        let Some(fragment) = bytes.get(at..at + length) else {
            return Ok(false);
        };
        check_sum(&fragment[HEADER - 1..], [a, b, c, d])?;
        let payload = &fragment[HEADER..];
        begun = match (kind, begun) {
            (WHOLE, None) => apply(payload).map(|()| None)?,
            (FIRST, None) => Some(payload.to_vec()),
            (MIDDLE | LAST, Some(mut record)) => {
                record.extend_from_slice(payload);
                if kind == LAST {
                    apply(&record).map(|()| None)?
                } else {
                    Some(record)
                }
            }
            _ => return Err(Damage("the parts of a record are out of order")),
        };
        at += length;
    }
    Ok(begun.is_none())
}
