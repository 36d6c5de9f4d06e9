//! Packages, Sources and Translation indexes, rendered a run of names at a time.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

use super::overrides::Overrides;
use super::variants::ShownBuilds;
use super::{PendingWrites, Placement, compress, epochs};
use crate::error::Result;
use crate::format::{Compression, Package, PackageKey, Sha256, compare_versions};
use crate::store::{Piece, RefList, Table};

const MEAN_SEGMENT_NAMES: u64 = 256;
const SEGMENTS_AT_ONCE: usize = 16;

/// Raise it when the same packages would be written differently. Signed indexes keep their chunks.
pub(super) const ENTRY_RENDERING: u64 = 2;

/// What one run of names adds to each index, by the index's path under the component.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Segment {
    pub pieces: BTreeMap<String, Piece>,
}

/// A package key, split once.
struct Key<'t> {
    text: &'t str,
    architecture: &'t str,
    name: &'t str,
    version: &'t str,
}

impl<'t> Key<'t> {
    fn new(text: &'t str) -> Self {
        Self {
            text,
            architecture: PackageKey::arch_in(text),
            name: PackageKey::name_in(text),
            version: PackageKey::version_in(text),
        }
    }
}

/// The plain pieces of every index that has an entry, by its path under the component.
pub(super) fn render(
    pending: &PendingWrites,
    placement: Placement,
    refs: &RefList,
) -> Result<BTreeMap<String, Vec<Piece>>> {
    let txn = pending.store().read()?;
    let overrides = Overrides::new(&placement.options.overrides)?;
    let keys = txn.key_texts(refs)?.into_par_iter().map(Key::new);
    let mut keys: Vec<Key> = keys
        .filter(|key| placement.publishes(key.architecture))
        .collect();
    // aptly's order: by name, the newest first.
    keys.par_sort_by(|a, b| {
        a.name.cmp(b.name).then_with(|| {
            let newest_first = compare_versions(b.version, a.version);
            newest_first.then_with(|| a.text.cmp(b.text))
        })
    });
    let continues = |a: &Key, b: &Key| {
        a.name == b.name || !xxh3_64(a.name.as_bytes()).is_multiple_of(MEAN_SEGMENT_NAMES)
    };
    let runs: Vec<&[Key]> = keys.chunk_by(continues).collect();

    let mut indexes: BTreeMap<String, Vec<Piece>> = BTreeMap::new();
    for runs in runs.chunks(SEGMENTS_AT_ONCE) {
        let segments = runs.par_iter().map(|run| {
            let id = digest(placement, &overrides, run);
            match pending.made_before(Table::Segments, id) {
                Some(segment) => Ok(segment),
                None => render_run(pending, placement, &overrides, run, id),
            }
        });
        for segment in segments.collect::<Result<Vec<Segment>>>()? {
            for (path, piece) in segment.pieces {
                indexes.entry(path).or_default().push(piece);
            }
        }
        pending.make_room()?;
    }
    Ok(indexes)
}

/// A key fixes its package's fields, so the keys stand for the records.
fn digest(placement: Placement, overrides: &Overrides, run: &[Key]) -> Sha256 {
    let digest = placement.digest("entries").number(ENTRY_RENDERING);
    let keys = run.iter().map(|key| key.text);
    overrides.add_for(digest.texts(keys.clone()), keys).finish()
}

fn render_run(
    pending: &PendingWrites,
    placement: Placement,
    overrides: &Overrides,
    run: &[Key],
    id: Sha256,
) -> Result<Segment> {
    let txn = pending.store().read()?;
    let mut texts: BTreeMap<String, Vec<u8>> = BTreeMap::new();
    let mut translated = BTreeSet::new();
    let (keys, options) = (run.iter().map(|key| key.text), placement.options);
    let apart = epochs::set_apart(&txn, keys.clone(), options.naming)?;
    let indexes = options.architectures.iter();
    let indexes = Vec::from_iter(indexes.map(|name| (name, ShownBuilds::new(name, keys.clone()))));
    for key in run {
        let mut package = txn.package(&PackageKey::from_stored(key.text))?;
        overrides.apply(&mut package);
        let directory = placement.directory(key.text, &package, &apart);
        for (architecture, shown) in &indexes {
            if shown.has(key.text) {
                let text = texts
                    .entry(placement.index_path(package.kind, architecture))
                    .or_default();
                package.write_index_entry(text, &directory, placement.options.naming);
            }
        }
        write_translations(&package, &mut translated, &mut texts);
    }
    let has_gzip = options.compression.contains(&Compression::Gzip);
    let store = |(path, text): (String, Vec<u8>)| match has_gzip {
        true => Ok((path, compress::put_deflated(pending, &text)?)),
        false => Ok((path, pending.put_chunk(text))),
    };
    let segment = Segment {
        pieces: texts.into_iter().map(store).collect::<Result<_>>()?,
    };
    pending.put_record(Table::Segments, id, &segment)?;
    Ok(segment)
}

/// Versions and architectures of a package mostly share a description, which is written once.
fn write_translations(
    package: &Package,
    written: &mut BTreeSet<Sha256>,
    texts: &mut BTreeMap<String, Vec<u8>>,
) {
    for (language, stanza) in &package.translations {
        if written.insert(Sha256::of(
            &[language.as_bytes(), stanza.as_bytes()].concat(),
        )) {
            let text = texts
                .entry(format!("i18n/Translation-{language}"))
                .or_default();
            package.write_translation_entry(text, language);
        }
    }
}
