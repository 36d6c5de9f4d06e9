//! The `diff --ed` between two versions of an index, found by comparing only the chunks that differ.

use std::collections::{HashMap, HashSet};
use std::io::Write;
use std::ops::Range;

use imara_diff::{Algorithm, Diff, InternedInput};
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

use super::PendingWrites;
use crate::error::Result;
use crate::store::Piece;

/// Of a script, and of the text that is compared at once. Beyond it, the whole index is the better download.
const MOST_BYTES: usize = 16 << 20;

pub(super) struct LineDiff {
    /// `None` if the change is too large, or is one that apt could not apply.
    pub script: Option<Vec<u8>>,
    /// How many lines each new piece has.
    pub line_counts: Vec<u32>,
}

pub(super) fn count_lines(pending: &PendingWrites, pieces: &[Piece]) -> Result<Vec<u32>> {
    let count = |piece: &Piece| pending.with_piece(*piece, lines_in);
    pieces.par_iter().map(count).collect()
}

fn lines_in(text: &[u8]) -> u32 {
    memchr::memchr_iter(b'\n', text).count() as u32
}

/// `old_line_counts` has a number for each of `old`.
pub(super) fn between(
    pending: &PendingWrites,
    old: &[Piece],
    old_line_counts: &[u32],
    new: &[Piece],
) -> Result<LineDiff> {
    let known =
        HashMap::<_, _>::from_iter(old.iter().map(|piece| piece.chunk).zip(old_line_counts));
    let count = |piece: &Piece| match known.get(&piece.chunk) {
        Some(count) => Ok(**count),
        None => pending.with_piece(*piece, lines_in),
    };
    Ok(LineDiff {
        line_counts: new.par_iter().map(count).collect::<Result<_>>()?,
        script: script(pending, old, old_line_counts, new)?,
    })
}

/// From the last line to the first, so that no command moves the lines of a later one.
fn script(
    pending: &PendingWrites,
    old: &[Piece],
    old_line_counts: &[u32],
    new: &[Piece],
) -> Result<Option<Vec<u8>>> {
    let mut script = Vec::new();
    for (from, to) in pair_up(pending, old, new)?.into_iter().rev() {
        let (start, from, to) = (from.start, &old[from], &new[to]);
        if from == to {
            continue;
        }
        let bytes: usize = from.iter().chain(to).map(|piece| piece.len as usize).sum();
        if bytes.max(script.len()) > MOST_BYTES {
            return Ok(None);
        }
        let lines_before = old_line_counts
            .iter()
            .take(start)
            .copied()
            .map(u64::from)
            .sum();
        let (from, to) = (pending.pieces(from)?, pending.pieces(to)?);
        if !write_commands(&mut script, lines_before, &from, &to) {
            return Ok(None);
        }
    }
    Ok(Some(script))
}

/// Cuts both lists wherever a piece of one begins with the same line as a piece of the other.
fn pair_up(
    pending: &PendingWrites,
    old: &[Piece],
    new: &[Piece],
) -> Result<Vec<(Range<usize>, Range<usize>)>> {
    let [in_old, in_new] =
        [old, new].map(|pieces| HashSet::<_>::from_iter(pieces.iter().map(|piece| piece.chunk)));
    let beginning = |piece: &Piece| {
        if in_old.contains(&piece.chunk) && in_new.contains(&piece.chunk) {
            return Ok(xxh3_64(piece.chunk.key()));
        }
        pending.with_piece(*piece, |text| {
            xxh3_64(&text[..memchr::memchr(b'\n', text).unwrap_or(0)])
        })
    };
    let beginnings =
        |pieces: &[Piece]| pieces.par_iter().map(beginning).collect::<Result<Vec<_>>>();
    let in_new = HashMap::<_, _>::from_iter(beginnings(new)?.into_iter().zip(0..));

    let (mut pairs, mut last) = (Vec::new(), (0, 0));
    for (old_at, beginning) in beginnings(old)?.into_iter().enumerate() {
        if let Some(&new_at) = in_new.get(&beginning).filter(|at| **at >= last.1) {
            pairs.push((last.0..old_at, last.1..new_at));
            last = (old_at, new_at);
        }
    }
    pairs.push((last.0..old.len(), last.1..new.len()));
    Ok(pairs)
}

/// Fails on a new line that is a lone dot, which would end its command.
fn write_commands(script: &mut Vec<u8>, lines_before: u64, from: &[u8], to: &[u8]) -> bool {
    let input = InternedInput::new(from, to);
    let diff = Diff::compute(Algorithm::Histogram, &input);
    for hunk in Vec::from_iter(diff.hunks()).into_iter().rev() {
        let [after, last] =
            [hunk.before.start, hunk.before.end].map(|n| lines_before + u64::from(n));
        let verb = if hunk.after.is_empty() { 'd' } else { 'c' };
        let _ = match hunk.before.len() {
            0 => writeln!(script, "{after}a"),
            1 => writeln!(script, "{last}{verb}"),
            _ => writeln!(script, "{},{last}{verb}", after + 1),
        };
        for token in &input.after[hunk.after.start as usize..hunk.after.end as usize] {
            let line = input.interner[*token];
            if line == b".\n" {
                return false;
            }
            script.extend_from_slice(line);
        }
        if !hunk.after.is_empty() {
            script.extend_from_slice(b".\n");
        }
    }
    true
}
