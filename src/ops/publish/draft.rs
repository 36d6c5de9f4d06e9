//! From indexes to a generation: its number, dates, Release and signatures.

use std::collections::{BTreeMap, BTreeSet};

use jiff::{SignedDuration, Timestamp};

use super::dates::{Dates, Dating};
use crate::error::Result;
use crate::index::{Builder, Indexes, release};
use crate::ops::Shelf;
use crate::sign::Signer;
use crate::store::{Cause, Generation, KeyChoice, PublishOptions, RefList};

/// apt forgets Signed-By without a Valid-Until, so one is written that never comes.
const FOR_EVER: SignedDuration = SignedDuration::from_hours(24 * 36524);

pub(super) struct Draft {
    pub cause: Cause,
    pub options: PublishOptions,
    pub indexes: Indexes,
}

impl Draft {
    /// A generation with nothing signed yet.
    pub fn into_generation(
        self,
        shelf: &Shelf,
        previous: Option<&Generation>,
        Dates {
            created,
            date,
            mtime,
        }: Dates,
    ) -> Result<Generation> {
        let pins_keys = !self.options.fields.signed_by.is_empty();
        let valid_for = self.options.valid_for.or(pins_keys.then_some(FOR_EVER));

        let mut generation = Generation {
            number: previous.map_or(1, |before| before.number + 1),
            cause: self.cause,
            is_renewal: false,
            created,
            superseded: None,
            date,
            valid_until: valid_for.map(|span| date.checked_add(span).unwrap_or(Timestamp::MAX)),
            mtime,
            added: 0,
            removed: 0,
            signing_keys: Vec::new(),
            key_choice: KeyChoice::default(),
            clients: Default::default(),
            options: self.options,
            components: self.indexes.components,
            files: self.indexes.files,
            contents: self.indexes.contents,
            copy: None,
        };
        count_changes(shelf, &mut generation, previous)?;
        generation.is_renewal = previous.is_some_and(|before| shows_the_same(before, &generation));
        Ok(generation)
    }
}

pub(super) fn sign(
    shelf: &Shelf,
    builder: &Builder,
    signer: Option<&Signer>,
    draft: Draft,
    previous: Option<&Generation>,
    dating: Dating,
) -> Result<Generation> {
    let dates = Dates::next(shelf, builder.location, previous, dating)?;
    let mut generation = draft.into_generation(shelf, previous, dates)?;
    // A draft that was copied from an older generation has that one's Release and signatures.
    generation.files.retain(|_, file| file.listed);

    let release = release::for_generation(builder.location, &generation).into_bytes();
    let mut unlisted = Vec::new();
    if let Some(signer) = signer {
        generation.signing_keys = signer.key_ids();
        let keys = signer.certificates();
        let keys = keys.map(|key| (key.fingerprint(), key.to_bytes().into()));
        generation.clients.keys = keys.collect();
        let signatures = signer.sign_release(&release, shelf.now())?;
        unlisted.push(("InRelease".to_owned(), signatures.inline));
        unlisted.push(("Release.gpg".to_owned(), signatures.detached));
        for (path, file) in generation
            .all_files()
            .filter(|(path, _)| path.ends_with("images/SHA256SUMS"))
        {
            let signature = signer.detached(&builder.read(file)?, shelf.now())?;
            unlisted.push((format!("{path}.gpg"), signature));
        }
    }
    unlisted.push(("Release".to_owned(), release));
    for (path, bytes) in unlisted {
        generation.files.insert(path, builder.unlisted_file(bytes)?);
    }
    // After a restore, a cache may hold other bytes under any of the paths.
    let is_restored = dating == Dating::AfterRestore
        || shelf.store.read()?.last_dates(builder.location)?.is_some();
    let comparable = previous.filter(|_| !is_restored);
    set_mtimes(&mut generation, comparable);
    Ok(generation)
}

/// A file keeps its mtime for as long as it keeps its bytes, unless the dates go back.
pub(super) fn set_mtimes(generation: &mut Generation, previous: Option<&Generation>) {
    let before: BTreeMap<_, _> = previous
        .into_iter()
        .flat_map(Generation::all_files)
        .collect();
    let components = generation.components.values_mut();
    let files = components
        .flat_map(|component| &mut component.files)
        .chain(&mut generation.files);
    for (path, file) in files {
        let same = before
            .get(path)
            .filter(|before| before.sums.sha256 == file.sums.sha256);
        file.mtime = same.map_or(generation.mtime, |before| {
            before.mtime.min(generation.mtime)
        });
    }
}

fn count_changes(
    shelf: &Shelf,
    generation: &mut Generation,
    previous: Option<&Generation>,
) -> Result<()> {
    let Some(previous) = previous else {
        generation.added = generation.package_count() as u64;
        return Ok(());
    };
    let txn = shelf.store.read()?;
    let nothing = RefList::default();
    let names: BTreeSet<_> = previous
        .components
        .keys()
        .chain(generation.components.keys())
        .collect();
    for name in names {
        let [from, to] = [&previous.components, &generation.components].map(|components| {
            components
                .get(name)
                .map_or(&nothing, |component| &component.refs)
        });
        // An unreadable old list must not stand in the way of publishing a sound one.
        let diff = txn.diff(from, to).unwrap_or_default().of_packages();
        generation.added += diff.added.len() as u64;
        generation.removed += diff.removed.len() as u64;
    }
    Ok(())
}

fn shows_the_same(a: &Generation, b: &Generation) -> bool {
    // Other keys change a keyring package and Signed-By, which no rollback undoes.
    let is_resigned = b.cause == Cause::Resign && a.cause != Cause::Import;
    if is_resigned && a.options.valid_for == b.options.valid_for {
        return true;
    }
    let [a_indexes, b_indexes] = [a, b].map(|generation| {
        let listed = generation.all_files().filter(|(_, file)| file.listed);
        listed.map(|(path, file)| (path, file.layout))
    });
    let [a_sources, b_sources] = [a, b].map(|generation| {
        generation
            .components
            .values()
            .map(|component| (component.source, &component.refs))
    });
    a.options == b.options && a_indexes.eq(b_indexes) && a_sources.eq(b_sources)
}
