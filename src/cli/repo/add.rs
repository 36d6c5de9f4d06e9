use std::path::PathBuf;

use crate::cli::Context;
use crate::error::Result;
use crate::ops::upload::{self, AddOptions, Report};

/// Add package files to a repo
///
/// Takes .deb, .udeb, .ddeb and .dsc files, and searches directories for them. A .dsc brings the
/// files that it names. A bad file is reported, and the others are still added.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The repo to add to
    name: String,
    /// Package files, or directories that hold them
    #[arg(required = true, value_name = "PATH")]
    locations: Vec<PathBuf>,
    /// Remove a package that clashes with a new one, instead of refusing the new one
    #[arg(long)]
    force_replace: bool,
    /// Delete the files that were added
    #[arg(long)]
    remove_files: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let options = AddOptions {
        force_replace: args.force_replace,
        remove_files: args.remove_files,
        ..AddOptions::default()
    };
    let report = upload::add(context.shelf()?, &args.name, &args.locations, &options)?;
    print_report(context, &report)
}

/// Fails if any file did.
pub(super) fn print_report(context: &Context, report: &Report) -> Result<()> {
    context.lines(
        report
            .added_lines()
            .iter()
            .map(|line| format!("[+] {line}")),
    )?;
    context.lines(
        report
            .removed_lines()
            .iter()
            .map(|line| format!("[-] {line}")),
    )?;
    for warning in report.warnings() {
        context.reporter().warning(&warning);
    }
    report.outcome()
}
