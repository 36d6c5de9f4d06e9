//! A publication keeps its signers until it is told otherwise.

use crate::error::{ErrorKind, Result};
use crate::ops::Shelf;
use crate::ops::key::{self, Lockouts, Rotation, SigningOptions};
use crate::sign::{KeyName, Signer};
use crate::store::{Generation, KeyChoice, Location, signed_by_entries};

/// How far the last generation decides whether the next is signed at all.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum SignWhen {
    /// As the flags and the config say. This is aptly's rule.
    #[default]
    Configured,
    /// As before: for renewals, and other changes that should surprise no client.
    AsBefore,
}

/// How a publication's current generation was signed.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct LastSigning {
    /// `None` for a new publication.
    is_signed: Option<bool>,
    keys: Vec<String>,
    choice: KeyChoice,
}

impl LastSigning {
    pub fn read(shelf: &Shelf, location: &Location) -> Result<Self> {
        let txn = shelf.store.read()?;
        let Some(publication) = txn.find_publication(location)? else {
            return Ok(Self::default());
        };
        let current = publication.current;
        let keys = match key::signer_names(&txn, &current) {
            // Publishing again is how such damage is mended.
            Err(error) if error.kind() == ErrorKind::Damaged => Vec::new(),
            keys => keys?,
        };
        Ok(Self {
            is_signed: Some(current.is_signed()),
            choice: current.key_choice,
            keys,
        })
    }

    /// `given`, completed for the next generation. The config counts where it has changed since.
    pub fn continued(
        &self,
        shelf: &Shelf,
        given: &SigningOptions,
        when: SignWhen,
    ) -> SigningOptions {
        let configured = &shelf.config.gpg_keys;
        let config_has_new_keys = !configured.is_empty() && *configured != self.choice.config_keys;
        let mut options = given.clone();
        match self.is_signed {
            None => {}
            Some(false) => {
                let is_told = given.force || !given.keys.is_empty() || config_has_new_keys;
                options.skip |= when == SignWhen::AsBefore && !is_told;
            }
            Some(true) => {
                options.force |= when == SignWhen::AsBefore || self.choice.config_disabled;
                if !config_has_new_keys {
                    let names = [&self.choice.exact_names, &self.keys].into_iter();
                    let mut names = names.filter(|names| !names.is_empty());
                    options.last_signers = names.next().cloned().unwrap_or_default();
                }
            }
        }
        options
    }

    /// What the next generation remembers of how `signer` was chosen by `options`.
    pub fn next_choice(
        &self,
        shelf: &Shelf,
        options: &SigningOptions,
        signer: Option<&Signer>,
    ) -> KeyChoice {
        let config = &shelf.config;
        // A daemon and a command may run with different configs.
        let config_keys = match config.gpg_keys.is_empty() {
            true => &self.choice.config_keys,
            false => &config.gpg_keys,
        };
        KeyChoice {
            exact_names: signer.map_or(Vec::new(), |it| exact_names(options.names(config), it)),
            config_keys: config_keys.clone(),
            config_disabled: config.gpg_disable_sign && signer.is_some(),
        }
    }

    /// What to warn of, if clients will stop trusting the publication and no flag asked for that.
    pub fn surprise(&self, given: &SigningOptions, signer: Option<&Signer>) -> Option<String> {
        if self.keys.is_empty() || given.skip || (!given.keys.is_empty() && signer.is_some()) {
            return None;
        }
        let before = self.keys.join(", ");
        let Some(signer) = signer else {
            return Some(format!(
                "it was signed by {before}, and is unsigned now, since the config turns signing off"
            ));
        };
        let signs = |name: &String| {
            let name = KeyName::new(name);
            signer.certificates().any(|key| key.is_named(&name))
        };
        (!self.keys.iter().any(signs)).then(|| {
            let now = signer.key_ids().join(", ");
            format!(
                "it was signed by {before}, and is now signed by {now}, which clients must trust"
            )
        })
    }
}

/// A name for each signer, if one of `names` insists on a subkey that a fingerprint would not choose.
fn exact_names(names: &[String], signer: &Signer) -> Vec<String> {
    let mut exact = Vec::new();
    for key in signer.certificates() {
        let insists = |name: &&String| {
            let name = KeyName::new(name);
            matches!(name, KeyName::Id { exact: true, .. }) && key.is_named(&name)
        };
        let mut insisting = names.iter().filter(insists);
        let unused = insisting.find(|name| !exact.contains(*name)).cloned();
        exact.push(unused.unwrap_or_else(|| key.fingerprint()));
    }
    if exact == signer.key_ids() {
        exact.clear();
    }
    exact
}

/// `Signed-By` follows a rotation: it names the new key beside the old, and then not the one that left.
pub(super) fn follow_rotation(
    shelf: &Shelf,
    signer: Option<&Signer>,
    lockouts: Lockouts,
    signed_by: &mut String,
) -> Result<()> {
    let (Some(signer), Some(rotation)) = (signer, Rotation::read(shelf)?) else {
        return Ok(());
    };
    let pair = [rotation.old_key, rotation.new_key];
    let (keys, signing) = (key::public_keys(shelf, &pair)?, signer.key_ids());
    let key_of = |entry: &str| {
        let key = keys.iter().find(|key| key.is_named(&KeyName::new(entry)));
        key.map(|key| key.fingerprint())
    };
    let before: Vec<&str> = signed_by_entries(signed_by).collect();
    let named: Vec<String> = before.iter().filter_map(|entry| key_of(entry)).collect();
    let mut after = before.clone();
    if named.contains(&pair[0]) && !named.contains(&pair[1]) && signing.contains(&pair[1]) {
        after.push(&pair[1]);
    }
    if lockouts == Lockouts::AfterRotation {
        after.retain(|entry| key_of(entry).is_none_or(|key| signing.contains(&key)));
    }
    if after != before {
        *signed_by = after.join(",");
    }
    Ok(())
}

/// Warns of keys that expire soon, or that apt refuses. The generation is committed, so nothing here may fail.
pub(super) fn warn_of_expiry(shelf: &Shelf, generation: &Generation) {
    let signers = (shelf.store.read()).and_then(|txn| key::signers(shelf, &txn, generation));
    for signer in signers.unwrap_or_default() {
        if let Some(problem) = signer.describe_problem(shelf.now()) {
            shelf.reporter.warning(&problem);
        }
    }
}
