use std::path::PathBuf;

use crate::cli::Context;
use crate::config::daemon::MountConfig;
use crate::error::Result;
use crate::http::{Stop, notify_ready};
use crate::mount::Mounted;

/// Show every publication as a read-only directory tree
///
/// Stays in the foreground until Ctrl-C, SIGTERM or an unmount from outside. Other commands work
/// meanwhile, and what they publish shows as soon as they return.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// The mount point; it is created if need be
    dir: PathBuf,

    /// Let other users read the mount, such as a web server's
    #[arg(long)]
    allow_other: bool,
}

pub fn run(context: &Context, Args { dir, allow_other }: Args) -> Result<()> {
    let stop = Stop::on_signals()?;
    let unmounted = stop.clone();
    let config = MountConfig { dir, allow_other };
    let mounted = Mounted::new(context.shelf()?, &config, move || unmounted.request())?;
    context.line(format_args!("Mounted on {}", mounted.path().display()))?;
    notify_ready();
    stop.wait();
    mounted.unmount()
}
