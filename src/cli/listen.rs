//! What the commands that stay in the foreground share: flags for sockets, and reloading.

use std::path::PathBuf;

use super::{Context, terminal};
use crate::config::{Config, Flavor};
use crate::daemon::{Daemon, Reload, Services, default_address};
use crate::error::Result;
use crate::http::{Address, Purpose, SocketMode, TlsFiles};

#[derive(Debug, clap::Args)]
pub struct ListenArgs {
    /// Listen on HOST:PORT, :PORT or unix://PATH; can be repeated [default: 127.0.0.1:8080]
    #[arg(long, value_name = "ADDRESS")]
    listen: Vec<Address>,

    /// The permissions of Unix sockets, in octal, such as 660
    #[arg(long, value_name = "MODE")]
    socket_mode: Option<SocketMode>,

    /// Speak TLS with this certificate chain, in PEM, on each port whose address does not start
    /// with http://. SIGHUP reads it again
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,

    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,

    #[command(flatten)]
    metrics: MetricsArgs,
}

#[derive(Debug, clap::Args)]
pub struct MetricsArgs {
    /// Serve /metrics and /health here, with no token; can be repeated
    #[arg(long, value_name = "ADDRESS")]
    metrics_listen: Vec<Address>,
}

impl ListenArgs {
    pub fn apply(&self, purpose: Purpose, mut services: Services) -> Services {
        services.listen_on(purpose, &self.listen);
        services.socket_mode = self.socket_mode.or(services.socket_mode);
        let files = self.tls_cert.clone().zip(self.tls_key.clone());
        services.tls = files.map(|(certificate, key)| TlsFiles { certificate, key });
        self.metrics.apply(services)
    }

    /// Says where it listens. As aptly, it ends with the line that wrappers wait for.
    pub fn print_start(&self, context: &Context, daemon: &Daemon) -> Result<()> {
        let given = self.listen.first().map(Address::to_string);
        let address = given.unwrap_or_else(|| default_address(Flavor::Aptly).to_string());
        context.lines(daemon.announcements())?;
        context.aptly_line(format_args!(
            "\nStarting web server at: {address} (press Ctrl+C to quit)..."
        ))
    }
}

impl MetricsArgs {
    pub fn apply(&self, mut services: Services) -> Services {
        services.listen_on(Purpose::Monitoring, &self.metrics_listen);
        services
    }
}

/// Reads the config again, and lays a command's flags over it as at the start.
pub struct Reloader<'c, F> {
    context: &'c Context,
    describe: F,
}

impl<'c, F: Fn(&mut Config) -> Result<Services>> Reloader<'c, F> {
    pub fn new(context: &'c Context, describe: F) -> Self {
        Self { context, describe }
    }
}

impl<F: Fn(&mut Config) -> Result<Services>> Reload for Reloader<'_, F> {
    fn read(&self, in_force: &Config) -> Result<(Config, Services)> {
        let mut config = self.context.load_again(in_force)?;
        let services = (self.describe)(&mut config)?;
        Ok((config, services))
    }

    fn applied(&self, config: &Config) {
        terminal::set_log_level(config.log_level);
    }
}
