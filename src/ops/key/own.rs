//! `ROOT/keys`: the root's secret keys, and the public half of every key that has signed for it.

use std::fs;
use std::path::{Path, PathBuf};

use serde::Serialize;
use zeroize::Zeroizing;

use super::acceptance::Keeper;
use super::signing::public_key_in_gpg;
use super::{AptVerdict, KeyError, read_if_present, replace_file};
use crate::error::{IoResultExt, Result, ResultExt};
use crate::ops::{Shelf, events};
use crate::sign::{Algorithm, Certificate, KeyFile, KeyInfo, KeyName, Passphrase, SecretKey};
use crate::store::{Action, Subject};

/// The directories of `ROOT/keys`.
#[derive(Debug, Clone, Copy)]
pub(super) enum Folder {
    Secret,
    Public,
    /// Keys that a rotation has replaced: the secret half if the root had it, or else the public.
    Retired,
    /// Secret keys that the root no longer knows.
    Removed,
}

impl Folder {
    fn path(self, shelf: &Shelf) -> PathBuf {
        shelf.root().join("keys").join(match self {
            Self::Secret => "secret",
            Self::Public => "public",
            Self::Retired => "retired",
            Self::Removed => "removed",
        })
    }

    pub fn file(self, shelf: &Shelf, fingerprint: &str) -> PathBuf {
        self.path(shelf).join(format!("{fingerprint}.asc"))
    }
}

#[derive(Debug, Clone, Default)]
pub struct NewKey {
    pub user_id: Option<String>,
    pub algorithm: Algorithm,
    pub passphrase: Option<Passphrase>,
    /// Make it even if the root has a key.
    pub additional: bool,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "PascalCase")]
pub struct KeyListing {
    #[serde(flatten)]
    pub key: KeyInfo,
    /// Whether the root holds the secret half.
    pub own: bool,
    /// Whether a rotation has replaced it.
    pub retired: bool,
    pub apt: AptVerdict,
}

pub fn generate(shelf: &Shelf, new: &NewKey) -> Result<Certificate> {
    let _lock = shelf.lock("keys")?;
    match own_keys(shelf)?.first() {
        Some(key) if !new.additional => Err(KeyError::OwnKeyExists(key.fingerprint()).into()),
        _ => create(shelf, new),
    }
}

/// The root's own keys, after making one if there is none.
pub fn ensure_own_key(shelf: &Shelf) -> Result<Vec<Certificate>> {
    let _lock = shelf.lock("keys")?;
    let keys = own_keys(shelf)?;
    if keys.is_empty() {
        return Ok(vec![create(shelf, &NewKey::default())?]);
    }
    Ok(keys)
}

fn create(shelf: &Shelf, new: &NewKey) -> Result<Certificate> {
    let user_id = new.user_id.as_deref().unwrap_or("Archive signing key");
    if user_id.trim().is_empty() || user_id.contains(char::is_control) {
        return Err(KeyError::BadUserId.into());
    }
    let key = SecretKey::generate(new.algorithm, user_id, new.passphrase.as_ref())?;
    save(shelf, &key)?;
    let subject = Subject::key(key.certificate().fingerprint());
    events::record(shelf, Action::Created, subject, "generated")?;
    Ok(key.certificate().clone())
}

/// Writes both halves of an own key.
pub(super) fn save(shelf: &Shelf, key: &SecretKey) -> Result<()> {
    file_by_fingerprint(shelf)?;
    write_secret(shelf, key)?;
    remember(shelf, key.certificate())
}

fn write_secret(shelf: &Shelf, key: &SecretKey) -> Result<()> {
    let path = Folder::Secret.file(shelf, &key.certificate().fingerprint());
    replace_file(&path, &key.to_armored()?, 0o600)
}

/// Gives each key that was put there by hand, under any name, a file that can be replaced or moved.
pub(super) fn file_by_fingerprint(shelf: &Shelf) -> Result<()> {
    for path in key_files(shelf, Folder::Secret)? {
        let keys = read_secret(&path)?;
        let place = |key: &SecretKey| Folder::Secret.file(shelf, &key.certificate().fingerprint());
        if keys.iter().all(|key| place(key) == path) {
            continue;
        }
        // The file's own key last, since writing it drops the others from the file.
        let (own, others): (Vec<_>, Vec<_>) = keys.iter().partition(|key| place(key) == path);
        (others.iter().chain(&own)).try_for_each(|key| write_secret(shelf, key))?;
        if own.is_empty() {
            fs::remove_file(&path).on_file("remove", &path)?;
        }
    }
    Ok(())
}

/// An own key, in order to change it. Take the lock on the keys first.
pub(super) fn secret_key(shelf: &Shelf, fingerprint: &str) -> Result<Option<SecretKey>> {
    file_by_fingerprint(shelf)?;
    let mut keys = secret_keys(shelf)?.into_iter();
    Ok(keys.find(|key| key.certificate().fingerprint() == fingerprint))
}

/// Gives the file's new path.
pub(super) fn move_file(shelf: &Shelf, key: &str, from: Folder, to: Folder) -> Result<PathBuf> {
    let (source, target) = (from.file(shelf, key), to.file(shelf, key));
    let bytes = Zeroizing::new(fs::read(&source).on_file("read", &source)?);
    replace_file(&target, &bytes, 0o600)?;
    discard(shelf, from, key)?;
    Ok(target)
}

pub(super) fn discard(shelf: &Shelf, folder: Folder, fingerprint: &str) -> Result<()> {
    let path = folder.file(shelf, fingerprint);
    match fs::remove_file(&path) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(()),
        removed => removed.on_file("remove", &path),
    }
}

pub(super) fn is_retired(shelf: &Shelf, fingerprint: &str) -> bool {
    Folder::Retired.file(shelf, fingerprint).exists()
}

pub(super) fn keeper(shelf: &Shelf, key: &Certificate) -> Keeper {
    let (own, fingerprint) = (own_keys(shelf).unwrap_or_default(), key.fingerprint());
    match own.iter().any(|own| own.fingerprint() == fingerprint) {
        true => Keeper::Root,
        false => Keeper::Elsewhere,
    }
}

/// The one known key that `name` stands for.
pub(super) fn find(shelf: &Shelf, name: &str) -> Result<Certificate> {
    let mut keys = public_keys(shelf, &[name.to_owned()])?;
    match keys.pop().filter(|_| !name.trim().is_empty()) {
        None => Err(KeyError::NoSuchKey(name.to_owned()).into()),
        Some(_) if !keys.is_empty() => Err(KeyError::Ambiguous(name.to_owned()).into()),
        Some(key) => Ok(key),
    }
}

/// The public halves of the root's own keys, oldest first.
pub fn own_keys(shelf: &Shelf) -> Result<Vec<Certificate>> {
    let mut keys = Vec::new();
    for path in key_files(shelf, Folder::Secret)? {
        // A user who only serves cannot read the secret file.
        match path
            .file_name()
            .map(|name| Folder::Public.path(shelf).join(name))
        {
            Some(public) if public.exists() => keys.extend(read_public(&public)?),
            _ => keys.extend(
                read_secret(&path)?
                    .iter()
                    .map(|key| key.certificate().clone()),
            ),
        }
    }
    keys.sort_by_cached_key(|key| key.info().created_at);
    Ok(keys)
}

pub(super) fn secret_keys(shelf: &Shelf) -> Result<Vec<SecretKey>> {
    let mut keys = Vec::new();
    for path in key_files(shelf, Folder::Secret)? {
        keys.extend(read_secret(&path)?);
    }
    Ok(keys)
}

pub(super) fn read_secret(path: &Path) -> Result<Vec<SecretKey>> {
    let bytes = Zeroizing::new(fs::read(path).on_file("read", path)?);
    SecretKey::parse_all(&bytes).context(path.display())
}

/// Keeps the public half of a key that signs, so that serving it needs neither a secret nor gpg.
pub(super) fn remember(shelf: &Shelf, key: &Certificate) -> Result<()> {
    let path = public_key_path(shelf, &key.fingerprint());
    let armored = Certificate::armor(std::slice::from_ref(key))?;
    if read_if_present(&path)?.as_ref() == Some(&armored) {
        return Ok(());
    }
    replace_file(&path, &armored, 0o644)
}

/// An armored file that apt's `Signed-By` can name.
pub fn public_key_path(shelf: &Shelf, fingerprint: &str) -> PathBuf {
    Folder::Public.file(shelf, fingerprint)
}

/// The public keys for a generation's key ids, less any that this root has never signed with.
/// [`Certificate::armor`] makes one file of them.
pub fn public_keys(shelf: &Shelf, key_ids: &[String]) -> Result<Vec<Certificate>> {
    let names: Vec<KeyName> = key_ids.iter().map(|id| KeyName::new(id)).collect();
    let mut keys = known_keys(shelf)?;
    keys.retain(|key| names.iter().any(|name| key.is_named(name)));
    Ok(keys)
}

pub fn list(shelf: &Shelf) -> Result<Vec<KeyListing>> {
    let mut keys = KeyFile::default();
    // Those that aptly signed with are in gpg alone, until they sign here.
    let txn = shelf.store.read()?;
    let mut in_gpg = Vec::new();
    for publication in txn.publications()? {
        if publication.current.signing_keys.is_empty() {
            in_gpg.extend(super::signer_names(&txn, &publication.current).unwrap_or_default());
        }
    }
    in_gpg.sort();
    in_gpg.dedup();
    let in_gpg = in_gpg
        .iter()
        .filter_map(|name| public_key_in_gpg(shelf, name));
    for key in known_keys(shelf)?.into_iter().chain(in_gpg) {
        keys.add(key);
    }
    let keys = keys.certificates().iter();
    Ok(keys.map(|key| listing(shelf, key)).collect())
}

pub(super) fn listing(shelf: &Shelf, key: &Certificate) -> KeyListing {
    let keeper = keeper(shelf, key);
    KeyListing {
        key: key.info(),
        own: keeper == Keeper::Root,
        retired: is_retired(shelf, &key.fingerprint()),
        apt: AptVerdict::of(key, None, keeper, shelf.now()),
    }
}

/// The named public keys. With no name: the root's own and those of its signing commands, or else all
/// that have signed for it and are not retired.
pub fn export(shelf: &Shelf, names: &[String]) -> Result<Vec<Certificate>> {
    if names.is_empty() {
        let mut keys = own_keys(shelf)?;
        if keys.is_empty() {
            keys = known_keys(shelf)?;
        } else {
            let external = shelf.config.external_signers.iter();
            let names: Vec<String> = external.map(|signer| signer.key.clone()).collect();
            keys.extend(public_keys(shelf, &names)?);
        }
        keys.retain(|key| !is_retired(shelf, &key.fingerprint()));
        return if keys.is_empty() {
            Err(KeyError::NoOwnKey.into())
        } else {
            Ok(keys)
        };
    }
    let keys = public_keys(shelf, names)?;
    match names
        .iter()
        .find(|name| !keys.iter().any(|key| key.is_named(&KeyName::new(name))))
    {
        Some(unknown) => Err(KeyError::NoSuchKey(unknown.clone()).into()),
        None => Ok(keys),
    }
}

pub(super) fn known_keys(shelf: &Shelf) -> Result<Vec<Certificate>> {
    let mut all = KeyFile::default();
    for key in own_keys(shelf)? {
        all.add(key);
    }
    for path in key_files(shelf, Folder::Public)? {
        for key in read_public(&path)? {
            all.add(key);
        }
    }
    Ok(all.into_certificates())
}

fn read_public(path: &Path) -> Result<Vec<Certificate>> {
    let file = KeyFile::parse(&fs::read(path).on_file("read", path)?);
    Ok(file.context(path.display())?.into_certificates())
}

fn key_files(shelf: &Shelf, folder: Folder) -> Result<Vec<PathBuf>> {
    let directory = folder.path(shelf);
    if !directory.exists() {
        return Ok(Vec::new());
    }
    let mut paths = Vec::new();
    for entry in fs::read_dir(&directory).on_file("list", &directory)? {
        paths.push(entry.on_file("list", &directory)?.path());
    }
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "asc"));
    paths.sort();
    Ok(paths)
}
