use std::path::PathBuf;

use jiff::SignedDuration;

use crate::cli::listen::{MetricsArgs, Reloader};
use crate::cli::{Context, UsageError};
use crate::config::{Config, WatchConfig};
use crate::daemon::{Daemon, Events, Services};
use crate::error::Result;
use crate::format::age;

/// Add and publish the packages dropped into a folder
///
/// Once a package file or a .changes upload is completely written, it is added to the repo and
/// every publication of that repo is updated. An accepted file leaves the folder. A bad one moves
/// to rejected/, beside a file that gives the reason. SIGHUP reloads the config.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The folder; without it, all the folders in the config
    dir: Option<PathBuf>,
    #[command(flatten)]
    folder: FolderArgs,
    #[command(flatten)]
    metrics: MetricsArgs,
}

#[derive(Debug, Clone, Default, PartialEq, clap::Args)]
struct FolderArgs {
    /// The repo to add to, or a Go template over the fields of a .changes [default: {{.Distribution}}]
    #[arg(long, value_name = "NAME")]
    repo: Option<String>,
    /// Demand uploads signed by a key in this keyring; repeat for several
    #[arg(long, value_name = "FILE")]
    keyring: Vec<PathBuf>,
    /// Demand signed uploads that these rules allow
    #[arg(long, value_name = "FILE")]
    uploaders_file: Option<PathBuf>,
    /// Take what is not signed; the default with a plain repo name, no keyring and no uploaders
    #[arg(long)]
    accept_unsigned: Option<bool>,
    /// Take no package that comes without a .changes
    #[arg(long)]
    uploads_only: bool,
    /// Reject an upload that has lain incomplete for this long [default: 15m]
    #[arg(long, value_name = "TIME", value_parser = age::parse)]
    incomplete_after: Option<SignedDuration>,
    /// Hold what a gate keeps out for this long, in case its dependencies arrive [default: 15m]
    #[arg(long, value_name = "TIME", value_parser = age::parse)]
    hold_for: Option<SignedDuration>,
    /// Keep only this many versions of each package
    #[arg(long, value_name = "N")]
    keep: Option<usize>,
    /// With -keep, also keep the versions that were first stored within this time
    #[arg(long, value_name = "TIME", value_parser = age::parse)]
    older_than: Option<SignedDuration>,
    /// Leave the publications unsigned
    #[arg(long)]
    skip_signing: Option<bool>,
    /// Sign the publications with this key; repeat for several
    #[arg(long, value_name = "KEY")]
    gpg_key: Vec<String>,
    /// Take the secret key from this file
    #[arg(long, value_name = "FILE")]
    secret_keyring: Option<PathBuf>,
    /// Read the key's passphrase from the first line of this file
    #[arg(long, value_name = "FILE")]
    passphrase_file: Option<PathBuf>,
}

impl FolderArgs {
    fn into_config(self, dir: PathBuf) -> WatchConfig {
        WatchConfig {
            dir,
            repo: self.repo.unwrap_or_default(),
            accept_unsigned: self.accept_unsigned,
            uploads_only: self.uploads_only,
            keyrings: self.keyring,
            uploaders_file: self.uploaders_file,
            incomplete_after: self
                .incomplete_after
                .unwrap_or(WatchConfig::default().incomplete_after),
            hold_for: self.hold_for.unwrap_or(WatchConfig::default().hold_for),
            keep: self.keep,
            older_than: self.older_than,
            skip_signing: self.skip_signing,
            gpg_keys: self.gpg_key,
            secret_keyring: self.secret_keyring,
            passphrase_file: self.passphrase_file,
        }
    }
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let events = Events::with_signals()?;
    let services = describe(context.config(), &args)?;
    let daemon = Daemon::start("watch", events, context.shelf()?, &services)?;
    context.lines(daemon.announcements())?;
    daemon.run(&Reloader::new(context, |config| describe(config, &args)))
}

fn describe(config: &Config, args: &Args) -> Result<Services> {
    let configured = &config.watch;
    let folders = match &args.dir {
        Some(dir) => vec![args.folder.clone().into_config(dir.clone())],
        None if !configured.is_empty() && args.folder == FolderArgs::default() => {
            configured.clone()
        }
        None => {
            let message =
                "name a folder, or give no flags and list folders under `watch` in the config";
            return Err(UsageError(message.into()).into());
        }
    };
    Ok(args.metrics.apply(Services {
        folders,
        ..Services::default()
    }))
}
