//! From indexes to a generation: its number, dates, Release and signatures.

use std::collections::{BTreeMap, BTreeSet};

use jiff::{SignedDuration, Timestamp};

use crate::error::Result;
use crate::index::{Builder, Indexes, release};
use crate::ops::Shelf;
use crate::sign::Signer;
use crate::store::{Cause, Generation, PublishOptions, RefList};

/// apt forgets Signed-By without a Valid-Until, so one is written that never comes.
const FOR_EVER: SignedDuration = SignedDuration::from_hours(24 * 36524);

pub(super) struct Draft {
    pub cause: Cause,
    pub options: PublishOptions,
    pub indexes: Indexes,
}

impl Draft {
    /// A generation with nothing signed yet. Neither its date nor its mtime goes back.
    pub fn into_generation(
        self,
        shelf: &Shelf,
        previous: Option<&Generation>,
        last_seen: Option<(Timestamp, i64)>,
    ) -> Result<Generation> {
        let now = shelf.now();
        let epoch = shelf.config.environment.source_date_epoch;
        let wanted =
            epoch.unwrap_or_else(|| Timestamp::from_second(now.as_second()).unwrap_or(now));
        let last_seen = previous
            .map(|before| (before.date, before.mtime))
            .or(last_seen);
        // Dropping a publication is how a reproducible build gets an earlier date.
        let floor = last_seen.filter(|_| previous.is_some() || epoch.is_none());
        let date = floor.map_or(wanted, |(date, _)| wanted.max(date));
        if date > wanted {
            shelf.reporter.warning(&format!(
                "Release keeps the date {date}, not {wanted}: apt ignores one that goes back"
            ));
        }
        let pins_keys = !self.options.fields.signed_by.is_empty();
        let valid_for = self.options.valid_for.or(pins_keys.then_some(FOR_EVER));

        let mut generation = Generation {
            number: previous.map_or(1, |before| before.number + 1),
            cause: self.cause,
            is_renewal: false,
            created: previous.map_or(now, |before| now.max(before.created)),
            superseded: None,
            date,
            valid_until: valid_for.map(|span| date.checked_add(span).unwrap_or(Timestamp::MAX)),
            mtime: last_seen
                .map_or(i64::MIN, |(_, mtime)| mtime + 1)
                .max(now.as_second()),
            added: 0,
            removed: 0,
            signing_keys: Vec::new(),
            options: self.options,
            components: self.indexes.components,
            files: self.indexes.files,
            contents: self.indexes.contents,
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
) -> Result<Generation> {
    let last_seen = shelf.store.read()?.last_dates(builder.location)?;
    let mut generation = draft.into_generation(shelf, previous, last_seen)?;
    // A draft that was copied from an older generation has that one's Release and signatures.
    generation.files.retain(|_, file| file.listed);

    let release = release::for_generation(builder.location, &generation).into_bytes();
    let mut unlisted = Vec::new();
    if let Some(signer) = signer {
        generation.signing_keys = signer.key_ids();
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
    set_mtimes(&mut generation, previous);
    Ok(generation)
}

/// A file keeps its mtime for as long as it keeps its bytes.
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
        file.mtime = same.map_or(generation.mtime, |before| before.mtime);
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
        let diff = txn.diff(from, to).unwrap_or_default();
        generation.added += diff.added.len() as u64;
        generation.removed += diff.removed.len() as u64;
    }
    Ok(())
}

fn shows_the_same(a: &Generation, b: &Generation) -> bool {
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
