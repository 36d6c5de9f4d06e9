//! Changing from one signing key to another, in stages that clients can follow.
//!
//! First both keys sign, and keyring packages ship both. After a waiting time the old key is retired.
//! Each step can be cut short and run again: the stage is read from what is published.

use std::fmt;
use std::path::PathBuf;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::manage::{retire, signed_by};
use super::own::{self, NewKey};
use super::{KeyError, Lockouts, SigningOptions, read_if_present, replace_file, signer, signers};
use crate::error::{IoResultExt, Result, ResultExt};
use crate::ops::publish::{self, RunOptions};
use crate::ops::{Shelf, events};
use crate::sign::{Algorithm, Certificate, KeyName};
use crate::store::{Action, Location, Publication, Subject};

/// Long enough for machines that are off over a holiday, or upgraded once a month.
const DEFAULT_WAIT: SignedDuration = SignedDuration::from_hours(30 * 24);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "kebab-case")]
pub enum RotationStage {
    /// Some publications are not signed by the new key yet.
    Adding,
    /// Both keys sign, and clients are fetching the new one.
    Waiting,
    /// The waiting time is over.
    Ready,
    /// Some publications are signed by the old key still.
    Retiring,
    Finished,
    Cancelled,
}

/// `ROOT/keys/rotation.json`, which exists while a rotation is under way.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "PascalCase")]
pub struct Rotation {
    pub old_key: String,
    pub new_key: String,
    pub stage: RotationStage,
    pub wait_seconds: i64,
    /// Since when both keys sign every publication.
    #[schema(value_type = Option<String>)]
    pub both_since: Option<Timestamp>,
}

#[derive(Debug, Clone, Default)]
pub struct RotateOptions {
    /// By default the one key that signs.
    pub from: Option<String>,
    /// By default a new own key.
    pub to: Option<String>,
    pub user_id: Option<String>,
    pub algorithm: Algorithm,
    pub wait: Option<SignedDuration>,
    /// With [`Lockouts::Forced`], the old key is retired without waiting.
    pub signing: SigningOptions,
}

/// What one step did.
pub struct RotationStep {
    pub rotation: Rotation,
    pub signed: Vec<Location>,
}

impl Rotation {
    /// As it was last saved.
    pub fn read(shelf: &Shelf) -> Result<Option<Self>> {
        let path = path(shelf);
        let parse = |bytes: Vec<u8>| serde_json::from_slice(&bytes).map_err(std::io::Error::from);
        let parsed = read_if_present(&path)?.map(parse).transpose();
        parsed.on_file("read", &path)
    }

    /// With the stage that the publications and the clock put it in.
    pub fn current(shelf: &Shelf) -> Result<Option<Self>> {
        let Some(mut rotation) = Self::read(shelf)? else {
            return Ok(None);
        };
        if rotation.stage != RotationStage::Retiring {
            rotation.stage = match rotation.retire_at() {
                _ if !rotation.lacking_new_key(shelf)?.is_empty() => RotationStage::Adding,
                None => RotationStage::Adding,
                Some(at) if shelf.now() < at => RotationStage::Waiting,
                Some(_) => RotationStage::Ready,
            };
        }
        Ok(Some(rotation))
    }

    pub fn retire_at(&self) -> Option<Timestamp> {
        let wait = SignedDuration::from_secs(self.wait_seconds);
        (self.both_since).map(|since| since.checked_add(wait).unwrap_or(Timestamp::MAX))
    }

    fn save(&self, shelf: &Shelf) -> Result<()> {
        let path = path(shelf);
        let json = serde_json::to_vec_pretty(self).map_err(std::io::Error::from);
        replace_file(&path, &json.on_file("write", &path)?, 0o644)
    }

    fn enter(&mut self, shelf: &Shelf, stage: RotationStage) -> Result<()> {
        self.stage = stage;
        match stage {
            RotationStage::Finished | RotationStage::Cancelled => {
                std::fs::remove_file(path(shelf)).on_file("remove", path(shelf))?;
            }
            _ => self.save(shelf)?,
        }
        let subject = Subject::key(&self.old_key);
        events::record(shelf, Action::Updated, subject, self.to_string())
    }

    fn lacking_new_key(&self, shelf: &Shelf) -> Result<Vec<Publication>> {
        let mut signed = signed_by(shelf, &own::find(shelf, &self.old_key)?)?;
        signed.retain(|it| !it.current.signing_keys.contains(&self.new_key));
        Ok(signed)
    }
}

impl fmt::Display for Rotation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the rotation from {} to {} ", self.old_key, self.new_key)?;
        let at = self.retire_at().unwrap_or_default();
        match self.stage {
            RotationStage::Adding => f.write_str("is in stage 1 of 3: the new key is being added"),
            RotationStage::Waiting => {
                write!(f, "is in stage 2 of 3: both keys sign until {at:.0}")
            }
            RotationStage::Ready => f.write_str("is in stage 3 of 3: the old key can be retired"),
            RotationStage::Retiring => {
                f.write_str("is in stage 3 of 3: the old key is being retired")
            }
            RotationStage::Finished => f.write_str("is finished: the old key is retired"),
            RotationStage::Cancelled => f.write_str("is cancelled: the new key is retired"),
        }
    }
}

fn path(shelf: &Shelf) -> PathBuf {
    shelf.root().join("keys/rotation.json")
}

/// Takes the step that is due, if one is: it starts a rotation, goes on with it, or finishes it.
pub fn rotate(shelf: &Shelf, options: &RotateOptions) -> Result<RotationStep> {
    let _lock = shelf.lock("key rotation")?;
    let mut rotation = match Rotation::read(shelf)? {
        Some(rotation) => resume(shelf, rotation, options)?,
        None => start(shelf, options)?,
    };
    rotation = Rotation::current(shelf)?.unwrap_or(rotation);
    let is_forced = options.signing.lockouts == Lockouts::Forced;
    let signed = match rotation.stage {
        RotationStage::Adding => add_new_key(shelf, &mut rotation, &options.signing)?,
        RotationStage::Waiting if !is_forced => Vec::new(),
        _ => retire_old_key(shelf, &mut rotation, &options.signing)?,
    };
    Ok(RotationStep { rotation, signed })
}

/// Goes back to the old key alone, which every client still trusts.
pub fn cancel_rotation(shelf: &Shelf, signing: &SigningOptions) -> Result<RotationStep> {
    let _lock = shelf.lock("key rotation")?;
    let mut rotation = Rotation::read(shelf)?.ok_or(KeyError::NoRotation)?;
    if rotation.stage == RotationStage::Retiring {
        return Err(KeyError::TooLateToCancel.into());
    }
    let new = own::find(shelf, &rotation.new_key)?;
    let mut both = signed_by(shelf, &new)?;
    both.retain(|it| it.current.signing_keys.contains(&rotation.old_key));
    let signed = resign_without(shelf, both, &new, &rotation.old_key, signing)?;
    if signed_by(shelf, &new)?.is_empty() {
        retire(shelf, &new)?;
    }
    rotation.enter(shelf, RotationStage::Cancelled)?;
    Ok(RotationStep { rotation, signed })
}

fn start(shelf: &Shelf, options: &RotateOptions) -> Result<Rotation> {
    let from = options
        .from
        .clone()
        .map_or_else(|| only_signer(shelf), Ok)?;
    // Before anything is made or saved: it takes both keys to go on.
    let old = check_can_sign(shelf, &from, &options.signing)?;
    let new = match &options.to {
        Some(name) => check_can_sign(shelf, name, &options.signing)?,
        None => {
            let new = NewKey {
                user_id: options.user_id.clone().or_else(|| old.user_ids().next()),
                algorithm: options.algorithm,
                passphrase: options.signing.read_passphrase()?,
                additional: true,
            };
            own::generate(shelf, &new)?
        }
    };
    if new.fingerprint() == old.fingerprint() {
        return Err(KeyError::SameKey(old.fingerprint()).into());
    }
    let verdict = own::listing(shelf, &new).apt;
    if let Some(reason) = verdict.reason.filter(|_| !verdict.accepted) {
        return Err(KeyError::RefusedByApt(new.fingerprint(), reason).into());
    }
    let mut rotation = Rotation {
        old_key: old.fingerprint(),
        new_key: new.fingerprint(),
        stage: RotationStage::Adding,
        wait_seconds: options.wait.unwrap_or(DEFAULT_WAIT).as_secs(),
        both_since: None,
    };
    rotation.enter(shelf, RotationStage::Adding)?;
    Ok(rotation)
}

/// The same command may be repeated, but it cannot name other keys.
fn resume(shelf: &Shelf, mut rotation: Rotation, options: &RotateOptions) -> Result<Rotation> {
    let named = [
        (&options.from, &rotation.old_key),
        (&options.to, &rotation.new_key),
    ];
    for (name, key) in named {
        if let Some(name) = name
            && !own::find(shelf, key)?.is_named(&KeyName::new(name))
        {
            return Err(KeyError::OtherRotation(rotation.to_string()).into());
        }
    }
    if let Some(wait) = options.wait {
        rotation.wait_seconds = wait.as_secs();
        rotation.save(shelf)?;
    }
    Ok(rotation)
}

/// The one key that signs publications, or with none published, the one own key.
fn only_signer(shelf: &Shelf) -> Result<String> {
    let mut keys = Vec::new();
    let txn = shelf.store.read()?;
    for publication in txn.publications()? {
        let signers = signers(shelf, &txn, &publication.current)?;
        keys.extend(signers.into_iter().map(|signer| signer.fingerprint));
    }
    if keys.is_empty() {
        keys.extend(own::own_keys(shelf)?.iter().map(Certificate::fingerprint));
    }
    keys.sort();
    keys.dedup();
    match keys.as_slice() {
        [] => Err(KeyError::NoOwnKey.into()),
        [only] => Ok(only.clone()),
        _ => Err(KeyError::SeveralSigners(keys.join(", ")).into()),
    }
}

fn check_can_sign(shelf: &Shelf, name: &str, signing: &SigningOptions) -> Result<Certificate> {
    if own::public_keys(shelf, &[name.to_owned()])?.len() > 1 {
        return Err(KeyError::Ambiguous(name.to_owned()).into());
    }
    let options = SigningOptions {
        keys: vec![name.to_owned()],
        force: true,
        ..signing.unlocking_only()
    };
    let signer = signer(shelf, &options)?.ok_or(KeyError::NoDefaultKey)?;
    signer.detached(b"A test of the key\n", shelf.now())?;
    let key = signer.certificates().next().cloned();
    key.ok_or_else(|| KeyError::NoDefaultKey.into())
}

fn add_new_key(
    shelf: &Shelf,
    rotation: &mut Rotation,
    signing: &SigningOptions,
) -> Result<Vec<Location>> {
    // While a rotation is under way, the new key joins the old wherever that signs.
    let run = RunOptions::signing(signing.unlocking_only());
    let signed = resign_each(shelf, rotation.lacking_new_key(shelf)?, |_| run.clone())?;
    rotation.both_since = Some(shelf.now());
    rotation.enter(shelf, RotationStage::Waiting)?;
    let expiry = own::find(shelf, &rotation.old_key)?.info().expires_at;
    if let Some(at) = expiry.filter(|at| Some(*at) < rotation.retire_at()) {
        shelf.reporter.warning(&format!(
            "the old key expires at {at}, before the waiting time is over: \
             clients must have the new one by then, so shorten -wait"
        ));
    }
    for publication in signed_by(shelf, &own::find(shelf, &rotation.new_key)?)? {
        warn_if_out_of_reach(shelf, &publication);
    }
    Ok(signed)
}

/// Where upgrading will not bring clients the new key.
fn warn_if_out_of_reach(shelf: &Shelf, publication: &Publication) {
    let (location, options) = (&publication.location, &publication.current.options);
    let why = match () {
        () if options.keyring_package.is_empty() => "has no keyring package (-keyring-package)",
        () if publish::priority(options) < 100 => {
            "is NotAutomatic, so apt upgrades nothing from it"
        }
        () => return,
    };
    shelf.reporter.warning(&format!(
        "{location} {why}: its clients must fetch the keys again before the old one is retired"
    ));
}

fn retire_old_key(
    shelf: &Shelf,
    rotation: &mut Rotation,
    signing: &SigningOptions,
) -> Result<Vec<Location>> {
    if rotation.stage == RotationStage::Waiting {
        let subject = Subject::key(&rotation.old_key);
        events::record(shelf, Action::Forced, subject, "retired without waiting")?;
    }
    rotation.enter(shelf, RotationStage::Retiring)?;
    let old = own::find(shelf, &rotation.old_key)?;
    let signed = resign_without(
        shelf,
        signed_by(shelf, &old)?,
        &old,
        &rotation.new_key,
        signing,
    )?;
    retire(shelf, &old)?;
    rotation.enter(shelf, RotationStage::Finished)?;
    let mut configured = shelf.config.gpg_keys.iter();
    if configured.any(|name| old.is_named(&KeyName::new(name))) {
        shelf.reporter.warning(&format!(
            "gpg_keys in the config names the old key; put {} in its place",
            rotation.new_key
        ));
    }
    Ok(signed)
}

/// Signs each with the keys that it has and with `staying`, but not with `leaving`.
fn resign_without(
    shelf: &Shelf,
    publications: Vec<Publication>,
    leaving: &Certificate,
    staying: &str,
    signing: &SigningOptions,
) -> Result<Vec<Location>> {
    resign_each(shelf, publications, |publication| {
        let current = &publication.current;
        let mut keys = match current.key_choice.exact_names.is_empty() {
            true => current.signing_keys.clone(),
            false => current.key_choice.exact_names.clone(),
        };
        keys.retain(|name| !leaving.is_named(&KeyName::new(name)));
        if !current.signing_keys.iter().any(|key| key == staying) {
            keys.push(staying.to_owned());
        }
        RunOptions::signing(SigningOptions {
            keys,
            lockouts: Lockouts::AfterRotation,
            ..signing.unlocking_only()
        })
    })
}

/// One that fails does not stop the others.
fn resign_each(
    shelf: &Shelf,
    publications: Vec<Publication>,
    run: impl Fn(&Publication) -> RunOptions,
) -> Result<Vec<Location>> {
    let outcomes = publications.into_iter().map(|publication| {
        let outcome = publish::resign(shelf, &publication.location, None, &run(&publication));
        outcome.context(&publication.location)?;
        Ok(publication.location)
    });
    outcomes.collect::<Vec<_>>().into_iter().collect()
}
