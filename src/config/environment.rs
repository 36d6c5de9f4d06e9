//! What the process was started with, read once so that operations need not.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;

use jiff::Timestamp;

use super::ConfigError;
use crate::clock::Clock;

#[derive(Clone, Default)]
pub struct Environment {
    pub home: PathBuf,
    /// `GNUPGHOME`, or `~/.gnupg`.
    pub gnupg_home: PathBuf,
    pub source_date_epoch: Option<Timestamp>,
    /// Stands still at `DEBSHELF_NOW`, when that is set.
    pub clock: Clock,
    variables: Arc<BTreeMap<OsString, OsString>>,
}

impl Environment {
    pub fn of_process() -> Result<Self, ConfigError> {
        let home = std::env::home_dir().map(|home| ("HOME".into(), home.into()));
        Self::from_variables(std::env::vars_os().chain(home))
    }

    pub fn from_variables<T: Into<OsString>>(
        variables: impl IntoIterator<Item = (T, T)>,
    ) -> Result<Self, ConfigError> {
        let variables = variables
            .into_iter()
            .map(|(name, value)| (name.into(), value.into()));
        let mut this = Self {
            variables: Arc::new(variables.collect()),
            ..Self::default()
        };
        this.home = this.path("HOME").unwrap_or_else(|| "/".into());
        this.gnupg_home = this
            .path("GNUPGHOME")
            .unwrap_or_else(|| this.home.join(".gnupg"));
        this.source_date_epoch = this.time("SOURCE_DATE_EPOCH", "seconds since 1970", |text| {
            Timestamp::from_second(text.parse().ok()?).ok()
        })?;
        let now = this.time("DEBSHELF_NOW", "an RFC 3339 time", |text| text.parse().ok())?;
        this.clock = now.map_or(Clock::System, Clock::Fixed);
        Ok(this)
    }

    /// The value of a variable. An empty one counts as not set.
    pub fn var(&self, name: &str) -> Option<&str> {
        self.raw(name)?.to_str()
    }

    /// The config that stands in for the flag.
    pub fn config(&self) -> Option<PathBuf> {
        self.path("DEBSHELF_CONFIG")
    }

    /// An XDG base directory. The specification says to ignore a relative one.
    pub(super) fn xdg_directory(&self, name: &str, under_home: &str) -> PathBuf {
        let named = self.path(name).filter(|path| path.is_absolute());
        named.unwrap_or_else(|| self.home.join(under_home))
    }

    fn raw(&self, name: &str) -> Option<&OsString> {
        let value = self.variables.get(std::ffi::OsStr::new(name));
        value.filter(|value| !value.is_empty())
    }

    fn path(&self, name: &str) -> Option<PathBuf> {
        self.raw(name).map(PathBuf::from)
    }

    fn time(
        &self,
        name: &'static str,
        expected: &'static str,
        parse: impl Fn(&str) -> Option<Timestamp>,
    ) -> Result<Option<Timestamp>, ConfigError> {
        let parse = |value: &str| {
            parse(value.trim()).ok_or_else(|| ConfigError::Variable {
                name,
                value: value.to_owned(),
                expected,
            })
        };
        self.var(name).map(parse).transpose()
    }
}

/// Leaves out the variables, which may hold credentials.
impl fmt::Debug for Environment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Environment")
            .field("home", &self.home)
            .field("clock", &self.clock)
            .finish_non_exhaustive()
    }
}
