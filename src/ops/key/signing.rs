//! Choosing the keys that sign.

use std::path::PathBuf;

use super::{KeyError, keyring_path, own};
use crate::config::{Config, GpgProvider};
use crate::error::Result;
use crate::ops::Shelf;
use crate::sign::{
    Certificate, Gpg, KeyName, Passphrase, SecretKey, SignError, Signer, UnlockedKey,
};
use crate::text;

/// Asks the user for the passphrase of the key with this fingerprint.
pub type PassphrasePrompt = fn(&str) -> std::io::Result<String>;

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
}

impl SigningOptions {
    /// The keys that are asked for. None means the default ones.
    pub fn names<'n>(&'n self, config: &'n Config) -> &'n [String] {
        let lists = [&self.keys, &self.last_signers, &config.gpg_keys];
        let first = lists.into_iter().find(|names| !names.is_empty());
        first.map_or(&[], Vec::as_slice)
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

/// `None` if signing is turned off. With no key named, the root's own keys sign, or else gpg's
/// default key. A named key is looked for in the same order.
pub fn signer(shelf: &Shelf, options: &SigningOptions) -> Result<Option<Signer>> {
    let config = &shelf.config;
    if options.skip || (config.gpg_disable_sign && !options.force) {
        return Ok(None);
    }
    let gpg = Gpg {
        home: config.environment.gnupg_home.clone(),
        keyrings: options
            .keyrings
            .iter()
            .map(|name| keyring_path(shelf, name))
            .collect(),
        passphrase: options.read_passphrase()?,
        batch: options.batch,
    };
    let KeysInFiles {
        held,
        defaults,
        is_named_file,
    } = keys_in_files(shelf, options)?;
    let unlock = |key, name| unlock(shelf, key, name, gpg.passphrase.as_ref(), options);
    let find_in_gpg = |name| {
        if is_internal(shelf) {
            Ok(None)
        } else {
            gpg.find_key(name)
        }
    };

    let find_held = |name: &str| {
        let name = KeyName::new(name);
        held.iter().find(|key| key.certificate().is_named(&name))
    };
    let is_within_reach = |name: &'_ String| match is_named_file {
        true => find_held(name).is_some(),
        false if options.keyrings.is_empty() || is_internal(shelf) => true,
        false => matches!(gpg.find_key(Some(name)), Ok(Some(_))),
    };
    let continues = options.keys.is_empty() && options.last_signers.iter().any(is_within_reach);
    let names = match continues || !options.keys.is_empty() {
        true => options.names(config),
        false => &config.gpg_keys,
    };
    let missing = match continues {
        true => KeyError::LastSignerUnusable,
        false => KeyError::NoSuchSecretKey,
    };

    let (mut in_process, mut in_gpg) = (Vec::new(), Vec::new());
    for name in names {
        match find_held(name) {
            Some(key) => in_process.push(unlock(key, Some(KeyName::new(name)))?),
            None => in_gpg.push(find_in_gpg(Some(name))?.ok_or_else(|| missing(name.clone()))?),
        }
    }
    if names.is_empty() {
        for key in &held[..defaults] {
            in_process.push(unlock(key, None)?);
        }
        if in_process.is_empty() {
            match find_in_gpg(None) {
                Err(SignError::GpgMissing(_)) => {}
                found => in_gpg.extend(found?),
            }
        }
    }
    let signer = Signer::new(in_process, gpg, in_gpg).ok_or(KeyError::NoDefaultKey)?;
    for key in signer.certificates() {
        own::remember(shelf, key)?;
    }
    Ok(Some(signer))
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

fn unlock(
    shelf: &Shelf,
    key: &SecretKey,
    name: Option<KeyName>,
    passphrase: Option<&Passphrase>,
    options: &SigningOptions,
) -> Result<UnlockedKey> {
    match (
        key.unlock(name.as_ref(), passphrase, shelf.now()),
        options.prompt,
    ) {
        (Err(SignError::PassphraseNeeded(id)), Some(prompt)) if !options.batch => {
            let typed = Passphrase::from(prompt(&id).map_err(KeyError::Prompt)?);
            Ok(key.unlock(name.as_ref(), Some(&typed), shelf.now())?)
        }
        (unlocked, _) => Ok(unlocked?),
    }
}
