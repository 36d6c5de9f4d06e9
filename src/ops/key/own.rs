//! `ROOT/keys`: the root's secret keys, and the public half of every key that has signed for it.

use std::fs;
use std::path::{Path, PathBuf};

use serde::Serialize;
use zeroize::Zeroizing;

use super::{KeyError, read_if_present, replace_file};
use crate::error::{IoResultExt, Result, ResultExt};
use crate::ops::Shelf;
use crate::sign::{Algorithm, Certificate, KeyFile, KeyInfo, KeyName, Passphrase, SecretKey};

const SECRET: &str = "secret";
const PUBLIC: &str = "public";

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
    let path = key_path(shelf, SECRET, &key.certificate().fingerprint());
    replace_file(&path, &key.to_armored()?, 0o600)?;
    remember(shelf, key.certificate())?;
    Ok(key.certificate().clone())
}

/// The public halves of the root's own keys, oldest first.
pub fn own_keys(shelf: &Shelf) -> Result<Vec<Certificate>> {
    let mut keys = Vec::new();
    for path in key_files(shelf, SECRET)? {
        // A user who only serves cannot read the secret file.
        match path
            .file_name()
            .map(|name| directory(shelf, PUBLIC).join(name))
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
    for path in key_files(shelf, SECRET)? {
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
    key_path(shelf, PUBLIC, fingerprint)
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
    let own: Vec<String> = own_keys(shelf)?
        .iter()
        .map(Certificate::fingerprint)
        .collect();
    let keys = known_keys(shelf)?.into_iter().map(|key| key.info());
    Ok(keys
        .map(|key| KeyListing {
            own: own.contains(&key.fingerprint),
            key,
        })
        .collect())
}

/// The named public keys. With no name: the root's own, or else all that have signed for it.
pub fn export(shelf: &Shelf, names: &[String]) -> Result<Vec<Certificate>> {
    if names.is_empty() {
        let own = own_keys(shelf)?;
        let keys = if own.is_empty() {
            known_keys(shelf)?
        } else {
            own
        };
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

fn known_keys(shelf: &Shelf) -> Result<Vec<Certificate>> {
    let mut all = KeyFile::default();
    for key in own_keys(shelf)? {
        all.add(key);
    }
    for path in key_files(shelf, PUBLIC)? {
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

fn directory(shelf: &Shelf, half: &str) -> PathBuf {
    shelf.root().join("keys").join(half)
}

fn key_path(shelf: &Shelf, half: &str, fingerprint: &str) -> PathBuf {
    directory(shelf, half).join(format!("{fingerprint}.asc"))
}

fn key_files(shelf: &Shelf, half: &str) -> Result<Vec<PathBuf>> {
    let directory = directory(shelf, half);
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
