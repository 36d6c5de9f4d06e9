//! `publish …`

mod arguments;
mod check;
mod create;
mod drop;
mod history;
mod list;
mod overrides;
mod remove;
mod resign;
mod rollback;
mod show;
mod source;
mod switch;
mod update;

use crate::cli::Context;
use crate::error::Result;
use crate::store::SourceKind;

/// Publish repos and snapshots as signed archives, and change what is published
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(subcommand)]
    command: Command,
}

#[derive(Debug, clap::Subcommand)]
enum Command {
    Check(check::Args),
    Drop(drop::Args),
    History(history::Args),
    List(list::Args),
    /// Publish a mirror, and each later update of it
    ///
    /// A verbatim mirror is published with upstream's own indexes and signature. Any other is
    /// re-signed, and keeps its components unless -component names one for all its packages.
    Mirror(create::Args),
    Override(overrides::Args),
    Remove(remove::Args),
    /// Publish local repos, one for each component
    ///
    /// The publication shows the repos as they are now; `publish update` shows later changes.
    Repo(create::Args),
    Resign(resign::Args),
    Rollback(rollback::Args),
    Show(show::Args),
    /// Publish snapshots, one for each component
    ///
    /// `publish switch` puts other snapshots in their place.
    Snapshot(create::Args),
    Source(source::Args),
    Switch(switch::Args),
    Update(update::Args),
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    match args.command {
        Command::Check(args) => check::run(context, args),
        Command::Drop(args) => drop::run(context, args),
        Command::History(args) => history::run(context, args),
        Command::List(args) => list::run(context, args),
        Command::Mirror(args) => create::run(context, SourceKind::Mirror, args),
        Command::Override(args) => overrides::run(context, args),
        Command::Remove(args) => remove::run(context, args),
        Command::Repo(args) => create::run(context, SourceKind::Repo, args),
        Command::Resign(args) => resign::run(context, args),
        Command::Rollback(args) => rollback::run(context, args),
        Command::Show(args) => show::run(context, args),
        Command::Snapshot(args) => create::run(context, SourceKind::Snapshot, args),
        Command::Source(args) => source::run(context, args),
        Command::Switch(args) => switch::run(context, args),
        Command::Update(args) => update::run(context, args),
    }
}
