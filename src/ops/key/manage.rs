//! Bringing keys into a root, extending them, and taking them out.

use std::fs;
use std::path::PathBuf;

use jiff::{SignedDuration, Timestamp};

use super::own::{self, Folder, KeyListing};
use super::signing::with_passphrase;
use super::{KeyError, Rotation, SigningOptions, signer_names};
use crate::error::{IoResultExt, Result, ResultExt};
use crate::format::age;
use crate::ops::publish::{self, RunOptions};
use crate::ops::{Shelf, events};
use crate::sign::{Certificate, KeyFile, KeyName, SecretKey, SignError};
use crate::store::{Action, Location, Publication, Subject};

pub const MAX_IMPORT_BYTES: usize = 4 << 20;

/// Takes in every key of a file. A secret key becomes an own key. A public key is kept for a signing
/// command, or brings a revocation or a new expiry to a key that is known.
pub fn import(shelf: &Shelf, bytes: &[u8]) -> Result<Vec<KeyListing>> {
    let _lock = shelf.lock("keys")?;
    let (secret, public) = parse(shelf, bytes)?;
    let mut imported = Vec::new();
    for key in secret {
        imported.push(key.certificate().fingerprint());
        import_secret(shelf, key)?;
    }
    for key in public {
        imported.push(key.fingerprint());
        import_public(shelf, key)?;
    }
    for key in &imported {
        events::record(shelf, Action::Created, Subject::key(key), "imported")?;
    }
    let mut listed = own::list(shelf)?;
    listed.retain(|listing| imported.contains(&listing.key.fingerprint));
    Ok(listed)
}

fn parse(shelf: &Shelf, bytes: &[u8]) -> Result<(Vec<SecretKey>, Vec<Certificate>)> {
    if bytes.len() > MAX_IMPORT_BYTES {
        return Err(KeyError::TooLarge.into());
    }
    let public = KeyFile::parse(bytes).map(KeyFile::into_certificates);
    match SecretKey::parse_all(bytes) {
        Ok(secret) => Ok((secret, public.unwrap_or_default())),
        // A keybox is no stream of packets.
        Err(_) if public.as_ref().is_ok_and(|keys| !keys.is_empty()) => Ok((Vec::new(), public?)),
        Err(SignError::NoKeys(_)) => {
            let known = own::known_keys(shelf)?;
            let revoked = Vec::from_iter(known.iter().filter_map(|key| key.revoked_by(bytes)));
            match revoked.is_empty() {
                true => Err(SignError::NoKeys("readable").into()),
                false => Ok((Vec::new(), revoked)),
            }
        }
        Err(error) => Err(error.into()),
    }
}

/// An earlier or partial export takes away no secret, revocation or extension.
fn import_secret(shelf: &Shelf, mut key: SecretKey) -> Result<()> {
    let fingerprint = key.certificate().fingerprint();
    let retired = own::read_secret(&Folder::Retired.file(shelf, &fingerprint));
    let held = own::secret_key(shelf, &fingerprint)?;
    for earlier in held.into_iter().chain(retired.into_iter().flatten()) {
        key = key.completed_by(earlier)?;
    }
    for known in own::public_keys(shelf, std::slice::from_ref(&fingerprint))? {
        key = key.merged(known)?;
    }
    own::save(shelf, &key)?;
    own::discard(shelf, Folder::Retired, &fingerprint)
}

fn import_public(shelf: &Shelf, key: Certificate) -> Result<()> {
    let fingerprint = key.fingerprint();
    if let Some(secret) = own::secret_key(shelf, &fingerprint)? {
        return own::save(shelf, &secret.merged(key)?);
    }
    let mut merged = KeyFile::default();
    let known = own::public_keys(shelf, &[fingerprint])?;
    known
        .into_iter()
        .chain([key])
        .for_each(|key| _ = merged.add(key));
    let mut keys = merged.certificates().iter();
    keys.try_for_each(|key| own::remember(shelf, key))
}

#[derive(Debug, Clone, Copy)]
pub enum Expiry {
    Never,
    After(SignedDuration),
    At(Timestamp),
}

impl std::str::FromStr for Expiry {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let day = || {
            let day: jiff::civil::DateTime = text.parse().ok()?;
            jiff::tz::TimeZone::UTC.to_timestamp(day).ok()
        };
        match (text, age::parse(text)) {
            // As in gpg.
            ("never" | "0", _) => Ok(Self::Never),
            (_, Ok(period)) => Ok(Self::After(period)),
            _ => (text.parse().ok().or_else(day).map(Self::At))
                .ok_or_else(|| KeyError::NotAnExpiry(text.to_owned())),
        }
    }
}

pub struct Extended {
    pub key: KeyListing,
    /// They are signed again, so that clients are given the key as it is now.
    pub publications: Vec<Location>,
}

/// Gives an own key new self-signatures.
pub fn extend(
    shelf: &Shelf,
    name: Option<&str>,
    expiry: Expiry,
    signing: &SigningOptions,
) -> Result<Extended> {
    let expires = match expiry {
        Expiry::Never => None,
        Expiry::After(period) => Some(shelf.now().checked_add(period).unwrap_or(Timestamp::MAX)),
        Expiry::At(time) => Some(time),
    };
    if let Some(past) = expires.filter(|at| *at <= shelf.now()) {
        return Err(KeyError::PastExpiry(past).into());
    }
    let lock = shelf.lock("keys")?;
    let key = match name {
        Some(name) => own::find(shelf, name)?,
        None => only_own_key(shelf)?,
    };
    let fingerprint = key.fingerprint();
    let secret = own::secret_key(shelf, &fingerprint)?;
    let secret = secret.ok_or_else(|| KeyError::NotOwn(fingerprint.clone()))?;
    let extended = with_passphrase(signing, signing.read_passphrase()?.as_ref(), |passphrase| {
        secret.extended(expires, passphrase, shelf.now())
    })?;
    own::save(shelf, &extended)?;
    let remark = expires.map_or("never expires".into(), |at| format!("expires at {at:.0}"));
    events::record(shelf, Action::Edited, Subject::key(&fingerprint), remark)?;
    drop(lock);

    let run = RunOptions::signing(signing.unlocking_only());
    let publications = signed_by(shelf, &key)?.into_iter().map(|it| it.location);
    let publications: Vec<Location> = publications.collect();
    let outcomes = publications.iter().map(|location| {
        let context = format_args!("the key is extended, but {location} is not signed again");
        publish::resign(shelf, location, None, &run).context(context)
    });
    // One that fails does not stop the others.
    (outcomes.collect::<Vec<_>>().into_iter()).try_for_each(|outcome| outcome.map(drop))?;
    Ok(Extended {
        key: own::listing(shelf, extended.certificate()),
        publications,
    })
}

fn only_own_key(shelf: &Shelf) -> Result<Certificate> {
    let mut keys = own::own_keys(shelf)?;
    let key = keys.pop().ok_or(KeyError::NoOwnKey)?;
    match keys.is_empty() {
        true => Ok(key),
        false => Err(KeyError::SeveralKeys.into()),
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum IfInUse {
    Refuse,
    Remove,
}

pub struct Removed {
    pub fingerprint: String,
    /// Where its secret half is now, if the root had it. Nothing reads that file.
    pub secret: Option<PathBuf>,
}

pub fn remove(shelf: &Shelf, name: &str, if_in_use: IfInUse) -> Result<Removed> {
    let _lock = shelf.lock("keys")?;
    let key = own::find(shelf, name)?;
    let fingerprint = key.fingerprint();
    if Rotation::read(shelf)?.is_some_and(|it| [it.old_key, it.new_key].contains(&fingerprint)) {
        return Err(KeyError::InRotation(fingerprint).into());
    }
    let signed = signed_by(shelf, &key)?;
    if !signed.is_empty() && if_in_use == IfInUse::Refuse {
        let places: Vec<String> = signed.iter().map(|it| it.location.to_string()).collect();
        return Err(KeyError::InUse(fingerprint, places.join(", ")).into());
    }
    own::file_by_fingerprint(shelf)?;
    let mut secret = None;
    for folder in [Folder::Retired, Folder::Secret] {
        if own::read_secret(&folder.file(shelf, &fingerprint)).is_ok() {
            secret = Some(own::move_file(
                shelf,
                &fingerprint,
                folder,
                Folder::Removed,
            )?);
        }
    }
    own::discard(shelf, Folder::Retired, &fingerprint)?;
    own::discard(shelf, Folder::Public, &fingerprint)?;
    events::record(
        shelf,
        Action::Dropped,
        Subject::key(&fingerprint),
        "removed",
    )?;
    Ok(Removed {
        fingerprint,
        secret,
    })
}

/// Keeps a key from signing again, wherever it is kept.
pub(super) fn retire(shelf: &Shelf, key: &Certificate) -> Result<()> {
    let fingerprint = key.fingerprint();
    if own::secret_key(shelf, &fingerprint)?.is_some() {
        return own::move_file(shelf, &fingerprint, Folder::Secret, Folder::Retired).map(drop);
    }
    let mark = Folder::Retired.file(shelf, &fingerprint);
    if fs::exists(&mark).on_file("find", &mark)? {
        return Ok(());
    }
    super::replace_file(
        &mark,
        &Certificate::armor(std::slice::from_ref(key))?,
        0o644,
    )
}

/// The publications whose current generation this key has signed.
pub(super) fn signed_by(shelf: &Shelf, key: &Certificate) -> Result<Vec<Publication>> {
    let txn = shelf.store.read()?;
    let mut found = Vec::new();
    for publication in txn.publications()? {
        let names = signer_names(&txn, &publication.current)?;
        if names.iter().any(|name| key.is_named(&KeyName::new(name))) {
            found.push(publication);
        }
    }
    Ok(found)
}
