//! Taking over a publication that aptly made, without signing anything.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use super::dates::Dates;
use super::draft::{self, Draft};
use super::sources::Source;
use super::transaction::lock_prefix;
use super::{OptionChanges, sources::Inputs};
use crate::error::{IoResultExt, Result, ResultExt};
use crate::format::{Release, names};
use crate::index::{Builder, ComponentInput, Indexes, PendingWrites};
use crate::ops::Shelf;
use crate::store::{
    Cause, Generation, Location, Publication, PublicationId, PublishOptions, PublishedFile,
    RefList, SourceId, SourceKind,
};
use crate::view::announce::announce;

#[derive(Debug, Clone)]
pub struct Adoption {
    pub id: PublicationId,
    pub location: Location,
    pub source_kind: SourceKind,
    /// By component, with the packages as they were published, which may lag behind a repo.
    pub sources: BTreeMap<String, (SourceId, RefList)>,
    pub staged: Option<BTreeMap<String, SourceId>>,
    pub options: PublishOptions,
    /// The `dists/DIST` directory whose files are served until the next update. Without one, the
    /// publication shows its package files alone until then.
    pub dists: Option<PathBuf>,
}

/// Replaces any publication at that location. Nothing is exported, and pool files may be missing.
pub fn adopt(shelf: &Shelf, mut adoption: Adoption) -> Result<()> {
    OptionChanges::default().apply(&mut adoption.options, &shelf.config)?;
    let location = &adoption.location;
    let _lock = lock_prefix(shelf, location)?;
    let _hold = shelf.hold()?;
    let pending = PendingWrites::new(&shelf.store);
    let builder = shelf.index_builder(&pending, location, &adoption.options);

    let mut indexes = Indexes::default();
    for (name, input) in inputs(shelf, &adoption)? {
        indexes
            .components
            .insert(name.clone(), builder.bare_component(&name, &input)?);
    }
    let draft = Draft {
        cause: Cause::Import,
        options: adoption.options.clone(),
        indexes,
    };
    let mut generation = draft.into_generation(shelf, None, Dates::from_clock(shelf))?;
    generation.valid_until = None;
    if let Some(directory) = &adoption.dists {
        copy_files(&builder, directory, &mut generation).context(location)?;
    }
    draft::set_mtimes(&mut generation, None);

    let publication = Publication {
        id: adoption.id,
        staged: adoption.staged.clone(),
        ..Publication::new(location.clone(), adoption.source_kind, generation)
    };
    pending.commit(|txn| {
        if let Some(replaced) = txn.find_publication(location)? {
            txn.delete_publication(&replaced)?;
        }
        txn.forget_last_dates(location)?;
        txn.save_publication(&publication)
    })?;
    announce(shelf.root());
    Ok(())
}

fn inputs(shelf: &Shelf, adoption: &Adoption) -> Result<Inputs> {
    let txn = shelf.store.read()?;
    let inputs = adoption.sources.iter().map(|(component, (source, refs))| {
        names::check_component(component)?;
        let input = ComponentInput {
            source: *source,
            source_name: Source::of_component(&txn, component, *source)?
                .name()
                .to_owned(),
            refs: refs.clone(),
            extra_files: BTreeMap::new(),
        };
        Ok((component.clone(), input))
    });
    inputs.collect()
}

/// Copies Release, what it lists, and the signatures of either.
fn copy_files(builder: &Builder, directory: &Path, generation: &mut Generation) -> Result<()> {
    let path = directory.join("Release");
    let release =
        Release::parse(&fs::read(&path).on_file("read", &path)?).context(path.display())?;
    generation.date = release
        .date()
        .context(path.display())?
        .unwrap_or(generation.date);
    generation.valid_until = release.valid_until().context(path.display())?;
    let modified = path
        .metadata()
        .and_then(|found| found.modified())
        .on_file("read", &path)?;
    generation.mtime =
        jiff::Timestamp::try_from(modified).map_or(generation.mtime, |time| time.as_second());

    let signatures = release
        .files
        .keys()
        .filter(|name| name.ends_with("/SHA256SUMS"));
    let signatures = signatures.map(|name| format!("{name}.gpg"));
    let unlisted = ["Release", "InRelease", "Release.gpg"]
        .map(str::to_owned)
        .into_iter()
        .chain(signatures);
    let listed = release.files.keys().map(|name| (name.clone(), true));
    for (name, listed) in listed.chain(unlisted.map(|name| (name, false))) {
        names::check_relative_path(&name)?;
        let source = directory.join(&name);
        if source.is_file() {
            let file = builder.copied_file(&source)?;
            generation
                .files
                .insert(name, PublishedFile { listed, ..file });
        }
    }
    Ok(())
}
