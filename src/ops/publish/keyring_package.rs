//! Keeping a publication's keyring package in step with its keys and its source entry.
//!
//! The package is in one component's indexes, and in no source. A generation's components keep the
//! lists of their sources, so that it makes no difference to whoever compares the two.

use std::borrow::Cow;
use std::io::Cursor;

use jiff::{SignedDuration, Timestamp};

use super::sources::Inputs;
use crate::error::{ErrorKind, Failure, IoResultExt, Result};
use crate::format::keyring_deb::KeyringDeb;
use crate::format::{Checksums, Package, PackageFile, PackageKind, Sha256, deb, names};
use crate::index::{Builder, Indexes};
use crate::ops::Shelf;
use crate::ops::client_setup::{AptSource, package_link};
use crate::sign::{Certificate, Signer};
use crate::store::{Generation, KeyringPackage, Location, PublishOptions, RefList};

/// Its paths must fit the 100 bytes of a plain tar header.
const MAX_NAME_LENGTH: usize = 64;

#[derive(Debug, thiserror::Error)]
enum KeyringPackageError {
    #[error("the name of a keyring package can have at most {MAX_NAME_LENGTH} characters")]
    LongName,
    #[error("a keyring package needs a key, and {0} would not be signed")]
    Unsigned(Location),
    #[error("a keyring package needs the address at which clients find {0}")]
    NoAddress(Location),
    #[error("component {component} has a package {name}, which is the keyring package's name")]
    NameTaken { name: String, component: String },
}

impl Failure for KeyringPackageError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::NameTaken { .. } => ErrorKind::Conflict,
            _ => ErrorKind::Invalid,
        }
    }

    fn hint(&self) -> Option<String> {
        let hint = match self {
            Self::LongName => return None,
            Self::Unsigned(_) => "sign it, or give -keyring-package an empty name",
            Self::NoAddress(_) => "set base_url in the config",
            Self::NameTaken { .. } => "remove that package, or give -keyring-package another name",
        };
        Some(hint.to_owned())
    }
}

/// An empty name means no package.
pub(super) fn check_name(name: &str) -> Result<()> {
    match name.len() {
        0 => Ok(()),
        1..=MAX_NAME_LENGTH => Ok(names::check_package_name(name)?),
        _ => Err(KeyringPackageError::LongName.into()),
    }
}

/// The package for the next generation. It is in the store and the pool, under the caller's hold.
pub(super) struct Prepared {
    record: KeyringPackage,
    deb: Vec<u8>,
    pub warning: Option<String>,
}

pub(super) fn prepare(
    shelf: &Shelf,
    location: &Location,
    options: &PublishOptions,
    inputs: &Inputs,
    signer: Option<&Signer>,
) -> Result<Option<Prepared>> {
    let name = &options.keyring_package;
    let home = inputs.get_key_value("main").or(inputs.first_key_value());
    let Some((component, input)) = home.filter(|_| !name.is_empty()) else {
        return Ok(None);
    };
    let signer = signer.ok_or_else(|| KeyringPackageError::Unsigned(location.clone()))?;
    refuse_taken_name(shelf, name, inputs)?;
    let Namesakes { own, others } = Namesakes::find(shelf, location, name)?;
    // A daemon and a command may run with different configs.
    let base_url = (shelf.base_url(&location.storage))
        .or_else(|| Some(own.as_ref()?.base_url.clone()))
        .ok_or_else(|| KeyringPackageError::NoAddress(location.clone()))?;

    let mut keys: Vec<&Certificate> = signer.certificates().collect();
    keys.sort_by_cached_key(|key| key.fingerprint());
    keys.dedup_by_key(|key| key.fingerprint());
    let keyring: Vec<u8> = keys.iter().flat_map(|key| key.to_bytes()).collect();
    let source = AptSource::new(location, inputs.keys(), options, signer.key_ids());
    let entry = source.deb822(&source.prefix_url(&base_url), &keyring)?;
    let digest = Sha256::of(&[entry.as_bytes(), &keyring].concat());

    let mut record = KeyringPackage {
        name: name.clone(),
        made: match own.as_ref().filter(|own| own.digest == digest) {
            Some(unchanged) => unchanged.made,
            None => next_time(shelf, own.iter().chain(others.iter().map(|it| &it.1))),
        },
        digest,
        base_url,
        component: component.clone(),
        refs: RefList::default(),
    };
    let deb = match own.as_ref().filter(|own| own.digest == digest) {
        Some(unchanged) => published_bytes(shelf, unchanged),
        None => None,
    };
    let deb = deb.map_or_else(|| build(&record, &keys, &keyring, &entry), Ok)?;
    record.refs = store(shelf, &record, &deb, &input.refs)?;
    let warning = others.first().filter(|_| own.is_none()).map(|(other, _)| {
        format!(
            "{other} has a keyring package {name} too; a client that uses both gets the source \
             entry of only one, so give each its own name if there are such clients"
        )
    });
    Ok(Some(Prepared {
        record,
        deb,
        warning,
    }))
}

impl Prepared {
    /// `inputs` with the package.
    pub fn added_to(&self, inputs: &Inputs) -> Inputs {
        let mut inputs = inputs.clone();
        if let Some(input) = inputs.get_mut(&self.record.component) {
            input.refs = self.record.refs.clone();
        }
        inputs
    }

    /// Records the package in a signed generation, and gives it its stable link.
    pub fn attach(
        &self,
        builder: &Builder,
        generation: &mut Generation,
        previous: Option<&Generation>,
    ) -> Result<()> {
        let link = package_link(&self.record.name);
        let mut file = builder.unlisted_file(self.deb.clone())?;
        let before = previous.and_then(|previous| previous.files.get(&link));
        let same = before.filter(|before| before.sums == file.sums);
        file.mtime = same.map_or(generation.mtime, |it| it.mtime.min(generation.mtime));
        generation.files.insert(link, file);
        generation.clients.keyring_package = Some(self.record.clone());
        Ok(())
    }
}

/// A generation with the lists that its indexes were made from, for the next to be built on.
pub(super) fn as_indexed(generation: &Generation) -> Cow<'_, Generation> {
    let Some(package) = &generation.clients.keyring_package else {
        return Cow::Borrowed(generation);
    };
    let mut indexed = generation.clone();
    if let Some(component) = indexed.components.get_mut(&package.component) {
        component.refs = package.refs.clone();
    }
    Cow::Owned(indexed)
}

/// Gives each component the list of its source again.
pub(super) fn as_in_sources(mut indexes: Indexes, inputs: &Inputs) -> Indexes {
    for (name, input) in inputs {
        if let Some(component) = indexes.components.get_mut(name) {
            component.refs = input.refs.clone();
        }
    }
    indexes
}

/// The keyring packages of one name that are published now.
struct Namesakes {
    own: Option<KeyringPackage>,
    others: Vec<(Location, KeyringPackage)>,
}

impl Namesakes {
    fn find(shelf: &Shelf, location: &Location, name: &str) -> Result<Self> {
        let (mut own, mut others) = (None, Vec::new());
        for publication in shelf.store.read()?.publications_in(&location.storage)? {
            let package = publication.current.clients.keyring_package;
            match package.filter(|package| package.name == name) {
                Some(package) if publication.location == *location => own = Some(package),
                Some(package) => others.push((publication.location, package)),
                None => {}
            }
        }
        Ok(Self { own, others })
    }
}

/// Later than every namesake: clients must see an upgrade, and no two may share a pool path.
fn next_time<'k>(shelf: &Shelf, taken: impl Iterator<Item = &'k KeyringPackage>) -> Timestamp {
    let epoch = shelf.config.environment.source_date_epoch;
    let after = taken.filter_map(|it| it.made.checked_add(SignedDuration::from_secs(1)).ok());
    after.fold(epoch.unwrap_or_else(|| shelf.now()), Timestamp::max)
}

fn refuse_taken_name(shelf: &Shelf, name: &str, inputs: &Inputs) -> Result<()> {
    let txn = shelf.store.read()?;
    for (component, input) in inputs {
        let keys = txn.keys_named(&input.refs, name)?;
        if keys.iter().any(|key| key.arch() != crate::index::SOURCE) {
            let (name, component) = (name.to_owned(), component.clone());
            return Err(KeyringPackageError::NameTaken { name, component }.into());
        }
    }
    Ok(())
}

/// A version keeps its bytes, even if a later release would build it differently.
fn published_bytes(shelf: &Shelf, record: &KeyringPackage) -> Option<Vec<u8>> {
    let txn = shelf.store.read().ok()?;
    let keys = txn.keys_named(&record.refs, &record.name).ok()?;
    let key = keys.iter().find(|key| key.arch() == crate::index::ALL)?;
    let file = txn.package(key).ok()?.files.pop()?;
    let bytes = std::fs::read(shelf.pool.path(&file)).ok()?;
    file.sums.verify(&Checksums::of(&bytes)).ok()?;
    Some(bytes)
}

fn build(
    record: &KeyringPackage,
    keys: &[&Certificate],
    keyring: &[u8],
    entry: &str,
) -> Result<Vec<u8>> {
    let mut user_ids = keys.iter().flat_map(|key| key.user_ids());
    let address = user_ids.find_map(|id| mail_address(&id));
    let address = address.as_deref().unwrap_or("nobody@archive.invalid");
    let deb = KeyringDeb {
        name: &record.name,
        version: &record.version(),
        maintainer: &format!("Archive maintainers <{address}>"),
        date: record.made,
        keyring,
        source: entry,
    };
    deb.build().on_file("build", &record.name)
}

/// The address in a user id, if it is plain enough for a Maintainer field.
fn mail_address(user_id: &str) -> Option<String> {
    const PLAIN: &str = r"<([a-zA-Z0-9][a-zA-Z0-9_+-]*(\.[a-zA-Z0-9_+-]+)*@([a-z0-9]+(-+[a-z0-9]+)*\.)+[a-z]{2,})>$";
    let address = regex::Regex::new(PLAIN).ok()?.captures(user_id)?[1].to_owned();
    let is_local = address.starts_with("root@") || address.ends_with(".localdomain");
    (!is_local).then_some(address)
}

/// Puts the package in the pool and the store, and gives `refs` with it.
fn store(shelf: &Shelf, record: &KeyringPackage, bytes: &[u8], refs: &RefList) -> Result<RefList> {
    let name = format!("{}_{}_all.deb", record.name, record.version());
    let file = PackageFile::new(name, Checksums::of(bytes));
    if shelf.pool.verify(&file).is_err() {
        shelf.pool.set_aside(&file)?;
        let batch = shelf.pool.batch()?;
        batch.add_bytes(bytes.to_vec(), &file)?;
        batch.commit()?;
    }
    let control = deb::read_control(Cursor::new(bytes))?;
    let package = Package::from_upload(PackageKind::Binary, &control, vec![file])?;
    shelf.store.write(|txn| {
        let key = txn.stored_key(&package.key(), &package)?;
        txn.put_package(&key, &package)?;
        txn.edit_refs(refs, [&key], [])
    })
}
