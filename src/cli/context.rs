//! What a command is given to work with.

use std::fmt::Display;
use std::io::{self, Read};
use std::sync::{Arc, OnceLock};

use serde::Serialize;

use super::globals::Globals;
use super::output::Output;
use super::terminal::{self, Terminal};
use crate::config::{Config, Environment, Flavor};
use crate::error::{Error, IoResultExt, Result, ResultExt};
use crate::ops::{Shelf, events};
use crate::report::Reporter;
use crate::store::{Actor, Subject};
use crate::text;

pub struct Context {
    config: Config,
    pub(super) globals: Globals,
    /// How many tasks this command runs inside.
    pub(super) depth: usize,
    /// Such as `repo add`, for the event log.
    pub(super) command: String,
    shelf: OnceLock<Shelf>,
}

impl Context {
    pub(super) fn load(flavor: Flavor, globals: Globals) -> Result<Self> {
        let environment = Environment::of_process()?;
        let file = globals.config.clone().or_else(|| environment.config());
        if file.is_none() {
            super::config::write_default(flavor, &environment);
        }
        let (mut config, warnings) = Config::load(flavor, environment, file.as_deref())?;
        warnings
            .iter()
            .for_each(|warning| Terminal.warning(warning));
        globals.fold_into(&mut config);
        terminal::start_log(&config);
        Ok(Self {
            config,
            globals,
            depth: 0,
            command: String::new(),
            shelf: OnceLock::new(),
        })
    }

    /// The config as its file has it now. A file that has gone is an error: the defaults, or the
    /// next file in the search, are not what the operator meant.
    pub(super) fn load_again(&self, in_force: &Config) -> Result<Config> {
        let environment = in_force.environment.clone();
        let (mut config, warnings) =
            Config::load(in_force.flavor, environment, in_force.file.as_deref())?;
        for warning in warnings {
            tracing::warn!("{warning}");
        }
        config.check_guards()?;
        self.globals.fold_into(&mut config);
        Ok(config)
    }

    /// For the commands that must work whatever is in the config file.
    pub(super) fn without_config(flavor: Flavor) -> Self {
        Self {
            config: Config::defaults(flavor, ""),
            globals: Globals::default(),
            command: String::new(),
            depth: 0,
            shelf: OnceLock::new(),
        }
    }

    /// The context of a command inside `task run`.
    pub(super) fn nested(&self, globals: Globals) -> Result<Self> {
        let globals = globals.or(&self.globals);
        let depth = self.depth + 1;
        if globals.config != self.globals.config {
            return Ok(Self {
                depth,
                ..Self::load(self.config.flavor, globals)?
            });
        }
        let mut config = self.config.clone();
        globals.fold_into(&mut config);
        Ok(Self {
            config,
            globals,
            depth,
            command: String::new(),
            shelf: OnceLock::new(),
        })
    }

    /// The `-architectures` flag itself, as opposed to the config's key.
    pub fn given_architectures(&self) -> Option<&[String]> {
        self.globals
            .architectures()
            .map(|_| self.config.architectures.as_slice())
    }

    /// The settings, with the global flags folded in.
    pub fn config(&self) -> &Config {
        &self.config
    }

    /// The name that the program was run under, for messages that suggest a command.
    pub fn program(&self) -> &'static str {
        self.config.flavor.name()
    }

    /// Opens the root on first use.
    pub fn shelf(&self) -> Result<&Shelf> {
        if let Some(shelf) = self.shelf.get() {
            return Ok(shelf);
        }
        let shelf = Shelf::open(self.config.clone(), self.reporter())?;
        let actor = Actor {
            command: Some(self.command.clone()),
            ..shelf.actor().clone()
        };
        Ok(self.shelf.get_or_init(|| shelf.with_actor(actor)))
    }

    pub(super) fn record_if_refused(&self, error: &Error) {
        if let Some(shelf) = self.open_shelf().filter(|_| events::is_refusal(error)) {
            events::refuse_unless_recorded(shelf, Subject::request(&self.command), error);
        }
    }

    /// The root, if the command has opened it.
    pub(super) fn open_shelf(&self) -> Option<&Shelf> {
        self.shelf.get()
    }

    /// Notices, warnings and progress bars, on standard error.
    pub fn reporter(&self) -> Arc<dyn Reporter> {
        Arc::new(Terminal)
    }

    /// Buffered standard output, for more than a few lines.
    pub fn out(&self) -> Output {
        Output::new()
    }

    /// Prints a line at once.
    pub fn line(&self, line: impl Display) -> Result<()> {
        self.lines([line])
    }

    pub fn lines(&self, lines: impl IntoIterator<Item = impl Display>) -> Result<()> {
        let mut out = self.out();
        lines.into_iter().try_for_each(|line| out.line(line))?;
        out.finish()
    }

    /// Prints JSON as Go's `MarshalIndent` does with two spaces.
    pub fn json(&self, value: &impl Serialize) -> Result<()> {
        let json =
            serde_json::to_string_pretty(value).on_file("write JSON to", "standard output")?;
        self.line(text::escape_json_as_go(&json))
    }

    /// The argument itself; for `@FILE` the text of that file, and for `@-` of standard input.
    pub fn argument_text(&self, argument: &str) -> Result<String> {
        let text = match argument.strip_prefix('@') {
            None => return Ok(argument.to_owned()),
            Some("-") => self.standard_input()?,
            Some(file) => text::read(file)?,
        };
        Ok(text.trim().to_owned())
    }

    pub fn standard_input(&self) -> Result<String> {
        let _hidden = terminal::waiting::Hidden::new();
        let mut bytes = Vec::new();
        io::stdin()
            .read_to_end(&mut bytes)
            .on_file("read", "standard input")?;
        text::decode(&bytes).context("standard input")
    }
}
