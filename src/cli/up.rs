use std::collections::BTreeSet;
use std::path::{self, Path, PathBuf};
use std::sync::Arc;

use crate::cli::listen::{ListenArgs, sources_list};
use crate::cli::{Context, UsageError};
use crate::daemon::{Daemon, Services};
use crate::error::{IoResultExt, Result};
use crate::http::{Endpoint, Stop};
use crate::ops::client_setup::{self, AptSource, LocalKey};
use crate::ops::{Shelf, starter};
use crate::report::LogReporter;
use crate::store::Storage;

/// Run an archive: take packages from a folder, publish, mount and serve them
///
/// Runs the mounts, watched folders and listeners that the config names. If it names none, this
/// sets up a signing key, the repo "local", its publication "stable" and an incoming folder, as
/// far as they are missing, and runs those. Stays in the foreground until Ctrl-C or SIGTERM.
#[derive(Debug, clap::Args)]
pub struct Args {
    /// Where the incoming folder and the mount go; without a config file, the root as well
    dir: Option<PathBuf>,

    #[command(flatten)]
    sockets: ListenArgs,

    /// Let other users read the mounts, such as a web server's
    #[arg(long)]
    allow_other: bool,
}

impl Args {
    /// `DIR/config.yaml`, if there is one. It comes before the usual places.
    pub fn own_config(&self) -> Option<PathBuf> {
        Some(self.dir.as_ref()?.join(starter::CONFIG_FILE)).filter(|file| file.is_file())
    }
}

pub fn run(context: &Context, args: Args) -> Result<()> {
    let stop = Stop::on_signals()?;
    let config = context.config();
    let mut services = Services::named_in(config)?;
    let directory = args.dir.as_ref().unwrap_or(&config.root_dir);
    let directory = path::absolute(directory).on_file("find", directory)?;
    let shelf = match (&args.dir, &config.file) {
        (Some(_), None) => starter::open_in(&directory, config, Arc::new(LogReporter))?,
        (Some(_), Some(file)) if !services.is_empty() && config.file != args.own_config() => {
            let file = file.display();
            return Err(UsageError(format!(
                "{file} names what to run, so up takes no directory"
            ))
            .into());
        }
        _ => context.shelf()?.with_reporter(Arc::new(LogReporter)),
    };
    if services.is_empty() {
        starter::ensure(&shelf.with_reporter(context.reporter()))?;
        services.add_starter(&directory);
    }
    if !args.sockets.listen.is_empty() {
        services.listen = args.sockets.listen;
    }
    services.socket_mode = args.sockets.socket_mode.or(services.socket_mode);
    for mount in &mut services.mounts {
        mount.allow_other |= args.allow_other;
    }

    let daemon = Daemon::start(&shelf, &services, &stop)?;
    context.lines(instructions(&shelf, &services, &daemon)?)?;
    daemon.run()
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
    lines.extend(
        daemon
            .mount_points()
            .map(|path| format!("Mounted on {}", path.display())),
    );
    lines.extend(
        daemon
            .endpoints
            .iter()
            .map(|endpoint| format!("Serving on {endpoint}")),
    );
    lines.extend(
        daemon
            .api_endpoints
            .iter()
            .map(|endpoint| format!("Serving the API on {endpoint}")),
    );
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

    let file_url = |path: &Path| {
        format!(
            "file:{}",
            client_setup::encode_path(&path.to_string_lossy())
        )
    };
    let url = daemon.endpoints.iter().find_map(Endpoint::client_url);
    let url = url.or_else(|| daemon.mount_points().next().map(file_url));
    let Some(url) = url.filter(|_| !sources.is_empty()) else {
        return Ok(lines);
    };
    for key in keys.iter().filter(|key| key.path_for_apt != key.path) {
        let command = shlex::try_join(["sudo", "install", "-Dm644", &key.path, &key.path_for_apt]);
        lines.push("\napt cannot read the key where it is, so copy it:\n".to_owned());
        lines.extend(command);
    }
    lines.push("\nFor apt, put this in /etc/apt/sources.list.d/debshelf.list:\n".to_owned());
    lines.extend(sources_list(&sources, &url, |source| {
        source.trust(key_of(source).map(|key| key.path_for_apt).as_deref())
    }));
    Ok(lines)
}
