use std::path::PathBuf;

use crate::cli::Context;
use crate::cli::listen::{MetricsArgs, Reloader};
use crate::config::daemon::MountConfig;
use crate::daemon::{Daemon, Events, Services};
use crate::error::Result;

/// Show every publication as a read-only directory tree
///
/// Stays in the foreground until Ctrl-C, SIGTERM or an unmount from outside. Other commands work
/// meanwhile, and what they publish shows as soon as they return. SIGHUP reloads the config.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The mount point; it is created if need be
    dir: PathBuf,

    /// Let other users read the mount, such as a web server's
    #[arg(long)]
    allow_other: bool,

    #[command(flatten)]
    metrics: MetricsArgs,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let events = Events::with_signals()?;
    let services = args.metrics.apply(Services {
        mounts: vec![MountConfig {
            dir: args.dir,
            allow_other: args.allow_other,
        }],
        stops_when_unmounted: true,
        ..Services::default()
    });
    let daemon = Daemon::start("mount", events, context.shelf()?, &services)?;
    context.lines(daemon.announcements())?;
    daemon.run(&Reloader::new(context, |_| Ok(services.clone())))
}
