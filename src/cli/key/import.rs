use std::io::Read;
use std::path::{Path, PathBuf};

use zeroize::Zeroizing;

use super::list::describe;
use crate::cli::Context;
use crate::error::{IoResultExt, Result, ResultExt};
use crate::ops::key;

/// Take in keys from a file
///
/// A secret key becomes one of the root's own, and keeps its passphrase. A public key is kept for
/// a signing command, or brings a revocation or a new expiry to a key that the root knows.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Armored or binary, as gpg exports them; - is standard input
    file: PathBuf,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let (shelf, file) = (context.shelf()?, &args.file);
    let mut bytes = Zeroizing::new(Vec::new());
    let input: Box<dyn Read> = match file == Path::new("-") {
        true => Box::new(std::io::stdin()),
        false => Box::new(std::fs::File::open(file).on_file("open", file)?),
    };
    let mut input = input.take(key::MAX_IMPORT_BYTES as u64 + 1);
    input.read_to_end(&mut bytes).on_file("read", file)?;
    let keys = key::import(shelf, &bytes).context(file.display())?;
    context.lines(keys.iter().map(|key| format!("Imported {}", describe(key))))
}
