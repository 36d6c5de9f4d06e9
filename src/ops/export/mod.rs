//! Copies published trees to directories and object stores.

mod catch_up;

use std::path::{Path, PathBuf};

pub use catch_up::{Behind, behind, catch_up, catch_up_on};

use super::Shelf;
use crate::config::{Config, Flavor};
use crate::error::{Error, ErrorKind, Failure, Result, ResultExt};
use crate::export::{Destination, Export, Options, Overwrite, Purpose, Scrutiny, split_endpoint};
pub use crate::export::{LinkMethod, Outcome};
use crate::format::names;
use crate::store::{Location, Lock, Storage};
use crate::view::View;

#[derive(Debug, thiserror::Error)]
enum RequestError {
    #[error(
        "a link method can be chosen only for a directory; an endpoint has its own in the config"
    )]
    LinkMethodForEndpoint,
    #[error("nothing is published to {0}, and the root's own tree is empty too")]
    NothingToSend(String),
}

impl Failure for RequestError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::LinkMethodForEndpoint => ErrorKind::Usage,
            Self::NothingToSend(_) => ErrorKind::NotFound,
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct Request {
    /// A directory, or `KIND:NAME[:PREFIX]`.
    pub target: PathBuf,
    /// Send the root's own tree even to an endpoint that has publications.
    pub own_tree: bool,
    pub link_method: Option<LinkMethod>,
    pub verify: bool,
    pub force_overwrite: bool,
    pub dry_run: bool,
}

#[derive(Debug)]
pub struct Exported {
    /// Whose publications were sent.
    pub storage: Storage,
    pub place: String,
    pub outcome: Outcome,
}

/// A directory gets the root's own tree. An endpoint gets what is published to it, or, if nothing
/// ever was under that prefix, the root's own tree.
pub fn export(shelf: &Shelf, request: &Request) -> Result<Exported> {
    let job = match request.target.to_str().and_then(split_endpoint) {
        Some((storage, prefix)) => endpoint_job(shelf, request, storage, prefix)?,
        None => {
            let destination =
                Destination::directory(&shelf.config, &request.target, request.link_method)?;
            Job::new(shelf, &Storage::Root, destination)
        }
    };
    let outcome = job.run(Options {
        purpose: match job.storage {
            Storage::Root => Purpose::Copy,
            Storage::Endpoint(_) => Purpose::Mend,
        },
        scrutiny: if request.verify {
            Scrutiny::Contents
        } else {
            Scrutiny::Presence
        },
        overwrite: match (request.force_overwrite, &job.storage) {
            (true, _) => Overwrite::Everything,
            (false, Storage::Root) => Overwrite::Nothing,
            (false, _) => Overwrite::Indexes,
        },
        dry_run: request.dry_run,
    })?;
    Ok(Exported {
        storage: job.storage.clone(),
        place: job.destination.place(),
        outcome,
    })
}

fn endpoint_job<'j>(
    shelf: &'j Shelf,
    request: &Request,
    endpoint: &str,
    prefix: &str,
) -> Result<Job<'j>> {
    if request.link_method.is_some() {
        return Err(RequestError::LinkMethodForEndpoint.into());
    }
    let prefix = match prefix.trim_matches('/') {
        "" | "." => "",
        prefix => names::check_prefix(prefix).map(|_| prefix)?,
    };
    let published = Job::new(
        shelf,
        &Storage::Endpoint(endpoint.to_owned()),
        Destination::endpoint(&shelf.config, endpoint, "")?,
    );
    if !request.own_tree && published.concerns(prefix)? {
        return Ok(published);
    }
    let own = Job::new(
        shelf,
        &Storage::Root,
        Destination::endpoint(&shelf.config, endpoint, prefix)?,
    );
    if !own.concerns("")? {
        return Err(RequestError::NothingToSend(format!("{endpoint}:{prefix}")).into());
    }
    Ok(own)
}

/// Refuses an unknown endpoint or an unsupported setting, without using the network.
pub fn check_storage(shelf: &Shelf, storage: &Storage) -> Result<()> {
    destination_of(&shelf.config, storage).map(drop)
}

/// Writes the publication at `location` to the place that its storage names, or removes it there,
/// and catches up on the others. Call it with no hold.
pub fn after_publish(shelf: &Shelf, location: &Location, overwrite: Overwrite) -> Result<()> {
    let Some(job) = Job::of_storage(shelf, &location.storage)? else {
        return Ok(());
    };
    let options = Options {
        purpose: Purpose::Publish(location),
        scrutiny: Scrutiny::Sample,
        overwrite,
        dry_run: false,
    };
    let lock = job.lock()?;
    job.run_locked(&lock, options)?;
    match shelf.config.flavor {
        Flavor::Aptly => job.export().leave_aptlys_directories(location),
        Flavor::Debshelf => Ok(()),
    }
}

/// Makes sure that the files of a publication which is about to be dropped are not forgotten.
pub fn before_drop(shelf: &Shelf, storage: &Storage) -> Result<()> {
    let Some(job) = Job::of_storage(shelf, storage)? else {
        return Ok(());
    };
    let _lock = job.lock()?;
    job.export().track()
}

/// Records the files that `storage` shows now as this root's, since aptly has written them. An
/// endpoint that cannot be used gets a warning.
pub fn take_over(shelf: &Shelf, storage: &Storage) -> Result<()> {
    let destination = match storage {
        Storage::Root => public_directory(&shelf.config),
        Storage::Endpoint(name) => Destination::endpoint(&shelf.config, name, ""),
    };
    match destination {
        Ok(destination) => {
            let job = Job::new(shelf, storage, destination);
            let _lock = job.lock()?;
            job.export().take_over()
        }
        Err(error) => {
            shelf.reporter.warning(&format!(
                "{error}; mend the config and import again, or the files that aptly wrote there will not be cleaned up"
            ));
            Ok(())
        }
    }
}

/// For records that have come out of a backup, and are older than what their places hold. Every
/// export is then behind, and compares each file. No export may be under way.
pub fn doubt_records(shelf: &Shelf) -> Result<()> {
    let clock = shelf.config.environment.clock;
    crate::export::doubt_records(&records_directory(shelf), clock, &*shelf.reporter)
}

fn destination_of(config: &Config, storage: &Storage) -> Result<Option<Destination>> {
    match storage {
        Storage::Root => config
            .export_public
            .then(|| public_directory(config))
            .transpose(),
        Storage::Endpoint(name) => Destination::endpoint(config, name, "").map(Some),
    }
}

fn public_directory(config: &Config) -> Result<Destination> {
    Destination::directory(config, &config.root_dir.join("public"), None)
}

fn records_directory(shelf: &Shelf) -> PathBuf {
    shelf.root().join("exports")
}

struct Job<'j> {
    shelf: &'j Shelf,
    storage: Storage,
    view: View,
    destination: Destination,
    records: PathBuf,
}

impl<'j> Job<'j> {
    fn new(shelf: &'j Shelf, storage: &Storage, destination: Destination) -> Self {
        Self {
            shelf,
            storage: storage.clone(),
            view: shelf.view(storage),
            destination,
            records: records_directory(shelf),
        }
    }

    /// `None` if publishing to `storage` writes no files.
    fn of_storage(shelf: &'j Shelf, storage: &Storage) -> Result<Option<Self>> {
        let destination = destination_of(&shelf.config, storage)?;
        Ok(destination.map(|destination| Self::new(shelf, storage, destination)))
    }

    fn export(&self) -> Export<'_> {
        Export {
            store: &self.shelf.store,
            storage: &self.storage,
            view: &self.view,
            destination: &self.destination,
            records: &self.records,
            clock: self.shelf.config.environment.clock,
            reporter: &*self.shelf.reporter,
        }
    }

    fn lock_name(&self) -> String {
        format!("export {}", self.destination.place())
    }

    fn lock(&self) -> Result<Lock> {
        self.shelf.lock(&self.lock_name())
    }

    /// Whether a publication is, or once was, at or under `prefix`.
    fn concerns(&self, prefix: &str) -> Result<bool> {
        let publications = self.shelf.store.read()?.publications()?;
        let mut locations = publications.iter().map(|publication| &publication.location);
        if locations
            .any(|at| at.storage == self.storage && Path::new(at.directory()).starts_with(prefix))
        {
            return Ok(true);
        }
        let _lock = self.lock()?;
        self.export().has_written_under(prefix)
    }

    fn run(&self, options: Options) -> Result<Outcome> {
        self.run_locked(&self.lock()?, options)
    }

    /// The view is read under the lock, so the last of several runs leaves the newest state.
    fn run_locked(&self, _lock: &Lock, options: Options) -> Result<Outcome> {
        let change_count = self.view.change_count()?;
        let mut outcome = self.export().run(options);
        // An upload can take hours, so cleanup is kept waiting only once it has taken something
        // away that a later publish made superfluous.
        let is_local =
            |error: &Error| !matches!(error.kind(), ErrorKind::Remote | ErrorKind::Conflict);
        if outcome.as_ref().is_err_and(is_local) && self.view.change_count()? != change_count {
            let _hold = self.shelf.hold()?;
            outcome = self.export().run(options);
        }
        match outcome {
            Err(ref error) if error.kind() == ErrorKind::Remote => outcome,
            outcome => outcome.context(self.destination.place()),
        }
    }
}
