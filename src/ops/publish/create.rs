//! Publishing for the first time.

use std::collections::{BTreeMap, BTreeSet};

use super::draft::Draft;
use super::inherit::{ignore_empty_fields, inherit_fields, warn_of_disputes};
use super::sources::{ComponentSource, Inputs, Source};
use super::transaction::PublishTransaction;
use super::{
    Description, OptionChanges, PublishError, RunOptions, architectures, components,
    default_options, location, overrides, verbatim,
};
use crate::error::Result;
use crate::format::names;
use crate::ops::Shelf;
use crate::store::{Cause, Publication, Reader, SourceKind};

#[derive(Debug, Clone)]
pub struct NewPublication {
    pub kind: SourceKind,
    /// An empty component is guessed.
    pub sources: Vec<ComponentSource>,
    /// `[STORAGE:]PREFIX`.
    pub prefix: String,
    /// Guessed if empty.
    pub distribution: String,
    /// Without architectures here, those of the config count, or else those of the packages.
    pub options: OptionChanges,
}

pub fn create(shelf: &Shelf, new: &NewPublication, run: &RunOptions) -> Result<Description> {
    if verbatim::is_wanted(shelf, new)? {
        return verbatim::create(shelf, new, run);
    }
    let keeps_components = keeps_components(new)?;
    let (distribution, named) = guess_names(&shelf.store.read()?, new)?;
    let location = location(&new.prefix, &distribution)?;
    let mut transaction = PublishTransaction::begin(shelf, &location, run)
        .map_err(|error| error.with_hints(verbatim::suggestion(shelf, new)))?;

    let txn = shelf.store.read()?;
    if txn.find_publication(&location)?.is_some() {
        return Err(PublishError::Exists(location.clone()).into());
    }
    let (mut inputs, mut snapshots) = (Inputs::new(), Vec::new());
    for (component, name) in named {
        let source = Source::named(&txn, new.kind, name)?;
        if keeps_components {
            inputs = components::split(shelf, &location, &source)?;
        } else {
            let input = source.input(shelf, &location, &component)?;
            inputs.insert(component, input);
        }
        snapshots.extend(source.into_snapshot(shelf));
    }
    // Splitting may have stored lists.
    drop(txn);
    let txn = shelf.store.read()?;
    let gate = new.options.gate.apply(&txn, None)?;
    let mut options = default_options(&shelf.config);
    options.keep_components = keeps_components;
    inherit_fields(shelf, &mut options.fields, &snapshots);
    let mut changes = new.options.clone();
    ignore_empty_fields(&mut changes);
    if changes.architectures.as_ref().is_none_or(Vec::is_empty) {
        changes.architectures = Some(shelf.config.architectures.clone());
    }
    changes.apply(&mut options, &shelf.config)?;
    if options.architectures.is_empty() {
        options.architectures = architectures::find(shelf, &txn, &inputs)?;
    }
    warn_of_disputes(shelf, &options.fields, &snapshots);
    overrides::warn_of_unmatched(shelf, &txn, &inputs, &[], &options.overrides)?;
    drop(txn);

    let indexes = transaction.build(&options, &inputs, None)?;
    let cause = Cause::Publish;
    let generation = transaction.sign(
        Draft {
            cause,
            options,
            indexes,
        },
        None,
    )?;
    let mut publication = Publication::new(location.clone(), new.kind, generation);
    publication.gate = gate;
    transaction.commit(publication, None)
}

/// A mirror keeps its components unless it is given one.
fn keeps_components(new: &NewPublication) -> Result<bool> {
    let is_bare = matches!(&new.sources[..], [only] if only.component.is_empty());
    match new.options.keep_components {
        Some(true) if !is_bare => Err(PublishError::OneSource.into()),
        Some(keeps) => Ok(keeps),
        None => Ok(is_bare && new.kind == SourceKind::Mirror),
    }
}

/// The distribution, and each source's name by component. What is not given is taken from the
/// sources' ancestry, where that agrees.
fn guess_names<'n>(
    txn: &Reader,
    new: &'n NewPublication,
) -> Result<(String, BTreeMap<String, &'n str>)> {
    let (mut distributions, mut components) = (BTreeSet::new(), BTreeMap::new());
    for ComponentSource {
        component: given,
        name,
    } in &new.sources
    {
        let source = Source::named(txn, new.kind, name)?;
        let mut component = given.clone();
        if given.is_empty() || new.distribution.is_empty() {
            let ancestry = source.ancestry(txn)?;
            distributions.extend(
                ancestry
                    .distributions
                    .iter()
                    .map(|name| name.replace('/', "-")),
            );
            if given.is_empty() {
                let fallback = (new.sources.len() == 1).then(|| "main".to_owned());
                let guessed = only(ancestry.components).or(fallback);
                component = guessed.ok_or_else(|| PublishError::NoComponent(name.clone()))?;
            }
        }
        names::check_component(&component)?;
        if components
            .insert(component.clone(), name.as_str())
            .is_some()
        {
            return Err(PublishError::RepeatedComponent(component).into());
        }
    }
    if components.is_empty() {
        return Err(PublishError::NoComponents.into());
    }
    let given = Some(new.distribution.clone()).filter(|given| !given.is_empty());
    let distribution = given.or_else(|| only(distributions));
    Ok((
        distribution.ok_or(PublishError::NoDistribution)?,
        components,
    ))
}

fn only<T: Ord>(mut set: BTreeSet<T>) -> Option<T> {
    set.pop_first().filter(|_| set.is_empty())
}
