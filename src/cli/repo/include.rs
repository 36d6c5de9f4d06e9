use std::path::PathBuf;

use super::add::conclude;
use super::publishing::PublishArgs;
use crate::cli::Context;
use crate::error::Result;
use crate::ops::upload::{self, AddOptions, DEFAULT_REPO_TEMPLATE, IncludeOptions, Uploaders};

/// Add the packages of uploads, as .changes files describe them
///
/// The signature and every sum are checked, and only the packages that the .changes declares are
/// taken. An upload is added whole or not at all, and its files are then deleted.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// .changes files, or directories that hold them
    #[arg(required = true, value_name = "PATH")]
    locations: Vec<PathBuf>,
    /// The repo to add to: a name, or a Go template over the fields of the .changes
    #[arg(long, value_name = "TEMPLATE", default_value = DEFAULT_REPO_TEMPLATE)]
    repo: String,
    /// Trust the keys in this keyring; repeat for several
    #[arg(long, value_name = "FILE")]
    keyring: Vec<PathBuf>,
    /// Rules on who may upload what, for repos that have none of their own
    #[arg(long, value_name = "FILE")]
    uploaders_file: Option<PathBuf>,
    /// Take a .changes that is not signed
    #[arg(long)]
    accept_unsigned: bool,
    /// Take a signed .changes without checking its signature
    #[arg(long)]
    ignore_signatures: Option<bool>,
    /// Remove a package that clashes with a new one, instead of refusing the upload
    #[arg(long)]
    force_replace: bool,
    /// Keep the files of the uploads that were added
    #[arg(long)]
    no_remove_files: bool,
    /// Do not run the config's upload_checks; the log notes that
    #[arg(long)]
    skip_checks: bool,
    #[command(flatten)]
    publishing: PublishArgs,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let options = IncludeOptions {
        repo: args.repo,
        keyrings: args.keyring,
        uploaders: args
            .uploaders_file
            .as_deref()
            .map(Uploaders::load)
            .transpose()?,
        accept_unsigned: args.accept_unsigned,
        ignore_signatures: args.ignore_signatures,
        add: AddOptions {
            force_replace: args.force_replace,
            remove_files: !args.no_remove_files,
            skip_checks: args.skip_checks,
            ..AddOptions::default()
        },
        ..IncludeOptions::default()
    };
    conclude(
        context,
        &upload::include(context.shelf()?, &args.locations, &options)?,
        &args.publishing,
    )
}
