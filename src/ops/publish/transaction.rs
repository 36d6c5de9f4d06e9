//! One change to one publication, from taking its lock to telling the mounts.

use jiff::Timestamp;

use super::dates::Dating;
use super::describe::{Description, describe};
use super::draft::{self, Draft};
use super::keyring_package::{self, Prepared};
use super::lockout;
use super::signing::{self, LastSigning, SignWhen};
use super::sources::{Inputs, Source};
use super::{PublishError, clashes, grace, retention};
use crate::error::{Error, ErrorKind, Result};
use crate::export::Overwrite;
use crate::index::{Builder, Indexes, PendingWrites};
use crate::ops::gate::{self, Enforcement};
use crate::ops::key::{SigningOptions, signer};
use crate::ops::{Shelf, db, events, export};
use crate::report::Tally;
use crate::sign::Signer;
use crate::store::{
    Action, Cause, Generation, KeyChoice, Location, Lock, Publication, PublishOptions, Subject,
    Writer,
};
use crate::view::announce::announce;

/// What holds for one command only, and is not stored.
#[derive(Debug, Clone, Default)]
pub struct RunOptions {
    pub signing: SigningOptions,
    pub sign_when: SignWhen,
    pub dating: Dating,
    /// Lets other bytes take a pool path that is published.
    pub force_overwrite: bool,
    /// Publishes what the gate would refuse.
    pub force_gate: bool,
    pub superseded: Superseded,
}

/// What becomes of the files that a new generation no longer shows.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Superseded {
    /// They stay reachable for the grace period.
    #[default]
    KeepForGrace,
    /// Package files stay until a later publish, which starts their grace period.
    Keep,
    /// They go at once, with all that is in its grace period and every generation that shows one of them.
    Withdraw,
}

impl RunOptions {
    pub fn signing(signing: SigningOptions) -> Self {
        Self {
            signing,
            ..Self::default()
        }
    }

    /// The same, but a signed publication stays signed, and an unsigned one unsigned.
    pub(super) fn signed_as_before(&self) -> Self {
        Self {
            sign_when: SignWhen::AsBefore,
            ..self.clone()
        }
    }
}

/// Publications under one prefix share a pool directory, so they change one at a time.
pub(super) fn lock_prefix(shelf: &Shelf, location: &Location) -> Result<Lock> {
    shelf.lock(&format!("publish {}", location.storage_prefix()))
}

pub(super) struct PublishTransaction<'t> {
    pub shelf: &'t Shelf,
    pub location: &'t Location,
    run: &'t RunOptions,
    signer: Option<Signer>,
    key_choice: KeyChoice,
    keyring_package: Option<Prepared>,
    /// Whom it locks out, if it took a flag to allow that.
    forced_lockout: Option<String>,
    /// They are true only once it is committed.
    warnings: Vec<String>,
    pending: PendingWrites<'t>,
    _hold: Lock,
    _lock: Lock,
}

impl<'t> PublishTransaction<'t> {
    /// What the transaction is to publish must be read after this, so that the later of two wins.
    pub fn begin(shelf: &'t Shelf, location: &'t Location, run: &'t RunOptions) -> Result<Self> {
        export::check_storage(shelf, &location.storage)?;
        loop {
            let last = LastSigning::read(shelf, location)?;
            let options = last.continued(shelf, &run.signing, run.sign_when);
            // Before the lock, since it may ask for a passphrase.
            let signer = signer(shelf, &options)?;
            let lock = lock_prefix(shelf, location)?;
            // Otherwise this would undo a change of keys that was made meanwhile.
            if LastSigning::read(shelf, location)? == last {
                return Ok(Self {
                    shelf,
                    location,
                    run,
                    key_choice: last.next_choice(shelf, &options, signer.as_ref()),
                    warnings: Vec::from_iter(last.surprise(&run.signing, signer.as_ref())),
                    signer,
                    keyring_package: None,
                    forced_lockout: None,
                    pending: PendingWrites::new(&shelf.store),
                    _hold: shelf.hold()?,
                    _lock: lock,
                });
            }
        }
    }

    pub fn warn_once_committed(&mut self, warning: String) {
        self.warnings.push(warning);
    }

    pub fn pending(&self) -> &PendingWrites<'t> {
        &self.pending
    }

    fn builder<'b>(&'b self, options: &'b PublishOptions) -> Builder<'b> {
        self.shelf
            .index_builder(&self.pending, self.location, options)
    }

    /// The indexes of `inputs`, and of the keyring package if `options` ask for one.
    pub fn build(
        &mut self,
        options: &PublishOptions,
        inputs: &Inputs,
        previous: Option<&Generation>,
    ) -> Result<Indexes> {
        let signer = self.signer.as_ref();
        let package = keyring_package::prepare(self.shelf, self.location, options, inputs, signer)?;
        let with_package = package.as_ref().map(|package| package.added_to(inputs));
        self.warnings
            .extend(package.as_ref().and_then(|it| it.warning.clone()));
        self.keyring_package = package;
        let previous = previous.map(keyring_package::as_indexed);
        let indexed = with_package.as_ref().unwrap_or(inputs);
        let indexes = self.build_indexes(options, indexed, previous.as_deref())?;
        Ok(keyring_package::as_in_sources(indexes, inputs))
    }

    fn build_indexes(
        &mut self,
        options: &PublishOptions,
        inputs: &Inputs,
        previous: Option<&Generation>,
    ) -> Result<Indexes> {
        let packages = inputs.values().map(|input| input.refs.len() as u64).sum();
        let tally = self.shelf.reporter.tally(Tally::Packages, packages);
        let built = match self.builder(options).build(inputs, previous) {
            // The damage may be in index data alone, which can be made again.
            Err(error) if error.kind() == ErrorKind::Damaged && previous.is_some() => {
                self.pending = PendingWrites::from_scratch(&self.shelf.store);
                let indexes = self.builder(options).build(inputs, None)?;
                self.shelf
                    .reporter
                    .warning(&format!("{error}; the indexes were built afresh"));
                Ok(indexes)
            }
            built => built,
        };
        built.inspect(|_| tally.advance(packages))
    }

    /// Dates and signs a draft, as the successor of `previous`.
    pub fn sign(&mut self, mut draft: Draft, previous: Option<&Generation>) -> Result<Generation> {
        let (shelf, signer) = (self.shelf, self.signer.as_ref());
        let lockouts = self.run.signing.lockouts;
        signing::follow_rotation(shelf, signer, lockouts, &mut draft.options.fields.signed_by)?;
        let changelogs = super::changelogs::address(self.shelf, self.location, &draft)?;
        draft.options.fields.changelogs = changelogs;
        let options = draft.options.clone();
        let mut signed = draft::sign(
            self.shelf,
            &self.builder(&options),
            self.signer.as_ref(),
            draft,
            previous,
            self.run.dating,
        )?;
        let builder = self.builder(&options);
        if let Some(package) = &self.keyring_package {
            package.attach(&builder, &mut signed, previous)?;
        }
        let allowed = lockout::check(shelf, &builder, signer, lockouts, previous, &mut signed)
            .inspect_err(|error| self.note_if_refused(error))?;
        self.forced_lockout = allowed.is_forced.then(|| allowed.warnings.join("; "));
        self.warnings.extend(allowed.warnings);
        Ok(Generation {
            key_choice: self.key_choice.clone(),
            ..signed
        })
    }

    fn note_if_refused(&self, error: &Error) {
        events::note_if_refused(self.shelf, Subject::publication(self.location), error);
    }

    /// Signs `draft` and commits it in place of the publication's current generation.
    pub fn supersede(mut self, mut publication: Publication, draft: Draft) -> Result<Description> {
        let generation = self.sign(draft, Some(&publication.current))?;
        let previous = std::mem::replace(&mut publication.current, generation);
        self.commit(publication, Some(previous))
    }

    /// Makes `publication.current` current. `previous` is the generation that it supersedes.
    pub fn commit(
        self,
        mut publication: Publication,
        previous: Option<Generation>,
    ) -> Result<Description> {
        let (shelf, pending, run) = (self.shelf, &self.pending, self.run);
        let enforcement = match run.force_gate {
            true => Enforcement::Override,
            false => Enforcement::Refuse,
        };
        let overridden = gate::enforce(shelf, &publication, previous.as_ref(), enforcement)?;
        let changes =
            grace::PoolChanges::between(pending, previous.as_ref(), &publication.current)?;
        let overwrites = clashes::check(shelf, self.location, &changes, run.force_overwrite);
        if overwrites.inspect_err(|error| self.note_if_refused(error))? {
            publication.overwrote = Some(Timestamp::now());
        }
        publication.in_grace = grace::relist(
            shelf,
            pending,
            &publication,
            previous.as_ref(),
            &changes,
            run.superseded,
        )?;

        let (gone, new) = changes.lines();
        let changed_paths = gone.iter().chain(&new).map(|line| line.path);
        let (description, withdrawn) = pending.commit(|txn| {
            require_new_sources(txn, &publication.current, previous.as_ref())?;
            txn.save_publication(&publication)?;
            gate::note_override(txn, &publication.location, overridden.as_deref());
            txn.tell_paths(self.location, changed_paths);
            for deriver in shelf.derivers(&self.location.storage) {
                txn.tell_paths(self.location, deriver.paths_changed_by(self.location));
            }
            txn.forget_last_dates(&publication.location)?;
            if let Some(lockout) = &self.forced_lockout {
                let subject = Subject::publication(self.location);
                txn.tell(
                    Action::Forced,
                    subject,
                    format!("-force-lockout: {lockout}"),
                );
            }
            let keep = shelf.config.history_keep;
            let withdrawn = retention::record(txn, &publication, previous, keep, run.superseded)?;
            Ok((describe(txn, publication)?, withdrawn))
        })?;
        // Under the hold: mounts get to open files that are in use before anything is removed.
        announce(shelf.root());
        let location = self.location;
        let forced = overridden.map(|faults| format!("the gate was overridden:\n{faults}"));
        for warning in self.warnings.iter().chain(&forced) {
            shelf.reporter.warning(&format!("{location}: {warning}"));
        }
        signing::warn_of_expiry(shelf, &description.publication.current);
        drop(self);

        if withdrawn > 0 {
            let notice = format!(
                "{withdrawn} earlier generations showed withdrawn packages, and are forgotten."
            );
            shelf.reporter.notice(&notice);
        }
        let overwrite = match run.force_overwrite {
            true => Overwrite::Everything,
            false => Overwrite::Indexes,
        };
        export::after_publish(shelf, location, overwrite).map_err(|cause| {
            let location = location.clone();
            PublishError::ExportBehind { location, cause }
        })?;
        if description.publication.gate.is_some() {
            gate::prepare(shelf);
        }
        if let Err(error) = db::tidy(shelf) {
            shelf
                .reporter
                .warning(&format!("unused index data was not removed: {error}"));
        }
        Ok(description)
    }
}

/// A source can be dropped while its indexes are being built.
fn require_new_sources(
    txn: &Writer,
    new: &Generation,
    previous: Option<&Generation>,
) -> Result<()> {
    if matches!(new.cause, Cause::Rollback { .. }) {
        return Ok(());
    }
    for (name, component) in &new.components {
        let before = previous.and_then(|generation| generation.components.get(name));
        let is_new = before.is_none_or(|before| before.source != component.source);
        if is_new && Source::by_id(txn, component.source)?.is_none() {
            return Err(PublishError::SourceGone(name.clone()).into());
        }
    }
    Ok(())
}

impl Shelf {
    pub(in crate::ops) fn index_builder<'b>(
        &'b self,
        pending: &'b PendingWrites<'b>,
        location: &'b Location,
        options: &'b PublishOptions,
    ) -> Builder<'b> {
        Builder {
            pending,
            pool: &self.pool,
            reporter: self.reporter.as_ref(),
            location,
            options,
        }
    }
}
