//! Choosing the keys that sign.

use std::path::PathBuf;

use super::{KeyError, Rotation, keyring_path, own};
use crate::config::{Config, GpgProvider};
use crate::error::Result;
use crate::ops::Shelf;
use crate::sign::{
    Certificate, ExternalKey, Gpg, KeyName, Passphrase, SecretKey, SignError, Signer, SigningKeys,
    UnlockedKey,
};
use crate::text;

/// Asks the user for the passphrase of the key with this fingerprint.
pub type PassphrasePrompt = fn(&str) -> std::io::Result<String>;

/// What becomes of a Release that some clients cannot accept.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Lockouts {
    #[default]
    Refused,
    Forced,
    /// A key may leave, since clients have had their time to learn the other.
    AfterRotation,
}

impl Lockouts {
    pub fn forced_if(is_forced: bool) -> Self {
        if is_forced {
            Self::Forced
        } else {
            Self::Refused
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct SigningOptions {
    pub skip: bool,
    /// Sign although the config turns signing off.
    pub force: bool,
    /// If empty, `last_signers`, or else the config's keys.
    pub keys: Vec<String>,
    /// They sign again, unless a keyring is named that has none of them.
    pub last_signers: Vec<String>,
    pub keyrings: Vec<PathBuf>,
    pub secret_keyring: Option<PathBuf>,
    pub passphrase: Option<Passphrase>,
    pub passphrase_file: Option<PathBuf>,
    pub batch: bool,
    pub prompt: Option<PassphrasePrompt>,
    pub lockouts: Lockouts,
}

impl SigningOptions {
    /// The keys that are asked for. None means the default ones.
    pub fn names<'n>(&'n self, config: &'n Config) -> &'n [String] {
        let lists = [&self.keys, &self.last_signers, &config.gpg_keys];
        let first = lists.into_iter().find(|names| !names.is_empty());
        first.map_or(&[], Vec::as_slice)
    }

    /// What it takes to reach keys, with no choice among them.
    pub(super) fn unlocking_only(&self) -> Self {
        Self {
            skip: false,
            keys: Vec::new(),
            lockouts: Lockouts::Refused,
            ..self.clone()
        }
    }

    /// The passphrase that was given, or else the first line of the file that was named.
    pub fn read_passphrase(&self) -> Result<Option<Passphrase>> {
        let (None, Some(path)) = (&self.passphrase, &self.passphrase_file) else {
            return Ok(self.passphrase.clone());
        };
        let text = zeroize::Zeroizing::new(text::read(path)?);
        Ok(Some(text.lines().next().unwrap_or_default().into()))
    }
}

/// `None` if signing is turned off. With no key named, the signing commands and the root's own keys
/// sign, or else gpg's default key. A named key is looked for in the same order.
pub fn signer(shelf: &Shelf, options: &SigningOptions) -> Result<Option<Signer>> {
    let config = &shelf.config;
    if options.skip || (config.gpg_disable_sign && !options.force) {
        return Ok(None);
    }
    let mut search = KeySearch::new(shelf, options)?;
    let mut last = options.last_signers.iter();
    let continues = options.keys.is_empty() && last.any(|name| search.is_within_reach(name));
    let names = match continues || !options.keys.is_empty() {
        true => options.names(config),
        false => &config.gpg_keys,
    };
    let missing = match continues {
        true => KeyError::LastSignerUnusable,
        false => KeyError::NoSuchSecretKey,
    };
    for name in names {
        search.add_named(name, missing)?;
    }
    if names.is_empty() {
        search.add_defaults()?;
    }
    search.follow_rotation()?;
    for key in search.found.certificates() {
        if own::is_retired(shelf, &key.fingerprint()) {
            return Err(KeyError::Retired(key.fingerprint()).into());
        }
        own::remember(shelf, key)?;
    }
    let signer = Signer::new(search.found, search.gpg);
    Ok(Some(signer.ok_or(KeyError::NoDefaultKey)?))
}

/// The places that hold keys, and the keys that are chosen so far.
struct KeySearch<'s> {
    shelf: &'s Shelf,
    options: &'s SigningOptions,
    gpg: Gpg,
    files: KeysInFiles,
    found: SigningKeys,
}

impl<'s> KeySearch<'s> {
    fn new(shelf: &'s Shelf, options: &'s SigningOptions) -> Result<Self> {
        let keyrings = options.keyrings.iter();
        let gpg = Gpg {
            home: shelf.config.environment.gnupg_home.clone(),
            keyrings: keyrings.map(|name| keyring_path(shelf, name)).collect(),
            passphrase: options.read_passphrase()?,
            batch: options.batch,
        };
        Ok(Self {
            shelf,
            options,
            gpg,
            files: keys_in_files(shelf, options)?,
            found: SigningKeys::default(),
        })
    }

    /// Whether a keyring that the options name, if they name one, has the key.
    fn is_within_reach(&self, name: &str) -> bool {
        match self.files.is_named_file {
            true => named(&self.files.held, name).is_some(),
            false if self.options.keyrings.is_empty() || is_internal(self.shelf) => true,
            false => matches!(self.gpg.find_key(Some(name)), Ok(Some(_))),
        }
    }

    fn add_named(&mut self, name: &str, missing: fn(String) -> KeyError) -> Result<()> {
        let wanted = KeyName::new(name);
        let mut commands = self.commands().into_iter().flatten();
        if let Some(key) = commands.find(|key| key.certificate.is_named(&wanted)) {
            self.found.external.push(key);
            return Ok(());
        }
        if let Some(key) = named(&self.files.held, name) {
            let key = self.unlock(key, Some(&wanted))?;
            self.found.in_process.push(key);
            return Ok(());
        }
        let in_gpg = match is_internal(self.shelf) {
            true => Ok(None),
            false => self.gpg.find_key(Some(name)),
        };
        if let Ok(Some(key)) = in_gpg {
            self.found.in_gpg.push(key);
            return Ok(());
        }
        // Beside a keyring that is named, an own key can be a rotation's other key.
        if let Some(key) = named(&own::secret_keys(self.shelf)?, name) {
            let key = self.unlock(key, Some(&wanted))?;
            self.found.in_process.push(key);
            return Ok(());
        }
        let known = own::public_keys(self.shelf, &[name.to_owned()])?;
        let mut known = known.iter().map(Certificate::fingerprint);
        if let Some(key) = known.find(|key| own::is_retired(self.shelf, key)) {
            return Err(KeyError::Retired(key).into());
        }
        self.commands()
            .into_iter()
            .try_for_each(|key| key.map(drop))?;
        in_gpg?;
        Err(missing(name.to_owned()).into())
    }

    fn add_defaults(&mut self) -> Result<()> {
        if !self.files.is_named_file && self.options.keyrings.is_empty() {
            for key in self.commands() {
                let key = key?;
                if !own::is_retired(self.shelf, &key.certificate.fingerprint()) {
                    self.found.external.push(key);
                }
            }
        }
        for key in &self.files.held[..self.files.defaults] {
            if !self.has(&key.certificate().fingerprint()) {
                let key = self.unlock(key, None)?;
                self.found.in_process.push(key);
            }
        }
        if self.found.certificates().next().is_none() && !is_internal(self.shelf) {
            match self.gpg.find_key(None) {
                Err(SignError::GpgMissing(_)) => {}
                found => self.found.in_gpg.extend(found?),
            }
        }
        Ok(())
    }

    /// During a rotation the new key signs wherever the old one does, whatever a script asks for.
    fn follow_rotation(&mut self) -> Result<()> {
        if let Some(rotation) = Rotation::read(self.shelf)?
            && self.options.lockouts != Lockouts::AfterRotation
            && self.has(&rotation.old_key)
            && !self.has(&rotation.new_key)
        {
            self.add_named(&rotation.new_key, KeyError::NoSuchSecretKey)?;
        }
        Ok(())
    }

    fn has(&self, fingerprint: &str) -> bool {
        let mut found = self.found.certificates();
        found.any(|key| key.fingerprint() == fingerprint)
    }

    /// The config's signing commands, each with its key.
    fn commands(&self) -> Vec<Result<ExternalKey>> {
        let signers = self.shelf.config.external_signers.iter();
        let keys = signers.map(|signer| {
            let known = own::find(self.shelf, &signer.key);
            Ok(ExternalKey {
                certificate: known.map_err(|_| KeyError::NoKeyForCommand(signer.key.clone()))?,
                command: signer.command.0.clone(),
                timeout: signer.timeout.unsigned_abs(),
            })
        });
        keys.collect()
    }

    fn unlock(&self, key: &SecretKey, name: Option<&KeyName>) -> Result<UnlockedKey> {
        with_passphrase(self.options, self.gpg.passphrase.as_ref(), |passphrase| {
            key.unlock(name, passphrase, self.shelf.now())
        })
    }
}

fn named<'k>(keys: &'k [SecretKey], name: &str) -> Option<&'k SecretKey> {
    let name = KeyName::new(name);
    keys.iter().find(|key| key.certificate().is_named(&name))
}

/// `None` if gpg is not used, is not installed, or does not know the key.
pub(super) fn public_key_in_gpg(shelf: &Shelf, name: &str) -> Option<Certificate> {
    if is_internal(shelf) {
        return None;
    }
    let gpg = Gpg {
        home: shelf.config.environment.gnupg_home.clone(),
        keyrings: Vec::new(),
        passphrase: None,
        batch: true,
    };
    gpg.public_key(name).ok().flatten()
}

/// The secret keys that can sign in process.
struct KeysInFiles {
    held: Vec<SecretKey>,
    /// How many at the front sign by default.
    defaults: usize,
    /// Whether they are from the secret keyring that the options name.
    is_named_file: bool,
}

fn keys_in_files(shelf: &Shelf, options: &SigningOptions) -> Result<KeysInFiles> {
    let internal = is_internal(shelf);
    if let Some(name) = &options.secret_keyring {
        let path = keyring_path(shelf, name);
        if internal || holds_something(&path) {
            return Ok(KeysInFiles {
                held: own::read_secret(&path)?,
                defaults: 1,
                is_named_file: true,
            });
        }
        // GnuPG 2 has no secret keyrings and ignores the option, so scripts name stale ones.
        shelf.reporter.warning(&format!(
            "the secret keyring {} is missing or empty, and is not used",
            path.display()
        ));
    }
    let mut keys = if options.keyrings.is_empty() || internal {
        own::secret_keys(shelf)?
    } else {
        Vec::new()
    };
    let own_count = keys.len();
    let legacy = shelf.config.environment.gnupg_home.join("secring.gpg");
    if internal && holds_something(&legacy) {
        keys.extend(own::read_secret(&legacy)?);
    }
    Ok(KeysInFiles {
        defaults: own_count.max(1).min(keys.len()),
        held: keys,
        is_named_file: false,
    })
}

/// GnuPG 1 keeps its keys in files that we read ourselves, so it need not be installed.
fn is_internal(shelf: &Shelf) -> bool {
    matches!(
        shelf.config.gpg_provider,
        GpgProvider::Internal | GpgProvider::Gpg1
    )
}

fn holds_something(path: &std::path::Path) -> bool {
    path.metadata().is_ok_and(|metadata| metadata.len() > 0)
}

/// Tries with the passphrase that was given, and asks for one if that is needed and allowed.
pub(super) fn with_passphrase<T>(
    options: &SigningOptions,
    given: Option<&Passphrase>,
    attempt: impl Fn(Option<&Passphrase>) -> std::result::Result<T, SignError>,
) -> Result<T> {
    match (attempt(given), options.prompt) {
        (Err(SignError::PassphraseNeeded(id)), Some(prompt)) if !options.batch => {
            let typed = Passphrase::from(prompt(&id).map_err(KeyError::Prompt)?);
            Ok(attempt(Some(&typed))?)
        }
        (outcome, _) => Ok(outcome?),
    }
}
