//! Putting aptly's package records together, and storing them under their keys.

use std::collections::HashMap;
use std::iter::Peekable;

use rayon::prelude::*;
use serde_bytes::ByteBuf;

use super::files::Files;
use super::leveldb::{Database, Scan};
use super::schema::{self, List, Map, decode, strings};
use super::{ImportError, Summary};
use crate::error::Result;
use crate::format::{Checksums, HashKind, Package, PackageFile, PackageKey, PackageKind, Stanza};
use crate::ops::Shelf;
use crate::report::Unit;
use crate::store::{FileList, Reader};

/// Packages a transaction, which bounds the memory that an import needs.
const BATCH: usize = 5000;

/// Starts a package record since aptly 0.4.
const SPLIT_RECORD: [u8; 2] = [0xc1, 0x01];

/// What became of aptly's packages.
#[derive(Default)]
pub struct Catalog {
    /// Our key for each of aptly's.
    pub stored: HashMap<String, PackageKey>,
    /// Why each of the others could not be read.
    pub refused: HashMap<String, String>,
}

/// The records of one package.
struct Parts {
    key: Vec<u8>,
    main: Vec<u8>,
    relations: Option<Vec<u8>>,
    extra: Option<Vec<u8>>,
    files: Option<Vec<u8>>,
    contents: Option<Vec<u8>>,
}

struct Assembled {
    key: PackageKey,
    package: Package,
    /// aptly's place in the pool for each file name.
    places: HashMap<String, String>,
    contents: Option<FileList>,
}

pub fn import(
    shelf: &Shelf,
    database: &Database,
    files: &Files,
    summary: &mut Summary,
) -> Result<Catalog> {
    let total = database
        .scan(b"P")
        .try_fold(0, |count, entry| entry.map(|_| count + 1))?;
    let progress = shelf
        .reporter
        .progress("Importing packages", total, Unit::Items);
    let mut catalog = Catalog::default();
    let mut all = parts(database);
    loop {
        let batch: Vec<Parts> = all.by_ref().take(BATCH).collect::<Result<_>>()?;
        if batch.is_empty() {
            summary.packages = catalog.stored.len();
            return Ok(catalog);
        }
        let assembled: Vec<_> = batch.par_iter().map(assemble).collect();
        let mut readable = Vec::new();
        for (parts, outcome) in batch.iter().zip(assembled) {
            match outcome {
                Ok(package) => readable.push(package),
                Err(error) => {
                    let key = String::from_utf8_lossy(&parts.key).into_owned();
                    shelf
                        .reporter
                        .warning(&format!("package {key:?} is left out: {error}"));
                    catalog.refused.insert(key, error.to_string());
                }
            }
        }
        let keys = store(shelf, files, &mut readable, summary)?;
        let theirs = readable.iter().map(|one| one.key.as_str().to_owned());
        catalog.stored.extend(theirs.zip(keys));
        progress.advance(batch.len() as u64);
    }
}

/// Gives the key under which each is stored.
fn store(
    shelf: &Shelf,
    files: &Files,
    batch: &mut [Assembled],
    summary: &mut Summary,
) -> Result<Vec<PackageKey>> {
    let mut complete = Vec::with_capacity(batch.len());
    for Assembled {
        package, places, ..
    } in batch.iter_mut()
    {
        let mut all_there = true;
        for file in &mut package.files {
            let place = places.get(&file.name).map_or("", String::as_str);
            all_there &= files.take(file, place, summary)?;
        }
        complete.push(all_there);
    }
    files.commit()?;
    shelf.store.write(|txn| {
        let mut keys = Vec::with_capacity(batch.len());
        for (assembled, complete) in batch.iter_mut().zip(complete) {
            let key = txn.stored_key(&assembled.key, &assembled.package)?;
            if !complete {
                keep_known_places(txn, &key, &mut assembled.package)?;
            }
            txn.put_package(&key, &assembled.package)?;
            if let Some(contents) = &assembled.contents {
                txn.put_file_list(&key, contents)?;
            }
            keys.push(key);
        }
        Ok(keys)
    })
}

/// A package that aptly has no file for may be one that a mirror here fetches on demand.
fn keep_known_places(txn: &Reader, key: &PackageKey, package: &mut Package) -> Result<()> {
    let editions = txn.editions(key)?;
    let known = editions.iter().filter_map(|key| txn.package(key).ok());
    for known in known.flat_map(|package| package.files) {
        if let Some(file) = package.files.iter_mut().find(|one| one.name == known.name) {
            file.upstream = known.upstream;
        }
    }
    Ok(())
}

/// The five kinds of record are in the same order, so one pass over each finds them all.
fn parts(database: &Database) -> impl Iterator<Item = Result<Parts>> {
    let [mut relations, mut extra, mut files, mut contents] =
        [b"xDP", b"xEP", b"xFP", b"xCP"].map(|prefix| database.scan(prefix).peekable());
    database.scan(b"P").map(move |entry| {
        let (key, main) = entry?;
        Ok(Parts {
            relations: part_of(&key, &mut relations)?,
            extra: part_of(&key, &mut extra)?,
            files: part_of(&key, &mut files)?,
            contents: part_of(&key, &mut contents)?,
            key,
            main,
        })
    })
}

fn part_of(key: &[u8], scan: &mut Peekable<Scan>) -> Result<Option<Vec<u8>>> {
    while let Some(entry) =
        scan.next_if(|entry| !entry.as_ref().is_ok_and(|(found, _)| &found[2..] > key))
    {
        let (found, value) = entry?;
        if &found[2..] == key {
            return Ok(Some(value));
        }
    }
    Ok(None)
}

fn assemble(parts: &Parts) -> Result<Assembled> {
    let key = parts.key.as_slice();
    let (main, relations, extra, files): (
        schema::Package,
        schema::Relations,
        Map<ByteBuf>,
        List<schema::File>,
    ) = match (
        parts.main.strip_prefix(&SPLIT_RECORD),
        &parts.relations,
        &parts.extra,
        &parts.files,
    ) {
        (Some(main), Some(relations), Some(extra), Some(files)) => (
            decode(key, main)?,
            decode(key, relations)?,
            decode(key, extra)?,
            decode(key, files)?,
        ),
        (Some(_), ..) => return Err(ImportError::bad_record(key, "a part of it is missing").into()),
        (None, ..) => {
            let inline: schema::InlineParts = decode(key, &parts.main)?;
            (
                decode(key, &parts.main)?,
                decode(key, &parts.main)?,
                inline.extra,
                inline.files,
            )
        }
    };
    let kind = match main {
        schema::Package {
            is_installer: true, ..
        } => PackageKind::Installer,
        schema::Package {
            is_source: true, ..
        } => PackageKind::Source,
        schema::Package { is_udeb: true, .. } => PackageKind::Udeb,
        _ => PackageKind::Binary,
    };
    let mut places = HashMap::new();
    let mut package_files = Vec::new();
    for file in files.into_iter().flatten() {
        // Before 0.4 the name still had upstream's directory. An installer's names are paths.
        let name = match kind {
            PackageKind::Installer => &file.filename.0,
            _ => file.filename.0.rsplit('/').next().unwrap_or_default(),
        };
        package_files.push(PackageFile::new(name, checksums(&file.checksums)?));
        places.insert(name.to_owned(), file.pool_path.0);
    }
    let package = Package::new(kind, &control(main, relations, extra), package_files)?;
    let stored_key = String::from_utf8_lossy(key).parse::<PackageKey>()?;
    if stored_key.clone().with_variant_of(&package).short() != package.key().short() {
        return Err(
            ImportError::bad_record(key, format!("it describes {}", package.label())).into(),
        );
    }
    // The contents are only a cache: without them the package is read when it is published.
    let contents = parts
        .contents
        .as_ref()
        .and_then(|list| decode::<Vec<ByteBuf>>(key, list).ok());
    Ok(Assembled {
        key: stored_key,
        package,
        places,
        contents: contents.map(FileList::new),
    })
}

fn checksums(theirs: &schema::Checksums) -> Result<Checksums> {
    let mut sums = Checksums {
        size: theirs.size,
        ..Checksums::default()
    };
    let known =
        HashKind::ALL
            .into_iter()
            .zip([&theirs.md5, &theirs.sha1, &theirs.sha256, &theirs.sha512]);
    for (kind, hex) in known.filter(|(_, hex)| !hex.0.is_empty()) {
        sums.set_hex(kind, hex.0.trim())?;
    }
    Ok(sums)
}

fn control(main: schema::Package, relations: schema::Relations, extra: Map<ByteBuf>) -> Stanza {
    let mut control = Stanza::default();
    for (name, value) in extra.into_iter().flatten() {
        control.set(&name.0, value);
    }
    let architecture = if main.is_source {
        main.source_architecture
    } else {
        main.architecture
    };
    let list = |list| strings(list).join(", ");
    let fields = [
        ("Package", main.name.0),
        ("Version", main.version.0),
        ("Architecture", architecture.0),
        ("Source", main.source.0),
        ("Provides", list(main.provides)),
        ("Depends", list(relations.depends)),
        ("Pre-Depends", list(relations.pre_depends)),
        ("Recommends", list(relations.recommends)),
        ("Suggests", list(relations.suggests)),
        ("Build-Depends", list(relations.build_depends)),
        ("Build-Depends-Indep", list(relations.build_depends_in_dep)),
    ];
    for (name, value) in fields.into_iter().filter(|(_, value)| !value.is_empty()) {
        control.set(name, value);
    }
    control
}
