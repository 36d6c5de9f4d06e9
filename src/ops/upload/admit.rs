//! Puts copied deliveries into the pool and a repo, in one transaction.

use std::collections::{BTreeMap, BTreeSet};

use super::clash::Forecast;
use super::intake::{Delivery, Intake};
use super::{Accepted, Failed, Removal, RemovalCause, Report, overwrite};
use crate::error::{Error, Result};
use crate::format::PackageKey;
use crate::ops::publish::check_additions;
use crate::ops::repo::apply_retention;
use crate::store::{Action, Reader, Repo, Subject, Writer};

/// The deliveries that fit, each with the keys of its packages, and what they push out.
struct Admission {
    fitting: Vec<(Delivery, Vec<PackageKey>)>,
    displaced: BTreeSet<PackageKey>,
}

impl Intake<'_> {
    /// Adds the deliveries that fit. The others leave no trace, in the pool either.
    pub fn admit(&self, deliveries: Vec<Delivery>) -> Result<Report> {
        let mut report = Report::default();
        let deliveries = self.pass_checks(deliveries, &mut report.failed);
        let mut deliveries = self.screen(deliveries, &mut report)?;
        if deliveries.is_empty() {
            return Ok(report);
        }
        for (copy, file) in deliveries
            .iter_mut()
            .flat_map(|delivery| delivery.copies.drain(..))
        {
            self.batch.add_path(copy, &file);
        }
        self.batch.commit()?;
        self.shelf
            .store
            .write(|txn| self.record(txn, deliveries, &mut report))?;
        Ok(report)
    }

    fn screen(&self, deliveries: Vec<Delivery>, report: &mut Report) -> Result<Vec<Delivery>> {
        let txn = self.shelf.store.read()?;
        let mut repo: Repo = txn.get(&self.repo.name)?;
        // Whether a package may be pruned decides where another epoch of it is published.
        repo.retention = repo.retention.or_else(|| self.options.retention.clone());
        let Admission { fitting, displaced } =
            self.judge(&txn, &repo, deliveries, &mut report.failed)?;
        let (fitting, keys): (Vec<_>, Vec<_>) = fitting.into_iter().unzip();
        let mut unpublishable = BTreeMap::new();
        if self.options.check_publishable {
            unpublishable = self.unpublishable(&txn, &repo, &fitting)?;
        } else if !displaced.is_empty() {
            // A warning is not worth failing for.
            let clashes = self
                .unpublishable(&txn, &repo, &fitting)
                .unwrap_or_default();
            if let Some(clash) = clashes.values().next() {
                let commands = overwrite::commands_for(&txn, &repo)?;
                report.notes.push(format!(
                    "{clash}; no update of repo {} succeeds, a watcher's included, until {commands}",
                    repo.name
                ));
            }
        }
        let mut passed = Vec::with_capacity(fitting.len());
        for (at, (delivery, keys)) in fitting.into_iter().zip(keys).enumerate() {
            match unpublishable.remove(&at) {
                Some(error) => report.failed.push(delivery.refuse(error)),
                None => passed.push((delivery, keys)),
            }
        }
        if self.options.check_publishable {
            return self.pass_gates(&txn, passed, &displaced, &mut report.failed);
        }
        Ok(passed.into_iter().map(|(delivery, _)| delivery).collect())
    }

    /// The indexes of the deliveries whose published paths hold other bytes, with the errors.
    fn unpublishable(
        &self,
        txn: &Reader,
        repo: &Repo,
        deliveries: &[Delivery],
    ) -> Result<BTreeMap<usize, Error>> {
        let (mut added, mut owners) = (Vec::new(), Vec::new());
        for (owner, delivery) in deliveries.iter().enumerate() {
            let candidates = delivery.candidates.iter();
            added.extend(candidates.map(|new| (&new.key, &new.package)));
            owners.resize(added.len(), owner);
        }
        let clashes = check_additions(self.shelf, txn, repo, &added)?.into_iter();
        Ok(clashes.map(|(at, error)| (owners[at], error)).collect())
    }

    /// Judges once more, since another writer may have come first.
    fn record(
        &self,
        txn: &mut Writer,
        deliveries: Vec<Delivery>,
        report: &mut Report,
    ) -> Result<()> {
        let mut repo: Repo = txn.get(&self.repo.name)?;
        let Admission { fitting, displaced } =
            self.judge(txn, &repo, deliveries, &mut report.failed)?;
        for (delivery, keys) in &fitting {
            for new in delivery
                .candidates
                .iter()
                .filter(|new| keys.contains(&new.key))
            {
                txn.put_package(&new.key, &new.package)?;
                if let Some(unpacked) = &new.unpacked {
                    unpacked.store(txn, &new.key)?;
                }
            }
        }
        let keys = fitting.iter().flat_map(|(_, keys)| keys);
        let before = repo.refs.clone();
        repo.refs = txn.edit_refs(
            &repo.refs,
            keys.filter(|key| !displaced.contains(*key)),
            &displaced,
        )?;
        let pruned = apply_retention(txn, &mut repo, self.options.retention.as_ref())?;
        txn.save(&repo)?;

        let removal = |cause| {
            let repo = &repo.name;
            move |package| Removal {
                package,
                repo: repo.clone(),
                cause,
            }
        };
        // Another edition of the same files has only had its fields replaced.
        let added = fitting.iter().flat_map(|(_, keys)| keys);
        let added: BTreeSet<&str> = (added.filter(|key| !displaced.contains(*key)))
            .map(PackageKey::without_edition)
            .collect();
        let replaced = (displaced.into_iter()).filter(|old| !added.contains(old.without_edition()));
        report
            .removed
            .extend(replaced.map(removal(RemovalCause::Replaced)));
        report
            .removed
            .extend(pruned.into_iter().map(removal(RemovalCause::Retention)));
        report
            .accepted
            .extend(fitting.into_iter().map(|(delivery, packages)| {
                Accepted {
                    file: delivery.origin.path.clone(),
                    repo: repo.name.clone(),
                    packages,
                    signers: delivery.signers,
                    inputs: delivery
                        .companions
                        .into_iter()
                        .chain([delivery.origin])
                        .collect(),
                }
            }));
        if repo.refs != before {
            self.tell_of_senders(txn, &report.accepted);
        }
        Ok(())
    }

    fn tell_of_senders(&self, txn: &mut Writer, accepted: &[Accepted]) {
        let (mut actor, repo) = (self.shelf.actor().clone(), Subject::repo(&self.repo.name));
        for one in accepted {
            one.credit(&mut actor);
            if let Some(line) = one.sender_line(actor.door) {
                txn.tell(Action::Updated, repo.clone(), line);
            }
        }
        if self.options.skip_checks && !self.checks().is_empty() {
            let labels = accepted
                .iter()
                .flat_map(|one| &one.packages)
                .map(PackageKey::label);
            let text = format!(
                "the checks were skipped for {}",
                Vec::from_iter(labels).join(" ")
            );
            txn.tell(Action::Forced, repo, text);
        }
        txn.act_as(actor);
    }

    fn judge(
        &self,
        txn: &Reader,
        repo: &Repo,
        deliveries: Vec<Delivery>,
        failed: &mut Vec<Failed>,
    ) -> Result<Admission> {
        let mut forecast = Forecast::new(
            self.shelf,
            txn,
            repo,
            &deliveries,
            self.options.force_replace,
        )?;
        let verdicts: Vec<_> = deliveries
            .iter()
            .map(|delivery| forecast.judge(delivery))
            .collect();
        let displaced = forecast.displaced;
        let mut fitting = Vec::with_capacity(deliveries.len());
        for (delivery, verdict) in deliveries.into_iter().zip(verdicts) {
            match verdict {
                Ok(keys) => fitting.push((delivery, keys)),
                Err(error) => failed.push(delivery.refuse(error)),
            }
        }
        Ok(Admission { fitting, displaced })
    }
}
