use crate::cli::Context;
use crate::cli::listen::{ListenArgs, sources_list};
use crate::config::Flavor;
use crate::daemon::{default_address, file_router};
use crate::error::Result;
use crate::http::{Listener, Server, Stop, notify_ready};
use crate::ops;
use crate::store::Storage;

/// Serve every publication over HTTP
///
/// Prints the apt source entries, then stays in the foreground until Ctrl-C or SIGTERM. Sockets
/// passed by systemd are served too. Under the name aptly, the default address is :8080.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    sockets: ListenArgs,
}

pub fn run(context: &Context, Args { sockets }: Args) -> Result<()> {
    let (shelf, flavor) = (context.shelf()?, context.config().flavor);
    let sources = ops::client_setup::sources(shelf, &Storage::Root)?;
    if sources.is_empty() && flavor == Flavor::Aptly {
        return context.line("Nothing is published, so there is nothing to serve.");
    }
    let listeners = Listener::open_all(
        &sockets.listen,
        &default_address(flavor),
        sockets.socket_mode,
    )?;
    let endpoints: Vec<_> = listeners
        .iter()
        .map(|listener| listener.endpoint().clone())
        .collect();
    let server = Server::new(&Stop::on_signals()?)?;
    let router = file_router(shelf);
    for listener in listeners {
        server.serve(listener, router.clone())?;
    }

    if let Some(url) = endpoints.iter().find_map(|endpoint| endpoint.client_url()) {
        context.lines(sources_list(&sources, &url, |_| String::new()))?;
    }
    context.lines(
        endpoints
            .iter()
            .map(|endpoint| format!("Serving on {endpoint}")),
    )?;
    notify_ready();
    server.wait();
    Ok(())
}
