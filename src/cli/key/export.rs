use std::io::Write;

use crate::cli::Context;
use crate::error::{IoResultExt, Result};
use crate::ops::key;
use crate::sign::Certificate;

/// Print public keys, for clients to trust
///
/// Save the output under a name that ends in .asc, or with -binary in .gpg, and name that file in
/// apt's Signed-By.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Ids, fingerprints or parts of names [default: the root's own keys]
    #[arg(value_name = "KEY")]
    keys: Vec<String>,
    /// Write a binary keyring instead of armored text
    #[arg(long)]
    binary: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let keys = key::export(context.shelf()?, &args.keys)?;
    let bytes = if args.binary {
        keys.iter().flat_map(Certificate::to_bytes).collect()
    } else {
        Certificate::armor(&keys)?
    };
    context
        .out()
        .write_all(&bytes)
        .on_file("write", "standard output")
}
