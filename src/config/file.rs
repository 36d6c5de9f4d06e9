//! Finding, reading and checking the config file.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::Deserializer;
use serde::de::DeserializeSeed;

use super::schema::{Over, Section, Setting};
use super::{Config, Environment, Flavor, unknown};
use crate::error::{ErrorKind, Failure, Result, ResultExt};
use crate::text;

/// The config file of a directory.
pub const FILE_NAME: &str = "config.yaml";

#[derive(Debug, thiserror::Error)]
pub enum ConfigError {
    /// The parser's message has the line and column.
    #[error("{message}")]
    Syntax { message: String },
    #[error("line {}: {}", .0.line, .0)]
    OddSpace(#[from] text::OddSpace),
    #[error("{key}: {message}")]
    Value { key: String, message: String },
    #[error("{key}: the type {found:?} is not supported")]
    Unsupported {
        key: &'static str,
        found: String,
        way_out: &'static str,
    },
    #[error("{}: unknown key {written:?} looks like {meant}, which guards access", file.display())]
    MissedGuard {
        file: PathBuf,
        written: String,
        meant: &'static str,
    },
    #[error("{name} is {value:?}, which is not {expected}")]
    Variable {
        name: &'static str,
        value: String,
        expected: &'static str,
    },
}

impl Failure for ConfigError {
    fn kind(&self) -> ErrorKind {
        ErrorKind::Invalid
    }

    fn hint(&self) -> Option<String> {
        match self {
            Self::Unsupported { way_out, .. } => Some((*way_out).into()),
            Self::MissedGuard { meant, .. } => Some(match meant.split_once('.') {
                Some((section, key)) => format!("write it as {key} under {section}, or remove it"),
                None => format!("write it as {meant}, outside any section, or remove it"),
            }),
            _ => None,
        }
    }
}

impl Config {
    /// Reads `file`, which may be a directory that holds one, or else the first of the flavor's own
    /// files that exists. Also returns warnings.
    pub fn load(
        flavor: Flavor,
        environment: Environment,
        file: Option<&Path>,
    ) -> Result<(Self, Vec<String>)> {
        let (mut config, warnings) = Self::load_as_written(flavor, environment, file)?;
        config.as_written = Some(Arc::new(config.clone()));
        let home = config.environment.home.clone();
        config.resolve_paths(&home);
        config.pool_dir = match &config.packagepool_storage.path {
            path if path.as_os_str().is_empty() => config.root_dir.join("pool"),
            path => path.clone(),
        };
        config.default_architecture.take_if(|name| name.is_empty());
        Ok((config, warnings))
    }

    /// The first of the flavor's own files that exists.
    pub fn find_file(flavor: Flavor, environment: &Environment) -> Option<PathBuf> {
        let mut files = flavor.config_files(environment).into_iter();
        files.find(|file| is_there(file))
    }

    /// [`Config::load`], with `~` and relative paths left as they are.
    fn load_as_written(
        flavor: Flavor,
        environment: Environment,
        file: Option<&Path>,
    ) -> Result<(Self, Vec<String>)> {
        let mut config = Self::defaults(flavor, flavor.default_root(&environment));
        config.file = match file {
            Some(file) => {
                // No shell expands the tilde of `-config=~/x`.
                let mut file = file.to_owned();
                if file.starts_with("~") {
                    file.resolve(&environment.home);
                }
                if file.is_dir() {
                    file.push(FILE_NAME);
                }
                Some(file)
            }
            None => Self::find_file(flavor, &environment),
        };
        config.environment = environment;
        let Some(file) = config.file.clone() else {
            return Ok((config, Vec::new()));
        };
        let unknown = config.read(&text::read(&file)?).context(file.display())?;
        let warn = |key: &String| format!("{}: {}", file.display(), unknown::describe(key));
        Ok((config, unknown.iter().map(warn).collect()))
    }

    /// Returns the unknown keys.
    fn read(&mut self, text: &str) -> Result<Vec<String>, ConfigError> {
        let json = text::strip_json_comments(text);
        let has_braces = json.trim_start().starts_with('{');
        text::refuse_odd_spaces(if has_braces { &json } else { text })?;
        let unknown = if matches!(json.trim(), "" | "---") {
            Vec::new()
        } else if has_braces {
            let untouched = self.clone();
            self.read_json(&json).or_else(|error| {
                // YAML has braces too. Only unquoted keys tell it from JSON with a mistake.
                if json.trim_start()[1..].trim_start().starts_with('"') {
                    return Err(error);
                }
                *self = untouched;
                self.read_yaml(text).map_err(|_| error)
            })?
        } else {
            self.read_in_parts(text)?
        };
        self.check()?;
        if !unknown.is_empty() {
            self.missed_guard = parts(text).iter().find_map(|part| {
                let document = serde_json::from_str(&json).ok();
                let document = document.or_else(|| serde_saphyr::from_str(part).ok());
                unknown::missed_guard(&unknown, &document.unwrap_or_default())
            });
        }
        Ok(unknown)
    }

    fn read_json(&mut self, json: &str) -> Result<Vec<String>, ConfigError> {
        let mut parser = serde_json::Deserializer::from_str(json);
        let mut found = Findings::default();
        let outcome = found.read(self, &mut parser).and_then(|()| parser.end());
        found.conclude(outcome)
    }

    /// A later part adds folders, and sets keys of the other sections.
    fn read_in_parts(&mut self, yaml: &str) -> Result<Vec<String>, ConfigError> {
        let mut unknown = Vec::new();
        for part in parts(yaml) {
            let mut earlier = std::mem::take(&mut self.watch);
            unknown.extend(self.read_yaml(&part)?);
            earlier.retain(|folder| self.watch.iter().all(|later| later.dir != folder.dir));
            self.watch.splice(..0, earlier);
        }
        Ok(unknown)
    }

    fn read_yaml(&mut self, yaml: &str) -> Result<Vec<String>, ConfigError> {
        let mut options = serde_saphyr::Options::default();
        // A quoted line could be one with a secret.
        options.with_snippet = false;
        // Comments that are kept are also counted, against a limit.
        options.emit_comments = false;
        let mut found = Findings::default();
        let outcome =
            serde_saphyr::with_deserializer_from_str_with_options(yaml, options, |parser| {
                found.read(self, parser)
            });
        found.conclude(outcome)
    }

    fn check(&self) -> Result<(), ConfigError> {
        let backend = &self.database_backend.r#type;
        if !matches!(backend.as_str(), "" | "leveldb") {
            return Err(ConfigError::Unsupported {
                key: "database_backend",
                found: backend.clone(),
                way_out: "the store is always in ROOT/store, and only a LevelDB can be imported: remove the key",
            });
        }
        let pool = &self.packagepool_storage.r#type;
        if !matches!(pool.as_str(), "" | "local") {
            return Err(ConfigError::Unsupported {
                key: "packagepool_storage",
                found: pool.clone(),
                way_out: "copy the pool to a local directory, and name it with type \"local\" and a path",
            });
        }
        let empty = [
            ("root_dir", self.root_dir.as_os_str().is_empty()),
            ("release_sums", self.release_sums.is_empty()),
            ("index_compression", self.index_compression.is_empty()),
        ];
        match empty.into_iter().find(|(_, is_empty)| *is_empty) {
            Some((key, _)) => Err(ConfigError::Value {
                key: key.into(),
                message: "must not be empty".into(),
            }),
            None => Ok(()),
        }
    }
}

/// Cuts where a section that `up` writes comes again, as when a script appends to that file.
/// Every line keeps its number.
fn parts(yaml: &str) -> Vec<String> {
    let (mut parts, mut part, mut seen) = (Vec::new(), String::new(), Vec::new());
    for (number, line) in yaml.split_inclusive('\n').enumerate() {
        let mut sections = ["api:", "daemon:", "watch:"].into_iter();
        let section = sections.find(|name| line.starts_with(name));
        if section.is_some_and(|name| seen.contains(&name)) {
            parts.push(std::mem::replace(&mut part, "\n".repeat(number)));
            seen.clear();
        }
        seen.extend(section);
        part += line;
    }
    parts.push(part);
    parts
}

/// A file in a directory that cannot be searched (another user's home, under sudo) is passed
/// over, as aptly does. A dangling link is not: going on would use another root.
fn is_there(file: &Path) -> bool {
    use io::ErrorKind::{NotADirectory, NotFound, PermissionDenied};
    !file
        .symlink_metadata()
        .is_err_and(|error| matches!(error.kind(), NotFound | NotADirectory | PermissionDenied))
}

/// What a parser came across besides the values.
#[derive(Default)]
struct Findings {
    unknown_keys: Vec<String>,
    failed_key: Option<String>,
}

impl Findings {
    fn read<'de, D: Deserializer<'de>>(
        &mut self,
        config: &mut Config,
        parser: D,
    ) -> Result<(), D::Error> {
        let mut track = serde_path_to_error::Track::new();
        let mut note = |path: serde_ignored::Path<'_>| {
            // The crate writes a question mark for each `Option` on the way.
            self.unknown_keys.push(path.to_string().replace(".?", ""));
        };
        let parser = serde_path_to_error::Deserializer::new(parser, &mut track);
        let outcome = Over(config).deserialize(serde_ignored::Deserializer::new(parser, &mut note));
        let path = track.path().to_string();
        let key = path.trim_end_matches(['.', '?']);
        self.failed_key = (!key.is_empty()).then(|| key.to_owned());
        outcome
    }

    fn conclude(self, outcome: Result<(), impl ToString>) -> Result<Vec<String>, ConfigError> {
        match (outcome.map_err(|error| error.to_string()), self.failed_key) {
            (Ok(()), _) => Ok(self.unknown_keys),
            (Err(message), Some(key)) => Err(ConfigError::Value { key, message }),
            (Err(message), None) => Err(ConfigError::Syntax { message }),
        }
    }
}
