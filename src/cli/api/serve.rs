use crate::cli::Context;
use crate::cli::listen::{ListenArgs, Reloader};
use crate::config::Config;
use crate::daemon::{Daemon, Events, Services};
use crate::error::Result;
use crate::http::Purpose;

/// Serve the REST API
///
/// Stays in the foreground until Ctrl-C or SIGTERM, then finishes the tasks that it has accepted.
/// SIGHUP reloads the config. Sockets passed by systemd are served too. Once a token has been made,
/// requests on TCP need one. Under the name aptly, the default address is :8080.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    sockets: ListenArgs,
    /// Listen beyond loopback although no token has been made: anyone can then do anything
    #[arg(long)]
    allow_unauthenticated: bool,
    /// No effect: other commands always work beside the API
    #[arg(long)]
    no_lock: bool,
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let events = Events::with_signals()?;
    let services = Services::serving(Purpose::Api, context.config().flavor);
    let services = args.sockets.apply(Purpose::Api, services);
    let apply_flags =
        |config: &mut Config| config.api.allow_unauthenticated |= args.allow_unauthenticated;
    let shelf = context.shelf()?.with_config(apply_flags);
    let daemon = Daemon::start("api serve", events, &shelf, &services)?;
    args.sockets.print_start(context, &daemon)?;
    daemon.run(&Reloader::new(context, |config| {
        apply_flags(config);
        Ok(services.clone())
    }))
}
