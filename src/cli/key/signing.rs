//! The flags of every command that signs.

use std::io::IsTerminal;
use std::path::PathBuf;

use crate::ops::key::{Lockouts, PassphrasePrompt, SigningOptions};
use crate::sign::Passphrase;

#[derive(Debug, Clone, Default, clap::Args)]
pub struct SigningArgs {
    /// Leave Release unsigned
    #[arg(long)]
    skip_signing: Option<bool>,
    /// Sign with this key (id, fingerprint or part of its name); repeat for several
    #[arg(long, value_name = "KEY")]
    gpg_key: Vec<String>,
    /// Publish even if clients that hold an earlier Release cannot accept this one
    #[arg(long)]
    force_lockout: bool,
    #[command(flatten)]
    access: KeyAccessArgs,
}

/// Where keys are, and what unlocks them.
#[derive(Debug, Clone, Default, clap::Args)]
pub struct KeyAccessArgs {
    /// Have gpg look for the key in this keyring instead of its own
    #[arg(long, value_name = "FILE")]
    keyring: Vec<String>,
    /// Take the secret key from this file
    #[arg(long, value_name = "FILE")]
    secret_keyring: Option<String>,
    /// The key's passphrase; other users of the machine can see it
    #[arg(long, value_name = "TEXT", value_parser = |text: &str| Ok::<_, String>(Passphrase::from(text)))]
    passphrase: Option<Passphrase>,
    /// Read the key's passphrase from the first line of this file
    #[arg(long, value_name = "FILE")]
    passphrase_file: Option<String>,
    /// Never ask for a passphrase on the terminal
    #[arg(long)]
    batch: bool,
}

/// Scripts pass empty values, which count as not given.
fn given(value: &&String) -> bool {
    !value.is_empty()
}

impl SigningArgs {
    pub fn options(&self) -> SigningOptions {
        SigningOptions {
            skip: self.skip_signing == Some(true),
            force: self.skip_signing == Some(false),
            keys: self.gpg_key.iter().filter(given).cloned().collect(),
            lockouts: Lockouts::forced_if(self.force_lockout),
            ..self.access.options()
        }
    }
}

impl KeyAccessArgs {
    pub fn options(&self) -> SigningOptions {
        let prompt: PassphrasePrompt =
            |key| rpassword::prompt_password(format!("Passphrase for key {key}: "));
        SigningOptions {
            keyrings: self
                .keyring
                .iter()
                .filter(given)
                .map(PathBuf::from)
                .collect(),
            secret_keyring: self.secret_keyring.iter().find(given).map(PathBuf::from),
            passphrase: self
                .passphrase
                .clone()
                .filter(|text| *text != Passphrase::default()),
            passphrase_file: self.passphrase_file.iter().find(given).map(PathBuf::from),
            batch: self.batch,
            prompt: std::io::stdin().is_terminal().then_some(prompt),
            ..SigningOptions::default()
        }
    }
}
