//! Publishing, switching, and archiving what is switched away from.

use std::collections::BTreeSet;

use super::{Decider, differs, left_missing};
use crate::error::Result;
use crate::ops::{key, publish};
use crate::plan::declared::{Declaration, PublishPlan, Published, Reference};
use crate::plan::error::PlanError;
use crate::plan::scope::Scope;
use crate::plan::state::Shown;
use crate::plan::step::{Sources, Step};
use crate::plan::window::{self, PLACEHOLDER};
use crate::sign::KeyName;
use crate::store::{Generation, Parents, Publication, SourceKind};

const DEFAULT_COMPONENT: &str = "main";

impl<'p> Decider<'_, 'p> {
    pub(super) fn publication(
        &mut self,
        entry: &Declaration,
        plan: &'p PublishPlan,
        scope: Scope,
    ) -> Result<Vec<Step<'p>>> {
        match self.state.publications.get(&entry.name) {
            None if scope.create => Ok(vec![Step::Publish(
                plan,
                self.sources(plan, None)?.into_iter().collect(),
            )]),
            None => left_missing(entry, scope),
            Some(shown) if scope.update => self.update(plan, shown),
            Some(_) => Ok(Vec::new()),
        }
    }

    fn update(&mut self, plan: &'p PublishPlan, shown: &Shown) -> Result<Vec<Step<'p>>> {
        if shown.kind != plan.source.kind() {
            let word = |kind| match kind {
                SourceKind::Repo => "a repo",
                SourceKind::Snapshot => "snapshots",
                SourceKind::Mirror => "a mirror",
            };
            let (actual, declared) = (word(shown.kind), word(plan.source.kind()));
            return Err(PlanError::OtherSourceKind { actual, declared }.into());
        }
        let whole = plan.has_source_components().then(|| shown.as_one_source());
        let shown = whole.as_ref().unwrap_or(shown);
        let sources = self.sources(plan, Some(shown))?;
        let mut steps = Vec::new();
        let mut outdated = sources.len() != shown.sources.len();
        for (index, (component, name)) in sources.iter().enumerate() {
            if shown.sources.get(component) == Some(&self.state.source_id(&plan.source, name)?) {
                continue;
            }
            outdated = true;
            if let Published::Snapshots(references) = &plan.source {
                let archive = self.archive(&references[index], shown, component, &steps);
                steps.extend(archive);
            }
        }
        if outdated
            || shown
                .record
                .as_ref()
                .is_some_and(|record| self.has_drifted(plan, record))
        {
            steps.push(Step::Republish(plan, sources.into_iter().collect()));
        }
        Ok(steps)
    }

    /// Whether a publication that has the right sources has other packages or settings.
    fn has_drifted(&self, plan: &PublishPlan, record: &Publication) -> bool {
        let options = &record.current.options;
        let (declared, actual) = (
            BTreeSet::from_iter(&plan.architectures),
            BTreeSet::from_iter(&options.architectures),
        );
        self.state
            .repos
            .values()
            .any(|repo| publish::lags(record, repo))
            || (!declared.is_empty() && declared != actual)
            || (self.state.mirrors.values()).any(|mirror| publish::lags_mirror(record, mirror))
            || differs(&plan.verbatim, &record.current.is_verbatim())
            || (!record.current.is_verbatim()
                && differs(&plan.keep_components, &options.keep_components))
            || differs(&plan.label, &options.fields.label)
            || differs(&plan.origin, &options.fields.origin)
            || differs(&plan.keyring_package, &options.keyring_package)
            || differs(&plan.overrides, &options.overrides)
            || plan.gate.would_change(self.shelf, record)
            || differs(&plan.split_contents, &options.split_contents)
            || differs(&plan.source_contents, &options.source_contents)
            || differs(&plan.pdiffs, &options.pdiffs)
            || differs(&plan.skip_contents, &options.skip_contents)
            || plan
                .gpg_key
                .as_ref()
                .is_some_and(|key| self.lacks_signature(key, &record.current))
    }

    fn lacks_signature(&self, key: &str, current: &Generation) -> bool {
        if self.signing.skip || self.shelf.config.gpg_disable_sign {
            return false;
        }
        // A signer that cannot be found any more is not the one that the plan could sign with.
        let signers = key::public_keys(self.shelf, &current.signing_keys).unwrap_or_default();
        !signers
            .iter()
            .any(|signer| signer.is_named(&KeyName::new(key)))
    }

    /// The copy that `archive-on-update` asks for, unless a run that failed later has made it.
    fn archive(
        &mut self,
        reference: &Reference,
        shown: &Shown,
        component: &str,
        earlier: &[Step],
    ) -> Option<Step<'p>> {
        let pattern = reference.archive_on_update.as_ref()?;
        let outgoing = self.state.snapshot_of(*shown.sources.get(component)?)?;
        let snapshots = &self.state.snapshots;
        let copied = snapshots.values().any(|snapshot| {
            snapshot.parents == Parents::Snapshots(vec![outgoing.id])
                && (snapshot.name == *pattern
                    || window::rank_of_fresh_name(pattern, &snapshot.name).is_some())
        });
        if copied {
            return None;
        }
        let planned = earlier.iter().filter_map(|step| match step {
            Step::ArchiveSnapshot { copy, .. } => Some(copy),
            _ => None,
        });
        let mut taken = snapshots.keys().chain(planned);
        let copy = if pattern.contains(PLACEHOLDER) {
            window::fresh_name(pattern, self.now, taken)
        } else if taken.any(|name| name == pattern) {
            self.remarks.push(format!(
                "{} is not archived, since {pattern} exists",
                outgoing.name
            ));
            return None;
        } else {
            pattern.clone()
        };
        Some(Step::ArchiveSnapshot {
            name: outgoing.name.clone(),
            copy,
        })
    }

    /// Each component with the name of its source, in the plan's order.
    fn sources(
        &mut self,
        plan: &PublishPlan,
        shown: Option<&Shown>,
    ) -> Result<Vec<(String, String)>> {
        let (names, default) = match &plan.source {
            Published::Follows(leader) if plan.has_source_components() => {
                let led = self.followed(&leader.name, &[])?.into_iter();
                let names: BTreeSet<_> = led.map(|(_, name)| name).collect();
                (Vec::from_iter(names), "")
            }
            Published::Follows(leader) => return self.followed(&leader.name, &plan.components),
            Published::Mirror(mirror) => (vec![mirror.name.clone()], ""),
            Published::Repo(repo) => (
                vec![repo.name.clone()],
                self.state.repo(&repo.name)?.default_component.as_str(),
            ),
            Published::Snapshots(references) => (
                references
                    .iter()
                    .map(|reference| self.resolve(reference))
                    .collect::<Result<_>>()?,
                "",
            ),
        };
        let components = match shown {
            _ if !plan.components.is_empty() => plan.components.clone(),
            _ if plan.has_source_components() && names.len() > 1 => {
                return Err(publish::PublishError::OneSource.into());
            }
            _ if plan.has_source_components() => vec![String::new()],
            Some(shown) if shown.sources.len() == 1 => shown.sources.keys().cloned().collect(),
            _ if default.is_empty() => vec![DEFAULT_COMPONENT.to_owned()],
            _ => vec![default.to_owned()],
        };
        Ok(components.into_iter().zip(names).collect())
    }

    /// Components pair by name. A lone one may have another name than the leader's.
    fn followed(&self, leader: &str, components: &[String]) -> Result<Vec<(String, String)>> {
        let mut led = Sources::new();
        for (component, &source) in &self.state.publication(leader)?.sources {
            let snapshot = self
                .state
                .snapshot_of(source)
                .ok_or_else(|| PlanError::FollowsRepo(leader.to_owned()))?;
            led.insert(component.clone(), snapshot.name.clone());
        }
        let pairs = match components {
            [] => return Ok(led.into_iter().collect()),
            [only] if led.len() == 1 => {
                return Ok(led.into_values().map(|name| (only.clone(), name)).collect());
            }
            _ => components
                .iter()
                .map(|component| Some((component.clone(), led.get(component)?.clone()))),
        };
        pairs.collect::<Option<_>>().ok_or_else(|| {
            let has = led.keys().cloned().collect::<Vec<_>>().join(", ");
            PlanError::UnpairedComponents {
                leader: leader.to_owned(),
                has,
                wanted: components.join(", "),
            }
            .into()
        })
    }
}
