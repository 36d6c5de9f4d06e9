//! Hashing whole files, which is the floor of a publish.
//!
//! The kinds of sum run side by side, while another core inflates the next pieces. A file that begins
//! as its predecessor did starts from the last checkpoint that they share.

use rayon::prelude::*;
use serde_bytes::ByteBuf;
use sha2::Digest;
use sha2::digest::common::hazmat::SerializableState;
use xxhash_rust::xxh3::xxh3_64;

use super::PendingWrites;
use crate::error::Result;
use crate::format::{HashKind, Md5, Sha1, Sha256, Sha512};
use crate::store::{Checkpoint, Layout, Piece};

/// Two such runs are in memory for each file, and should stay in the processor's cache.
const RUN_BYTES: u64 = 2 << 20;
/// About as many as a large file has of each kind.
const CHECKPOINTS: u64 = 16;

/// Gives `layout` its sums and checkpoints.
pub(super) fn compute(
    pending: &PendingWrites,
    layout: &mut Layout,
    kinds: &[HashKind],
    before: Option<&Layout>,
) -> Result<()> {
    let resumed = before.and_then(|before| resume(before, &layout.pieces, kinds));
    let (mut done, mut hashers, mut checkpoints) = resumed.unwrap_or_else(|| {
        (
            0,
            kinds.iter().copied().map(Hasher::new).collect(),
            Vec::new(),
        )
    });
    let read = |run: Option<&[Piece]>| -> Result<Vec<_>> {
        let pieces = run.unwrap_or_default().par_iter();
        pieces.map(|piece| pending.piece(*piece)).collect()
    };
    let mut runs = runs(&layout.pieces[done..]);
    let (mut texts, mut since_checkpoint) = (read(runs.next())?, 0);
    while !texts.is_empty() {
        let next = runs.next();
        let feed = |hasher: &mut Hasher| texts.iter().for_each(|text| hasher.update(text));
        let ((), next) = rayon::join(|| hashers.par_iter_mut().for_each(feed), || read(next));
        done += texts.len();
        since_checkpoint += texts.iter().map(|text| text.len() as u64).sum::<u64>();
        if since_checkpoint >= RUN_BYTES.max(layout.sums.size / CHECKPOINTS) {
            checkpoints.extend(hashers.iter().map(|hasher| hasher.checkpoint(done)));
            since_checkpoint = 0;
        }
        texts = next?;
    }
    for hasher in hashers {
        match hasher {
            Hasher::Md5(state) => layout.sums.md5 = Some(Md5(state.finalize().into())),
            Hasher::Sha1(state) => layout.sums.sha1 = Some(Sha1(state.finalize().into())),
            Hasher::Sha256(state) => layout.sums.sha256 = Some(Sha256(state.finalize().into())),
            Hasher::Sha512(state) => layout.sums.sha512 = Some(Sha512(state.finalize().into())),
        }
    }
    layout.checkpoints = checkpoints;
    Ok(())
}

fn runs(mut pieces: &[Piece]) -> impl Iterator<Item = &[Piece]> + Send {
    std::iter::from_fn(move || {
        let mut bytes = 0;
        let has_room = |piece: &&Piece| {
            let had_room = bytes < RUN_BYTES;
            bytes += u64::from(piece.len);
            had_room
        };
        let count = pieces.iter().take_while(has_room).count();
        pieces.split_off(..count).filter(|run| !run.is_empty())
    })
}

/// How many pieces are hashed already, the hashers after them, and the checkpoints up to there.
fn resume(
    before: &Layout,
    pieces: &[Piece],
    kinds: &[HashKind],
) -> Option<(usize, Vec<Hasher>, Vec<Checkpoint>)> {
    let shared = before
        .pieces
        .iter()
        .zip(pieces)
        .take_while(|(a, b)| a == b)
        .count();
    let mut checkpoints = before.checkpoints.clone();
    checkpoints.retain(|one| one.pieces <= shared && kinds.contains(&one.kind));
    let done = checkpoints.last()?.pieces;
    let restore = |kind: &HashKind| {
        Hasher::restore(
            checkpoints
                .iter()
                .find(|one| (one.pieces, one.kind) == (done, *kind))?,
        )
    };
    Some((
        done,
        kinds.iter().map(restore).collect::<Option<_>>()?,
        checkpoints,
    ))
}

enum Hasher {
    Md5(md5::Md5),
    Sha1(sha1::Sha1),
    Sha256(sha2::Sha256),
    Sha512(sha2::Sha512),
}

impl Hasher {
    fn new(kind: HashKind) -> Self {
        match kind {
            HashKind::Md5 => Self::Md5(Digest::new()),
            HashKind::Sha1 => Self::Sha1(Digest::new()),
            HashKind::Sha256 => Self::Sha256(Digest::new()),
            HashKind::Sha512 => Self::Sha512(Digest::new()),
        }
    }

    fn update(&mut self, bytes: &[u8]) {
        match self {
            Self::Md5(state) => state.update(bytes),
            Self::Sha1(state) => state.update(bytes),
            Self::Sha256(state) => state.update(bytes),
            Self::Sha512(state) => state.update(bytes),
        }
    }

    fn checkpoint(&self, pieces: usize) -> Checkpoint {
        let (kind, state) = match self {
            Self::Md5(state) => (HashKind::Md5, save(state)),
            Self::Sha1(state) => (HashKind::Sha1, save(state)),
            Self::Sha256(state) => (HashKind::Sha256, save(state)),
            Self::Sha512(state) => (HashKind::Sha512, save(state)),
        };
        Checkpoint {
            pieces,
            kind,
            state,
        }
    }

    fn restore(Checkpoint { kind, state, .. }: &Checkpoint) -> Option<Self> {
        match kind {
            HashKind::Md5 => load(state).map(Self::Md5),
            HashKind::Sha1 => load(state).map(Self::Sha1),
            HashKind::Sha256 => load(state).map(Self::Sha256),
            HashKind::Sha512 => load(state).map(Self::Sha512),
        }
    }
}

fn save<D: Digest + SerializableState>(state: &D) -> ByteBuf {
    ByteBuf::from([&encoding::<D>()[..], &state.serialize()].concat())
}

fn load<D: Digest + SerializableState>(saved: &[u8]) -> Option<D> {
    let state = saved.strip_prefix(&encoding::<D>())?;
    D::deserialize(state.try_into().ok()?).ok()
}

/// Another version of a hash's crate may write its states in another way. This changes with that.
fn encoding<D: Digest + SerializableState>() -> [u8; 8] {
    let sample = D::new_with_prefix(Vec::from_iter(0..=200_u8));
    xxh3_64(&sample.serialize()).to_le_bytes()
}
