//! Updating a verbatim mirror: downloading what `ops::verbatim` makes a copy of.
//!
//! `documents` gets what Release cannot vouch for, `choice` says which of the rest is taken, and
//! `files` downloads it. `records` gives the copy the package list that every mirror has.

mod choice;
mod documents;
mod files;
mod records;

use serde::Serialize;

pub use documents::signed_release;
pub use records::record_packages;

use self::choice::Choice;
use self::files::Gathering;
use super::release::Upstream;
use super::unchanged::passes_spot_check;
use super::update::{UpdateReport, confirm};
use super::{MirrorError, Observer, UpdateOptions};
use crate::error::Result;
use crate::format::Sha256;
use crate::index::PendingWrites;
use crate::ops::Shelf;
use crate::ops::verbatim::{Copier, files_of};
use crate::store::{Mirror, RefList};

pub(super) fn check_options(mirror: &Mirror, options: &UpdateOptions) -> Result<()> {
    let impossible = [
        (options.latest, "-latest"),
        (options.ignore_checksums, "-ignore-checksums"),
    ];
    match impossible.into_iter().find(|(is_given, _)| *is_given) {
        Some((_, flag)) if mirror.verbatim => Err(MirrorError::NotVerbatim(flag).into()),
        _ => Ok(()),
    }
}

pub(super) fn update(
    shelf: &Shelf,
    mut mirror: Mirror,
    upstream: &Upstream,
    options: &UpdateOptions,
    observe: Observer,
) -> Result<UpdateReport> {
    if !options.force && is_current(shelf, &mirror, upstream, options)? {
        return confirm(shelf, mirror, observe);
    }
    let choice = Choice::of(&mirror, &upstream.release);
    let (signed, is_whole) = documents::gather(shelf, &mirror, upstream)?;
    let pins = shelf.pool.pins()?;
    let mut gathering = Gathering::new(shelf, &mirror, upstream, &pins, options, observe)?;
    let listed = gathering.listed(&signed, &choice)?;
    let named = gathering.named(&signed.directory, &listed)?;

    let _hold = shelf.hold()?;
    let pending = PendingWrites::new(&shelf.store);
    let copier = Copier {
        shelf,
        pending: &pending,
        mtime: shelf.now().as_second(),
    };
    let mut copy = copier.begin(&signed, listed, mirror.copy.as_ref())?;
    for set in named {
        let path = set.index.path.clone();
        copy.named.insert(path, gathering.write(&copier, set)?);
    }
    pending.flush()?;
    let (downloaded, is_whole) = (gathering.downloaded, is_whole && !gathering.has_gaps);
    let packages = record_packages(shelf, &mirror, &copy)?;

    let changes = pending.commit(|txn| {
        let changes = txn.diff(&mirror.refs, &packages.refs).unwrap_or_default();
        (mirror.refs, mirror.by_component) = (packages.refs, packages.by_component);
        mirror.copy = Some(copy);
        mirror.made_from = made_from(&mirror, upstream).filter(|_| is_whole);
        mirror.updated = Some(shelf.now());
        mirror.deferred_files |= mirror.on_demand;
        mirror.extra_files.clear();
        txn.save(&mirror)?;
        Ok(changes.of_packages())
    })?;
    Ok(UpdateReport {
        mirror,
        added: changes.added.len(),
        removed: changes.removed.len(),
        downloaded,
    })
}

/// Whether an update would arrive at the copy that the mirror has.
fn is_current(
    shelf: &Shelf,
    mirror: &Mirror,
    upstream: &Upstream,
    options: &UpdateOptions,
) -> Result<bool> {
    let is_same = mirror.made_from.is_some() && mirror.made_from == made_from(mirror, upstream);
    let Some(copy) = mirror.copy.as_ref().filter(|_| is_same) else {
        return Ok(false);
    };
    let mut has_indexes = true;
    let read = files_of(&shelf.store.read()?, copy.listed, |file| {
        has_indexes &= shelf.pool.contains(&file);
    });
    Ok(read.is_ok()
        && has_indexes
        && (options.skip_existing_packages || passes_spot_check(shelf, mirror)?))
}

/// `None` for an archive that lists no indexes, whose Release says nothing of them.
fn made_from(mirror: &Mirror, upstream: &Upstream) -> Option<Sha256> {
    #[derive(Serialize)]
    struct CopyInputs<'i> {
        archive_root: &'i str,
        release: Sha256,
        choice: Choice,
        on_demand: bool,
        is_verified: bool,
        /// `db recover` may take packages out of it.
        result: &'i RefList,
    }
    let inputs = CopyInputs {
        archive_root: &mirror.archive_root,
        release: upstream.digest().filter(|_| !upstream.is_unlisted())?,
        choice: Choice::of(mirror, &upstream.release),
        on_demand: mirror.on_demand,
        is_verified: upstream.is_verified(),
        result: &mirror.refs,
    };
    Some(Sha256::of(&rmp_serde::to_vec_named(&inputs).ok()?))
}
