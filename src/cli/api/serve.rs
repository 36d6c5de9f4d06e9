use crate::cli::Context;
use crate::cli::listen::ListenArgs;
use crate::daemon::default_address;
use crate::error::Result;
use crate::http::api::Api;
use crate::http::{Listener, Server, Stop, notify_ready};

/// Serve the REST API
///
/// Stays in the foreground until Ctrl-C or SIGTERM, then finishes the tasks that it has accepted.
/// Sockets passed by systemd are served too. Once a token has been made, requests on TCP need one.
/// Under the name aptly, the default address is :8080.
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
    let shelf = context.shelf()?;
    let api = Api::new(
        shelf.with_config(|config| config.api.allow_unauthenticated |= args.allow_unauthenticated),
    );
    let ListenArgs {
        listen,
        socket_mode,
    } = args.sockets;
    let listeners =
        Listener::open_all(&listen, &default_address(shelf.config.flavor), socket_mode)?;
    // Every address is checked before any answers.
    let routers = listeners
        .iter()
        .map(|listener| api.router(listener.endpoint()))
        .collect::<Result<Vec<_>>>()?;
    let server = Server::new(&Stop::on_signals()?)?;
    for (listener, router) in listeners.into_iter().zip(routers) {
        context.line(format_args!("Serving the API on {}", listener.endpoint()))?;
        server.serve(listener, router)?;
    }
    notify_ready();
    server.wait_then(api.finish_tasks());
    Ok(())
}
