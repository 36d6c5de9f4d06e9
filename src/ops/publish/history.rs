//! Earlier generations: listing them, and making one current again.

use jiff::Timestamp;
use serde::Serialize;
use utoipa::ToSchema;

use super::dates::{self, Dating};
use super::draft::Draft;
use super::transaction::PublishTransaction;
use super::{
    Description, OptionChanges, OverrideJson, PublishError, RunOptions, SourceJson, Superseded,
    inputs_of, override_lines,
};
use crate::error::{Result, ResultExt};
use crate::format::PackageKey;
use crate::ops::Shelf;
use crate::ops::events::ActorJson;
use crate::ops::key::SigningOptions;
use crate::store::{Cause, Generation, Location, Publication, Reader, RefList};
use crate::view::{format_history_time, parse_history_time};

#[derive(Debug, Clone, Serialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct GenerationJson {
    pub number: u64,
    /// When it became current, in RFC 3339.
    pub created_at: String,
    /// The same time, as a directory of `history/`.
    pub snapshot_id: String,
    pub current: bool,
    /// `publish`, `update`, `rollback to N`, `resign`, `override` or `import`.
    pub cause: String,
    /// Who made it, unless it is older than the event log.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub actor: Option<ActorJson>,
    pub sources: Vec<SourceJson>,
    pub packages: usize,
    pub added: u64,
    pub removed: u64,
    /// The packages that came and went, where they were asked for and the generation before is kept.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub added_packages: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub removed_packages: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub overrides: Vec<OverrideJson>,
    /// How they differ from those of the kept generation before, a line for each field.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub added_overrides: Vec<String>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub removed_overrides: Vec<String>,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum RollbackTo {
    /// The latest generation that showed something else.
    #[default]
    Previous,
    Number(u64),
    /// The one that was current then.
    Time(Timestamp),
}

impl std::str::FromStr for RollbackTo {
    type Err = PublishError;

    fn from_str(text: &str) -> Result<Self, PublishError> {
        let in_utc = || {
            let civil: jiff::civil::DateTime = text.parse().ok()?;
            jiff::tz::TimeZone::UTC.to_timestamp(civil).ok()
        };
        let time = || {
            parse_history_time(text)
                .or_else(|| text.parse().ok())
                .or_else(in_utc)
        };
        let parsed = text
            .parse()
            .ok()
            .map(Self::Number)
            .or_else(|| time().map(Self::Time));
        parsed.ok_or_else(|| PublishError::BadValue {
            what: "generation",
            value: text.to_owned(),
            reason: "it is neither a number nor a time such as 2026-01-31T10:15:00Z",
        })
    }
}

fn generations(txn: &Reader, publication: &Publication) -> Result<Vec<Generation>> {
    let mut generations = txn.history(publication.id)?;
    generations.push(publication.current.clone());
    Ok(generations)
}

/// The kept generations, oldest first.
pub fn history(
    shelf: &Shelf,
    location: &Location,
    with_packages: bool,
) -> Result<Vec<GenerationJson>> {
    let txn = shelf.store.read()?;
    let publication = txn.publication(location)?;
    let generations = generations(&txn, &publication)?;
    let mut listed = Vec::new();
    for (at, generation) in generations.iter().enumerate() {
        let mut json = to_json(generation);
        json.actor = txn
            .publisher(publication.id, generation.number)?
            .map(Into::into);
        let before = at.checked_sub(1).map(|at| &generations[at]);
        json.added_overrides = overrides_only_in(Some(generation), before);
        json.removed_overrides = overrides_only_in(before, Some(generation));
        let before = before.filter(|before| before.superseded == Some(generation.created));
        if with_packages && (before.is_some() || generation.number == 1) {
            json.added_packages = only_in(&txn, Some(generation), before)?;
            json.removed_packages = only_in(&txn, before, Some(generation))?;
        }
        listed.push(json);
    }
    Ok(listed)
}

fn only_in(
    txn: &Reader,
    one: Option<&Generation>,
    other: Option<&Generation>,
) -> Result<Vec<String>> {
    let (mut labels, nothing) = (Vec::new(), RefList::default());
    for (name, component) in one.iter().flat_map(|one| &one.components) {
        let other = other.and_then(|other| other.components.get(name));
        let diff = txn.diff(other.map_or(&nothing, |other| &other.refs), &component.refs)?;
        labels.extend(diff.of_packages().added.iter().map(PackageKey::label));
    }
    labels.sort();
    Ok(labels)
}

fn overrides_only_in(one: Option<&Generation>, other: Option<&Generation>) -> Vec<String> {
    let [mut lines, others] =
        [one, other].map(|it| override_lines(it.into_iter().flat_map(|it| &it.options.overrides)));
    lines.retain(|line| !others.contains(line));
    lines
}

fn to_json(generation: &Generation) -> GenerationJson {
    let sources = generation
        .components
        .iter()
        .map(|(name, component)| SourceJson {
            component: name.clone(),
            name: component.source_name.clone(),
        });
    GenerationJson {
        number: generation.number,
        created_at: format!("{:.0}", generation.created),
        snapshot_id: format_history_time(generation.created),
        current: generation.superseded.is_none(),
        cause: generation.cause.to_string(),
        actor: None,
        sources: sources.collect(),
        packages: generation.package_count(),
        added: generation.added,
        removed: generation.removed,
        added_packages: Vec::new(),
        removed_packages: Vec::new(),
        overrides: generation
            .options
            .overrides
            .iter()
            .map(Into::into)
            .collect(),
        added_overrides: Vec::new(),
        removed_overrides: Vec::new(),
    }
}

/// Publishes what an earlier generation showed, as a new one: apt would ignore the old Release.
pub fn rollback(
    shelf: &Shelf,
    location: &Location,
    to: RollbackTo,
    run: &RunOptions,
) -> Result<Description> {
    reissue(shelf, location, run, |txn, publication| {
        let mut target = find(generations(txn, publication)?, to).ok_or_else(|| {
            let wanted = match to {
                RollbackTo::Previous => "before the current one".to_owned(),
                RollbackTo::Number(number) => number.to_string(),
                RollbackTo::Time(time) => format!("that was current at {time}"),
            };
            let location = location.clone();
            PublishError::NoGeneration { location, wanted }
        })?;
        let current = &publication.current;
        for (name, component) in &current.components {
            publication
                .backed_out
                .entry(name.clone())
                .or_insert_with(|| component.refs.clone());
        }
        // These say how the archive is run today, not what it held.
        let (options, today) = (&mut target.options, &current.options);
        options.valid_for = today.valid_for;
        options.expose_history = today.expose_history;
        options.keyring_package.clone_from(&today.keyring_package);
        options.fields.signed_by.clone_from(&today.fields.signed_by);
        options.fields.snapshots.clone_from(&today.fields.snapshots);
        Ok((Cause::Rollback { to: target.number }, target))
    })
}

fn find(mut generations: Vec<Generation>, to: RollbackTo) -> Option<Generation> {
    let at = match to {
        RollbackTo::Previous => generations
            .iter()
            .rposition(|one| !one.is_renewal)?
            .checked_sub(1)?,
        RollbackTo::Number(number) => generations.iter().position(|one| one.number == number)?,
        RollbackTo::Time(time) => generations
            .iter()
            .rposition(|one| one.was_current_at(time))?,
    };
    Some(generations.swap_remove(at))
}

/// Renews the dates and signatures; no index is rebuilt. `valid_for` changes the period, if given.
pub fn resign(
    shelf: &Shelf,
    location: &Location,
    valid_for: Option<jiff::SignedDuration>,
    run: &RunOptions,
) -> Result<Description> {
    // It supersedes no package, and must not end the stay of those that were kept.
    let run = RunOptions {
        superseded: Superseded::Keep,
        ..run.clone()
    };
    reissue(shelf, location, &run, |_, publication| {
        let mut same = publication.current.clone();
        let changes = OptionChanges {
            valid_for,
            ..OptionChanges::default()
        };
        changes.apply(&mut same.options, &shelf.config)?;
        Ok((Cause::Resign, same))
    })
}

/// Re-signs each publication that has used up half of its validity, or that a wrong clock dated far
/// ahead, and gives each one's outcome.
pub fn renew_expiring(shelf: &Shelf, signing: &SigningOptions) -> Result<Vec<Result<Description>>> {
    let shelf = &without_fixed_date(shelf);
    let run = RunOptions::signing(signing.clone());
    let mut renewed = Vec::new();
    let publications = shelf.store.read()?.publications()?;
    for Publication {
        location, current, ..
    } in &publications
    {
        let validity = current.valid_until.zip(current.options.valid_for);
        let is_due =
            validity.is_some_and(|(until, period)| shelf.now().duration_until(until) <= period / 2);
        if is_due || dates::has_wrong_date(shelf, location, current).unwrap_or(false) {
            renewed.push(resign(shelf, location, None, &run).context(location));
        }
    }
    Ok(renewed)
}

/// Re-signs every publication of a restored store, so that clients prefer it to whatever they got
/// from the store that was lost. One that fails does not stop the others.
pub fn move_dates_forward(
    shelf: &Shelf,
    signing: &SigningOptions,
) -> Result<Vec<(Location, Result<Description>)>> {
    let shelf = &without_fixed_date(shelf);
    let run = RunOptions {
        dating: Dating::AfterRestore,
        ..RunOptions::signing(signing.clone())
    };
    let publications = shelf.store.read()?.publications()?.into_iter();
    let outcomes = publications.map(|Publication { location, .. }| {
        let outcome = resign(shelf, &location, None, &run);
        (location, outcome)
    });
    Ok(outcomes.collect())
}

/// Under `SOURCE_DATE_EPOCH`, a renewal would get no later date.
fn without_fixed_date(shelf: &Shelf) -> Shelf {
    shelf.with_config(|config| config.environment.source_date_epoch = None)
}

/// Makes a new generation of the indexes of the one that `choose` gives.
fn reissue(
    shelf: &Shelf,
    location: &Location,
    run: &RunOptions,
    choose: impl FnOnce(&Reader, &mut Publication) -> Result<(Cause, Generation)>,
) -> Result<Description> {
    let is_verbatim = (shelf.store.read()?.publication(location)?.current).is_verbatim();
    let run = match is_verbatim {
        true => super::verbatim::unsigned(run),
        false => run.signed_as_before(),
    };
    let mut transaction = PublishTransaction::begin(shelf, location, &run)?;

    let txn = shelf.store.read()?;
    let mut publication = txn.publication(location)?;
    let (cause, model) = choose(&txn, &mut publication)?;
    if model.is_verbatim() {
        drop(txn);
        return super::verbatim::reissue(transaction, publication, cause, model, run.dating);
    }
    // What aptly wrote is kept as files alone, which is not enough to write Release again.
    let unindexed = model
        .components
        .values()
        .any(|component| component.files.is_empty());
    // A keyring package follows the keys of today, and is in an index.
    let has_keyring_package =
        model.clients.keyring_package.is_some() || !model.options.keyring_package.is_empty();
    let inputs = (unindexed || has_keyring_package)
        .then(|| inputs_of(shelf, &txn, location, &model))
        .transpose()?;
    drop(txn);

    let options = model.options.clone();
    let indexes = match inputs {
        Some(inputs) => transaction.build(&options, &inputs, Some(&model))?,
        None => model.into(),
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
