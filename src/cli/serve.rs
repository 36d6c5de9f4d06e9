use crate::cli::Context;
use crate::cli::listen::{ListenArgs, Reloader};
use crate::config::Flavor;
use crate::daemon::{Daemon, Events, Services};
use crate::error::Result;
use crate::http::{Endpoint, Purpose};
use crate::ops::client_setup::{self, Trust};
use crate::ops::{Shelf, publish};
use crate::store::Storage;

/// Serve every publication over HTTP
///
/// Prints the apt source entries, then stays in the foreground until Ctrl-C or SIGTERM. SIGHUP
/// reloads the config. Sockets passed by systemd are served too. Under the name aptly, the default
/// address is :8080.
#[derive(Debug, clap::Args)]
pub struct Args {
    #[command(flatten)]
    sockets: ListenArgs,
}

pub fn run(context: &Context, Args { sockets }: Args) -> Result<()> {
    let events = Events::with_signals()?;
    let (shelf, flavor) = (context.shelf()?, context.config().flavor);
    let sources = client_setup::sources(shelf, &Storage::Root)?;
    if sources.is_empty() && flavor == Flavor::Aptly {
        return context.line("No published repositories, unable to serve.");
    }
    let services = sockets.apply(Purpose::Files, Services::serving(Purpose::Files, flavor));
    let daemon = Daemon::start("serve", events, shelf, &services)?;
    let url = daemon
        .endpoints(Purpose::Files)
        .find_map(Endpoint::client_url);
    match (url, flavor) {
        (None, _) => {}
        (Some(url), Flavor::Debshelf) => {
            context.lines(client_setup::sources_list(&sources, &url, |source| {
                Trust::of(shelf, source)
            }))?;
        }
        (Some(url), Flavor::Aptly) => context.lines(as_aptly_lists_them(shelf, &url)?)?,
    }
    sockets.print_start(context, &daemon)?;
    daemon.run(&Reloader::new(context, |_| Ok(services.clone())))
}

fn as_aptly_lists_them(shelf: &Shelf, url: &str) -> Result<Vec<String>> {
    let mut lines =
        vec!["Serving published repositories, recommended apt sources list:\n".to_owned()];
    for described in publish::list(shelf)? {
        if described.publication.location.storage == Storage::Root {
            lines.push(format!("# {described}"));
            let source = client_setup::source(shelf, &described.publication)?;
            lines.extend(source.lines(url, &Trust::of(shelf, &source)));
        }
    }
    Ok(lines)
}
