use std::collections::BTreeSet;
use std::path::{self, Path, PathBuf};

use crate::cli::listen::{ListenArgs, Reloader};
use crate::cli::{Context, UsageError};
use crate::config::{self, Config};
use crate::daemon::{Daemon, DaemonError, Events, Services};
use crate::error::{IoResultExt, Result};
use crate::http::{Address, Endpoint, Purpose};
use crate::ops::client_setup::{self, AptSource, LocalKey, Trust};
use crate::ops::{Shelf, starter};
use crate::store::Storage;

/// Run an archive: take packages from a folder, publish, mount and serve them
///
/// Runs the mounts, watched folders and listeners that the config names. If it names none, this
/// sets up a signing key, the repo "local", its publication "stable" and an incoming folder, as
/// far as they are missing, and runs those. A new DIR gets a config.yaml that names them all.
/// Stays in the foreground until Ctrl-C or SIGTERM. SIGHUP reloads the config.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Where the incoming folder and the mount go; without a config file, the root as well
    dir: Option<PathBuf>,

    #[command(flatten)]
    sockets: ListenArgs,

    /// Serve the REST API on HOST:PORT or unix://PATH; can be repeated
    #[arg(long, value_name = "ADDRESS")]
    api_listen: Vec<Address>,

    /// Let other users read the mounts, such as a web server's
    #[arg(long)]
    allow_other: bool,
}

impl Args {
    /// `DIR/config.yaml`, if there is one. It comes before the usual places.
    pub fn own_config(&self) -> Option<PathBuf> {
        Some(self.dir.as_ref()?.join(config::FILE_NAME)).filter(|file| file.is_file())
    }

    /// `starter` is where the starter archive is, if it has been set up.
    fn describe(&self, config: &Config, starter: Option<&Path>) -> Result<Services> {
        let mut services = Services::named_in(config)?;
        if services.is_empty() {
            services.add_starter(starter.ok_or(DaemonError::NothingToRun)?);
        }
        for mount in &mut services.mounts {
            mount.allow_other |= self.allow_other;
        }
        services.listen_on(Purpose::Api, &self.api_listen);
        Ok(self.sockets.apply(Purpose::Files, services))
    }
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let events = Events::with_signals()?;
    let config = context.config();
    let is_starter = Services::named_in(config)?.is_empty();
    let directory = args.dir.as_ref().unwrap_or(&config.root_dir);
    let directory = path::absolute(directory).on_file("find", directory)?;
    let shelf = match (&args.dir, &config.file) {
        (Some(_), None) => starter::open_in(&directory, config, context.reporter())?,
        (Some(_), Some(file)) if !is_starter && config.file != args.own_config() => {
            let file = file.display();
            return Err(UsageError(format!(
                "{file} names what to run, so up takes no directory"
            ))
            .into());
        }
        _ => context.shelf()?.clone(),
    };
    if is_starter {
        starter::ensure(&shelf)?;
    }
    let starter = is_starter.then_some(directory.as_path());
    let services = args.describe(config, starter)?;
    let daemon = Daemon::start("up", events, &shelf, &services)?;
    // Only now, so that an address that cannot be used is not written down.
    if args.dir.is_some() && config.file.is_none() {
        starter::write_config(&shelf, &with_fallback(&services, config).to_yaml())?;
    }
    warn_of_stopped_starter(&shelf, &directory, &services)?;
    context.lines(instructions(&shelf, &services, &daemon)?)?;
    context.lines(super::cache::instructions(&daemon)?)?;
    daemon.run(&Reloader::new(context, |config| {
        let services = args.describe(config, starter)?;
        warn_of_stopped_starter(&shelf, &directory, &services)?;
        Ok(services)
    }))
}

/// Names the default address, unless systemd passes sockets instead.
fn with_fallback(services: &Services, config: &Config) -> Services {
    let mut named = services.clone();
    if !named.listens_for(Purpose::Files) && config.environment.var("LISTEN_FDS").is_none() {
        named.listen_on(Purpose::Files, services.fallback.as_slice());
    }
    named
}

/// A config that gains its first listener no longer gets the starter's folder and mount.
fn warn_of_stopped_starter(shelf: &Shelf, directory: &Path, services: &Services) -> Result<()> {
    if services.folders.is_empty()
        && services.mounts.is_empty()
        && starter::is_set_up(shelf, directory)?
    {
        let mut starter = Services::default();
        starter.add_starter(directory);
        shelf.reporter.warning(&format!(
            "the config names what to run, and no folder or mount. To keep the starter's, add:\n{}",
            starter.to_yaml()
        ));
    }
    Ok(())
}

/// What points other commands at this root, if they would not find it by themselves.
fn how_to_reach(config: &Config) -> Option<String> {
    let usual = Config::find_file(config.flavor, &config.environment);
    let file = config.file.as_ref().filter(|_| config.file != usual)?;
    let file = path::absolute(file).ok()?;
    let file = shlex::try_quote(file.to_str()?).ok()?;
    Some(format!(
        "For commands in another terminal: export DEBSHELF_CONFIG={file}"
    ))
}

fn instructions(shelf: &Shelf, services: &Services, daemon: &Daemon) -> Result<Vec<String>> {
    let config = shelf.config.file.as_ref();
    let config = config
        .map(|file| format!(" (-config={})", file.display()))
        .unwrap_or_default();
    let sources = client_setup::sources(shelf, &Storage::Root)?;
    let key_of = |source: &AptSource| LocalKey::of(shelf, source).ok().flatten();
    let keys: BTreeSet<LocalKey> = sources.iter().filter_map(key_of).collect();

    let mut lines = vec![format!("The root is {}{config}", shelf.root().display())];
    lines.extend(how_to_reach(&shelf.config));
    lines.extend(daemon.announcements());
    lines.extend(
        keys.iter()
            .map(|key| format!("The public key is {}", key.path)),
    );
    lines.extend(
        services
            .folders
            .iter()
            .map(|folder| format!("Drop packages in {}", folder.dir.display())),
    );

    let url = daemon
        .endpoints(Purpose::Files)
        .find_map(Endpoint::client_url);
    let url = url.or_else(|| daemon.mount_points().next().map(client_setup::file_url));
    let Some(url) = url.filter(|_| !sources.is_empty()) else {
        return Ok(lines);
    };
    for key in keys.iter().filter(|key| key.path_for_apt != key.path) {
        let command = shlex::try_join(["sudo", "install", "-Dm644", &key.path, &key.path_for_apt]);
        lines.push("\napt cannot read the key where it is, so copy it:\n".to_owned());
        lines.extend(command);
    }
    lines.push("\nFor apt, put this in /etc/apt/sources.list.d/debshelf.list:\n".to_owned());
    lines.extend(client_setup::sources_list(&sources, &url, |source| {
        Trust::Key(key_of(source).map(|key| key.path_for_apt))
    }));
    Ok(lines)
}
