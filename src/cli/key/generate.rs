use std::path::PathBuf;

use crate::cli::Context;
use crate::error::Result;
use crate::ops::key::{self, NewKey, SigningOptions};
use crate::ops::publish;
use crate::sign::Algorithm;

/// Make a signing key for this root
///
/// The key is kept under ROOT/keys and never expires. It signs every publication for which no
/// other key is named.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The key's user id, such as "Example archive <archive@example.org>"
    #[arg(long)]
    name: Option<String>,
    /// RSA is for clients whose gpgv is older than 2.1
    #[arg(long, value_enum, default_value = "ed25519")]
    algorithm: Choice,
    /// Protect the key with the first line of this file
    #[arg(long, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
    /// Make a further key, to sign new publications beside the present ones
    #[arg(long)]
    add: bool,
}

#[derive(Debug, Clone, Copy, clap::ValueEnum)]
pub(super) enum Choice {
    Ed25519,
    Rsa2048,
    Rsa3072,
    #[value(alias = "rsa")]
    Rsa4096,
}

impl From<Choice> for Algorithm {
    fn from(choice: Choice) -> Self {
        match choice {
            Choice::Ed25519 => Self::Ed25519,
            Choice::Rsa2048 => Self::Rsa { bits: 2048 },
            Choice::Rsa3072 => Self::Rsa { bits: 3072 },
            Choice::Rsa4096 => Self::Rsa { bits: 4096 },
        }
    }
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let shelf = context.shelf()?;
    let protection = SigningOptions {
        passphrase_file: args.passphrase_file,
        ..SigningOptions::default()
    };
    let new = NewKey {
        user_id: args.name,
        algorithm: args.algorithm.into(),
        passphrase: protection.read_passphrase()?,
        additional: args.add,
    };
    let fingerprint = key::generate(shelf, &new)?.fingerprint();
    context.line(format_args!("Made signing key {fingerprint}."))?;
    let publications = publish::list(shelf)?;
    if (publications.iter()).any(|it| it.publication.current.is_signed()) {
        shelf
            .reporter
            .notice("What is published keeps its signers; `key rotate -to=KEY` changes them.");
    }
    let path = key::public_key_path(shelf, &fingerprint);
    context.line(format_args!(
        "Clients need its public half: {}",
        path.display()
    ))
}
