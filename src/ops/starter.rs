//! The archive that `up` runs when the config names nothing else.

use std::path::Path;
use std::sync::Arc;
use std::{fs, io};

use super::publish::{self, NewPublication, OptionChanges, RunOptions};
use super::repo::{self, NewRepo};
use super::{Shelf, key};
use crate::config::{self, Config, Flavor};
use crate::error::{IoResultExt, Result};
use crate::report::Reporter;
use crate::store::{Repo, SourceId, SourceKind};
use crate::text;

pub const REPO: &str = "local";
pub const FOLDER: &str = "incoming";
const DISTRIBUTION: &str = "stable";
const COMPONENT: &str = "main";

/// Opens `directory` as a root. [`write_config`] lets other commands find it.
pub fn open_in(directory: &Path, config: &Config, reporter: Arc<dyn Reporter>) -> Result<Shelf> {
    let mut config = config.clone();
    config.root_dir = directory.to_owned();
    config.pool_dir = directory.join("pool");
    config.file = Some(directory.join(config::FILE_NAME));
    Shelf::open(config, reporter)
}

/// Leaves a config file in the root, with the YAML of the `services` that run there.
pub fn write_config(shelf: &Shelf, services: &str) -> Result<()> {
    let file = shelf.root().join(config::FILE_NAME);
    let root = text::yaml_quoted(shelf.root().display());
    let contents = format!(
        "# `up` runs all that is named here. `config show -yaml` lists the other keys.\n\
         root_dir: {root}\n{services}"
    );
    let write = || -> io::Result<()> {
        let unfinished = file.with_extension("new");
        fs::write(&unfinished, contents)?;
        // Cut short, the file would stand for the default root.
        fs::File::open(&unfinished)?.sync_all()?;
        fs::rename(unfinished, &file)
    };
    write().on_file("write", &file)
}

/// Whether the starter's repo and folder are there, so that someone may still drop packages in.
pub fn is_set_up(shelf: &Shelf, directory: &Path) -> Result<bool> {
    Ok(directory.join(FOLDER).is_dir() && shelf.store.read()?.find::<Repo>(REPO)?.is_some())
}

/// Makes whichever of the repo, a key and the publication is missing, and changes nothing else.
pub fn ensure(shelf: &Shelf) -> Result<()> {
    let _lock = shelf.lock("starter")?;
    let found = shelf.store.read()?.find::<Repo>(REPO)?;
    let repo = match found {
        Some(repo) => repo,
        None => repo::create(
            shelf,
            &NewRepo {
                name: REPO.to_owned(),
                ..NewRepo::default()
            },
        )?,
    };
    let publications = shelf.store.read()?.publications()?;
    if publications
        .iter()
        .any(|one| one.publishes(SourceId::Repo(repo.id)))
    {
        return Ok(());
    }
    let location = publish::location(".", DISTRIBUTION)?;
    if publications.iter().any(|one| one.location == location) {
        shelf.reporter.warning(&format!(
            "{location} publishes something else, so the repo {REPO} is not published: use `publish repo`"
        ));
        return Ok(());
    }

    // A key of the root's own would take over from the one that clients already trust.
    let has_signer = publications
        .iter()
        .any(|one| !one.current.signing_keys.is_empty());
    if !has_signer && !shelf.config.gpg_disable_sign && shelf.config.gpg_keys.is_empty() {
        key::ensure_own_key(shelf)?;
    }
    let new = NewPublication {
        kind: SourceKind::Repo,
        sources: vec![publish::ComponentSource {
            component: COMPONENT.to_owned(),
            name: REPO.to_owned(),
        }],
        prefix: location.prefix,
        distribution: location.distribution,
        options: OptionChanges::default(),
    };
    // An empty repo has no architecture to go by, under either name.
    let native = Config::defaults(Flavor::Debshelf, "").default_architecture;
    let shelf = shelf.with_config(|config| {
        config.default_architecture = config.default_architecture.take().or(native);
    });
    publish::create(
        &shelf,
        &new,
        &RunOptions::signing(key::SigningOptions::default()),
    )?;
    Ok(())
}
