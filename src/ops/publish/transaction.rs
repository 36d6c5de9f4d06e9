//! One change to one publication, from taking its lock to telling the mounts.

use jiff::Timestamp;

use super::describe::{Description, describe};
use super::draft::{self, Draft};
use super::sources::{Inputs, Source};
use super::{PublishError, clashes, grace, retention};
use crate::error::{ErrorKind, Result, ResultExt};
use crate::index::{Builder, Indexes, PendingWrites};
use crate::ops::key::{SigningOptions, signer};
use crate::ops::{Shelf, db, export};
use crate::sign::Signer;
use crate::store::{Cause, Generation, Location, Lock, Publication, PublishOptions, Writer};
use crate::view::announce::announce;

/// What holds for one command only, and is not stored.
#[derive(Debug, Clone, Default)]
pub struct RunOptions {
    pub signing: SigningOptions,
    /// Lets other bytes take a pool path that is published.
    pub force_overwrite: bool,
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

    /// Signs as `generation` was signed, unless the run or the config names keys.
    pub(super) fn signed_like(&self, shelf: &Shelf, generation: &Generation) -> Self {
        let mut run = self.clone();
        let signing = &mut run.signing;
        if signing.keys.is_empty() && shelf.config.gpg_keys.is_empty() {
            signing.keys.clone_from(&generation.signing_keys);
            signing.skip |= !signing.force && !generation.files.contains_key("Release.gpg");
        }
        run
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
    pending: PendingWrites<'t>,
    _hold: Lock,
    _lock: Lock,
}

impl<'t> PublishTransaction<'t> {
    /// What the transaction is to publish must be read after this, so that the later of two wins.
    pub fn begin(shelf: &'t Shelf, location: &'t Location, run: &'t RunOptions) -> Result<Self> {
        export::check_storage(shelf, &location.storage)?;
        // Before the lock, since it may ask for a passphrase.
        let signer = signer(shelf, &run.signing)?;
        let lock = lock_prefix(shelf, location)?;
        Ok(Self {
            shelf,
            location,
            run,
            signer,
            pending: PendingWrites::new(&shelf.store),
            _hold: shelf.hold()?,
            _lock: lock,
        })
    }

    fn builder<'b>(&'b self, options: &'b PublishOptions) -> Builder<'b> {
        self.shelf
            .index_builder(&self.pending, self.location, options)
    }

    pub fn build(
        &mut self,
        options: &PublishOptions,
        inputs: &Inputs,
        previous: Option<&Generation>,
    ) -> Result<Indexes> {
        match self.builder(options).build(inputs, previous) {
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
        }
    }

    /// Dates and signs a draft, as the successor of `previous`.
    pub fn sign(&self, draft: Draft, previous: Option<&Generation>) -> Result<Generation> {
        let options = draft.options.clone();
        draft::sign(
            self.shelf,
            &self.builder(&options),
            self.signer.as_ref(),
            draft,
            previous,
        )
    }

    /// Signs `draft` and commits it in place of the publication's current generation.
    pub fn supersede(self, mut publication: Publication, draft: Draft) -> Result<Description> {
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
        let changes =
            grace::PoolChanges::between(pending, previous.as_ref(), &publication.current)?;
        if clashes::check(shelf, self.location, &changes, run.force_overwrite)? {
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

        let (description, withdrawn) = pending.commit(|txn| {
            require_new_sources(txn, &publication.current, previous.as_ref())?;
            txn.save_publication(&publication)?;
            let keep = shelf.config.history_keep;
            let withdrawn = retention::record(txn, &publication, previous, keep, run.superseded)?;
            Ok((describe(txn, publication)?, withdrawn))
        })?;
        // Under the hold: mounts get to open files that are in use before anything is removed.
        announce(shelf.root());
        let location = self.location;
        drop(self);

        if withdrawn > 0 {
            let notice = format!(
                "{withdrawn} earlier generations showed withdrawn packages, and are forgotten."
            );
            shelf.reporter.notice(&notice);
        }
        export::after_forced_publish(shelf, &location.storage, run.force_overwrite).context(
            format_args!("{location} is published, but its export is not up to date"),
        )?;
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
