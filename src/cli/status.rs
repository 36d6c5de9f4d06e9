use std::time::Duration;

use indicatif::{HumanBytes, HumanDuration};

use crate::cli::Context;
use crate::error::{ErrorKind, Failure, Result};
use crate::ops::status::{
    self, DaemonStatus, DiskStatus, ExportStatus, Finding, FolderReport, MirrorStatus,
    PublicationStatus, Status,
};
use crate::text;

/// Say how the archive is, and what needs a person
///
/// Shows the root and config in use, running daemons, publications with their keys and validity,
/// exports that are behind, mirrors, watched folders and free space. Exits 1 if there is a
/// problem; warnings alone leave 0. It uses no network, and changes nothing.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Debug, thiserror::Error)]
enum Unwell {
    #[error("1 problem needs a person")]
    One,
    #[error("{0} problems need a person")]
    Many(usize),
}

impl Failure for Unwell {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Conflict
    }
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let status = status::status(context.shelf()?);
    if args.json {
        context.json(&status)?;
    } else {
        // Uploaders choose the names of rejected files.
        let lines = describe(&status);
        context.lines(
            lines
                .iter()
                .map(|line| text::harmless(line).replace('\n', " ")),
        )?;
    }
    match status.problems.len() {
        0 => Ok(()),
        1 => Err(Unwell::One.into()),
        count => Err(Unwell::Many(count).into()),
    }
}

fn describe(status: &Status) -> Vec<String> {
    let config = status.config.as_deref().unwrap_or("none, so the defaults");
    let mut lines = vec![
        format!("Root: {}", status.root),
        format!("Config: {config}"),
    ];
    lines.extend(status.disks.iter().map(disk));
    lines.extend(section("Running", &status.daemons, daemon));
    lines.extend(section("Publications", &status.publications, publication));
    lines.extend(section("Exports that are behind", &status.exports, export));
    lines.extend(section("Mirrors", &status.mirrors, mirror));
    let cache = status.cache.as_slice();
    lines.extend(section("Cache", cache, super::cache::status::describe));
    lines.extend(section("Holds", &status.holds, |it| vec![it.to_string()]));
    lines.extend(section("Watched folders", &status.folders, folder));
    lines.extend(section("Hooks", &status.hooks, super::hook::describe));
    lines.extend(section("Warnings", &status.warnings, finding));
    lines.extend(section("Problems", &status.problems, finding));
    if status.healthy {
        lines.extend([String::new(), "Nothing needs a person.".to_owned()]);
    }
    lines
}

/// Each item's first line is its heading.
fn section<T>(title: &str, items: &[T], describe: fn(&T) -> Vec<String>) -> Vec<String> {
    if items.is_empty() {
        return Vec::new();
    }
    let indent = |(at, line)| format!("{}{line}", if at == 0 { "  " } else { "    " });
    let body = items
        .iter()
        .flat_map(|item| describe(item).into_iter().enumerate().map(indent));
    let heading = [String::new(), format!("{title}:")];
    heading.into_iter().chain(body).collect()
}

fn disk(disk: &DiskStatus) -> String {
    let (free, total) = (HumanBytes(disk.free_bytes), HumanBytes(disk.total_bytes));
    format!("Free space: {free} of {total} at {}", disk.path)
}

fn daemon(daemon: &DaemonStatus) -> Vec<String> {
    let (command, pid, since) = (&daemon.command, daemon.pid, daemon.started_at);
    vec![format!("{command}, process {pid}, since {since}")]
}

fn publication(one: &PublicationStatus) -> Vec<String> {
    let (path, packages, at) = (&one.path, one.packages, one.published_at);
    let noun = if packages == 1 { "package" } else { "packages" };
    let mut lines = vec![format!("{path}: {packages} {noun}, published at {at}")];
    lines.extend(one.signers.iter().map(|key| {
        let name = key.user_id.as_ref().map(|name| format!(" ({name})"));
        let weak = key.apt.as_ref().filter(|verdict| verdict.is_weak);
        let weakness = weak.and_then(|verdict| verdict.reason.as_ref());
        let end = match key.expires_at {
            _ if let Some(reason) = weakness => format!("is weak: {reason}"),
            _ if key.revoked => "is revoked".to_owned(),
            Some(at) => format!("is good until {at}"),
            None => "does not expire".to_owned(),
        };
        format!(
            "signed by {}{}, which {end}",
            key.fingerprint,
            name.unwrap_or_default()
        )
    }));
    if one.verbatim {
        lines.push("verbatim: upstream's own Release".to_owned());
    } else if one.signers.is_empty() {
        lines.push("not signed".to_owned());
    }
    lines.extend(one.gate.as_ref().map(|gate| format!("gate: {gate}")));
    lines.extend(one.valid_until.map(|at| format!("valid until {at}")));
    lines.extend(
        one.behind_repos
            .iter()
            .map(|repo| format!("behind repo {repo}")),
    );
    lines.extend(one.export_behind.then(|| "its export is behind".to_owned()));
    lines
}

fn export(export: &ExportStatus) -> Vec<String> {
    let state = if export.running { ", under way" } else { "" };
    vec![format!(
        "{}: since {}{state}",
        export.place, export.behind_since
    )]
}

fn mirror(mirror: &MirrorStatus) -> Vec<String> {
    let age = mirror.age_seconds.map(Duration::from_secs);
    vec![match mirror.updated_at.zip(age) {
        Some((at, age)) => format!(
            "{}: updated {} ago, at {at}",
            mirror.name,
            HumanDuration(age)
        ),
        None => format!("{}: never updated", mirror.name),
    }]
}

fn folder(folder: &FolderReport) -> Vec<String> {
    let state = match (folder.exists, folder.watched) {
        (false, _) => "missing",
        (true, false) => "not watched",
        (true, true) => "watched",
    };
    let (dir, waiting, rejected) = (&folder.dir, folder.waiting, folder.rejected);
    let mut lines = vec![format!(
        "{dir}: {state}, {waiting} waiting, {rejected} rejected"
    )];
    lines.extend(folder.waiting_since.map(|at| format!("waiting since {at}")));
    let rejections = folder.newest_rejections.iter();
    lines.extend(rejections.map(|one| format!("rejected {}: {}", one.file, one.reason)));
    lines
}

fn finding(finding: &Finding) -> Vec<String> {
    vec![
        finding.message.clone(),
        format!("what to do: {}", finding.advice),
    ]
}
