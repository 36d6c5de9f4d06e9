//! Publishing again: new packages, other sources, fewer components or other options.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::draft::Draft;
use super::inherit::warn_of_disputes;
use super::sources::{ComponentSource, Inputs, Source};
use super::staged::{SourceEdit, edit_sources};
use super::transaction::PublishTransaction;
use super::{
    Description, OptionChanges, OverrideEdit, PublishError, RunOptions, architectures, components,
    inputs_of, is_only_export_behind, overrides, verbatim,
};
use crate::config::Flavor;
use crate::error::{Result, ResultExt};
use crate::ops::key::SigningOptions;
use crate::ops::{Shelf, export};
use crate::store::{
    Cause, Generation, Location, MirrorId, Publication, Reader, Repo, RepoId, Snapshot, SourceId,
    SourceKind,
};

/// Which sources an update publishes.
#[derive(Debug, Clone)]
pub enum SourceChange {
    /// Applies what is staged, and then these, which may be new components. Every repo is
    /// published as it is now.
    Refresh(Vec<ComponentSource>),
    /// Other snapshots for these components. An empty component stands for the only one.
    Switch(Vec<ComponentSource>),
    /// These components and no others. What is staged stays so.
    Replace(Vec<ComponentSource>),
    /// Drops these components and leaves the others as they are.
    Remove(Vec<String>),
    /// Publishes this repo as it is now, and leaves the other components as they are.
    Repo(RepoId),
    /// The same for a mirror.
    Mirror(MirrorId),
    /// Publishes each of its sources as it is now. What is staged stays so.
    Current,
    /// Shows the packages that are published now.
    Keep,
}

pub fn update(
    shelf: &Shelf,
    location: &Location,
    sources: &SourceChange,
    changes: &OptionChanges,
    run: &RunOptions,
) -> Result<Description> {
    // An unknown publication is a likelier mistake than a missing key, so it is reported first.
    let is_verbatim = (shelf.store.read()?.publication(location)?.current).is_verbatim();
    let unsigned = is_verbatim.then(|| verbatim::unsigned(run));
    let run = unsigned.as_ref().unwrap_or(run);
    let mut transaction = PublishTransaction::begin(shelf, location, run)?;

    let mut publication = shelf.store.read()?.publication(location)?;
    check_switch(&publication, sources)?;
    publication.gate = (changes.gate).apply(&shelf.store.read()?, publication.gate.as_ref())?;
    if publication.current.is_verbatim() {
        let source = only_source(&shelf.store.read()?, &publication, sources)?;
        return verbatim::update(transaction, publication, source, changes);
    }
    if is_verbatim || changes.verbatim == Some(true) {
        return Err(PublishError::NotVerbatim(location.clone()).into());
    }
    let inputs = next_inputs(shelf, &mut publication, sources, changes.keep_components)?;
    let txn = shelf.store.read()?;
    if inputs.is_empty() {
        return Err(PublishError::NoComponents.into());
    }
    let previous = publication.current.clone();
    let mut options = previous.options.clone();
    heeded(shelf, sources, changes, &previous).apply(&mut options, &shelf.config)?;
    architectures::meet_new(shelf, &txn, &mut options, &previous, &inputs);
    warn_of_disputes(
        shelf,
        &options.fields,
        &new_snapshots(&txn, &previous, &inputs)?,
    );
    let before = &previous.options;
    overrides::warn_of_unmatched(shelf, &txn, &inputs, &before.overrides, &options.overrides)?;
    drop(txn);

    let indexes = transaction.build(&options, &inputs, Some(&previous))?;
    if let Some(removed) =
        architectures::describe_removed(&before.architectures, &options.architectures)
    {
        transaction.warn_once_committed(removed);
    }
    let cause = match sources {
        SourceChange::Keep => Cause::Override,
        _ => Cause::Update,
    };
    transaction.supersede(
        publication,
        Draft {
            cause,
            options,
            indexes,
        },
    )
}

/// Publishes what its sources hold now, and changes nothing else: no source, option or signer.
pub fn update_from_own_sources(
    shelf: &Shelf,
    location: &Location,
    signing: SigningOptions,
) -> Result<Description> {
    let run = RunOptions::signing(signing).signed_as_before();
    let changes = OptionChanges::default();
    update(shelf, location, &SourceChange::Current, &changes, &run)
}

/// Publishes the same packages with other overrides, signed as before.
pub fn change_overrides(
    shelf: &Shelf,
    location: &Location,
    overrides: Vec<OverrideEdit>,
    run: &RunOptions,
) -> Result<Description> {
    let changes = OptionChanges {
        overrides,
        ..OptionChanges::default()
    };
    update(
        shelf,
        location,
        &SourceChange::Keep,
        &changes,
        &run.signed_as_before(),
    )
}

/// aptly ignores architectures in an update or a switch, so its scripts pass any that they like.
fn heeded(
    shelf: &Shelf,
    sources: &SourceChange,
    changes: &OptionChanges,
    previous: &Generation,
) -> OptionChanges {
    let mut changes = changes.clone();
    let ignores = shelf.config.flavor == Flavor::Aptly
        && matches!(sources, SourceChange::Refresh(_) | SourceChange::Switch(_));
    let published = &previous.options.architectures;
    if let Some(given) = changes.architectures.take_if(|_| ignores)
        && given.iter().any(|name| !published.contains(name))
    {
        let published = published.join(", ");
        shelf.reporter.notice(&format!(
            "The architectures stay {published}: as in aptly, an update does not change them."
        ));
    }
    changes
}

/// All the snapshots of `inputs`, if any of them is not published yet.
fn new_snapshots(txn: &Reader, previous: &Generation, inputs: &Inputs) -> Result<Vec<Snapshot>> {
    let shown = |name| previous.components.get(name).map(|it| it.source);
    if inputs
        .iter()
        .all(|(name, input)| shown(name) == Some(input.source))
    {
        return Ok(Vec::new());
    }
    let mut snapshots = Vec::new();
    for input in inputs.values() {
        if let Some(Source::Snapshot(snapshot)) = Source::by_id(txn, input.source)? {
            snapshots.push(*snapshot);
        }
    }
    Ok(snapshots)
}

/// Updates each publication that lags behind the repo, signing it as it was signed unless `signing`
/// names keys. One that fails does not stop the others; the first error is returned,
/// and one of an export only if there is no other.
pub fn update_for_repo(
    shelf: &Shelf,
    repo_name: &str,
    signing: &SigningOptions,
) -> Result<Vec<Description>> {
    let txn = shelf.store.read()?;
    let repo: Repo = txn.get(repo_name)?;
    let publications = txn.publications_of(SourceId::Repo(repo.id))?;
    drop(txn);

    let run = RunOptions::signing(signing.clone()).signed_as_before();
    let mut updated = Vec::new();
    for publication in &publications {
        let location = &publication.location;
        let outcome = if lags(publication, &repo) {
            update(
                shelf,
                location,
                &SourceChange::Repo(repo.id),
                &OptionChanges::default(),
                &run,
            )
            .map(Some)
        } else {
            // An earlier update may have been committed and then failed to export.
            let caught_up = export::catch_up_on(shelf, &location.storage);
            caught_up.map(|()| None).map_err(|cause| {
                let location = location.clone();
                PublishError::ExportBehind { location, cause }.into()
            })
        };
        updated.extend(outcome.context(location).transpose());
    }
    updated.sort_by_key(|outcome| outcome.as_ref().is_err_and(is_only_export_behind));
    updated.into_iter().collect()
}

/// Whether the repo has changed since the publication was updated from it.
pub fn lags(publication: &Publication, repo: &Repo) -> bool {
    publication
        .current
        .components
        .iter()
        .any(|(name, component)| {
            component.source == SourceId::Repo(repo.id)
                && component.refs != repo.refs
                && publication.backed_out.get(name) != Some(&repo.refs)
        })
}

fn check_switch(publication: &Publication, change: &SourceChange) -> Result<()> {
    let location = publication.location.clone();
    match (change, publication.source_kind) {
        (SourceChange::Switch(_), SourceKind::Repo) => {
            Err(PublishError::NotSnapshots(location).into())
        }
        (SourceChange::Switch(_), SourceKind::Mirror) => {
            Err(PublishError::FollowsMirror(location).into())
        }
        _ => Ok(()),
    }
}

fn next_inputs(
    shelf: &Shelf,
    publication: &mut Publication,
    change: &SourceChange,
    keep_components: Option<bool>,
) -> Result<Inputs> {
    let (txn, location) = (shelf.store.read()?, &publication.location);
    let has_kept = publication.current.options.keep_components;
    let keeps = keep_components.unwrap_or(has_kept);
    if !keeps && (!has_kept || matches!(change, SourceChange::Replace(_))) {
        return choose_inputs(shelf, &txn, publication, change);
    }
    let Some(source) = only_source(&txn, publication, change)? else {
        return inputs_of(shelf, &txn, location, &publication.current);
    };
    drop(txn);
    publication.backed_out.clear();
    if keeps {
        return components::split(shelf, location, &source);
    }
    let whole = source.input(shelf, location, components::MAIN)?;
    Ok(Inputs::from([(components::MAIN.to_owned(), whole)]))
}

/// The next source of a publication whose components all come from one. `None` if it stays as it
/// is, as it may after a rollback to a source that has been dropped.
pub(super) fn only_source(
    txn: &Reader,
    publication: &Publication,
    change: &SourceChange,
) -> Result<Option<Source>> {
    let kind = publication.source_kind;
    let pairs = match change {
        SourceChange::Keep => return Ok(None),
        SourceChange::Remove(_) => return Err(PublishError::OneSource.into()),
        SourceChange::Refresh(pairs)
        | SourceChange::Switch(pairs)
        | SourceChange::Replace(pairs) => pairs.as_slice(),
        _ => &[],
    };
    let current = publication.sources();
    // Naming a component promises that the others stay as they are.
    let is_named = |component: &String| pairs.iter().any(|it| it.component == *component);
    let is_partial = pairs.iter().any(|it| !it.component.is_empty())
        && !matches!(change, SourceChange::Replace(_))
        && !current.keys().all(is_named);
    let ids = HashSet::<SourceId>::from_iter(current.values().copied());
    match Vec::from_iter(ids)[..] {
        _ if is_partial || publication.staged.is_some() => Err(PublishError::OneSource.into()),
        _ if !pairs.is_empty() => Source::only(txn, kind, pairs).map(Some),
        [id] => Source::by_id(txn, id),
        _ => Err(PublishError::OneSource.into()),
    }
}

fn choose_inputs(
    shelf: &Shelf,
    txn: &Reader,
    publication: &mut Publication,
    change: &SourceChange,
) -> Result<Inputs> {
    let current = publication.sources();
    let kind = publication.source_kind;
    // The components that are read from their sources again.
    let mut fresh = BTreeMap::new();
    let mut inputs = inputs_of(shelf, txn, &publication.location, &publication.current)?;
    match change {
        SourceChange::Refresh(pairs) => {
            fresh = publication.staged.take().unwrap_or_else(|| current.clone());
            edit_sources(txn, kind, &mut fresh, &SourceEdit::Set(pairs.clone()))?;
            inputs.retain(|name, _| fresh.contains_key(name));
        }
        SourceChange::Replace(pairs) => {
            edit_sources(txn, kind, &mut fresh, &SourceEdit::Replace(pairs.clone()))?;
            inputs.retain(|name, _| fresh.contains_key(name));
        }
        SourceChange::Switch(pairs) => {
            for ComponentSource { component, name } in pairs {
                let component = match current.keys().next() {
                    Some(only) if component.is_empty() && current.len() == 1 => only,
                    _ if component.is_empty() => {
                        return Err(PublishError::NoComponent(name.clone()).into());
                    }
                    _ if current.contains_key(component) => component,
                    _ => return Err(PublishError::UnknownComponent(component.clone()).into()),
                };
                fresh.insert(component.clone(), Source::named(txn, kind, name)?.id());
            }
        }
        SourceChange::Remove(components) => {
            for name in components.iter().collect::<BTreeSet<_>>() {
                inputs
                    .remove(name)
                    .ok_or_else(|| PublishError::UnknownComponent(name.clone()))?;
                if let Some(staged) = &mut publication.staged {
                    staged.remove(name);
                }
            }
        }
        SourceChange::Current => fresh = current.clone(),
        SourceChange::Keep => {}
        SourceChange::Repo(id) => {
            fresh = current.clone();
            fresh.retain(|_, source| *source == SourceId::Repo(*id));
        }
        SourceChange::Mirror(id) => {
            fresh = current.clone();
            fresh.retain(|_, source| *source == SourceId::Mirror(*id));
        }
    }
    for (component, id) in fresh {
        publication.backed_out.remove(&component);
        // After a rollback a component may outlive its source; then it stays as it is.
        if current.get(&component) != Some(&id) || Source::by_id(txn, id)?.is_some() {
            let source = Source::of_component(txn, &component, id)?;
            let input = source.input(shelf, &publication.location, &component)?;
            inputs.insert(component, input);
        }
    }
    publication
        .backed_out
        .retain(|name, _| inputs.contains_key(name));
    Ok(inputs)
}
