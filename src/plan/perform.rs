//! Each step as a call of the operation that the command line would use.

use super::declared::{KeyPlan, MirrorPlan, PublishPlan, RepoPlan};
use super::step::{ResolvedOrigin, Sources, Step, successor_name};
use crate::error::Result;
use crate::ops::Shelf;
use crate::ops::key::{self, KeySource, SigningOptions};
use crate::ops::mirror::{self, NewMirror};
use crate::ops::package::Queries;
use crate::ops::promote::promote;
use crate::ops::publish::{
    self, ComponentSource, NewPublication, OptionChanges, OverrideEdit, RunOptions, SourceChange,
};
use crate::ops::repo::{self, NewRepo, RepoEdit};
use crate::ops::snapshot::{self, Contents, MergeRule, NewSnapshot};

pub fn step(shelf: &Shelf, step: &Step, signing: &SigningOptions) -> Result<()> {
    match step {
        Step::FetchKey(key) => fetch_key(shelf, key),
        Step::Promote(promotion, _) => promote(shelf, promotion, signing).map(drop),
        Step::CreateMirror(name, plan) => {
            let new = NewMirror {
                name: name.to_string(),
                settings: plan.settings(),
                ..NewMirror::default()
            };
            mirror::create(&with_tries(shelf, plan), &new, &plan.update.trust).map(drop)
        }
        Step::ChangeMirror(name, plan) => mirror::edit(
            &with_tries(shelf, plan),
            name,
            &plan.settings(),
            &plan.update.trust,
        )
        .map(drop),
        Step::UpdateMirror(name, plan) => {
            mirror::update(&with_tries(shelf, plan), name, &plan.update).map(drop)
        }
        Step::CreateRepo(name, plan) => {
            let new = NewRepo {
                name: name.to_string(),
                from_snapshot: None,
                settings: repo_settings(plan),
            };
            repo::create(shelf, &new).map(drop)
        }
        Step::ChangeRepo(name, plan) => repo::edit(shelf, name, &repo_settings(plan)).map(drop),
        Step::CreateSnapshot { name, origin } => make_snapshot(shelf, name, origin),
        Step::RotateSnapshot {
            name,
            retired,
            origin,
        } => {
            // The old one keeps its name until the new one is complete.
            let successor = successor_name(name);
            make_snapshot(shelf, &successor, origin)?;
            snapshot::replace(shelf, name, retired, &successor)
        }
        Step::ArchiveSnapshot { name, copy } => {
            make_snapshot(shelf, copy, &ResolvedOrigin::Merge(vec![name.clone()]))
        }
        // Snapshots that were made from it have their own package lists, and lose nothing.
        Step::DropSnapshot(name) => snapshot::drop(shelf, name, snapshot::IfParent::Drop),
        Step::Publish(plan, sources) => {
            let new = NewPublication {
                kind: plan.source.kind(),
                sources: pairs(sources),
                prefix: plan.location.storage_prefix(),
                distribution: plan.location.distribution.clone(),
                options: publish_options(plan),
            };
            publish::create(shelf, &new, &publish_run(plan, signing)).map(drop)
        }
        Step::Republish(plan, sources) => {
            let run = publish_run(plan, signing);
            let change = SourceChange::Replace(pairs(sources));
            publish::update(shelf, &plan.location, &change, &publish_options(plan), &run).map(drop)
        }
    }
}

fn fetch_key(shelf: &Shelf, plan: &KeyPlan) -> Result<()> {
    let fetch =
        |source| key::add_trusted(shelf, None, source, std::slice::from_ref(&plan.id)).map(drop);
    let keyserver = KeySource::Keyserver(plan.keyserver.as_deref());
    match plan.url.as_deref().map(|url| fetch(KeySource::Url(url))) {
        None => fetch(keyserver),
        Some(Err(error)) if plan.keyserver.is_some() => {
            shelf
                .reporter
                .warning(&format!("{error}; asking the keyserver"));
            fetch(keyserver)
        }
        Some(outcome) => outcome,
    }
}

fn with_tries(shelf: &Shelf, plan: &MirrorPlan) -> Shelf {
    shelf.with_config(|config| {
        if let Some(tries) = plan.max_tries {
            config.download_retries = tries.saturating_sub(1);
        }
    })
}

fn repo_settings(plan: &RepoPlan) -> RepoEdit {
    RepoEdit {
        comment: plan.comment.clone(),
        default_distribution: plan.distribution.clone(),
        default_component: plan.component.clone(),
        ..RepoEdit::default()
    }
}

fn make_snapshot(shelf: &Shelf, name: &str, origin: &ResolvedOrigin) -> Result<()> {
    let create = |contents| {
        snapshot::create(
            shelf,
            &NewSnapshot {
                name,
                contents,
                description: None,
            },
        )
    };
    match origin {
        ResolvedOrigin::Mirror(mirror) => create(Contents::Mirror(mirror)),
        ResolvedOrigin::Repo(repo) => create(Contents::Repo(repo)),
        ResolvedOrigin::Merge(sources) => {
            snapshot::merge(shelf, name, sources, MergeRule::LastWins)
        }
        ResolvedOrigin::Filter { source, query } => snapshot::filter(
            shelf,
            source,
            name,
            &Queries::parse(&[query.to_string()])?,
            false,
        ),
    }
    .map(drop)
}

fn pairs(sources: &Sources) -> Vec<ComponentSource> {
    let pairs = sources.clone().into_iter();
    pairs
        .map(|(component, name)| ComponentSource { component, name })
        .collect()
}

fn publish_options(plan: &PublishPlan) -> OptionChanges {
    OptionChanges {
        architectures: Some(plan.architectures.clone()),
        label: plan.label.clone(),
        origin: plan.origin.clone(),
        skip_contents: plan.skip_contents,
        split_contents: plan.split_contents,
        source_contents: plan.source_contents,
        pdiffs: plan.pdiffs,
        gate: plan.gate.clone(),
        keyring_package: plan.keyring_package.clone(),
        keep_components: plan.keep_components,
        verbatim: plan.verbatim,
        overrides: (plan.overrides.clone()).map_or(Vec::new(), OverrideEdit::replacing),
        ..OptionChanges::default()
    }
}

fn publish_run(plan: &PublishPlan, signing: &SigningOptions) -> RunOptions {
    let mut signing = signing.clone();
    if let Some(key) = &plan.gpg_key {
        signing.keys = vec![key.clone()];
    }
    RunOptions::signing(signing)
}
