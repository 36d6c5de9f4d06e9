//! The lifecycle of every command that stays in the foreground: start, readiness, reload and stop.
//!
//! A start and a reload are one thing. All that can be refused is prepared first, beside what
//! runs, and only then does anything change. A service that ends takes the process down, so that
//! whatever supervises it can start it again.

mod cache;
mod error;
mod events;
mod folders;
mod hooks;
mod listeners;
mod mounts;
mod services;
mod spelling;
mod stop;
mod upkeep;
mod worker;

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use rustix::process::{Resource, getrlimit, setrlimit};
use sd_notify::NotifyState;

pub use self::error::DaemonError;
pub use self::events::{Alarm, Event, Events};
use self::folders::{FolderChange, Folders};
use self::hooks::Hooks;
use self::listeners::{ListenerChange, Listeners};
use self::mounts::Mount;
pub use self::services::{Services, default_address};
pub use self::stop::Stop;
use self::upkeep::CurrentShelf;
pub use self::worker::Worker;
use crate::config::Config;
use crate::error::Result;
use crate::http::{Endpoint, Purpose};
use crate::mount;
use crate::ops::Shelf;
use crate::ops::events::hooks::Hook;
use crate::ops::status::Registration;
use crate::report::LogReporter;
use crate::store::{Actor, Door, Storage};
use crate::view::View;

/// An export can take hours, and the next run takes it up where this one left it.
const EXPORT_PATIENCE: Duration = Duration::from_secs(5);

/// Where a daemon's settings come from, for SIGHUP.
pub trait Reload {
    /// The config as it is now, and what to run by it. `in_force` says where the file is.
    fn read(&self, in_force: &Config) -> Result<(Config, Services)>;

    /// The daemon has taken it up.
    fn applied(&self, config: &Config);
}

/// Services that have started: sockets answer and mounts are up.
pub struct Daemon {
    events: Events,
    shelf: CurrentShelf,
    /// One for all mounts and listeners, and kept across reloads, as it knows what it has checked.
    view: Arc<View>,
    /// As at the start, to compare what only a restart changes.
    first: (Arc<Config>, Services),
    registration: Arc<Registration>,
    listeners: Listeners,
    mounts: Vec<Mount>,
    folders: Folders,
    hooks: Hooks,
}

/// Dropping it leaves all as it was.
struct Change {
    shelf: Shelf,
    listeners: ListenerChange,
    folders: FolderChange,
    hooks: Vec<Hook>,
    added_mounts: Vec<Mount>,
}

impl Daemon {
    /// On an error, nothing stays mounted or listening. `command` is its name in `status`.
    pub fn start(
        command: &str,
        events: Events,
        shelf: &Shelf,
        services: &Services,
    ) -> Result<Self> {
        shelf.config.check_guards()?;
        raise_descriptor_limit();
        let shelf = shelf.with_reporter(Arc::new(LogReporter));
        let shelf = shelf.with_actor(Actor::at(Door::Upkeep));
        let mut daemon = Self {
            events,
            shelf: Arc::new(Mutex::new(shelf.clone())),
            view: Arc::new(shelf.view(&Storage::Root)),
            first: (shelf.config.clone(), services.clone()),
            registration: Arc::new(Registration::new(&shelf, command)),
            listeners: Listeners::default(),
            mounts: Vec::new(),
            folders: Folders::default(),
            hooks: Hooks::default(),
        };
        let change = daemon.prepare(shelf, services)?;
        daemon.commit(change, services)?;
        Ok(daemon)
    }

    pub fn mount_points(&self) -> impl Iterator<Item = &Path> {
        self.mounts.iter().map(Mount::path)
    }

    pub fn endpoints(&self, purpose: Purpose) -> impl Iterator<Item = &Endpoint> {
        self.listeners.endpoints(purpose)
    }

    pub fn cache(&self) -> Option<&crate::ops::cache::Cache> {
        self.listeners.cache.running()
    }

    /// A line for each mount and listener. Scripts wait for these.
    pub fn announcements(&self) -> Vec<String> {
        let mounts = self.mount_points();
        let mut lines = Vec::from_iter(mounts.map(|path| format!("Mounted on {}", path.display())));
        for (purpose, start) in [
            (Purpose::Files, "Serving on"),
            (Purpose::Cache, "Caching on"),
            (Purpose::Api, "Serving the API on"),
            (Purpose::Monitoring, "Serving metrics on"),
        ] {
            lines.extend(self.endpoints(purpose).map(|at| format!("{start} {at}")));
        }
        lines
    }

    /// Works until a stop is requested or a service fails, and then until what was under way has
    /// finished.
    pub fn run(mut self, source: &impl Reload) -> Result<()> {
        let (renewal, exports) = self.start_upkeep()?;
        notify(&[NotifyState::Ready]);
        let outcome = self.handle_events(source);
        notify(&[NotifyState::Stopping]);
        if let Err(error) = &outcome {
            tracing::error!("stopping, since {error}");
        }
        renewal
            .iter()
            .chain([&exports])
            .for_each(Worker::request_stop);
        self.folders.request_stop();
        self.hooks.request_stop();
        // First, so that no stale mount is left if the wait for the rest is cut short.
        let unmounted = self.mounts.into_iter().try_for_each(Mount::unmount);
        self.listeners.finish();
        self.folders.finish();
        self.hooks.finish();
        renewal.into_iter().for_each(Worker::finish);
        exports.wait_for(EXPORT_PATIENCE);
        outcome.and(unmounted)
    }

    fn start_upkeep(&self) -> Result<(Option<Worker>, Worker)> {
        let (alarm, shelf) = (self.events.alarm(), self.shelf.clone());
        let catch_up = move |stop: &Stop| upkeep::catch_up_exports(&shelf, stop);
        let exports = Worker::spawn("the retry of exports", &alarm, catch_up)?;
        let (shelf, registration) = (self.shelf.clone(), self.registration.clone());
        let renew = move |stop: &Stop| upkeep::renew_signatures(&shelf, &registration, stop);
        let renewal = (self.first.1.renews)
            .then(|| Worker::spawn("the renewal of signatures", &alarm, renew));
        Ok((renewal.transpose()?, exports))
    }

    fn handle_events(&mut self, source: &impl Reload) -> Result<()> {
        loop {
            match self.events.wait() {
                Event::Reload => self.reload(source)?,
                Event::Stop => return Ok(()),
                Event::Failed(DaemonError::Unmounted(_)) if self.first.1.stops_when_unmounted => {
                    return Ok(());
                }
                Event::Failed(failure) => return Err(failure.into()),
            }
        }
    }

    /// An error means that the change was left half made.
    fn reload(&mut self, source: &impl Reload) -> Result<()> {
        let now = NotifyState::monotonic_usec_now();
        notify(&Vec::from_iter(
            [NotifyState::Reloading].into_iter().chain(now),
        ));
        match self.prepare_reload(source) {
            Ok((change, services)) => {
                let (config, before) = (change.shelf.config.clone(), self.announcements());
                self.commit(change, &services)?;
                source.applied(&config);
                self.report_reload(&config, &services, &before);
            }
            Err(error) => {
                let message = error.to_string();
                self.registration
                    .update(|daemon| daemon.reload_error = Some(message));
                tracing::error!(
                    hint = error.hint(),
                    "cannot reload, so the old config goes on: {error}"
                );
            }
        }
        notify(&[NotifyState::Ready]);
        Ok(())
    }

    fn prepare_reload(&self, source: &impl Reload) -> Result<(Change, Services)> {
        let shelf = self.shelf.lock().clone();
        let (config, services) = source.read(&shelf.config)?;
        // The rest of such a config is meant for another archive, or is what is left of a file
        // that was cut short, so none of it is taken.
        for (key, before, now) in [
            ("root_dir", &shelf.config.root_dir, &config.root_dir),
            (
                "packagepool_storage",
                &shelf.config.pool_dir,
                &config.pool_dir,
            ),
        ] {
            if before != now {
                let path = now.clone();
                return Err(DaemonError::Moved { key, path }.into());
            }
        }
        let change = self.prepare(shelf.with_config(|old| *old = config), &services)?;
        Ok((change, services))
    }

    fn report_reload(&self, config: &Config, services: &Services, before: &[String]) {
        let needs_restart = self.needs_restart(config, services);
        self.registration.update(|daemon| {
            daemon.reload_error = None;
            daemon.needs_restart.clone_from(&needs_restart);
        });
        for line in self.announcements() {
            if !before.contains(&line) {
                tracing::info!("{line}");
            }
        }
        for setting in needs_restart {
            tracing::warn!("{setting} has changed, which needs a restart");
        }
        tracing::info!("reloaded the config");
    }

    fn needs_restart(&self, config: &Config, services: &Services) -> Vec<String> {
        let (first_config, first_services) = &self.first;
        let mut settings = Vec::new();
        if config.log_format != first_config.log_format {
            settings.push("log_format".to_owned());
        }
        if config.base_url != first_config.base_url {
            settings.push("base_url".to_owned());
        }
        if config.client_files != first_config.client_files {
            settings.push("client_files".to_owned());
        }
        if services.socket_mode != first_services.socket_mode {
            settings.push("daemon.socket_mode".to_owned());
        }
        for Mount { config: now, .. } in &self.mounts {
            let mut wanted = services.mounts.iter().filter(|one| one.dir == now.dir);
            if wanted.any(|one| one.allow_other != now.allow_other) {
                settings.push(format!("allow_other of {}", now.dir.display()));
            }
        }
        settings
    }

    fn prepare(&self, shelf: Shelf, services: &Services) -> Result<Change> {
        let listeners = self.listeners.prepare(&shelf, &self.view, services)?;
        let folders = self.folders.prepare(&shelf, &services.folders)?;
        let has_other_work = listeners.serves_the_archive() || !services.folders.is_empty();
        let mut added_mounts = Vec::new();
        for config in &services.mounts {
            if self.mounts.iter().any(|one| one.config.dir == config.dir) {
                continue;
            }
            match Mount::new(&shelf, &self.view, config, &self.events.alarm()) {
                Ok(mount) => added_mounts.push(mount),
                Err(error) if has_other_work && mount::is_unavailable(&error) => {
                    let dir = config.dir.display();
                    tracing::warn!("going on without a mount on {dir}: {error}");
                }
                Err(error) => return Err(error),
            }
        }
        let hooks = services.runs_hooks.then(|| Hooks::prepare(&shelf));
        Ok(Change {
            hooks: hooks.transpose()?.unwrap_or_default(),
            shelf,
            listeners,
            folders,
            added_mounts,
        })
    }

    /// Fails only if the system has no thread or descriptor to give.
    fn commit(&mut self, change: Change, services: &Services) -> Result<()> {
        let (shelf, alarm) = (change.shelf, self.events.alarm());
        *self.shelf.lock() = shelf.clone();
        self.view.set_on_demand(shelf.on_demand());
        self.view.set_derivers(shelf.derivers(&Storage::Root));
        let is_wanted = |one: &Mount| services.mounts.iter().any(|it| it.dir == one.config.dir);
        self.mounts.retain(is_wanted);
        self.mounts.extend(change.added_mounts);
        self.listeners.commit(change.listeners, &shelf, &alarm)?;
        self.hooks.commit(change.hooks, &shelf, &alarm)?;
        self.folders.commit(change.folders, &shelf, &alarm)
    }
}

/// Does nothing without systemd.
fn notify(states: &[NotifyState]) {
    if let Err(error) = sd_notify::notify(states) {
        tracing::warn!("cannot notify systemd: {error}");
    }
}

/// Each download takes two descriptors, and the usual soft limit is 1024.
fn raise_descriptor_limit() {
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.maximum;
    setrlimit(Resource::Nofile, limit).ok();
}
