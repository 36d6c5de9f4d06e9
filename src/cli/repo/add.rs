use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

use super::publishing::PublishArgs;
use crate::cli::Context;
use crate::config::Flavor;
use crate::error::Result;
use crate::format::FileKind;
use crate::ops::upload::{self, AddOptions, Failed, Removal, RemovalCause, Report, UploadError};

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
    /// Do not run the config's upload_checks; the log notes that
    #[arg(long)]
    skip_checks: bool,
    #[command(flatten)]
    publishing: PublishArgs,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let options = AddOptions {
        force_replace: args.force_replace,
        remove_files: args.remove_files,
        skip_checks: args.skip_checks,
        ..AddOptions::default()
    };
    let report = upload::add(context.shelf()?, &args.name, &args.locations, &options)?;
    context.aptly_line("Loading packages...")?;
    conclude(context, &report, &args.publishing)
}

/// Prints the report, publishes what was accepted if asked to, and fails if any file did.
pub(super) fn conclude(context: &Context, report: &Report, publishing: &PublishArgs) -> Result<()> {
    let mut warnings = report.notes.clone();
    match context.config().flavor {
        Flavor::Aptly => context.lines(aptlys_lines(report))?,
        Flavor::Debshelf => {
            let added = report.added_lines().into_iter();
            context.lines(added.map(|line| format!("[+] {line}")))?;
            context.lines(report.removed.iter().map(removal_line))?;
            warnings.extend(report.warnings());
        }
    }
    for warning in warnings {
        context.reporter().warning(&warning);
    }
    let repos: BTreeSet<_> = report.accepted.iter().map(|it| it.repo.as_str()).collect();
    publishing.follow(context, repos)?;
    report.outcome()
}

/// File by file, failures included, and what a package replaced before the package.
fn aptlys_lines(report: &Report) -> Vec<String> {
    let is_replaced = |removal: &&Removal| removal.cause == RemovalCause::Replaced;
    let (replaced, pruned): (Vec<_>, Vec<_>) = report.removed.iter().partition(is_replaced);
    let mut replaced_by_name = HashMap::<_, Vec<_>>::new();
    for removal in replaced {
        let name = (
            &removal.repo,
            removal.package.name(),
            removal.package.arch(),
        );
        replaced_by_name
            .entry(name)
            .or_default()
            .push(removal_line(removal));
    }
    let mut lines: Vec<(&Path, String)> = Vec::new();
    for accepted in &report.accepted {
        let (file, repo) = (accepted.file.as_path(), &accepted.repo);
        if FileKind::of(file) == FileKind::Changes {
            let name = file.file_name().unwrap_or_default().display();
            lines.push((
                file,
                format!("Loading repository {repo} for changes file {name}..."),
            ));
        }
        for (key, added) in accepted.packages.iter().zip(accepted.lines()) {
            let before = replaced_by_name.remove(&(repo, key.name(), key.arch()));
            lines.extend(before.into_iter().flatten().map(|line| (file, line)));
            lines.push((file, format!("[+] {added}")));
        }
    }
    lines.extend(
        report
            .failed
            .iter()
            .map(|failed| (&*failed.file, failure_line(failed))),
    );
    lines.sort_by_key(|(file, _)| file.as_os_str());

    let mut lines: Vec<String> = lines.into_iter().map(|(_, line)| line).collect();
    lines.extend(pruned.into_iter().map(removal_line));
    if !report.failed.is_empty() {
        lines.push("[!] Some files were skipped due to errors:".to_owned());
        lines.extend(report.failed_files().iter().map(|file| format!("  {file}")));
    }
    lines
}

fn removal_line(removal: &Removal) -> String {
    format!("[-] {}", removal.line())
}

fn failure_line(failed: &Failed) -> String {
    let warning = upload::aptly_warning(&failed.file, &failed.error);
    // aptly's line for these is complete, and scripts compare it.
    let is_stray = matches!(
        failed.error.downcast_ref(),
        Some(UploadError::UnknownExtension { .. })
    );
    match failed.error.hint().filter(|_| !is_stray) {
        Some(hint) => format!("[!] {warning}; {hint}"),
        None => format!("[!] {warning}"),
    }
}
