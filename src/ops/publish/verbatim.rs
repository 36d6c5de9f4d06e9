//! Publishing a copy of another archive as it is. Nothing is built, and nothing is signed.

use std::collections::{BTreeMap, BTreeSet};

use super::dates::{Dates, Dating};
use super::draft::Draft;
use super::sources::Source;
use super::transaction::PublishTransaction;
use super::{
    Description, NewPublication, OptionChanges, PublishError, RunOptions, default_options,
};
use crate::error::Result;
use crate::index::{Indexes, SOURCE};
use crate::ops::Shelf;
use crate::ops::key::SigningOptions;
use crate::ops::verbatim::{Copier, release_of};
use crate::store::{
    Cause, ComponentRefs, Generation, Listing, Location, Publication, PublishOptions,
    PublishedComponent, ReleaseFields, SourceKind, VerbatimCopy,
};

/// The distribution of a flat repository at the top of its archive, for commands to name it by.
const FLAT: &str = "flat";

/// Without a word on it, only a verbatim mirror is published so.
pub(super) fn is_wanted(shelf: &Shelf, new: &NewPublication) -> Result<bool> {
    match (new.options.verbatim, new.kind, new.sources.first()) {
        (Some(verbatim), ..) => Ok(verbatim),
        (None, SourceKind::Mirror, Some(first)) => {
            Ok(crate::ops::mirror::get(shelf, &first.name)?.verbatim)
        }
        _ => Ok(false),
    }
}

/// For someone who cannot sign what upstream has signed already.
pub(super) fn suggestion(shelf: &Shelf, new: &NewPublication) -> Option<String> {
    let source = Source::only(&shelf.store.read().ok()?, new.kind, &new.sources).ok()?;
    (source.copy().is_ok() && new.options.verbatim.is_none())
        .then(|| "-verbatim publishes it with upstream's signature, and needs no key".to_owned())
}

pub(super) fn create(shelf: &Shelf, new: &NewPublication, run: &RunOptions) -> Result<Description> {
    if new.sources.iter().any(|it| !it.component.is_empty()) {
        return Err(PublishError::NotForVerbatim("-component").into());
    }
    let source = || Source::only(&shelf.store.read()?, new.kind, &new.sources);
    let distribution = distribution_of(source()?.copy()?, &new.distribution)?;
    let location = super::location(&new.prefix, &distribution)?;
    let run = unsigned(run);
    let mut transaction = PublishTransaction::begin(shelf, &location, &run)?;
    if shelf.store.read()?.find_publication(&location)?.is_some() {
        return Err(PublishError::Exists(location.clone()).into());
    }
    let mut options = default_options(&shelf.config);
    change_options(shelf, &mut options, &new.options)?;
    let (draft, copy) = draft_of(&transaction, &source()?, options, Cause::Publish)?;
    let generation = generation_of(&mut transaction, draft, &copy, None, run.dating)?;
    let mut publication = Publication::new(location.clone(), new.kind, generation);
    publication.gate = new.options.gate.apply(&shelf.store.read()?, None)?;
    transaction.commit(publication, None)
}

/// Shows what `source` holds now; without one, what is shown already.
pub(super) fn update(
    transaction: PublishTransaction,
    mut publication: Publication,
    source: Option<Source>,
    changes: &OptionChanges,
) -> Result<Description> {
    let mut model = publication.current.clone();
    change_options(transaction.shelf, &mut model.options, changes)?;
    let Some(source) = source else {
        return reissue(
            transaction,
            publication,
            Cause::Update,
            model,
            Dating::Onward,
        );
    };
    let (draft, copy) = draft_of(&transaction, &source, model.options, Cause::Update)?;
    let shown = model.copy.map(|copy| copy.directory).unwrap_or_default();
    if copy.directory != shown {
        let (name, offered) = (source.name().to_owned(), copy.directory);
        return Err(PublishError::OtherSuite {
            name,
            offered,
            shown,
        }
        .into());
    }
    publication.backed_out.clear();
    supersede(transaction, publication, draft, &copy, Dating::Onward)
}

/// Makes the files of `model` current again.
pub(super) fn reissue(
    transaction: PublishTransaction,
    publication: Publication,
    cause: Cause,
    mut model: Generation,
    dating: Dating,
) -> Result<Description> {
    // After a restore, the files still need mtimes that no client has seen.
    let is_possible = cause != Cause::Resign || dating == Dating::AfterRestore;
    let Some(copy) = model.copy.take().filter(|_| is_possible) else {
        return Err(PublishError::NotForVerbatim("a new date or signature").into());
    };
    let draft = Draft {
        cause,
        options: model.options.clone(),
        indexes: model.into(),
    };
    supersede(transaction, publication, draft, &copy, dating)
}

/// It needs no key, whatever the config says.
pub(super) fn unsigned(run: &RunOptions) -> RunOptions {
    RunOptions {
        signing: SigningOptions {
            skip: true,
            ..SigningOptions::default()
        },
        ..run.clone()
    }
}

fn distribution_of(copy: &VerbatimCopy, given: &str) -> Result<String> {
    let directory = copy.directory.trim_end_matches('/');
    let own = directory.strip_prefix("dists/").unwrap_or(directory);
    match (given, own) {
        ("", "") => Ok(FLAT.to_owned()),
        ("", own) => Ok(own.to_owned()),
        _ if given == own || copy.is_flat() => Ok(given.to_owned()),
        _ => Err(PublishError::NotForVerbatim("another distribution").into()),
    }
}

/// Clients of the API send an empty value for what they do not set.
fn change_options(
    shelf: &Shelf,
    options: &mut PublishOptions,
    changes: &OptionChanges,
) -> Result<()> {
    let has_text = |text: &Option<String>| text.as_ref().is_some_and(|text| !text.is_empty());
    let mut overrides = Vec::new();
    super::edit_overrides(&mut overrides, &changes.overrides)?;
    let impossible = [
        (changes.verbatim == Some(false), "-verbatim=false"),
        (has_text(&changes.origin), "-origin"),
        (has_text(&changes.label), "-label"),
        (has_text(&changes.suite), "-suite"),
        (has_text(&changes.codename), "-codename"),
        (has_text(&changes.version), "-version"),
        (has_text(&changes.not_automatic), "-notautomatic"),
        (
            has_text(&changes.but_automatic_upgrades),
            "-butautomaticupgrades",
        ),
        (has_text(&changes.signed_by), "-signed-by"),
        (has_text(&changes.keyring_package), "-keyring-package"),
        (changes.pdiffs == Some(true), "-pdiffs"),
        (changes.source_contents == Some(true), "-source-contents"),
        (has_text(&changes.snapshots_url), "-snapshots-url"),
        (
            changes.valid_for.is_some_and(|it| !it.is_zero()),
            "-valid-for",
        ),
        (
            changes.architectures.iter().flatten().next().is_some(),
            "-architectures",
        ),
        (changes.compression.is_some(), "-compression"),
        (changes.skip_contents == Some(true), "-skip-contents"),
        (changes.split_contents == Some(true), "-split-contents"),
        (changes.skip_bz2 == Some(true), "-skip-bz2"),
        (changes.multi_dist == Some(true), "-multi-dist"),
        (!overrides.is_empty(), "overrides"),
    ];
    if let Some((_, what)) = impossible.into_iter().find(|(is_given, _)| *is_given) {
        return Err(PublishError::NotForVerbatim(what).into());
    }
    changes.apply(options, &shelf.config)?;
    (options.keep_components, options.pdiffs) = (false, false);
    options.source_contents = false;
    options.keyring_package.clear();
    Ok(())
}

/// Its options and components describe upstream's archive, for listings and history.
fn draft_of(
    transaction: &PublishTransaction,
    source: &Source,
    mut options: PublishOptions,
    cause: Cause,
) -> Result<(Draft, VerbatimCopy)> {
    let copy = source.copy()?.clone();
    let release = release_of(transaction.shelf, &copy)?;
    let field = |name| release.fields.text(name).unwrap_or_default().into_owned();
    options.fields = ReleaseFields {
        origin: field("Origin"),
        label: field("Label"),
        suite: field("Suite"),
        codename: field("Codename"),
        version: field("Version"),
        not_automatic: field("NotAutomatic"),
        but_automatic_upgrades: field("ButAutomaticUpgrades"),
        ..ReleaseFields::default()
    };
    options.architectures = architectures_of(&copy);
    options.acquire_by_hash = release.acquire_by_hash();
    (options.follow_architectures, options.skip_contents) = (false, false);

    let pool = transaction.pending().put_listing(&Listing::default())?;
    let mut parts = source.by_component().cloned().unwrap_or_default();
    if parts.is_empty() {
        parts = ComponentRefs::from([("main".to_owned(), source.refs().clone())]);
    }
    let components = parts.into_iter().map(|(name, refs)| {
        let component = PublishedComponent {
            source: source.id(),
            source_name: source.name().to_owned(),
            refs,
            digest: None,
            pool,
            files: BTreeMap::new(),
            contents: BTreeMap::new(),
        };
        (name, component)
    });
    let indexes = Indexes {
        components: components.collect(),
        ..Indexes::default()
    };
    Ok((
        Draft {
            cause,
            options,
            indexes,
        },
        copy,
    ))
}

fn architectures_of(copy: &VerbatimCopy) -> Vec<String> {
    let named = copy.named.keys().filter_map(|path| {
        let binary = || path.strip_suffix("/Packages")?.rsplit_once("/binary-");
        match path.rsplit('/').next() {
            Some("Sources") => Some(SOURCE),
            _ => binary().map(|(_, architecture)| architecture),
        }
    });
    let names: BTreeSet<_> = named.collect();
    names.into_iter().map(str::to_owned).collect()
}

fn supersede(
    mut transaction: PublishTransaction,
    mut publication: Publication,
    draft: Draft,
    copy: &VerbatimCopy,
    dating: Dating,
) -> Result<Description> {
    let current = Some(&publication.current);
    let generation = generation_of(&mut transaction, draft, copy, current, dating)?;
    let previous = std::mem::replace(&mut publication.current, generation);
    transaction.commit(publication, Some(previous))
}

fn generation_of(
    transaction: &mut PublishTransaction,
    draft: Draft,
    copy: &VerbatimCopy,
    previous: Option<&Generation>,
    dating: Dating,
) -> Result<Generation> {
    let (shelf, location) = (transaction.shelf, transaction.location);
    let dates = dates_for(shelf, location, copy, previous, dating)?;
    let shown = previous.and_then(|previous| previous.copy.as_ref());
    let copier = Copier {
        shelf,
        pending: transaction.pending(),
        mtime: dates.mtime,
    };
    let redated = copier.redate(copy, shown.filter(|_| dating != Dating::AfterRestore))?;
    let mut generation = draft.into_generation(shelf, previous, dates)?;
    generation.is_renewal &= shown.is_some_and(|shown| shown.has_same_files(copy));
    generation.valid_until = copy.valid_until;
    generation.copy = Some(redated);
    for warning in warnings(shelf, copy, shown) {
        transaction.warn_once_committed(warning);
    }
    Ok(generation)
}

/// The date is upstream's. Only the mtime and the time of the change must move on.
fn dates_for(
    shelf: &Shelf,
    location: &Location,
    copy: &VerbatimCopy,
    previous: Option<&Generation>,
    dating: Dating,
) -> Result<Dates> {
    let undated = shelf.with_config(|config| config.environment.source_date_epoch = None);
    let dates = Dates::next(&undated, location, previous, dating)?;
    Ok(Dates {
        date: copy.date.unwrap_or(dates.date),
        ..dates
    })
}

/// What upstream's dates mean for clients, since we cannot change them.
fn warnings(shelf: &Shelf, copy: &VerbatimCopy, shown: Option<&VerbatimCopy>) -> Vec<String> {
    let mut warnings = Vec::new();
    if let Some(until) = copy.valid_until.filter(|until| *until <= shelf.now()) {
        warnings.push(format!(
            "upstream's Release ran out at {until}, so clients need check-valid-until=no"
        ));
    }
    if let Some((date, before)) = copy.date.zip(shown.and_then(|shown| shown.date))
        && date < before
    {
        warnings.push(format!(
            "its Release now dates from {date}, so apt ignores it on machines that hold the one of \
             {before}, until their /var/lib/apt/lists is emptied or a later one is published"
        ));
    }
    warnings
}
